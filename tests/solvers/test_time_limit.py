"""The time limit stops HiGHS itself, and not only the loops around it."""

import highspy
import numpy as np
import pytest

from benchmarks.problems import factor_model
from sdbt.diagnostics.frontier import Frontiers
from sdbt.solvers.cutting_plane import maximise
from sdbt.solvers.objective_cuts import CutsObjective
from sdbt.solvers.outcome import Deadline, OutOfTime, SolverError
from sdbt.strategies.ssd import TailCuts

PROBLEM = factor_model(60, 10, seed=1).standardised


class AlwaysNearlyOver(Deadline):
    """Python never finds it passed, so only HiGHS can stop the solve."""

    remaining = 1e-12


def test_highs_stops_within_a_cutting_plane_solve():
    with pytest.raises(OutOfTime):
        maximise(
            PROBLEM, CutsObjective(PROBLEM.means), [TailCuts(PROBLEM)], AlwaysNearlyOver(np.inf)
        )


def test_a_retry_that_runs_out_of_time_says_so(monkeypatch):
    status = highspy.HighsModelStatus
    endings = []
    to_come = iter([status.kUnknown, status.kTimeLimit])
    monkeypatch.setattr(highspy.Highs, "run", lambda _: endings.append(next(to_come)))
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: endings[-1])
    with pytest.raises(OutOfTime):
        maximise(PROBLEM, CutsObjective(PROBLEM.means), [TailCuts(PROBLEM)], Deadline.after(60))


@pytest.mark.parametrize("panel", [Frontiers.close_up, Frontiers.mean_cvar])
def test_the_ends_of_a_frontier_keep_to_the_limit(panel):
    with pytest.raises(SolverError, match="raise time_limit"):
        next(panel(Frontiers(PROBLEM, "cuts", time_limit=1e-9)))
