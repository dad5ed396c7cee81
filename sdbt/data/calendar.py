"""Calendar arithmetic on NumPy days, and the span that a series of dates covers."""

import datetime
from typing import NamedTuple

import numpy as np

from sdbt.errors import InputError

Day = np.datetime64
ONE_DAY, ONE_MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
_PERIODS_PER_YEAR = {"daily": 252, "weekly": 52, "monthly": 12, "quarterly": 4, "annual": 1}
MONTHS_PER_PERIOD = {"monthly": 1, "quarterly": 3, "annual": 12}
DAYS_PER_YEAR = 365.25
_LONG_HOLE_DAYS = 31  # more than any holiday


class Span(NamedTuple):
    """Both days are included."""

    first: Day
    last: Day


def add_months(day: Day, months: int) -> Day:
    """The same day of another month, or that month's last."""
    month = day.astype("datetime64[M]")
    target = month + np.timedelta64(months, "M")
    last = (target + ONE_MONTH).astype("datetime64[D]") - ONE_DAY
    return min(target.astype("datetime64[D]") + (day - month.astype("datetime64[D]")), last)


def period_start(day: Day, months: int) -> Day:
    """The start of the calendar month, quarter or year that holds `day`."""
    index = int(day.astype("datetime64[M]").astype(int))
    return np.datetime64(index - index % months, "M").astype("datetime64[D]")


def year_of(day: Day) -> int:
    return int(day.astype("datetime64[Y]").astype(int)) + 1970


def periods_a_year(dates: np.ndarray, frequency: str | None) -> float:
    """The nominal number of rows in a year, by which a yearly rate becomes one row's."""
    days = dates.astype("datetime64[D]").astype(int)
    if frequency is None:
        return DAYS_PER_YEAR / float(np.median(np.diff(days)))
    # A rare session at a weekend, or a week from Sunday to Thursday, makes no seven-day week.
    by_weekday = np.bincount(days % 7, minlength=7)
    if frequency == "daily" and 2 * by_weekday.min() >= by_weekday.max():
        return 365
    return _PERIODS_PER_YEAR[frequency]


def counted_a_year(dates: np.ndarray, start: int, nominal: float) -> float:
    """The rows in a year from row `start` on, or in the last 52 weeks if that is longer.

    Within 5% it is the `nominal` number, so that holidays and new data revise nothing. Years in
    which exchanges opened on Saturdays had about 300 rows.
    """
    start = min(start, int(dates.searchsorted(dates[-1] - 52 * 7 * ONE_DAY, side="right")))
    dates = dates[max(start - 1, 0) :]  # a row lasts from the date before its own
    rows = len(dates) - 1
    days = float((dates[-1] - dates[0]) / ONE_DAY - hole_days(dates).sum())
    years = max(round(days / 7), 1) / 52  # in whole weeks, so that any calendar year is 1
    is_unusual = abs(rows - nominal * years) > 0.05 * nominal * max(years, 1)
    return rows / years if is_unusual else nominal


def coverage(dates: np.ndarray, frequency: str | None) -> Span:
    """The days that the rows stand for: data that opens on 2 January covers all of that year."""
    first, last = dates[0], dates[-1]
    if months := MONTHS_PER_PERIOD.get(frequency or ""):
        after = add_months(period_start(last, months), months)
        return Span(period_start(first, months), after - ONE_DAY)
    if frequency == "daily":
        # Exchanges close for up to three weekdays at a year's start, and one at its end.
        return Span(
            np.busday_offset(first, -4, roll="forward") + ONE_DAY,
            np.busday_offset(last, 2, roll="backward") - ONE_DAY,
        )
    slack = np.median(np.diff(dates)) - ONE_DAY if len(dates) > 1 else 0 * ONE_DAY
    return Span(first - slack, last + slack)


def hole_days(dates: np.ndarray) -> np.ndarray:
    """The days of a long hole before each row, or 0. The row's return is taken to span them."""
    steps = np.diff(dates.astype("datetime64[D]")).astype(int)
    usual = int(np.median(steps)) if len(steps) else 0
    return np.append(0, np.where(steps > max(1.6 * usual, _LONG_HOLE_DAYS), steps - usual, 0))


def years_with_holes(dates: np.ndarray, first_days: np.ndarray) -> set[int]:
    """The calendar years that a long hole, or the row that spans it, touches."""
    return {
        year
        for row in np.flatnonzero(hole_days(dates))
        for year in range(year_of(first_days[row]), year_of(dates[row]) + 1)
    }


def parse_day(text: str | int | datetime.date, *, last: bool = False) -> datetime.date:
    """A day, or the first (or `last`) day of a year or month such as 2013 or 2013-06."""
    if isinstance(text, datetime.date):
        return datetime.date(text.year, text.month, text.day)
    try:
        parts = str(text).strip().split("-")
        if len(parts[0]) == 8 or len(parts) == 3:
            return datetime.date.fromisoformat("-".join(part.zfill(2) for part in parts))
        if len(parts[0]) == 4 and len(parts) < 3:
            period = np.datetime64("-".join(part.zfill(2) for part in parts))
            after = period.astype("datetime64[M]") + ONE_MONTH * (12 if len(parts) == 1 else 1)
            day = after.astype("datetime64[D]") - ONE_DAY if last else period
            return datetime.date.fromisoformat(str(day.astype("datetime64[D]")))
    except ValueError:
        pass
    raise InputError(f'"{text}" is not a date. Write it as 2013-12-31, 2013-12 or 2013.')
