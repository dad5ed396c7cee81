"""Columns of cells as columns of numbers."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sdbt.data import progress
from sdbt.data.formats.cells import (
    LONGEST_NUMBER,
    Percentage,
    is_missing,
    is_number,
    to_label,
    to_number,
)
from sdbt.data.names import shortened
from sdbt.data.options import DecimalMark, SideOptions, as_option
from sdbt.data.plan import Guess
from sdbt.data.reading import Reading
from sdbt.data.tables.columns import as_arrow, coded, is_text_column
from sdbt.text import counted

_MOST_CELLS_AT_ONCE = 200_000


def read_numbers(table: pd.DataFrame, reading: Reading) -> tuple[pd.DataFrame, set[str]]:
    """The table as floats, and the columns whose % signs have already made them decimals."""
    columns = [cells for _, cells in table.items()]
    untyped = [cells for cells in columns if cells.dtype.kind not in "fiu"]
    reading.decide(sniff_decimal_mark(untyped, reading))
    mark = reading.chosen.decimal_mark or "point"  # it is left open only where it does not matter
    values = np.empty(table.shape, order="F")
    signed = set()
    for position, cells in enumerate(columns):
        if cells.dtype.kind in "fiu":
            values[:, position] = cells.to_numpy(float, na_value=np.nan)
            continue
        progress.report("reading numbers", position, table.shape[1] if table.shape[1] > 1 else None)
        read = _read_text_column if is_text_column(cells) else _read_column
        values[:, position], has_signs = read(cells, mark, reading)
        if has_signs:
            signed.add(cells.name)
    _blank_codes(values, mark, reading)
    if (infinite := np.isinf(values)).any():
        row, column = np.argwhere(infinite)[0]
        raise reading.error(
            f"the value is infinite. {_remedy(str(values[row, column]), reading)}",
            row=table.index[row],
            column=table.columns[column],
        )
    return pd.DataFrame(values, table.index, table.columns, copy=False), signed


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
            reading.note(f"read {counted(found.sum(), 'value')} of {code} as missing.")


def _remedy(text: str, reading: Reading) -> str:
    if isinstance(reading.options, SideOptions) or len(text) > 60:
        return "Correct it, or leave the cell empty if the value is missing."
    return (
        f"Correct it, or if it stands for no value, add {as_option('missing', text)}. "
        "--drop-columns leaves a column out."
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
            f"{to_number(doubtful, 'point'):g}. Add {as_option('decimal_mark', 'comma')} "
            "for the first, or point for the second."
        )
    return [Guess("decimal_mark", "point", f'"{doubtful}" is a usual decimal')] if doubtful else []


def _distinct_texts(columns: list[pd.Series]) -> Iterator[str]:
    seen = {""}
    for cell in _row_by_row(columns):
        if isinstance(cell, str) and cell not in seen:
            seen.add(cell)
            yield cell


def _row_by_row(columns: list[pd.Series]) -> Iterator[object]:
    """The first row usually settles the matter, so the others are fetched only when asked for."""
    if not columns or columns[0].empty:
        return
    yield from (cells.array[0] for cells in columns)
    count = 1 + _MOST_CELLS_AT_ONCE // len(columns)
    for start in range(1, len(columns[0]), count):
        parts = [cells.array[start : start + count].to_numpy(object) for cells in columns]
        yield from np.column_stack(parts).ravel().tolist()


def _read_text_column(
    cells: pd.Series, mark: DecimalMark, reading: Reading
) -> tuple[np.ndarray, bool]:
    """As `_read_column`, which here sees only the cells that are not plain numbers, once each."""
    numbers = plain_numbers(cells, mark)
    others = np.isnan(numbers)
    if not others.any():
        return numbers, False
    others[(np.abs(numbers) > 0).argmax()] = True  # it is at fault if the others have % signs
    codes, distinct = coded(cells[others])
    read, has_signs = _read_column(distinct, mark, reading)
    numbers[others] = read[codes]
    return numbers, has_signs


def _read_column(cells: pd.Series, mark: DecimalMark, reading: Reading) -> tuple[np.ndarray, bool]:
    if mark == "point" and pd.api.types.infer_dtype(cells, skipna=False) == "string":
        with suppress(ValueError, TypeError):  # the quick way, for a column of plain numbers
            return np.array([float(cell or "nan") for cell in cells.tolist()]), False
    numbers = []
    for row, cell in zip(cells.index, cells.tolist(), strict=True):
        number = to_number(cell, mark)
        if number is None and not is_missing(cell):
            raise reading.error(
                f'"{shortened(str(cell))}" is not a number with a decimal {mark}. '
                + _remedy(to_label(cell), reading),
                row=row,
                column=str(cells.name),
            )
        numbers.append(math.nan if number is None else number)
    has_signs = any(isinstance(number, Percentage) for number in numbers)
    if has_signs:
        _require_signs_throughout(cells, numbers, reading)
    return np.array(numbers), has_signs


def _require_signs_throughout(cells: pd.Series, numbers: list[float], reading: Reading) -> None:
    for (row, cell), number in zip(cells.items(), numbers, strict=True):
        if isinstance(cell, str) and abs(number) > 0 and not isinstance(number, Percentage):
            raise reading.error(
                f'"{cell}" has no % sign, while other cells of the column have one. '
                "Write them all alike.",
                row=row,
                column=str(cells.name),
            )


_PLAIN = r"^[+-]?([0-9]+[{0}]?[0-9]*|[{0}][0-9]+)([eE][+-]?[0-9]+)?$"
_FLOAT = pa.float64()
_ROWS_AT_ONCE = 100_000


def plain_numbers(cells: pd.Series, mark: DecimalMark) -> np.ndarray:
    """NaN for every other cell. Arrow rounds a decimal exactly as Python does."""
    column = as_arrow(cells)
    numbers = np.empty(len(cells))
    for start in range(0, len(cells), _ROWS_AT_ONCE):
        numbers[start : start + _ROWS_AT_ONCE] = _read(column.slice(start, _ROWS_AT_ONCE), mark)
    numbers[np.isinf(numbers)] = np.nan
    return numbers


def _read(texts: pa.ChunkedArray, mark: DecimalMark) -> np.ndarray:
    lengths = pc.binary_length(texts).to_numpy()
    plain = (lengths > 0) & (lengths <= LONGEST_NUMBER)
    if mark == "point":
        with suppress(pa.ArrowInvalid):  # most columns hold nothing else, and need no search
            return _cast(texts, plain)
    pattern = _PLAIN.format("." if mark == "point" else ",")
    plain &= (
        pc.match_substring_regex(texts.combine_chunks(), pattern)
        .fill_null(False)
        .to_numpy(zero_copy_only=False)
    )
    return _cast(texts if mark == "point" else pc.replace_substring(texts, ",", "."), plain)


def _cast(texts: pa.ChunkedArray, chosen: np.ndarray) -> np.ndarray:
    if chosen.all():
        return np.asarray(pc.cast(texts, _FLOAT))
    numbers = np.full(len(texts), np.nan)
    numbers[chosen] = pc.cast(texts.filter(chosen), _FLOAT).to_numpy()
    return numbers
