"""Which (threshold, scenario) pairs a reduced programme needs.

The published programmes give every pair a shortfall variable. Here a threshold joins when it is
broken, and a pair gets a variable only once its scenario has come near that threshold. What is
left out only loosens the programme, so a solution that breaks nothing is the full one's optimum.
"""

from dataclasses import dataclass, field

import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.models.portfolio import ROW_TOLERANCE, require_growth

# In standard deviations of the benchmark: from a round's solution, and from a seed.
NEAR = 0.15
NEAR_A_SEED = 2e-3


@dataclass
class Threshold:
    level: float
    bound: float
    seen_below: BoolArray
    seen_above: BoolArray


@dataclass
class Thresholds:
    rows: dict[tuple[float, float], Threshold] = field(default_factory=dict)

    def add(
        self, levels: FloatArray, bounds: FloatArray, x: FloatArray, near: float = NEAR
    ) -> None:
        """Take in these thresholds, and note on which side of each the returns `x` lie."""
        before = self._size()
        for level, bound in zip(levels.tolist(), bounds.tolist(), strict=True):
            unseen = np.zeros((2, len(x)), dtype=bool)
            self.rows.setdefault((level, bound), Threshold(level, bound, *unseen))
        for row in self.rows.values():
            row.seen_below |= x < row.level + near
            row.seen_above |= x > row.level - near
        if len(levels):
            require_growth(before, self._size())

    def scenarios(self) -> list[int]:
        """Those that some threshold uses."""
        return sorted({int(t) for row in self.rows.values() for t in row.seen_below.nonzero()[0]})

    def undecided(self) -> list[int]:
        """Those that have been seen on both sides of some threshold."""
        both = [row.seen_below & row.seen_above for row in self.rows.values()]
        return np.flatnonzero(np.any(both, axis=0)).tolist()

    def _size(self) -> int:
        return sum(row.seen_below.sum() + row.seen_above.sum() for row in self.rows.values())


def tightest(breaches: FloatArray, most: int, within: float = NEAR_A_SEED) -> IntArray:
    """Indices of the rows that bind or nearly bind at a seed. A bad one could break them all."""
    worst = breaches.argsort()[-most:]
    return np.sort(worst[breaches[worst] > -within])


def worst_of_each_band(breaches: FloatArray, bands: int) -> IntArray:
    """Indices of broken rows, spread out, since neighbouring thresholds say much the same."""
    edges = (len(breaches) * np.linspace(0, 1, bands + 1) ** 2).astype(int)[1:-1]
    parts = [part for part in np.split(np.arange(len(breaches)), edges) if len(part)]
    worst = np.array([part[breaches[part].argmax()] for part in parts], dtype=np.intp)
    return worst[breaches[worst] > ROW_TOLERANCE]
