"""A cap on the number of holdings, and a least position, as a mixed-integer linear programme.

Binaries say which assets are long and which are short. No solver here takes binaries beside
nonlinear rows, so the convex conditions and a concave objective enter by linear cuts, which their
separators make at each solution. Each integer solve gives a bound and a choice of assets. LPs on
that choice then add cuts until they reach its best portfolio, or rule it out (outer approximation).
The first choice is that of the `seed`, the other engine's answer, if there is one.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from sdbt.arrays import BoolArray
from sdbt.models.backends.linear import call_linear_solver
from sdbt.models.portfolio import (
    ROW_TOLERANCE,
    Model,
    PyomoLinear,
    Seed,
    add_conditions,
    portfolio_model,
    solve_linear,
    values,
)
from sdbt.models.tangents import TangentObjective, Tangents
from sdbt.problem.columns import Columns
from sdbt.problem.cuts import Separator
from sdbt.problem.problem import Problem
from sdbt.solvers import CUT_SHORT
from sdbt.solvers.objective_cuts import CutsObjective
from sdbt.solvers.outcome import Candidate, Deadline, OutOfTime

_GAP = 3e-6
_FIRST_ROUNDS = 20  # of cuts without the binaries, which spare many integer solves


def solve_with_binaries(
    problem: Problem,
    objective: CutsObjective,
    separators: Sequence[Separator],
    deadline: Deadline,
    seed: Seed,
) -> Candidate:
    """The best weights under the separators' conditions and the mandate's discrete rules."""
    programme = _Programme(problem, objective, separators)
    model = programme.model
    best, value = None, -np.inf
    bound = np.inf
    with suppress(OutOfTime):
        for _ in range(_FIRST_ROUNDS):
            if not solve_linear(model, deadline):
                break
            bound = pyo.value(model.objective)
            if not programme.add_broken_cuts():
                break
        choice = None
        if seed and seed.weights is not None and problem.columns:
            held = problem.columns.weights(seed.weights)
            choice = np.concatenate([held > ROW_TOLERANCE, held < -ROW_TOLERANCE])
        while bound > value + _GAP:
            solved = choice is not None and programme.solve_choice(choice, deadline)
            if solved and (reached := pyo.value(model.objective)) > value:
                best, value = values(model.w), reached
                if bound <= value + _GAP:
                    break
            for binary in model.held.values():
                binary.domain, binary.bounds = pyo.Binary, (0, 1)
            result = call_linear_solver(model, deadline)
            if result.ending == "stopped":
                bound = bound if result.bound is None else min(bound, result.bound)
                break
            if result.ending == "infeasible":
                bound = value
                break
            bound = pyo.value(model.objective)
            choice = values(model.held) > 0.5
    found = Candidate.of_search(best, value, bound, _GAP)
    return replace(found, note=CUT_SHORT) if bound > value + _GAP else found


class _Programme:
    """The model, with the cuts so far."""

    def __init__(
        self, problem: Problem, objective: CutsObjective, separators: Sequence[Separator]
    ) -> None:
        assert problem.columns
        self.assets = problem.assets
        aim = TangentObjective(problem, objective) if objective.concave else None
        self.model = model = portfolio_model(problem, aim or PyomoLinear(objective.linear))
        add_binaries(model, problem.columns)
        conditions = [Tangents(problem, separator) for separator in separators]
        self.blocks = dict(zip(conditions, add_conditions(model, conditions), strict=True))
        if aim:
            self.blocks[aim] = model.objective_block

    def solve_choice(self, choice: BoolArray, deadline: Deadline) -> bool:
        """Solve with the binaries at these values. False if they allow no portfolio."""
        for binary, value in zip(self.model.held.values(), choice.tolist(), strict=True):
            binary.domain, binary.bounds = pyo.Reals, (float(value), float(value))
        while solve_linear(self.model, deadline):
            if not self.add_broken_cuts():
                return True
        return False

    def add_broken_cuts(self) -> bool:
        """Add the cuts that the model's solution breaks. False if there are none."""
        x = self.assets @ values(self.model.w)
        were_broken = [part.refine(block, x) for part, block in self.blocks.items()]
        return any(were_broken)


def add_binaries(model: Model, columns: Columns) -> None:
    """Add `held[0, k]`, which is 1 if asset k is long, and `held[1, k]` if it is short."""
    limits = columns.limits
    assets, least = range(len(limits.lower)), limits.min_position
    model.held = pyo.Var(range(2), assets, bounds=(0, 1), initialize=0)
    model.positions = pyo.ConstraintList()
    for k in assets:
        long, short = model.held[0, k], model.held[1, k]
        weight = sum(model.w[j] for j in np.flatnonzero(columns.owners == k).tolist())
        highest = float(min(limits.upper[k], 1 + limits.max_short - limits.min_cash))
        lowest = float(max(limits.lower[k], -limits.max_short))
        model.positions.add(long + short <= 1)
        model.positions.add(long <= int(highest > 0))
        model.positions.add(short <= int(lowest < 0))
        if not isinstance(weight, int):  # an asset that cannot be held has no column
            model.positions.add(weight <= highest * long - least * short)
            model.positions.add(weight >= least * long + lowest * short)
    if limits.max_holdings is not None:
        model.positions.add(sum(model.held.values()) <= limits.max_holdings)
