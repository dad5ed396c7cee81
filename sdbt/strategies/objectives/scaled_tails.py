"""The least lead in tail means over the benchmark (Fábián, Mitra, Roman and Zverovich, 2011).

It is the most cash that can be taken from every scenario before SSD is lost.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.problem.problem import Problem
from sdbt.solvers.gain import Gain
from sdbt.solvers.ranked import TailGaps
from sdbt.strategies.objectives.base import Objective, Units

if TYPE_CHECKING:
    from sdbt.models.portfolio import Goal


@dataclass(frozen=True)
class ScaledTails(Objective):
    name = "scaled_tails"

    def value(self, problem: Problem, weights: FloatArray) -> float:
        x, y = problem.distribution(weights), problem.target
        levels = np.concatenate([x.levels[1:], y.levels[1:]])
        return float(((x.tail_sum(levels) - y.tail_sum(levels)) / levels).min())

    def gain(self, problem: Problem) -> Gain:
        return Gain.of(problem, TailGaps(problem, scaled=True))

    def goal(self, problem: Problem) -> "Goal":
        from sdbt.models.goals.tails import TailGapGoal

        return TailGapGoal(problem, scaled=True)

    def units(self, problem: Problem) -> Units:
        return Units(0, problem.scale)
