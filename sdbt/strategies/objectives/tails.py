"""The least lead in tail sums over the benchmark (Roman, Darby-Dowman and Mitra, 2006)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sdbt.arrays import FloatArray
from sdbt.problem.problem import Problem
from sdbt.solvers.gain import Gain
from sdbt.solvers.ranked import TailGaps
from sdbt.strategies.objectives.base import Objective, Units

if TYPE_CHECKING:
    from sdbt.models.portfolio import Goal


@dataclass(frozen=True)
class Tails(Objective):
    name = "tails"
    needs_equal_probabilities = True

    def value(self, problem: Problem, weights: FloatArray) -> float:
        x, y = problem.distribution(weights), problem.target
        return float((x.tail_sum(y.levels[1:]) - y.tail_sum(y.levels[1:])).min())

    def gain(self, problem: Problem) -> Gain:
        return Gain.of(problem, TailGaps(problem, scaled=False))

    def goal(self, problem: Problem) -> "Goal":
        from sdbt.models.goals.tails import TailGapGoal

        return TailGapGoal(problem, scaled=False)

    def units(self, problem: Problem) -> Units:
        return Units(0, problem.scale)
