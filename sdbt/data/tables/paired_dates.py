"""Tables in which each series has its own column of dates, as terminals export them."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from sdbt.data.formats.cells import is_date, is_missing
from sdbt.data.limits import check_shape
from sdbt.data.plan import Guess
from sdbt.data.reading import Reading
from sdbt.data.tables.columns import in_short
from sdbt.data.tables.dates import holds_dates, is_any_date, is_date_name, read_dates
from sdbt.data.tables.figures import DatedTable, Figures, once_each
from sdbt.data.tables.long_layout import holds_text, names_series
from sdbt.data.tables.quotes import are_quote_fields
from sdbt.data.tables.row_dates import check_dating_options
from sdbt.data.tables.selection import Columns, Selection, require_some, with_usable_names
from sdbt.data.tables.wide_layout import read_series
from sdbt.spelling import option

EACH = "each"  # as `date_column`
_DATE_WORD = re.compile(r"(?<![a-z])(dates?|datum|fecha|timestamp)(?![a-z])", re.IGNORECASE)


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
    numbers, signed = read_series(table, selection, reading)

    parts: dict[int, list[str]] = {}
    for name in numbers:
        parts.setdefault(starts[places[name]], []).append(name)
    dated = [(columns.cells.iloc[:, start], numbers[parts[start]]) for start in parts]
    frame = _side_by_side(dated, selection, reading)
    reading.note(
        f"{len(parts):,} columns of dates; each series is dated by the nearest on its left. "
        f"If one column dates them all, name it with {option('date_column')}."
    )
    return Figures(frame, signed, are_quotes=reading.chosen.layout == "histories")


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
        if is_spoilt and not selection.excuse(names, reading):
            continue
        undated = numbers[~has_date].notna()
        faulty = list(numbers.columns[undated.any()])
        if in_use := selection.excuse(faulty, reading):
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
    if cells.dtype.kind in "fiu":
        return False
    return is_date(next((cell for cell in in_short(cells) if not is_missing(cell)), None))
