"""Summing the money traded to the rows of a panel, so that no row has a later day's."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from sdbt.data.calendar import ONE_DAY
from sdbt.data.days import as_days
from sdbt.data.matching import latest_days
from sdbt.data.panel import Panel
from sdbt.errors import InputError

_HOLIDAYS = 1  # weekdays that a file may lack at either end of a row


def on_rows_of(panel: Panel, files: Iterable[Panel]) -> pd.DataFrame:
    """The money traded in each of its rows, or NaN. Where two files have a value, the later's."""
    columns: dict[str, np.ndarray] = {}
    for file in files:
        summed = _summed(file, panel) if panel.dated and file.dated else _row_by_row(file, panel)
        for name, values in zip(summed, summed.to_numpy().T, strict=True):
            columns[name] = np.where(np.isnan(values), columns.get(name, np.nan), values)
    return pd.DataFrame(columns, panel.frame.index)


def _summed(file: Panel, panel: Panel) -> pd.DataFrame:
    dates = panel.frame.index
    first, last = (as_days(panel.covered[end]) for end in ("first", "last"))
    is_dated_alike = _share_dates(file.frame.index, dates)
    ends = as_days(file.frame.index) if is_dated_alike else latest_days(file)
    inside = (first[0] <= ends) & (ends <= last[-1])
    summed = file.frame[inside].groupby(last.searchsorted(ends[inside])).sum(min_count=1)
    summed = summed.reindex(range(len(dates))).set_axis(dates)
    if not is_dated_alike and file.frequency != panel.frequency:
        # A part of a month would pass for a quiet month.
        begins_late = np.busday_count(first, as_days(file.covered["first"])[0]) > _HOLIDAYS
        ends_early = np.busday_count(ends[-1] + ONE_DAY, last + ONE_DAY) > _HOLIDAYS
        summed.loc[begins_late | ends_early] = np.nan
    return summed


def _share_dates(ours: pd.Index, theirs: pd.Index) -> bool:
    within = ours[(theirs[0] <= ours) & (ours <= theirs[-1])]
    return bool(2 * within.isin(theirs).sum() > len(within))


def _row_by_row(file: Panel, panel: Panel) -> pd.DataFrame:
    rows = len(panel.frame)
    has_first_price = bool(file.priced) and len(file.frame) == rows + 1  # which has no return
    if file.dated or panel.dated or not (len(file.frame) == rows or has_first_price):
        needed = "dates" if panel.dated else f"no dates, and {rows:,} rows"
        raise InputError(
            f"{file.source}: the volumes need {needed}, like the returns of {panel.source}."
        )
    return file.frame.iloc[-rows:]
