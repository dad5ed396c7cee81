"""The cells of a column of text that are nothing but a number, read all at once."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sdbt.data.formats.cells import LONGEST_NUMBER
from sdbt.data.options import DecimalMark
from sdbt.data.tables.columns import as_arrow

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
