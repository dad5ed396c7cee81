"""A list's header and the rows under it, without the titles above and the remarks below."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import pandas as pd

from sdbt.data.formats.cells import Row, Rows, is_blank, to_label
from sdbt.data.formats.sheet import cell_name
from sdbt.data.formats.workbook import SheetCells
from sdbt.data.lists.headings import ASSET, Heading, is_unnamed
from sdbt.data.lists.sources import read_cells
from sdbt.data.lists.totals import is_total_name
from sdbt.data.names import folded, listed
from sdbt.data.options import ReadOptions
from sdbt.data.reading import Reading
from sdbt.data.tables.body import note_skipped
from sdbt.text import counted

_SEARCHED_ROWS = 200
_UNIT = re.compile(r"[(\[]\D*[)\]]|[%$€£]|bps?")
_PROSE = re.compile(r"[#*©]|.*:( |$)|(\S+ ){3}")


@dataclass(frozen=True)
class Listing:
    """`body` holds the cells as they are, by row number and column position."""

    labels: list[str]
    body: pd.DataFrame
    sheet: SheetCells
    reading: Reading

    def has(self, heading: Heading) -> bool:
        return bool(heading.ranked(self.labels))

    def column(self, heading: Heading) -> pd.Series:
        position = heading.find(self.labels, self.reading)
        if position is None:
            raise self.reading.error(
                f'there is no column "{heading.name}" among {listed(self.labels)}. '
                "Add it, or rename the column that is meant."
            )
        return self.column_at(position)

    def column_at(self, position: int) -> pd.Series:
        for row, column in self.sheet.unsaved_formulas:
            is_used = column == position + 1 and row in self.body.index
            if is_used and not any(map(is_total_name, map(to_label, self.body.loc[row]))):
                raise self.reading.error(
                    f"cell {cell_name((row, column))} holds a formula with no saved value. "
                    "Open the workbook in a spreadsheet, recalculate and save it."
                )
        return self.body[position].rename(self.labels[position])

    def assets(self) -> pd.Series:
        """The names as text, each in the spelling that it first has. A blank one is empty."""
        position = ASSET.find(self.labels, self.reading)
        if position is None:
            position = max(at for at, label in enumerate(self.labels[:2]) if is_unnamed(label))
        names = self.column_at(position).map(to_label)
        first: dict[str, str] = {}
        return names.map({name: first.setdefault(folded(name), name) for name in names.unique()})


def read_listing(
    source: Path | pd.DataFrame,
    options: ReadOptions,
    any_of: Sequence[Heading],
    expected: str,
    frame_name: str,
) -> Listing:
    """The list whose header names the assets and `any_of`. `expected` words it for an error."""
    sheet, reading = read_cells(
        source, options, lambda rows: find_header(rows, any_of) is not None, frame_name
    )
    header = find_header(sheet.rows, any_of)
    if header is None:
        widest = max(islice(sheet.rows.values(), 20), key=len, default=())
        found = listed(filter(None, map(to_label, widest))) or "nothing"
        raise reading.error(
            f"expected the columns {expected}, and found {found}. Add a header, or rename them."
        )
    return listing_under(header, sheet, reading)


def find_header(rows: Rows, any_of: Sequence[Heading]) -> int | None:
    """The number of the header's row. Failing a named column, the assets may be in an index."""
    unnamed = None
    for number, row in islice(rows.items(), _SEARCHED_ROWS):
        labels = [to_label(cell) for cell in row[:100]]
        if fits := [at for heading in any_of for _, at in heading.ranked(labels)]:
            if ASSET.ranked(labels):
                return number
            if unnamed is None and any(map(is_unnamed, labels[: min(*fits, 2)])) and labels[-1]:
                unnamed = number
    return unnamed


def listing_under(header: int, sheet: SheetCells, reading: Reading) -> Listing:
    rows = sheet.rows
    labels = [to_label(cell) for cell in rows[header]]
    below = {
        number: row
        for number, row in rows.items()
        if number > header and not all(map(is_blank, row)) and not _repeats(row, rows[header])
    }
    numbers = list(below)
    while numbers and _is_remark(below[numbers[-1]]):
        numbers.pop()
    above = [number for number in rows if number < header]
    remarks = list(below)[len(numbers) :]
    if numbers and _is_units(below[numbers[0]]):
        above.append(numbers.pop(0))
    if not numbers:
        raise reading.error("there are column names, but no rows under them. Add the assets.")
    note_skipped(rows, above, reading)
    note_skipped(rows, remarks, reading)
    cells = [_fitted(below[number], len(labels), number, reading) for number in numbers]
    return Listing(labels, pd.DataFrame(cells, numbers, dtype=object), sheet, reading)


def require_names(assets: pd.Series, reading: Reading) -> None:
    if (blank := assets == "").any():
        raise reading.error(
            "the asset has no name. Fill it in, or delete the row.",
            row=blank.idxmax(),
            column=str(assets.name),
        )


def _repeats(row: Row, header: Row) -> bool:
    """Files that were pasted together have the header again."""
    return all(isinstance(cell, str) for cell in row) and row == header


def _is_units(row: Row) -> bool:
    return all(_UNIT.fullmatch(label) for label in map(to_label, row) if label)


def _is_remark(row: Row) -> bool:
    """Only prose is, since a bare name is an asset whose figure is missing."""
    first, *others = (to_label(cell) for cell in row if not is_blank(cell))
    has_figures = any(re.match(r"\W*\d", text) for text in others)
    is_caption = first.endswith(":") and not is_total_name(first)
    return is_caption or (bool(_PROSE.match(first)) and not has_figures)


def _fitted(row: Row, width: int, number: int, reading: Reading) -> Row:
    if not all(map(is_blank, row[width:])):
        raise reading.error(
            f"the header has {counted(width, 'field')}, this row {len(row)}. "
            "Put quotation marks around any name or number that has a comma in it.",
            row=number,
        )
    return (row + ("",) * width)[:width]
