"""A DataFrame whose dated rows were drawn with replacement, so that each repeat is a scenario."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdbt.arrays import IntArray
from sdbt.data.options import Purpose, ReadOptions
from sdbt.data.panel import Panel
from sdbt.text import counted


@dataclass(frozen=True, eq=False)
class Resample:
    distinct: pd.DataFrame | Panel  # each row once
    draws: pd.DatetimeIndex  # the date of every row, in the order given

    @property
    def notice(self) -> str:
        repeats = counted(int(self.draws.duplicated().sum()), "repeated row")
        return (
            f"the DataFrame: taken for a resample, so its {repeats} count as scenarios too. "
            "If it is a history, keep one row for each date."
        )


def as_resample(frame: pd.DataFrame, options: ReadOptions) -> Resample | None:
    """None for a history, whose repeated rows the reader takes once, with a notice."""
    labels = None if frame.empty else _date_labels(frame)
    if labels is None or not labels.has_duplicates or labels.hasnans:
        return None
    is_repeat, places = labels.duplicated(), labels.factorize()[0]
    distinct = frame[~is_repeat]
    if not distinct.iloc[places].reset_index(drop=True).equals(frame.reset_index(drop=True)):
        return None  # rows of one date differ, as in a long table
    from sdbt.data.load import panel_from_frame  # slow to import

    # The reader alone knows how these labels become dates.
    numbered = pd.DataFrame({"date": labels[~is_repeat], "place": np.arange(len(distinct))})
    dating = ReadOptions(date_format=options.date_format, dated=options.dated)
    by_date = panel_from_frame(numbered, dating, Purpose("outcomes", ("place",))).frame["place"]
    rows = np.argsort(by_date.to_numpy())[places]
    return Resample(distinct, by_date.index[rows]) if _look_drawn(rows) else None


def _date_labels(frame: pd.DataFrame) -> pd.Index | None:
    from sdbt.data.tables.dates import holds_dates, is_date_name  # slow to import

    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        return frame.index
    candidates = [(str(name), cells) for name, cells in frame.items()]
    if named := [cells for name, cells in candidates if is_date_name(name)]:
        return pd.Index(named[0])
    if frame.index.nlevels == 1:
        candidates.insert(0, (str(frame.index.name or ""), frame.index.to_series()))
    for name, cells in candidates[:2]:
        if is_date_name(name) or holds_dates(cells.reset_index(drop=True), name, leading=True):
            return pd.Index(cells)
    return None


def _look_drawn(rows: IntArray) -> bool:
    """Whether these rows, numbered by date, are no history with stray or overlapping rows.

    Such a history is mostly in order, and its repeats are few or come in a few stretches.
    """
    counts, steps = np.bincount(rows), np.diff(pd.unique(rows))
    steps_out_of_order = min((steps > 0).sum(), (steps < 0).sum())
    if steps_out_of_order > len(counts) / 5:
        return True
    are_many = len(rows) - len(counts) > len(rows) / 10
    are_scattered = np.count_nonzero(np.diff(counts)) > max(4, len(counts) / 10)
    return bool(are_many and (are_scattered or steps_out_of_order > 1))
