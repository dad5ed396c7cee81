"""A fault of the machine stops the work. A solver's own failure is a result."""

import errno
import tempfile
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import sdbt
from benchmarks.problems import factor_model
from sdbt.diagnostics.stability import stability_witnesses
from sdbt.models.backends import casadi_bridge
from sdbt.models.backends.cbc import solve_with_cbc
from sdbt.models.portfolio import Model, dot
from sdbt.problem.problem import Problem
from sdbt.solvers.outcome import Deadline
from sdbt.strategies import base
from tests.support import answer, assert_same_results, made_up_returns

PROBLEM = factor_model(30, 5, seed=1)
AFTER_CBC = "import os, subprocess, sys\nsubprocess.run([CBC, *sys.argv[1:]])\n"


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def test_a_run_that_met_a_full_disk_resumes_to_the_undisturbed_result(tmp_path, monkeypatch):
    returns = made_up_returns(end="2001-09-30", freq="ME")

    def run(out):
        return sdbt.backtest(returns, "fsd", risk_free="RF", jobs=1, out=out)

    real_open, models = Path.open, []

    def filling(path, *args, **options):
        if path.name == "model.lp":
            models.append(path)
            if len(models) > 1:
                raise OSError(errno.ENOSPC, "No space left on device")
        return real_open(path, *args, **options)

    with monkeypatch.context() as patch:
        patch.setattr("sdbt.execution.tasks._SOLVES_A_TASK", 1)
        patch.setattr(Path, "open", filling)
        with pytest.raises(sdbt.SdbtError, match=r"No space left.*TMPDIR") as stop:
            run(tmp_path)
    assert "resumes" in stop.value.__notes__[0]
    assert_same_results(run(tmp_path), run(None))


@pytest.mark.parametrize(
    ("name", "code", "message"),
    [
        ("cbc", AFTER_CBC + "os.truncate('solution.txt', 0)", "cut short"),
        ("cbc", AFTER_CBC + "os.truncate('solution.txt', 100)", "cut short"),
        ("cbc", AFTER_CBC + "open('solution.txt', 'w').write('Optimal\\n')", "cut short"),
        ("cbc", AFTER_CBC + "os.truncate('solution.bin', 0)", "cut short"),
        ("cbc", AFTER_CBC + "os.truncate('solution.bin', 64)", "cut short"),
        ("cbc", "print('Unable to open file solution.txt')", "could not save"),
        ("cbc", "import os\nos.kill(os.getpid(), 9)", "CBC was killed"),
        ("cbc", "raise SystemExit('what(): std::bad_alloc')", "CBC ran out of memory"),
        ("ipopt", "import os\nos.kill(os.getpid(), 9)", "IPOPT was killed"),
        ("ipopt", "open('model.sol', 'w').write('Ipopt\\n\\nOptions\\n3')", "cut short"),
    ],
    ids=range(10),
)
def test_a_solver_that_the_machine_failed_gives_no_answer(install, name, code, message):
    install(name, code)
    with pytest.raises(sdbt.SdbtError, match=message):
        answer("ssd" if name == "cbc" else "mv", PROBLEM, "pyomo")


def test_a_solver_that_crashes_by_itself_is_a_failed_solve(install):
    install("cbc", "raise SystemExit('assertion failed')")
    found = answer("ssd", PROBLEM, "pyomo")
    assert (found.status, found.note) == ("failed", "pyomo: CBC gave no solution: assertion failed")


@pytest.mark.parametrize(
    "error", [MemoryError(), RuntimeError("std::bad_alloc"), ImportError("out of memory")]
)
def test_a_lack_of_memory_gives_no_answer(monkeypatch, error):
    monkeypatch.setattr(base, "maximise", raising(error))
    with pytest.raises(sdbt.SdbtError, match="out of memory"):
        answer("ssd", PROBLEM)


def test_having_no_temporary_folder_names_the_remedy(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.setattr(tempfile, "_candidate_tempdir_list", lambda: [str(tmp_path / "gone")])
    with pytest.raises(sdbt.SdbtError, match="TMPDIR"):
        answer("ssd", PROBLEM, "pyomo")
    with pytest.raises(sdbt.SdbtError, match="TMPDIR"):
        sdbt.backtest(made_up_returns(), "ssd", risk_free="RF", jobs=2)


def test_the_stability_search_does_not_pass_over_a_lack_of_memory(monkeypatch):
    class Starved:
        def __call__(self, **_):
            return {}

        def stats(self):
            return {"return_status": "Insufficient_Memory", "success": False}

    monkeypatch.setattr("shutil.which", lambda _: None)
    monkeypatch.setattr(casadi_bridge.casadi, "nlpsol", lambda *_: Starved())
    returns = np.array([[4.0, 2], [-1, 0], [5, 1]])
    problem = Problem.of(returns, returns[:, 0])
    with pytest.raises(sdbt.SdbtError, match="IPOPT ran out of memory"):
        list(stability_witnesses(problem, np.array([1.0, 0]), [0.1], 0, 60))


def test_a_search_that_was_stopped_is_not_taken_for_a_torn_file(install):
    install("cbc", "import os, sys\nsys.argv[2:2] = ['-maxNodes', '1']\nos.execv(CBC, sys.argv)")
    sizes = np.random.default_rng(0).integers(1, 1000, (5, 30))
    model = Model()
    model.taken = pyo.Var(range(30), domain=pyo.Binary)
    loads = [dot(row, model.taken.values()) for row in sizes]
    model.rooms = pyo.Constraint(range(5), rule=lambda _, k: loads[k] <= 7000)
    model.worth = pyo.Objective(expr=sum(loads), sense=pyo.maximize)
    result = solve_with_cbc(model, Deadline.after(60))
    assert result.ending == "stopped"
    assert result.has_solution
    assert 0 < pyo.value(model.worth) <= result.bound
