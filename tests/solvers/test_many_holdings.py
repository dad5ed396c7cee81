"""Solves that start from many holdings are right, and can be stopped."""

import signal

import highspy
import pytest

from benchmarks.mandates import from_equal_holdings, plain_loop
from benchmarks.problems import plan, solve
from sdbt.solvers.outcome import Deadline, OutOfTime

SLOW = "free:objective=min_cvar"  # it takes dozens of LPs from 5,000 holdings


def after_each_lp(monkeypatch, action):
    """Returns the list of the LPs run so far, by the time that each was allowed."""
    run, limits = highspy.Highs.run, []

    def watched(highs):
        limits.append(highs.getOptionValue("time_limit")[1] - highs.getRunTime())
        run(highs)
        action()

    monkeypatch.setattr(highspy.Highs, "run", watched)
    return limits


def test_ssd_agrees_with_a_plain_loop():
    problem = from_equal_holdings(200, 50)
    assert solve("ssd", problem) == pytest.approx(plain_loop(problem), abs=1e-4 * problem.scale)


def test_no_lp_follows_the_time_limit(monkeypatch):
    def expired(_):
        raise OutOfTime

    limits = after_each_lp(monkeypatch, lambda: monkeypatch.setattr(Deadline, "require", expired))
    answer = plan(SLOW).solve(from_equal_holdings(5000, 50), time_limit=60, fall_back=False)
    assert answer.status == "failed"
    assert "time limit" in answer.note
    assert len(limits) == 1
    assert limits[0] <= 60


def test_no_lp_follows_a_termination_signal(monkeypatch, request):
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGTERM, before))
    limits = after_each_lp(monkeypatch, lambda: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(KeyboardInterrupt):
        plan(SLOW).solve(from_equal_holdings(5000, 50), time_limit=60)
    assert len(limits) == 1
