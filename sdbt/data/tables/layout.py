"""From a table in any layout to one column of numbers per series, in order of date."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np
import pandas as pd

from sdbt.data.formats.cells import is_blank, is_date, to_label
from sdbt.data.limits import check_shape
from sdbt.data.names import folded, listed, tidy
from sdbt.data.reading import Reading
from sdbt.data.tables import long_layout, quotes
from sdbt.data.tables.dates import find_date_column, read_dates
from sdbt.data.tables.numbers import read_numbers
from sdbt.text import counted

_COUNTER_NAMES = re.compile(r"scenario|state|index|id|row|obs|no\.?|#|t|time|period|day|week|month")


@dataclass(frozen=True)
class Figures:
    """Numbers that have yet to be understood as returns."""

    frame: pd.DataFrame
    with_percent_signs: frozenset[str] = frozenset()
    are_quotes: bool = False


def arrange(table: pd.DataFrame, reading: Reading) -> Figures:
    """`table` is indexed by the row numbers that messages should give."""
    check_shape(reading.source, *table.shape)
    are_quotes = isinstance(table.columns, pd.MultiIndex)
    if are_quotes:
        table = quotes.one_field_per_ticker(table, reading)
    table = _without_empty_rows(_with_usable_names(table, reading))
    if table.empty:
        raise reading.error("there is no data. Expected column names, then rows of numbers.")
    dates = None
    if (date_column := find_date_column(table, reading)) is not None:
        if folded(reading.options.date_column or "") != "none":
            dates = read_dates(table[date_column], reading)
        table = table.drop(columns=date_column)

    if dates is not None and (series := long_layout.find_series_column(table, dates, reading)):
        return _from_long(table, series, dates, reading)
    if not are_quotes:
        are_quotes = quotes.are_quote_fields(filter(None, table.columns))
        if are_quotes or _has_chosen_column(table, reading):
            table = _as_one_series(table, are_quotes, reading)
    frame, signed = read_numbers(_only_series(table, dates is not None, reading), reading)
    if dates is None:
        return Figures(frame.reset_index(drop=True), frozenset(signed), are_quotes)
    _require_distinct(dates, table.index, reading)
    return Figures(_in_order(frame.set_axis(dates), reading), frozenset(signed), are_quotes)


def _from_long(
    table: pd.DataFrame, series: str, dates: pd.DatetimeIndex, reading: Reading
) -> Figures:
    rest = table.drop(columns=series)
    are_quotes = quotes.are_quote_fields(filter(None, rest.columns))
    column = _value_column(rest, are_quotes, reading)
    values, signed = read_numbers(rest[[column]], reading)
    frame = long_layout.widen(values[column], table[series], dates, reading)
    return Figures(_in_order(frame, reading), frozenset(frame if signed else ()), are_quotes)


def _value_column(table: pd.DataFrame, are_quotes: bool, reading: Reading) -> str:
    if are_quotes:
        return quotes.choose_field(list(table.columns), reading)
    return long_layout.find_value_column(table, reading)


def _has_chosen_column(table: pd.DataFrame, reading: Reading) -> bool:
    """When files are imported together, the option may be meant for another of them."""
    chosen = reading.options.value_column
    return chosen is not None and folded(chosen) in map(folded, table.columns)


def _as_one_series(table: pd.DataFrame, are_quotes: bool, reading: Reading) -> pd.DataFrame:
    """The history of one security, which takes its name from the file."""
    column = _value_column(table, are_quotes, reading)
    name = tidy(PurePath(reading.source.removesuffix(".gz")).stem)
    return table[[column]].set_axis([name], axis="columns")


def _with_usable_names(table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Only the first column may lack a name: it is where dates and row labels stand."""
    names = [re.sub(r"^Unnamed: \d+$", "", to_label(name)) for name in table.columns]
    kept = [
        position
        for position, name in enumerate(names)
        if name or not all(map(is_blank, table.iloc[:, position]))
    ]
    if unnamed := [position for position in kept[1:] if not names[position]]:
        raise reading.error(f"column {unnamed[0] + 1} has values but no name. Name or delete it.")
    names = [names[position] for position in kept]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise reading.error(f"more than one column is named {listed(repeated)}. Rename them.")
    return (table if len(kept) == table.shape[1] else table.iloc[:, kept]).set_axis(names, axis=1)


def _without_empty_rows(table: pd.DataFrame) -> pd.DataFrame:
    may_have_some = table.shape[1] and table.iloc[:, 0].isna().any()
    return table.dropna(how="all") if may_have_some else table


def _only_series(table: pd.DataFrame, dated: bool, reading: Reading) -> pd.DataFrame:
    """The table without its row labels, remarks and further dates."""
    skipped = []
    for position, (name, cells) in enumerate(table.items()):
        if _holds_labels(cells, dated, reading) or (position == 0 and _counts_rows(cells)):
            skipped.append(name)
        elif not name:
            raise reading.error("the first column has values but no name. Name or delete it.")
    if len(skipped) == table.shape[1]:
        raise reading.error("there is no column of numbers. Expected one for each series.")
    if named := list(filter(None, skipped)):
        reading.note(f"not a series of numbers, so left out: {listed(named)}.")
    if "" in skipped and to_label(table[""].iloc[0]) not in ("0", "1"):
        reading.note("the first column has no name and no dates, so it was left out.")
    return table.drop(columns=skipped) if skipped else table


def _holds_labels(cells: pd.Series, dated: bool, reading: Reading) -> bool:
    if cells.dtype.kind in "fiu":
        return False
    if all(map(is_date, cells.iloc[:20])):
        return True
    if not long_layout.holds_text(cells):
        return False
    labels = cells.map(to_label)
    if not dated and long_layout.is_series_name(str(cells.name)) and labels.duplicated().any():
        raise reading.error("a long table needs dates. Add them, or give each series a column.")
    # Numbers or dates in an unknown spelling, and formula errors, must not pass for remarks.
    return not labels[labels != ""].str.match(r"[-+(]?\d|#|.*\d[.,]\d").all()


def _counts_rows(cells: pd.Series) -> bool:
    name = folded(str(cells.name))
    if name and not _COUNTER_NAMES.fullmatch(name):
        return False
    labels = cells.map(to_label)
    if not labels.str.fullmatch(r"\d{1,5}").all():
        return False
    return not name or bool((np.abs(np.diff(labels.astype(int))) == 1).all())


def _require_distinct(dates: pd.DatetimeIndex, rows: pd.Index, reading: Reading) -> None:
    if dates.has_duplicates:
        repeated = dates[dates.duplicated()][0]
        first, second = rows[dates == repeated][:2]
        raise reading.error(
            f"duplicate date {repeated.date()}, which {reading.row_word} {first} has too. "
            "Keep one row for each date.",
            row=second,
        )


def _in_order(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Oldest first, and without dates on which nothing traded."""
    empty = np.isnan(frame.to_numpy()).all(axis=1)
    if empty.all():
        raise reading.error("there are dates, but no numbers beside them.")
    if empty.any():
        first = frame.index[empty].min().date()
        reading.note(f"left out {counted(empty.sum(), 'date')} with no values, from {first}.")
        frame = frame[~empty]
    return frame if frame.index.is_monotonic_increasing else frame.sort_index()
