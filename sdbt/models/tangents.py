"""The LP over a criterion's tangents, for criteria that have no finite programme."""

import pyomo.environ as pyo

from sdbt.arrays import FloatArray
from sdbt.models.portfolio import (
    ROW_TOLERANCE,
    Goal,
    Seed,
    linear,
    optimum,
    portfolio_model,
    solve_model,
    values,
)
from sdbt.problem.problem import Problem
from sdbt.solvers.cuts import Separator
from sdbt.solvers.outcome import INFEASIBLE, Candidate, Deadline


def solve_over_tangents(
    problem: Problem, goal: Goal, separator: Separator, deadline: Deadline, seed: Seed = None
) -> Candidate:
    tangents: list[tuple[FloatArray, float]] = []
    if seed is not None:
        cuts = separator.cuts(problem.assets @ seed)
        tangents += zip(cuts.weights @ problem.assets, cuts.floors.tolist(), strict=True)
    while True:
        model = portfolio_model(problem, goal)
        model.tangents = pyo.ConstraintList()
        for row, floor in tangents:
            model.tangents.add(linear(row, model.w.values()) >= floor)
        if not solve_model(model, deadline, curved=goal.needs_ipopt):
            return INFEASIBLE
        x = problem.assets @ values(model.w)
        cuts = separator.cuts(x)
        broken = cuts.where(cuts.floors - cuts.weights @ x > ROW_TOLERANCE)
        if not goal.grow(model.goal, x) and not len(broken.floors):
            return optimum(model, problem)
        rows = broken.weights @ problem.assets
        if not rows.any(axis=1).all():
            return INFEASIBLE
        tangents += zip(rows, broken.floors.tolist(), strict=True)
