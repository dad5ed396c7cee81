"""The same made-up sheets, written in each workbook format by a library other than the reader."""

from dataclasses import dataclass
from datetime import date
from io import BytesIO

import openpyxl
import xlwt
from odf import opendocument, table, text
from openpyxl.utils.datetime import CALENDAR_MAC_1904


@dataclass(frozen=True)
class Styled:
    value: float
    number_format: str


def xlsx(sheets, from_1904=False):
    book = openpyxl.Workbook()
    book.remove(book.active)
    if from_1904:
        book.epoch = CALENDAR_MAC_1904
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row, column, value in _cells(rows):
            cell = sheet.cell(row + 1, column + 1, getattr(value, "value", value))
            if isinstance(value, Styled):
                cell.number_format = value.number_format
    return _saved(book)


def xls(sheets, from_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for row, column, value in _cells(rows):
            style = "yyyy-mm-dd" if isinstance(value, date) else "General"
            if isinstance(value, Styled):
                value, style = value.value, value.number_format
            if str(value).startswith("="):
                value = xlwt.Formula(value[1:])
            sheet.write(row, column, value, xlwt.easyxf(num_format_str=style))
    return _saved(book)


def ods(sheets, from_1904=False):
    book = opendocument.OpenDocumentSpreadsheet()
    if from_1904:
        book.spreadsheet.addElement(settings := table.CalculationSettings())
        settings.addElement(null_date := table.NullDate())
        null_date.setAttrNS(null_date.qname[0], "date-value", "1904-01-01")
    for title, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=title))
        for values in rows:
            sheet.addElement(row := table.TableRow())
            for value in values:
                row.addElement(_ods_cell(value))
            row.addElement(table.TableCell(numbercolumnsrepeated=16_000))
        sheet.addElement(padding := table.TableRow(numberrowsrepeated=1_000_000))
        padding.addElement(table.TableCell(numbercolumnsrepeated=16_384))
    return _saved(book)


def _ods_cell(value):
    if value is None:
        return table.TableCell()
    if isinstance(value, Styled):
        kind = "percentage" if value.number_format == "0.00%" else "float"
        return table.TableCell(valuetype=kind, value=value.value)
    if isinstance(value, date):
        return table.TableCell(valuetype="date", datevalue=value.isoformat())
    if not isinstance(value, str):
        return table.TableCell(valuetype="float", value=value)
    if value.startswith("="):
        return table.TableCell(formula=f"of:{value}")
    cell = table.TableCell(valuetype="string")
    cell.addElement(text.P(text=value))
    return cell


def _cells(rows):
    for row, values in enumerate(rows):
        yield from ((row, at, value) for at, value in enumerate(values) if value is not None)


def _saved(book):
    book.save(buffer := BytesIO())
    return buffer.getvalue()
