"""Columns of cells as columns of numbers."""

import math
import re
from contextlib import suppress
from itertools import chain

import numpy as np
import pandas as pd

from sdbt.data.formats.cells import Percentage, is_missing, to_number
from sdbt.data.names import shortened
from sdbt.data.options import DecimalMark, setting
from sdbt.data.reading import Reading


def read_numbers(table: pd.DataFrame, reading: Reading) -> tuple[pd.DataFrame, set[str]]:
    """The table as floats, and the columns whose % signs have already made them decimals."""
    untyped = [name for name, dtype in table.dtypes.items() if dtype.kind not in "fiu"]
    mark = reading.options.decimal_mark or _decimal_mark(table[untyped], reading)
    values = np.empty(table.shape, order="F")
    signed = set()
    for position, (name, cells) in enumerate(table.items()):
        if cells.dtype.kind in "fiu":
            values[:, position] = cells.to_numpy(float, na_value=np.nan)
            continue
        values[:, position], has_signs = _read_column(cells, mark, reading)
        if has_signs:
            signed.add(name)
    if (infinite := np.isinf(values)).any():
        row, column = np.argwhere(infinite)[0]
        raise reading.error(
            "the value is infinite. Correct it, or leave the cell empty.",
            row=table.index[row],
            column=table.columns[column],
        )
    return pd.DataFrame(values, table.index, table.columns, copy=False), signed


def _decimal_mark(table: pd.DataFrame, reading: Reading) -> DecimalMark:
    """The first cell that reads in only one way decides for the table."""
    doubtful = None
    has_hundreds = False
    for cell in chain.from_iterable(table.itertuples(index=False, name=None)):
        if not isinstance(cell, str) or not cell:
            continue
        with_point, with_comma = to_number(cell, "point"), to_number(cell, "comma")
        if (with_point is None) != (with_comma is None):
            return "comma" if with_point is None else "point"
        if with_point != with_comma:
            doubtful = doubtful or cell
        has_hundreds = has_hundreds or bool(re.fullmatch(r"\d{3}", cell))
    # 1.234 alone is an everyday decimal, but beside 987 it may be a thousand and more.
    if doubtful and ("," in doubtful or has_hundreds):
        raise reading.error(
            f'"{doubtful}" could be {to_number(doubtful, "comma"):g} or '
            f"{to_number(doubtful, 'point'):g}. Add {setting('decimal_mark', 'comma')} "
            "for the first, or point for the second."
        )
    return "point"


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
                "Correct it, or leave the cell empty if the value is missing.",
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
