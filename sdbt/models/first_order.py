"""First-order stochastic dominance and its relaxations, as a mixed-integer linear programme.

The published binaries give each scenario one benchmark outcome. Their running sums are used
here: `reaches[t, s]` says that scenario t reaches outcome s. The programme is the same, but a
branch then halves a scenario's choices instead of ruling out one.

A lift is an amount, 0 or more, that is added to each scenario's return before it must dominate.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution
from sdbt.models.backends.linear import call_linear_solver
from sdbt.models.portfolio import Model, PyomoLinear, add_returns, dot, portfolio_model, values
from sdbt.problem.problem import Problem
from sdbt.solvers.outcome import INFEASIBLE, Candidate, Deadline
from sdbt.solvers.ranking_search import LiftBudget


def solve_first_order(
    problem: Problem, coefficients: FloatArray, budget: LiftBudget, least: float, deadline: Deadline
) -> Candidate:
    """The best portfolio whose objective, less any penalty, reaches `least`; or infeasible."""
    p, y = problem.probabilities, problem.target
    model = portfolio_model(problem, PyomoLinear(coefficients))
    add_returns(model, problem, range(len(p)))
    mean = dot(problem.means, model.w.values())
    model.v = pyo.Var(range(len(p)), bounds=(0, None))  # the lifts
    model.lift = pyo.Constraint(
        expr=dot(p, model.v.values()) <= budget.epsilon + budget.share * (mean - y.mean)
    )
    model.worthwhile = pyo.Constraint(expr=model.objective.expr >= least)
    _require_dominance(model, [model.x[t] + model.v[t] for t in model.x], p, y)
    result = call_linear_solver(model, deadline)
    if result.ending == "infeasible":
        return INFEASIBLE
    if not result.has_solution:
        return Candidate("not_found", bound=result.bound)
    weights = values(model.w)
    if result.ending == "stopped":
        return Candidate("feasible", weights, result.bound)
    return Candidate(
        "optimal", weights, float(coefficients @ weights) - problem.penalty_on(weights)
    )


def least_first_order_lift(
    x: Distribution, y: Distribution, power: float, deadline: Deadline
) -> tuple[float, bool]:
    """The norm of the least lift that makes x dominate y, and whether it is proven least.

    The norm is infinite if no lift was found in time.
    """
    model = Model()
    # x is fixed, so the cost of reaching each outcome is a constant and any power stays linear.
    costs = np.maximum(np.unique(y.outcomes) - x.outcomes[:, None], 0) ** power
    reaches = _add_reaches(model, x.probabilities, y)
    steps = x.probabilities[:, None] * np.diff(costs, axis=1) / costs.max()
    model.cost = pyo.Objective(expr=sum(map(dot, steps, reaches)))
    result = call_linear_solver(model, deadline)
    if not result.has_solution:
        return np.inf, False
    reached = [round(sum(binary.value for binary in row)) for row in reaches]
    total = x.probabilities @ costs[np.arange(len(reached)), reached]
    return float(total ** (1 / power)), result.ending == "optimal"


def _require_dominance(model: Model, lifted: Sequence[Any], p: np.ndarray, y: Distribution) -> None:
    outcomes = np.unique(y.outcomes)
    model.floors = pyo.ConstraintList()
    for value, reaches in zip(lifted, _add_reaches(model, p, y), strict=True):
        model.floors.add(value >= outcomes[0] + dot(np.diff(outcomes), reaches))


def _add_reaches(model: Model, p: np.ndarray, y: Distribution) -> list[list[Any]]:
    """Add and return each scenario's binaries, one for each outcome of y above the lowest."""
    outcomes = np.unique(y.outcomes)
    scenarios, steps = range(len(p)), range(len(outcomes) - 1)
    model.reaches = pyo.Var(scenarios, steps, domain=pyo.Binary)
    model.ranking = pyo.ConstraintList()
    for s, chance in zip(steps, 1 - y.cdf(outcomes[:-1]), strict=True):
        reaching = [model.reaches[t, s] for t in scenarios]
        # It is reached at least as often as y reaches it. The factor keeps coefficients near 1.
        model.ranking.add(dot(len(p) * p, reaching) >= len(p) * chance - 1e-11)
        if s > 0:
            for t in scenarios:
                model.ranking.add(model.reaches[t, s] <= model.reaches[t, s - 1])
    return [[model.reaches[t, s] for s in steps] for t in scenarios]
