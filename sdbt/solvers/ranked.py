"""Cuts for objectives that weigh the scenarios by their rank."""

from functools import lru_cache
from typing import Self

import numpy as np

from sdbt.arrays import FloatArray, IntArray
from sdbt.problem.problem import Problem
from sdbt.solvers.cuts import Cuts, Separator

_CUTS_A_ROUND = 8
_CALM = 1e-2  # below this variance, few facets are near


class RankedMean(Separator):
    """A mean in which the worst share `levels[i]` of the returns has the weight `masses[i]`.

    The masses are concave in the levels, so weights from any other ranking give a higher mean.
    """

    def __init__(self, p: FloatArray, levels: FloatArray, masses: FloatArray) -> None:
        self.p, self.levels, self.masses = p, levels, masses

    @classmethod
    def of_tail(cls, p: FloatArray, tail: float) -> Self:
        return cls(p, np.array([0, tail]), np.array([0.0, 1.0]))

    def cuts(self, x: FloatArray) -> Cuts:
        order = x.argsort()
        masses = np.interp(self.p[order].cumsum(), self.levels, self.masses)
        masses[1:] -= masses[:-1].copy()
        weights = np.empty((1, len(x)))
        weights[0, order] = masses
        return Cuts(weights, np.zeros(1), np.zeros(1))

    def curvature(
        self, x: FloatArray, assets: FloatArray, labels: FloatArray, multipliers: FloatArray
    ) -> FloatArray:
        """The facets are so many that they bend like the mean less a multiple of the sd."""
        centred = assets - self.p @ assets
        variance = max(float(self.p @ (x - self.p @ x) ** 2), _CALM)
        risk = max(float((self.p - self.cuts(x).weights[0]) @ x), 0)
        return multipliers.sum() * risk / variance * (centred.T * self.p) @ centred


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
