"""Where the check draws its lines. Each test makes a solver claim something just either side."""

import numpy as np
import pytest

from sdbt.problem.conditions import TurnoverCap
from sdbt.problem.problem import Problem
from sdbt.solvers.outcome import Candidate
from tests.support import answer, strategy

UNIT_BENCHMARK = np.array([-1.0, 1.0])  # mean 0, sd 1
TWINS = np.column_stack([UNIT_BENCHMARK, UNIT_BENCHMARK])


@pytest.fixture
def check(monkeypatch):
    """The verdict on a claimed optimum. `bound` is in benchmark sds above the benchmark's mean."""

    def verdict(problem, weights, bound=0.0, spec="ssd"):
        claim = Candidate("optimal", np.array(weights, dtype=float), bound)
        monkeypatch.setattr(type(strategy(spec)), "solve", lambda *_: claim)
        return answer(spec, problem)

    return verdict


def assert_rejected(found, complaint):
    assert (found.status, found.weights) == ("failed", None)
    assert complaint in found.note


def one_asset(sd, sds_behind=0.0):
    return Problem.of(sd * (UNIT_BENCHMARK[:, None] - sds_behind), sd * UNIT_BENCHMARK)


@pytest.mark.parametrize("sd", [0.01, 5])
@pytest.mark.parametrize("spec", ["fsd", "ssd", "tsd", "sctsd:grid=0", "mv"])
def test_a_portfolio_may_miss_its_criterion_by_a_millionth_of_an_sd(check, spec, sd):
    within = check(one_asset(sd, sds_behind=0.9e-6), [1], spec=spec)
    assert within.status == "optimal"
    assert within.violation == pytest.approx(0.9e-6 * sd, rel=1e-4)
    assert_rejected(check(one_asset(sd, sds_behind=1.1e-6), [1], spec=spec), "fails the check")


@pytest.mark.parametrize("sd", [0.01, 5])
def test_an_optimum_may_miss_its_bound_by_a_hundred_thousandth_of_an_sd(check, sd):
    within = check(one_asset(sd), [1], bound=0.9e-5)
    assert within.status == "optimal"
    assert within.bound == pytest.approx(0.9e-5 * sd)
    assert_rejected(check(one_asset(sd), [1], bound=1.1e-5), "its bound")


def test_an_optimum_needs_a_bound(check):
    assert_rejected(check(one_asset(0.01), [1], bound=None), "its bound")


def test_the_reported_bound_is_never_below_the_mean(check):
    found = check(one_asset(0.01, sds_behind=-1), [1], bound=1 - 1e-7)
    assert found.bound == found.mean == pytest.approx(0.01)


def test_weights_may_break_the_turnover_cap_by_a_ten_millionth(check):
    problem = Problem.of(TWINS, UNIT_BENCHMARK)
    cap = TurnoverCap(held=np.array([0.5, 0.5]), cap=0.2)
    problem = problem.under(cap)

    def trading(turnover):
        columns = problem.standardised.columns
        return check(problem, columns.split(np.array([0.5 + turnover / 2, 0.5 - turnover / 2])))

    assert trading(0.2 + 0.9e-7).status == "optimal"
    assert_rejected(trading(0.2 + 1.1e-7), "break their limits")
    assert_rejected(trading(0.5), "break their limits by 0.3")


def test_weights_above_their_cap_are_rejected(check):
    problem = Problem.of(TWINS, UNIT_BENCHMARK, max_weight=0.6)
    assert check(problem, [0.6, 0.4]).status == "optimal"
    assert_rejected(check(problem, [0.7, 0.3]), "break their limits by 0.1")
