"""A mean in which each rank counts by the benchmark's marginal utility (Kopa and Post, 2015).

It is the integral of Q_x against weights proportional to (1 + Q_y)^-aversion.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np
from msgspec import Meta

from sdbt.arrays import FloatArray
from sdbt.problem.problem import Problem
from sdbt.solvers.gain import Gain
from sdbt.solvers.ranked import RankedMean
from sdbt.strategies.objectives.base import Objective

if TYPE_CHECKING:
    from sdbt.models.portfolio import Goal


@dataclass(frozen=True)
class RankUtility(Objective):
    name = "rank_utility"
    aversion: Annotated[float, Meta(ge=0, le=100)] = 3

    def value(self, problem: Problem, weights: FloatArray) -> float:
        x, y = problem.distribution(weights), problem.target
        marginals = ((1 + y.worst) / (1 + y.outcomes)) ** self.aversion
        return float(marginals @ np.diff(x.tail_sum(y.levels)) / (marginals @ y.probabilities))

    def gain(self, problem: Problem) -> Gain:
        y = problem.target
        masses = np.append(0, self._density(problem) * y.probabilities).cumsum()
        return Gain.of(problem, RankedMean(problem.probabilities, y.levels, masses))

    def goal(self, problem: Problem) -> "Goal":
        from sdbt.models.goals.ranks import RankGoal

        return RankGoal(problem, self._density(problem))

    def obstacle(self, problem: Problem) -> str | None:
        if problem.target.worst > -1:
            return None
        return (
            f"the benchmark has a return of {problem.target.worst:.0%}, and rank_utility needs all "
            "above -100%; check the units, or choose another objective"
        )

    def _density(self, problem: Problem) -> FloatArray:
        """The weight of each of the benchmark's sorted outcomes, with a mean of 1."""
        wealth = 1 + problem.origin + problem.unit * problem.target.outcomes
        marginals = (wealth / wealth[0]) ** -self.aversion
        return marginals / (marginals @ problem.target.probabilities)
