"""Mean-variance dominance: no more variance than the benchmark, and no less mean."""

from dataclasses import dataclass

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution
from sdbt.dominance.relations import mean_variance_gap
from sdbt.problem.problem import Problem
from sdbt.solvers.cuts import LINEAR, TINY, Cuts, Separator
from sdbt.solvers.outcome import Candidate, Deadline
from sdbt.strategies.base import ConvexCriterion


@dataclass(frozen=True)
class MeanVariance(ConvexCriterion):
    kind = "mv"

    def violation(self, x: Distribution, y: Distribution) -> float:
        return mean_variance_gap(x, y)

    def separator(self, problem: Problem) -> Separator:
        return VarianceCuts(problem)

    def solve_programme(self, problem: Problem, deadline: Deadline) -> Candidate:
        from sdbt.models.mean_variance import solve_mean_variance

        return solve_mean_variance(problem, deadline)


class VarianceCuts(Separator):
    """The tangent of the standard deviation, and the floor on the mean."""

    def __init__(self, problem: Problem) -> None:
        self.p = problem.probabilities
        self.floors = np.array([-problem.target.sd, problem.target.mean])
        self.labels = np.array([0, LINEAR])

    def cuts(self, x: FloatArray) -> Cuts:
        deviations, sd = self._spread(x)
        # Centred once more: where x is almost constant, rounding is all that is left of it.
        direction = (deviations - self.p @ deviations) / sd
        return Cuts(np.array([-self.p * direction, self.p]), self.floors, self.labels)

    def curvature(
        self, x: FloatArray, assets: FloatArray, labels: FloatArray, multipliers: FloatArray
    ) -> FloatArray:
        centred = assets - self.p @ assets
        return multipliers.sum() / self._spread(x)[1] * (centred.T * self.p) @ centred

    def _spread(self, x: FloatArray) -> tuple[FloatArray, float]:
        deviations = x - self.p @ x
        return deviations, max(float(self.p @ deviations**2) ** 0.5, TINY)
