"""From a table, or from a file that states its own units, to a panel."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sdbt.data.alignment import dated_as, one_row_a_period, opening_of
from sdbt.data.days import are_month_labels, as_days
from sdbt.data.matching import merged_days
from sdbt.data.meaning import yields
from sdbt.data.meaning.declared import (
    NO_MORE_YIELDS,
    RATE_KINDS,
    Treatment,
    columns_named,
    of_kind,
    treatments,
)
from sdbt.data.meaning.plausibility import (
    are_prices,
    check_for_yields,
    likely_yields,
    percent_columns,
    refuse_impossible_losses,
    warn_of_stored_yields,
)
from sdbt.data.meaning.rate_names import is_risk_free_name
from sdbt.data.meaning.returns import to_returns, untouched_columns, used_columns
from sdbt.data.meaning.splits import find_splits, split_notes
from sdbt.data.meaning.steady import check_steady_series
from sdbt.data.names import find, folded, listed
from sdbt.data.options import Purpose, ReadOptions, as_option
from sdbt.data.panel import FROM_PRICES, FROM_RETURNS, LastPrice, Panel, frequency_of, row_name
from sdbt.data.reading import Reading
from sdbt.data.tables.figures import Figures
from sdbt.data.tables.layout import arrange
from sdbt.data.vendors import french
from sdbt.data.vendors.french import MARKET, excess_market_column, risk_free_column
from sdbt.errors import DoubtfulValues, InputError

_MOST_DOUBTS = 12


def interpret(table: pd.DataFrame, reading: Reading, purpose: Purpose) -> Panel:
    return from_figures(arrange(table, reading, purpose), reading, purpose)


def from_figures(figures: Figures, reading: Reading, purpose: Purpose) -> Panel:
    if purpose.expect == "as_written":
        return Panel(figures.frame, reading.source, notes=tuple(reading.notes))
    frame, days = dated_as(figures.frame, reading.options.dated)
    figures = replace(figures, frame=frame)
    try:
        panel = _panel_of(figures, reading, purpose)
    except DoubtfulValues as doubt:
        raise _with_further_doubts(doubt, figures, reading, purpose) from None
    if panel.days is None:
        panel = replace(panel, days=days)
    return completed(replace(panel, notes=tuple(reading.notes)), reading.options, purpose)


def _panel_of(figures: Figures, reading: Reading, purpose: Purpose) -> Panel:
    declared = treatments(figures.frame, reading.options)
    if of_kind(declared, *RATE_KINDS):
        return _with_yields(figures, declared, reading, purpose)
    return _without_yields(figures, reading, purpose)


def _with_further_doubts(
    doubt: DoubtfulValues, figures: Figures, reading: Reading, purpose: Purpose
) -> DoubtfulValues:
    """One refusal for all: each doubt's advice is taken in turn, to see what is doubted next."""
    messages, options = [str(doubt)], reading.options
    advice: dict[str, Any] = {}
    while doubt.advice and len(messages) < _MOST_DOUBTS:
        for key, value in doubt.advice.items():
            given = getattr(options, key)
            if given and not isinstance(value, str):
                value = given | value if isinstance(value, dict) else [*given, *value]
            advice[key] = value
        options = replace(options, **advice)
        frame = figures.frame.drop(columns=doubt.advice.get("drop_columns", []))
        frame = frame.mask(frame.isin([float(code) for code in doubt.advice.get("missing", ())]))
        figures = replace(figures, frame=frame)
        try:
            _panel_of(figures, replace(reading, options=options, notes=[]), purpose)
            break
        except InputError as error:
            if str(error) in messages:  # the advice did not help
                return DoubtfulValues("\n".join(messages))
            messages.append(str(error))
            if not isinstance(error, DoubtfulValues):
                break
            doubt = error
    return DoubtfulValues("\n".join(messages), advice)


def as_declared(panel: Panel, reading: Reading, purpose: Purpose) -> Panel:
    """For a file that states its own units. Converting it once more could only be a mistake."""
    options = reading.options
    declared = treatments(panel.frame, options)
    levels = tuple(dict.fromkeys([*panel.levels, *of_kind(declared, "level")]))
    panel = replace(panel, levels=levels)
    if options.dated and panel.days is not None:
        reading.note("this panel knows the days that its rows cover, so --dated did not apply.")
    elif options.dated:
        frame, days = dated_as(panel.frame, options.dated)
        opening = panel.opening if frame.index.equals(panel.frame.index) else None
        panel = replace(panel, frame=frame, days=days, opening=opening)
    judged = _returns_in_use(panel, purpose)
    if purpose.expect == "returns":
        rate = columns_named(judged, [purpose.rate or ""])
        # The other series passed when they were imported, perhaps by a declaration.
        vouched = [n for n in judged if n not in rate and not is_risk_free_name(n)]
        if options.units != "decimal":
            settled = {*of_kind(declared, "returns"), *(set(panel.priced) - rate)}
            unsettled = judged[[name for name in judged if name not in settled]]
            check_steady_series(unsettled, reading, rate, vouched=vouched, stored=True)
        refuse_impossible_losses(judged, reading, stored=True)
    warn_of_stored_yields(judged, reading)
    is_converted = len(of_kind(declared, "returns", "level")) < len(declared)
    has_units = options.units or any(each.units for each in declared.values())
    if options.values not in (None, "returns") or has_units or is_converted:
        reading.note(
            "this file states that it holds returns, and their units; no option changes that."
        )
    # An earlier release knew fewer spellings. Where it knew the factors, CMA may be a ticker.
    factors = panel.factors or french.factor_columns(panel.frame)
    return completed(replace(panel, factors=factors, notes=tuple(reading.notes)), options, purpose)


def completed(panel: Panel, options: ReadOptions, purpose: Purpose) -> Panel:
    """The steps that need every column, and so wait for the join of several files."""
    if purpose.to_be_joined or purpose.expect == "as_written":
        return panel
    for name in options.yields or ():
        if folded(name) != NO_MORE_YIELDS:
            find(name, list(panel.frame), f"--yields: {panel.source}")
    for name in options.treat or ():
        find(name, list(panel.frame), f"--treat: {panel.source}")
    used = _returns_in_use(panel, purpose)
    notes = (*panel.notes, *doubts_about_market(panel), *_jump_notes(used, panel, purpose))
    return with_total_market(replace(panel, notes=notes))


def _returns_in_use(panel: Panel, purpose: Purpose) -> pd.DataFrame:
    return panel.frame.drop(columns=list({*untouched_columns(panel.frame, purpose), *panel.levels}))


def _without_yields(figures: Figures, reading: Reading, purpose: Purpose) -> Panel:
    on_own_dates = figures.frame
    figures = replace(figures, frame=_one_row_a_period(on_own_dates, reading))
    written, declared = figures.frame, treatments(figures.frame, reading.options)
    used = written[
        [n for n in used_columns(written, reading.options, purpose) if n not in declared]
    ]
    check_for_yields(replace(figures, frame=used), reading, strict=purpose.expect != "outcomes")
    frame, priced = to_returns(figures, reading, purpose)
    prices = are_prices(figures, reading) and len(frame) < len(written)
    is_cumulative = reading.options.values == "cumulative"
    cumulative = {*(frame if is_cumulative else of_kind(declared, "cumulative"))}
    has_base = len(frame) < len(written) and isinstance(frame.index, pd.DatetimeIndex)
    first, last = _end_prices(written, [n for n in priced if n not in cumulative], reading)
    panel = Panel(
        frame,
        reading.source,
        factors=french.factor_columns(frame),
        provenance=(f"{FROM_PRICES if prices else FROM_RETURNS} {reading.source}.",),
        priced=priced,
        opening=written.index[0] if has_base else None,
        levels=tuple(of_kind(declared, "level")),
        split_adjusted=tuple(frame) if figures.allow_for_splits else (),
        first_prices=first,
        last_prices=last,
    )
    if len(written) < len(on_own_dates) and purpose.expect != "outcomes":
        return replace(panel, days=merged_days(on_own_dates, panel, reading.notes))
    is_undeclared = prices and panel.dated and not reading.options.dated
    if is_undeclared and are_month_labels(as_days(written.index), panel.frequency):
        reading.note(
            "every date is the 1st of a month, so each price is taken for its period's last. "
            f"If it is that day's own, add {as_option('dated', 'end')}."
        )
    return panel


def _end_prices(
    written: pd.DataFrame, names: list[str], reading: Reading
) -> tuple[dict[str, LastPrice], dict[str, LastPrice]]:
    """The first and the last price in these columns, unless they are total-return indexes."""
    if not names or "total return" in reading.price_kinds:
        return {}, {}
    values, first, last = written.to_numpy(), {}, {}
    zero_is_worthless = reading.options.zero_price == "worthless"

    def price(row: int, column: int) -> LastPrice:
        day = row_name(written.index[row])
        return LastPrice(float(values[row, column]), day, "adjusted" in reading.price_kinds)

    for name, column in zip(names, written.columns.get_indexer(names), strict=True):
        rows, zeros = np.flatnonzero(values[:, column] > 0), np.flatnonzero(values[:, column] == 0)
        is_worthless = zero_is_worthless and zeros.max(initial=-1) > rows.max(initial=-1)
        if len(rows) or is_worthless:
            first[name] = price(rows[0] if len(rows) else zeros[0], column)
        if len(rows) and not is_worthless:
            last[name] = price(rows[-1], column)
    return first, last


def _one_row_a_period(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    merged = one_row_a_period(frame)
    if len(merged) < len(frame):
        reading.note("the series date their periods differently; each takes its latest date.")
    return merged


def _with_yields(
    figures: Figures, declared: dict[str, Treatment], reading: Reading, purpose: Purpose
) -> Panel:
    names = list(figures.frame)
    quotes = figures.frame[of_kind(declared, *RATE_KINDS)]
    policy_rates = tuple(of_kind(declared, "policy-rate"))
    rates = yields.annual_rates(quotes, declared, figures.with_percent_signs, reading)
    if len(rates) == 1 and purpose.to_be_joined and len(policy_rates) == rates.shape[1]:
        # It has never changed, so it is repeated a moment later to give a period.
        rates = pd.concat([rates, rates.shift(freq="s")])
    # Of a whole yield curve, one maturity is usually wanted.
    if unwanted := [name for name in likely_yields(figures, reading) if name not in declared]:
        reading.note(f"yields that --yields does not name, so left out: {listed(unwanted)}.")
    # Yields may be quoted on days that are no period of the other columns.
    others = figures.frame.drop(columns=[*quotes, *unwanted]).dropna(how="all")
    if not others.empty:
        panel = _without_yields(replace(figures, frame=others), reading, purpose)
    elif len(rates) > 1:
        origin = (f"{FROM_RETURNS} {reading.source}.",)
        panel = Panel(rates.iloc[1:, :0], reading.source, provenance=origin, opening=rates.index[0])
    else:
        raise reading.error("one row of yields gives no period. At least two are needed.")
    dates = panel.frame.index
    opening, dated = panel.opening or opening_of(dates), reading.options.dated
    earned, notes = yields.period_returns(
        rates, policy_rates, dates, opening, reading.source, dated
    )
    if not purpose.to_be_joined:
        reading.notes.extend(notes)
    frame = panel.frame.join(earned)
    return replace(
        panel,
        frame=frame[[name for name in names if name in frame]],
        provenance=(*panel.provenance, yields.account_of(rates)),
        yields=rates,
        policy_rates=policy_rates,
    )


def _jump_notes(used: pd.DataFrame, panel: Panel, purpose: Purpose) -> list[str]:
    """The portfolios of the French library have wild months, but no splits."""
    if not panel.has_own_data or (purpose.expect != "returns" and percent_columns(used)):
        return []
    splits = find_splits(used, panel.split_adjusted)
    notes = split_notes(splits, panel.source)
    highest = used.max().drop([jump.column for jump in splits if jump.size > 0])
    limit = 1 if frequency_of(used.index) in ("daily", "weekly") else 10
    if purpose.expect == "returns" and (highest > limit).any():
        name = highest.idxmax()
        notes.append(
            f'{panel.source}, column "{name}": check the return of {highest[name]:+,.0%} '
            f"({row_name(used[name].idxmax())})."
        )
    return notes


def with_total_market(panel: Panel) -> Panel:
    """As in the library's own files, unless the panel has a Mkt already."""
    frame = panel.frame
    excess, rate = excess_market_column(frame), risk_free_column(frame)
    if not excess or not rate or folded(MARKET) in map(folded, frame):
        return panel
    return replace(
        panel,
        frame=frame.assign(**{MARKET: frame[excess] + frame[rate]}),
        notes=(*panel.notes, f"{panel.source}: {MARKET} is {excess} plus {rate}."),
    )


def doubts_about_market(panel: Panel) -> list[str]:
    """AQR's and others' factor files call the market's excess return plain MKT."""
    if not panel.factors or excess_market_column(panel.frame):
        return []
    return [
        f'{panel.source}, column "{name}": read as a total return. If, like the factors beside it, '
        'it is in excess of the risk-free rate, name it "Mkt-RF".'
        for name in panel.frame
        if folded(name) == folded(MARKET)
    ]
