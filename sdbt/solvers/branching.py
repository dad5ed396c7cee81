"""The best portfolio under a cap on the number of holdings, or a least position: branch and bound.

A node gives each asset a side: undecided, out, or held (long, short or either). That only changes
the bounds of the columns, which are the assets' weights or parts of them. The other conditions are
convex, and each has a separator, which makes linear cuts of it. Cuts hold at every node, so one
warm linear programme (LP) serves the whole tree.

Cuts close in on a smooth function, such as a variance, too slowly. There a node is first solved by
quadratic programmes (QPs). A local search, `Swaps`, gives the tree a good portfolio to beat.

A node is closed only on a bound or a proof of infeasibility that is recomputed from multipliers.
Effort is counted in steps, each an LP or a QP, so the answer does not depend on the machine's load.
"""

import heapq
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from sdbt.arrays import FloatArray, IntArray
from sdbt.problem.cuts import Separator
from sdbt.problem.problem import Problem
from sdbt.solvers import CUT_SHORT
from sdbt.solvers.cutting_plane import maximise
from sdbt.solvers.highs import LinearProgramme, Vertex
from sdbt.solvers.objective_cuts import CutsObjective
from sdbt.solvers.outcome import Candidate, Deadline, OutOfTime
from sdbt.solvers.positions import GAP, UNDECIDED, ZERO, Positions, Progress
from sdbt.solvers.quadratic_steps import Point, QuadraticSteps
from sdbt.solvers.relaxation import FEASIBILITY, Relaxation
from sdbt.solvers.swaps import Swaps

_EXCESS = 1e-6  # the most by which the LP's value may exceed the true objective
_CLOSE_ENOUGH = 2e-2  # a node that must branch anyway does so once no cut is broken by more
_SPARE_ROWS = 40  # slack cuts are dropped once this many rows have been added
_FIRST_STEPS = 400  # of the tree, before each local search; most windows end there
_SWAP_STEPS = 4500
_PATIENCE = 100  # the most turns of swaps without a better portfolio
_EFFORT_BY_QP, _EFFORT_BY_LP = 6500, 20_000  # all the steps of a search
_MANY_COLUMNS = 400  # beyond these a step costs more, so there are fewer


class _Node(NamedTuple):
    """The portfolios whose assets are on these `sides`. The best bound sorts first."""

    negated_bound: float
    order: int  # of creation, which settles ties
    sides: IntArray
    start: Point | None = None  # where its parent's QPs ended


class _Solved(NamedTuple):
    """A node's bound, and its solution if it must branch."""

    bound: float
    values: FloatArray | None = None  # of the columns
    at: Point | None = None  # where its QPs ended
    is_unfinished: bool = False  # the steps ran out


def branch_and_bound(
    problem: Problem, objective: CutsObjective, separators: Sequence[Separator], deadline: Deadline
) -> Candidate:
    """The best weights under the separators' conditions and the mandate's discrete rules."""
    search = _Search(problem, objective, separators, deadline)
    note = ""
    try:
        search.run()
    except OutOfTime:
        note = CUT_SHORT
    progress = search.progress
    found = Candidate.of_search(progress.best, progress.value, search.bound, GAP + _EXCESS)
    return replace(found, note=note)


class _Search:
    """The current `node`, a heap of those `waiting`, and the highest bound of the closed ones."""

    def __init__(
        self,
        problem: Problem,
        objective: CutsObjective,
        separators: Sequence[Separator],
        deadline: Deadline,
    ) -> None:
        assert problem.columns
        self.task = problem, objective, separators
        self.deadline = deadline
        self.positions = Positions(problem.columns)
        self.progress = Progress()
        self.is_smooth = any(each and each.is_smooth for each in (*separators, objective.concave))
        effort = _EFFORT_BY_QP if self.is_smooth else _EFFORT_BY_LP
        self.effort = effort * _MANY_COLUMNS // max(_MANY_COLUMNS, problem.assets.shape[1])
        self.relaxation = relaxation = Relaxation(*self.task)
        self.programme = LinearProgramme(relaxation.coefficients, relaxation.polytope, deadline)
        self.rows_in_lp = self.rows_kept = len(relaxation.polytope.floors)
        self.order = count()
        self.closed_bound = -np.inf
        self.convex_bound = np.inf  # without the discrete rules
        self.waiting: list[_Node] = []
        self.node: _Node | None = _Node(-np.inf, next(self.order), self.positions.first_sides)

    @cached_property
    def quadratic(self) -> QuadraticSteps:
        return QuadraticSteps(*self.task, self.positions, self.progress, self.deadline)

    @property
    def bound(self) -> float:
        """On the objective of every portfolio."""
        open_bounds = [-node.negated_bound for node in (self.node, *self.waiting[:1]) if node]
        return min(self.convex_bound, max([self.closed_bound, *open_bounds]))

    def run(self) -> None:
        """Go from the cheapest means to the dearest, until a proof or the end of the effort."""
        progress, positions = self.progress, self.positions
        if not self.is_smooth and self._explore(_FIRST_STEPS):
            return
        if (root := self._without_discrete_rules()) is None:
            self.convex_bound = -np.inf
            return
        self.convex_bound = min(self.convex_bound, root.bound)
        if self.bound <= progress.value + GAP:
            return
        if self.is_smooth:
            self.node = _Node(-self.convex_bound, next(self.order), positions.first_sides, root)
        swaps = Swaps(self.quadratic, root)
        swaps.dive()
        if progress.best is None or not self._explore(progress.steps + _FIRST_STEPS):
            patience = min(_PATIENCE, 3 * positions.max_holdings + len(positions.lower) // 5)
            swaps.improve(progress.steps + min(_SWAP_STEPS, self.effort), patience)
            self._explore(self.effort)

    def _without_discrete_rules(self) -> Point | None:
        """The convex problem's solution, or None on a proof that it has none."""
        quadratic, sides = self.quadratic, self.positions.first_sides
        problem, objective, _ = self.task
        linear = maximise(problem, CutsObjective(objective.linear), [], self.deadline)
        if linear.weights is None:
            return None
        root = quadratic.solve(sides, quadratic.start_at(linear.weights))
        self.convex_bound = root.bound
        if root.slack <= ZERO and root.bound <= root.merit + _CLOSE_ENOUGH:
            return root
        # Cutting planes can prove infeasibility, and move any number of columns.
        convex = maximise(*self.task, self.deadline)
        if convex.weights is None or convex.bound is None:
            return None
        self.convex_bound = convex.bound
        return quadratic.solve(sides, quadratic.start_at(convex.weights))

    def _explore(self, until: int) -> bool:
        """Go deeper until a node closes, then resume at the best bound. True once all is proved."""
        while self.node and self.progress.steps < until:
            node = self.node
            solved = _Solved(-node.negated_bound)
            if solved.bound > self.progress.value + GAP:
                solved = self._solve(node, until)
            bound = min(solved.bound, -node.negated_bound)
            if solved.is_unfinished:
                self.node = node._replace(negated_bound=-bound)
            elif solved.values is None:
                self.closed_bound = max(self.closed_bound, bound)
                self.node = heapq.heappop(self.waiting) if self.waiting else None
            else:
                self.node, *others = self._children(node.sides, solved.values, solved.at, bound)
                for other in others:
                    heapq.heappush(self.waiting, other)
                if self.is_smooth:  # a QP is no warmer for a dive, and the swaps find portfolios
                    self.node = heapq.heappushpop(self.waiting, self.node)
        return self.bound <= self.progress.value + GAP

    def _undecided(self, sides: IntArray, values: FloatArray) -> FloatArray:
        """The weights of the undecided assets that break a discrete rule, and 0 for the rest."""
        return np.where(sides == UNDECIDED, self.positions.offending_weights(values), 0)

    def _children(
        self, sides: IntArray, values: FloatArray, at: Point | None, bound: float
    ) -> list[_Node]:
        """Branch on the largest undecided weight."""
        weights = self._undecided(sides, values)
        asset = int(np.abs(weights).argmax())
        children = []
        for side in self.positions.sides_for(asset, weights[asset]):
            children.append(_Node(-bound, next(self.order), sides.copy(), at))
            children[-1].sides[asset] = side
        return children

    def _solve(self, node: _Node, until: int) -> _Solved:
        """By QPs if its parent was solved so, and by cuts where those do not settle it."""
        if (bounds := self.positions.bounds(node.sides)) is None:
            return _Solved(-np.inf)
        if at := node.start:
            is_inside = np.abs(at.values.clip(*bounds) - at.values).max() <= ZERO
            if not (is_inside and self._undecided(node.sides, at.values).any()):
                at = self.quadratic.solve(node.sides, at, self.progress.value + GAP, to_prove=True)
            if at.bound <= self.progress.value + GAP:
                return _Solved(at.bound)
            if at.merit > -np.inf and self._undecided(node.sides, at.values).any():
                return _Solved(at.bound, at.values, at)
        return self._by_cuts(node, *bounds, until)._replace(at=at)

    def _by_cuts(self, node: _Node, floor: FloatArray, ceiling: FloatArray, until: int) -> _Solved:
        """Add cuts to the LP until this node is closed, or must branch."""
        relaxation, progress = self.relaxation, self.progress
        relaxation.narrow(floor, ceiling)
        self.programme.set_bounds(floor, ceiling)
        last = np.inf
        while progress.steps < until:
            progress.steps += 1
            if (vertex := self._vertex()) is None:
                return _Solved(-np.inf)
            if (bound := relaxation.bound(vertex.multipliers)) <= progress.value + GAP:
                return _Solved(bound)
            if bound < last - GAP:  # dropping cuts at a standstill could make the loop cycle
                self._drop_slack_cuts(vertex)
                last = bound
            breach = relaxation.add_cuts(vertex.point, FEASIBILITY / 2)
            excess = relaxation.add_objective_cuts(vertex.point, _EXCESS / 2)
            values = relaxation.weights(vertex.point).clip(floor, ceiling)
            if self._undecided(node.sides, values).any():
                if max(breach, excess) <= _CLOSE_ENOUGH:
                    return _Solved(bound, values)
            elif breach <= FEASIBILITY and excess <= _EXCESS:
                progress.offer(values, relaxation.value(vertex.point) - excess)
                return _Solved(bound)
        return _Solved(last, is_unfinished=True)

    def _vertex(self) -> Vertex | None:
        relaxation = self.relaxation
        if self.rows_in_lp < len(relaxation.floors):
            self.programme.add_rows(
                relaxation.rows[self.rows_in_lp :], relaxation.floors[self.rows_in_lp :]
            )
            self.rows_in_lp = len(relaxation.floors)
        return relaxation.solved_by(self.programme)

    def _drop_slack_cuts(self, vertex: Vertex) -> None:
        relaxation = self.relaxation
        if self.rows_in_lp > self.rows_kept + _SPARE_ROWS:
            slack = relaxation.rows @ vertex.point - relaxation.floors > 1e-6
            slack[: len(relaxation.polytope.floors)] = False
            self.programme.drop_rows(slack.nonzero()[0])
            relaxation.drop(slack)
            self.rows_in_lp = self.rows_kept = len(relaxation.floors)
