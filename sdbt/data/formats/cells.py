"""What a single cell is: blank, a number, a date, or text."""

import re
import unicodedata
from datetime import date
from decimal import Decimal
from numbers import Real
from typing import Any

import pandas as pd

from sdbt.data.formats.date_spellings import is_spelled_date
from sdbt.data.names import tidy
from sdbt.data.options import DecimalMark

Row = tuple[Any, ...]
Rows = dict[int, Row]
"""The cells of each row that is not empty, by the row number that the user sees."""

_MISSING_WORDS = frozenset(
    {"", ".", "-", "--", "\u2014", "na", "n/a", "n.a.", "nan", "nat", "nd", "none", "null"}
    | {"<na>", "#n/a", "#na", "#n/a n/a", "#nv"}
)
LONGEST_NUMBER = 100
_CURRENCY = re.compile(r"US\$|R\$|[$€£¥₹₩]|USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|CZK|Kč")
_DASHES = str.maketrans("\u2212\u2013\u2019", "--'")
_MARKS: dict[DecimalMark, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}
_DIGITS = {
    mark: re.compile(
        # Groups of two are for lakhs and crores.
        rf"[+-]?(?=[{point}]?\d)(\d*|[1-9]\d{{0,2}}([{group} ']\d{{2,3}})*[{group} ']\d{{3}})"
        rf"([{point}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, (point, group) in _MARKS.items()
}


class Percentage(float):
    """A number that was shown with a % sign. Its value is the decimal: 1% is 0.01."""


def is_blank(cell: object) -> bool:
    return not cell.strip() if isinstance(cell, str) else pd.isna(cell) is True


def is_missing(cell: object) -> bool:
    if isinstance(cell, str):
        return tidy(cell).casefold().translate(_DASHES) in _MISSING_WORDS
    return is_blank(cell)


def is_number(cell: object) -> bool:
    return any(to_number(cell, mark) is not None for mark in _MARKS)


def is_date(cell: object) -> bool:
    """Whether the cell is plainly a date. A bare number such as 20200131 is not."""
    if isinstance(cell, str):
        return not is_number(cell) and is_spelled_date(cell)
    return isinstance(cell, date | pd.Period) and cell is not pd.NaT


def is_figure(cell: object) -> bool:
    return is_number(cell) or is_date(cell)


def is_text(cell: object) -> bool:
    return not (is_missing(cell) or is_number(cell) or is_date(cell))


def to_label(cell: object) -> str:
    """The cell as a name. A spreadsheet holds the identifier 10001 as 10001.0."""
    if isinstance(cell, str):
        return tidy(cell)
    if is_blank(cell):
        return ""
    return tidy(str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell))


def to_number(cell: object, mark: DecimalMark) -> float | None:
    """None if the cell is no number when `mark` sets off the decimals."""
    if not isinstance(cell, str):
        if isinstance(cell, bool) or not isinstance(cell, Real | Decimal) or is_blank(cell):
            return None
        return cell if isinstance(cell, Percentage) else float(cell)
    if len(cell) > LONGEST_NUMBER:
        return None
    if (plain := _digits_to_number(cell, mark)) is not None:
        return plain
    if fraction := re.fullmatch(r"(\d{1,3})/([1-9]\d{0,2})", cell.strip()):  # a probability
        return int(fraction[1]) / int(fraction[2])
    text = _CURRENCY.sub("", unicodedata.normalize("NFKC", tidy(cell))).translate(_DASHES)
    bare = text.replace("%", "", 1).strip()
    # Accountants write a loss as (1.5) or as 1.5-.
    bare = re.sub(r"^\( *(.*?) *\)$|^(.*?) *-$|^- +(.*)$", r"-\1\2\3", bare)
    number = _digits_to_number(bare, mark)
    return Percentage(number / 100) if number is not None and "%" in text else number


def _digits_to_number(text: str, mark: DecimalMark) -> float | None:
    if not _DIGITS[mark].fullmatch(text):
        return None
    point, group = _MARKS[mark]
    return float(text.replace(group, "").replace(" ", "").replace("'", "").replace(point, "."))
