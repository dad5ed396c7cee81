import numpy as np
import pytest

import sdbt
from benchmarks.problems import factor_model
from sdbt.problem.problem import Problem
from sdbt.strategies import fsd
from tests import brute_force
from tests.support import answer

CASES = {
    "fsd": {},
    "snd:order=1,epsilon=0.3": {"epsilon": 0.3},
    "afsd:epsilon=0.15": {"almost": 0.15},
}


def assert_matches_brute_force(spec, seed, engine="cuts"):
    returns, y, p = brute_force.small_case(seed, scenarios=4 + seed % 3 // 2)
    expected = brute_force.best_first_order_mean(returns, y, p, **CASES[spec])
    found = answer(spec, Problem.of(returns, y, p), engine)
    assert found.status == ("infeasible" if expected is None else "optimal"), found.note
    assert found.mean == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("spec", CASES)
@pytest.mark.parametrize("seed", range(30))
def test_small_problems_match_brute_force(spec, seed):
    assert_matches_brute_force(spec, seed, "pyomo" if seed % 5 == 0 else "cuts")


@pytest.mark.parametrize("spec", CASES)
@pytest.mark.parametrize("seed", range(30, 50))
def test_the_integer_programme_needs_no_help_from_the_search(spec, seed, monkeypatch):
    monkeypatch.setattr(fsd, "search_rankings", lambda *_: None)
    assert_matches_brute_force(spec, seed)


def test_a_large_problem_gets_a_verified_portfolio_and_the_second_order_bound():
    problem = factor_model(100, 10)
    found = answer("snd:order=1,epsilon=0.0001", problem)
    shortfall = np.sort(problem.benchmark) - np.sort(problem.assets @ found.weights)
    assert found.status == "feasible"
    assert np.maximum(shortfall, 0).mean() <= 0.0001 + 1e-8
    assert (
        found.mean
        < found.bound
        == pytest.approx(answer("snd:epsilon=0.0001", problem).mean, rel=1e-4)
    )


def test_finding_nothing_is_not_called_infeasible():
    base = factor_model(100, 5)
    # No portfolio reaches the benchmark's best day, but that takes the integer programme to prove.
    benchmark = base.benchmark - 0.01
    benchmark[benchmark.argmax()] = 0.3
    found = answer("fsd", Problem.of(base.assets, benchmark))
    assert (found.status, found.weights) == ("not_found", None)
    assert found.bound is not None


def test_the_best_portfolio_so_far_survives_the_time_limit():
    window = {"start": "2021-10-11", "end": "2021-12"}  # few enough days for the integer programme
    found = sdbt.solve(strategy="snd:order=1,epsilon=0.0001", time_limit=4, **window)
    assert found.status == "feasible"
    assert found.mean < found.bound
