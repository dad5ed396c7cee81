"""Runs of zero returns, by which a price that was filled forward is known."""

from typing import NamedTuple

import numpy as np

from sdbt.arrays import FloatArray, IntArray


class FrozenLimits(NamedTuple):
    """The longest run of zero returns that a window of a traded price may hold, and end in."""

    anywhere: int
    at_the_end: int

    @classmethod
    def of(cls, frequency: str | None) -> "FrozenLimits":
        # The longest run among the French library's daily industries is 22 days.
        return {"daily": cls(25, 10), "weekly": cls(5, 5)}.get(frequency or "", cls(3, 3))

    def suspects(self, returns: FloatArray) -> IntArray:
        """The columns that may hold too long a run. Quick, and it never misses one."""
        # Such a run covers a whole block of half its length.
        size = self.at_the_end // 2 + 1
        moves = (returns > 0) | (returns < 0)  # a missing return is no move
        still = ~moves[: len(returns) // size * size]
        has_block = still.reshape(-1, size, returns.shape[1]).all(axis=1).any(axis=0)
        return np.flatnonzero(has_block & ((returns == 0).sum(axis=0) > self.at_the_end))


def zero_runs(returns: FloatArray) -> IntArray:
    """How many zero returns each row closes, down each column. A missing one ends no run."""
    zeros = np.cumsum(returns == 0, axis=0)
    return zeros - np.maximum.accumulate(np.where(np.abs(returns) > 0, zeros, 0))
