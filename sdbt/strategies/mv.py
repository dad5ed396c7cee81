"""Mean-variance dominance: no more variance than the benchmark, and no less mean."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sdbt.dominance.distribution import Distribution
from sdbt.dominance.relations import mean_variance_gap
from sdbt.kinds import register
from sdbt.problem.cuts import Cuts, Separator, Thresholds, are_tangents
from sdbt.problem.problem import Problem
from sdbt.solvers.objective_cuts import DeviationCuts
from sdbt.strategies.base import ConvexCriterion

if TYPE_CHECKING:
    from sdbt.models.portfolio import PyomoPart, Seed


@register
@dataclass(frozen=True)
class MeanVariance(ConvexCriterion):
    """No more variance than the benchmark, and no lower mean."""

    kind = "mv"
    plain_name = "mean-variance"
    description = "with no more variance than the benchmark"

    def violation(self, x: Distribution, y: Distribution) -> float:
        return mean_variance_gap(x, y)

    def separator(self, problem: Problem) -> Separator:
        return VarianceCuts(problem)

    def for_pyomo(self, problem: Problem, seed: "Seed") -> "PyomoPart":
        from sdbt.models.mean_variance import VarianceRows

        return VarianceRows(problem)

    def export(self, block: Any, problem: Problem) -> None:
        from sdbt.models import published

        published.require_mean_variance(block, problem)


class VarianceCuts(DeviationCuts):
    """Its two cuts `weights @ returns >= floor`: a tangent of minus the sd, and the mean."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.probabilities)
        self.linear_row = self.p
        self.floors = np.array([-problem.target.sd, problem.target.mean])

    def where_binding(self, cuts: Cuts) -> Thresholds:
        on_variance = are_tangents(cuts.labels)
        tails = [] if on_variance.all() else [1]  # the tail of probability 1 is the mean
        return Thresholds(tails, others=["the variance"] if on_variance.any() else [])
