"""A condition or an objective with no finite programme, stated in Pyomo by cuts as they are needed.

Its separator makes cuts at a point: linear inequalities in x = basis @ w, which as a rule is the
portfolio's return in each scenario. `refine` adds those that a solution breaks, and returns True if
the model must be solved again. A `seed` is the cuts engine's answer to the same problem.
"""

from typing import Any, Self

import pyomo.environ as pyo

from sdbt.arrays import FloatArray
from sdbt.errors import InputError
from sdbt.models.portfolio import ROW_TOLERANCE, PyomoObjective, PyomoPart, Seed, linear, values
from sdbt.problem.cuts import Cuts, Separator
from sdbt.problem.problem import Problem
from sdbt.solvers.objective_cuts import CutsObjective


class Tangents(PyomoPart):
    """A separator's cuts. Those that `refine` finds join the solved block, and any later one."""

    def __init__(self, problem: Problem, separator: Separator) -> None:
        self.separator, self.basis = separator, separator.basis(problem)
        self.rows: list[tuple[FloatArray, float]] = []

    def with_cuts_at(self, seed: Seed) -> Self:
        """Start from the cuts at the seed's weights."""
        if seed and seed.weights is not None:
            self._keep(self.separator.cuts(self.basis @ seed.weights))
        return self

    def with_cuts_of(self, seed: Seed, owner: object) -> Self:
        """Start from the cuts engine's own cuts of `owner`: those that bind at the seed."""
        if seed and seed.cuts:
            self.rows += [(cut.row, cut.floor) for cut in seed.cuts if cut.owner is owner]
            self.has_seeds_cuts = True
        return self

    def add_to(self, block: pyo.Block, weights: list[Any]) -> Any:
        block.tangents = pyo.ConstraintList()
        self._state(block)

    def refine(self, block: pyo.Block, x: FloatArray) -> bool:
        seen = self.basis @ values(block.model().w)
        cuts = self.separator.cuts(seen)
        breaches = pyo.value(self._level(block)) + cuts.floors - cuts.weights @ seen
        self._keep(cuts.where(breaches > ROW_TOLERANCE))
        return self._state(block)

    def _keep(self, cuts: Cuts) -> None:
        self.rows += zip(cuts.weights @ self.basis, cuts.floors.tolist(), strict=True)

    def _state(self, block: pyo.Block) -> bool:
        """Add the rows that the block lacks. False if there are none."""
        lacking, weights = self.rows[len(block.tangents) :], list(block.model().w.values())
        for row, floor in lacking:
            # The columns sum to 1, so this is `row @ w >= floor`, in a form that is never empty.
            block.tangents.add(linear(row + 1, weights) - self._level(block) >= floor + 1)
        return bool(lacking)

    def _level(self, block: pyo.Block) -> Any:
        """What each cut's slack must reach."""
        return 0


class TangentObjective(Tangents, PyomoObjective):
    """An objective whose concave part is a variable, `level`, below all its cuts."""

    def __init__(self, problem: Problem, objective: CutsObjective) -> None:
        assert objective.concave
        super().__init__(problem, objective.concave)
        self.coefficients = objective.linear
        first = problem.benchmark if objective.first_point is None else objective.first_point
        self._keep(self.separator.cuts(first))

    def seed_with(self, problem: Problem, seed: Seed) -> None:
        self.with_cuts_of(seed, self.separator.owner)

    def add_whole(self, block: pyo.Block, weights: list[Any]) -> Any:
        raise InputError(
            "its objective is known only by its values and gradients, and has no programme. "
            "Choose a built-in objective."
        )

    def add_to(self, block: pyo.Block, weights: list[Any]) -> Any:
        block.level = pyo.Var(initialize=0)
        super().add_to(block, weights)
        return linear(self.coefficients, weights) + block.level

    def _level(self, block: pyo.Block) -> Any:
        return block.level
