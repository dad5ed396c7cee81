"""No criterion: only the mandate binds."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution
from sdbt.problem.problem import Problem
from sdbt.solvers.cuts import Cuts, Separator
from sdbt.solvers.outcome import Candidate, Deadline
from sdbt.strategies.base import ConvexCriterion

if TYPE_CHECKING:
    from sdbt.models.portfolio import Goal, Seed


@dataclass(frozen=True)
class Free(ConvexCriterion):
    kind = "free"

    def violation(self, x: Distribution, y: Distribution) -> float:
        return 0.0

    def separator(self, problem: Problem) -> Separator:
        return _NoCuts()

    def solve_programme(
        self, problem: Problem, goal: "Goal", deadline: Deadline, seed: "Seed"
    ) -> Candidate:
        from sdbt.models.tangents import solve_over_tangents

        return solve_over_tangents(problem, goal, self.separator(problem), deadline, seed)


class _NoCuts(Separator):
    def cuts(self, x: FloatArray) -> Cuts:
        return Cuts(np.empty((0, len(x))), np.empty(0), np.empty(0))
