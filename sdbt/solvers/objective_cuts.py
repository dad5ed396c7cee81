"""Concave objectives for the cutting-plane method: minus the sd, ranked means, and leads in tails.

Throughout, x is a portfolio's return in each scenario and p the scenarios' probabilities. A cut is
a linear upper bound on an objective, `weights @ x - floor`. An objective's `Separator` makes cuts
that are exact at a given x. Its `curvature` is a rough Hessian in the weights of `assets`
(scenarios, assets), scaled by the cuts' multipliers, and only steers the search.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from sdbt.arrays import FloatArray, IntArray
from sdbt.problem.cuts import LINEAR, TINY, Cuts, Separator
from sdbt.problem.problem import Problem
from sdbt.solvers.highs import Vertex
from sdbt.solvers.outcome import Deadline


class ExactForm(ABC):
    """A programme that states a concave objective whole, under the mandate's rows."""

    @abstractmethod
    def add_rows(self, rows: FloatArray, floors: FloatArray) -> None:
        """Require `rows @ columns >= floors` too."""

    @abstractmethod
    def solve(self) -> tuple[Vertex, Cuts] | None:
        """The optimum with the rows' multipliers, and the one cut of the objective that proves it.

        None, where it finds none, proves nothing.
        """


FormMaker = Callable[[Problem, "CutsObjective", Deadline], ExactForm]


@dataclass(frozen=True, eq=False)
class CutsObjective:
    """`linear @ weights`, plus an optional `concave` function of the returns.

    Each cut of `concave` is an upper bound `cut.weights @ x - cut.floors` on that function, and the
    lowest is exact at the point where they were made.
    """

    linear: FloatArray
    concave: Separator | None = None
    first_point: FloatArray | None = None  # returns for the first cut; by default the benchmark's
    exact_form: FormMaker | None = None  # to be tried first

    @classmethod
    def of(cls, problem: Problem, concave: Separator, exact_form: FormMaker | None = None) -> Self:
        """An objective with no linear part."""
        return cls(np.zeros(problem.assets.shape[1]), concave, exact_form=exact_form)


class DeviationCuts(Separator):
    """Upper bounds on minus the standard deviation: its tangent, and zero."""

    is_smooth = True

    def __init__(self, p: FloatArray) -> None:
        self.p = p
        self.linear_row: FloatArray = np.zeros(len(p))  # the second cut, which a subclass may set
        self.floors = np.zeros(2)
        self.labels = np.array([0, LINEAR])

    def cuts(self, x: FloatArray) -> Cuts:
        deviations, sd = self._deviations_and_sd(x)
        # Centred once more: where x is almost constant, rounding is all that is left of it.
        direction = (deviations - self.p @ deviations) / sd
        return Cuts(np.array([-self.p * direction, self.linear_row]), self.floors, self.labels)

    def curvature(
        self, x: FloatArray, assets: FloatArray, labels: FloatArray, multipliers: FloatArray
    ) -> FloatArray:
        centred = assets - self.p @ assets
        return multipliers.sum() / self._deviations_and_sd(x)[1] * (centred.T * self.p) @ centred

    def _deviations_and_sd(self, x: FloatArray) -> tuple[FloatArray, float]:
        deviations = x - self.p @ x
        return deviations, max(float(self.p @ deviations**2) ** 0.5, TINY)


_CUTS_PER_ROUND = 8
_LEAST_VARIANCE = 1e-2  # limits the curvature: below this variance, few facets are near
_CURVATURE_SHARE = 0.75  # of the full curvature, since the cuts found so far supply some themselves


class RankedMean(Separator):
    """A mean in which the worst share `levels[i]` of the returns has the weight `masses[i]`.

    The masses are concave in the levels, so weights from any other ranking give a higher mean.
    """

    def __init__(self, p: FloatArray, levels: FloatArray, masses: FloatArray) -> None:
        self.p, self.levels, self.masses = p, levels, masses
        # With equal probabilities, each rank has the same weight whatever the ranking.
        self._fixed_weights = self._by_rank(p) if (p == p[0]).all() else None
        self._latest: tuple[FloatArray, FloatArray] | None = None

    @classmethod
    def of_tail(cls, p: FloatArray, tail: float) -> Self:
        """The mean of the worst share `tail` of the returns, which is minus the CVaR."""
        return cls(p, np.array([0, tail]), np.array([0.0, 1.0]))

    def cuts(self, x: FloatArray) -> Cuts:
        return Cuts(self._weights(x)[None], np.zeros(1), np.zeros(1))

    def curvature(
        self, x: FloatArray, assets: FloatArray, labels: FloatArray, multipliers: FloatArray
    ) -> FloatArray:
        """Approximate the many facets by the curvature of the mean less a multiple of the sd."""
        centred, mean = assets - self.p @ assets, float(self.p @ x)
        variance = max(float(self.p @ (x - mean) ** 2), _LEAST_VARIANCE)
        risk = max(mean - float(self._weights(x) @ x), 0)
        covariance = (centred.T * self.p) @ centred
        return covariance * (_CURVATURE_SHARE * multipliers.sum() * risk / variance)

    def _weights(self, x: FloatArray) -> FloatArray:
        """Each scenario's weight at its rank in `x`. Cached, as a Newton step asks twice."""
        if self._latest is None or self._latest[0] is not x:
            order, fixed = x.argsort(), self._fixed_weights
            weights = np.empty(len(x))
            weights[order] = self._by_rank(self.p[order]) if fixed is None else fixed
            self._latest = x, weights
        return self._latest[1]

    def _by_rank(self, sorted_p: FloatArray) -> FloatArray:
        return np.diff(np.interp(sorted_p.cumsum(), self.levels, self.masses), prepend=0)


class TailGaps(Separator):
    """The least lead over the benchmark's tail sums, or if `scaled` over its tail means.

    The tail sum at level a is the sum of p x over the worst share a of the probability.
    """

    def __init__(self, problem: Problem, *, scaled: bool) -> None:
        self.p, self.scaled = problem.probabilities, scaled
        y = problem.target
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
    """Split the ranks into bands, narrowest in the left tail; each band gives one cut a round.

    Shape (bands, widest band). A row is padded with its last rank.
    """
    edges = np.unique(np.round(scenarios * np.linspace(0, 1, _CUTS_PER_ROUND + 1) ** 2).astype(int))
    return np.minimum(edges[:-1, None] + np.arange(np.diff(edges).max()), edges[1:, None] - 1)
