"""Which rules collide, and the nearest portfolio, against linear programmes written here."""

import numpy as np
import pytest
from scipy.optimize import linprog

from sdbt.dominance.distribution import Distribution
from sdbt.problem.conditions import EachWeight, Totals, TurnoverCap, financing_rules
from sdbt.problem.problem import Problem
from sdbt.strategies import conflicts
from sdbt.strategies.tracking_error import TrackingError
from tests.support import answer, strategy

ENGINES = ["cuts", "pyomo"]
T, N = 12, 5


def seeded(seed, lead=0.0, scenarios=T):
    random = np.random.default_rng(seed)
    assets = random.normal(0.005, 0.03, (scenarios, N))
    return Problem.of(assets, assets.mean(axis=1) + lead), random


def random_rules(random):
    scores = random.normal(size=(3, 1, N))
    return [
        EachWeight("max_weight", "cap", np.ones(N, bool), high=random.uniform(0.22, 0.6)),
        EachWeight("min", "floor", np.arange(N) == 0, low=random.uniform(0, 0.2)),
        *(Totals("score", f"score {k}", scores[k], low=random.normal(0, 0.4)) for k in range(3)),
        TurnoverCap(random.dirichlet(np.ones(N)), random.uniform(0.2, 1.5)),
    ]


def textbook_holds(problem, words):
    """Whether these rules hold together. The variables are weights, trades and shortfalls."""
    size, rows, ceilings = 2 * N + T * T, [], []

    def at_most(ceiling, weights=0, trades=0, shortfalls=0):
        rows.append(
            np.r_[weights + np.zeros(N), trades + np.zeros(N), shortfalls + np.zeros(T * T)]
        )
        ceilings.append(ceiling)

    for rule in (each for each in problem.conditions if each.words in words):
        if isinstance(rule, TurnoverCap):
            at_most(rule.cap, trades=1)
            for unit, held in zip(np.eye(N), rule.held, strict=True):
                at_most(held, unit, -unit)
                at_most(-held, -unit, -unit)
            continue
        for row in rule.exposures if isinstance(rule, Totals) else np.eye(N)[rule.exposures]:
            at_most(min(rule.high, 99), row)
            at_most(min(-rule.low, 99), -row)
    y, units = problem.benchmark, np.eye(T * T).reshape(T, T, -1)
    for s in range(T if "ssd" in words else 0):
        at_most(np.maximum(y[s] - y, 0).sum(), shortfalls=units[s].sum(axis=0))
        for t in range(T):
            at_most(-y[s], -problem.assets[t], shortfalls=-units[s, t])
    at_most(1, 1)
    at_most(-1, -1)
    return linprog(np.zeros(size), rows, ceilings).status == 0


def test_the_named_rules_collide_and_none_is_to_spare():
    found = []
    for seed in range(40):
        problem, random = seeded(seed, lead=0.004 * (seed % 3 - 1))
        problem = problem.under(*random_rules(random))
        result = answer("ssd", problem, name_conflict=True)
        assert bool(result.conflict) == (result.status == "infeasible")
        if named := set(result.conflict):
            assert not textbook_holds(problem, named)
            assert all(textbook_holds(problem, named - {rule}) for rule in named)
            found.append(named)
    assert len(found) > 20
    assert {len(named) for named in found} >= {1, 2, 3}
    assert 3 < sum("ssd" in named for named in found) < len(found) - 3


def test_a_window_with_no_conflict_pays_for_none(monkeypatch):
    monkeypatch.setattr(conflicts, "solve_verified", None)
    assert answer("ssd", seeded(0)[0], name_conflict=True, or_nearest=True).constant is None


@pytest.mark.parametrize("spec", ["fsd", "tsd", "mv"])
def test_a_criterion_out_of_reach_is_named_alone(spec):
    problem, random = seeded(1, lead=0.1)
    problem = problem.under(random_rules(random)[0])
    assert answer(spec, problem, name_conflict=True).conflict == (spec,)


def test_forced_cash_can_be_named():
    problem, _ = seeded(1)
    floor = Totals("floor", "floor", np.ones((1, N)), low=0.8)
    problem = Problem(
        problem.assets,
        problem.benchmark,
        problem.probabilities,
        (*financing_rules(0.1, min_cash=0.3), floor),
    )
    assert answer("free", problem, name_conflict=True).conflict == ("min_cash = 0.3", "floor")


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(4))
def test_the_nearest_to_ssd_has_the_widest_scaled_tails(seed, engine):
    plain, random = seeded(seed, lead=0.03, scenarios=30)
    rules = [*financing_rules(0.2 * (seed % 2), max_cash=0.1 * (seed % 2)), random_rules(random)[0]]
    rules += [TrackingError(0.004)] * (seed > 1)
    problem = Problem(plain.assets, plain.benchmark, plain.probabilities, tuple(rules))
    found = answer("ssd", problem, engine, or_nearest=True)
    widest = answer("free:objective=scaled_tails", problem)
    assert (found.status, found.objective) == ("infeasible", None)
    assert found.constant == pytest.approx(-widest.objective, abs=1e-5 * problem.scale)
    assert found.violation > 0.01
    assert problem.limits.breach(found.weights) < 1e-7


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("spec", ["tsd", "sctsd", "mv", "snd:epsilon=0.001,power=2"])
def test_the_constant_serves_and_no_smaller_one_does(spec, engine):
    problem, _ = seeded(2, lead=0.03, scenarios=30)
    found = answer(spec, problem, engine, or_nearest=True)
    lifted = Distribution.of(problem.assets @ found.weights + found.constant)
    assert strategy(spec).violation(lifted, problem.target) < 1e-6 * problem.scale
    short = Problem.of(problem.assets + found.constant - 1e-5, problem.benchmark)
    assert answer(spec, short).status == "infeasible"


def test_no_constant_helps_a_variance():
    problem, _ = seeded(0)
    found = answer("mv", Problem.of(problem.assets, problem.benchmark / 100), or_nearest=True)
    assert (found.weights, found.note) == (None, "there is no nearest portfolio")


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("spec", ["ssd", "free"])
def test_a_mandate_beyond_the_cap_is_reached_with_the_least_turnover(spec, engine):
    held = np.eye(N)[0]
    cap = EachWeight("max_weight", "cap", np.ones(N, bool), high=0.4)
    found = answer(spec, seeded(0)[0].under(cap, TurnoverCap(held, 0.1)), engine, or_nearest=True)
    assert found.status == "infeasible"
    assert found.weights.max() == pytest.approx(0.4)
    assert np.abs(found.weights - held).sum() == pytest.approx(1.2)
    assert "110.00% more turnover" in found.note
