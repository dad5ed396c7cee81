from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import sdbt
from benchmarks.limits import limited
from benchmarks.problems import factor_model
from sdbt.models.first_order import solve_first_order
from sdbt.problem.conditions import TurnoverCap
from sdbt.problem.problem import Financing, Problem, TradePenalty
from sdbt.solvers.douglas_rachford import DouglasRachford
from sdbt.solvers.outcome import NO_DEADLINE, Deadline
from tests import brute_force
from tests.support import REFERENCE, answer, plan, seeds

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
def test_the_tree_and_the_integer_programme_need_no_search(spec, seed, without_search):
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


def test_a_best_day_out_of_reach_is_proven_infeasible():
    base = factor_model(100, 5)
    benchmark = base.benchmark - 0.01
    benchmark[benchmark.argmax()] = 0.3
    problem = Problem.of(base.assets, benchmark)
    assert (answer("ssd", problem).status, answer("fsd", problem).status) == (
        "optimal",
        "infeasible",
    )


def test_the_best_portfolio_so_far_survives_the_time_limit(monkeypatch):
    def run_out(runs, *_):
        runs.search.deadline = Deadline(0)

    monkeypatch.setattr(DouglasRachford, "run_round", run_out)
    found = sdbt.solve(strategy="snd:order=1,epsilon=0.0001", start="2021-10-11", end="2021-12")
    assert found.status == "feasible"
    assert found.mean < found.bound


def mandated(mandate, seed, scenarios):
    random = np.random.default_rng(seed)
    assets = random.normal(0.3, 1, (scenarios, 5)) + random.normal(0, 1, (scenarios, 1))
    benchmark = assets.mean(axis=1) + random.normal(-0.25, 0.3, scenarios)
    problem, held = Problem.of(assets, benchmark), random.dirichlet(np.full(5, 3.0))
    group = {"groups": np.array([[1.0, 1, 0, 0, 0]]), "group_lower": [0.3], "group_upper": [0.5]}
    limits = {
        "bounds": {"lower": np.full(5, 0.05), "upper": np.full(5, 0.4)},
        "groups": {name: np.array(value) for name, value in group.items()},
        "turnover": {"turnover": TurnoverCap(held, 0.6)},
        "shorts": {"lower": np.full(5, -0.2), "max_short": 0.3, "min_cash": -0.1, "max_cash": 0.2},
    }
    return replace(
        limited(problem, **limits.get(mandate, {})),
        financing=Financing(0.05, 0.02, 0.03),
        trade_penalty=TradePenalty(held, 0.1) if mandate == "penalty" else None,
        forecast=random.random(5),
    )


@pytest.mark.parametrize("spec", ["fsd", "snd:order=1,epsilon=0.02", "afsd:epsilon=0.03"])
@pytest.mark.parametrize(
    "mandate", ["bounds", "groups", "turnover", "shorts", "penalty", "forecast"]
)
@pytest.mark.parametrize("seed", seeds(1, 9))
def test_the_tree_matches_the_integer_programme_under_mandates(spec, mandate, seed, request):
    if seed % 2 == 0:
        request.getfixturevalue("without_search")
    if mandate == "forecast":
        spec += ",objective=forecast" if ":" in spec else ":objective=forecast"
    problem, solved = mandated(mandate, seed, 9 if seed else 6), plan(spec)
    criterion, objective = solved.strategy, solved.objective
    origin, unit = objective.units(problem)
    scaled = problem.for_solvers(unit)
    budget = getattr(criterion, "_criterion", lambda: criterion)().lift_budget(scaled)
    expected = solve_first_order(
        scaled, objective.for_cuts(scaled).linear, budget, -99, NO_DEADLINE
    )
    found = answer(spec, problem)
    assert found.status == expected.status, found.note
    if found.status == "optimal":
        assert found.objective == pytest.approx(origin + unit * expected.bound, abs=2e-5)


@pytest.mark.parametrize("power", [2, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize("seed", seeds(1, 9))
def test_higher_powers_match_the_best_of_all_rankings(power, seed):
    problem = mandated(None, seed, 4)
    problem, best = replace(problem, benchmark=problem.benchmark + 0.25), -np.inf
    for targets in permutations(problem.benchmark):

        def slack(w, targets=targets):
            return 1 - (np.maximum((targets - problem.assets @ w) / 0.1, 0) ** power).mean()

        rules = [{"type": "eq", "fun": lambda w: w.sum() - 1}, {"type": "ineq", "fun": slack}]
        w = minimize(
            lambda w: -problem.means @ w,
            np.full(5, 0.2),
            bounds=[(0, 1)] * 5,
            constraints=rules,
            tol=1e-9,
            options={"maxiter": 60},
        ).x
        if slack(w) > -1e-5 and abs(w.sum() - 1) < 1e-7:
            best = max(best, problem.means @ w)
    found = answer(f"snd:order=1,power={power},epsilon=0.1", problem)
    assert found.status == ("optimal" if best > -np.inf else "infeasible")
    assert best == -np.inf or found.mean == pytest.approx(best, abs=1e-4)


def test_an_open_window_reports_its_nearest_miss(without_search, monkeypatch, sdbt_cli):
    monkeypatch.setattr("sdbt.strategies.fsd._MOST_COLUMNS_FOR_A_TREE", 0)
    problem = factor_model(100, 10)
    offered = answer("ssd", problem).weights  # all that the search tries
    miss = (np.sort(problem.benchmark) - np.sort(problem.assets @ offered)).max()
    found = answer("fsd", problem)
    assert (found.status, found.weights, found.violation) == ("not_found", None, None)
    assert found.nearest_miss == pytest.approx(miss, rel=1e-4)
    assert "nearest miss" in " ".join(sdbt_cli("solve", "--strategy", "fsd").output.split())
    solves = sdbt.backtest(strategies="fsd", start="2021", jobs=1).solves
    assert (solves["nearest_miss"] > 0).tolist() == [True] * 4


@pytest.mark.slow
def test_the_sample_agrees_with_the_reference_and_is_mostly_solved():
    known = pd.read_csv(REFERENCE / "first_order_windows.csv")
    found = pd.DataFrame(
        vars(sdbt.solve(strategy="fsd", start=start, end=end))
        for start, end in zip(known["start"], known["end"], strict=True)
    )
    bounds = found["bound"].fillna(-np.inf)
    assert not (found["mean"] > known["bound"] + 1e-8).any()
    assert not (bounds < known["mean"] - 1e-8).any()
    assert found["mean"].count() >= 178
    assert (found["status"] == "optimal").sum() >= 28
    assert ((bounds - found["mean"]) / bounds.abs()).median() <= 0.04
