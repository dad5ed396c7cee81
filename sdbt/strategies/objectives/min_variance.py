"""The least variance, stated as minus the standard deviation."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sdbt.arrays import FloatArray
from sdbt.problem.problem import Problem
from sdbt.solvers.gain import Gain
from sdbt.solvers.spread import SpreadCuts
from sdbt.strategies.objectives.base import Objective, Units

if TYPE_CHECKING:
    from sdbt.models.portfolio import Goal


@dataclass(frozen=True)
class MinVariance(Objective):
    name = "min_variance"

    def value(self, problem: Problem, weights: FloatArray) -> float:
        return -problem.distribution(weights).sd

    def gain(self, problem: Problem) -> Gain:
        return Gain.of(problem, SpreadCuts(problem.probabilities))

    def goal(self, problem: Problem) -> "Goal":
        from sdbt.models.goals.variance import DeviationGoal, VarianceGoal

        return DeviationGoal(problem) if problem.trade_penalty else VarianceGoal(problem)

    def units(self, problem: Problem) -> Units:
        return Units(0, problem.scale)
