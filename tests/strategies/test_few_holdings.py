"""The search over holdings: against enumeration and the reference, and its repeatability."""

from dataclasses import replace

import numpy as np
import pytest

import sdbt
from benchmarks.holdings import REFERENCE, tracking_problem
from benchmarks.limits import limited
from benchmarks.problems import factor_model
from sdbt.analysis.notices import solve_counts_sentence
from sdbt.cli.solve import _verdict
from sdbt.problem.problem import TradePenalty
from sdbt.solvers import CUT_SHORT, branching
from sdbt.solvers.outcome import Deadline, OutOfTime
from sdbt.strategies.verified import gap_unit
from tests.strategies.test_mandates import SLOW, choices, mandated, random_spec
from tests.support import answer, assert_same_results, made_up_returns, plan, seeds


def enumerated(spec, problem):
    """The best objective over every choice of assets and sides, or None."""
    limits, convex = problem.limits, limited(problem, max_holdings=None, min_position=0)
    each = list(choices(limits))
    if not limits.min_position:  # a weight may then take either side, so the widest choices do
        masks = {tuple(low != high) for low, high in each}
        widest = max(map(sum, masks))
        masks = [np.array(mask) for mask in masks if sum(mask) == widest]
        each = [(limits.lower * mask, limits.upper * mask) for mask in masks]
    each.append((0 * limits.lower, 0 * limits.upper))  # all in cash
    found = []
    for low, high in each:
        low, high = np.maximum(low, limits.lower), np.minimum(high, limits.upper)
        if (low <= high).all():
            found.append(answer(spec, limited(convex, lower=low, upper=high)))
    assert {one.status for one in found} <= {"optimal", "infeasible"}
    return max((one.objective for one in found if one.status == "optimal"), default=None)


@pytest.mark.parametrize("seed", seeds(10, 300))
def test_small_mandates_agree_with_enumeration(seed, monkeypatch):
    problem = mandated(seed)
    many = problem.assets.shape[1] > 5
    problem = limited(problem, max_holdings=2 if many else problem.limits.max_holdings or 3)
    spec = random_spec(seed, problem)
    best = enumerated(spec, problem)
    for steps in (branching._FIRST_STEPS, 0):  # with 0, the swaps run before any tree
        monkeypatch.setattr(branching, "_FIRST_STEPS", steps)
        found = answer(spec, problem)
        assert found.status == ("infeasible" if best is None else "optimal"), (spec, found.note)
        unit = gap_unit(plan(spec).objective, problem)
        assert found.objective == pytest.approx(best, abs=2e-5 * unit), spec


@pytest.mark.parametrize(
    "row", [pytest.param(row, marks=() if k == 2 else SLOW) for k, row in enumerate(REFERENCE)]
)
def test_tracking_portfolios_are_found_within_the_reference(row):
    problem = tracking_problem(row)
    found, margin = answer("ssd", problem, time_limit=600), 1e-5 * problem.scale
    assert np.count_nonzero(found.weights) <= row.max_holdings
    error = (problem.assets @ found.weights - problem.benchmark).std() * 252**0.5
    assert error <= row.max_tracking_error + 1e-6
    assert row.mean - 0.01 * abs(row.mean) <= found.mean <= row.bound + margin
    assert found.bound >= row.mean - margin
    assert not found.note


@pytest.mark.parametrize(
    "spec",
    [
        "tsd:objective=min_cvar",
        *(pytest.param(s, marks=SLOW) for s in ("ssd", "mv:objective=min_variance")),
    ],
)
def test_the_dive_and_swaps_alone_keep_to_shorts_forced_holdings_and_a_penalty(spec, monkeypatch):
    monkeypatch.setattr(branching._Search, "_explore", lambda *_: False)
    monkeypatch.setattr(branching, "_SWAP_STEPS", 50)
    lower = np.append(0.04, np.full(119, -0.1))
    base = replace(factor_model(252, 120), trade_penalty=TradePenalty(np.full(120, 1 / 120), 1e-4))
    rules = {"max_short": 0.2, "max_cash": 0.05, "min_position": 0.02, "max_tracking_error": 0.002}
    problem = limited(base, lower=lower, upper=np.full(120, 0.2), max_holdings=25, **rules)
    found = answer(spec, problem)
    held = found.weights[found.weights != 0]
    assert found.status == "feasible"
    assert found.objective < found.bound
    assert len(held) <= 25
    assert np.abs(held).min() > 0.02 - 1e-7
    assert found.weights[0] > 0.04 - 1e-7


@SLOW
def test_an_unproven_study_is_the_same_with_two_workers():
    frame = made_up_returns(end="2001-03-31", assets=[f"S{k}" for k in range(60)])
    config = {"constraints": {"max_holdings": 12, "max_tracking_error": 0.03}}
    config["solver"] = {"time_limit": 600}
    one, two = (
        sdbt.backtest(frame, "ssd", config=config, risk_free="RF", jobs=jobs) for jobs in (1, 2)
    )
    assert "feasible" in set(one.solves["status"])
    assert_same_results(one, two)


def test_solve_and_the_summary_show_the_gap_and_a_search_that_was_cut_short(monkeypatch):
    def stop(*_):
        raise OutOfTime

    monkeypatch.setattr(branching._Search, "_explore", stop)
    frame = made_up_returns(end="2001-03-31", assets=[f"S{k}" for k in range(60)])
    config = {"constraints": {"max_holdings": 12, "max_tracking_error": 0.03}}
    run = sdbt.backtest(frame, "ssd", config=config, risk_free="RF", jobs=1)
    gap = (1 - run.solves["objective"] / run.solves["bound"]).max()
    assert gap > 1e-3
    assert f"at most {gap:.2%}. time_limit cut " in solve_counts_sentence(run)
    one = sdbt.solve(frame, "ssd", config=config, risk_free="RF")
    assert f"a gap of {1 - one.objective / one.bound:.2%} ({CUT_SHORT})" in _verdict(one)


def test_only_the_time_limit_makes_an_answer_depend_on_the_clock(monkeypatch):
    monkeypatch.setattr(branching, "_SWAP_STEPS", 100)
    monkeypatch.setattr(branching, "_EFFORT_BY_QP", 600)
    problem = limited(factor_model(252, 100), max_holdings=20, max_tracking_error=0.002)
    quiet = answer("ssd", problem)
    # On this machine a second passes whenever the search looks at the clock.
    ticks = iter(range(10**6))
    monkeypatch.setattr(Deadline, "after", classmethod(lambda cls, s: cls(next(ticks) + s)))
    monkeypatch.setattr(Deadline, "remaining", property(lambda self: self.at - next(ticks)))
    busy, stopped = (answer("ssd", problem, time_limit=limit) for limit in (10**5, 300))
    assert (quiet.status, quiet.note) == (busy.status, busy.note) == ("feasible", "")
    assert (quiet.weights == busy.weights).all()
    assert quiet.bound == busy.bound
    assert (stopped.status, stopped.note) == ("feasible", CUT_SHORT)
    assert stopped.bound >= quiet.objective
