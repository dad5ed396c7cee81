"""Row generation for dominance programmes: the (threshold, scenario) pairs that they need.

The published programmes give every pair a shortfall variable. Here a threshold joins when it is
broken, and a pair gets a variable only once its scenario has come near that threshold. What is
left out only loosens the programme, so a solution that breaks nothing is the full one's optimum.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.models.portfolio import ROW_TOLERANCE, require_growth

# How close a return must come to a threshold to count as near it, in standard deviations of the
# benchmark. A seed (the cuts engine's optimum) is trusted more than a round's solution.
NEAR = 0.15
NEAR_A_SEED = 2e-3


@dataclass
class Threshold:
    """A return `level`, the `bound` on shortfall below it, and where each scenario has been."""

    level: float
    bound: float
    seen_below: BoolArray
    seen_above: BoolArray


@dataclass
class Thresholds:
    """The thresholds that a programme has so far, by (level, bound)."""

    rows: dict[tuple[float, float], Threshold] = field(default_factory=dict)
    contaminating: set[int] = field(default_factory=set)  # scenarios that may take free probability

    def add(
        self,
        levels: FloatArray,
        bounds: FloatArray,
        x: FloatArray,
        near: float = NEAR,
        contaminating: Iterable[int] = (),
    ) -> None:
        """Add these thresholds, and note on which side of every threshold the returns `x` lie."""
        before = self._size()
        self.contaminating.update(contaminating)
        for level, bound in zip(levels.tolist(), bounds.tolist(), strict=True):
            unseen = np.zeros((2, len(x)), dtype=bool)
            self.rows.setdefault((level, bound), Threshold(level, bound, *unseen))
        for row in self.rows.values():
            row.seen_below |= x < row.level + near
            row.seen_above |= x > row.level - near
        if len(levels):
            require_growth(before, self._size())

    def scenarios(self) -> list[int]:
        """The scenarios that have been below or near some threshold."""
        return sorted({int(t) for row in self.rows.values() for t in row.seen_below.nonzero()[0]})

    def undecided(self) -> list[int]:
        """The scenarios that have been near, or on both sides of, some threshold."""
        both = [row.seen_below & row.seen_above for row in self.rows.values()]
        return np.flatnonzero(np.any(both, axis=0)).tolist()

    def _size(self) -> int:
        seen = sum(int(row.seen_below.sum() + row.seen_above.sum()) for row in self.rows.values())
        return seen + len(self.contaminating)


def tightest(breaches: FloatArray, most: int, within: float = NEAR_A_SEED) -> IntArray:
    """Indices of at most `most` rows that are violated, or `within` a distance of binding."""
    worst = breaches.argsort()[-most:]
    return np.sort(worst[breaches[worst] > -within])


def worst_of_each_band(breaches: FloatArray, bands: int) -> IntArray:
    """The index of the most violated row in each band, since neighbouring rows say the same.

    The bands are narrowest at the lowest thresholds. One in which nothing is violated gives none.
    """
    edges = (len(breaches) * np.linspace(0, 1, bands + 1) ** 2).astype(int)[1:-1]
    parts = [part for part in np.split(np.arange(len(breaches)), edges) if len(part)]
    worst = np.array([part[breaches[part].argmax()] for part in parts], dtype=np.intp)
    return worst[breaches[worst] > ROW_TOLERANCE]
