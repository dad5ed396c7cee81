"""What every layout of a table comes to: one column of numbers per series, in order of date.

Repeated rows are read once if they agree, and refused if they do not.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from sdbt.data.doubts import Doubt, Offer, refuse
from sdbt.data.formats.cells import to_label
from sdbt.data.names import folded, shortened
from sdbt.data.reading import Reading
from sdbt.data.tables.dates import is_date_name
from sdbt.data.tables.selection import NothingSelected, Selection
from sdbt.text import counted


@dataclass(frozen=True)
class DatedTable:
    """A table whose columns have distinct names, with its dates taken out."""

    cells: pd.DataFrame
    dates: pd.DatetimeIndex | None  # one for each row
    written: pd.DataFrame  # the whole table, with its dates as the file has them
    places: dict[str, str] = field(default_factory=dict)  # by name, such as "column 4"
    labels: pd.Series = field(default_factory=pd.Series)  # in a long table: each row's series

    def rows(self, taken: np.ndarray) -> "DatedTable":
        """Of a long table."""
        if taken.all() or self.dates is None:
            return self
        cells, dates, labels = self.cells[taken], self.dates[taken], self.labels[taken]
        return replace(self, cells=cells, dates=dates, labels=labels)


@dataclass(frozen=True)
class Figures:
    """Numbers that have yet to be understood as returns."""

    frame: pd.DataFrame
    with_percent_signs: frozenset[str] = frozenset()  # or otherwise known to be decimal returns
    are_quotes: bool = False
    allow_for_splits: bool = False
    # By series, if the table has volumes too. They are read only when they are wanted.
    money_traded: Callable[[], pd.DataFrame | None] = field(default=lambda: None)

    def renamed(self, names: dict[str, str]) -> "Figures":
        percent_signed = frozenset(names.get(name, name) for name in self.with_percent_signs)
        return replace(
            self, frame=self.frame.rename(columns=names), with_percent_signs=percent_signed
        )


def in_order(frame: pd.DataFrame, selection: Selection, reading: Reading) -> pd.DataFrame:
    """Oldest first, and without dates on which nothing traded."""
    is_dated = isinstance(frame.index, pd.DatetimeIndex)
    empty = np.isnan(frame.to_numpy()).all(axis=1)
    if frame.columns.empty or (is_dated and empty.all()):
        if selection.drop_unless_used(list(frame), reading):
            raise reading.error("there are dates, but no numbers beside them.")
        raise NothingSelected(f"{reading.source}: none of its series is in use, or can be read.")
    if is_dated and empty.any():
        first = frame.index[empty].min().date()
        reading.note(
            f"left out {counted(empty.sum(), 'date')} with no values, from {first}.",
            topic="empty dates",
        )
        frame = frame[~empty]
    return frame if frame.index.is_monotonic_increasing else frame.sort_index()


def once_each(
    numbers: pd.DataFrame, keys: pd.Index, table: DatedTable, selection: Selection, reading: Reading
) -> pd.DataFrame:
    """`numbers` by its `keys`, which are dates or pairs of date and series, in place of rows.

    Rows of one key must agree. Where they do not for a series out of use, it is left out.
    """
    if not keys.has_duplicates:
        return numbers.set_axis(keys)
    is_long = isinstance(keys, pd.MultiIndex)
    repeated = keys.duplicated()
    again = np.flatnonzero(repeated)
    first = np.flatnonzero(~repeated)[keys.factorize()[0][again]]  # the row that each repeats
    later, earlier = numbers.iloc[again].to_numpy(), numbers.iloc[first].to_numpy()
    pairs, columns = np.nonzero((later != earlier) & ~(np.isnan(later) & np.isnan(earlier)))
    series = keys.get_level_values(1)[again[pairs]] if is_long else numbers.columns[columns]
    if in_use := selection.drop_unless_used(list(series.unique()), reading):
        pair = pairs[series.isin(in_use).argmax()]
        rows = list(numbers.index[[first[pair], again[pair]]])
        others = table.cells.drop(columns=list(numbers) if is_long else [], errors="ignore")
        refuse([_conflict(keys[again[pair]], rows, replace(table, cells=others), reading)])
    if series.empty:
        reading.note(
            f"the same numbers as in {reading.row_word} {numbers.index[first[0]]}, so they were "
            f"read once ({counted(len(again), 'repeated row')} in all).",
            row=numbers.index[again[0]],
            topic="repeated rows",
        )
    once = numbers[~repeated].set_axis(keys[~repeated])
    return once.drop(series, level=1) if is_long else once.drop(columns=series)


def _conflict(
    key: pd.Timestamp | tuple[pd.Timestamp, str],
    rows: list[int],
    table: DatedTable,
    reading: Reading,
) -> Doubt:
    """Of two `rows` that have one key and different numbers."""
    place, original = reading.place(rows[1]), f"{reading.row_word} {rows[0]}"
    for name, (one, other) in table.written.loc[rows].map(to_label).items():
        is_time = is_date_name(name) or folded(name).endswith("time") or re.search(r"\d:\d\d", one)
        if is_time and one != other:
            return Doubt(
                place,
                f'the data is intraday: "{one}" and "{other}" fall on one day. sdbt reads one row '
                "a day at the most, so export daily data.",
            )
    if isinstance(key, tuple):
        day, name = key
        finding = f'"{shortened(name)}" has a second row for {day.date()}, which differs from '
        finding += f"{original}. Keep one."
    else:
        finding = f"duplicate date {key.date()}, which {original} has too, with other numbers. "
        finding += "Keep one row for each date."
    if (name := _telling_column(table)) is None:
        return Doubt(place, finding)
    return Doubt(place, finding, (Offer({"series_column": name}, f'"{name}" names the series'),))


def _telling_column(table: DatedTable) -> str | None:
    """The column that tells apart all rows of a date, with the fewest distinct cells."""
    counts = table.cells.nunique().sort_values(kind="stable")
    if table.dates is None or 2 * table.dates.nunique() > len(table.dates):
        return None  # a stray repeated date is a mistake, and no sign of further series
    for name in filter(None, counts.index[2 * counts <= len(table.cells)]):
        if pd.MultiIndex.from_arrays([table.dates, table.cells[name]]).is_unique:
            return str(name)
    return None
