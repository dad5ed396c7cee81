"""Branch and bound on the ranks of equally likely scenarios, for first-order dominance.

Let y[0] <= y[1] <= ... be the benchmark's outcomes. Returns x dominate if, once sorted, each is at
least the y of its rank. If they fail at rank k, then k + 1 scenarios lie below y[k] where only k
may, and the tree branches on which of them rises to y[k]. So a node gives each scenario a floor on
its return, and a last rank, which is the highest that it may take.

A node's bound comes from a linear relaxation. It strikes out some scenarios together with the
highest ranks that they can take, and asks second-order dominance of the rest. A surplus in the
worst scenarios then no longer pays for a shortfall further up.

The variables v are the weights and, if the criterion is relaxed, a lift for each scenario: an
amount added to its return, within `search.budget`. Nodes differ by a few rows out of very many, so
a dense dual simplex method solves each from its parent's basis, and finds broken rows as it goes. A
node is dropped only on a bound that is recomputed from multipliers.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dger

from sdbt.arrays import FloatArray, IntArray
from sdbt.solvers.ranking_search import CLOSED_GAP, SHORTFALL_TOLERANCE, RankingSearch

_MOST_PIVOTS_PER_NODE = 5000
_BREACH = 1e-8  # a row that is broken by less holds
_PLAIN_BREACH = 0.02  # a simple row that is broken by more spares the search among tail sums
_WEIGHT_BREACH = 3  # a breach of a limit on weights counts as this many of one in returns
_NEAR_RANKS = 6  # scenarios this near their last rank are tried for striking out

Row = tuple[FloatArray, float]  # (a, floor), for a @ v >= floor


class _Node(NamedTuple):
    bound: float
    point: FloatArray  # the relaxation's optimum: the weights, then any lifts
    basis: list[Row]  # the budget, then the rows that hold with equality at the point
    floors: FloatArray  # on each scenario's return, with its lift
    last_ranks: IntArray  # counted from 0


class _Basis(NamedTuple):
    """A node's basis as arrays. Open nodes keep only the list, whose rows they share."""

    rows: list[Row]
    terms: FloatArray  # (variables, variables): each row's a
    floors: FloatArray
    inverse: FloatArray  # of `terms`

    @classmethod
    def of(cls, rows: list[Row]) -> "_Basis":
        terms, floors = map(np.array, zip(*rows, strict=True))
        return cls(rows, terms, floors, np.asfortranarray(np.linalg.inv(terms)))


class _Unsolved(Exception):
    """A node ran out of pivots or precision, so its parent's bound must stand."""


class RankTree:
    """The open nodes, best bound first. Portfolios that it meets are offered to `search`.

    No acceptable portfolio may have an objective below `least`.
    """

    def __init__(self, search: RankingSearch, least: float, most_pivots: int) -> None:
        problem, budget = search.problem, search.budget
        polytope = problem.limits.polytope  # bounds and rows on weights; the first is sum(w) = 1
        self.search, self.least, self.most_pivots = search, least, most_pivots
        self.y = np.sort(problem.benchmark)
        count, self.columns = problem.assets.shape
        lower = polytope.lower
        upper = np.minimum(polytope.upper, lower + max(1 - lower.sum(), 0))
        lifts = 0 if budget.is_zero else count  # each is one more variable
        lowest = -_highest_returns(-problem.assets, lower, upper)
        highest = _highest_returns(problem.assets, lower, upper)
        self.lower = np.append(lower, np.zeros(lifts))
        self.upper = np.append(upper, np.maximum(self.y[-1] - lowest, 0)[:lifts])
        self.returns = np.hstack([problem.assets, np.eye(count, lifts)])  # x = returns @ v
        self.slopes = np.append(search.slopes, np.zeros(lifts))  # of the objective
        rows, floors = np.pad(polytope.rows, ((0, 0), (0, lifts))), polytope.floors
        if lifts and budget.power == 1:
            cap_on_lifts = np.append(budget.share * problem.means, -problem.probabilities)
            rows = np.vstack([rows, cap_on_lifts])
            floors = np.append(floors, budget.share * problem.target.mean - budget.epsilon)
        unit = np.eye(len(self.lower))
        self.limit_rows = np.vstack([unit, -unit, rows[1:]])
        self.limit_floors = np.concatenate([self.lower, -self.upper, floors[1:]])
        self.tail_sums = self.y.cumsum()
        self.tail_scales = np.arange(1, count + 1) ** -0.5  # make their breaches comparable
        self.next_outcomes = np.append(self.y[1:], np.inf)
        highest += np.inf if lifts else _BREACH
        self.reachable_ranks = self.y.searchsorted(highest, side="right") - 1
        self.pivots = self.nodes = 0
        self.unsolved_bound = -np.inf
        self.open: list[tuple[float, int, _Node]] = []  # a heap, by negated bound and then by age
        basis = _Basis.of([(rows[0], 1.0), *self._first_bounds(lower, upper)])
        try:
            self._open_node(basis, np.full(count, self.y[0]), np.full(count, count - 1))
        except _Unsolved:
            self.unsolved_bound = np.inf

    def _first_bounds(self, lower: FloatArray, upper: FloatArray) -> list[Row]:
        """The bounds that bind if nothing else does: the best assets are filled in turn."""
        order = np.argsort(-self.search.slopes, kind="stable")
        filled = np.count_nonzero((upper - lower)[order[:-1]].cumsum() < 1 - lower.sum())
        tight = np.arange(len(self.lower))  # in `limit_rows`: all lower bounds, then all upper ones
        tight[order[:filled]] += len(tight)
        tight = np.delete(tight, order[filled])  # that asset takes what is left
        return [(self.limit_rows[i], self.limit_floors[i]) for i in tight]

    @property
    def bound(self) -> float:
        """No acceptable portfolio has a higher objective. Minus infinity if there is none."""
        top = max(-self.open[0][0] if self.open else -np.inf, self.unsolved_bound)
        return top if top >= self._cutoff else self.search.best_value + CLOSED_GAP

    @property
    def _cutoff(self) -> float:
        return max(self.search.best_value + CLOSED_GAP, self.least - CLOSED_GAP)

    def promising_weights(self) -> list[FloatArray]:
        """The optima of open nodes with high bounds."""
        return [node.point[: self.columns] for *_, node in self.open[:200]]

    def grow_to(self, pivots: int) -> None:
        """Branch until that many pivots have been made in all, or no node is left."""
        while self.open and self.pivots < pivots and -self.open[0][0] >= self._cutoff:
            self.search.deadline.require()
            node = heapq.heappop(self.open)[2]
            self.pivots += 1
            try:
                self._branch(node)
            except (_Unsolved, np.linalg.LinAlgError):
                self.unsolved_bound = max(self.unsolved_bound, node.bound)

    def _branch(self, node: _Node) -> None:
        """Child i raises the i-th scenario below y[k], and keeps those before it below."""
        x, y = self.returns @ node.point, self.y
        ranks = np.arange(len(y))
        order = x.argsort()
        shortfalls = y - x[order]
        fails = shortfalls >= SHORTFALL_TOLERANCE / 2
        if not fails.any() or not self.search.budget.is_zero:  # other lifts may serve these weights
            self.search.offer(node.point.clip(self.lower, self.upper)[: self.columns])
        if node.bound <= self._cutoff:
            return
        if not fails.any():
            raise _Unsolved
        last = np.minimum(node.last_ranks, self.reachable_ranks)
        if last.min() < 0:
            return
        # Of the ranks up to each, how many are not claimed by scenarios that can go no higher.
        spare = ranks + 1 - np.bincount(last, minlength=len(y)).cumsum()
        if spare.min() < 0:
            return
        # A rough count of the children that survive: near the top, few scenarios can rise so far.
        children = np.minimum(np.append(0, spare[:-1]) + 1, 3 * (len(y) - ranks) + 3)
        k = (fails * shortfalls / np.sqrt(children)).argmax()
        below = order[(x[order] < y[k] - SHORTFALL_TOLERANCE / 4) & (last[order] >= k)]
        if k == 0 or len(below) <= spare[k - 1]:  # only by rounding, as the point keeps its floors
            raise _Unsolved
        basis = _Basis.of(node.basis)
        for scenario in below[: spare[k - 1] + 1]:
            floors = node.floors.copy()
            floors[scenario] = y[k]
            self._open_node(basis, floors, last.copy())
            last[scenario] = k - 1

    def _open_node(self, parent: _Basis, floors: FloatArray, last: IntArray) -> None:
        """Solve a relaxation from its parent's basis, and keep it unless it is proven useless."""
        inverse = parent.inverse.copy(order="F")  # the order in which `dger` updates in place
        basis = _Basis(parent.rows.copy(), parent.terms.copy(), parent.floors.copy(), inverse)
        slopes = self.slopes
        cutoff = self._cutoff - self.search.constant
        multipliers, point = -slopes @ inverse, inverse @ basis.floors
        ceilings = self.next_outcomes[last]
        near = np.where(last < len(last) - 1, self.y[np.maximum(last - _NEAR_RANKS, 0)], np.inf)
        self.nodes += 1
        for _ in range(min(_MOST_PIVOTS_PER_NODE, self.most_pivots - self.pivots)):
            is_cut_off = slopes @ point < cutoff - _BREACH
            row = None if is_cut_off else self._broken_row(point, floors, ceilings, last, near)
            if row is None:
                bound = self._upper_bound(slopes, multipliers, basis)
                if bound >= cutoff:
                    if is_cut_off:
                        break
                    node = _Node(bound + self.search.constant, point, basis.rows, floors, last)
                    heapq.heappush(self.open, (-node.bound, self.nodes, node))
                return
            # A pivot: the broken row enters the basis, and the ratio test picks one to leave.
            terms, floor = row
            in_basis = terms @ inverse
            can_leave = (in_basis[1:] > 1e-9).nonzero()[0] + 1
            if not len(can_leave):  # the node is infeasible, if the proof holds
                if self._upper_bound(terms, -in_basis, basis) < floor:
                    return
                break
            # The small term settles ties in favour of the largest pivot.
            leaving = can_leave[((multipliers[can_leave] + 1e-12) / in_basis[can_leave]).argmin()]
            step = multipliers[leaving] / in_basis[leaving]
            direction = inverse[:, leaving] / in_basis[leaving]
            multipliers -= step * in_basis
            point = point + direction * (floor - terms @ point)
            inverse = dger(-1.0, direction, in_basis, a=inverse, overwrite_a=1)  # a rank-one update
            multipliers[leaving], inverse[:, leaving] = step, direction
            basis.rows[leaving], basis.terms[leaving], basis.floors[leaving] = row, terms, floor
            self.pivots += 1
        raise _Unsolved

    def _upper_bound(self, terms: FloatArray, multipliers: FloatArray, basis: _Basis) -> float:
        """A bound on `terms @ v` under the basis's rows. It holds whatever the multipliers."""
        signed = np.maximum(multipliers, 0)
        signed[0] = multipliers[0]  # the budget is an equality
        rest = terms + signed @ basis.terms
        most = np.maximum(rest * self.lower, rest * self.upper).sum() - signed @ basis.floors
        if np.isnan(most):
            raise _Unsolved
        return float(most)

    def _broken_row(
        self,
        point: FloatArray,
        floors: FloatArray,
        ceilings: FloatArray,
        last: IntArray,
        near: FloatArray,
    ) -> Row | None:
        """The row of the node's relaxation that the point breaks most, if any.

        In turn: the limits on weights, each return's floor and ceiling, the norm of the lifts, and
        the tail sums. A scenario whose return reaches `near` is tried for striking out.
        """
        breaches = self.limit_floors - self.limit_rows @ point
        i = breaches.argmax()
        worst, row = _WEIGHT_BREACH * breaches[i], (self.limit_rows[i], self.limit_floors[i])
        if breaches[i] > _PLAIN_BREACH:
            return row
        x = self.returns @ point
        t = (floors - x).argmax()
        if floors[t] - x[t] > worst:
            worst, row = floors[t] - x[t], (self.returns[t], floors[t])
        t = (x - ceilings).argmax()
        if x[t] - ceilings[t] > worst:
            worst, row = x[t] - ceilings[t], (-self.returns[t], -ceilings[t])
        if (budget := self.search.budget).power > 1:
            p = self.search.problem.probabilities
            norm, gradient = budget.norm_and_gradient(point[self.columns :], p)
            if norm - budget.epsilon > worst:
                terms = np.append(np.zeros(self.columns), -gradient)
                worst, row = norm - budget.epsilon, (terms, -budget.epsilon)
        if worst < _PLAIN_BREACH and len(sums := self._strike_out(x, last, near)):
            order, scales = x.argsort()[: len(sums)], self.tail_scales[: len(sums)]
            gaps = (sums - x[order].cumsum()) * scales
            k = gaps.argmax()
            if gaps[k] > worst:
                terms = self.returns[order[: k + 1]].sum(axis=0)
                worst, row = gaps[k], (terms * scales[k], sums[k] * scales[k])
        return row if worst > _BREACH else None

    def _strike_out(self, x: FloatArray, last: IntArray, near: FloatArray) -> FloatArray:
        """The tail sums of the benchmark without the ranks that struck scenarios take.

        A scenario is struck if it lies above the best rank left to it. Its `x` becomes infinite.
        """
        tried = (x >= near).nonzero()[0]
        taken = set()
        entries = zip(x[tried].tolist(), last[tried].tolist(), tried.tolist(), strict=True)
        for value, rank, scenario in sorted(entries, reverse=True):
            while rank in taken:
                rank -= 1
            if rank >= 0 and value >= self.y[rank]:
                taken.add(rank)
                x[scenario] = np.inf
        if not taken:
            return self.tail_sums
        left = np.ones(len(x), bool)
        left[list(taken)] = False
        return self.y[left].cumsum()


def _highest_returns(assets: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    """Each scenario's highest return, over fully invested weights within these bounds."""
    order = np.argsort(-assets, axis=1)
    room = (upper - lower)[order]
    added = (1 - lower.sum() - room.cumsum(axis=1) + room).clip(0, room)
    return assets @ lower + (np.take_along_axis(assets, order, axis=1) * added).sum(axis=1)
