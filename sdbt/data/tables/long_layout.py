"""Long tables, with one row for each date and series, and pivoting them to a column for each.

The column of names and that of numbers are declared, or else guessed (sniffed). A table's `labels`
are each row's series, and the `selection` says which series the user wants.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sdbt.data.doubts import Doubt, Offer, refuse
from sdbt.data.formats.cells import is_missing, is_text, to_label
from sdbt.data.limits import check_shape
from sdbt.data.names import find, folded, listed
from sdbt.data.plan import Guess
from sdbt.data.reading import Reading
from sdbt.data.tables import quotes
from sdbt.data.tables.columns import coded, in_short
from sdbt.data.tables.figures import DatedTable, Figures, once_each
from sdbt.data.tables.numbers import parse_numbers
from sdbt.data.tables.selection import Selection, require_some
from sdbt.data.vendors.registry import ANY_VENDOR
from sdbt.errors import InputError
from sdbt.spelling import option

_SERIES_NAMES = re.compile(
    r"(ticker|symbol|asset|series|security|stock|fund|instrument|industry|portfolio)(name|id)?"
    r"|isin|cusip|variable|name|id|code"
)
_VALUE_NAMES = re.compile(r"(total|simple|daily|monthly)?(returns?|ret)|value")
_ROWS_AT_ONCE = 100_000  # which spares a large file's memory
_DATABASE_KEYS = {database.keys[0] for database in ANY_VENDOR.databases}


def is_series_name(name: str) -> bool:
    return bool(_SERIES_NAMES.fullmatch(folded(name))) or folded(name) in ANY_VENDOR.identifiers


def holds_text(cells: pd.Series) -> bool:
    if cells.dtype.kind in "fiu":
        return False
    present = (cell for cell in in_short(cells) if not is_missing(cell))
    first = next(present, None)
    return first is not None and is_text(first) and all(map(is_text, set(map(str, present))))


def names_series(cells: pd.Series) -> bool:
    """A column of numbers may be called Fund or Stock, and then it is a series itself."""
    name = str(cells.name)
    return folded(name) in _DATABASE_KEYS or (is_series_name(name) and holds_text(cells))


def is_value_name(name: str) -> bool:
    return bool(_VALUE_NAMES.fullmatch(folded(name)))


def return_columns(cells: pd.DataFrame) -> list[str]:
    return list(filter(is_value_name, cells))


def sniff_series_column(table: DatedTable, reading: Reading) -> list[Guess]:
    """The column that says which series a row belongs to. A wide table has none."""
    if reading.chosen.series_column is not None or table.dates is None:
        return []
    cells, dates, days = table.cells, table.dates, table.dates.nunique()
    titled = [name for name in cells if is_series_name(name) or folded(name) in _DATABASE_KEYS]
    # A stray duplicate date is a mistake in a wide table, and does not make it long.
    if days > 0.75 * len(dates):
        candidates = [name for name in titled if names_series(cells[name])][:1]
    else:
        candidates = list(filter(is_series_name, titled)) or [
            name
            for name in cells
            if (name in titled or holds_text(cells[name]))
            and _count_pairs(dates, cells[name]) > days
        ]
    if len(candidates) > 1:
        candidates = [max(candidates, key=lambda name: _count_pairs(dates, cells[name]))]
    evidence = "it tells the most rows of a date apart, of the columns of names"
    return [Guess("series_column", name or table.places[name], evidence) for name in candidates]


def _count_pairs(dates: pd.DatetimeIndex, labels: pd.Series) -> int:
    codes, distinct = coded(labels)
    pairs = np.sort(dates.factorize()[0] * len(distinct) + codes)
    return int(np.count_nonzero(np.diff(pairs, prepend=-1)))


def series_labels(table: DatedTable, reading: Reading) -> pd.Series | None:
    """The cells of the column of names, if there is one."""
    reading.decide(sniff_series_column(table, reading))
    if (chosen := reading.chosen.series_column) is None:
        return None
    is_nameless = chosen == table.places.get("")
    return table.cells["" if is_nameless else find(chosen, list(table.cells), reading.source)]


def read_long(table: DatedTable, selection: Selection, reading: Reading) -> Figures:
    if (labels := series_labels(table, reading)) is None:
        raise reading.error(f"no column names the series. Choose with {option('series_column')}.")
    fields = table.cells.drop(columns=labels.name)
    taken = selection.rows(labels)
    if not taken.any() and any(folded(name) in selection.keep for name in table.cells):
        fields = selection.columns(fields, reading)  # the names to keep are of its columns
        taken = replace(selection, keep=frozenset()).rows(labels)
    table = replace(table, labels=labels).rows(require_some(taken, reading))
    fields = table.cells[list(fields)]
    if are_quotes := quotes.are_quote_fields(filter(None, fields.columns)):
        column = quotes.price_column(list(fields), reading)
    else:
        reading.decide(_sniff_value_column(fields, reading))
        column = find(str(reading.chosen.value_column), list(fields), reading.source)
    numbers, percent_signed, table = read_rows(fields[[column]], table, selection, reading)
    frame = widen(numbers[column], table, selection, reading)
    return Figures(frame, frozenset(frame if percent_signed else ()), are_quotes)


def _sniff_value_column(cells: pd.DataFrame, reading: Reading) -> list[Guess]:
    if reading.chosen.value_column is not None:
        return []
    numeric = [name for name in cells if name and not holds_text(cells[name])]
    if len(numeric) == 1:
        return [Guess("value_column", numeric[0], "it is the only column of numbers")]
    if len(named := return_columns(cells)) == 1 and reading.options.values != "prices":
        return [Guess("value_column", named[0], "it is the only column named as returns")]
    if not numeric:
        raise reading.error("the table has dates and names, but no column of numbers.")
    finding = f"the table is long, and its numbers could be in {listed(numeric)}."
    offers = (Offer({"value_column": name}, f'they are in "{name}"') for name in numeric[:6])
    raise InputError(str(Doubt(reading.source, finding, tuple(offers))))


def read_rows(
    cells: pd.DataFrame, table: DatedTable, selection: Selection, reading: Reading
) -> tuple[pd.DataFrame, set[str], DatedTable]:
    """The numbers in `cells`, which are columns of `table`; those with % signs; and the table.

    A series out of use that has a bad cell is taken out of both.
    """
    numbers = parse_numbers(cells, reading)
    bad_rows = np.flatnonzero(numbers.is_bad.any(axis=1))
    names = table.labels.iloc[bad_rows].map(to_label)
    faulty = list(filter(None, names.unique()))
    if in_use := selection.drop_unless_used(faulty, reading):
        row = bad_rows[names.isin(in_use).argmax()]
        refuse([numbers.doubt(row, numbers.is_bad[row].argmax(), reading)])
    sound = Selection(drop=frozenset(map(folded, faulty))).rows(table.labels)
    return (
        numbers.frame[sound] if faulty else numbers.frame,
        numbers.percent_signed,
        table.rows(sound),
    )


def widen(
    values: pd.Series, table: DatedTable, selection: Selection, reading: Reading
) -> pd.DataFrame:
    """As `spread`, and says what was read."""
    wide = spread(values, table, selection, reading)
    reading.note(
        f'a long table of {wide.shape[1]:,} series: names from "{table.labels.name}", '
        f'numbers from "{values.name}".',
        topic="long table",
    )
    lone = [name for name in wide.columns[wide.count() == 1] if not name.isdigit()]
    if len(wide) > 2 and lone:
        reading.note(f"only one value for {listed(lone)}. Check the spelling.")
    return wide


def spread(
    values: pd.Series, table: DatedTable, selection: Selection, reading: Reading
) -> pd.DataFrame:
    """One column for each series, in order of first appearance and under its first spelling."""
    columns, names = _series_of(table.labels, selection, reading)
    dates = pd.DatetimeIndex(table.dates)
    days = dates.unique().sort_values()
    check_shape(reading.source, len(days), len(names))
    # Each row's place in a flat array of series by days: a pivot in far less memory than pandas'.
    places = columns * len(days)
    for start in range(0, len(places), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        places[rows] += days.get_indexer(dates[rows])
    left_out = names[names == ""]
    filled = np.zeros(len(names) * len(days), bool)
    filled[places] = True
    if np.count_nonzero(filled) < len(places):  # some rows share a date and a series
        shared = (np.bincount(places) > 1)[places] & (names != "")[columns]
        pairs = pd.MultiIndex.from_arrays([dates[shared], names[columns[shared]]])
        agreed = once_each(values[shared].to_frame(), pairs, table, selection, reading)
        left_out = left_out.union(pairs.unique(1).difference(agreed.index.unique(1)))
    del columns
    wide = np.full(len(filled), np.nan)
    wide[places] = values.to_numpy()
    frame = pd.DataFrame(wide.reshape(len(names), len(days)).T, days, names, copy=False)
    return frame.drop(columns=left_out) if len(left_out) else frame


def _series_of(
    labels: pd.Series, selection: Selection, reading: Reading
) -> tuple[np.ndarray, pd.Index]:
    """Each row's position among the series, and their names."""
    spellings: dict[str, str] = {}
    codes, distinct = coded(labels)
    tidied = [spellings.setdefault(folded(name), name) for name in map(to_label, distinct)]
    if "" in spellings:
        where = {"row": distinct.index[tidied.index("")], "column": str(labels.name)}
        if selection.uses(""):
            raise reading.error(
                "the name of the series is missing. Fill it in, or name the series to read with "
                f"{option('keep_columns')}.",
                **where,
            )
        reading.note("left out the rows that name no series.", **where)
    names = pd.Index(list(spellings.values()))
    return names.get_indexer(tidied).astype(np.int32)[codes], names
