"""Solving a nonlinear Pyomo model with IPOPT, its port POUNCE or another that Pyomo knows."""

import re
import shutil
from typing import Any

import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from sdbt.models.backends.factory import solve_in_factory
from sdbt.models.backends.installed import has_ipyopt, missing_coin_solver
from sdbt.models.backends.ipopt_library import call_library
from sdbt.models.backends.process import cut_short, run_solver, scratch_folder
from sdbt.solvers.calls import chosen, record_call
from sdbt.solvers.outcome import Deadline, OutOfTime, SolverError

_USUAL = ("auto", "ipopt", "pounce", "gurobi", "scip")
_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-9,
    "constr_viol_tol": 1e-9,
    "acceptable_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-8,
    "bound_relax_factor": 1e-10,
    "mu_strategy": "adaptive",
    "mumps_permuting_scaling": 0,  # several times faster on these programmes
    "expect_infeasible_problem": "yes",  # or a barely infeasible one can use up the iterations
}
_SOLVED, _INFEASIBLE = range(200), range(200, 300)  # AMPL's result codes


def call_nonlinear_solver(model: pyo.ConcreteModel, deadline: Deadline, **options: Any) -> bool:
    """True once the variables hold a local optimum; False where the constraints cannot be met.

    The solver is the chosen one. By default that is IPOPT if it is installed, or else POUNCE.
    `options` are IPOPT's, and reach only those two.
    """
    name, options = chosen().nonlinear, _OPTIONS | options
    if name in ("auto", "ipopt") and (executable := shutil.which("ipopt")):
        return _with_executable(executable, model, deadline, options)
    if name in ("auto", "ipopt") and has_ipyopt():
        return call_library("ipopt", model, deadline, options)
    if name in ("auto", "pounce"):
        return call_library("pounce", model, deadline, options)
    if name == "ipopt":
        raise missing_coin_solver(name)
    if name in ("cbc", "highs"):
        raise SolverError("it takes only linear rows")
    if (ending := solve_in_factory(name, model, deadline, _USUAL).ending) == "stopped":
        raise OutOfTime
    return ending == "optimal"


def _with_executable(
    executable: str, model: pyo.ConcreteModel, deadline: Deadline, options: dict[str, Any]
) -> bool:
    with scratch_folder() as folder:
        model_file = folder / "model.nl"
        with model_file.open("w", newline="") as stream:
            variables = (
                NLWriter().write(model, stream, linear_presolve=False, scale_model=False).variables
            )
        command = [executable, str(model_file), "-AMPL"]
        command += [f"{name}={value}" for name, value in options.items()]
        record_call("pyomo", "ipopt")
        run_solver("IPOPT", command, folder, "model.sol", deadline.require())
        # The file ends with the variables' values, and then "objno 0 CODE".
        numbers, marker, ending = (folder / "model.sol").read_text().rpartition("objno ")
        if not marker or "\n" not in ending:
            raise cut_short("IPOPT")
    if version := re.search(r"Ipopt (\d[\d.]*)", numbers):
        record_call("pyomo", "ipopt", version[1])
    code = int(ending.split()[1])
    if code in _INFEASIBLE:
        return False
    if code not in _SOLVED:
        raise SolverError(f"IPOPT ended with code {code}: {numbers.strip().splitlines()[0]}")
    for variable, value in zip(variables, numbers.split()[-len(variables) :], strict=True):
        variable.set_value(float(value), skip_validation=True)
    return True
