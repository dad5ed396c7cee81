"""The chosen solvers are the ones called, an unfit one is refused, and the run names them."""

import json
import re
import shutil
from importlib.metadata import version
from types import SimpleNamespace

import pyomo.environ as pyo
import pytest

import sdbt
from benchmarks.problems import factor_model
from sdbt.analysis.notices import cross_check_sentence
from sdbt.models.backends import factory
from sdbt.models.backends.installed import has_ipyopt
from sdbt.models.backends.linear import call_linear_solver
from sdbt.models.backends.trial import require_solvers
from sdbt.solvers.calls import Call, solver_versions, using
from sdbt.solvers.outcome import Deadline, MachineError
from tests.models.cases import close_knapsack, needs_cbc
from tests.support import answer, made_up_returns

RETURNS = made_up_returns(end="2001-06-30", freq="ME")
PROBLEM = factor_model(12, 5, seed=1)
# Pyomo's own interface to HiGHS is always there, so `SolverFactory` is always tested.
LINEAR = ["appsi_highs"] + [
    name for name, program in (("glpk", "glpsol"), ("scip", "scip")) if shutil.which(program)
]


def run(strategies=("ssd", "mv"), **settings):
    return sdbt.backtest(RETURNS, list(strategies), **{"risk_free": "RF", "jobs": 1} | settings)


@needs_cbc
def test_a_cross_check_uses_the_coin_solvers_and_says_so(tmp_path):
    result = run(cross_check=1, out=tmp_path)
    solvers = json.loads((tmp_path / "run.json").read_text())["solvers"]
    nonlinear = "ipopt" if has_ipyopt() or shutil.which("ipopt") else "pounce"
    assert solvers.keys() - {"daqp"} == {"highs", "cbc", nonlinear}
    assert all(re.fullmatch(r"\d+\.\d+\.\d+", each) for each in solvers.values())
    used = f"It used CBC {solvers['cbc']}, {nonlinear.upper()} {solvers[nonlinear]}."
    assert cross_check_sentence(result).endswith(used)


def test_a_solver_that_was_not_called_is_not_named():
    assert run(["equal"]).metadata.solvers == {}
    assert run(["ssd"], nonlinear="pounce").metadata.solvers.keys() <= {"highs", "daqp"}


@pytest.mark.slow
def test_the_choice_reaches_workers_and_their_calls_come_back():
    solvers = run(engine="pyomo", linear="appsi_highs", nonlinear="pounce", jobs=2).metadata.solvers
    assert solvers.keys() - {"daqp"} == {"highs", "appsi_highs", "pounce"}


def test_a_resumed_run_names_the_solvers_of_its_first_part(tmp_path, interrupted, monkeypatch):
    monkeypatch.setattr("sdbt.execution.tasks._SOLVES_PER_TASK", 1)
    settings = {"engine": "pyomo", "linear": "highs", "out": tmp_path}
    with monkeypatch.context() as patch, interrupted():
        patch.setattr("sdbt.models.backends.linear.package_version", lambda _: "0.1")
        run(["ssd"], **settings)
    assert run(["ssd"], **settings).metadata.solvers["highs"] == f"0.1 and {version('highspy')}"


def test_another_choice_does_not_resume(tmp_path, interrupted):
    with interrupted():
        run(["ssd"], engine="pyomo", linear="appsi_highs", out=tmp_path)
    resumed = run(["ssd"], engine="pyomo", linear="highs", out=tmp_path)
    assert "appsi_highs" not in resumed.metadata.solvers


def test_the_fallback_uses_the_choice(monkeypatch):
    monkeypatch.setattr("sdbt.strategies.base.maximise", lambda *_: 1 / 0)
    result = run(["ssd"], linear="appsi_highs")
    assert result.solves["fell_back"].all() and list(result.metadata.solvers) == ["appsi_highs"]


@pytest.mark.parametrize("name", ["highs", pytest.param("cbc", marks=needs_cbc), *LINEAR])
def test_each_linear_solver_agrees_with_the_cuts_engine(name):
    with using(linear=name) as calls:
        found = answer("ssd", PROBLEM, "pyomo")
        model, _ = close_knapsack()
        model.too_much = pyo.Constraint(expr=sum(model.taken.values()) >= 14)
        assert call_linear_solver(model, Deadline.after(60)).ending == "infeasible"
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
        model.too_much.set_value(sum(model.taken.values()) >= 12)  # only GLPK's log tells this
        assert call_linear_solver(model, Deadline.after(60)).ending == "infeasible"
    assert found.mean == pytest.approx(answer("ssd", PROBLEM).mean, abs=1e-8), found.note
    assert {call.solver for call in calls if call.engine == "pyomo"} == {name}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("backtest --linear-solver gurobbi", 'Did you mean "gurobi"?'),
        ("backtest --linear-solver zzz", "Choose from auto, cbc, highs, gurobi,"),
        ("backtest --nonlinear-solver zzz", "Choose from auto, ipopt, pounce,"),
        ("backtest --linear-solver ipopt", "cannot solve linear and integer"),
        ("solve --nonlinear-solver cbc", "cannot solve quadratically constrained"),
        ("solve --nonlinear-solver appsi_highs", "cannot solve quadratically constrained"),
        ("frontier --out f.png --linear-solver baron", 'cannot find the solver "baron"'),
        ("efficiency --portfolio Food=1 --start 2021 --nonlinear-solver ls", 'no solver "ls"'),
        ("compare Food --start 2021 --linear-solver cbc", 'pip install ".[coin]"'),
    ],
)
def test_an_unfit_solver_is_refused_first(no_executables, sdbt_cli, tmp_path, arguments, message):
    require_solvers.cache_clear()
    assert message in " ".join(sdbt_cli(*arguments.split(), status=2).output.split())
    assert not list(tmp_path.iterdir())


def test_a_solver_that_never_told_its_version_is_still_named():
    calls = [Call("pyomo", "cbc", ""), Call("pyomo", "ipopt", ""), Call("pyomo", "cbc", "2.10")]
    assert solver_versions(calls) == {"cbc": "2.10", "ipopt": "unknown"}


def test_cplex_is_refused_if_pyomo_hides_its_model(monkeypatch):
    later = SimpleNamespace(options={}, solve=lambda *_, **__: SimpleNamespace(solver=None))
    monkeypatch.setattr(pyo, "SolverFactory", lambda _: later)
    monkeypatch.setattr(factory, "_version", lambda *_: "22")
    with pytest.raises(MachineError, match="cannot be used with this release of Pyomo"):
        factory.solve_in_factory("cplex_direct", close_knapsack()[0], Deadline.after(60), ())
