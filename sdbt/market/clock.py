"""Timing rules that prevent look-ahead: what was known when a portfolio began to earn.

Weights that are held through a period may depend only on what is dated before its first day, and
before the day of their rebalance. This covers forecasts, target weights, factors and membership.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdbt.arrays import BoolArray
from sdbt.data.calendar import ONE_DAY, ONE_MONTH, Day, add_months
from sdbt.errors import InputError
from sdbt.text import counted

if TYPE_CHECKING:
    from sdbt.data.panel import Panel

_WEEK = np.timedelta64(7, "D")
_STEPS_TO_STALE = 2
_TRADE_LATER = "set lag = 1 or more in [backtest], to trade that many periods later"


class WindowRows(NamedTuple):
    """The rows of a formation window, and when its portfolio is chosen and begins to earn.

    Undated rows have neither day, and a window outside a backtest has no `first_day`.
    """

    start: int
    stop: int
    day: Day | None  # of the rebalance
    first_day: Day | None = None  # of the first period in which the portfolio is held

    @property
    def rows(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def cutoff(self) -> Day | None:
        """Only what is dated before this day may decide the weights."""
        if self.day is None or self.first_day is None:
            return self.day
        return min(self.day, self.first_day)

    def is_held_by(self, days: np.ndarray) -> BoolArray:
        """Whether the portfolio has begun to earn on each of these days."""
        if self.first_day is None:
            return np.zeros(len(days), dtype=bool)
        return days >= self.first_day


@dataclass(frozen=True, eq=False)
class Clock:
    """The first and last calendar day that each row of dated returns covers."""

    dates: np.ndarray
    first_days: np.ndarray
    last_days: np.ndarray

    @classmethod
    def of(cls, panel: "Panel", rows: slice = slice(None)) -> "Clock":
        from sdbt.data.days import as_days  # it imports pandas, which workers can do without

        days = panel.covered.iloc[rows]
        return cls(as_days(days.index), as_days(days["first"]), as_days(days["last"]))

    def held_from(self, row: int, window_rows: WindowRows) -> WindowRows:
        """The window of a portfolio that is held from `row`, less any rows that run on into it."""
        stop = min(window_rows.stop, int(self.rows_ended[row]))
        return window_rows._replace(stop=stop, first_day=self.first_days[row])

    @cached_property
    def rows_ended(self) -> np.ndarray:
        """How many rows have ended as each begins. A week to Sunday is one to Friday."""
        weekdays = np.busday_offset(self.first_days, 0, roll="forward")
        return self.last_days.searchsorted(np.minimum(weekdays, self.dates))

    @property
    def known_days(self) -> np.ndarray:
        """Each row's date, or the day before the next row begins if that is earlier."""
        return np.minimum(self.dates, np.append(self.first_days[1:] - ONE_DAY, self.dates[-1]))


def known_members(members: BoolArray) -> BoolArray:
    """The membership known as each period begins: the previous row's. Shape (periods, assets)."""
    return np.vstack([members[:1], members[:-1]])  # nothing is ever held in the first


def recent_rows(
    dates: np.ndarray | None, window_rows: WindowRows, months: int, fewest: int
) -> slice:
    """The last `months` or `fewest` rows up to a window's end, whichever is more."""
    start = window_rows.stop - fewest
    if dates is not None and window_rows.day is not None:
        start = min(start, int(dates.searchsorted(add_months(window_rows.day, -months))))
    return slice(max(start, 0), window_rows.stop)


def latest_row(source: str, dates: np.ndarray, window_rows: WindowRows) -> int:
    """The index of the last of a file's sorted `dates` that was known at the rebalance."""
    if window_rows.day is None or window_rows.cutoff is None:
        raise InputError(f"{source} has dates, and the returns have none. Date those too.")
    if row := int(dates.searchsorted(window_rows.cutoff)):
        return row - 1
    problem = f"{source}: its first row is dated {dates[0]}, too late for"
    if dates[0] < window_rows.day:
        raise InputError(
            f"{problem} the period that begins on {window_rows.first_day}. "
            f"Start later, or {_TRADE_LATER}."
        )
    raise InputError(
        f"{problem} the rebalance on {window_rows.day}. "
        "Date each row on the day it was known, or start later."
    )


def late_rows(
    source: str, dates: np.ndarray, clock: Clock, windows: Sequence[WindowRows]
) -> Iterator[str]:
    """Notices of rows that seem meant for a rebalance, but are dated too late for it."""
    days = np.array([window_rows.day for window_rows in windows])
    known = dates.searchsorted(np.array([window_rows.cutoff for window_rows in windows]))
    before_day = dates.searchsorted(days)
    if len(begun := np.flatnonzero(before_day > known)):
        first = begun[0]
        yield (
            f"{source}: {counted(len(begun), 'rebalance')} passed over a row that came too late, "
            f"first that of {dates[before_day[first] - 1]}: the period that it would earn began "
            f"on {windows[first].first_day}. To use such rows, {_TRADE_LATER}."
        )
    stops = np.array([window_rows.stop for window_rows in windows])
    late = dates.searchsorted(clock.dates[stops], "right") > before_day
    months = days.astype("datetime64[M]")  # a bare 2013-04 is dated on the month's last day
    late |= (days == months) & np.isin(
        (months + ONE_MONTH).astype("datetime64[D]") - ONE_DAY, dates
    )
    # A file with a row for the period before has nothing better to offer.
    if count := int((late & (before_day == dates.searchsorted(clock.dates[stops - 1]))).sum()):
        yield (
            f"{source}: {counted(count, 'rebalance')} passed over a row dated on their day, in "
            "their first period or by their month, which could know its return. Date each row on "
            "the day it was decided, before its rebalance."
        )


def overlapping_rows(source: str, clock: Clock) -> Iterator[str]:
    """A notice if rows run on into the next, as in a join of files that are out of step."""
    if count := int((clock.rows_ended < np.arange(len(clock.dates))).sum()):
        yield (
            f"{source}: in {counted(count, 'row')}, some series may end after others have begun "
            "the next, so the benchmark or some assets may be out of step. No window has a row "
            "that runs into its holding period. Give files of the same days, or declare with dated "
            "what their dates mean."
        )


def late_factors(last_days: np.ndarray, windows: Sequence[WindowRows]) -> Iterator[str]:
    """A notice if factor returns, which end on `last_days`, run on into a holding period."""
    if late := [s for s in windows if s.is_held_by(last_days[s.rows]).any()]:
        yield (
            "The factors' periods end later than the returns', so the last row of factors came "
            f"too late in {counted(len(late), 'window')}, and implied probabilities did without "
            f"it. To use it, {_TRADE_LATER}."
        )


def old_rows(
    source: str, dates: np.ndarray, windows: Sequence[WindowRows], noun: str
) -> Iterator[str]:
    """A notice if a rebalance's row of a file is much older than the file's usual step."""
    days = np.array([window_rows.cutoff for window_rows in windows])
    used = dates[(dates.searchsorted(days) - 1).clip(min=0)]
    usual = np.median(np.diff(dates)) if len(dates) > 1 else np.timedelta64(31, "D")
    if len(stale := np.flatnonzero(days - used > max(_STEPS_TO_STALE * usual, _WEEK))):
        yield (
            f"{source}: {counted(len(stale), 'rebalance')} used an old {noun}, "
            f"first that of {used[stale[0]]} on {windows[stale[0]].day}."
        )
