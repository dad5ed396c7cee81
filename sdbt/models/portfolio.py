"""What every programme shares: weights, scenario returns, the mandate and the objective."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo

from sdbt.arrays import FloatArray
from sdbt.models.backends.cbc import solve_with_cbc
from sdbt.problem.limits import Limits
from sdbt.problem.problem import Problem
from sdbt.solvers.outcome import INFEASIBLE, Candidate, Deadline, OutOfTime

Model: TypeAlias = pyo.ConcreteModel
ROW_TOLERANCE = 2e-7  # a dropped row that is broken by more than this is added


def portfolio_model(problem: Problem) -> Model:
    """Maximise the mean over the weights `w` that the mandate allows."""
    limits = problem.limits
    model = Model()
    model.w = pyo.Var(
        range(len(limits.lower)),
        bounds=lambda _, k: (limits.lower[k], limits.upper[k]),
        initialize=1 / len(limits.lower),
    )
    model.budget = pyo.Constraint(expr=sum(model.w.values()) == 1)
    model.mean = pyo.Objective(expr=dot(problem.means, model.w.values()), sense=pyo.maximize)
    _add_mandate(model, limits)
    return model


def add_returns(model: Model, problem: Problem, scenarios: Iterable[int]) -> None:
    """Give each scenario's return a variable `x`, which keeps the other rows sparse."""
    weights = list(model.w.values())
    model.x = pyo.Var(list(scenarios), initialize=0)
    model.returns = pyo.Constraint(
        model.x.index_set(), rule=lambda m, t: m.x[t] == dot(problem.assets[t], weights)
    )


def dot(coefficients: FloatArray, variables: Iterable[Any]) -> Any:
    return pyo.quicksum(c * v for c, v in zip(coefficients.tolist(), variables, strict=True))


def values(variable: pyo.Var) -> FloatArray:
    return np.array([entry.value for entry in variable.values()], dtype=float)


def solve_linear(model: Model, deadline: Deadline) -> bool:
    """True once the variables hold the optimum; False where the LP is infeasible."""
    ending = solve_with_cbc(model, deadline).ending
    if ending == "stopped":
        raise OutOfTime
    return ending == "optimal"


def optimum(model: Model, problem: Problem, least_mean: float = -np.inf) -> Candidate:
    """The solved model's portfolio. The mean is the objective, so a floor on it needs no row."""
    weights = values(model.w)
    mean = float(problem.means @ weights)
    return Candidate("optimal", weights, mean) if mean > least_mean - ROW_TOLERANCE else INFEASIBLE


def _add_mandate(model: Model, limits: Limits) -> None:
    model.mandate = pyo.ConstraintList()
    for members, low, high in zip(
        limits.groups, limits.group_lower, limits.group_upper, strict=True
    ):
        if members.any():
            model.mandate.add((low, dot(members, model.w.values()), high))
    if limits.turnover:
        held = limits.turnover.held
        model.traded = pyo.Var(model.w.index_set(), bounds=(0, None))
        for k, weight in model.w.items():
            model.mandate.add(model.traded[k] >= weight - held[k])
            model.mandate.add(model.traded[k] >= held[k] - weight)
        model.mandate.add(sum(model.traded.values()) + 1 - held.sum() <= limits.turnover.cap)
