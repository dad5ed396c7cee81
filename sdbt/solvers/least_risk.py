"""Least CVaR as a linear programme (LP), and least variance as a quadratic one.

The general method learns an objective from cuts, which are linear upper bounds on it, and needs
many rounds for what one of these programmes states at once. Each gives its optimum, the multipliers
of its rows, and one cut of the objective, from which the caller proves the optimum. Where one finds
nothing the general method takes over, so only that ever proves infeasibility.

The columns are the assets' weights or parts of them. A row is `row @ columns >= floor`.
"""

from abc import ABC, abstractmethod

import numpy as np

from sdbt.arrays import FloatArray, IntArray
from sdbt.problem.cuts import Cuts, are_tangents
from sdbt.problem.limits import Polytope
from sdbt.problem.problem import Problem
from sdbt.solvers.daqp import minimise_quadratic
from sdbt.solvers.highs import LinearProgramme, Vertex
from sdbt.solvers.objective_cuts import CutsObjective, ExactForm
from sdbt.solvers.outcome import Deadline

_FIRST_TAILS = 2.5  # the benchmark's worst scenarios that come first, in multiples of the tail
_MOST_ASSETS = 100
_RIDGE = 1e-9  # DAQP needs a positive definite matrix


class _LeastCvar(ExactForm, ABC):
    """Rockafellar and Uryasev's LP, on only the scenarios that have fallen into the tail."""

    def __init__(
        self, tail: float, problem: Problem, objective: CutsObjective, deadline: Deadline
    ) -> None:
        self.problem, self.limits = problem, problem.limits.polytope
        self.gains, _ = problem.objective_coefficients(objective.linear)  # any penalty on trades
        self.caps = self.problem.probabilities / tail  # on each scenario's weight in the tail mean
        self.stated = np.zeros(len(self.caps), dtype=bool)
        # What each multiplier belongs to: a scenario, or else a row.
        self.scenarios: list[int] = []
        self.is_scenario = [False] * len(self.limits.floors)
        self.programme = self._without_scenarios(deadline)
        self._include_worst(self.problem.benchmark, _FIRST_TAILS)

    def add_rows(self, rows: FloatArray, floors: FloatArray) -> None:
        self._state_rows(rows, floors)
        self.is_scenario += [False] * len(floors)

    def solve(self) -> tuple[Vertex, Cuts] | None:
        while (vertex := self._optimum()) is not None:
            if not self._include_worst(self.problem.assets @ vertex.point, 1):
                is_scenario = np.array(self.is_scenario)
                weights = np.zeros(len(self.caps))  # of the scenarios, in the tail mean
                weights[self.scenarios] = vertex.multipliers[is_scenario]
                return Vertex(vertex.point, vertex.multipliers[~is_scenario]), self._cut(weights)
        return None

    def _include_worst(self, x: FloatArray, tails: float) -> bool:
        """State the scenarios of this many tails of the returns `x`. Return whether any is new."""
        order = x.argsort()
        worst = order[: self.caps[order].cumsum().searchsorted(tails) + 1]
        if not len(new := worst[~self.stated[worst]]):
            return False
        self._state_scenarios(new)
        self.stated[new] = True
        self.scenarios += new.tolist()
        self.is_scenario += [True] * len(new)
        return True

    def _cut(self, weights: FloatArray) -> Cuts:
        """Weights within their caps that sum to 1 bound the tail mean, so make them exactly so."""
        weights = weights.clip(0, self.caps)
        if (lack := 1 - weights.sum()) > 0:
            room = self.caps - weights
            weights += room * (lack / max(room.sum(), lack))
        return Cuts.linear(weights[None] / weights.sum(), np.zeros(1))

    @abstractmethod
    def _without_scenarios(self, deadline: Deadline) -> LinearProgramme: ...

    @abstractmethod
    def _state_rows(self, rows: FloatArray, floors: FloatArray) -> None: ...

    @abstractmethod
    def _state_scenarios(self, new: IntArray) -> None: ...

    @abstractmethod
    def _optimum(self) -> Vertex | None:
        """The columns' values, and a multiplier for each row and scenario in the order stated."""


class PrimalCvar(_LeastCvar):
    """A row for each scenario: for many columns, as under a penalty on trades from many holdings.

    The variables are the columns, the value at risk, and each scenario's shortfall below that.
    """

    def _without_scenarios(self, deadline: Deadline) -> LinearProgramme:
        return LinearProgramme(np.append(self.gains, 1), self.limits.with_free_variable(), deadline)

    def _state_rows(self, rows: FloatArray, floors: FloatArray) -> None:
        self.programme.add_rows(rows, floors)

    def _state_scenarios(self, new: IntArray) -> None:
        """Require return - value at risk + shortfall >= 0 in each."""
        ones = np.ones((len(new), 1))
        rows = len(self.is_scenario) + np.arange(len(new))
        self.programme.add_rows(np.hstack([self.problem.assets[new], -ones]), np.zeros(len(new)))
        self.programme.add_columns(rows[:, None], ones, -self.caps[new])

    def _optimum(self) -> Vertex | None:
        vertex = self.programme.solve()
        return vertex and Vertex(vertex.point[: len(self.gains)], vertex.multipliers)


class DualCvar(_LeastCvar):
    """A row for each column, so that the basis stays small however many scenarios there are.

    The variables are the multipliers of the rows, of the columns' upper bounds and of the
    scenarios. The first row sums the scenarios' to 1. Columns are measured from their lower bounds.
    """

    def _without_scenarios(self, deadline: Deadline) -> LinearProgramme:
        limits, count = self.limits, len(self.gains)
        lower = np.append(-np.inf, np.zeros(len(limits.floors) - 1))  # the budget is an equality
        rows = np.vstack([np.zeros(len(lower)), -limits.rows.T])
        polytope = Polytope(lower, np.full(len(lower), np.inf), rows, np.append(1, self.gains))
        programme = LinearProgramme(limits.floors - limits.rows @ limits.lower, polytope, deadline)
        own_rows = 1 + np.arange(count)[:, None]
        programme.add_columns(own_rows, np.ones((count, 1)), limits.lower - limits.upper)
        return programme

    def _state_rows(self, rows: FloatArray, floors: FloatArray) -> None:
        self._add_multipliers(rows, floors, 0, np.inf)

    def _state_scenarios(self, new: IntArray) -> None:
        self._add_multipliers(self.problem.assets[new], 0, 1, self.caps[new])

    def _add_multipliers(
        self, rows: FloatArray, floors: FloatArray | float, mass: float, caps: FloatArray | float
    ) -> None:
        """A variable for each of the primal's rows. `mass` is its entry in the first row."""
        values = np.column_stack([np.full(len(rows), mass), -rows])
        gains = floors - rows @ self.limits.lower
        self.programme.add_columns(np.indices(values.shape)[1], values, gains, caps)

    def _optimum(self) -> Vertex | None:
        if (dual := self.programme.solve()) is None:
            return None
        first, count = len(self.limits.floors), len(self.gains)
        multipliers = np.concatenate([dual.point[:first], dual.point[first + count :]])
        return Vertex(self.limits.lower + dual.multipliers[1:], multipliers)


class LeastVariance(ExactForm):
    """The quadratic programme, on DAQP."""

    @staticmethod
    def suits(problem: Problem) -> bool:
        """Newton steps are quicker on a large or singular matrix, and can take a penalty."""
        scenarios, count = problem.assets.shape
        return problem.columns is None and count < min(scenarios, _MOST_ASSETS)

    def __init__(self, problem: Problem, objective: CutsObjective, deadline: Deadline) -> None:
        assert objective.concave
        self.assets, self.limits = problem.assets, problem.limits.polytope
        self.tangents, self.deadline = objective.concave, deadline
        self.rows, self.floors = self.limits.rows, self.limits.floors
        p = problem.probabilities
        scaled = (self.assets - p @ self.assets) * np.sqrt(p)[:, None]
        self.covariance = scaled.T @ scaled
        self.covariance.ravel()[:: len(self.covariance) + 1] += _RIDGE  # on the diagonal

    def add_rows(self, rows: FloatArray, floors: FloatArray) -> None:
        self.rows, self.floors = np.vstack([self.rows, rows]), np.append(self.floors, floors)

    def solve(self) -> tuple[Vertex, Cuts] | None:
        self.deadline.require()
        costs, bounds = np.zeros(len(self.covariance)), (self.limits.lower, self.limits.upper)
        found = minimise_quadratic(self.covariance, costs, bounds, self.rows, self.floors)
        if not found.is_solved or found.value <= 0:
            return None
        multipliers = found.multipliers / (2 * found.value) ** 0.5  # per unit of sd
        cuts = self.tangents.cuts(self.assets @ found.point)
        tangent = cuts.where(are_tangents(cuts.labels))
        return Vertex(found.point, multipliers), tangent
