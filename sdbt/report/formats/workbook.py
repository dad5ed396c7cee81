"""A report's blocks as an Excel workbook: its text on one sheet, and each table on its own."""

import io
import math
import re
import textwrap
from collections.abc import Sequence
from datetime import date
from functools import cache
from typing import Any
from zipfile import ZipFile

import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.hyperlink import Hyperlink
from openpyxl.writer.excel import ExcelWriter

from sdbt.report.document import Block, Paragraph, SectionHeading, Table, formatted
from sdbt.report.output import MARK
from sdbt.text import printable

_WIDEST = 100  # characters of a column
_MOST_ROWS_LAID_OUT = 2_000  # a longer table has no text to wrap, and aligning cells is slow
_PYTHON_FORMAT = re.compile(r"\+?(,?)\.(\d+)([f%e])")
_CODE_IN_EXCEL = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")  # it reads _x0041_ as A


def to_workbook(blocks: Sequence[Block]) -> bytes:
    book = Workbook()
    book.properties.creator = MARK
    _write_text(book.active, blocks)
    for block in blocks:
        if isinstance(block, Table):
            _write_table(book.create_sheet(block.name), block)
    for sheet in book:
        if sheet.max_row <= _MOST_ROWS_LAID_OUT:
            _fit_rows(sheet)
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
        sheet.page_setup.fitToHeight = 0  # as many pages as it takes
        sheet.page_setup.orientation = "landscape"
    # MARK tells sdbt that it may replace the file, and is seen only if uncompressed. A spreadsheet
    # compresses what it saves, so a workbook that the user has edited is safe.
    ExcelWriter(book, ZipFile(buffer := io.BytesIO(), "w")).save()
    return buffer.getvalue()


def _write_text(sheet: Any, blocks: Sequence[Block]) -> None:
    """The headings and paragraphs, which say what the tables measure, and a link to each table."""
    sheet.title = "Read me"
    sheet.column_dimensions["A"].width = _WIDEST
    shown: list[SectionHeading | Paragraph | Table] = []
    for block in blocks:
        if isinstance(block, SectionHeading) and shown:
            last = shown[-1]
            if isinstance(last, SectionHeading) and last.level >= block.level:
                shown.pop()  # its section has only figures
        if isinstance(block, SectionHeading | Paragraph | Table):
            shown.append(block)
    for row, block in enumerate(shown, start=1):
        text = f"Sheet {block.name}" if isinstance(block, Table) else block.text
        cell = _write_cell(sheet, row, 1, text)
        cell.alignment = Alignment(vertical="top", wrap_text=True)
        if isinstance(block, Table):
            cell.hyperlink = Hyperlink(cell.coordinate, location=f"'{block.name}'!A1")
            cell.font = Font(name="Calibri", size=11, color="0563C1", underline="single")
        elif isinstance(block, SectionHeading):
            cell.font = Font(name="Calibri", size=17 - 2 * block.level, bold=True)


def _write_table(sheet: Any, table: Table) -> None:
    data = table.data
    columns = [
        (str(level).capitalize(), "text", data.index.get_level_values(level))
        for level in data.index.names
    ]
    columns += [(title, spec, data[key]) for key, (title, spec) in table.columns.items()]
    for column, (title, spec, values) in enumerate(columns, start=1):
        head = _write_cell(sheet, 1, column, title)
        head.font = Font(name="Calibri", size=11, bold=True)
        cells = [_write_cell(sheet, row, column, x, spec) for row, x in enumerate(values, start=2)]
        for cell in [head, *cells] if len(cells) < _MOST_ROWS_LAID_OUT else [head]:
            side = "left" if spec == "text" else "right"
            cell.alignment = Alignment(horizontal=side, vertical="top", wrap_text=True)
        longest = max(map(len, [title, *(formatted(value, spec) for value in values.unique())]))
        sheet.column_dimensions[get_column_letter(column)].width = min(longest + 4, _WIDEST)
    sheet.freeze_panes = f"{get_column_letter(data.index.nlevels + 1)}2"


def _fit_rows(sheet: Any) -> None:
    """Make room for text that wraps, as LibreOffice does not when it opens a file."""
    for row in sheet:
        lines = max(len(textwrap.wrap(str(cell.value), _WIDEST - 4)) for cell in row)
        if lines > 1:
            sheet.row_dimensions[row[0].row].height = min(15 * lines + 5, 409)  # Excel's limit


def _write_cell(sheet: Any, row: int, column: int, value: Any, spec: str = "text") -> Any:
    cell = sheet.cell(row, column)
    if isinstance(value, str):
        cell.value = _CODE_IN_EXCEL.sub("_x005F_", re.sub("[\ufffe\uffff]", "?", printable(value)))
        # openpyxl would take "=1+1" for a formula, and so would Excel once the cell is edited.
        cell.data_type = "s"
        cell.quotePrefix = value.startswith(("=", "+", "-", "@"))
    elif pd.isna(value):
        pass
    elif isinstance(value, date):
        cell.value, cell.number_format = value, "yyyy-mm-dd"
        if value.year < 1900:  # Excel has no earlier dates
            cell.value = f"{value:%Y-%m-%d}"
    elif spec == "yes/no":
        cell.value = formatted(value, spec)
    elif math.isfinite(value):
        cell.value = value + 0  # which turns -0.0 and a bool into plain numbers
        cell.number_format = _number_format(spec)
    return cell


@cache
def _number_format(spec: str) -> str:
    """Excel's code for the format in which the report prints a column."""
    if not (match := _PYTHON_FORMAT.fullmatch(".3f" if spec == "p-value" else spec)):
        return "General"
    grouped, decimals, kind = match.groups()
    digits = f"{'#,##' if grouped else ''}{0:.{decimals}f}"
    return digits + {"f": "", "%": "%", "e": "E+00"}[kind]
