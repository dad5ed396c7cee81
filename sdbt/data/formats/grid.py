"""The cells of a text or a sheet of any size, by the row numbers that the user sees."""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sdbt.data.formats.cells import Row, Rows

TEXT = pa.large_string()  # as pandas holds it, so that it takes the columns without a copy
_MOST_ROWS_AT_ONCE = 10_000


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows that hold anything, in order. Only this class knows how each is stored.

    A long text has most of its rows `packed` in Arrow's columns, which take far less room.
    """

    loose: Rows
    packed: pa.Table = field(default_factory=lambda: pa.table({}))
    packed_numbers: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))

    def __len__(self) -> int:
        return len(self.loose) + len(self.packed_numbers)

    def __iter__(self) -> Iterator[tuple[int, Row]]:
        return heapq.merge(self.loose.items(), self._unpacked(range(len(self.packed))))

    def __reversed__(self) -> Iterator[tuple[int, Row]]:
        packed = self._unpacked(range(len(self.packed))[::-1])
        return heapq.merge(reversed(self.loose.items()), packed, reverse=True)

    def top(self, count: int) -> Rows:
        return dict(islice(self, count))

    def bottom(self, count: int) -> Rows:
        return dict(sorted(islice(reversed(self), count)))

    def between(self, first: int | None, last: int | None) -> "Grid":
        """The rows with these numbers and those between. None leaves that end open."""
        low, high = first or 0, np.iinfo(np.int32).max if last is None else last
        loose = {number: row for number, row in self.loose.items() if low <= number <= high}
        start = self.packed_numbers.searchsorted(low)
        stop = max(start, self.packed_numbers.searchsorted(high, side="right"))
        if stop - start == len(self.packed):  # a slice costs something for each column
            return Grid(loose, self.packed, self.packed_numbers)
        return Grid(loose, self.packed[start:stop], self.packed_numbers[start:stop])

    def without(self, row: Row) -> "Grid":
        """Without every copy of `row`."""
        loose = {number: other for number, other in self.loose.items() if other != row}
        if len(row) == self.packed.num_columns:
            copies = _throughout(self.packed, lambda cells, at: pc.equal(cells, row[at]))
            if copies.any():
                return Grid(loose, self.packed.filter(~copies), self.packed_numbers[~copies])
        return Grid(loose, self.packed, self.packed_numbers)

    def uneven_rows(self, width: int) -> list[tuple[int, Row]]:
        """The rows with fewer cells than `width`, or more. The first may stand for many alike."""
        uneven = [(number, row) for number, row in self.loose.items() if len(row) != width]
        is_short = self.packed.num_columns < width
        overflows = ~are_blank(self.packed.select(range(width, self.packed.num_columns)))
        if (misfits := overflows | is_short).any():
            uneven += islice(self._unpacked(range(misfits.argmax(), len(misfits))), 1)
        return sorted(uneven)

    def frame(self, width: int) -> pd.DataFrame:
        """The rows, cut or padded to `width`, and indexed by their numbers."""
        rows = [(row + ("",) * width)[:width] for row in self.loose.values()]
        loose = pd.DataFrame(rows, list(self.loose), range(width), dtype=object)
        if not len(self.packed):
            return loose
        above = loose.index.searchsorted(self.packed_numbers[0])
        parts = [loose.index[:above], self.packed_numbers, loose.index[above:]]
        numbers = np.concatenate(parts, dtype=np.int32, casting="unsafe")
        steps = np.diff(numbers)
        order = np.argsort(numbers, kind="stable") if (steps < 0).any() else None
        dtype = pd.StringDtype("pyarrow", np.nan)
        columns = {}
        for at, cells in enumerate(loose.to_numpy().T):
            few = pa.array(cells, TEXT)
            column = pa.chunked_array([few[:above], *self._chunks(at), few[above:]])
            columns[at] = pd.array(column if order is None else column.take(order), dtype)
        is_run = (steps == 1).all()  # then the numbers need no room
        index = pd.RangeIndex(numbers[0], numbers[-1] + 1) if is_run else np.sort(numbers)
        return pd.DataFrame(columns, index, copy=False)

    def _chunks(self, column: int) -> list[pa.Array]:
        if column < self.packed.num_columns:
            return list(self.packed.column(column).chunks)
        return [pa.repeat(pa.scalar("", TEXT), len(self.packed))]

    def _unpacked(self, positions: range) -> Iterator[tuple[int, Row]]:
        """Upwards or downwards. Most callers want only a few rows, so batches start small."""
        size = 1
        while positions:
            batch, positions = positions[:size], positions[size:]
            columns = self.packed.slice(min(batch), len(batch)).columns
            rows = list(zip(*(cells.to_pylist() for cells in columns), strict=True))
            yield from zip(self.packed_numbers[batch].tolist(), rows[:: batch.step], strict=True)
            size = min(2 * size, _MOST_ROWS_AT_ONCE)


def are_blank(cells: pa.Table) -> np.ndarray:
    """For each row, whether it holds nothing."""
    return _throughout(cells, lambda texts, _: pc.or_(pc.equal(texts, ""), pc.utf8_is_space(texts)))


def _throughout(
    cells: pa.Table, test: Callable[[pa.ChunkedArray, int], pa.ChunkedArray]
) -> np.ndarray:
    """For each row, whether all its cells pass. The first column mostly settles it."""
    passes = np.ones(len(cells), bool)
    for at in range(cells.num_columns):
        if not passes.any():
            break
        passes &= test(cells.column(at), at).to_numpy()
    return passes
