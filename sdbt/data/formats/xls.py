"""The sheets of a workbook of Excel 97-2003."""

import struct
from collections.abc import Iterator
from functools import partial
from io import StringIO
from typing import Any

import xlrd
from xlrd.compdoc import CompDoc

from sdbt.data.formats.cells import Percentage
from sdbt.data.formats.sheet import Position, Sheet, is_percent_format

_FORMULA_RECORD, _END_RECORD, _SHEET_RECORD = 0x06, 0x0A, 0x85
_WORKSHEET = 0  # and not a chart or a macro
_ZERO, _EMPTY_TEXT = bytes(8), b"\x03\0\0\0\0\0\xff\xff"


def read_sheets(content: bytes) -> list[Sheet]:
    book = xlrd.open_workbook(
        file_contents=content,
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        logfile=StringIO(),
    )
    document = CompDoc(content, logfile=StringIO())
    stream = document.get_named_stream("Workbook") or document.get_named_stream("Book")
    entries = [body for kind, body in _records(stream, 0) if kind == _SHEET_RECORD]
    starts = [struct.unpack_from("<I", body)[0] for body in entries if body[5] == _WORKSHEET]
    return [
        Sheet(
            sheet.name,
            sheet.visibility == 0,
            partial(_rows, sheet),
            partial(_unsaved_formulas, stream, starts[sheet.number]),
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
    results = {}
    for kind, body in _records(stream, start):  # xlrd does not tell a formula from a value
        if kind == _FORMULA_RECORD:
            row, column, _, result = struct.unpack_from("<HHH8s", body)
            results[row + 1, column + 1] = result
    return list(results) if set(results.values()) in ({_ZERO}, {_EMPTY_TEXT}) else []


def _records(stream: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    kind = None
    while kind != _END_RECORD:
        kind, length = struct.unpack_from("<HH", stream, start)
        yield kind, stream[start + 4 : start + 4 + length]
        start += 4 + length
