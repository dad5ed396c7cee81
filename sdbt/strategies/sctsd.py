"""Super-convex third-order dominance (Post and Kopa, 2017).

The grid says nothing above the benchmark's best outcome, so exact TSD is enforced as well.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np
from msgspec import Meta

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution
from sdbt.dominance.relations import semideviation_gap, super_convex_bounds, third_order_gap
from sdbt.problem.problem import Problem
from sdbt.solvers.cuts import Separator
from sdbt.solvers.outcome import Candidate, Deadline
from sdbt.strategies.base import ConvexCriterion
from sdbt.strategies.tsd import SemivarianceCuts

if TYPE_CHECKING:
    from sdbt.models.portfolio import Goal, Seed

_CUTS_A_ROUND = 4
_CLEARLY_BROKEN = 1e-5


@dataclass(frozen=True)
class SuperConvex(ConvexCriterion):
    kind = "sctsd"
    grid: Annotated[int, Meta(ge=0, le=100_000)] = 100

    def __post_init__(self) -> None:
        if self.grid == 1:
            raise ValueError("grid must be 2 or more, or 0 for the benchmark's own outcomes")

    @property
    def relaxes(self) -> str:
        return "ssd"

    def violation(self, x: Distribution, y: Distribution) -> float:
        on_grid = semideviation_gap(x, *super_convex_bounds(y, self.grid))
        return max(on_grid.size, third_order_gap(x, y).size)

    def separator(self, problem: Problem) -> Separator:
        return GridCuts(problem, *super_convex_bounds(problem.target, self.grid))

    def solve_programme(
        self, problem: Problem, goal: "Goal", deadline: Deadline, seed: "Seed"
    ) -> Candidate:
        from sdbt.models.third_order import solve_third_order

        return solve_third_order(
            problem, goal, deadline, seed, super_convex_bounds(problem.target, self.grid)
        )


class GridCuts(SemivarianceCuts):
    def __init__(self, problem: Problem, grid: FloatArray, bounds: FloatArray) -> None:
        super().__init__(problem)
        self.grid, self.limits = grid, np.sqrt(bounds)

    def thresholds(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        breaches = self._semideviations(x) - self.limits
        worst = breaches.argsort()[-_CUTS_A_ROUND:]
        if breaches[worst[-1]] > _CLEARLY_BROKEN:  # exact TSD seldom binds, so it can wait
            return self.grid[worst], self.limits[worst]
        peaks, peak_limits = super().thresholds(x)
        return np.append(peaks, self.grid[worst]), np.append(peak_limits, self.limits[worst])

    def slide(self, thresholds: FloatArray, cdf_x: FloatArray) -> FloatArray:
        on_grid = self.grid.take(self.grid.searchsorted(thresholds), mode="clip") == thresholds
        if on_grid.all():
            return np.zeros(len(thresholds))
        return np.where(on_grid, 0, super().slide(thresholds, cdf_x))

    def _semideviations(self, x: FloatArray) -> FloatArray:
        """At every grid point, from the moments of the scenarios that fall in each grid cell."""
        cells, size = self.grid.searchsorted(x), len(self.grid)
        # Measured from the grid's start, the terms are small where the bounds are.
        z, x = self.grid - self.grid[0], x - self.grid[0]
        mass, first, second = (
            np.bincount(cells, moment, size)[:size].cumsum()
            for moment in (self.p, self.p * x, self.p * x * x)
        )
        return np.sqrt(np.maximum(z * (z * mass - 2 * first) + second, 0))
