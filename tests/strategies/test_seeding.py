"""A seed may cost the Pyomo engine time, and nothing else."""

from functools import cache

import numpy as np
import pytest

from benchmarks.objectives import EVERY_OBJECTIVE, convex_criteria, with_forecast
from benchmarks.problems import factor_model
from sdbt.models import portfolio
from sdbt.solvers.outcome import INFEASIBLE, Candidate, SolverError
from sdbt.strategies import base
from sdbt.strategies.objectives import MEAN
from sdbt.strategies.ssd import SecondOrder
from sdbt.strategies.verified import solve_verified
from tests.support import answer

PROBLEM = with_forecast(factor_model(30, 5, seed=2))
WRONG = {
    "worst asset": np.eye(5)[PROBLEM.means.argmin()],
    "random": np.random.default_rng(0).normal(size=5),
    "nan": np.full(5, np.nan),
}
CASES = [(criterion, MEAN) for criterion in convex_criteria()[1:]]
CASES += [(SecondOrder(), objective) for objective in EVERY_OBJECTIVE if not objective.is_linear]


@cache
def best(criterion, objective):
    return solve_verified(criterion, PROBLEM, objective=objective, fall_back=False).objective


def assert_pyomo_is_right(monkeypatch, fast_engine, criterion=SecondOrder(), objective=MEAN):  # noqa: B008
    expected = best(criterion, objective)
    monkeypatch.setattr(base, "maximise", fast_engine)
    found = solve_verified(criterion, PROBLEM, "pyomo", objective=objective, fall_back=False)
    assert found.status == "optimal", found.note
    assert found.objective == pytest.approx(expected, abs=1e-5 * PROBLEM.scale)


def claiming(weights):
    return lambda *_: Candidate("optimal", weights, bound=-1.0)


@pytest.mark.parametrize("seed", ["worst asset", "random"])
@pytest.mark.parametrize(("criterion", "objective"), CASES, ids=str)
def test_a_wrong_seed_gives_the_same_optimum(criterion, objective, seed, monkeypatch):
    assert_pyomo_is_right(monkeypatch, claiming(WRONG[seed]), criterion, objective)


@pytest.mark.parametrize(
    "fast_engine",
    [claiming(WRONG["nan"]), claiming(np.ones(2)), lambda *_: INFEASIBLE, lambda *_: 1 / 0],
    ids=["nan", "wrong shape", "infeasible", "crash"],
)
def test_pyomo_solves_where_the_fast_engine_offers_nothing(fast_engine, monkeypatch):
    assert_pyomo_is_right(monkeypatch, fast_engine)


def test_a_feasible_seed_with_a_false_bound_is_not_believed(monkeypatch):
    feasible = answer("ssd:objective=min_variance", PROBLEM)
    assert feasible.mean < best(SecondOrder(), MEAN) - 1e-3 * PROBLEM.scale
    assert_pyomo_is_right(monkeypatch, claiming(feasible.weights))


@pytest.mark.parametrize("ending", ["infeasible", "failed"])
def test_a_seeded_solve_without_a_portfolio_is_repeated_unseeded(ending, monkeypatch):
    solve = portfolio.solve_programme

    def upset_by_seeds(problem, objective, conditions, deadline, seed):
        if seed is not None and ending == "failed":
            raise SolverError("upset")
        return solve(problem, objective, conditions, deadline) if seed is None else INFEASIBLE

    monkeypatch.setattr(portfolio, "solve_programme", upset_by_seeds)
    assert_pyomo_is_right(monkeypatch, base.maximise)


@pytest.mark.parametrize("spec", ["ssd", "snd:epsilon=0.0001", "ssd:objective=min_cvar"])
def test_a_right_seed_needs_one_round(spec, monkeypatch):
    rounds, solve = [], portfolio.call_linear_solver
    monkeypatch.setattr(portfolio, "call_linear_solver", lambda *a: rounds.append(a) or solve(*a))
    assert answer(spec, factor_model(120, 12), "pyomo").status == "optimal"
    assert len(rounds) == 1
