"""Caps on a standard deviation in Pyomo: that of the returns, and that of the tracking error.

With R a root of the covariance matrix, the variance of weights w is the sum of squares of `risk`,
which is R w.
"""

from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from sdbt.models.portfolio import ROW_TOLERANCE, PyomoPart, add_variance, covariance_root
from sdbt.problem.problem import Problem


class VarianceRows(PyomoPart):
    """Mean-variance dominance: no more variance than the benchmark, and no less mean."""

    needs_ipopt = True
    needs_benchmark_mean = True

    def __init__(self, problem: Problem) -> None:
        self.root, self.sd = covariance_root(problem), problem.target.sd

    def add_to(self, block: pyo.Block, weights: list[Any]) -> None:
        variance = add_variance(block, self.root, weights)
        if self.sd < ROW_TOLERANCE:  # against cash the row has no interior, so bound each term
            block.risk.setlb(-1e-9)
            block.risk.setub(1e-9)
        else:
            block.variance = pyo.Constraint(expr=variance / self.sd**2 <= 1)


class TrackingErrorRows(PyomoPart):
    """A `limit` on the standard deviation of the return less the benchmark's."""

    needs_ipopt = True

    def __init__(self, problem: Problem, limit: float) -> None:
        # The columns sum to 1, so the benchmark can be taken off each.
        active = problem.assets - problem.benchmark[:, None]
        self.root, self.limit = covariance_root(replace(problem, assets=active)), limit

    def add_to(self, block: pyo.Block, weights: list[Any]) -> None:
        block.cap = pyo.Constraint(expr=add_variance(block, self.root, weights, self.limit) <= 1)
