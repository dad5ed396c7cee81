"""From a table, or from a file that states its own units, to a panel of returns in decimals.

`Figures` are a table's numbers by date and series, whose meaning is still open. Each column's kind
(returns, prices, yields and so on) is declared or guessed, checked, and converted. A failed check
refuses the file. The `purpose` says what the caller will use, and `reading` gathers the notices.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from sdbt.data.alignment import dated_as, one_row_a_period, opening_of
from sdbt.data.days import are_month_labels, as_days
from sdbt.data.doubts import refuse
from sdbt.data.matching import merged_days
from sdbt.data.meaning import checks, notices, yields
from sdbt.data.meaning.columns import Columns, decided, treatments, untouched_columns
from sdbt.data.meaning.rate_names import hints_at_rate
from sdbt.data.meaning.returns import INDEX_KINDS, RATE_KINDS, of_kind
from sdbt.data.meaning.signs import percent_columns
from sdbt.data.meaning.splits import find_splits, split_notes
from sdbt.data.meaning.steady import steady_notices, steady_series
from sdbt.data.meaning.volumes import volumes_in
from sdbt.data.names import find, folded, listed
from sdbt.data.options import NO_OPTIONS, Purpose, ReadOptions
from sdbt.data.panel import (
    FROM_PRICES,
    FROM_RETURNS,
    LastPrice,
    Panel,
    frequency_of,
    highest_of,
    row_name,
)
from sdbt.data.plan import Guess
from sdbt.data.reading import Reading
from sdbt.data.tables.figures import Figures
from sdbt.data.tables.layout import arrange
from sdbt.data.vendors import french
from sdbt.data.vendors.french import MARKET, excess_market_column, risk_free_column
from sdbt.spelling import option


def interpret(table: pd.DataFrame, reading: Reading, purpose: Purpose) -> Panel:
    return from_figures(arrange(table, reading, purpose), reading, purpose)


def from_figures(figures: Figures, reading: Reading, purpose: Purpose) -> Panel:
    volumes = volumes_in(figures, reading, purpose)
    if purpose.volumes == "alone":
        no_returns = figures.frame.iloc[:, :0]
        return Panel(no_returns, reading.source, notes=tuple(reading.notes), volumes=volumes)
    frame, days = dated_as(figures.frame, reading.options.dated)
    figures = replace(figures, frame=frame)
    if of_kind(treatments(frame, reading.options), *RATE_KINDS):
        panel = _with_yields(figures, reading, purpose)
    else:
        panel = _without_yields(figures, reading, purpose)
    if panel.days is None:
        panel = replace(panel, days=days)
    panel = replace(panel, notes=tuple(reading.notes), volumes=volumes)
    return completed(panel, reading.options, purpose)


def as_declared(panel: Panel, reading: Reading, purpose: Purpose) -> Panel:
    """For a file that states its own units. Converting it once more could only be a mistake."""
    if purpose.volumes == "alone":
        return Panel(panel.frame.iloc[:, :0], panel.source, volumes=panel.volumes)
    options = reading.options
    declared = treatments(panel.frame, options)
    levels = tuple(dict.fromkeys([*panel.levels, *of_kind(declared, "level")]))
    panel = replace(panel, levels=levels)
    if options.dated and panel.days is not None:
        reading.note(
            f"this panel knows the days that its rows cover, so {option('dated')} did not apply."
        )
    elif options.dated:
        frame, days = dated_as(panel.frame, options.dated)
        opening = panel.opening if frame.index.equals(panel.frame.index) else None
        panel = replace(panel, frame=frame, days=days, opening=opening)
    _check_stored(panel, of_kind(declared, "returns"), reading, purpose)
    is_converted = len(of_kind(declared, "returns", "level")) < len(declared)
    has_units = options.units or any(each.units for each in declared.values())
    if options.values not in (None, "returns") or has_units or is_converted:
        reading.note(
            "this file states that it holds returns, and their units; no option changes that."
        )
    # An earlier release knew fewer spellings. Where it knew the factors, CMA may be a ticker.
    factors = panel.factors or french.factor_columns(panel.frame)
    return completed(replace(panel, factors=factors, notes=tuple(reading.notes)), options, purpose)


def _check_stored(panel: Panel, vouched: list[str], reading: Reading, purpose: Purpose) -> None:
    """A panel cannot be read in another way, but it may have been imported in the wrong one."""
    plain = replace(reading, options=NO_OPTIONS, guesses=[])
    every = Columns(Figures(_returns_in_use(panel, purpose)), plain, purpose, is_stored=True)
    settled = {*vouched, *(set(panel.priced) - every.rate)}
    names = [n for n in every.used if n not in settled and reading.options.units != "decimal"]
    unsettled = replace(every, figures=Figures(every.frame[names]))
    refuse([*steady_series(unsettled), *checks.impossible_returns(every)], panel)
    reading.notes.extend(map(str, [*steady_notices(unsettled), *notices.stored_yields(every)]))


def completed(panel: Panel, options: ReadOptions, purpose: Purpose) -> Panel:
    """The steps that need every column, and so wait for the join of several files."""
    if purpose.to_be_joined or purpose.volumes == "alone":
        return panel
    for name in options.yields or ():
        if folded(name) != checks.NO_MORE_YIELDS:
            find(name, list(panel.frame), f"{option('yields')}: {panel.source}")
    for name in options.treat or ():
        find(name, list(panel.frame), f"{option('treat')}: {panel.source}")
    used = _returns_in_use(panel, purpose)
    notes = (*map(str, panel.notes), *_market_notes(panel), *_jump_notes(used, panel, purpose))
    return with_total_market(replace(panel, notes=notes))


def _returns_in_use(panel: Panel, purpose: Purpose) -> pd.DataFrame:
    return panel.frame.drop(columns=list({*untouched_columns(panel.frame, purpose), *panel.levels}))


def _without_yields(figures: Figures, reading: Reading, purpose: Purpose) -> Panel:
    written = one_row_a_period(figures.frame)
    if is_merged := len(written) < len(figures.frame):
        reading.note("the series date their periods differently; each takes its latest date.")
    columns = decided(Columns(replace(figures, frame=written), reading, purpose))
    refuse(checks.doubts_about(columns), Panel(written, reading.source, notes=tuple(reading.notes)))
    reading.notes.extend(doubt.note for doubt in notices.notices_about(columns))
    frame = columns.returns
    has_base = _first_row_is_base(columns)
    is_dated = isinstance(frame.index, pd.DatetimeIndex)
    if has_base:
        frame = frame.iloc[1:] if is_dated else frame.iloc[1:].reset_index(drop=True)
    if frame.empty:
        raise reading.error("one row of prices gives no return. At least two are needed.")
    first, last = _end_prices(written, columns.of_kind("prices"), reading)
    panel = Panel(
        frame,
        reading.source,
        factors=french.factor_columns(frame),
        provenance=(f"{FROM_PRICES if columns.are_prices else FROM_RETURNS} {reading.source}.",),
        priced=tuple(columns.of_kind(*INDEX_KINDS)),
        opening=written.index[0] if has_base and is_dated else None,
        levels=tuple(of_kind(columns.declared, "level")),
        split_adjusted=tuple(frame) if figures.allow_for_splits else (),
        first_prices=first,
        last_prices=last,
    )
    if is_merged and purpose.expect != "outcomes":
        return replace(panel, days=merged_days(figures.frame, panel, reading.notes))
    is_undeclared = columns.are_prices and is_dated and not reading.options.dated
    if is_undeclared and has_base and are_month_labels(as_days(written.index), panel.frequency):
        reading.note(
            "every date is the 1st of a month, so each price is taken for its period's last. "
            f"If it is that day's own, add {option('dated', 'end')}."
        )
    return panel


def _first_row_is_base(columns: Columns) -> bool:
    """Whether the first row only gave the values from which the first returns run."""
    first = columns.returns.iloc[0][columns.used]
    given = set(first.index[first.notna()])
    if columns.reading.chosen.values not in INDEX_KINDS:
        return bool(columns.of_kind(*INDEX_KINDS)) and not given
    # Nothing is held in that row, so its rates and factors go with it. An asset's return does not.
    given -= {*columns.rate, *french.factor_columns(columns.frame)}
    own = treatments(columns.frame, columns.reading.chosen)
    has_indexes = len(own) < columns.frame.shape[1] or bool(of_kind(own, *INDEX_KINDS))
    if has_indexes and columns.figures.are_quotes:  # any returns are those of the vendor's indexes
        return True
    # A file or sheet of rates or factors alone goes with the prices of the others.
    is_among_prices = columns.are_prices and bool(columns.used)
    return (has_indexes or is_among_prices) and all(map(hints_at_rate, given))


def _end_prices(
    written: pd.DataFrame, names: list[str], reading: Reading
) -> tuple[dict[str, LastPrice], dict[str, LastPrice]]:
    """The first and the last price in these columns, unless they are total-return indexes."""
    if not names or "total return" in reading.price_kinds:
        return {}, {}
    values = written.to_numpy()
    first, last = {}, {}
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


def _with_yields(figures: Figures, reading: Reading, purpose: Purpose) -> Panel:
    declared = treatments(figures.frame, reading.options)
    names = list(figures.frame)
    quotes = figures.frame[of_kind(declared, *RATE_KINDS)]
    policy_rates = tuple(of_kind(declared, "policy-rate"))
    rates = yields.annual_rates(quotes, declared, figures.with_percent_signs, reading)
    if len(rates) == 1 and purpose.to_be_joined and len(policy_rates) == rates.shape[1]:
        # It has never changed, so it is repeated a moment later to give a period.
        rates = pd.concat([rates, rates.shift(freq="s")])
    # Of a whole yield curve, one maturity is usually wanted.
    named = checks.named_as_yields(Columns(figures, reading, Purpose()))
    if unwanted := [name for name, is_yield in named.items() if is_yield]:
        evidence = f"yields that {option('yields')} does not name"
        reading.decide([Guess("drop_columns", unwanted, evidence)])
        reading.note(f"{evidence}, so left out: {listed(unwanted)}.")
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
    account = (
        f"{listed(rates)}: from annual yields. Each period earns the last quote before it, "
        f"times its days over {yields.DAYS_PER_YEAR}."
    )
    return replace(
        panel,
        frame=frame[[name for name in names if name in frame]],
        provenance=(*panel.provenance, account),
        yields=rates,
        policy_rates=policy_rates,
    )


def _jump_notes(used: pd.DataFrame, panel: Panel, purpose: Purpose) -> list[str]:
    """The portfolios of the French library have wild months, but no splits."""
    if not panel.has_own_data or (purpose.expect != "returns" and percent_columns(used)):
        return []
    splits = find_splits(used, panel.split_adjusted)
    notes = split_notes(splits, panel.source)
    highest = highest_of(used).drop([jump.column for jump in splits if jump.size > 0])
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


def _market_notes(panel: Panel) -> list[str]:
    """AQR's and others' factor files call the market's excess return plain MKT."""
    if not panel.factors or excess_market_column(panel.frame):
        return []
    return [
        f'{panel.source}, column "{name}": read as a total return. If, like the factors beside it, '
        'it is in excess of the risk-free rate, name it "Mkt-RF".'
        for name in panel.frame
        if folded(name) == folded(MARKET)
    ]
