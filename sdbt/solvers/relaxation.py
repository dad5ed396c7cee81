"""The LP relaxation of the cutting-plane method: the cuts so far, and the bounds that they prove.

Each convex condition has a separator, which makes cuts at a point: linear inequalities that every
acceptable portfolio meets. They are in x = basis @ v, which as a rule is the return in each
scenario, and are kept here as rows in v. A cut that is a tangent of a curved function has a label.

Any multipliers of the rows give an upper bound on the objective by weak duality, or else prove that
no portfolio exists. Both are worked out here, so that no solver's word is taken for them.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.problem.cuts import LINEAR, Cuts, Separator, are_tangents
from sdbt.problem.problem import Problem
from sdbt.solvers.highs import LinearProgramme, Vertex
from sdbt.solvers.objective_cuts import CutsObjective
from sdbt.solvers.outcome import BindingCut, SolverError

FEASIBILITY = 5e-8  # well inside the check's 1e-6, since a breach can buy mean
_FAR_FROM_BINDING = -1e-2


class Relaxation:
    """Rows `rows @ v >= floors` that every acceptable portfolio meets, the mandate's first.

    v is the problem's columns: the assets' weights, or parts of them. Row 0 is the budget, an
    equality. If the objective has a `concave` part, a last variable t is its value, which that
    part's cuts bound from above.
    """

    def __init__(
        self, problem: Problem, objective: CutsObjective, separators: Sequence[Separator]
    ) -> None:
        self.problem, self.assets, self.concave = problem, problem.assets, objective.concave
        self.separators = separators
        self.in_sweep = any(separator.in_sweep for separator in separators)
        self.cuts: list[Cuts] = []  # from which the rows after the mandate's were made
        self.limits = polytope = problem.limits.polytope
        self.coefficients, self.constant = problem.objective_coefficients(objective.linear)
        self.polytope = polytope.with_free_variable() if self.concave else polytope
        self.rows, self.floors = self.polytope.rows, polytope.floors
        self.labels = np.full(len(polytope.floors), LINEAR)
        self.owners: list[Any] = list(polytope.owners)  # each row's condition, or the objective
        self._sources: list[Separator | None] = [None] * len(polytope.floors)  # of each row
        every = [*separators, self.concave] if self.concave else separators
        self._bases = {separator: separator.basis(problem) for separator in every}
        self._point: FloatArray | None = None  # the latest, for which x is remembered
        self._x_by_basis: dict[int, FloatArray] = {}
        if self.concave:
            self.coefficients = np.append(self.coefficients, 1)
            # Any cut bounds the first LP, and a good portfolio tends to move with the benchmark.
            x = problem.benchmark if objective.first_point is None else objective.first_point
            self.keep(self.concave, self.concave.cuts(x))

    def weights(self, point: FloatArray) -> FloatArray:
        return point[: self.assets.shape[1]]

    def value(self, point: FloatArray) -> float:
        return float(self.coefficients @ point) + self.constant

    def obvious_start(self) -> FloatArray | None:
        """The one asset that the first LP would hold, where it takes no LP to see that."""
        best, polytope = int(self.coefficients.argmax()), self.polytope
        if len(self.floors) > 1 or polytope.upper[best] < 1 or polytope.lower.any():
            return None
        point = np.zeros(len(self.coefficients))
        point[best] = 1
        return point

    def keep(self, separator: Separator, cuts: Cuts) -> None:
        """Append a separator's cuts as rows."""
        self.cuts.append(cuts)
        rows = cuts.weights @ self._bases[separator]
        if self.concave:
            slope_in_t = -1 if separator is self.concave else 0
            rows = np.column_stack([rows, np.full(len(rows), slope_in_t)])
        self.rows = np.concatenate([self.rows, rows])
        self.floors = np.concatenate([self.floors, cuts.floors])
        self.labels = np.concatenate([self.labels, cuts.labels])
        self.owners += [separator.owner] * len(rows)
        self._sources += [separator] * len(rows)

    def drop(self, rows: BoolArray) -> None:
        """Forget these rows. No warm start can resume from the rest."""
        self.rows, self.floors = self.rows[~rows], self.floors[~rows]
        self.labels, self.cuts = self.labels[~rows], []
        self.owners = list(compress(self.owners, ~rows))
        self._sources = list(compress(self._sources, ~rows))

    def narrow(self, lower: FloatArray, upper: FloatArray) -> None:
        """Let bounds and refutations from now on speak of columns within these limits."""
        self.limits = replace(self.limits, lower=lower, upper=upper)

    def add_cuts(self, point: FloatArray, above: float = _FAR_FROM_BINDING) -> float:
        """Keep the conditions' cuts whose breach is `above` a level. Return the worst breach."""
        return max([self._add(each, point, 0, above) for each in self.separators], default=0.0)

    def add_objective_cuts(self, point: FloatArray, above: float = _FAR_FROM_BINDING) -> float:
        """Bound t by cuts at `point`, and return by how much that overstates it."""
        return self._add(self.concave, point, point[-1], above) if self.concave else 0.0

    def _add(self, separator: Separator, point: FloatArray, claimed: float, above: float) -> float:
        """`claimed` is what each cut's surplus must reach: t for the objective, and else 0."""
        x = self._x_of(separator, point)
        cuts = separator.cuts(x)
        if not len(cuts.floors):
            return 0.0
        floors = claimed + cuts.floors if claimed else cuts.floors
        breaches = floors - cuts.weights @ x
        self.keep(separator, cuts.where(breaches > above))
        return float(breaches[breaches.argmax()])

    def _x_of(self, separator: Separator, point: FloatArray) -> FloatArray:
        """The x that a separator sees. It is the same array each time, which some remember."""
        if point is not self._point:
            self._point, self._x_by_basis = point, {}
        basis = self._bases[separator]
        if (x := self._x_by_basis.get(id(basis))) is None:
            x = self._x_by_basis[id(basis)] = basis @ self.weights(point)
        return x

    def curvature(self, at: Vertex, columns: IntArray) -> FloatArray | None:
        """The Hessian of the Lagrangian in these of the problem's columns. None if it is linear."""
        point, multipliers = at
        is_curved = (multipliers > 0) & are_tangents(self.labels[: len(multipliers)])
        curved = is_curved.nonzero()[0]
        hessian = None
        for separator, basis in self._bases.items():
            rows = curved
            if len(self._bases) > 1:
                rows = curved[[self._sources[row] is separator for row in curved.tolist()]]
            if len(rows):
                x = self._x_of(separator, point)
                term = separator.curvature(
                    x, basis[:, columns], self.labels[rows], multipliers[rows]
                )
                hessian = term if hessian is None else hessian + term
        return hessian

    def older_tangents(self) -> list[int]:
        """The rows of curved functions that have since been cut again."""
        curved = np.flatnonzero(are_tangents(self.labels)).tolist()
        latest = {(self._sources[row], self.labels[row]): row for row in curved}
        return sorted(set(curved) - set(latest.values()))

    def binding_cuts(self, multipliers: FloatArray) -> tuple[BindingCut, ...]:
        return tuple(
            BindingCut(self.owners[row], self.weights(self.rows[row]), self.floors[row])
            for row in (multipliers > 0).nonzero()[0].tolist()
            if self._sources[row]
        )

    def normalised(self, multipliers: FloatArray) -> FloatArray:
        """As `bound` reads them: only the budget's is negative, and the objective's sum to 1."""
        signed = np.append(multipliers[0], multipliers[1:].clip(min=0))
        return signed / signed[self.objective_rows(len(signed))].sum() if self.concave else signed

    def cuts_in_proof(self, multipliers: FloatArray) -> dict[Separator, tuple[Cuts, FloatArray]]:
        """Each separator's cuts that have a multiplier above 0, and those multipliers."""
        parts: dict[Separator, list[tuple[Cuts, FloatArray]]] = {}
        every = np.pad(multipliers, (0, len(self.floors) - len(multipliers)))
        row = len(self.polytope.floors)
        for cuts in self.cuts:
            own = every[row : row + len(cuts.floors)]
            if (own > 0).any() and (separator := self._sources[row]):
                parts.setdefault(separator, []).append((cuts.where(own > 0), own[own > 0]))
            row += len(own)
        return {
            separator: (Cuts.join(*(c for c, _ in found)), np.concatenate([m for _, m in found]))
            for separator, found in parts.items()
        }

    def mispricing(self, values: FloatArray, multipliers: FloatArray, near: float) -> FloatArray:
        """What each column would gain by moving, unless it is `near` the bound in its way."""
        reduced = self.weights(self.reduced_costs(multipliers))
        room = np.where(reduced > 0, self.limits.upper - values, values - self.limits.lower)
        return np.where(room > near, np.abs(reduced), 0)

    def objective_rows(self, count: int) -> BoolArray:
        """Which of the first `count` rows are cuts of the objective."""
        return self.rows[:count, -1] < 0 if self.concave else np.zeros(count, dtype=bool)

    def reduced_costs(self, multipliers: FloatArray) -> FloatArray:
        return self.coefficients + multipliers @ self.rows[: len(multipliers)]

    def bound(self, multipliers: FloatArray) -> float:
        """An upper bound on the objective by weak duality, valid for any multipliers."""
        if self.concave:  # t is unbounded, so it must cancel: its rows' multipliers sum to 1
            total = np.maximum(multipliers[self.objective_rows(len(multipliers))], 0).sum()
            if total <= 0:
                return np.inf
            multipliers = multipliers / total
        return self._lagrangian(self.coefficients, multipliers) + self.constant

    def solved_by(self, programme: LinearProgramme) -> Vertex | None:
        """The optimum of an LP that has these rows, or None on a checked proof that it has none."""
        vertex = programme.solve()
        if vertex is None and not self.is_refuted_by(programme.infeasibility_proof()):
            raise SolverError("HiGHS found no portfolio, but its proof does not hold")
        return vertex

    def is_refuted_by(self, multipliers: FloatArray) -> bool:
        """Whether the multipliers combine the rows into one that no portfolio meets."""
        of_constraints = np.where(self.objective_rows(len(multipliers)), 0, multipliers)
        return self._lagrangian(np.zeros_like(self.coefficients), of_constraints) < 0

    def _lagrangian(self, coefficients: FloatArray, multipliers: FloatArray) -> float:
        """The highest `coefficients @ v + multipliers @ (rows @ v - floors)` within the bounds."""
        signed = np.maximum(multipliers, 0)
        signed[0] = multipliers[0]  # the budget is an equality
        reduced = (coefficients + signed @ self.rows[: len(signed)])[: len(self.limits.lower)]
        best = np.where(reduced > 0, self.limits.upper, self.limits.lower)
        return float(reduced @ best - signed @ self.floors[: len(signed)])
