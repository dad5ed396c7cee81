"""A rank-weighted mean, as the dual of a transport problem: an LP.

Pairing low returns with high weights gives the least weighted mean. So that mean is the largest
E u + E v with u_t + v_s <= density_s x_t for every scenario t and rank s. A pair joins once the
scenario has come near that rank.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdbt.arrays import FloatArray
from sdbt.models.portfolio import ROW_TOLERANCE, Goal, add_returns, dot, require_growth
from sdbt.problem.problem import Problem

_NEIGHBOURS = 1
_NEIGHBOURS_OF_A_SEED = 3  # an optimum ties several returns, which may then take any order


class RankGoal(Goal):
    """`density` falls along the benchmark's sorted outcomes, and has a mean of 1."""

    def __init__(self, problem: Problem, density: FloatArray) -> None:
        self.problem, self.density = problem, density
        self.pairs: set[tuple[int, int]] = set()
        self._take_in(problem.benchmark)

    def state(self, block: pyo.Block, weights: list[Any]) -> Any:
        scenarios = range(len(self.density))
        add_returns(block, self.problem, scenarios)
        block.u = pyo.Var(scenarios, initialize=0)
        # Only sums of u and v matter, so the last v is held at 0.
        block.v = pyo.Var(
            scenarios, bounds=lambda _, s: (0, 0) if s == scenarios[-1] else None, initialize=0
        )
        block.pairs = pyo.ConstraintList()
        for t, s in sorted(self.pairs):
            block.pairs.add(block.u[t] + block.v[s] <= float(self.density[s]) * block.x[t])
        p, q = self.problem.probabilities, self.problem.target.probabilities
        block.height = pyo.Expression(expr=dot(p, block.u.values()) + dot(q, block.v.values()))
        return block.height

    def start_from(self, x: FloatArray) -> None:
        self.pairs.clear()
        self._take_in(x, _NEIGHBOURS_OF_A_SEED)

    def grow(self, block: pyo.Block, x: FloatArray) -> bool:
        before = len(self.pairs)
        excess = pyo.value(block.height) - self._take_in(x)
        return excess > ROW_TOLERANCE and require_growth(before, len(self.pairs))

    def _take_in(self, x: FloatArray, neighbours: int = _NEIGHBOURS) -> float:
        """Add the pairs of the ranking in `x`, and return the mean under that ranking."""
        order = x.argsort()
        ends_x = self.problem.probabilities[order].cumsum()[:-1]
        ends_y = self.problem.target.probabilities.cumsum()[:-1]
        edges = np.unique(np.concatenate([[0, 1], ends_x, ends_y]))
        scenarios = order[ends_x.searchsorted(edges[:-1], side="right")]
        ranks = ends_y.searchsorted(edges[:-1], side="right")
        for step in range(-neighbours, neighbours + 1):
            near = np.clip(ranks + step, 0, len(x) - 1)
            self.pairs.update(zip(scenarios.tolist(), near.tolist(), strict=True))
        return float(np.diff(edges) @ (self.density[ranks] * x[scenarios]))
