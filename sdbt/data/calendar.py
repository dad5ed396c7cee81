"""Calendar arithmetic on NumPy days, and the span that a series of dates covers."""

import datetime
from typing import NamedTuple

import numpy as np

from sdbt.errors import InputError

Day = np.datetime64
ONE_DAY, ONE_MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
PERIODS_PER_YEAR: dict[str | None, int] = {
    "daily": 252,
    "weekly": 52,
    "monthly": 12,
    "quarterly": 4,
}
MONTHS_PER_PERIOD = {"monthly": 1, "quarterly": 3, "annual": 12}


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
