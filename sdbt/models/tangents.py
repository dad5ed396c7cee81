"""The LP over a criterion's tangents, for criteria that have no finite programme."""

import pyomo.environ as pyo

from sdbt.models.portfolio import ROW_TOLERANCE, dot, optimum, portfolio_model, solve_linear, values
from sdbt.problem.problem import Problem
from sdbt.solvers.cuts import Separator
from sdbt.solvers.outcome import INFEASIBLE, Candidate, Deadline


def solve_over_tangents(problem: Problem, separator: Separator, deadline: Deadline) -> Candidate:
    model = portfolio_model(problem)
    model.tangents = pyo.ConstraintList()
    while solve_linear(model, deadline):
        x = problem.assets @ values(model.w)
        cuts = separator.cuts(x)
        broken = cuts.floors - cuts.weights @ x > ROW_TOLERANCE
        if not broken.any():
            return optimum(model, problem)
        for row, floor in zip(
            cuts.weights[broken] @ problem.assets, cuts.floors[broken], strict=True
        ):
            if not row.any():
                return INFEASIBLE
            model.tangents.add(dot(row, model.w.values()) >= floor)
    return INFEASIBLE
