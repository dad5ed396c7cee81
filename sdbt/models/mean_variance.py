"""Mean-variance dominance, a convex QCP."""

import numpy as np
import pyomo.environ as pyo

from sdbt.models.backends.ipopt import solve_with_ipopt
from sdbt.models.portfolio import ROW_TOLERANCE, dot, optimum, portfolio_model
from sdbt.problem.problem import Problem
from sdbt.solvers.outcome import INFEASIBLE, Candidate, Deadline


def solve_mean_variance(problem: Problem, deadline: Deadline) -> Candidate:
    model = portfolio_model(problem)
    # Var x = |Rw|², and the triangular R has no more rows than there are assets.
    deviations = np.sqrt(problem.probabilities)[:, None] * (problem.assets - problem.means)
    root = np.linalg.qr(deviations, mode="r")
    # Against cash the variance row has no interior, so its terms are bounded one by one.
    is_cash = problem.target.sd < ROW_TOLERANCE
    model.risk = pyo.Var(range(len(root)), bounds=(-1e-9, 1e-9) if is_cash else None, initialize=0)
    model.risks = pyo.Constraint(
        model.risk.index_set(), rule=lambda m, j: m.risk[j] == dot(root[j], m.w.values())
    )
    if not is_cash:
        variance = sum(risk**2 for risk in model.risk.values())
        model.variance = pyo.Constraint(expr=variance / problem.target.sd**2 <= 1)
    if not solve_with_ipopt(model, deadline):
        return INFEASIBLE
    return optimum(model, problem, least_mean=problem.target.mean)
