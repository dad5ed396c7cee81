"""Cuts for objectives that weigh the scenarios by their rank."""

from functools import lru_cache
from typing import Self

import numpy as np

from sdbt.arrays import FloatArray, IntArray
from sdbt.problem.problem import Problem
from sdbt.solvers.cuts import Cuts, Separator

_CUTS_A_ROUND = 8
_CALM = 1e-2  # below this variance, few facets are near
_BEND = 0.75  # of the full curvature, since the cuts found so far supply some themselves


class RankedMean(Separator):
    """A mean in which the worst share `levels[i]` of the returns has the weight `masses[i]`.

    The masses are concave in the levels, so weights from any other ranking give a higher mean.
    """

    def __init__(self, p: FloatArray, levels: FloatArray, masses: FloatArray) -> None:
        self.p, self.levels, self.masses = p, levels, masses
        self._fixed = self._by_rank(p) if (p == p[0]).all() else None
        self._latest: tuple[FloatArray, FloatArray] | None = None

    @classmethod
    def of_tail(cls, p: FloatArray, tail: float) -> Self:
        return cls(p, np.array([0, tail]), np.array([0.0, 1.0]))

    def cuts(self, x: FloatArray) -> Cuts:
        return Cuts(self._weights(x)[None], np.zeros(1), np.zeros(1))

    def curvature(
        self, x: FloatArray, assets: FloatArray, labels: FloatArray, multipliers: FloatArray
    ) -> FloatArray:
        """The facets are so many that they bend like the mean less a multiple of the sd."""
        centred, mean = assets - self.p @ assets, float(self.p @ x)
        variance = max(float(self.p @ (x - mean) ** 2), _CALM)
        risk = max(mean - float(self._weights(x) @ x), 0)
        return (centred.T * self.p) @ centred * (_BEND * multipliers.sum() * risk / variance)

    def _weights(self, x: FloatArray) -> FloatArray:
        """Each scenario's, at its rank in `x`. A Newton step asks twice at one point."""
        if self._latest is None or self._latest[0] is not x:
            order, weights = x.argsort(), np.empty(len(x))
            weights[order] = self._by_rank(self.p[order]) if self._fixed is None else self._fixed
            self._latest = x, weights
        return self._latest[1]

    def _by_rank(self, sorted_p: FloatArray) -> FloatArray:
        return np.diff(np.interp(sorted_p.cumsum(), self.levels, self.masses), prepend=0)


class TailGaps(Separator):
    """The least lead over the benchmark's tail sums, or if `scaled` over its tail means."""

    def __init__(self, problem: Problem, *, scaled: bool) -> None:
        self.p, y, self.scaled = problem.probabilities, problem.target, scaled
        self.levels, self.sums = y.levels, np.append(0, y.probabilities * y.outcomes).cumsum()
        self.bands = rank_bands(len(self.p))
        self.positions = np.arange(len(self.p))

    def cuts(self, x: FloatArray) -> Cuts:
        order = x.argsort()
        levels = self.p[order].cumsum()
        floors = np.interp(levels, self.levels, self.sums)
        divisors = levels if self.scaled else np.ones(len(x))
        gaps = ((self.p * x)[order].cumsum() - floors) / divisors
        least = self.bands[:, 0] + gaps[self.bands].argmin(axis=1)
        ranks = np.empty_like(order)
        ranks[order] = self.positions
        weights = (ranks <= least[:, None]) * self.p / divisors[least, None]
        return Cuts.linear(weights, floors[least] / divisors[least])


@lru_cache(maxsize=64)
def rank_bands(scenarios: int) -> IntArray:
    """Rows of neighbouring ranks, narrowest in the left tail, padded with their last rank."""
    edges = np.unique(np.round(scenarios * np.linspace(0, 1, _CUTS_A_ROUND + 1) ** 2).astype(int))
    return np.minimum(edges[:-1, None] + np.arange(np.diff(edges).max()), edges[1:, None] - 1)
