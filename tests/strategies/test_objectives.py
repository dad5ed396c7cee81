"""The objectives: by hand, against others' optima, and one engine against the other."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.limits import limited
from benchmarks.objectives import EVERY_OBJECTIVE, convex_criteria, with_forecast
from benchmarks.problems import awkward, factor_model
from sdbt.kinds import built_in
from sdbt.problem.conditions import TurnoverCap
from sdbt.problem.problem import Problem
from sdbt.problem.scenarios import shrunk
from sdbt.solvers.outcome import Candidate
from sdbt.strategies import base
from sdbt.strategies.base import Free
from sdbt.strategies.registry import refusal
from sdbt.strategies.verified import solve_verified
from tests.strategies.test_reference import sample_problem
from tests.support import REFERENCE, answer, plan, strategy

ENGINES = ["cuts", "pyomo"]
BY_NAME = {objective.kind: objective for objective in EVERY_OBJECTIVE}
ROWS = pd.read_csv(REFERENCE / "objective_windows.csv").values.tolist()


def solved(criterion, problem, name, engine="cuts"):
    return solve_verified(criterion, problem, engine, objective=BY_NAME[name], fall_back=False)


def is_slow(spec, engine):
    return engine == "pyomo" and not spec.startswith(("free:objective=min", "mv"))


@pytest.mark.parametrize(
    ("start", "end", "spec", "expected", "tolerance", "engine"),
    [
        pytest.param(*row, engine, marks=[pytest.mark.slow] * is_slow(row[2], engine))
        for row in ROWS
        for engine in ENGINES
    ],
)
def test_sample_windows(start, end, spec, expected, tolerance, engine):
    problem = sample_problem(start, end)
    if share := plan(spec).scenarios.shrink:
        problem = shrunk(problem, share)
    found = answer(spec, problem, engine, time_limit=300)
    assert (found.status, found.engine) == ("optimal", engine)
    assert found.objective == pytest.approx(expected, abs=tolerance)
    assert found.bound == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("mean", {}, 0.1),
        ("forecast", {}, 7),
        ("tails", {}, 0.1),
        ("scaled_tails", {}, 0.1),
        ("rank_utility", {"aversion": 1}, 0.75 * -0.2 + 0.25 * 0.4),
        ("penalised_mean", {"penalty": 2}, 0.1 - 2 * (0.7**2 + 0.1**2) / 4),
        ("min_variance", {}, -0.3),
        ("min_cvar", {"level": 0.25}, (0.5 * -0.2 + 0.25 * 0.4) / 0.75),
    ],
)
def test_one_asset_by_hand(name, options, expected, engine):
    problem = Problem.of(np.array([[0.4], [-0.2]]), np.array([-0.5, 0.5]))
    problem = replace(problem, forecast=np.array([7.0]))
    objective = built_in("objective")[name](**options)
    found = solve_verified(Free(), problem, engine, objective=objective, fall_back=False)
    assert (found.objective, found.bound, found.mean) == pytest.approx(
        (expected, expected, 0.1), abs=1e-6
    )


def mandated(seed, equally_likely):
    random = np.random.default_rng(seed)
    problem = with_forecast(factor_model(int(random.integers(8, 25)), 6, seed))
    groups = np.array([[1.0, 1, 0, 0, 0, 0], [0, 1, 1, 1, 0, 0]])
    turnover = TurnoverCap(random.dirichlet(np.full(6, 5)), 0.7) if seed % 2 else None
    caps = random.uniform(0.3, 0.6, 6)
    totals = {"groups": groups, "group_lower": [0.15, 0], "group_upper": [1, 0.55]}
    problem = limited(problem, upper=caps, turnover=turnover, **totals)
    problem = replace(problem, benchmark=problem.benchmark - 5e-4)
    if equally_likely:
        return problem
    return replace(problem, probabilities=random.dirichlet(np.full(len(problem.benchmark), 3)))


@pytest.mark.parametrize("round_", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2))])
@pytest.mark.parametrize("name", BY_NAME)
def test_the_engines_agree_under_mandates(name, round_):
    statuses = set()
    for number, criterion in enumerate(convex_criteria()):
        seed = 100 * round_ + 8 * number + list(BY_NAME).index(name)
        problem = mandated(seed, equally_likely=name == "tails" or seed % 3 == 0)
        fast, slow = (solved(criterion, problem, name, engine) for engine in ENGINES)
        assert fast.status == slow.status != "failed", (criterion, fast.note, slow.note)
        if fast.status == "optimal":
            assert fast.objective == pytest.approx(slow.objective, abs=1e-5 * problem.scale)
        statuses.add(fast.status)
    assert "optimal" in statuses


@pytest.mark.parametrize("name", sorted(set(BY_NAME) - {"tails"}))
def test_a_repeated_scenario_is_a_likelier_one(name):
    problem = with_forecast(factor_model(20, 5))
    counts = np.random.default_rng(0).integers(1, 4, 20)
    rows = np.arange(20).repeat(counts)
    repeated = Problem.of(problem.assets[rows], problem.benchmark[rows])
    pair = (
        replace(repeated, forecast=problem.forecast),
        replace(problem, probabilities=counts / counts.sum()),
    )
    first, second = (solved(strategy("ssd"), each, name).objective for each in pair)
    assert first == pytest.approx(second, abs=1e-5 * problem.scale)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("kind", ["mv", "tsd", "sctsd"])
def test_the_floor_on_the_mean_binds_when_the_mean_is_not_the_objective(kind, engine):
    y = np.array([-0.1, 0.0, 0.04, 0.1])
    problem = Problem.of(np.column_stack([np.zeros(4), y + 0.03]), y)
    found = solved(strategy(kind), problem, "min_variance", engine)
    assert found.weights == pytest.approx([0.75, 0.25], abs=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", BY_NAME)
def test_against_cash_only_a_riskless_mix_has_no_more_variance(name, engine):
    swing = np.array([0.02, -0.01, 0.03, -0.04])
    problem = Problem.of(np.column_stack([0.01 + swing, 0.01 - 3 * swing]), np.zeros(4))
    found = solved(strategy("mv"), with_forecast(problem), name, engine)
    assert found.weights == pytest.approx([0.75, 0.25], abs=1e-5)


@pytest.mark.parametrize("spec", ["ssd", "fsd", "afsd:epsilon=0.1", "dara"])
@pytest.mark.parametrize(("level", "size"), [(0, 1e-6), (-50, 1e6)])
def test_means_as_scores_of_any_scale_give_the_highest_mean(spec, level, size):
    problem = factor_model(8, 4, seed=1)
    scored = replace(problem, forecast=level + size * problem.means)
    found, plain = solved(strategy(spec), scored, "forecast"), answer(spec, problem)
    assert found.status == plain.status
    assert found.mean == pytest.approx(plain.mean, abs=1e-4 * problem.scale)
    assert found.objective == pytest.approx(level + size * found.mean)


def test_first_order_follows_the_forecast_and_not_the_mean():
    y = np.array([-0.1, 0.0, 0.1])
    problem = Problem.of(np.column_stack([y + 0.03, y - 0.01]), y)
    found = solved(strategy("fsd"), replace(problem, forecast=np.array([1.0, 2.0])), "forecast")
    assert (found.status, found.objective) == ("optimal", pytest.approx(1.75))


@pytest.mark.parametrize("seed", range(12))
def test_awkward_problems_need_no_fallback(seed):
    problem, scale = awkward(seed)
    problem, criterion = with_forecast(problem), convex_criteria(scale)[seed % 7]
    for name, objective in BY_NAME.items():
        if not objective.obstacle(problem):
            assert solved(criterion, problem, name).status in ("optimal", "infeasible")


@pytest.mark.parametrize(("seed", "status"), [(81, "infeasible"), (234, "optimal")])
def test_third_order_bounds_the_variance_where_the_means_are_equal(seed, status):
    assert solved(strategy("tsd"), with_forecast(awkward(seed)[0]), "forecast").status == status


def test_an_lp_that_defeats_the_dual_simplex_is_still_solved():
    assert solved(strategy("tsd"), awkward(327)[0], "min_variance").status == "optimal"


@pytest.mark.parametrize(
    ("name", "change", "reason"),
    [
        ("tails", {"probabilities": np.array([0.3, 0.7])}, "equally likely"),
        ("rank_utility", {"benchmark": np.array([-1.0, 0.1])}, "above -100%"),
        ("forecast", {}, "every eligible asset"),
        ("forecast", {"forecast": np.array([1, np.nan])}, "every eligible asset"),
    ],
)
def test_an_objective_without_meaning_fails_and_says_why(name, change, reason):
    problem = replace(Problem.of(np.eye(2), np.zeros(2)), **change)
    found = solved(Free(), problem, name)
    assert (found.status, found.weights) == ("failed", None)
    assert reason in found.note


@pytest.mark.parametrize("bound", [0.0, -9.0])
def test_the_check_holds_the_objective_to_its_bound(bound, monkeypatch):
    monkeypatch.setattr(base, "maximise", lambda *_: Candidate("optimal", np.eye(3)[0], bound))
    assert "its bound" in solved(Free(), factor_model(9, 3), "min_variance").note


@pytest.mark.parametrize(
    ("spec", "allowed"),
    [
        ("top", {"mean"}),
        ("fsd", {"mean", "forecast"}),
        ("snd:order=1,epsilon=0.1", {"mean", "forecast"}),
        ("dara", {"mean", "forecast"}),
        ("snd:epsilon=0.1", set(BY_NAME)),
        ("free", set(BY_NAME)),
    ],
)
def test_which_objectives_a_kind_takes(spec, allowed):
    assert {name for name, each in BY_NAME.items() if not refusal(strategy(spec), each)} == allowed


def test_scaled_tails_looks_at_the_portfolios_own_levels():
    # Its worst quarter loses 4% where the benchmark's loses nothing. At 3/4 and at 1 it leads.
    assets, benchmark = np.array([[-0.04], [0.04]]), np.array([0.02, 0.0])
    problem = Problem(assets, benchmark, np.array([0.25, 0.75]))
    result = answer("free:objective=scaled_tails", problem)
    assert result.objective == pytest.approx(-0.04)
