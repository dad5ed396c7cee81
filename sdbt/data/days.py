"""The first and last day that each row of returns covers, as far as its dates tell.

A row's date is the last day that it covers, unless the dates are known to label periods: because
`dated` says so, or because months are all dated the 1st, whether or not the market was open.
"""

import numpy as np
import pandas as pd

from sdbt.data.calendar import MONTHS_PER_PERIOD, ONE_DAY, ONE_MONTH, Day, add_months
from sdbt.data.options import Dated

_WEEK = np.timedelta64(7, "D")
_MONDAY, _SUNDAY = 0, 6
_LONGEST_CLOSURE = 2  # weekdays by which holidays may move a period's first or last trading day
_MOST_HOLIDAYS = 1 / 3  # the share of daily rows that may follow one


def as_days(dates: pd.Index | pd.Series) -> np.ndarray:
    return dates.to_numpy().astype("datetime64[D]")


def table_of_days(dates: pd.Index, first: np.ndarray, last: np.ndarray) -> pd.DataFrame:
    """The form of `Panel.days`."""
    return pd.DataFrame({"first": first, "last": last}, dates).astype("datetime64[s]")


def days_as_text(days: pd.DataFrame | None) -> list[list[str]] | None:
    """For JSON: the rows' dates, first days and last days."""
    if days is None:
        return None
    return [
        as_days(each).astype(str).tolist() for each in (days.index, days["first"], days["last"])
    ]


def days_from_text(text: list[list[str]] | None) -> pd.DataFrame | None:
    if text is None:
        return None
    dates, first, last = np.array(text, dtype="datetime64[D]")
    return table_of_days(pd.DatetimeIndex(dates), first, last)


def last_days(dates: np.ndarray, frequency: str | None, dated: Dated | None = None) -> np.ndarray:
    """The day on which each row's period ends. `dated` overrules the evidence of the dates."""
    length = MONTHS_PER_PERIOD.get(frequency or "")
    months = dates.astype("datetime64[M]")
    if length and _close_months(dates, frequency):
        month_ends = _day_before(months + ONE_MONTH)
        ends = np.where(np.busday_count(dates, month_ends) <= _LONGEST_CLOSURE, month_ends, dates)
    elif length and dated == "start":
        if _open_months(dates):
            ends = _day_before(months + length * ONE_MONTH)
        else:
            ends = np.array([add_months(day, length) for day in dates]) - ONE_DAY
    elif length and dated is None and are_month_labels(dates, frequency):
        # 1 March labels a quarter by its last month, and 1 January by its first.
        opens_period = months.astype(int) % length == 0
        ends = _day_before(months + np.where(opens_period, length, 1) * ONE_MONTH)
    elif frequency == "weekly" and dated == "start":
        late = (_weekdays(dates) - _usual_weekday(dates)) % 7
        starts = dates - np.where(late <= _LONGEST_CLOSURE, late, 0) * ONE_DAY
        ends = np.busday_offset(starts + _WEEK - ONE_DAY, 0, roll="backward")
    elif frequency == "weekly":  # a week that a holiday cuts short still ends on the usual weekday
        short = (_usual_weekday(dates) - _weekdays(dates)) % 7
        ends = dates + np.where(short <= _LONGEST_CLOSURE, short, 0) * ONE_DAY
    elif frequency is None and dated == "start":
        ends = np.append(dates[1:], dates[-1] + _usual_step(dates)) - ONE_DAY
    else:
        return dates
    return np.append(np.minimum(ends[:-1], dates[1:] - ONE_DAY), ends[-1])


def first_days(
    last: np.ndarray, frequency: str | None, opening: pd.Timestamp | None = None
) -> np.ndarray:
    """The first day whose prices enter each row, given the `last` and the first price's day."""
    length = MONTHS_PER_PERIOD.get(frequency or "")
    start: Day
    if opening is not None:
        start = np.datetime64(opening, "D") + ONE_DAY
    elif length:
        start = add_months(last[0] + ONE_DAY, -length)
    else:
        start = last[0] + ONE_DAY - _usual_step(last)
    after = np.append(start, last[:-1] + ONE_DAY)
    # Between two prices every day counts, as some markets trade at weekends.
    if length or (opening is not None and frequency != "daily"):
        return after
    first = np.minimum(np.busday_offset(after, 0, roll="forward"), last)
    # Among returns, a few weekdays without a row are holidays. A return may span many, or a
    # longer hole. Between two prices, the missing day may have been a trading day.
    if frequency == "daily" and opening is None and np.mean(first < last) < _MOST_HOLIDAYS:
        return np.where(last - after < _WEEK, last, first)
    return first


def are_month_labels(dates: np.ndarray, frequency: str | None) -> bool:
    """Whether all are the 1st of a month. A download may end with a row for the day itself."""
    is_first = dates == dates.astype("datetime64[M]")
    return frequency in MONTHS_PER_PERIOD and bool(is_first[: max(len(dates) - 1, 2)].all())


def open_periods(dates: np.ndarray, frequency: str | None) -> bool:
    """Whether the dates fall where vendors put labels: at the start of a week or a month."""
    if frequency == "weekly":
        return _usual_weekday(dates) in (_SUNDAY, _MONDAY)
    return _open_months(dates)  # whatever the frequency, as half-years have no named one


def _open_months(dates: np.ndarray) -> bool:
    firsts = dates.astype("datetime64[M]").astype("datetime64[D]")
    return bool(np.median(np.busday_count(firsts, dates)) <= 1)


def _close_months(dates: np.ndarray, frequency: str | None) -> bool:
    next_months = (dates.astype("datetime64[M]") + ONE_MONTH).astype("datetime64[D]")
    weekdays_left = np.median(np.busday_count(dates + ONE_DAY, next_months))
    # Many exchanges close on every 31 December.
    return bool(weekdays_left <= 1 if frequency == "annual" else weekdays_left < 1)


def _day_before(months: np.ndarray) -> np.ndarray:
    return months.astype("datetime64[D]") - ONE_DAY


def _weekdays(dates: np.ndarray) -> np.ndarray:
    return (dates.astype(int) + 3) % 7  # NumPy counts days from a Thursday


def _usual_weekday(dates: np.ndarray) -> int:
    return int(np.bincount(_weekdays(dates)).argmax())


def _usual_step(dates: np.ndarray) -> np.timedelta64:
    return np.median(np.diff(dates)) if len(dates) > 1 else ONE_DAY
