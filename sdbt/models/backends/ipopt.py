"""Finding and calling IPOPT, for the quadratic and nonlinear Pyomo models."""

import shutil
import subprocess
from typing import Any

import pyomo.environ as pyo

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
    from sdbt.models.backends.casadi_bridge import solve_in_casadi

    return solve_in_casadi(model, deadline, options)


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
