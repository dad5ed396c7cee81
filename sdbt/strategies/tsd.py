"""Third-order stochastic dominance (TSD): preferred by every risk-averse, prudent investor.

Returns x dominate the benchmark y if their mean is no lower, and their semivariance S_x(z) is at
most S_y(z) at every threshold z.

`violation` verifies an answer. A separator gives the solver cuts, `weights @ x >= floor`, at a
trial x whose scenarios have the probabilities p. Its `curvature`, a rough Hessian in the assets'
weights, only steers the search.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from msgspec import Meta

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution
from sdbt.dominance.relations import super_convex_gap, third_order_gap
from sdbt.kinds import register
from sdbt.problem.cuts import TINY, Cuts, Separator, Thresholds, are_tangents
from sdbt.problem.problem import Problem
from sdbt.strategies.base import ConvexCriterion

if TYPE_CHECKING:
    from sdbt.models.portfolio import PyomoPart, Seed


@register
@dataclass(frozen=True)
class ThirdOrder(ConvexCriterion):
    """No more semivariance than the benchmark below any threshold, and no lower mean."""

    kind = "tsd"
    plain_name = "TSD"
    description = "that risk-averse investors who like positive skew prefer (third-order dominance)"
    relaxes = "ssd"

    def violation(self, x: Distribution, y: Distribution) -> float:
        return third_order_gap(x, y).size

    def separator(self, problem: Problem) -> Separator:
        return SemivarianceCuts(problem)

    def for_pyomo(self, problem: Problem, seed: "Seed") -> "PyomoPart":
        from sdbt.models.third_order import ThirdOrderRows

        return ThirdOrderRows(problem, seed)


class SemivarianceCuts(Separator):
    """Cutting planes for TSD: tangents of the semideviation, labelled with their thresholds.

    The semideviation is a norm, so its tangents cut deeper than those of the semivariance.
    """

    def __init__(self, problem: Problem) -> None:
        self.p, self.y = problem.probabilities, problem.target
        self.signed_p = np.concatenate([self.p, -self.y.probabilities])

    def cuts(self, x: FloatArray) -> Cuts:
        thresholds, limits = self.thresholds(x)
        shortfalls, norms = self._shortfalls(x, thresholds)
        weights = shortfalls * self.p / norms[:, None]
        tangents = Cuts(weights, weights.sum(axis=1) * thresholds - limits, thresholds)
        return Cuts.join(tangents, worst_and_mean_cuts(x, self.p, self.y))

    def where_binding(self, cuts: Cuts) -> Thresholds:
        is_linear = ~are_tangents(cuts.labels)
        tails = Thresholds.of_tails(cuts.where(is_linear), self.p).tails
        return Thresholds(tails, cuts.labels[~is_linear].tolist())

    def thresholds(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The thresholds at which S_x - S_y peaks, and the semideviation allowed at each."""
        outcomes = np.concatenate([x, self.y.outcomes])
        order = outcomes.argsort()
        knots = outcomes[order]
        cdf_gap = self.signed_p[order].cumsum()
        # Half the slope of S_x - S_y at knots[1:]: the difference of the expected shortfalls.
        slope = (cdf_gap[:-1] * (knots[1:] - knots[:-1])).cumsum()
        before = ((slope[:-1] > 0) & (slope[1:] <= 0)).nonzero()[0]
        peaks = knots[before + 1] - slope[before] / cdf_gap[before + 1]
        if slope[-1] > 0:  # with no lead in the mean, the gap still rises at the last outcome
            peaks = np.append(peaks, knots[-1])
        allowed = np.maximum(peaks[:, None] - self.y.outcomes, 0) ** 2 @ self.y.probabilities
        return peaks, np.sqrt(allowed)

    def curvature(
        self, x: FloatArray, assets: FloatArray, labels: FloatArray, multipliers: FloatArray
    ) -> FloatArray:
        shortfalls, norms = self._shortfalls(x, labels)
        strengths = multipliers / np.maximum(norms, 1e-4)
        below = (shortfalls > 0) * self.p
        tails = below @ assets
        sliding = strengths * self.peak_sensitivity(labels, below.sum(axis=1))
        return (assets.T * (strengths @ below)) @ assets + (tails.T * sliding) @ tails

    def peak_sensitivity(self, thresholds: FloatArray, cdf_x: FloatArray) -> FloatArray:
        """How far each peak moves with the weights. A flatter peak adds more curvature."""
        return 1 / np.maximum(np.abs(cdf_x - self.y.cdf(thresholds)), 1 / len(self.p))

    def _shortfalls(self, x: FloatArray, thresholds: FloatArray) -> tuple[FloatArray, FloatArray]:
        shortfalls = np.maximum(thresholds[:, None] - x, 0)
        return shortfalls, np.maximum(np.sqrt(shortfalls**2 @ self.p), TINY)


def worst_and_mean_cuts(x: FloatArray, p: FloatArray, y: Distribution) -> Cuts:
    """Two cuts: no outcome below the benchmark's worst, and no lower mean than its mean."""
    weights = np.zeros((2, len(x)))
    weights[0, x.argmin()] = 1
    weights[1] = p
    return Cuts.linear(weights, np.array([y.worst, y.mean]))


_CUTS_PER_ROUND = 4
_CLEARLY_BROKEN = 1e-5


@register
@dataclass(frozen=True)
class SuperConvex(ConvexCriterion):
    """Super-convex TSD (Post and Kopa, 2017): tighter semivariance bounds at `grid` thresholds.

    The grid says nothing above the benchmark's best outcome, so exact TSD is enforced as well.
    """

    kind = "sctsd"
    plain_name = "SCTSD"
    description = "under a cautious approximation of third-order dominance"
    relaxes = "ssd"
    grid: Annotated[int, Meta(ge=0, le=100_000)] = 100

    def __post_init__(self) -> None:
        if self.grid == 1:
            raise ValueError("grid must be 2 or more, or 0 for the benchmark's own outcomes")

    def violation(self, x: Distribution, y: Distribution) -> float:
        return max(super_convex_gap(x, y, self.grid).size, third_order_gap(x, y).size)

    def separator(self, problem: Problem) -> Separator:
        return GridCuts(problem, *super_convex_bounds(problem.target, self.grid))

    def for_pyomo(self, problem: Problem, seed: "Seed") -> "PyomoPart":
        from sdbt.models.third_order import ThirdOrderRows

        return ThirdOrderRows(problem, seed, super_convex_bounds(problem.target, self.grid))

    def export(self, block: Any, problem: Problem) -> None:
        from sdbt.models import published

        grid = super_convex_bounds(problem.target, self.grid)
        published.require_super_convex(block, problem, *grid)


def super_convex_bounds(y: Distribution, grid: int) -> tuple[FloatArray, FloatArray]:
    """Thresholds and semivariance bounds of super-convex third order (Post and Kopa, 2017).

    `grid` even thresholds span y; with 0, y's own outcomes are the thresholds. From the
    third on, each bound is the tangent to S_y at the threshold before.
    """
    lowest, highest = y.outcomes[0], y.outcomes[-1]
    thresholds = np.unique(np.linspace(lowest, highest, grid) if grid else y.outcomes)
    shortfall, bounds = y.lower_moments(thresholds)
    bounds[2:] = bounds[1:-1] + 2 * shortfall[1:-1] * np.diff(thresholds)[1:]
    return thresholds, bounds


class GridCuts(SemivarianceCuts):
    """Cutting planes for super-convex TSD: at the most violated grid points, then for exact TSD."""

    def __init__(self, problem: Problem, grid: FloatArray, bounds: FloatArray) -> None:
        super().__init__(problem)
        self.grid, self.limits = grid, np.sqrt(bounds)

    def thresholds(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        breaches = self._semideviations(x) - self.limits
        worst = breaches.argsort()[-_CUTS_PER_ROUND:]
        if breaches[worst[-1]] > _CLEARLY_BROKEN:  # exact TSD seldom binds, so it can wait
            return self.grid[worst], self.limits[worst]
        peaks, peak_limits = super().thresholds(x)
        return np.append(peaks, self.grid[worst]), np.append(peak_limits, self.limits[worst])

    def peak_sensitivity(self, thresholds: FloatArray, cdf_x: FloatArray) -> FloatArray:
        on_grid = self.grid.take(self.grid.searchsorted(thresholds), mode="clip") == thresholds
        if on_grid.all():
            return np.zeros(len(thresholds))
        return np.where(on_grid, 0, super().peak_sensitivity(thresholds, cdf_x))

    def _semideviations(self, x: FloatArray) -> FloatArray:
        """The semideviation at each grid point, from the moments of the scenarios in each cell."""
        cells, size = self.grid.searchsorted(x), len(self.grid)
        # Measured from the grid's start, the terms are small where the bounds are.
        z, x = self.grid - self.grid[0], x - self.grid[0]
        mass, first, second = (
            np.bincount(cells, moment, size)[:size].cumsum()
            for moment in (self.p, self.p * x, self.p * x * x)
        )
        return np.sqrt(np.maximum(z * (z * mass - 2 * first) + second, 0))
