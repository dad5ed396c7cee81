"""The data sheets of a workbook, as rows of cells."""

import re
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from io import BytesIO
from itertools import takewhile

from sdbt.data import progress
from sdbt.data.formats.cells import Rows, is_blank, is_date, is_number, to_label
from sdbt.data.formats.sheet import Position, Sheet
from sdbt.data.formats.signatures import OLD_OFFICE, parsing
from sdbt.data.limits import check_counted_so_far, check_shape
from sdbt.data.names import find, listed
from sdbt.data.reading import Reading
from sdbt.spelling import option

_SEARCHED_ROWS = 500
_CODED_DATE = re.compile(r"(19|20)\d\d[01]\d([0-3]\d)?")


@dataclass(frozen=True)
class SheetCells:
    """A formula with no saved value is blank in `rows`, and listed in `unsaved_formulas`."""

    rows: Rows
    title: str = ""
    unsaved_formulas: Sequence[Position] = ()
    counts_from_1904: bool = False

    def dating(self, reading: Reading) -> Reading:
        """`reading`, told the day from which this sheet counts its serial numbers."""
        return replace(reading, counts_from_1904=self.counts_from_1904)


def read_workbook(content: bytes, reading: Reading) -> list[SheetCells]:
    """The sheet that is named, or the only one with numbers, or with `all_sheets` every such."""
    with parsing(_kind(content), reading.source):
        chosen: list[SheetCells] = []
        for sheet in _choose(_open(content, reading), reading):
            cells = sum(len(row) for each in chosen for row in each.rows.values())
            chosen.append(_cells(sheet, reading, cells))
        return chosen


def read_list_sheet(
    content: bytes, reading: Reading, holds_list: Callable[[Rows], bool]
) -> SheetCells:
    """The sheet that is named, or the only one that `holds_list`. It need not hold a number."""
    with parsing(_kind(content), reading.source):
        sheets = _open(content, reading)
        if reading.options.sheet is not None:
            return _cells(_named(reading.options.sheet, sheets, reading), reading)
        visible = [_cells(sheet, reading) for sheet in sheets if sheet.visible]
    filled = [sheet for sheet in visible if sheet.rows]
    chosen = [sheet for sheet in filled if holds_list(sheet.rows)] or filled
    if len(chosen) > 1:
        raise reading.error(
            f"the list could be on any of the sheets {listed(sheet.title for sheet in chosen)}. "
            f"Save it in a file of its own, or choose as in {option('sheet', chosen[0].title)}"
        )
    if len(filled) > 1:
        _decide_sheet(chosen[0].title, "no other sheet holds such a list", reading)
    return chosen[0] if chosen else SheetCells({})


def top_of_sheets(content: bytes, reading: Reading, last_row: int) -> list[SheetCells]:
    """The first rows of the sheet that is named, or of each that is visible."""
    with parsing(_kind(content), reading.source):
        sheets = _open(content, reading)
        chosen = [sheet for sheet in sheets if sheet.visible]
        if reading.options.sheet is not None:
            chosen = [_named(reading.options.sheet, sheets, reading)]
        return [_cells(sheet, reading, last_row=last_row) for sheet in chosen]


def _named(title: str, sheets: list[Sheet], reading: Reading) -> Sheet:
    by_title = {sheet.title: sheet for sheet in sheets}
    return by_title[find(title, list(by_title), reading.source, "sheet")]


def _decide_sheet(title: str, evidence: str, reading: Reading) -> None:
    reading.guess("sheet", title, evidence)
    reading.note(f'read the sheet "{title}".', topic="sheet")


def _kind(content: bytes) -> str:
    return "old Excel workbook" if content.startswith(OLD_OFFICE) else "workbook"


def _open(content: bytes, reading: Reading) -> list[Sheet]:
    """Each format's library is slow to import, so only the one that is needed loads."""
    if content.startswith(OLD_OFFICE):
        from sdbt.data.formats import xls

        return xls.read_sheets(content)
    if "content.xml" in zipfile.ZipFile(BytesIO(content)).namelist():
        from sdbt.data.formats import ods

        return ods.read_sheets(content, reading.source)
    from sdbt.data.formats import xlsx

    return xlsx.read_sheets(content)


def _choose(sheets: list[Sheet], reading: Reading) -> list[Sheet]:
    options = reading.options
    if options.sheet is not None:
        if options.all_sheets:
            raise reading.error(
                f"{option('sheet')} reads one sheet, and {option('all_sheets')} all. "
                "Give one of them."
            )
        return [_named(options.sheet, sheets, reading)]
    visible = [sheet for sheet in sheets if sheet.visible]
    tables = [each for each in visible if sum(any(map(is_number, x)) for x in _top(each)) >= 2]
    uncalculated = [
        sheet for sheet in visible if sheet not in tables and len(sheet.unsaved_formulas()) > 1
    ]
    if not tables and not uncalculated:
        raise reading.error("no sheet holds a table of numbers. Expected names, then the data.")
    if options.all_sheets or not tables:
        tables = [sheet for sheet in visible if sheet in tables or sheet in uncalculated]
    elif uncalculated:
        reading.note(f"passed over {_titles(uncalculated)}, whose formulas have no saved values.")
    if options.all_sheets:
        if others := [sheet for sheet in sheets if sheet not in tables]:
            reading.note(f"hidden, or with no table of numbers, so left out: {_titles(others)}.")
    elif len(tables) > 1:
        raise reading.error(
            f"the sheets {_titles(tables)} all hold numbers. Read them all with "
            f"{option('all_sheets', True)}, or choose one, as in "
            f"{option('sheet', _likeliest(tables, reading).title)}"
        )
    elif len(sheets) > 1:
        _decide_sheet(tables[0].title, "no other sheet shows a table of numbers", reading)
    return tables


def _likeliest(sheets: list[Sheet], reading: Reading) -> Sheet:
    """The sheet to suggest: one with many dates, then with a fitting title, then the fullest."""
    wanted = "price|close|nav" if reading.options.values == "prices" else "return|^rets?$"
    dates, numbers = {}, {}
    for sheet in sheets:
        cells = [cell for row in _top(sheet) for cell in row]
        dates[sheet] = sum(is_date(c) or bool(_CODED_DATE.fullmatch(to_label(c))) for c in cells)
        numbers[sheet] = sum(map(is_number, cells))
    return max(
        sheets,
        key=lambda sheet: (
            2 * dates[sheet] >= max(dates.values()),
            bool(re.search(wanted, sheet.title, re.IGNORECASE)),
            numbers[sheet],
        ),
    )


def _titles(sheets: list[Sheet]) -> str:
    return listed(sheet.title for sheet in sheets)


def _top(sheet: Sheet) -> list[list[object]]:
    return [cells for _, cells in takewhile(lambda row: row[0] <= _SEARCHED_ROWS, sheet.rows())]


def _cells(
    sheet: Sheet, reading: Reading, cells_before: int = 0, last_row: int | None = None
) -> SheetCells:
    rows: Rows = {}
    width = 0
    for number, values in sheet.rows():
        if last_row and number > last_row:
            break
        progress.report("reading", number)
        while values and is_blank(values[-1]):
            values.pop()
        if values:
            rows[number] = tuple(values)
            width = max(width, len(values))
            check_shape(reading.source, len(rows), width)
            check_counted_so_far(reading.source, len(rows), cells_before + len(rows) * width)
    rows = {number: row + ("",) * (width - len(row)) for number, row in rows.items()}
    return SheetCells(rows, sheet.title, sheet.unsaved_formulas(), sheet.counts_from_1904)
