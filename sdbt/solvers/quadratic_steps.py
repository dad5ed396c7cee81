"""The best weights for one choice of holdings, by sequential quadratic programming (QP).

The search over holdings gives each asset a side (undecided, out or held). That bounds the columns
v, which are the assets' weights or parts of them, and leaves a convex problem. Each convex
condition, and any concave part of the objective, has a separator, which gives linear cuts of it at
a point, and its curvature there.

Each step is a small QP in a few free columns: the cuts that last bound, new cuts, and that
curvature. It may breach its rows, at a price. So even holdings that allow no portfolio have a
merit, which leads the search towards those that do. Bounds on the objective come from the
multipliers, by weak duality, and hold however the steps end.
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
_FIRST_MULTIPLIER = 0.3  # a guess at a smooth function's multiplier
_CANDIDATES = 8  # columns that a step frees from their bounds, and one more in each later step
_MOST_FREE = 600  # a step's time grows with the cube of its columns
_DAMPING, _FLAT_DAMPING, _OBJECTIVE_DAMPING = 1e-3, 1e-2, 0.3
_MANDATE = -1  # in place of a separator's number


class Rows(NamedTuple):
    """Inequalities `slopes @ v >= floors`. A concave objective is at most its rows' surplus."""

    slopes: FloatArray
    floors: FloatArray
    labels: FloatArray  # by which a separator knows its own cuts
    sources: IntArray  # each row's separator, by number

    def where(self, chosen: BoolArray) -> "Rows":
        return Rows(
            self.slopes[chosen], self.floors[chosen], self.labels[chosen], self.sources[chosen]
        )


class Point(NamedTuple):
    """Where some steps ended, and what the next need to go on from there."""

    values: FloatArray  # of the columns
    reduced_costs: FloatArray
    binding: Rows
    multipliers: FloatArray  # of the binding rows
    smooth_multipliers: FloatArray  # a recent one for each separator, used if that is smooth
    merit: float = -np.inf  # the objective, less the price of the worst breach
    bound: float = np.inf
    risk_aversion: float = 0.0  # the Lagrangian's Hessian, as a multiple of the covariance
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
        self.separators = [*separators, objective.concave] if objective.concave else [*separators]
        self.objective_number = len(separators)
        self.is_concave = objective.concave is not None
        by_column = np.asfortranarray(problem.assets)  # every step picks out a few columns
        # A separator sees x = basis @ v: as a rule, the portfolio's return in each scenario.
        bases = (separator.basis(problem) for separator in self.separators)
        self.bases = [by_column if basis is problem.assets else basis for basis in bases]
        # A smooth function's older tangents say nothing that its curvature does not.
        # The last entry is for _MANDATE, whose rows every step has anyway.
        self.is_carried = np.array([*(not each.is_smooth for each in self.separators), False])
        polytope, p = problem.limits.polytope, problem.probabilities
        count = len(polytope.floors)
        self.mandate = Rows(
            polytope.rows, polytope.floors, np.full(count, LINEAR), np.full(count, _MANDATE)
        )
        self.deviations = (problem.assets - problem.means) * np.sqrt(p)[:, None]
        self.variances = (self.deviations**2).sum(axis=0)

    def start_at(self, values: FloatArray) -> Point:
        none = self.mandate.where(np.zeros(len(self.mandate.floors), dtype=bool))
        smooth_multipliers = np.full(len(self.separators), _FIRST_MULTIPLIER)
        return Point(values, np.zeros(len(values)), none, np.empty(0), smooth_multipliers)

    def solve(
        self, sides: IntArray, start: Point, cutoff: float = -np.inf, *, to_prove: bool = False
    ) -> Point:
        """Step until the bound is nearly attained, or is below `cutoff`.

        With `to_prove`, a breach grows dearer until it ends or is shown to be unavoidable.
        """
        if (bounds := self.positions.bounds(sides)) is None:
            return start._replace(merit=-np.inf, bound=-np.inf)
        at = start._replace(values=start.values.clip(*bounds), merit=-np.inf, bound=np.inf)
        free = np.zeros(len(at.values), dtype=bool)
        price = _PRICE
        for number in range(_MOST_STEPS + 1):
            self.deadline.require()
            rows, xs = self._rows_at(at)
            shortfalls, value = self._shortfalls_and_value(rows, at.values)
            if number:
                breach = max(shortfalls.max(), -shortfalls[0])  # row 0, the budget, is an equality
                at = at._replace(merit=value - _PRICE * breach)
                keeps_discrete_rules = not self.positions.offending_weights(at.values).any()
                if keeps_discrete_rules and breach <= FEASIBILITY:
                    self.progress.offer(at.values, value)
                must_be_exact = to_prove or at.bound > self.progress.value
                if keeps_discrete_rules and at.slack > ZERO and to_prove and price < _HIGHEST_PRICE:
                    price *= 10
                elif keeps_discrete_rules and at.slack <= ZERO and must_be_exact:
                    if at.bound <= self.progress.value + GAP / 3:
                        break
                elif at.bound - at.merit <= _ROUGH:
                    break
            if number == _MOST_STEPS:
                break
            free = _freed(free, at, *bounds, _CANDIDATES + number)
            step = self._step(at, rows, shortfalls, xs, free, bounds, price)
            if step is None:  # the budget may need more columns
                step = self._step(at, rows, shortfalls, xs, bounds[0] < bounds[1], bounds, price)
            if step is None:
                break
            at = step
            if at.bound <= cutoff:
                break
        return at

    def _rows_at(self, at: Point) -> tuple[Rows, list[FloatArray]]:
        """The next step's rows, and the x that each separator sees."""
        parts = [self.mandate, at.binding.where(self.is_carried[at.binding.sources])]
        xs = []
        by_basis: dict[int, FloatArray] = {}
        held = at.values.nonzero()[0]
        for number, (separator, basis) in enumerate(zip(self.separators, self.bases, strict=True)):
            if id(basis) not in by_basis:
                by_basis[id(basis)] = basis[:, held] @ at.values[held]
            xs.append(by_basis[id(basis)])
            weights, floors, labels = separator.cuts(xs[-1])
            if len(floors):
                parts.append(Rows(weights @ basis, floors, labels, np.full(len(floors), number)))
        return Rows(*map(np.concatenate, zip(*parts, strict=True))), xs

    def _shortfalls_and_value(self, rows: Rows, values: FloatArray) -> tuple[FloatArray, float]:
        """What each row lacks at these values, and the objective there."""
        shortfalls = rows.floors - rows.slopes @ values
        value = float(self.coefficients @ values) + self.constant
        if self.is_concave:
            of_objective = rows.sources == self.objective_number
            concave = -shortfalls[of_objective].max()
            shortfalls[of_objective] += concave
            value += concave
        return shortfalls, value

    def _step(
        self,
        at: Point,
        rows: Rows,
        shortfalls: FloatArray,
        xs: list[FloatArray],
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
        self._add_curvature(hessian[:count, :count], at, xs, columns)
        risk_aversion = hessian.trace() / max(self.variances[columns].sum(), ZERO)
        hessian.ravel()[:: count + 3] += _DAMPING if risk_aversion else _FLAT_DAMPING  # diagonal
        hessian[-2, -2], hessian[-1, -1] = 1, _OBJECTIVE_DAMPING
        of_objective = rows.sources == self.objective_number
        matrix = np.empty((len(shortfalls), count + 2))
        matrix[:, :count] = rows.slopes[:, columns]
        matrix[:, -2] = ~of_objective  # the breach eases every constraint
        matrix[0, -2] = 0  # but the budget
        matrix[:, -1] = -1.0 * of_objective
        costs = np.concatenate([-self.coefficients[columns], [price, -float(self.is_concave)]])
        lower = np.concatenate([floor - now, [0, -UNBOUNDED]])
        upper = np.concatenate([ceiling - now, [UNBOUNDED, UNBOUNDED]])
        found = minimise_quadratic(hessian, costs, (lower, upper), matrix, shortfalls)
        if not found.is_solved:
            return None
        values = at.values.copy()
        values[columns] = (now + found.point[:count]).clip(floor, ceiling)
        slack = float(found.point[-2])
        binds = found.multipliers > 0
        binds[0] = True  # the budget is an equality
        rows, multipliers = rows.where(binds), found.multipliers[binds]
        reduced_costs, bound = self._reduced_costs_and_bound(rows, multipliers, bounds)
        if price > _PRICE and slack > ZERO and self._is_refuted(rows, multipliers, bounds):
            bound = -np.inf
        totals = np.bincount(rows.sources - _MANDATE, multipliers, len(self.separators) + 1)[1:]
        smooth = np.maximum(totals, at.smooth_multipliers / 4)  # so that curvature fades slowly
        bound = min(at.bound, bound)
        return Point(
            values, reduced_costs, rows, multipliers, smooth, -np.inf, bound, risk_aversion, slack
        )

    def _add_curvature(
        self, hessian: FloatArray, at: Point, xs: list[FloatArray], columns: IntArray
    ) -> None:
        is_tangent = are_tangents(at.binding.labels)
        for number, separator in enumerate(self.separators):
            if separator.is_smooth:
                labels, multipliers = np.zeros(1), at.smooth_multipliers[number : number + 1]
            else:
                own = is_tangent & (at.binding.sources == number)
                labels, multipliers = at.binding.labels[own], at.multipliers[own]
            if len(labels):
                basis = self.bases[number][:, columns]
                hessian += separator.curvature(xs[number], basis, labels, multipliers)

    def _reduced_costs_and_bound(
        self, rows: Rows, multipliers: FloatArray, bounds: tuple[FloatArray, FloatArray]
    ) -> tuple[FloatArray, float]:
        """By weak duality, for which the multipliers of the objective's cuts must sum to 1."""
        total = multipliers[rows.sources == self.objective_number].sum() if self.is_concave else 1
        if total <= 0:
            return self.coefficients, np.inf
        multipliers = multipliers / total
        reduced_costs = self.coefficients + multipliers @ rows.slopes
        bound = _highest(reduced_costs, *bounds) - float(multipliers @ rows.floors) + self.constant
        return reduced_costs, bound

    def _is_refuted(
        self, rows: Rows, multipliers: FloatArray, bounds: tuple[FloatArray, FloatArray]
    ) -> bool:
        """Whether the multipliers combine the constraints into one that nothing in bounds meets."""
        ray = np.where(rows.sources == self.objective_number, 0, multipliers)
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
    gains = np.where(at_floor, at.reduced_costs, -at.reduced_costs)
    waiting = (movable & ~free).nonzero()[0]
    free[waiting[gains[waiting].argsort(kind="stable")[-more:]]] = True
    return free
