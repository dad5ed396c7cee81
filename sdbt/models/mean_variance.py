"""Caps on a standard deviation in Pyomo: that of the returns, and that of the tracking error.

With R a root of the covariance matrix, the variance of weights w is the sum of squares of `risk`,
which is R w.
"""

from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from sdbt.models.portfolio import ROW_TOLERANCE, PyomoPart, covariance_root, linear
from sdbt.problem.problem import Problem


class VarianceRows(PyomoPart):
    """Mean-variance dominance: no more variance than the benchmark, and no less mean."""

    needs_ipopt = True
    needs_benchmark_mean = True

    def __init__(self, problem: Problem) -> None:
        self.root, self.sd = covariance_root(problem), problem.target.sd

    def add_to(self, block: pyo.Block, weights: list[Any]) -> None:
        # Against cash the variance row has no interior, so its terms are bounded one by one.
        is_cash = self.sd < ROW_TOLERANCE
        terms = range(len(self.root))
        block.risk = pyo.Var(terms, bounds=(-1e-9, 1e-9) if is_cash else None, initialize=0)
        block.risks = pyo.Constraint(
            terms, rule=lambda b, j: b.risk[j] == linear(self.root[j], weights)
        )
        if not is_cash:
            variance = sum(risk**2 for risk in block.risk.values())
            block.variance = pyo.Constraint(expr=variance / self.sd**2 <= 1)


class TrackingErrorRows(PyomoPart):
    """A `limit` on the standard deviation of the return less the benchmark's."""

    needs_ipopt = True

    def __init__(self, problem: Problem, limit: float) -> None:
        # The columns sum to 1, so the benchmark can be taken off each.
        active = problem.assets - problem.benchmark[:, None]
        self.root, self.limit = covariance_root(replace(problem, assets=active)), limit

    def add_to(self, block: pyo.Block, weights: list[Any]) -> None:
        terms = range(len(self.root))
        block.risk = pyo.Var(terms, initialize=0)  # in units of the limit
        block.risks = pyo.Constraint(
            terms, rule=lambda b, j: self.limit * b.risk[j] == linear(self.root[j], weights)
        )
        block.cap = pyo.Constraint(expr=sum(risk**2 for risk in block.risk.values()) <= 1)
