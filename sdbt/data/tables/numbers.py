"""Columns of cells as columns of numbers, under one decimal mark for the whole table.

A cell may have thousands separators, a currency or a % sign, which divides it by 100. One that is
neither a number nor a word for "missing" is marked as bad. Arrow reads plain numbers, for speed.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sdbt.data import progress
from sdbt.data.doubts import Doubt, Offer, refuse
from sdbt.data.formats.cells import (
    LONGEST_NUMBER,
    Percentage,
    is_missing,
    is_number,
    to_label,
    to_number,
)
from sdbt.data.names import shortened, tidy
from sdbt.data.options import DecimalMark, SideOptions
from sdbt.data.plan import Guess
from sdbt.data.reading import Reading
from sdbt.data.tables.columns import as_arrow, coded, in_short, is_text_column
from sdbt.spelling import option
from sdbt.text import counted


@dataclass(frozen=True)
class Numbers:
    """A table's cells as floats."""

    cells: pd.DataFrame
    frame: pd.DataFrame
    percent_signed: set[str]  # the columns whose % signs have already made them decimals
    is_bad: np.ndarray  # by row and column: the cells that could not be read

    def doubt(self, row: int, column: int, reading: Reading) -> Doubt:
        """What is wrong with the bad cell at these positions."""
        cell, mark = self.cells.iat[row, column], reading.chosen.decimal_mark or "point"
        place, text = reading.place(self.cells.index[row], self.cells.columns[column]), str(cell)
        if np.isinf(self.frame.iat[row, column]):
            finding, text = "the value is infinite.", str(self.frame.iat[row, column])
        elif to_number(cell, mark) is None:
            finding = f'"{shortened(text)}" is not a number with a decimal {mark}.'
        else:
            finding = f'"{text}" has no % sign, while other cells of the column have one.'
            return Doubt(place, f"{finding} Write them all alike.")
        if isinstance(reading.options, SideOptions) or len(text) > 60:
            remedy = "Correct it, or leave the cell empty if the value is missing."
            return Doubt(place, f"{finding} {remedy}")
        remedy = f"Correct it, or leave its series out with {option('drop_columns')}."
        missing = Offer({"missing": [tidy(text)]}, "it stands for no value")
        return Doubt(place, f"{finding} {remedy}", (missing,))


def read_numbers(table: pd.DataFrame, reading: Reading) -> tuple[pd.DataFrame, set[str]]:
    """The table as floats, and its columns with % signs. A bad cell is refused."""
    numbers = parse_numbers(table, reading)
    if numbers.is_bad.any():
        column, row = np.argwhere(numbers.is_bad.T)[0]
        refuse([numbers.doubt(row, column, reading)])
    return numbers.frame, numbers.percent_signed


def parse_numbers(table: pd.DataFrame, reading: Reading) -> Numbers:
    columns = [cells for _, cells in table.items()]
    untyped = [cells for cells in columns if cells.dtype.kind not in "fiu"]
    reading.decide(sniff_decimal_mark(untyped, reading))
    mark = reading.chosen.decimal_mark or "point"  # it is left open only where it does not matter
    values, is_bad = np.empty(table.shape, order="F"), np.zeros(table.shape, bool, order="F")
    percent_signed = set()
    for position, cells in enumerate(columns):
        if cells.dtype.kind in "fiu":
            values[:, position] = cells.to_numpy(float, na_value=np.nan)
            continue
        progress.report("reading numbers", position, table.shape[1] if table.shape[1] > 1 else None)
        read = _read_text_column if is_text_column(cells) else _read_column
        values[:, position], are_bad, has_signs = read(cells, mark)
        is_bad[are_bad, position] = True  # memory that is never written is never taken
        if has_signs:
            percent_signed.add(cells.name)
    _blank_codes(values, mark, reading)
    for position, column in enumerate(values.T):
        is_bad[np.isinf(column), position] = True
    frame = pd.DataFrame(values, table.index, table.columns, copy=False)
    return Numbers(table, frame, percent_signed, is_bad)


def without_missing_words(table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """With empty cells for those codes of --missing that are no numbers."""
    codes = map(to_label, reading.options.missing or ())
    if not (words := {code.casefold() for code in codes if not is_number(code)}):
        return table
    table = table.copy(deep=False)
    for at, (_, cells) in enumerate(table.items()):
        if cells.dtype.kind != "O":
            continue
        texts = (cell for cell in cells.unique().tolist() if isinstance(cell, str))
        if found := [text for text in texts if " ".join(text.split()).casefold() in words]:
            cells = cells if is_text_column(cells) else cells.astype(object)
            table.isetitem(at, cells.mask(cells.isin(found), ""))
    return table


def _blank_codes(values: np.ndarray, mark: DecimalMark, reading: Reading) -> None:
    """Numbers of --missing match by value, so that 0 stands for 0.00 too."""
    for code in map(to_label, reading.options.missing or ()):
        spellings = (to_number(code, each) for each in (mark, "point", "comma"))
        number = next((n for n in spellings if n is not None), None)
        if code.casefold().lstrip("+-") == "inf":
            number = float(code)
        if number is None:
            continue
        with np.errstate(over="ignore"):  # a file may hold the code in single precision
            found = (values == number) | (values == float(np.float32(number)))
        if found.any():
            values[found] = np.nan
            reading.note(
                f"read {counted(found.sum(), 'value')} of {code} as missing.",
                topic="declared codes",
            )


def sniff_decimal_mark(columns: list[pd.Series], reading: Reading) -> list[Guess]:
    """The first cell that reads in only one way decides for the table."""
    if reading.chosen.decimal_mark:
        return []
    doubtful = None
    has_hundreds = False
    for cell in _distinct_texts(columns):
        with_point, with_comma = to_number(cell, "point"), to_number(cell, "comma")
        if (with_point is None) != (with_comma is None):
            found = "comma" if with_point is None else "point"
            return [Guess("decimal_mark", found, f'"{cell}" is a number only with this mark')]
        if with_point != with_comma:
            doubtful = doubtful or cell
        has_hundreds = has_hundreds or bool(re.fullmatch(r"\d{3}", cell))
    if doubtful and (mark := reading.options.mark_in_doubt):
        return [Guess("decimal_mark", mark, "the numbers read both ways, and this is the study's")]
    # 1.234 alone is an everyday decimal, but beside 987 it may be a thousand and more.
    if doubtful and ("," in doubtful or has_hundreds):
        raise reading.error(
            f'"{doubtful}" could be {to_number(doubtful, "comma"):g} or '
            f"{to_number(doubtful, 'point'):g}. Add {option('decimal_mark', 'comma')} "
            "for the first, or point for the second."
        )
    return [Guess("decimal_mark", "point", f'"{doubtful}" is a usual decimal')] if doubtful else []


def _distinct_texts(columns: list[pd.Series]) -> Iterator[str]:
    seen = {""}
    for cell in chain.from_iterable(map(in_short, columns)):
        if isinstance(cell, str) and cell not in seen:
            seen.add(cell)
            yield cell


def _read_text_column(cells: pd.Series, mark: DecimalMark) -> tuple[np.ndarray, np.ndarray, bool]:
    """As `_read_column`, which here sees only the cells that are not plain numbers, once each."""
    numbers, is_bad = plain_numbers(cells, mark), np.zeros(len(cells), bool)
    others = np.isnan(numbers)
    if not others.any():
        return numbers, is_bad, False
    codes, distinct = coded(cells[others])
    read, are_bad, has_signs = _read_column(distinct, mark)
    if has_signs:
        is_bad = np.abs(numbers) > 0
    numbers[others], is_bad[others] = read[codes], are_bad[codes]
    return numbers, is_bad, has_signs


def _read_column(cells: pd.Series, mark: DecimalMark) -> tuple[np.ndarray, np.ndarray, bool]:
    """The numbers, which cells are bad, and whether some have % signs. Then all need them."""
    written = cells.tolist()
    if mark == "point" and pd.api.types.infer_dtype(cells, skipna=False) == "string":
        with suppress(ValueError, TypeError):  # the quick way, for a column of plain numbers
            plain = np.array([float(cell or "nan") for cell in written])
            return plain, np.zeros(len(plain), bool), False
    numbers = [to_number(cell, mark) for cell in written]
    has_signs = any(isinstance(number, Percentage) for number in numbers)

    def is_bad(cell: object, number: float | None) -> bool:
        if number is None:
            return not is_missing(cell)
        is_unsigned = isinstance(cell, str) and not isinstance(number, Percentage)
        return has_signs and is_unsigned and abs(number) > 0

    return np.array(numbers, float), np.fromiter(map(is_bad, written, numbers), bool), has_signs


_PLAIN = r"^[+-]?([0-9]+[{0}]?[0-9]*|[{0}][0-9]+)([eE][+-]?[0-9]+)?$"
_FLOAT = pa.float64()
_ROWS_AT_ONCE = 100_000


def plain_numbers(cells: pd.Series, mark: DecimalMark) -> np.ndarray:
    """NaN for every other cell. Arrow rounds a decimal exactly as Python does."""
    column = as_arrow(cells)
    numbers = np.empty(len(cells))
    for start in range(0, len(cells), _ROWS_AT_ONCE):
        texts = column.slice(start, _ROWS_AT_ONCE).combine_chunks()
        numbers[start : start + len(texts)] = _read(texts, mark)
    numbers[np.isinf(numbers)] = np.nan
    return numbers


def _read(texts: pa.Array, mark: DecimalMark) -> np.ndarray:
    lengths = np.asarray(pc.binary_length(texts))
    plain = (lengths > 0) & (lengths <= LONGEST_NUMBER)
    if mark == "point":
        with suppress(pa.ArrowInvalid):  # most columns hold nothing else, and need no search
            return _cast(texts, plain)
    pattern = _PLAIN.format("." if mark == "point" else ",")
    plain &= np.asarray(pc.match_substring_regex(texts, pattern).fill_null(False))
    return _cast(texts if mark == "point" else pc.replace_substring(texts, ",", "."), plain)


def _cast(texts: pa.Array, chosen: np.ndarray) -> np.ndarray:
    if chosen.all():
        return np.asarray(pc.cast(texts, _FLOAT))
    numbers = np.full(len(texts), np.nan)
    numbers[chosen] = np.asarray(pc.cast(texts.filter(chosen), _FLOAT))
    return numbers
