"""Least CVaR and least variance by their own programmes, against the textbook's statements."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.problems import factor_model
from sdbt.problem.conditions import EachWeight, Totals, TurnoverCap, financing_rules
from sdbt.problem.problem import Financing, TradePenalty
from sdbt.solvers import cutting_plane
from sdbt.solvers.least_risk import DualCvar, LeastVariance
from sdbt.strategies.base import Free
from sdbt.strategies.objectives import MinCvar, MinVariance
from sdbt.strategies.ssd import SecondOrder
from sdbt.strategies.verified import solve_verified

SHAPES = [(60, 8), (20, 30)]  # for the dual and for the primal


@pytest.fixture
def no_general_method(monkeypatch):
    monkeypatch.setattr(cutting_plane, "_solve_from_cold", None)


def mixed_problem(shape, seed):
    """Unequal probabilities, a cap and a group; by turns short sales, cash, a penalty, turnover."""
    random, (scenarios, count) = np.random.default_rng(seed), shape
    held = np.full(count, 1 / count)
    conditions = [
        *financing_rules(0.3 * (seed % 2), *((-0.1, 0.2) if seed % 3 == 1 else ())),
        EachWeight("max_weight", "", np.ones(count, dtype=bool), high=0.4),
        Totals("group", "", (np.arange(count) < count / 2)[None] * 1.0, 0.45, 0.55),
    ]
    if seed % 5 == 3:
        conditions.append(TurnoverCap(held, 0.3))
    return replace(
        factor_model(*shape, seed),
        probabilities=random.dirichlet(np.full(scenarios, 3)),
        conditions=tuple(conditions),
        trade_penalty=TradePenalty(held, 5e-4) if seed % 4 >= 2 else None,
        financing=Financing(np.full(scenarios, 1e-4), short_fee=2e-4),
    )


def textbook_tail_mean(problem, tail):
    """Variables: weights, short sales, trades, shortfalls, cash and the value at risk."""
    (scenarios, count), limits = problem.assets.shape, problem.limits
    sizes = np.cumsum([count, count, count, scenarios, 1])
    w, short, trade, shortfall, cash, level = np.split(np.eye(sizes[-1] + 1), sizes)
    x = problem.assets @ w + 1e-4 * cash - 2e-4 * short.sum(axis=0)
    held, rate = np.full(count, 1 / count), 5e-4 if problem.trade_penalty else 0
    at_most = [
        (level - x - shortfall, np.zeros(scenarios)),
        (-w - short, np.zeros(count)),
        (w - trade, held),
        (-w - trade, -held),
        (short.sum(axis=0), [limits.max_short]),
        (trade.sum(axis=0), [0.3 if limits.turnover else 9]),
        (limits.groups @ w, [0.55]),
        (-limits.groups @ w, [-0.45]),
    ]
    bounds = [(None, 0.4)] * count + [(0, None)] * (2 * count + scenarios)
    bounds += [(limits.min_cash, limits.max_cash), (None, None)]
    loss = problem.probabilities @ shortfall / tail - level[0] + rate * trade.sum(axis=0)
    rows, ceilings = zip(*at_most, strict=True)
    budget = w.sum(axis=0) + cash
    return -linprog(loss, np.vstack(rows), np.concatenate(ceilings), budget, [1], bounds).fun


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("level", [0, 0.9, 0.999])
def test_least_cvar_is_the_textbook_programmes(shape, level, no_general_method):
    for seed in range(12):
        problem = mixed_problem(shape, seed)
        answer = solve_verified(Free(), problem, objective=MinCvar(level), fall_back=False)
        best = textbook_tail_mean(problem, 1 - level)
        assert (answer.objective, answer.bound) == pytest.approx((best, best), abs=2e-8), seed


@pytest.mark.parametrize(
    ("objective", "shape"),
    [(MinCvar(), SHAPES[0]), (MinCvar(), SHAPES[1]), (MinVariance(), SHAPES[0])],
)
def test_a_criterion_that_binds_agrees_with_pyomo(objective, shape, monkeypatch):
    problem = factor_model(*shape)
    best = problem.assets[:, problem.means.argmax()]
    problem = replace(problem, benchmark=0.9 * best + 0.1 * problem.benchmark)
    theirs = solve_verified(SecondOrder(), problem, "pyomo", objective=objective, fall_back=False)
    monkeypatch.setattr(cutting_plane, "_solve_from_cold", None)
    ours = solve_verified(SecondOrder(), problem, objective=objective, fall_back=False)
    assert ours.objective == pytest.approx(theirs.objective, abs=1e-7)
    assert ours.objective < solve_verified(Free(), problem, objective=objective).objective - 1e-6


def test_least_variance_of_uncorrelated_assets_is_by_inverse_variance(no_general_method):
    signs, sds = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]), np.array([1, 2, 4])
    problem = replace(factor_model(4, 3), assets=signs * sds / 100)
    answer = solve_verified(Free(), problem, objective=MinVariance(), fall_back=False)
    assert answer.weights == pytest.approx(np.array([16, 4, 1]) / 21, abs=1e-7)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("objective", [MinCvar(), MinVariance()])
def test_infeasibility_is_still_proven(objective, shape):
    problem = factor_model(*shape)
    problem = replace(problem, benchmark=problem.benchmark + 0.01)
    answer = solve_verified(SecondOrder(), problem, objective=objective, fall_back=False)
    assert answer.status == "infeasible"


@pytest.mark.parametrize(
    ("objective", "form"), [(MinCvar(), DualCvar), (MinVariance(), LeastVariance)]
)
def test_a_programmes_wrong_answer_is_not_believed(objective, form, monkeypatch):
    problem, solve = factor_model(*SHAPES[0]), form.solve
    best = solve_verified(Free(), problem, objective=objective).objective

    def equal_weights(self):
        vertex, cut = solve(self)
        return vertex._replace(point=np.full(8, 1 / 8)), cut

    monkeypatch.setattr(form, "solve", equal_weights)
    answer = solve_verified(Free(), problem, objective=objective, fall_back=False)
    assert answer.objective == pytest.approx(best, abs=1e-7)
