"""SSD, and its relaxation by non-dominance (Junová, Kopa and Vitali, 2024).

A lift v >= 0 with E v^power <= epsilon^power must make x + v dominate y: at each outcome z of
the benchmark, E max(z - x - v, 0) <= E max(z - y, 0). At power 1, and for SSD, this is an LP.
"""

import numpy as np
import pyomo.environ as pyo

from sdbt.arrays import FloatArray
from sdbt.models.portfolio import (
    Goal,
    Model,
    add_returns,
    dot,
    optimum,
    portfolio_model,
    solve_model,
    values,
)
from sdbt.models.thresholds import Thresholds, worst_of_each_band
from sdbt.problem.problem import Problem
from sdbt.solvers.outcome import INFEASIBLE, Candidate, Deadline

_BANDS = 24


def solve_second_order(
    problem: Problem, goal: Goal, deadline: Deadline, epsilon: float = 0, power: float = 1
) -> Candidate:
    p = problem.probabilities
    levels = np.unique(problem.benchmark)
    bounds = _shortfalls(levels, problem.benchmark, p)
    tail_sizes = problem.target.cdf(levels)
    thresholds = Thresholds()
    thresholds.add(levels[:1], bounds[:1], problem.benchmark)
    curved = goal.needs_ipopt or (power != 1 and epsilon != 0)
    while True:
        model = _programme(problem, goal, thresholds, epsilon, power)
        if not solve_model(model, deadline, curved=curved):
            return INFEASIBLE
        x = problem.assets @ values(model.w)
        grew, lifted = goal.grow(model.goal, x), x.copy()
        lifted[list(model.v)] += epsilon * values(model.v)
        broken = worst_of_each_band((_shortfalls(levels, lifted, p) - bounds) / tail_sizes, _BANDS)
        if not len(broken) and not grew:
            return optimum(model, problem)
        thresholds.add(levels[broken], bounds[broken], lifted)


def _programme(
    problem: Problem, goal: Goal, thresholds: Thresholds, epsilon: float, power: float
) -> Model:
    model = portfolio_model(problem, goal)
    scenarios = thresholds.scenarios()
    add_returns(model, problem, scenarios)
    p = problem.probabilities
    count = len(p)  # rows are multiplied by it, so that their coefficients are near 1
    # The lift is in units of epsilon, which keeps its row well scaled however small that is.
    model.v = pyo.Var(scenarios if epsilon else [], bounds=(0, None), initialize=0.5)
    if epsilon:
        sizes = (v**power for v in model.v.values())
        model.lift = pyo.Constraint(expr=dot(count * p[scenarios], sizes) <= count)
    lifted = {t: model.x[t] + epsilon * model.v[t] if epsilon else model.x[t] for t in scenarios}

    model.theta = pyo.VarList(bounds=(0, None))
    model.shortfalls = pyo.ConstraintList()
    for row in thresholds.rows.values():
        terms = []
        for t in row.seen_below.nonzero()[0].tolist():
            shortfall = row.level - lifted[t]
            if row.seen_above[t]:
                theta = model.theta.add()
                model.shortfalls.add(theta >= shortfall)
                shortfall = theta
            terms.append(shortfall)
        model.shortfalls.add(dot(count * p[row.seen_below], terms) <= count * row.bound)
    return model


def _shortfalls(levels: FloatArray, x: FloatArray, p: FloatArray) -> FloatArray:
    return np.array([p @ np.maximum(level - x, 0) for level in levels])
