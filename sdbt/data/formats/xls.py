"""The sheets of a workbook of Excel 97-2003."""

import struct
from collections.abc import Iterator
from functools import partial
from io import StringIO
from typing import Any

import xlrd

from sdbt.data.formats.cells import Percentage
from sdbt.data.formats.sheet import Position, Sheet, is_percent_format

_FORMULA_RECORD, _END_RECORD = 0x06, 0x0A
_ZERO, _EMPTY_TEXT = bytes(8), b"\x03\0\0\0\0\0\xff\xff"


def read_sheets(content: bytes) -> list[Sheet]:
    book = xlrd.open_workbook(
        file_contents=content,
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        logfile=StringIO(),
    )
    return [
        Sheet(
            sheet.name,
            sheet.visibility == 0,
            partial(_rows, sheet),
            partial(_unsaved_formulas, book.mem, book._sh_abs_posn[sheet.number]),
            book.datemode == 1,
        )
        for sheet in book.sheets()
    ]


def _rows(sheet: Any) -> Iterator[tuple[int, list[object]]]:
    for number, cells in enumerate(sheet.get_rows(), start=1):
        yield number, [_value(cell, sheet.book) for cell in cells]


def _value(cell: Any, book: Any) -> object:
    match cell.ctype:
        case xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        case xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        case xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        case xlrd.XL_CELL_NUMBER:
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            if style and is_percent_format(style.format_str or ""):
                return Percentage(cell.value)
    return cell.value


def _unsaved_formulas(stream: bytes, start: int) -> list[Position]:
    """The format has no way to say "no result", so programs give every formula the same blank."""
    results = dict(_formula_results(stream, start))
    return list(results) if set(results.values()) in ({_ZERO}, {_EMPTY_TEXT}) else []


def _formula_results(stream: bytes, start: int) -> Iterator[tuple[Position, bytes]]:
    """From the sheet's records, since xlrd does not tell a formula from a value."""
    kind = None
    while kind != _END_RECORD:
        kind, length = struct.unpack_from("<HH", stream, start)
        if kind == _FORMULA_RECORD:
            row, column, _, result = struct.unpack_from("<HHH8s", stream, start + 4)
            yield (row + 1, column + 1), result
        start += 4 + length
