"""Moving returns from one calendar to another, without losing any.

Several files become one panel in three steps that build on this: `appending` puts those that
continue each other end to end, `matching` settles which days their rows cover, and `join` sets
them side by side.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sdbt.data.days import as_days, first_days, last_days, table_of_days
from sdbt.data.options import Dated, Frequency
from sdbt.data.panel import Panel, frequency_of
from sdbt.data.vendors.french import excess_market_column, risk_free_column

PERIOD_CODES: dict[Frequency | None, str] = {
    "weekly": "W",
    "monthly": "M",
    "quarterly": "Q",
    "annual": "Y",
}
_ONE_DAY = pd.Timedelta(days=1)


def period_code(frequency: Frequency | None, *calendars: pd.DatetimeIndex) -> str | None:
    """The code of the weeks, months, quarters or years that the rows stand for, one row each."""
    code = PERIOD_CODES.get(frequency)
    if code is None or any(dates.to_period(code).has_duplicates for dates in calendars):
        return None
    return code


def shared_period_code(panels: Sequence[Panel]) -> str | None:
    frequency = next((panel.frequency for panel in panels if panel.frequency), None)
    return period_code(frequency, *(panel.frame.index for panel in panels))


def combined(frame: pd.DataFrame, panels: Sequence[Panel], notes: Iterable[str] = ()) -> Panel:
    """`frame`, which is made of the `panels`, with all that they say, and further `notes`."""
    keys = ("factors", "notes", "provenance", "priced", "split_adjusted", "levels", "policy_rates")
    facts: dict[str, Any] = {
        key: tuple(dict.fromkeys(item for panel in panels for item in getattr(panel, key)))
        for key in keys
    }
    facts["notes"] += tuple(notes)
    facts["volumes"] = tuple(each for panel in panels for each in panel.volumes)
    prices = {name: last for panel in panels for name, last in panel.last_prices.items()}
    return Panel(frame, " + ".join(panel.source for panel in panels), last_prices=prices, **facts)


def redated(frame: pd.DataFrame, dates: pd.DatetimeIndex, code: str) -> pd.DataFrame:
    """Each row under the one of `dates` that falls in its period, if there is one."""
    at = dates.to_period(code).get_indexer(frame.index.to_period(code))
    return frame.set_axis(dates[at].where(at >= 0, frame.index).rename("date"))


def one_row_a_period(frame: pd.DataFrame) -> pd.DataFrame:
    """Merges the rows of series that date the same week, month or the like on different days."""
    present = frame.notna().to_numpy()
    if not isinstance(frame.index, pd.DatetimeIndex) or present.all():
        return frame
    fullest = present.sum(axis=0).argmax()
    code = PERIOD_CODES.get(frequency_of(frame.index[present[:, fullest]]))
    if code is None or (periods := frame.index.to_period(code)).is_unique:
        return frame
    by_period = frame.groupby(periods)
    if by_period.count().to_numpy().max() > 1:
        return frame
    return by_period.first().set_axis(frame.index[~periods.duplicated(keep="last")])


def dated_as(frame: pd.DataFrame, dated: Dated | None) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """`frame` with any labels replaced by their periods' last days, and its `Panel.days`."""
    if dated is None or not isinstance(frame.index, pd.DatetimeIndex):
        return frame, None
    frame = one_row_a_period(frame) if dated == "start" else frame
    dates, frequency = as_days(frame.index), frequency_of(frame.index)
    if dated == "start" and frequency == "daily":
        return frame, None
    last = last_days(dates, frequency, dated)
    if dated == "start":
        frame = frame.set_axis(pd.DatetimeIndex(last, name="date").as_unit(frame.index.unit))
    return frame, table_of_days(frame.index, np.minimum(first_days(last, frequency), dates), last)


def opening_of(dates: pd.DatetimeIndex) -> pd.Timestamp:
    """The day from which the first return presumably runs."""
    frequency = frequency_of(dates)
    if frequency == "weekly":
        return dates[0] - 7 * _ONE_DAY
    if code := PERIOD_CODES.get(frequency):
        return dates[0].to_period(code).start_time - _ONE_DAY
    return dates[0] - (_ONE_DAY if (dates.day_of_week > 4).any() else pd.offsets.BDay())


def last_in_period(day: pd.Timestamp, dates: pd.DatetimeIndex, code: str | None) -> pd.Timestamp:
    """`day`, or a later one of `dates` that stands for the same week, month, quarter or year."""
    alike = dates[dates.to_period(code) == day.to_period(code)] if code else []
    return max([day, *alike])


def compounded_onto(
    frame: pd.DataFrame, dates: pd.DatetimeIndex, opening: pd.Timestamp
) -> pd.DataFrame:
    """The returns from `opening` to the first of `dates`, and from each of them to the next."""
    frame = frame[(frame.index > opening) & (frame.index <= dates[-1])]
    if frame.index.isin(dates).all():
        return frame.reindex(dates)
    ends = dates[dates.searchsorted(frame.index)]
    result = (1 + frame).groupby(ends).prod(min_count=1) - 1
    excess, rate = excess_market_column(frame), risk_free_column(frame)
    if excess and rate:  # a difference of two returns does not compound as a return does
        market = (1 + (frame[excess] + frame[rate])).groupby(ends).prod(min_count=1) - 1
        result[excess] = (market - result[rate]).fillna(result[excess])
    # Adding and subtracting 1 would blur the last digits of the rows that stay as they are.
    alone = ~ends.duplicated(keep=False)
    result.loc[ends[alone]] = frame[alone].to_numpy()
    return result.reindex(dates)
