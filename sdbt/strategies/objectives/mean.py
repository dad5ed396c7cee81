"""The mean return over the scenarios."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sdbt.arrays import FloatArray
from sdbt.problem.problem import Problem
from sdbt.solvers.gain import Gain
from sdbt.strategies.objectives.base import Objective

if TYPE_CHECKING:
    from sdbt.models.portfolio import Goal


@dataclass(frozen=True)
class Mean(Objective):
    name = "mean"
    is_linear = True

    def value(self, problem: Problem, weights: FloatArray) -> float:
        return problem.distribution(weights).mean

    def gain(self, problem: Problem) -> Gain:
        return Gain(problem.means)

    def goal(self, problem: Problem) -> "Goal":
        from sdbt.models.portfolio import MeanGoal

        return MeanGoal(problem.means)


MEAN = Mean()
