"""The same problems, solved the way that others state them. Each returns the optimal mean."""

import highspy
import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from sdbt.models.backends.nonlinear import call_nonlinear_solver
from sdbt.models.portfolio import PyomoMean, add_returns, dot, portfolio_model, values
from sdbt.problem.problem import Problem
from sdbt.solvers.outcome import Deadline
from sdbt.strategies.tsd import super_convex_bounds


def textbook_ssd(problem: Problem) -> float:
    """The LP with a shortfall for each of T thresholds and T scenarios, on HiGHS's defaults."""
    scaled = problem.standardised
    (scenarios, assets), y = scaled.assets.shape, scaled.benchmark
    matrix = sparse.bmat(
        [
            [np.ones((1, assets)), None],
            [np.tile(scaled.assets, (scenarios, 1)), sparse.eye(scenarios**2)],
            [None, -sparse.kron(sparse.eye(scenarios), scaled.probabilities[None])],
        ],
        format="csr",
    )
    floors = np.concatenate([[1], np.repeat(y, scenarios), -scaled.target.lower_moments(y)[0]])
    ceilings = np.append(1, np.full(len(floors) - 1, np.inf))
    lower = np.zeros(matrix.shape[1])
    highs = highspy.Highs()
    highs.silent()
    highs.addVars(len(lower), lower, np.full(len(lower), np.inf))
    highs.changeColsCost(assets, np.arange(assets, dtype=np.int32), -scaled.means)
    highs.addRows(
        len(floors), floors, ceilings, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    )
    highs.run()
    return float(problem.means @ highs.getSolution().col_value[:assets])


def unreduced_sctsd(problem: Problem) -> float:
    """Post and Kopa's QCP with every pair of threshold and scenario, on IPOPT."""
    scaled = problem.standardised
    thresholds, bounds = super_convex_bounds(scaled.target, 100)
    scenarios = range(len(scaled.benchmark))
    model = portfolio_model(scaled, PyomoMean(scaled.means))
    add_returns(model, scaled, scenarios)
    model.theta = pyo.Var(range(1, len(thresholds)), scenarios, bounds=(0, None), initialize=0)
    model.rows = pyo.ConstraintList()
    for t in scenarios:
        model.rows.add(model.x[t] >= thresholds[0])
    for s in range(1, len(thresholds)):
        for t in scenarios:
            model.rows.add(model.theta[s, t] >= thresholds[s] - model.x[t])
        squares = (model.theta[s, t] ** 2 for t in scenarios)
        model.rows.add(dot(scaled.probabilities, squares) <= bounds[s])
    call_nonlinear_solver(model, Deadline.after(1800))
    return float(problem.means @ values(model.w))


def cvxpy_mv(problem: Problem) -> float:
    import cvxpy

    scaled = problem.standardised
    weights = cvxpy.Variable(len(scaled.means), nonneg=True)
    root = np.linalg.cholesky(np.cov(scaled.assets.T, ddof=0)).T
    rows = [cvxpy.sum(weights) == 1, cvxpy.norm(root @ weights) <= 1]
    cvxpy.Problem(cvxpy.Maximize(scaled.means @ weights), rows).solve(solver="CLARABEL")
    return float(problem.means @ weights.value)
