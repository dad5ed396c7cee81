"""Finding and calling IPOPT, for the quadratic and nonlinear Pyomo models."""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from sdbt.solvers.outcome import Deadline, OutOfTime, SolverError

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
}


def solve_with_ipopt(model: pyo.ConcreteModel, deadline: Deadline, **options: Any) -> bool:
    """True once the variables hold a local optimum; False where the rows cannot be met."""
    options = _OPTIONS | options
    if executable := shutil.which("ipopt"):
        return _with_executable(executable, model, deadline, options)
    return _with_casadi(model, deadline, options)


def _with_executable(
    executable: str, model: pyo.ConcreteModel, deadline: Deadline, options: dict[str, Any]
) -> bool:
    solver = pyo.SolverFactory("ipopt", executable=executable)
    try:
        results = solver.solve(
            model, options=options, timelimit=deadline.require(), load_solutions=False
        )
    except subprocess.TimeoutExpired:
        raise OutOfTime from None
    ending = results.solver.termination_condition
    if ending == pyo.TerminationCondition.infeasible:
        return False
    if ending != pyo.TerminationCondition.optimal:
        raise SolverError(f"IPOPT ended with: {ending}")
    model.solutions.load_from(results)
    return True


def _with_casadi(model: pyo.ConcreteModel, deadline: Deadline, options: dict[str, Any]) -> bool:
    import casadi

    nlp = casadi.NlpBuilder()
    with tempfile.TemporaryDirectory(prefix="sdbt-") as folder:
        path = Path(folder, "model.nl")
        with path.open("w", newline="") as stream:
            # casadi reads only the plain form of the format.
            written = NLWriter().write(
                model,
                stream,
                linear_presolve=False,
                scale_model=False,
                export_defined_variables=False,
            )
        nlp.import_nl(str(path))
    solver = casadi.nlpsol(
        "model",
        "ipopt",
        nlp,
        {
            "expand": True,
            "print_time": False,
            "ipopt": options | {"max_wall_time": deadline.require()},
        },
    )
    found = solver(x0=nlp.x_init, lbx=nlp.x_lb, ubx=nlp.x_ub, lbg=nlp.g_lb, ubg=nlp.g_ub)
    ending = solver.stats()["return_status"]
    if ending == "NonIpopt_Exception_Thrown":
        raise KeyboardInterrupt  # casadi reports Ctrl-C as an ordinary ending
    if ending == "Infeasible_Problem_Detected":
        return False
    deadline.require()
    if not solver.stats()["success"]:
        raise SolverError(f"IPOPT ended with: {ending}")
    for variable, value in zip(written.variables, found["x"].nonzeros(), strict=True):
        variable.set_value(value, skip_validation=True)
    return True
