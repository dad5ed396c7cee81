"""Notices of numbers that were read as declared or as guessed, and may yet be something else.

`Columns` is a file's numbers, with the kind and units for which each column is `taken`. A notice is
a `Doubt` that stops nothing: a finding, and `Offer`s of options for another reading.
"""

from collections.abc import Iterator

import pandas as pd

from sdbt.data.doubts import Doubt, Offer
from sdbt.data.meaning import checks, signs
from sdbt.data.meaning.columns import Columns
from sdbt.data.meaning.offers import doubts_of_kind, for_columns
from sdbt.data.meaning.rate_names import hints_at_rate, is_risk_free_name
from sdbt.data.meaning.returns import GROWTH_KINDS, INDEX_KINDS, Treatment, falls_to_zero, moves
from sdbt.data.meaning.steady import steady_notices
from sdbt.data.names import listed
from sdbt.data.panel import inner_gaps
from sdbt.data.vendors.fred import is_yield_name
from sdbt.spelling import option
from sdbt.text import counted


def notices_about(columns: Columns) -> Iterator[Doubt]:
    for notice in (_other_figures, _units, steady_notices, _no_indexes, _logarithms, _conversions):
        yield from notice(columns)


def _of_file(columns: Columns, finding: str, *offers: Offer) -> Doubt:
    return Doubt(columns.reading.source, finding, offers)


def _other_figures(columns: Columns) -> Iterator[Doubt]:
    """Columns whose names or sizes suggest rates or volumes."""
    named = checks.named_as_yields(columns)
    findings = dict.fromkeys(named, "read as each period's return, though named as a yield.")
    for name in columns.of_kind(*GROWTH_KINDS):
        if hints_at_rate(name):
            findings[name] = "read as growth so far, though named as a rate."
    prices = [name for name in columns.of_kind("prices") if name not in columns.declared]
    for name in prices:
        if "volume" in name.casefold():
            offer = Offer({"drop_columns": [name]}, "it is a trading volume")
            yield Doubt(columns.reading.place(column=name), "read as a price.", (offer,))
        elif _may_be_rate(columns, name):
            findings[name] = "read as a price, but it may be a rate."
    yield from doubts_of_kind(columns, findings)


def _may_be_rate(columns: Columns, name: str) -> bool:
    column = columns.frame[name]
    if is_risk_free_name(name):
        return not column.dropna().is_monotonic_increasing
    if not column.max() <= signs.HIGHEST_YIELD:
        return False
    if column.max() < 0.02:  # as each period's return stays
        return True
    if is_yield_name(name) or checks.are_all_yields_declared(columns):
        return False
    is_vendors = columns.figures.are_quotes
    return hints_at_rate(name) or (not is_vendors and signs.rests_near_zero(column.dropna().values))


def _units(columns: Columns) -> Iterator[Doubt]:
    taken, expect = columns.taken, columns.purpose.expect
    percent = [n for n, (kind, units) in taken.items() if units == "percent" and kind != "gross"]
    if small := signs.decimal_columns(moves(columns.frame[percent], taken)):
        exempt = {"treat": {small[0]: f"{taken[small[0]].kind}:decimal"}}
        finding = f"{listed(small)} may be in decimals already, but were divided by 100."
        yield _of_file(columns, finding, Offer(exempt, f"{listed(small[:1])} is"))
    unsaid = checks.without_units(columns)
    if expect == "any_units" and signs.percent_columns(columns.frame[unsaid]):
        finding = "the values look like percent. They are used as they are, and so are results."
        yield _of_file(columns, finding)
    if expect == "outcomes" and columns.periods and checks.like_prices(columns):
        offer = Offer({"values": "prices"}, "you want their returns")
        yield _of_file(columns, "the values look like prices, and are used as they are.", offer)


def _no_indexes(columns: Columns) -> Iterator[Doubt]:
    recent = columns.frame.tail(250)[columns.of_kind(*INDEX_KINDS)]
    recent = recent.loc[:, recent.count() > signs.LONG_HISTORY]
    names = [name for name in recent if signs.forgets_last_value(recent[name].dropna().to_numpy())]
    finding = "read as prices or growth so far, but each value forgets the last, as returns do."
    yield from doubts_of_kind(columns, dict.fromkeys(names, finding))


def _logarithms(columns: Columns) -> Iterator[Doubt]:
    names = columns.unsaid
    if not names or columns.purpose.expect == "outcomes":
        return
    named = list(filter(signs.says_log, names))
    offer = Offer({"values": "log"}, "so")
    if signs.says_log(columns.reading.source):
        sign = "the file's name says"
    elif named:
        sign = f"the names {listed(named, 3)} say"
        if len(named) < len(names):
            offer = Offer(for_columns(columns, Treatment("log"), named), "so")
    elif signs.has_opposite_pairs(columns.returns[names[:50]]):
        sign = "many exact pairs of +r and -r suggest"
    else:
        return
    yield _of_file(columns, f"read as simple returns, but {sign} that they are logarithms.", offer)


def _conversions(columns: Columns) -> Iterator[Doubt]:
    """What became of gaps, zeros and first values."""
    frame, returns = columns.frame, columns.returns
    prices = frame[columns.of_kind("prices")]
    findings = {}  # by topic
    if (zeros := prices.to_numpy() == 0).any():
        is_worthless = columns.reading.options.zero_price == "worthless"
        fate = "lose everything" if is_worthless else "lose nothing, as 0 is no price"
        if ended := listed(prices.columns[falls_to_zero(prices)[0].any(axis=0)]):
            findings[fate] = f"the price of {ended} ends at 0. Holders {fate}."
        prices = prices.mask(zeros)
    gaps = inner_gaps(returns if prices.empty else prices)
    gapped = listed(gaps.index[gaps > 0])
    if gapped and prices.empty:
        findings["missing values"] = f"{counted(gaps.sum(), 'value')} missing inside {gapped}."
    elif gapped:
        findings["missing prices"] = (
            f"prices are missing inside {gapped}. Those dates have no return, and the next "
            "return spans the gap."
        )
    if not prices.empty and not isinstance(frame.index, pd.DatetimeIndex):
        findings["undated"] = "the prices have no dates, so the first row is taken for the oldest."
    is_excerpt = columns.reading.chosen.growth_from == "first-value"
    if is_excerpt and not columns.reading.options.growth_from:
        findings["excerpt"] = (
            "a first value is too large for one period, so the returns run from the first "
            f"values on. If each is its period's return, add {option('growth_from', 'zero')}."
        )
    if len(frame) > 1 and (empty := listed(frame.columns[returns.count() == 0])):
        findings["empty"] = f"no values in {empty}."
    for topic, finding in findings.items():
        yield Doubt(columns.reading.source, finding, topic=topic)


def stored_yields(columns: Columns) -> Iterator[Doubt]:
    for name in filter(is_yield_name, columns.frame):
        if columns.frame[name].abs().max() * (columns.periods or 1) > signs.HIGHEST_RATE:
            yield Doubt(
                columns.reading.place(column=name),
                "named as a yield, but these are not a yield's earnings. If it was taken for "
                f"a price or a return, import it again with {option('yields', [name])}.",
            )
