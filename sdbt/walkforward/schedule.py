"""When a backtest rebalances, on which window, and for how long it then holds."""

from dataclasses import dataclass

import numpy as np

from sdbt.config.schema import BacktestSettings
from sdbt.data.calendar import ONE_DAY, Day, add_months, period_start, year_of
from sdbt.errors import InputError
from sdbt.market.market import Market
from sdbt.text import counted


@dataclass(frozen=True)
class Rebalance:
    """Rows of the market. The trade takes place just before the first row of `holding`."""

    window: slice
    holding: slice


@dataclass(frozen=True)
class Schedule:
    rebalances: tuple[Rebalance, ...]
    out_of_sample: slice
    whole_years: tuple[int, ...]


def make_schedule(market: Market, settings: BacktestSettings) -> Schedule:
    first, last = _span(market, settings)
    rows = slice(market.row_on_or_after(first), market.row_on_or_after(last + ONE_DAY))
    # Keyed by row, as data coarser than the interval has several rebalance days before one row.
    day_of_row: dict[int, Day] = {}
    for day in _rebalance_days(first, last, settings.rebalance_months):
        if (row := market.row_on_or_after(day)) + settings.lag < rows.stop:
            day_of_row.setdefault(row, day)
    if not day_of_row:
        raise InputError(
            f"{market.source}: no period is left to trade in between {first} and {last}, "
            f"with lag = {settings.lag}. Widen the range, or shorten the lag."
        )
    trades = [row + settings.lag for row in day_of_row]
    rebalances = []
    for (row, day), trade, stop in zip(
        day_of_row.items(), trades, [*trades[1:], rows.stop], strict=True
    ):
        opening = add_months(first if settings.expanding else day, -settings.window_months)
        rebalances.append(
            Rebalance(slice(market.row_on_or_after(opening), row), slice(trade, stop))
        )
    market.require_no_gap(slice(rebalances[0].window.start, rows.stop))
    for day, rebalance in zip(day_of_row.values(), rebalances, strict=True):
        market.require_scenarios(
            rebalance.window, f"the window before {day}", "Raise window_months."
        )
    return Schedule(tuple(rebalances), rows, _whole_years(market, rows))


def _span(market: Market, settings: BacktestSettings) -> tuple[Day, Day]:
    earliest = add_months(market.coverage.first, settings.window_months)
    window = f"a window of {counted(settings.window_months, 'month')}"
    if earliest > market.calendar[-1]:
        raise InputError(
            f"{market.source} runs from {market.calendar[0]} to {market.calendar[-1]}: too short "
            f"for {window} and a period after it. Lower window_months, or use a longer history."
        )
    first: Day
    if settings.start:
        market.require_in_range("start", first := np.datetime64(settings.start))
    else:
        step = settings.rebalance_months if 12 % settings.rebalance_months == 0 else 1
        first = add_months(period_start(earliest - ONE_DAY, step), step)
    if first < earliest:
        raise InputError(
            f"start {first} leaves no room for {window} in {market.source}, which begins on "
            f"{market.calendar[0]}. Start on {earliest} or later, or lower window_months."
        )
    last = np.datetime64(settings.end) if settings.end else market.coverage.last
    market.require_in_range("end", last)
    if first > last:
        raise InputError(
            f"the backtest would start on {first}, after its end on {last}. "
            "Move start or end, or lower window_months."
        )
    return first, last


def _rebalance_days(first: Day, last: Day, months: int) -> list[Day]:
    """`first`, then month starts: counted from January if the interval divides the year."""
    days = [first]
    day = period_start(first, months if 12 % months == 0 else 1)
    while (day := add_months(day, months)) <= last:
        days.append(day)
    return days


def _whole_years(market: Market, rows: slice) -> tuple[int, ...]:
    def is_whole(year: int) -> bool:
        opening, after = np.datetime64(f"{year}-01-01"), np.datetime64(f"{year + 1}-01-01")
        begin, stop = market.row_on_or_after(opening), market.row_on_or_after(after)
        covered = market.coverage.first <= opening and after - ONE_DAY <= market.coverage.last
        return bool(covered and rows.start <= begin < stop <= rows.stop)

    dates = market.calendar[rows]
    return tuple(filter(is_whole, range(year_of(dates[0]), year_of(dates[-1]) + 1)))
