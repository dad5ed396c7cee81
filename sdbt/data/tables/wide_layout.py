"""Tables with a column for each series, or for each field of one security's price history."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sdbt.data.doubts import Doubt, Offer, refuse
from sdbt.data.formats.cells import is_date, is_number, to_label
from sdbt.data.names import find, folded
from sdbt.data.reading import Reading
from sdbt.data.tables import quotes
from sdbt.data.tables.columns import mapped
from sdbt.data.tables.figures import DatedTable, Figures, once_each
from sdbt.data.tables.long_layout import holds_text, is_series_name
from sdbt.data.tables.numbers import parse_numbers
from sdbt.data.tables.selection import Selection, file_stem, leave_out, require_some

_COUNTER_NAMES = re.compile(r"scenario|state|index|id|row|obs|no\.?|#|t|time|period|day|week|month")
_SHOWN_CELLS = 5


def read_wide(table: DatedTable, selection: Selection, reading: Reading) -> Figures:
    table = replace(table, cells=_chosen_columns(table.cells, selection, reading))
    frame, signed = read_series(table, selection, reading)
    if table.dates is None:
        frame = frame.reset_index(drop=True)
    else:
        frame = once_each(frame, table.dates, table, selection, reading)
        reading.notes.extend(map(str, quotes.unknown_history(frame, reading)))
    return Figures(frame, signed, are_quotes=reading.chosen.layout != "wide")


def _chosen_columns(cells: pd.DataFrame, selection: Selection, reading: Reading) -> pd.DataFrame:
    """One column that is chosen from several takes the file's name."""
    layout, chosen = reading.chosen.layout, reading.options.value_column
    own_name = file_stem(reading.source)
    # When files are imported together, the option may be meant for another of them.
    has_chosen = layout == "wide" and chosen and folded(chosen) in map(folded, cells.columns)
    if layout != "history" and not has_chosen:
        if cells.shape[1] > 1:
            return selection.columns(cells, reading)
        require_some([selection.takes(own_name, *cells.columns)], reading)
        return cells
    kept = [name for name in cells if folded(name) in selection.keep]
    require_some([selection.takes(own_name, *([chosen] if chosen else kept))], reading)
    if has_chosen:
        column = find(str(chosen), list(cells), reading.source)
    elif chosen or not kept:
        column = quotes.price_column(list(cells), reading)
    elif len(kept) == 1 or quotes.are_quote_fields(kept):
        column = quotes.price_column(kept, reading)
    else:
        return cells[kept]
    return cells[[column]].set_axis([own_name], axis="columns")


def read_series(
    table: DatedTable, selection: Selection, reading: Reading
) -> tuple[pd.DataFrame, frozenset[str]]:
    """The numbers of the columns that are series, by row; and those of them with % signs."""
    labels = _sniff_labels(table, reading)
    if len(labels) == table.cells.shape[1]:
        raise reading.error("there is no column of numbers. Expected one for each series.")
    if "" in table.cells and "" not in labels:
        if selection.excuse([table.places[""]], reading):
            refuse([_nameless_column(table, reading)])
        table = replace(table, cells=table.cells.drop(columns=""))
    # pandas and R number their rows under no name, which is no news.
    is_usual = labels == [""] and to_label(table.cells[""].iloc[0]) in ("0", "1")
    shown = [name or table.places[name] for name in labels]
    leave_out(shown, "not a series of numbers", reading.quietly() if is_usual else reading)
    numbers = parse_numbers(table.cells.drop(columns=labels), reading)
    is_bad, frame = numbers.is_bad, numbers.frame
    faulty = frame.columns[is_bad.any(axis=0)]
    if in_use := selection.excuse(list(faulty), reading):
        positions = frame.columns.get_indexer(in_use[:_SHOWN_CELLS])
        doubts = [numbers.doubt(int(is_bad[:, at].argmax()), at, reading) for at in positions]
        sound = frame.drop(columns=faulty)
        # The bad column may be the volume, written as 3.2M, of a history under unknown names.
        if table.dates is not None and (
            history := quotes.unknown_history(sound.set_axis(table.dates), reading)
        ):
            doubts = [replace(doubts[0], offers=()), *history]
        refuse(doubts)
    return frame.drop(columns=faulty) if len(faulty) else frame, frozenset(numbers.signed)


def _nameless_column(table: DatedTable, reading: Reading) -> Doubt:
    place = table.places[""]
    offers = [Offer({"drop_columns": [place]}, "it is not wanted")]
    if table.dates is None:
        offers.insert(0, Offer({"date_column": place}, "it holds the dates"))
    return Doubt(reading.source, "the first column has values but no name.", tuple(offers))


def _sniff_labels(table: DatedTable, reading: Reading) -> list[str]:
    """The columns of row labels, remarks and further dates."""
    labels: list[str] = []
    for position, (name, cells) in enumerate(table.cells.items()):
        leads_series = position == len(labels)
        if _holds_labels(cells) or (leads_series and _counts_rows(cells)):
            labels.append(name)
    for name in filter(is_series_name, labels) if table.dates is None else ():
        if holds_text(table.cells[name]) and mapped(table.cells[name], to_label).duplicated().any():
            raise reading.error("a long table needs dates. Add them, or give each series a column.")
    return labels


def _holds_labels(cells: pd.Series) -> bool:
    if cells.dtype.kind in "fiu" or (len(cells) and is_number(cells.array[0])):
        return False
    if all(map(is_date, cells.iloc[:20])):
        return True
    if not holds_text(cells):
        return False
    # Numbers or dates in an unknown spelling, and formula errors, must not pass for remarks.
    labels = mapped(cells, to_label)
    return not labels[labels != ""].str.match(r"[-+(]?\d|#|.*\d[.,]\d").all()


def _counts_rows(cells: pd.Series) -> bool:
    name = folded(str(cells.name))
    if name.isdecimal():  # the rows were numbered together with their header
        return list(map(to_label, cells)) == [str(int(name) + n + 1) for n in range(len(cells))]
    if name and not _COUNTER_NAMES.fullmatch(name):
        return False
    labels = mapped(cells, to_label)
    if not labels.str.fullmatch(r"\d{1,5}").all():
        return False
    return not name or bool((np.abs(np.diff(labels.astype(int))) == 1).all())
