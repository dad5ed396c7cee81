"""Mandates at the level of one problem: enumeration, a textbook LP, and engine against engine."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.limits import limited
from benchmarks.problems import factor_model
from sdbt.problem.conditions import TurnoverCap
from sdbt.problem.problem import Financing, Problem, TradePenalty
from sdbt.solvers.outcome import Deadline
from sdbt.strategies.base import Free
from sdbt.strategies.objectives import MinVariance
from sdbt.strategies.verified import gap_unit
from tests.support import answer, plan, seeds

ENGINES = ["cuts", "pyomo"]
SLOW = pytest.mark.slow
CRITERIA = ["ssd", "tsd", "mv", "sctsd:grid=10", "free"]
CRITERIA += [f"snd:power={power},epsilon=0.0002" for power in (1, 2)]
OBJECTIVES = ["mean", "forecast", "scaled_tails", "rank_utility", "min_variance", "min_cvar"]
OBJECTIVES += ["tails", "penalised_mean,penalty=50"]


def mandated(seed, *, linear=False):
    """A small problem under a random mix of the rules; if `linear`, only those that an LP has."""
    random = np.random.default_rng(seed)
    scenarios, count = int(random.integers(8, 25)), int(random.integers(3, 9))
    base = factor_model(scenarios, count, seed)

    def sometimes(value, otherwise=0.0, chance=0.4):
        return value if random.random() < chance else otherwise

    short = sometimes(random.uniform(0.1, 0.6), chance=0.6)
    held = random.dirichlet(np.ones(count)) * (random.random(count) < 0.8)
    held[0] -= sometimes(0.4)
    lower = np.full(count, -sometimes(0.15, short))
    lower[1] = sometimes(0.05, lower[1], 0.2)
    limits = {
        "lower": lower * ((lower > 0) | (short > 0)),
        "upper": np.full(count, sometimes(random.uniform(0.4, 0.8), 2.0)),
        "groups": 1.0 * (np.arange(count) % 2 == 0)[None],
        "group_lower": np.array([sometimes(0.2, -np.inf)]),
        "group_upper": np.array([sometimes(0.7, np.inf)]),
        "turnover": sometimes(TurnoverCap(held, random.uniform(0.5, 1.5)), None),
        "max_short": short,
        "min_cash": sometimes(random.choice([-0.3, -0.3, 0.05])),
    }
    limits["max_cash"] = max(limits["min_cash"], sometimes(random.choice([0.2, 1])))
    if not linear:
        limits["max_tracking_error"] = sometimes(random.uniform(0.003, 0.01), None)
        limits["max_holdings"] = sometimes(int(random.integers(2, 5)), None)
        limits["min_position"] = sometimes(random.uniform(0.05, 0.3))
    p = random.dirichlet(np.full(scenarios, 3.0))
    problem = Problem(
        base.assets,
        sometimes(1.5, 1.0, 0.7) * base.benchmark - random.uniform(0, 0.004),
        sometimes(p, base.probabilities, 0.5),
        forecast=random.normal(0.02, 0.05, count),
        trade_penalty=sometimes(TradePenalty(held, random.uniform(0, 2e-3, count), 1e-4), None),
        financing=Financing(
            sometimes(random.uniform(0, 5e-4, scenarios)), sometimes(5e-4), sometimes(3e-4)
        ),
        cash_forecast=sometimes(random.normal(0.02, 0.05), None),
    )
    return limited(problem, **limits)


def textbook(problem, lower=None, upper=None):
    """The best mean less penalty under SSD, or -inf, with a variable for everything."""
    limits, money, penalty = problem.limits, problem.financing, problem.trade_penalty
    p, y, (scenarios, count) = problem.probabilities, problem.benchmark, problem.assets.shape
    sizes = [count] * 4 + [1, 1, scenarios**2]
    long, short, bought, sold, lent, borrowed, below = np.split(
        np.eye(sum(sizes)), np.cumsum(sizes)[:-1]
    )
    w, cash = long - short, lent - borrowed
    x = problem.assets @ w + np.reshape(money.cash, (-1, 1)) * cash
    x = x - money.short_fee * short.sum(axis=0) - money.borrow_spread * borrowed
    at_most = [
        (w, limits.upper if upper is None else upper),
        (-w, -(limits.lower if lower is None else lower)),
        (limits.groups @ w, np.minimum(limits.group_upper, 99)),
        (-limits.groups @ w, np.minimum(-limits.group_lower, 99)),
        (short.sum(axis=0), limits.max_short),
        (cash, limits.max_cash),
        (-cash, -limits.min_cash),
        ((bought + sold).sum(axis=0), limits.turnover.cap if limits.turnover else 99),
        (-below - np.tile(x, (scenarios, 1)), -y.repeat(scenarios)),
        (p @ below.reshape(scenarios, scenarios, -1), np.maximum(y[:, None] - y, 0) @ p),
    ]
    trading = penalty or limits.turnover
    cost = (penalty.rate @ (bought + sold) if penalty else 0) - p @ x
    result = linprog(
        1e3 * cost,
        np.vstack([rows for rows, _ in at_most]),
        np.hstack([ceilings for _, ceilings in at_most]),
        np.vstack([w - bought + sold, w.sum(axis=0) + cash]),
        np.append(trading.held if trading else np.zeros(count), 1),
        options={"primal_feasibility_tolerance": 1e-10},
    )
    assert result.status in (0, 2)
    return -np.inf if result.status else -result.fun / 1e3 - (penalty.fixed if penalty else 0)


def assert_attains(expected, spec, problem):
    for engine in ENGINES:
        found = answer(spec, problem, engine)
        assert found.status == ("optimal" if expected > -np.inf else "infeasible"), found.note
        if expected > -np.inf:
            assert found.objective == pytest.approx(expected, abs=1e-5 * problem.scale)


@pytest.mark.parametrize("seed", seeds(10, 100))
def test_ssd_matches_a_textbook_lp(seed):
    problem = mandated(seed, linear=True)
    assert_attains(textbook(problem), "ssd", problem)


def random_spec(seed, problem):
    random = np.random.default_rng([seed, 1])
    criterion, objective = random.choice(CRITERIA), random.choice(OBJECTIVES)
    if objective == "tails" and not problem.target.equally_likely:
        objective = "mean"
    return f"{criterion}{',' if ':' in criterion else ':'}objective={objective}"


@pytest.mark.parametrize("seed", seeds(8, 200))
def test_the_engines_agree(seed):
    problem = mandated(seed)
    spec = random_spec(seed, problem)
    fast, published = (answer(spec, problem, engine) for engine in ENGINES)
    assert fast.status in ("optimal", "infeasible"), (spec, fast.note)
    assert published.status == fast.status, (spec, published.note)
    unit = gap_unit(plan(spec).objective, problem)
    assert fast.objective == pytest.approx(published.objective, abs=2e-5 * unit), spec


def choices(limits):
    """The bounds for every way to make each asset long, short or out."""
    sides = (0, 1, -1) if limits.max_short else (0, 1)
    for signs in map(np.array, product(sides, repeat=len(limits.lower))):
        if 0 < np.count_nonzero(signs) <= (limits.max_holdings or len(signs)):
            least = limits.min_position * signs
            yield np.where(signs < 0, limits.lower, least), np.where(signs > 0, limits.upper, least)


SHORTS = {"max_short": 0.4, "lower": np.full(8, -0.4), "upper": np.full(8, 1.4)}


@pytest.mark.parametrize(
    ("spec", "rules"),
    [
        pytest.param("ssd", {"max_holdings": 2}, marks=SLOW),
        ("mv", {"max_holdings": 2}),
        pytest.param(
            "tsd:objective=min_cvar", {"max_holdings": 3, "min_position": 0.3}, marks=SLOW
        ),
        ("ssd", {"max_holdings": 2, "min_position": 0.2, **SHORTS}),
        pytest.param("ssd", {"min_position": 0.3}, marks=SLOW),
        pytest.param("tsd", {"max_holdings": 4, "min_position": 0.3, **SHORTS}, marks=SLOW),
    ],
)
def test_enumeration_agrees_on_eight_assets(spec, rules):
    base = factor_model(30, 8, seed=9)
    problem = limited(replace(base, benchmark=base.benchmark - 0.002), **rules)
    convex = limited(problem, max_holdings=None, min_position=0)
    each = [
        answer(spec, limited(convex, lower=low, upper=high))
        for low, high in choices(problem.limits)
    ]
    assert {found.status for found in each} == {"optimal", "infeasible"}
    best = max(found.objective for found in each if found.status == "optimal")
    assert best < answer(spec, convex).objective - 1e-4 * problem.scale  # the rules bind
    assert_attains(best, spec, problem)


def test_only_the_discrete_rule_makes_a_window_infeasible():
    problem = factor_model(30, 8)
    assert answer("ssd", problem).status == "optimal"
    assert_attains(-np.inf, "ssd", limited(problem, max_holdings=1))


class AfterSolves(Deadline):
    """Passes once it has been asked `at` times, which is once for each solve."""

    @property
    def remaining(self):
        object.__setattr__(self, "at", self.at - 1)
        return 60.0 if self.at >= 0 else 0.0


@pytest.mark.parametrize(
    ("engine", "assets"),
    [("cuts", 20), pytest.param("cuts", 120, marks=SLOW), pytest.param("pyomo", 10, marks=SLOW)],
)
def test_a_search_that_is_cut_short_keeps_a_true_bound(engine, assets):
    problem = limited(factor_model(30, assets), max_holdings=2)
    scaled, statuses = problem.standardised, set()
    best = answer("free:objective=min_variance", problem).objective / problem.scale
    for solves in (0, 80) if engine == "cuts" else (0, 2, 40):
        found = Free().solve(scaled, MinVariance(), engine, AfterSolves(solves))
        statuses.add(found.status)
        assert found.bound >= best - 1e-6 if solves else found.bound is None
        if found.weights is not None:
            assert problem.limits.breach(scaled.columns.weights(found.weights).round(9)) < 1e-7
    assert statuses == {"not_found", "feasible"}


@pytest.mark.parametrize("engine", ["cuts", pytest.param("pyomo", marks=SLOW)])
@pytest.mark.parametrize("spec", ["fsd", "afsd:epsilon=0.05", "dara"])
def test_local_searches_use_short_sales_and_cash(spec, engine):
    base = factor_model(10, 5, seed=1)
    plain = replace(base, benchmark=base.benchmark - 0.002, financing=Financing(1e-4, 1e-4, 1e-4))
    problem = limited(
        plain, lower=np.full(5, -0.3), upper=np.full(5, 2.0), max_short=0.3, min_cash=-0.2
    )
    found = answer(spec, problem, engine)
    assert found.status == ("approximate" if spec == "dara" else "optimal")
    assert found.weights.min() < 0
    assert found.mean > answer(spec, plain).mean
    if spec == "fsd":
        w, cash = found.weights, 1 - found.weights.sum()
        x = problem.assets @ w + 1e-4 * (cash + w[w < 0].sum() + min(cash, 0))
        assert (np.sort(x) >= np.sort(problem.benchmark) - 1e-8).all()
