"""The least CVaR, stated as the mean of the worst returns (Rockafellar and Uryasev, 2000)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from msgspec import Meta

from sdbt.arrays import FloatArray
from sdbt.problem.problem import Problem
from sdbt.solvers.gain import Gain
from sdbt.solvers.ranked import RankedMean
from sdbt.strategies.objectives.base import Objective

if TYPE_CHECKING:
    from sdbt.models.portfolio import Goal


@dataclass(frozen=True)
class MinCvar(Objective):
    name = "min_cvar"
    level: Annotated[float, Meta(ge=0, lt=1)] = 0.9

    def value(self, problem: Problem, weights: FloatArray) -> float:
        return -problem.distribution(weights).cvar(1 - self.level)

    def gain(self, problem: Problem) -> Gain:
        return Gain.of(problem, RankedMean.of_tail(problem.probabilities, 1 - self.level))

    def goal(self, problem: Problem) -> "Goal":
        from sdbt.models.goals.tails import TailMeanGoal

        return TailMeanGoal(problem, 1 - self.level)
