"""The sheets of an OpenDocument workbook, as LibreOffice saves it."""

import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from io import BytesIO
from xml.etree.ElementTree import Element, iterparse

from sdbt.data.formats.cells import Percentage
from sdbt.data.formats.sheet import Position, Sheet
from sdbt.data.limits import check_shape

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")


@dataclass(frozen=True)
class _Run:
    """Equal rows, which the format stores once."""

    numbers: range
    cells: list[object]
    unsaved_columns: list[int]


def read_sheets(content: bytes, source: str) -> list[Sheet]:
    sheets = []
    hidden_styles = set()
    from_1904 = False
    runs: list[_Run] = []
    number = 1
    with zipfile.ZipFile(BytesIO(content)) as archive, archive.open("content.xml") as file:
        for _, element in iterparse(file):
            if element.tag == f"{_TABLE}table-row":
                numbers = range(number, number + _repeats(element, "rows"))
                if (run := _read_row(element, numbers, source)).cells:
                    runs.append(run)
                number = numbers.stop
                element.clear()
            elif element.tag == f"{_TABLE}table":
                title = element.get(f"{_TABLE}name", "")
                visible = element.get(f"{_TABLE}style-name") not in hidden_styles
                rows, unsaved = partial(_rows, runs), partial(_unsaved_formulas, runs)
                sheets.append(Sheet(title, visible, rows, unsaved, from_1904))
                runs, number = [], 1
            elif element.tag == f"{_TABLE}null-date":
                from_1904 = element.get(f"{_TABLE}date-value", "").startswith("1904")
            elif element.tag == f"{_STYLE}style" and _hides(element):
                hidden_styles.add(element.get(f"{_STYLE}name"))
    return sheets


def _rows(runs: list[_Run]) -> Iterator[tuple[int, list[object]]]:
    return ((number, list(run.cells)) for run in runs for number in run.numbers)


def _unsaved_formulas(runs: list[_Run]) -> list[Position]:
    return [(run.numbers[0], column) for run in runs for column in run.unsaved_columns]


def _read_row(row: Element, numbers: range, source: str) -> _Run:
    """Empty cells pad a sheet to its full size, so they count only before a filled one."""
    cells: list[object] = []
    unsaved = []
    column = 0
    for cell in (child for child in row if child.tag in _CELLS):
        value, repeats = _value(cell), _repeats(cell, "columns")
        is_unsaved = value == "" and not len(cell) and f"{_TABLE}formula" in cell.attrib
        if is_unsaved and f"{_OFFICE}string-value" not in cell.attrib:
            unsaved.append(column + 1)
        if value != "" or is_unsaved:
            check_shape(source, len(numbers), column + repeats)
            cells += [""] * (column - len(cells)) + [value] * repeats
        column += repeats
    return _Run(numbers, cells, unsaved)


def _value(cell: Element) -> object:
    shown = " ".join(map(_text, cell.findall(f"{_TEXT}p")))
    kind, number = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_OFFICE}value")
    if shown.strip("#") and shown.startswith(("#", "Err:")):  # an error may have the value 0
        return shown
    if number and kind in ("float", "currency", "percentage"):
        return Percentage(number) if kind == "percentage" else float(number)
    if kind == "date":
        return datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"][:10])
    return shown or cell.get(f"{_OFFICE}string-value", "")


def _text(element: Element) -> str:
    own = " " if element.tag in (f"{_TEXT}s", f"{_TEXT}tab") else element.text or ""
    return own + "".join(_text(child) + (child.tail or "") for child in element)


def _repeats(element: Element, direction: str) -> int:
    return int(element.get(f"{_TABLE}number-{direction}-repeated", 1))


def _hides(style: Element) -> bool:
    return any(properties.get(f"{_TABLE}display") == "false" for properties in style)
