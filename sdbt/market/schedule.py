"""When a backtest rebalances, on which window, and for how long it then holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdbt.config.schema import BacktestSettings
from sdbt.data.calendar import ONE_DAY, Day, add_months, period_start, year_of
from sdbt.errors import InputError
from sdbt.market.clock import WindowRows
from sdbt.market.market import Market
from sdbt.spelling import option
from sdbt.text import counted


@dataclass(frozen=True)
class Rebalance:
    """One rebalance's formation window and holding rows. It trades just before `holding`."""

    window_rows: WindowRows
    holding: slice

    @property
    def window(self) -> slice:
        return self.window_rows.rows


@dataclass(frozen=True)
class Schedule:
    """A backtest's rebalances, its out-of-sample rows, and the whole years among those."""

    rebalances: tuple[Rebalance, ...]
    out_of_sample: slice
    whole_years: tuple[int, ...]


class _WindowEnd(NamedTuple):
    """The first row after a window, and the day of that rebalance."""

    row: int
    day: Day | None


def make_schedules(
    market: Market, variants: Sequence[BacktestSettings], tranche: int = 0
) -> list[Schedule]:
    """A tranche's schedule for each of the settings. All start when the longest window has room."""
    for settings in variants:
        _require_room(market, settings)
    first = _first_shared_end(market, variants)
    return [_schedule(market, settings, first, tranche) for settings in variants]


def backtest_window_start(
    market: Market, settings: BacktestSettings, variants: Sequence[BacktestSettings], stop: int
) -> int:
    """The first row of the window that a backtest would use for a rebalance before row `stop`.

    `variants` are the settings of the study's strategies, which decide when it starts.
    """
    if market.dates is None and not settings.window_periods:
        return 0
    first = _first_shared_end(market, variants)
    ends = [
        end
        for tranche in range(settings.tranches)
        for end in _window_ends(market, settings, first, stop + 1, tranche)
        if settings.expanding or end.row == stop
    ]
    end = ends[0] if ends else _unscheduled_end(market, settings, stop)
    return max(_window_start(market, settings, end), 0)


def _unscheduled_end(market: Market, settings: BacktestSettings, row: int) -> _WindowEnd:
    """The end of a window that stops before `row`, had the schedule a rebalance there."""
    if market.dates is not None and not settings.rebalance_periods:
        next_month = add_months(period_start(market.dates[row - 1], 1), 1)
        if next_month <= _last_day_to_trade(market, row):
            return _WindowEnd(row, next_month)
    return _end_before_row(market, row)


def _last_day_to_trade(market: Market, row: int) -> Day:
    """The latest day of a rebalance just before `row`, which may be the row after the data."""
    dates = market.calendar
    day: Day = dates[row] if row < len(dates) else market.coverage.last + ONE_DAY
    return day


def _schedule(
    market: Market, settings: BacktestSettings, first: _WindowEnd, tranche: int
) -> Schedule:
    stop = len(market.benchmark)
    if settings.end:
        market.require_in_range("end", last := np.datetime64(settings.end))
        stop = market.row_on_or_after(last + ONE_DAY)
    ends = _traded_ends(market, settings, first, stop, tranche)
    trades = [end.row + settings.lag for end in ends]
    rebalances = []
    for end, trade, until in zip(ends, trades, [*trades[1:], stop], strict=True):
        start = _window_start(market, settings, ends[0] if settings.expanding else end)
        window_rows = WindowRows(start, *end)
        if market.dates is not None:
            window_rows = market.clock.held_from(trade, window_rows)
        rebalances.append(Rebalance(window_rows, slice(trade, until)))
    market.require_no_gap(slice(rebalances[0].window.start, stop))
    for end, rebalance in zip(ends, rebalances, strict=True):
        window = f"the window before {end.day or f'row {end.row + 1}'}"
        market.require_scenarios(rebalance.window, window, f"Raise {_window_key(settings)}.")
    rows = slice(ends[0].row, stop)
    return Schedule(tuple(rebalances), rows, whole_years(market, rows))


def _window_key(settings: BacktestSettings) -> str:
    return "window_periods" if settings.window_periods else "window_months"


def _window_start(market: Market, settings: BacktestSettings, end: _WindowEnd) -> int:
    if settings.window_periods:
        return end.row - settings.window_periods
    assert end.day is not None
    return market.row_on_or_after(add_months(end.day, -settings.window_months))


def _end_before_row(market: Market, row: int) -> _WindowEnd:
    """The end of a window that stops before `row`: it rebalances the day after its last period."""
    if market.dates is None:
        return _WindowEnd(row, None)
    return _WindowEnd(row, market.clock.last_days[row - 1] + ONE_DAY)


def _earliest_end(market: Market, settings: BacktestSettings) -> _WindowEnd:
    """The end of a window that begins with the data. It may lie beyond the data's last row."""
    if count := settings.window_periods:
        fits = count < len(market.benchmark)
        return _end_before_row(market, count) if fits else _WindowEnd(count, None)
    day = add_months(market.coverage.first, settings.window_months)
    return _WindowEnd(market.row_on_or_after(day), day)


def _require_room(market: Market, settings: BacktestSettings) -> None:
    if market.dates is None and not (settings.window_periods and settings.rebalance_periods):
        raise InputError(
            f"{market.source} has no dates, so a backtest cannot count months. Set window_periods "
            "and rebalance_periods in [backtest], "
            f"or add {option('first_date')} and {option('frequency')}."
        )
    key, count = _window_key(settings), settings.window_periods
    window = f"a window of {counted(count or settings.window_months, 'row' if count else 'month')}"
    earliest = _earliest_end(market, settings)
    if earliest.row >= len(market.benchmark):
        first, last = market.labels(slice(None))[[0, -1]]
        span = f"row {first} to {last}" if market.dates is None else f"{first} to {last}"
        raise InputError(
            f"{market.source} runs from {span}: too short for {window} and a period after it. "
            f"Lower {key}, or use a longer history."
        )
    if settings.start:
        market.require_in_range("start", day := np.datetime64(settings.start))
        if earliest.day is not None and day < earliest.day:
            raise InputError(
                f"start {day} leaves no room for {window} in {market.source}, which begins on "
                f"{market.calendar[0]}. Start on {earliest.day} or later, or lower {key}."
            )


def _first_shared_end(market: Market, variants: Sequence[BacktestSettings]) -> _WindowEnd:
    firsts = [_first_window_end(market, settings) for settings in variants]
    return max(firsts, key=lambda end: (end.row, str(end.day)))


def _first_window_end(market: Market, settings: BacktestSettings) -> _WindowEnd:
    if market.dates is None:
        return _WindowEnd(settings.window_periods or 0, None)
    earliest = _earliest_end(market, settings)
    if settings.start:
        day: Day = np.datetime64(settings.start)
    elif settings.rebalance_periods or earliest.day is None:
        return earliest
    else:
        step = settings.rebalance_months if 12 % settings.rebalance_months == 0 else 1
        day = add_months(period_start(earliest.day - ONE_DAY, step), step)
    return _WindowEnd(market.row_on_or_after(day), day)


def _window_ends(
    market: Market, settings: BacktestSettings, first: _WindowEnd, stop: int, tranche: int
) -> list[_WindowEnd]:
    """A tranche's window ends below row `stop`: the fund's first, then those of its own phase."""
    ends = _ends_in_phase(market, settings, first, stop, settings.phase)
    if not tranche or not ends:
        return ends
    phase = settings.phase + tranche * settings.stagger
    later = _ends_in_phase(market, settings, first, stop, phase)
    return [ends[0], *(end for end in later if end.row > ends[0].row)]


def _ends_in_phase(
    market: Market, settings: BacktestSettings, first: _WindowEnd, stop: int, phase: int
) -> list[_WindowEnd]:
    """The window ends from `first` on, each moved `phase` later, whose rows are below `stop`."""
    if settings.rebalance_periods or first.day is None:
        rows = range(first.row + phase, stop, settings.rebalance_periods or 1)
        return [_end_before_row(market, row) for row in rows]
    # Keyed by row, as data coarser than the interval has several such days before one row.
    day_of_row: dict[int, Day] = {}
    last = _last_day_to_trade(market, stop - 1)
    for day in _rebalance_days(first.day, last, settings.rebalance_months):
        if (day := add_months(day, phase)) <= last:
            day_of_row.setdefault(market.row_on_or_after(day), day)
    return [_WindowEnd(*item) for item in day_of_row.items()]


def _traded_ends(
    market: Market, settings: BacktestSettings, first: _WindowEnd, stop: int, tranche: int
) -> list[_WindowEnd]:
    """The window ends that leave a period to trade in. There must be one."""
    if not settings.rebalance_periods and first.day is not None:
        last = np.datetime64(settings.end) if settings.end else market.coverage.last
        if first.day > last:
            raise InputError(
                f"the backtest would start on {first.day}, after its end on {last}. "
                f"Move start or end, or lower {_window_key(settings)}."
            )
    ends = _window_ends(market, settings, first, stop, tranche)
    if not (ends := [end for end in ends if end.row + settings.lag < stop]):
        raise InputError(
            f"{market.source}: no period is left to trade in between the start and the end, "
            f"with lag = {settings.lag} and phase = {settings.phase}. Widen the range."
        )
    return ends


def _rebalance_days(first: Day, last: Day, months: int) -> list[Day]:
    """`first`, then month starts up to `last`: counted from January if `months` divides 12."""
    days = [first]
    day = period_start(first, months if 12 % months == 0 else 1)
    while (day := add_months(day, months)) <= last:
        days.append(day)
    return days


def whole_years(market: Market, rows: slice) -> tuple[int, ...]:
    """The calendar years that lie wholly within these rows, and that no long hole touches."""
    if market.dates is None:
        return ()
    holed = market.years_with_holes

    def is_whole(year: int) -> bool:
        opening, after = np.datetime64(f"{year}-01-01"), np.datetime64(f"{year + 1}-01-01")
        begin, stop = market.row_on_or_after(opening), market.row_on_or_after(after)
        covered = market.coverage.first <= opening and after - ONE_DAY <= market.coverage.last
        return bool(covered and year not in holed and rows.start <= begin < stop <= rows.stop)

    dates = market.calendar[rows]
    return tuple(filter(is_whole, range(year_of(dates[0]), year_of(dates[-1]) + 1)))
