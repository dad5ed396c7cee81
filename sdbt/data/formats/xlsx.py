"""The sheets of an Excel workbook in today's format."""

import re
import zipfile
from collections.abc import Iterator
from functools import partial
from io import BytesIO
from typing import IO, Any
from urllib.parse import urljoin
from xml.etree.ElementTree import fromstring, iterparse

import openpyxl
from openpyxl.utils import coordinate_to_tuple

from sdbt.data.formats.cells import Percentage
from sdbt.data.formats.sheet import Position, Sheet, is_percent_format

_FORMULA = re.compile(rb"[<:]f[ />]")
_LINK = "{http://schemas.openxmlformats.org/officeDocument/2006/relationships}id"


def read_sheets(content: bytes) -> list[Sheet]:
    book = openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True)
    archive = zipfile.ZipFile(BytesIO(content))
    is_stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))
    members = _members(archive)
    return [
        Sheet(
            sheet.title,
            sheet.sheet_state == "visible",
            partial(_rows, sheet),
            partial(_unsaved_formulas, archive, members[sheet.title], is_stale),
            book.epoch.year == 1904,
        )
        for sheet in book.worksheets
    ]


def _members(archive: zipfile.ZipFile) -> dict[str, str]:
    """The name in the archive of each sheet's XML, by its title."""
    links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {link.get("Id"): urljoin("/xl/", link.get("Target")).lstrip("/") for link in links}
    sheets = fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet")
    return {sheet.attrib["name"]: paths.get(sheet.get(_LINK), "") for sheet in sheets}


def _rows(sheet: Any) -> Iterator[tuple[int, list[object]]]:
    sheet.reset_dimensions()  # some programs record a size that is too small
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        yield number, [_value(cell) for cell in cells]


def _value(cell: Any) -> object:
    if cell.value is None:
        return ""
    is_percentage = cell.data_type == "n" and is_percent_format(cell.number_format)
    return Percentage(cell.value) if is_percentage else cell.value


def _unsaved_formulas(archive: zipfile.ZipFile, member: str, is_stale: bool) -> list[Position]:
    with archive.open(member) as file:
        results = dict(_formula_results(file))
    # XlsxWriter stores 0 for every formula, and asks the spreadsheet to calculate on opening.
    if is_stale and set(results.values()) == {"0"}:
        return list(results)
    return [position for position, result in results.items() if result is None]


def _formula_results(file: IO[bytes]) -> Iterator[tuple[Position, str | None]]:
    """From the XML, since openpyxl shows a formula or its result, but never both."""
    if not any(map(_FORMULA.search, iter(partial(file.read, 1 << 24), b""))):
        return
    file.seek(0)
    number = 0
    for _, row in iterparse(file):
        if not row.tag.endswith("}row"):
            continue
        number = int(row.get("r", number + 1))
        for column, cell in enumerate(row, start=1):
            if cell.find("{*}f") is not None and cell.find("{*}is") is None:
                name, result = cell.get("r"), cell.findtext("{*}v")
                position = coordinate_to_tuple(name) if name else (number, column)
                yield position, result if cell.get("t") == "str" else result or None
        row.clear()
