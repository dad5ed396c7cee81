"""The convex problem within given bounds, by a few small quadratic programmes (QPs).

Each QP has the cuts that last bound, new cuts, and the separators' curvature. Unlike a Newton step
it may breach its rows, at a price. So even assets that allow no portfolio have a merit, which leads
a search towards those that do. Bounds come from the multipliers, and hold however the steps end.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.problem.cuts import LINEAR, Separator, are_tangents
from sdbt.problem.problem import Problem
from sdbt.solvers.daqp import UNBOUNDED, minimise_quadratic
from sdbt.solvers.objective_cuts import CutsObjective
from sdbt.solvers.outcome import Deadline
from sdbt.solvers.positions import GAP, ZERO, Positions, Progress
from sdbt.solvers.relaxation import FEASIBILITY

_MOST_STEPS = 60
_ROUGH = 1e-4  # the gap that is left where the weights cannot become the best portfolio
_PRICE, _HIGHEST_PRICE = 20.0, 1e5  # of a breach, in units of the objective
_FIRST_PULL = 0.3  # a guess at a smooth function's multiplier
_CANDIDATES = 8  # columns that a step frees from their bounds, and one more in each later step
_MOST_FREE = 600  # a step's time grows with the cube of its columns
_DAMPING, _FLAT_DAMPING, _OBJECTIVE_DAMPING = 1e-3, 1e-2, 0.3
_MANDATE = -1  # in place of a separator's number


class Rows(NamedTuple):
    """Inequalities `slopes @ v >= floors`. A concave objective is at most its rows' surplus."""

    slopes: FloatArray
    floors: FloatArray
    labels: FloatArray
    makers: IntArray  # each row's separator, by number

    def where(self, chosen: BoolArray) -> "Rows":
        return Rows(
            self.slopes[chosen], self.floors[chosen], self.labels[chosen], self.makers[chosen]
        )


class Point(NamedTuple):
    """Where some steps ended, and what the next need to go on from there."""

    values: FloatArray  # of the columns
    reduced: FloatArray  # their reduced costs
    binding: Rows
    multipliers: FloatArray  # of the binding rows
    pulls: FloatArray  # for each separator, its recent multiplier; used if it is smooth
    merit: float = -np.inf  # the objective, less the price of the worst breach
    bound: float = np.inf
    bend: float = 0.0  # the Lagrangian's Hessian, as a multiple of the covariance
    slack: float = 0.0  # the breach that the last QP chose


class QuadraticSteps:
    """Solves within bounds, and offers `progress` each portfolio that meets every rule."""

    def __init__(
        self,
        problem: Problem,
        objective: CutsObjective,
        separators: Sequence[Separator],
        positions: Positions,
        progress: Progress,
        deadline: Deadline,
    ) -> None:
        self.positions, self.progress, self.deadline = positions, progress, deadline
        self.coefficients, self.constant = problem.objective_coefficients(objective.linear)
        self.makers = [*separators, objective.concave] if objective.concave else list(separators)
        self.objective_number = len(separators)
        self.is_concave = objective.concave is not None
        by_column = np.asfortranarray(problem.assets)  # every step picks out a few columns
        bases = (maker.basis(problem) for maker in self.makers)
        self.bases = [by_column if basis is problem.assets else basis for basis in bases]
        # A smooth function's older tangents say nothing that its curvature does not.
        self.is_carried = np.array([*(not maker.is_smooth for maker in self.makers), False])
        polytope, p = problem.limits.polytope, problem.probabilities
        count = len(polytope.floors)
        self.mandate = Rows(
            polytope.rows, polytope.floors, np.full(count, LINEAR), np.full(count, _MANDATE)
        )
        self.deviations = (problem.assets - problem.means) * np.sqrt(p)[:, None]
        self.variances = (self.deviations**2).sum(axis=0)

    def start_at(self, values: FloatArray) -> Point:
        none = self.mandate.where(np.zeros(len(self.mandate.floors), dtype=bool))
        pulls = np.full(len(self.makers), _FIRST_PULL)
        return Point(values, np.zeros(len(values)), none, np.empty(0), pulls)

    def solve(
        self, sides: IntArray, start: Point, cutoff: float = -np.inf, *, to_prove: bool = False
    ) -> Point:
        """Step until the bound is nearly attained, or is below `cutoff`.

        With `to_prove`, a breach grows dearer until it ends or is shown to be unavoidable.
        """
        if (bounds := self.positions.bounds(sides)) is None:
            return start._replace(merit=-np.inf, bound=-np.inf)
        at = start._replace(values=start.values.clip(*bounds), merit=-np.inf, bound=np.inf)
        free, price = np.zeros(len(at.values), dtype=bool), _PRICE
        for number in range(_MOST_STEPS + 1):
            self.deadline.require()
            rows, seen = self._rows_at(at)
            needs, value = self._needs_and_value(rows, at.values)
            if number:
                breach = max(needs.max(), -needs[0])
                at = at._replace(merit=value - _PRICE * breach)
                is_whole = not self.positions.at_fault(at.values).any()
                if is_whole and breach <= FEASIBILITY:
                    self.progress.offer(at.values, value)
                if is_whole and at.slack > ZERO and to_prove and price < _HIGHEST_PRICE:
                    price *= 10
                elif is_whole and at.slack <= ZERO and (to_prove or at.bound > self.progress.value):
                    if at.bound <= self.progress.value + GAP / 3:
                        break
                elif at.bound - at.merit <= _ROUGH:
                    break
            if number == _MOST_STEPS:
                break
            free = _freed(free, at, *bounds, _CANDIDATES + number)
            step = self._step(at, rows, needs, seen, free, bounds, price)
            if step is None:  # the budget may need more columns
                step = self._step(at, rows, needs, seen, bounds[0] < bounds[1], bounds, price)
            if step is None:
                break
            at = step
            if at.bound <= cutoff:
                break
        return at

    def _rows_at(self, at: Point) -> tuple[Rows, list[FloatArray]]:
        """The next step's rows, and the x that each separator sees."""
        parts, seen = [self.mandate, at.binding.where(self.is_carried[at.binding.makers])], []
        by_basis: dict[int, FloatArray] = {}
        held = at.values.nonzero()[0]
        for number, (maker, basis) in enumerate(zip(self.makers, self.bases, strict=True)):
            if id(basis) not in by_basis:
                by_basis[id(basis)] = basis[:, held] @ at.values[held]
            seen.append(by_basis[id(basis)])
            weights, floors, labels = maker.cuts(seen[-1])
            if len(floors):
                parts.append(Rows(weights @ basis, floors, labels, np.full(len(floors), number)))
        return Rows(*map(np.concatenate, zip(*parts, strict=True))), seen

    def _needs_and_value(self, rows: Rows, values: FloatArray) -> tuple[FloatArray, float]:
        """What each row lacks at these values, and the objective there."""
        needs = rows.floors - rows.slopes @ values
        value = float(self.coefficients @ values) + self.constant
        if self.is_concave:
            of_objective = rows.makers == self.objective_number
            concave = -needs[of_objective].max()
            needs[of_objective] += concave
            value += concave
        return needs, value

    def _step(
        self,
        at: Point,
        rows: Rows,
        needs: FloatArray,
        seen: list[FloatArray],
        free: BoolArray,
        bounds: tuple[FloatArray, FloatArray],
        price: float,
    ) -> Point | None:
        """The next point, or None if DAQP finds none.

        The QP's variables are the free columns' moves, the breach, and the concave part's gain.
        """
        self.progress.steps += 1
        columns = free.nonzero()[0]
        if (count := len(columns)) > _MOST_FREE:
            return None
        floor, ceiling, now = bounds[0][columns], bounds[1][columns], at.values[columns]
        hessian = np.zeros((count + 2, count + 2))
        self._add_curvature(hessian[:count, :count], at, seen, columns)
        bend = hessian.trace() / max(self.variances[columns].sum(), ZERO)
        hessian.ravel()[:: count + 3] += _DAMPING if bend else _FLAT_DAMPING
        hessian[-2, -2], hessian[-1, -1] = 1, _OBJECTIVE_DAMPING
        of_objective = rows.makers == self.objective_number
        matrix = np.empty((len(needs), count + 2))
        matrix[:, :count], matrix[:, -2] = rows.slopes[:, columns], ~of_objective
        matrix[:, -1], matrix[0, -2] = -1.0 * of_objective, 0  # the budget cannot be breached
        costs = np.concatenate([-self.coefficients[columns], [price, -float(self.is_concave)]])
        lower = np.concatenate([floor - now, [0, -UNBOUNDED]])
        upper = np.concatenate([ceiling - now, [UNBOUNDED, UNBOUNDED]])
        found = minimise_quadratic(hessian, costs, (lower, upper), matrix, needs)
        if not found.is_solved:
            return None
        values, move, multipliers = at.values.copy(), found.point, found.multipliers
        values[columns] = (now + move[:count]).clip(floor, ceiling)
        binds = multipliers > 0
        binds[0] = True  # the budget is an equality
        rows, multipliers, slack = rows.where(binds), multipliers[binds], float(move[-2])
        reduced, bound = self._reduced_costs_and_bound(rows, multipliers, bounds)
        if price > _PRICE and slack > ZERO and self._is_refuted(rows, multipliers, bounds):
            bound = -np.inf
        totals = np.bincount(rows.makers - _MANDATE, multipliers, len(self.makers) + 1)[1:]
        pulls, bound = np.maximum(totals, at.pulls / 4), min(at.bound, bound)
        return Point(values, reduced, rows, multipliers, pulls, -np.inf, bound, bend, slack)

    def _add_curvature(
        self, hessian: FloatArray, at: Point, seen: list[FloatArray], columns: IntArray
    ) -> None:
        is_tangent = are_tangents(at.binding.labels)
        for number, maker in enumerate(self.makers):
            if maker.is_smooth:
                labels, multipliers = np.zeros(1), at.pulls[number : number + 1]
            else:
                own = is_tangent & (at.binding.makers == number)
                labels, multipliers = at.binding.labels[own], at.multipliers[own]
            if len(labels):
                basis = self.bases[number][:, columns]
                hessian += maker.curvature(seen[number], basis, labels, multipliers)

    def _reduced_costs_and_bound(
        self, rows: Rows, multipliers: FloatArray, bounds: tuple[FloatArray, FloatArray]
    ) -> tuple[FloatArray, float]:
        """By weak duality, for which the multipliers of the objective's cuts must sum to 1."""
        total = multipliers[rows.makers == self.objective_number].sum() if self.is_concave else 1
        if total <= 0:
            return self.coefficients, np.inf
        multipliers = multipliers / total
        reduced = self.coefficients + multipliers @ rows.slopes
        bound = _highest(reduced, *bounds) - float(multipliers @ rows.floors) + self.constant
        return reduced, bound

    def _is_refuted(
        self, rows: Rows, multipliers: FloatArray, bounds: tuple[FloatArray, FloatArray]
    ) -> bool:
        """Whether the multipliers combine the constraints into one that nothing in bounds meets."""
        ray = np.where(rows.makers == self.objective_number, 0, multipliers)
        margin = ZERO * np.abs(ray).sum()
        return bool(_highest(ray @ rows.slopes, *bounds) < ray @ rows.floors - margin)


def _highest(slopes: FloatArray, floor: FloatArray, ceiling: FloatArray) -> float:
    return float(slopes @ np.where(slopes > 0, ceiling, floor))


def _freed(
    free: BoolArray, at: Point, floor: FloatArray, ceiling: FloatArray, more: int
) -> BoolArray:
    """The `free` columns, those inside their bounds, and `more` that gain most by leaving one."""
    at_floor, movable = at.values <= floor + ZERO, floor < ceiling
    free = free | (~at_floor & (at.values < ceiling - ZERO))
    gains = np.where(at_floor, at.reduced, -at.reduced)
    waiting = (movable & ~free).nonzero()[0]
    free[waiting[gains[waiting].argsort(kind="stable")[-more:]]] = True
    return free
