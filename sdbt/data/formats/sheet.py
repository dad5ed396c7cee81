"""A sheet of a workbook, whatever the format that stores it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime

Position = tuple[int, int]
"""A cell's row and column, both counted from 1."""

DAY_ZERO_1904 = datetime(1904, 1, 1)

# Quoted text, an escaped character, padding, a fill, and a colour or currency in brackets.
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


@dataclass(frozen=True)
class Sheet:
    """`rows` gives each row's number and cells. Both functions read only when called."""

    title: str
    visible: bool
    rows: Callable[[], Iterator[tuple[int, list[object]]]]
    unsaved_formulas: Callable[[], list[Position]]
    counts_from_1904: bool


def is_percent_format(number_format: str) -> bool:
    """Whether the format shows 0.01 as 1%. A % that is only printed after the number does not."""
    return "%" in number_format and "%" in _LITERALS.sub("", number_format)


def cell_name(position: Position) -> str:
    """For example "AB12"."""
    row, column = position
    letters = ""
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"
