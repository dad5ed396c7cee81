"""The penalty on trades: against a textbook LP, brute force and the other engine."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.limits import limited
from benchmarks.objectives import EVERY_OBJECTIVE, convex_criteria, with_forecast
from benchmarks.problems import awkward, factor_model
from sdbt.problem.conditions import TurnoverCap
from sdbt.problem.problem import TradePenalty
from sdbt.strategies.verified import solve_verified
from tests.support import answer

ENGINES = ["cuts", "pyomo"]


def penalised(problem, held, rate, sold=0.0):
    return replace(problem, trade_penalty=TradePenalty(held, rate, rate * sold))


def holdings(problem, seed=0, invested=1.0):
    random, count = np.random.default_rng(seed), problem.assets.shape[1]
    held = random.random(count) * (random.permutation(count) <= count // 2)
    return invested * held / held.sum()


def best_by_lp(problem, rows, ceilings):
    """Variables: the weights, the trades' sizes, and any others that `rows` have."""
    penalty, count = problem.trade_penalty, problem.assets.shape[1]
    w, size, _ = np.split(np.eye(rows.shape[1]), [count, 2 * count])
    result = linprog(
        penalty.rate * size.sum(axis=0) - problem.means @ w,
        np.vstack([rows, w - size, -w - size]),
        np.concatenate([ceilings, penalty.held, -penalty.held]),
        [w.sum(axis=0)],
        [1],
    )
    return -result.fun - penalty.fixed if result.success else -np.inf


def textbook_ssd(problem):
    y, p, count = problem.benchmark, problem.probabilities, problem.assets.shape[1]
    returns = np.tile(np.pad(problem.assets, [(0, 0), (0, count)]), (len(y), 1))
    rows = np.block(
        [
            [-returns, -np.eye(len(y) ** 2)],
            [np.zeros((len(y), 2 * count)), np.kron(np.eye(len(y)), p)],
        ]
    )
    ceilings = np.concatenate([-np.repeat(y, len(y)), np.maximum(y[:, None] - y, 0) @ p])
    return best_by_lp(problem, rows, ceilings)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("rate", "invested", "sold"), [(3e-4, 1, 0), (2e-3, 0.7, 0.2), (1e-3, 0, 0), (0.1, 1, 0)]
)
def test_ssd_agrees_with_the_textbook_lp(rate, invested, sold, engine):
    problem = factor_model(14, 8, seed=3)
    problem = penalised(problem, holdings(problem, invested=invested), rate, sold)
    found, expected = answer("ssd", problem, engine), textbook_ssd(problem)
    assert found.status == "optimal"
    assert (found.objective, found.bound) == pytest.approx((expected, expected), abs=1e-7)
    turnover = np.abs(found.weights - problem.trade_penalty.held).sum() + sold
    assert found.objective == pytest.approx(found.mean - rate * turnover, abs=1e-14)


@pytest.mark.parametrize("searches", [True, False])
@pytest.mark.parametrize("rate", [1e-3, 2e-2])
def test_fsd_agrees_with_brute_force(rate, searches, request):
    if not searches:
        request.getfixturevalue("without_search")
    problem = factor_model(4, 5, seed=2)
    problem = penalised(problem, holdings(problem, invested=0.9), rate, sold=0.1)
    rows = np.pad(-problem.assets, [(0, 0), (0, 5)])
    expected = max(best_by_lp(problem, rows, -np.array(y)) for y in permutations(problem.benchmark))
    found = answer("fsd", problem)
    assert (found.status, found.objective) == ("optimal", pytest.approx(expected, abs=1e-7))


@pytest.mark.parametrize("spec", ["ssd", "tsd", "mv", "free:objective=min_cvar"])
@pytest.mark.parametrize("seed", range(3))
def test_turnover_never_rises_with_the_penalty(spec, seed):
    problem = factor_model(60, 12, seed)
    held = holdings(problem, seed)
    found = [answer(spec, penalised(problem, held, rate)) for rate in (0, 1e-4, 1e-3, 1e-2, 100)]
    assert found[0].objective == pytest.approx(answer(spec, problem).objective, abs=1e-7)
    turnovers = np.array([np.abs(each.weights - held).sum() for each in found])
    assert np.diff(turnovers).max() <= 1e-6
    assert turnovers[-1] < turnovers[0] - 0.01


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("rate", [0.05, 100])
@pytest.mark.parametrize("spec", ["ssd", "tsd", "fsd", "dara"])
def test_acceptable_holdings_are_kept_exactly(spec, rate, engine):
    problem = factor_model(20, 6, seed=1)
    held = np.array([0.5, 0.3, 0.2 - 5e-8, 5e-8, 0, 0])
    problem = replace(problem, benchmark=problem.assets @ held - 1e-3)
    assert answer(spec, penalised(problem, held, rate), engine).weights.tolist() == held.tolist()


@pytest.mark.parametrize("engine", ENGINES)
def test_the_floor_on_the_mean_forces_a_trade(engine):
    assets = np.array([[0.0, 0.02], [0.0, 0.02]])
    problem = replace(factor_model(2, 2), assets=assets, benchmark=np.array([-0.01, 0.03]))
    found = answer("mv", penalised(problem, np.array([1.0, 0]), rate=1), engine)
    assert found.weights == pytest.approx([0.5, 0.5], abs=1e-6)


@pytest.mark.parametrize(
    ("row", "column"),
    [
        pytest.param(row, column, marks=[pytest.mark.slow] * (row != column % 7))
        for row in range(len(convex_criteria()))
        for column in range(len(EVERY_OBJECTIVE))
    ],
)
def test_the_engines_agree_under_a_mandate(row, column):
    criterion, objective = convex_criteria()[row], EVERY_OBJECTIVE[column]
    problem = with_forecast(factor_model(16, 7, seed=row))
    held = holdings(problem, column, invested=0.9)
    problem = limited(problem, upper=0.6, turnover=TurnoverCap(held, 1.7) if row % 2 else None)
    problem = replace(problem, benchmark=problem.benchmark - 1e-3)
    if not objective.needs_equal_probabilities:
        problem = replace(problem, probabilities=np.random.default_rng(row).dirichlet([5] * 16))
    problem = penalised(problem, held, rate=5e-4, sold=0.1)
    cuts, pyomo = (
        solve_verified(criterion, problem, engine, objective=objective, fall_back=False)
        for engine in ENGINES
    )
    assert (cuts.status, pyomo.status) == ("optimal", "optimal")
    assert cuts.objective == pytest.approx(pyomo.objective, abs=1e-5 * problem.scale)


@pytest.mark.parametrize("seed", range(28))
def test_a_penalty_changes_no_status_on_awkward_problems(seed):
    problem, scale = awkward(seed)
    criterion = convex_criteria(scale)[seed % 7]
    costly = penalised(problem, holdings(problem, seed), scale * 10.0 ** (2 * (seed % 4) - 2))
    plain, found = (solve_verified(criterion, p, fall_back=False) for p in (problem, costly))
    assert found.status == plain.status != "failed"
