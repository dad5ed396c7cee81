"""Looking at each distinct cell of a column once, since a long table repeats them so often."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

_GLANCE = 20


def is_text_column(cells: pd.Series) -> bool:
    """Whether its type allows only text, as in a large file. Other columns may hold anything."""
    return isinstance(cells.dtype, pd.StringDtype)


def without(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """pandas goes through every column even to drop none, which is slow in a wide table."""
    return table.drop(columns=names) if names else table


def as_arrow(cells: pd.Series) -> pa.ChunkedArray:
    texts = pa.array(cells.array)
    return texts if isinstance(texts, pa.ChunkedArray) else pa.chunked_array([texts])


def in_short(cells: pd.Series) -> Iterator[Any]:
    """The cells in order, less some repeats. Cheap for a caller who needs only the first few."""
    if not is_text_column(cells):
        yield from cells
        return
    yield from cells.array[:_GLANCE]
    yield from cells.unique().tolist()


def coded(cells: pd.Series) -> tuple[np.ndarray, pd.Series]:
    """Each cell's position among the distinct cells, and those under their first rows."""
    if is_text_column(cells) and len(cells):
        parts = as_arrow(cells).dictionary_encode("encode").chunks
        codes = np.concatenate([part.indices.to_numpy() for part in parts])
        distinct = parts[-1].dictionary.to_numpy(zero_copy_only=False)
        del parts
        pa.default_memory_pool().release_unused()  # NumPy cannot reuse what Arrow keeps
    else:
        codes, distinct = pd.factorize(cells.to_numpy(object), use_na_sentinel=False)
    # Codes count up in order of first appearance.
    first = np.maximum.accumulate(codes, dtype=codes.dtype).searchsorted(
        np.arange(len(distinct), dtype=codes.dtype)
    )
    return codes, pd.Series(distinct, cells.index[first], object, cells.name)


def mapped(cells: pd.Series, function: Callable[[Any], Any]) -> pd.Series:
    if not is_text_column(cells):
        return cells.map(function)
    codes, distinct = coded(cells)
    return distinct.map(function).take(codes).set_axis(cells.index)
