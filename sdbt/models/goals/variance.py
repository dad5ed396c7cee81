"""The least variance, a QP.

The standard deviation is the least of (Var x / s + s) / 2 over s. Each round takes the last
solution's as s, which keeps IPOPT's tolerance in units of return however calm the optimum is.
"""

from typing import Any

import pyomo.environ as pyo

from sdbt.arrays import FloatArray
from sdbt.models.mean_variance import covariance_root
from sdbt.models.portfolio import ROW_TOLERANCE, Goal, linear
from sdbt.problem.problem import Problem


class VarianceGoal(Goal):
    needs_ipopt = True

    def __init__(self, problem: Problem) -> None:
        self.p, self.root = problem.probabilities, covariance_root(problem)
        self.sd = 1.0

    def state(self, block: pyo.Block, weights: list[Any]) -> Any:
        block.risk = pyo.Var(range(len(self.root)), initialize=0)
        block.risks = pyo.Constraint(
            block.risk.index_set(),
            rule=lambda b, j: self.sd**0.5 * b.risk[j] == linear(self.root[j], weights),
        )
        return -(sum(risk**2 for risk in block.risk.values()) + self.sd) / 2

    def start_from(self, x: FloatArray) -> None:
        self.sd = max(float(self.p @ (x - self.p @ x) ** 2) ** 0.5, ROW_TOLERANCE)

    def grow(self, block: pyo.Block, x: FloatArray) -> bool:
        assumed = self.sd
        self.start_from(x)
        return (self.sd - assumed) ** 2 / (2 * assumed) > ROW_TOLERANCE


class DeviationGoal(Goal):
    """With s as a variable, for where the optimum depends on it: beside a penalty on trades."""

    needs_ipopt = True

    def __init__(self, problem: Problem) -> None:
        self.root = covariance_root(problem)

    def state(self, block: pyo.Block, weights: list[Any]) -> Any:
        block.sd = pyo.Var(bounds=(ROW_TOLERANCE, None), initialize=1)
        block.risk = pyo.Var(range(len(self.root)), initialize=0)
        block.risks = pyo.Constraint(
            block.risk.index_set(), rule=lambda b, j: b.risk[j] == linear(self.root[j], weights)
        )
        return -(sum(risk**2 for risk in block.risk.values()) / block.sd + block.sd) / 2
