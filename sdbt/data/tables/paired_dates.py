"""Tables in which each series has its own column of dates, as terminals export them."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from sdbt.data.formats.cells import is_blank, is_date, is_missing
from sdbt.data.reading import Reading
from sdbt.data.tables.dates import holds_dates, is_date_name, read_dates
from sdbt.data.tables.long_layout import holds_text, is_series_name

_DATE_WORD = re.compile(r"(?<![a-z])(dates?|datum|fecha|timestamp)(?![a-z])", re.IGNORECASE)


def find_blocks(table: pd.DataFrame) -> list[pd.DataFrame]:
    """Each column of dates with the columns to its right. Empty unless there are several."""
    columns = [cells for _, cells in table.items()]
    starts: list[int] = []
    for position, cells in enumerate(columns):
        if _holds_own_dates(cells, columns[starts[0]] if starts else None):
            starts.append(position)
    if len(starts) < 2 or any(is_series_name(str(name)) for name in table.columns[: starts[0]]):
        return []
    blocks = [_named(table.iloc[:, a:b]) for a, b in pairwise([*starts, len(columns)])]
    # Dates that stand before no numbers are a remark on the row.
    filled = [block for block in blocks if block.shape[1] > 1]
    has_loose_series = any(filter(None, table.columns[: starts[0]]))
    is_paired = len(filled) > 1 and filled[0] is blocks[0] and not has_loose_series
    return filled if is_paired and all(map(_has_numbers, filled)) else []


def dated_blocks(
    blocks: list[pd.DataFrame], reading: Reading
) -> list[tuple[pd.DataFrame, pd.DatetimeIndex]]:
    """Each block's cells beside its dates, without the rows that only fill the table out."""
    used = [block[~block.map(is_missing).all(axis="columns")] for block in blocks]
    for block in used:
        if (undated := block.iloc[:, 0].map(is_missing)).any():
            raise reading.error(
                "the value has no date beside it. Fill that in, or delete the value.",
                row=undated.idxmax(),
                column=block.columns[1],
            )
    # Read together, so that one column can settle the order of day and month for all.
    cells = pd.concat([block.iloc[:, 0] for block in used]).rename("")
    dates = read_dates(cells, reading)
    bounds = pairwise(np.cumsum([0, *map(len, used)]))
    return [(block.iloc[:, 1:], dates[a:b]) for block, (a, b) in zip(used, bounds, strict=True)]


def _holds_own_dates(cells: pd.Series, first: pd.Series | None) -> bool:
    name = str(cells.name)
    titled = is_date_name(name) or bool(_DATE_WORD.search(name))
    if not (titled or _is_spelled(cells) or (not name and first is not None)):
        return False
    # Among spelled dates, a nameless column of numbers holds prices and not serial numbers.
    if not (titled or _is_spelled(cells)) and first is not None and _is_spelled(first):
        return False
    present = cells[~cells.map(is_missing)] if len(cells) < 100_000 else cells.dropna()
    # Dates that mostly repeat are those of a long table, or of the last update.
    return holds_dates(present, "date") and 2 * present.nunique() > len(present)


def _is_spelled(cells: pd.Series) -> bool:
    if cells.dtype.kind in "fiu":
        return False
    return is_date(next((cell for cell in cells if not is_missing(cell)), None))


def _named(block: pd.DataFrame) -> pd.DataFrame:
    """Without spacers. A lone series may have its name over its dates."""
    title, *names = block.columns
    kept = [
        at for at, name in enumerate(names, 1) if name or not all(map(is_blank, block.iloc[:, at]))
    ]
    names = [names[at - 1] for at in kept]
    if names == [""] and not is_date_name(title):
        names = [title]
    return block.iloc[:, [0, *kept]].set_axis(["", *names], axis="columns")


def _has_numbers(block: pd.DataFrame) -> bool:
    return not all(holds_text(cells) for _, cells in block.iloc[:, 1:].items())
