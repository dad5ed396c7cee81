"""A sheet of a workbook, whatever the format that stores it."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from sdbt.data.reading import Reading

Position = tuple[int, int]
"""A cell's row and column, both counted from 1."""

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


def refuse_formulas(unsaved: Sequence[Position], reading: Reading) -> None:
    if unsaved:
        from openpyxl.utils import get_column_letter  # slow to import

        row, column = unsaved[0]
        more = f", and so do {len(unsaved) - 1:,} more" if len(unsaved) > 1 else ""
        raise reading.error(
            f"cell {get_column_letter(column)}{row} holds a formula with no saved value{more}. "
            "Open the workbook in a spreadsheet, recalculate and save it, or paste the formulas "
            "as values."
        )
