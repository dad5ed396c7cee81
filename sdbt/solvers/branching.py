"""Branch and bound for a cap on the number of holdings, and for a least position.

A node of the search fixes some assets in (counted, and at least the least position) or out. That
only changes bounds, and cuts hold at every node, so one warm LP serves the whole search. A node is
closed by a bound from the LP's multipliers or by a checked ray, never by HiGHS's word alone.
"""

import heapq
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import count
from typing import NamedTuple

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.problem.cuts import Separator
from sdbt.problem.problem import Problem
from sdbt.solvers.highs import LinearProgramme, Vertex
from sdbt.solvers.objectives import CutsObjective
from sdbt.solvers.outcome import Candidate, Deadline, OutOfTime, SolverError
from sdbt.solvers.relaxation import FEASIBILITY, Relaxation

_GAP = 3e-6  # a node that cannot beat the best portfolio by more than this is closed
_EXCESS = 1e-6  # the most by which the LP's value may exceed the true objective
_ZERO = 1e-9  # a smaller weight is the LP's rounding, and no holding
_ROUGH = 2e-2  # a node that must branch anyway does so once no cut is broken by more than this
_MOST_ROUNDS = 3000
_SPARE_ROWS = 40  # slack cuts are dropped once this many rows have been added
_MANY_ASSETS = 100
_FIRST_NODES = 300  # for a first portfolio, from among the relaxation's own assets

_OUT, _LONG, _SHORT, _EITHER = range(4)
# A node, as its last decision (asset, one of the four above) and its parent; None for the root.
_Node = tuple[int, int, "_Node"] | None


class _Solved(NamedTuple):
    """A node's bound, and the asset to branch on with its weight, unless the node is closed."""

    bound: float
    asset: int | None = None
    weight: float = 0.0


def branch_and_bound(
    problem: Problem, objective: CutsObjective, separators: Sequence[Separator], deadline: Deadline
) -> Candidate:
    """The best weights under the separators' conditions and the mandate's discrete rules."""
    search = _Search(problem, objective, separators, deadline)
    with suppress(OutOfTime):
        if len(search.lower) > _MANY_ASSETS:
            search.among_the_relaxations_assets()
        search.explore(None)
    return Candidate.of_search(search.best, search.value, search.bound, _GAP + _EXCESS)


class _Search:
    """The LP, the best portfolio so far with its `value`, and a `bound` on all portfolios."""

    def __init__(
        self,
        problem: Problem,
        objective: CutsObjective,
        separators: Sequence[Separator],
        deadline: Deadline,
    ) -> None:
        assert problem.columns
        self.columns = problem.columns
        limits = self.columns.limits
        self.lower, self.upper = limits.position_bounds
        self.least = limits.min_position
        self.most = len(self.lower) if limits.max_holdings is None else limits.max_holdings
        self.relaxation = relaxation = Relaxation(problem, objective, separators)
        self.programme = LinearProgramme(relaxation.coefficients, relaxation.polytope, deadline)
        self.known = self.rows_kept = len(relaxation.polytope.floors)  # rows that the LP has
        self.best: FloatArray | None = None
        self.value, self.bound = -np.inf, np.inf
        self.weights: FloatArray = np.zeros(len(self.lower))  # of the assets, in the last LP

    def among_the_relaxations_assets(self) -> None:
        """Look briefly for a portfolio of the assets that are held without the discrete rules."""
        self.bound, asset, _ = self._solve(None, rough=_ROUGH / 100)
        if asset is None:
            return
        node: _Node = None
        for unused in np.flatnonzero((self.weights == 0) & (self.lower <= 0) & (self.upper >= 0)):
            node = (int(unused), _OUT, node)
        if node:
            self.explore(node, _FIRST_NODES)

    def explore(self, top: _Node, most_nodes: float = np.inf) -> None:
        """Search below `top`: dive with assets in, and then resume at the best bound."""
        order, closed, solved = count(), -np.inf, 0
        waiting: list[tuple[float, int, _Node]] = []
        node, inherited = top, self.bound
        while solved < most_nodes:
            bound, asset, weight = _Solved(inherited)
            if inherited > self.value + _GAP:
                bound, asset, weight = self._solve(node)
                bound, solved = min(bound, inherited), solved + 1
            if asset is None:
                closed = max(closed, bound)
                if not waiting:
                    self.bound = closed if top is None else self.bound
                    return
                negated, _, node = heapq.heappop(waiting)
                inherited = -negated
            else:
                first, *others = ((asset, side, node) for side in self._sides(asset, weight))
                for other in others:
                    heapq.heappush(waiting, (-bound, next(order), other))
                node, inherited = first, bound
            if top is None:
                self.bound = max(closed, inherited, -waiting[0][0] if waiting else -np.inf)

    def _sides(self, asset: int, weight: float) -> Iterator[int]:
        """The decisions that are open for this asset, the one nearest to its weight first."""
        if self.least:
            possible = {_LONG: self.upper[asset] > 0, _SHORT: self.lower[asset] < 0}
            yield from filter(possible.get, (_LONG, _SHORT) if weight > 0 else (_SHORT, _LONG))
        else:
            yield _EITHER
        yield _OUT

    def _solve(self, node: _Node, rough: float = _ROUGH) -> _Solved:
        """Add cuts at this node until it is closed, or must branch."""
        lower, upper = self.lower.copy(), self.upper.copy()
        counted, is_root = (lower > 0) | (upper < 0), node is None
        while node:
            asset, side, node = node
            counted[asset] = side != _OUT
            if side != _EITHER:
                lower[asset] = {_OUT: 0, _LONG: self.least, _SHORT: lower[asset]}[side]
                upper[asset] = {_OUT: 0, _LONG: upper[asset], _SHORT: -self.least}[side]
        if (room := self.most - np.count_nonzero(counted)) == 0:
            lower[~counted] = upper[~counted] = 0
        if room < 0 or (lower > upper).any():
            return _Solved(-np.inf)
        relaxation, (floor, ceiling) = self.relaxation, self.columns.bounds(lower, upper)
        relaxation.narrow(floor, ceiling)
        self.programme.set_bounds(floor, ceiling)
        last = np.inf
        for _ in range(_MOST_ROUNDS):
            if (vertex := self._vertex()) is None:
                return _Solved(-np.inf)
            if (bound := relaxation.bound(vertex.multipliers)) <= self.value + _GAP:
                return _Solved(bound)
            if is_root:  # in case the time runs out before the first branch
                self.bound = min(self.bound, bound)
            if bound < last - _GAP:  # dropping cuts at a standstill could make the loop cycle
                self._drop_slack_cuts(vertex)
                last = bound
            breach = relaxation.add_cuts(vertex.point, FEASIBILITY / 2)
            excess = relaxation.add_objective_cuts(vertex.point, _EXCESS / 2)
            values = relaxation.weights(vertex.point).clip(floor, ceiling)
            self.weights = self.columns.weights(values)
            sizes = np.where(np.abs(self.weights) > _ZERO, np.abs(self.weights), 0)
            if np.count_nonzero(sizes) <= self.most:  # only positions that are too small remain
                sizes[sizes >= self.least - _ZERO] = 0
            sizes[counted] = 0
            if sizes.any():
                if max(breach, excess) <= rough:
                    return _Solved(bound, int(sizes.argmax()), self.weights[sizes.argmax()])
            elif breach <= FEASIBILITY and excess <= _EXCESS:
                if (value := relaxation.value(vertex.point) - excess) > self.value:
                    self.best, self.value = values, value
                return _Solved(bound)
        raise SolverError(f"the cuts did not converge in {_MOST_ROUNDS} rounds")

    def _vertex(self) -> Vertex | None:
        relaxation = self.relaxation
        if self.known < len(relaxation.floors):
            self.programme.add_rows(relaxation.rows[self.known :], relaxation.floors[self.known :])
            self.known = len(relaxation.floors)
        return relaxation.solved_by(self.programme)

    def _drop_slack_cuts(self, vertex: Vertex) -> None:
        relaxation = self.relaxation
        if self.known > self.rows_kept + _SPARE_ROWS:
            slack = relaxation.rows @ vertex.point - relaxation.floors > 1e-6
            slack[: len(relaxation.polytope.floors)] = False
            self.programme.drop_rows(slack.nonzero()[0])
            relaxation.drop(slack)
            self.known = self.rows_kept = len(relaxation.floors)
