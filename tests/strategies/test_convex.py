import numpy as np
import pytest

from benchmarks.problems import awkward, convex_specs, factor_model
from sdbt.dominance.relations import semideviation_gap, super_convex_gap
from sdbt.problem.problem import Problem
from sdbt.strategies.tsd import super_convex_bounds
from tests import brute_force
from tests.support import answer

ENGINES = ["cuts", "pyomo"]


def assert_engines_agree(spec, problem):
    fast, published = (answer(spec, problem, engine) for engine in ENGINES)
    assert fast.status == published.status != "failed", (fast.note, published.note)
    assert fast.mean == pytest.approx(published.mean, abs=1e-5 * problem.scale)
    return fast


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(14))
def test_ssd_matches_the_textbook_lp_with_ties_and_probabilities(seed, engine):
    returns, y, p = brute_force.small_case(seed, scenarios=8, assets=4)
    expected = brute_force.textbook_ssd(returns, y, p)
    found = answer("ssd", Problem.of(returns, y, p), engine)
    assert found.status == ("infeasible" if expected is None else "optimal")
    assert found.mean == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("spec", [*convex_specs(), "snd:power=1.5,epsilon=0.0003", "sctsd:grid=10"])
class TestBothEngines:
    def test_with_probabilities_and_a_cap(self, spec):
        base = factor_model(40, 8, seed=1)
        p = np.random.default_rng(0).dirichlet(np.full(40, 3.0))
        found = assert_engines_agree(spec, Problem.of(base.assets, base.benchmark - 5e-4, p, 0.3))
        assert found.weights.max() <= 0.3

    def test_with_tied_benchmark_returns(self, spec):
        base = factor_model(40, 8, seed=2)
        problem = Problem.of(base.assets, (1.3 * base.benchmark - 0.004).round(2))
        assert assert_engines_agree(spec, problem).status == "optimal"

    def test_with_duplicate_assets_and_more_assets_than_scenarios(self, spec):
        base = factor_model(6, 10, seed=3)
        doubled = Problem.of(np.tile(base.assets, 2), base.benchmark)
        assert assert_engines_agree(spec, doubled).mean == pytest.approx(
            answer(spec, base).mean, abs=1e-7
        )

    def test_against_cash(self, spec):
        returns = np.array([[0.03, -0.01, 0.09], [-0.01, 0.02, -0.05], [0.01, 0.005, 0.02]])
        found = assert_engines_agree(spec, Problem.of(returns, np.full(3, 0.001)))
        assert found.status == "optimal"
        assert (returns @ found.weights).min() >= 0.001 - 1e-3

    def test_prove_an_infeasible_window(self, spec):
        base = factor_model(30, 5)
        problem = Problem.of(base.assets, base.assets.max(axis=1) + 0.01)
        assert assert_engines_agree(spec, problem).status == "infeasible"


@pytest.mark.parametrize("engine", ENGINES)
def test_sctsd_trap_the_grid_says_nothing_above_the_best_outcome(engine):
    p = np.array([0.5, 0.49, 0.01])
    problem = Problem.of(np.array([[-0.3], [-0.3], [30]]), np.array([-1.0, 1, 1]), p)
    x = problem.distribution(np.ones(1))
    assert semideviation_gap(x, *super_convex_bounds(problem.target, 100)).size <= 0
    assert x.mean >= problem.target.mean
    assert answer("sctsd", problem, engine).status == "infeasible"


@pytest.mark.parametrize("seed", range(8))
def test_optimal_means_are_ordered(seed):
    base = factor_model(12 if seed % 2 else 90, 6, seed)
    snd = "snd:power={},epsilon={}".format
    for chain in (
        ["fsd", "ssd", "tsd", "dara"],
        ["sctsd:grid=25", "tsd"],
        ["ssd", snd(2, 0.0001), snd(1, 0.0001), snd(1, 0.001)],
    ):
        means = [answer(spec, base).mean for spec in chain]
        assert np.diff([-1 if mean is None else mean for mean in means]).min() >= -1e-5 * base.scale
        assert None not in means[1:]


@pytest.mark.parametrize("seed", range(100))
def test_awkward_problems_need_no_fallback(seed):
    problem, scale = awkward(seed)
    for spec in convex_specs(scale):
        found = answer(spec, problem)
        assert found.status in ("optimal", "infeasible"), found.note


def test_tsd_optimum_matches_a_scan_over_two_assets():
    random = np.random.default_rng(5)
    returns = random.normal([0.1, 0.6], [0.5, 2], (15, 2))
    returns += [0.1, 0.6] - returns.mean(axis=0)
    y, p = random.normal(-0.2, 1, 15), np.full(15, 1 / 15)
    grid = np.linspace(-8, 12, 2001)[:, None]

    def dominates(share):
        x = returns @ [1 - share, share]
        return (np.maximum(grid - x, 0) ** 2 @ p <= np.maximum(grid - y, 0) ** 2 @ p + 1e-12).all()

    largest = max(filter(dominates, np.linspace(0, 1, 1001)))
    assert 0 < largest < 1
    assert answer("tsd", Problem.of(returns, y)).weights[1] == pytest.approx(largest, abs=1.5e-3)


def test_dara_portfolio_pleases_power_utility_investors_on_both_engines():
    problem = factor_model(60, 6, seed=4)
    fast, published = (answer("dara", problem, engine) for engine in ENGINES)
    assert fast.status == published.status == "approximate"
    assert fast.mean == pytest.approx(published.mean, abs=2e-4 * problem.scale)
    x, y = problem.assets @ fast.weights, problem.benchmark
    for wealth in -y.min() + np.array([0.002, 0.01, 0.1, 1]):
        for aversion in (0.5, 2, 5, 20):
            ours, theirs = (
                np.mean((wealth + r) ** (1 - aversion)) ** (1 / (1 - aversion)) for r in (x, y)
            )
            assert ours >= theirs - 1e-3 * problem.scale


@pytest.mark.parametrize("grid", [0, 2, 25, 1000])
def test_the_check_and_the_solvers_reach_the_same_bounds_by_their_own_code(grid):
    problem = factor_model(200, 10, seed=grid)
    y = problem.target
    for x in map(problem.distribution, np.eye(10)):
        by_solvers = semideviation_gap(x, *super_convex_bounds(y, grid))
        assert super_convex_gap(x, y, grid) == pytest.approx(by_solvers, abs=1e-12)
