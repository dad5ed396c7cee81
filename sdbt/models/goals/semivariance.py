"""The mean, less the semivariance below each of the benchmark's outcomes.

The published programme has a shortfall for every scenario and outcome. But a scenario's penalty
depends on its own return alone, so here it is one variable, above tangents that join as needed.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdbt.arrays import FloatArray
from sdbt.models.portfolio import ROW_TOLERANCE, Goal, add_returns, dot, require_growth, values
from sdbt.problem.problem import Problem

_SPACING = 1e-4  # in standard deviations: tangents closer than this say the same
_ROUND_A_SEED = (4e-4, 1.2e-3, 4e-3, 2e-2)


class SemivarianceGoal(Goal):
    def __init__(self, problem: Problem, reward: float, penalty: float) -> None:
        self.problem, self.reward, self.penalty = problem, reward, penalty
        self.tangents: dict[tuple[int, int], tuple[float, float]] = {}
        self._touch(problem.benchmark, np.full(len(problem.benchmark), -np.inf))

    def state(self, block: pyo.Block, weights: list[Any]) -> Any:
        p = self.problem.probabilities
        add_returns(block, self.problem, range(len(p)))
        block.loss = pyo.Var(range(len(p)), bounds=(0, None), initialize=0.5)
        block.tangents = pyo.ConstraintList()
        for (t, _), (intercept, slope) in self.tangents.items():
            block.tangents.add(block.loss[t] >= intercept + slope * block.x[t])
        return dot(self.reward * self.problem.means, weights) - dot(p, block.loss.values())

    def start_from(self, x: FloatArray) -> None:
        self.tangents.clear()
        for offset in np.outer(_ROUND_A_SEED, [-1, 1]).flat:
            self._touch(x + offset, np.full(len(x), -np.inf))

    def grow(self, block: pyo.Block, x: FloatArray) -> bool:
        before = len(self.tangents)
        excess = self._touch(x, values(block.loss))
        return excess > ROW_TOLERANCE and require_growth(before, len(self.tangents))

    def _touch(self, x: FloatArray, claimed: FloatArray) -> float:
        """Add tangents where the `claimed` losses are too low, and return by how much they are."""
        p, missed = self.problem.probabilities, 0.0
        for t, at in enumerate(x.tolist()):
            shortfalls = np.maximum(self.problem.benchmark - at, 0)
            loss, slope = self.penalty * p @ shortfalls**2, -2 * self.penalty * p @ shortfalls
            missed += p[t] * (loss - claimed[t])
            if loss - claimed[t] > ROW_TOLERANCE / 2:
                self.tangents.setdefault((t, round(at / _SPACING)), (loss - slope * at, slope))
        return missed
