"""The data sheet of an xlsx workbook, as rows of cells."""

import warnings
from contextlib import closing
from io import BytesIO
from typing import Any

import openpyxl

from sdbt.data.formats.cells import Percentage, Rows, is_blank, is_number
from sdbt.data.limits import check_shape
from sdbt.data.names import find, listed
from sdbt.data.options import setting
from sdbt.data.reading import Reading
from sdbt.errors import InputError


def read_sheet(content: bytes, reading: Reading) -> Rows:
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions that would be lost on saving.
            warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
            book = openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True)
            with closing(book):
                return _rows(_choose_sheet(book.worksheets, reading), reading)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise reading.error(f"the workbook is damaged ({error}). Save it again.") from error


def _choose_sheet(sheets: list[Any], reading: Reading) -> Any:
    by_title = {sheet.title: sheet for sheet in sheets}
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs record a size that is too small
    if reading.options.sheet is not None:
        return by_title[find(reading.options.sheet, list(by_title), reading.source, "sheet")]
    tables = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _has_figures(sheet)]
    if not tables:
        raise reading.error(
            "no sheet holds a table of numbers. If the cells are formulas, "
            "open the workbook in a spreadsheet and save it, so that it stores their values."
        )
    if len(tables) > 1:
        raise reading.error(
            f"the sheets {listed(sheet.title for sheet in tables)} all hold numbers. "
            f"Choose one, as in {setting('sheet', tables[0].title)}."
        )
    if len(sheets) > 1:
        reading.note(f'read the sheet "{tables[0].title}".')
    return tables[0]


def _has_figures(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=500, values_only=True)
    return sum(any(map(is_number, row)) for row in rows) >= 2


def _rows(sheet: Any, reading: Reading) -> Rows:
    rows: Rows = {}
    width = 0
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        values = [_value(cell) for cell in cells]
        while values and is_blank(values[-1]):
            values.pop()
        if values:
            rows[number] = tuple(values)
            width = max(width, len(values))
            check_shape(reading.source, len(rows), width)
    return {number: row + ("",) * (width - len(row)) for number, row in rows.items()}


def _value(cell: Any) -> object:
    if cell.value is None:
        return ""
    # A quoted or escaped % is only printed after the number, and does not scale it.
    style = cell.number_format.replace('"%"', "").replace("\\%", "")
    return Percentage(cell.value) if cell.data_type == "n" and "%" in style else cell.value
