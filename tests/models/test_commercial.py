"""Gurobi and CPLEX keep to the time limit, and stop for a signal. They need the extra `slow`."""

import os
import signal
import subprocess

import pyomo.environ as pyo
import pytest

from sdbt.models.backends.linear import call_linear_solver
from sdbt.solvers.calls import using
from sdbt.solvers.outcome import Deadline
from tests.models.cases import close_knapsack, hard_knapsack

pytestmark = pytest.mark.slow


@pytest.fixture(params=["gurobi", "gurobi_direct", "appsi_gurobi", "cplex_direct", "appsi_cplex"])
def solver(request):
    pytest.importorskip("gurobipy" if "gurobi" in request.param else "cplex")
    with using(linear=request.param):
        model, best = close_knapsack()
        assert call_linear_solver(model, Deadline.after(60)).ending == "optimal"
        assert pyo.value(model.worth) == pytest.approx(best, abs=0.5)
        yield


def test_a_search_that_runs_out_of_time_keeps_its_answer_and_bound(solver):
    model = hard_knapsack()
    result = call_linear_solver(model, Deadline.after(1))
    assert (result.ending, result.has_solution) == ("stopped", True)
    assert pyo.value(model.worth) < result.bound <= 8 * 12_000 - 100_000 + 1e-6


@pytest.mark.parametrize("stop", ["INT", "TERM"])
def test_a_signal_is_not_taken_for_a_failed_solve(solver, request, stop):
    number = signal.Signals[f"SIG{stop}"]
    before = signal.signal(number, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(number, before))
    model = hard_knapsack()
    with (
        subprocess.Popen(["sh", "-c", f"sleep 1; kill -{stop} {os.getpid()}"]),
        pytest.raises(KeyboardInterrupt),
    ):
        call_linear_solver(model, Deadline.after(3))
