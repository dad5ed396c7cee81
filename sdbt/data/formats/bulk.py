"""Very many rows of text, all of one width, which Arrow holds by column."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdbt.data.formats.cells import Row, Rows

TEXT = pa.large_string()  # as pandas holds it, so that it takes the columns without a copy


@dataclass(frozen=True, eq=False)
class Bulk:
    """`numbers` are the rows' line numbers, in rising order. A mask has a truth for each row."""

    numbers: np.ndarray
    cells: pa.Table

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def width(self) -> int:
        return int(self.cells.num_columns)

    def row(self, position: int) -> Row:
        return tuple(column[position].as_py() for column in self.cells.columns)

    def rows(self, positions: Iterable[int]) -> Rows:
        return {int(self.numbers[position]): self.row(position) for position in positions}

    def first(self, count: int) -> "Bulk":
        return Bulk(self.numbers[:count], self.cells.slice(0, count))

    def without(self, mask: np.ndarray) -> "Bulk":
        return Bulk(self.numbers[~mask], self.cells.filter(~mask)) if mask.any() else self

    def blank_from(self, start: int) -> np.ndarray:
        """The mask of rows that hold nothing from this column on."""
        return self._throughout(start, lambda cells, _: _are_blank(cells))

    def copies_of(self, row: Row) -> np.ndarray:
        if len(row) != self.width:
            return np.zeros(len(self), bool)
        return self._throughout(0, lambda cells, at: pc.equal(cells, row[at]))

    def _throughout(
        self, start: int, test: Callable[[pa.ChunkedArray, int], pa.ChunkedArray]
    ) -> np.ndarray:
        mask = np.ones(len(self), bool)
        for at in range(start, self.width):
            if not mask.any():
                break
            mask &= test(self.cells.column(at), at).to_numpy()
        return mask


def _are_blank(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.or_(pc.equal(pc.binary_length(cells), 0), pc.utf8_is_space(cells))
