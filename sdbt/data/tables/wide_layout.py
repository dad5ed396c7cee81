"""Tables with a column for each series, or for each field of one security's price history.

One column dates them all, or else the dates are paired: each series has its own, as terminals
export them. A block is then a column of dates and the series on its right. The `selection` says
which series the user wants. A column's place, such as "column 4", stands in for a missing name.
"""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from sdbt.data.doubts import Doubt, Offer, refuse
from sdbt.data.formats.cells import is_date, is_missing, is_number, to_label
from sdbt.data.limits import check_shape
from sdbt.data.names import find, folded
from sdbt.data.plan import Guess
from sdbt.data.reading import Reading
from sdbt.data.tables import quotes
from sdbt.data.tables.columns import in_short, mapped, without
from sdbt.data.tables.dates import holds_dates, is_any_date, is_date_name, read_dates
from sdbt.data.tables.figures import DatedTable, Figures, once_each
from sdbt.data.tables.long_layout import holds_text, is_series_name, names_series
from sdbt.data.tables.numbers import parse_numbers
from sdbt.data.tables.quotes import are_quote_fields
from sdbt.data.tables.row_dates import check_dating_options
from sdbt.data.tables.selection import (
    Columns,
    Selection,
    file_stem,
    leave_out,
    require_some,
    with_usable_names,
)
from sdbt.spelling import option

EACH = "each"  # as `date_column`
_DATE_WORD = re.compile(r"(?<![a-z])(dates?|datum|fecha|timestamp)(?![a-z])", re.IGNORECASE)
_COUNTER_NAMES = re.compile(r"scenario|state|index|id|row|obs|no\.?|#|t|time|period|day|week|month")
_SHOWN_CELLS = 5


def read_wide(table: DatedTable, selection: Selection, reading: Reading) -> Figures:
    table = replace(table, cells=_chosen_columns(table.cells, selection, reading))
    frame, percent_signed = read_series(table, selection, reading)
    if table.dates is None:
        frame = frame.reset_index(drop=True)
    else:
        frame = once_each(frame, table.dates, table, selection, reading)
        reading.notes.extend(doubt.note for doubt in quotes.unknown_history(frame, reading))
    return Figures(frame, percent_signed, are_quotes=reading.chosen.layout != "wide")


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
        if selection.drop_unless_used([table.places[""]], reading):
            refuse([_nameless_column(table, reading)])
        table = replace(table, cells=table.cells.drop(columns=""))
    # pandas and R number their rows under no name, which is no news.
    is_usual = labels == [""] and to_label(table.cells[""].iloc[0]) in ("0", "1")
    shown = [name or table.places[name] for name in labels]
    leave_out(shown, "not a series of numbers", reading.quietly() if is_usual else reading)
    numbers = parse_numbers(without(table.cells, labels), reading)
    is_bad, frame = numbers.is_bad, numbers.frame
    faulty = frame.columns[is_bad.any(axis=0)]
    if in_use := selection.drop_unless_used(list(faulty), reading):
        positions = frame.columns.get_indexer(in_use[:_SHOWN_CELLS])
        doubts = [numbers.doubt(int(is_bad[:, at].argmax()), at, reading) for at in positions]
        sound = frame.drop(columns=faulty)
        # The bad column may be the volume, written as 3.2M, of a history under unknown names.
        is_dated = table.dates is not None
        if is_dated and (history := quotes.unknown_history(sound.set_axis(table.dates), reading)):
            doubts = [replace(doubts[0], offers=()), *history]
        refuse(doubts)
    return without(frame, list(faulty)), frozenset(numbers.percent_signed)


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
    if table.dates is not None:
        return labels
    for name in filter(is_series_name, labels):
        if holds_text(table.cells[name]) and mapped(table.cells[name], to_label).duplicated().any():
            raise reading.error("a long table needs dates. Add them, or give each series a column.")
    return labels


def _starts_with_number(cells: pd.Series) -> bool:
    return cells.dtype.kind in "fiu" or (len(cells) > 0 and is_number(cells.array[0]))


def _holds_labels(cells: pd.Series) -> bool:
    if _starts_with_number(cells):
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


def sniff_paired_dates(columns: Columns, selection: Selection, reading: Reading) -> list[Guess]:
    if reading.chosen.date_column or reading.chosen.layout not in (None, "wide", "histories"):
        return []
    if sum(_may_hold_dates(cells) for _, cells in columns.cells.items()) < 2:
        return []
    kept = columns.take([at for at, *names in columns if not selection.drops(*names)]).cells
    names = list(filter(None, kept.columns))
    # One history's further dates are those of dividends and the like.
    is_one_history = len(set(names)) == len(names) and are_quote_fields(names)
    if is_one_history or any(names_series(cells) for _, cells in kept.items()):
        return []
    if (count := len(_blocks(columns, selection, reading))) < 2:
        return []
    evidence = f"{count:,} columns of dates have numbers on their right"
    return [Guess("date_column", EACH, evidence)]


def read_paired(columns: Columns, selection: Selection, reading: Reading) -> Figures:
    if not (blocks := _blocks(columns, selection, reading)):
        raise reading.error(f"no dates stand left of numbers. Check {option('date_column')}.")
    check_dating_options("", reading)
    names = list(columns.cells.columns)
    for start, (first, *others) in blocks.items():
        if not (others or names[first] or is_date_name(names[start])):
            names[first] = names[start]  # a lone series may have its name over its dates
    starts = {columns.places[at]: start for start, series in blocks.items() for at in series}
    columns = columns.named(names)
    taken = [place in starts and selection.takes(name, place) for _, name, place in columns]
    series = columns.take(list(np.flatnonzero(require_some(taken, reading))))
    series = with_usable_names(series, selection, reading)
    places = {name: place for _, name, place in series}
    table = DatedTable(series.cells, None, series.cells, places)
    numbers, percent_signed = read_series(table, selection, reading)

    parts: dict[int, list[str]] = {}
    for name in numbers:
        parts.setdefault(starts[places[name]], []).append(name)
    dated = [(columns.cells.iloc[:, start], numbers[parts[start]]) for start in parts]
    frame = _side_by_side(dated, selection, reading)
    reading.note(
        f"{len(parts):,} columns of dates; each series is dated by the nearest on its left. "
        f"If one column dates them all, name it with {option('date_column')}."
    )
    return Figures(frame, percent_signed, are_quotes=reading.chosen.layout == "histories")


def _side_by_side(
    blocks: list[tuple[pd.Series, pd.DataFrame]], selection: Selection, reading: Reading
) -> pd.DataFrame:
    """Each block is a column of dates as written, and the numbers beside it."""
    dated = []
    for cells, numbers in blocks:
        has_date = ~cells.map(is_missing).astype(bool)
        names = list(numbers)
        is_unused = not any(map(selection.uses, names))
        is_spoilt = is_unused and not all(map(is_any_date, cells[has_date]))
        if is_spoilt and not selection.drop_unless_used(names, reading):
            continue
        undated = numbers[~has_date].notna()
        faulty = list(numbers.columns[undated.any()])
        if in_use := selection.drop_unless_used(faulty, reading):
            raise reading.error(
                "the value has no date beside it. Fill that in, or if one column dates all series, "
                f"name it with {option('date_column')}.",
                row=undated[in_use[0]].idxmax(),
                column=in_use[0],
            )
        dated.append((cells[has_date], numbers[has_date].drop(columns=faulty)))
    if not dated:
        return pd.DataFrame()
    # Read together, so that one column can settle the order of day and month for all.
    dates = read_dates(pd.concat([cells for cells, _ in dated]).rename(""), reading)
    check_shape(reading.source, dates.nunique(), sum(numbers.shape[1] for _, numbers in dated))
    bounds = pairwise(np.cumsum([0, *(len(cells) for cells, _ in dated)]))
    parts = []
    for (cells, numbers), (start, end) in zip(dated, bounds, strict=True):
        table = DatedTable(numbers.iloc[:, :0], dates[start:end], cells.to_frame("date"))
        parts.append(once_each(numbers, table.dates, table, selection, reading))
    frame = pd.concat(parts, axis="columns", sort=True)
    return frame.set_axis(pd.DatetimeIndex(frame.index, freq=None))


def _blocks(columns: Columns, selection: Selection, reading: Reading) -> dict[int, list[int]]:
    """By the position of each column of dates, those of the columns that it dates.

    A dropped series still claims its own dates, or they would pass to its neighbour.
    """
    cells = [each for _, each in columns.cells.items()]
    blocks: dict[int, list[int]] = {}
    loose = []
    for at, name, place in columns:
        is_dropped = selection.drops(name, place)
        if _holds_own_dates(cells[at], cells[min(blocks)] if blocks else None):
            names_neighbour = at + 1 < len(cells) and not cells[at + 1].name
            if names_neighbour or not is_dropped:
                blocks[at] = []
        elif blocks and not columns.is_blank(at):
            blocks[max(blocks)].append(at)
        elif name and not is_dropped and not holds_text(cells[at]):
            loose.append(name)
    # Dates that stand before no numbers are a remark on the row.
    filled = {at: own for at, own in blocks.items() if not all(holds_text(cells[k]) for k in own)}
    if loose and any(at != max(blocks) for at in filled):
        first = cells[min(blocks)].name or columns.places[min(blocks)]
        raise reading.error(
            "there are several columns of dates, and none on the left of this one. Put each "
            f"series' dates on its left, or name the dates of all, as in "
            f"{option('date_column', first)}",
            column=loose[0],
        )
    return filled


def _is_titled(name: str) -> bool:
    return is_date_name(name) or bool(_DATE_WORD.search(name))


def _may_hold_dates(cells: pd.Series) -> bool:
    return not cells.name or _is_titled(str(cells.name)) or _is_spelled(cells)


def _holds_own_dates(cells: pd.Series, first: pd.Series | None) -> bool:
    name = str(cells.name)
    titled = _is_titled(name)
    # Among spelled dates, a nameless column of numbers holds prices and not serial numbers.
    may_be_coded = not name and (first is None or not _is_spelled(first))
    if not (titled or may_be_coded or _is_spelled(cells)):
        return False
    distinct = [cell for cell in cells.unique() if not is_missing(cell)]
    present = cells[cells.isin(distinct)]
    # Dates that mostly repeat are those of a long table, or of the last update.
    return holds_dates(present, "date" if titled else name) and 2 * len(distinct) > len(present)


def _is_spelled(cells: pd.Series) -> bool:
    if _starts_with_number(cells):
        return False
    return is_date(next((cell for cell in in_short(cells) if not is_missing(cell)), None))
