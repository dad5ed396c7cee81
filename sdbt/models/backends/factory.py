"""Calling any other solver through Pyomo's own `SolverFactory`, such as Gurobi, GLPK or SCIP."""

import logging
import math
import subprocess
from contextlib import redirect_stdout
from functools import cache
from io import StringIO
from typing import Any, Literal, NamedTuple

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from sdbt.errors import suggest
from sdbt.models.backends.process import deferred_signals
from sdbt.solvers.calls import record_call
from sdbt.solvers.outcome import Deadline, MachineError, OutOfTime, SolverError

# Pyomo would run any program on the PATH as an AMPL solver. A config may name only these.
_AMPL_SOLVERS = ("bonmin", "couenne", "knitro", "knitroampl", "minos", "snopt")
# By a word of the solver's name. Their defaults are looser than the check.
_OPTIONS: dict[str, dict[str, float]] = {
    "cplex": {"mip_tolerances_mipgap": 0, "simplex_tolerances_feasibility": 1e-9},
    "gurobi": {"MIPGap": 0, "FeasibilityTol": 1e-9, "IntFeasTol": 1e-9, "BarQCPConvTol": 1e-9},
    "highs": {"mip_rel_gap": 0, "primal_feasibility_tolerance": 1e-9},
    "scip": {"numerics/feastol": 1e-8},
}
# Each solver's own option for a limit in seconds. Some interface to each of these ignores Pyomo's
# `timelimit`. The others pass it on, or kill the solver's process soon after.
_TIME_LIMITS = {
    "cplex": "timelimit",
    "cuopt": "time_limit",
    "gurobi": "TimeLimit",
    "mosek": "dparam.optimizer_max_time",
    "sas": "maxtime",
    "xpress": "timelimit",
}
_CPLEX_INTERRUPTED = (13, 113, 114)  # its statuses for "aborted by the user"
# Pyomo has no public name for CPLEX's own model, which alone tells that status.
_CPLEX_MODELS = {"cplex_direct": "_solver_model", "appsi_cplex": "_cplex_model"}
_CLOSED_GAP = 2e-6  # in the objective's units, which are standard deviations
_Ending = pyo.TerminationCondition
_OPTIMAL = (_Ending.optimal, _Ending.locallyOptimal, _Ending.globallyOptimal)
_INFEASIBLE = (_Ending.infeasible, _Ending.infeasibleOrUnbounded)  # no model here is unbounded
_STOPPED = (_Ending.maxTimeLimit, _Ending.maxIterations, _Ending.maxEvaluations, _Ending.feasible)


class SolverResult(NamedTuple):
    """How a solve ended."""

    ending: Literal["optimal", "infeasible", "stopped"]
    has_solution: bool  # if so, the model's variables hold it
    bound: float | None = None  # on a maximised objective, from a search that was stopped


def solve_in_factory(
    name: str, model: pyo.ConcreteModel, deadline: Deadline, usual: tuple[str, ...]
) -> SolverResult:
    """`usual` are the solvers to offer for such a model, if the name is unknown."""
    record_call("pyomo", name, _version(name, usual))
    solver = pyo.SolverFactory(name)
    seconds = math.ceil(min(deadline.require(), 1e6))
    for word in name.split("_"):
        for option, value in _OPTIONS.get(word, {}).items():
            solver.options[option] = value
        if word in _TIME_LIMITS:
            solver.options[_TIME_LIMITS[word]] = seconds
    shows_log = {"tee": True} if name == "glpk" else {}
    with LoggingIntercept(StringIO(), "pyomo"), redirect_stdout(StringIO()) as log:
        try:
            with deferred_signals(also_at_once=True):
                results = solver.solve(model, load_solutions=False, timelimit=seconds, **shows_log)
        except subprocess.TimeoutExpired:
            raise OutOfTime from None
        except (OSError, MemoryError):
            raise
        except Exception as error:  # each of Pyomo's interfaces has errors of its own
            raise SolverError(f"{name} ended with: {' '.join(str(error).split())[:200]}") from error
        if _took_ctrl_c(name, solver, results.solver):
            raise KeyboardInterrupt
        ending = results.solver.termination_condition
        # Pyomo calls the ending "other" where GLPK's presolver proves that there is no solution.
        if ending in _INFEASIBLE or "HAS NO PRIMAL FEASIBLE SOLUTION" in log.getvalue():
            return SolverResult("infeasible", has_solution=False)
        if ending not in (*_OPTIMAL, *_STOPPED):
            raise SolverError(f"{name} ended with: {ending}")
        if found := len(results.solution) > 0:
            model.solutions.load_from(results)
    variables = list(model.component_data_objects(pyo.Var))
    for variable in variables if found else ():
        if variable.value is None:  # it is in no row, so the solver never saw it
            variable.set_value(variable.lb or 0, skip_validation=True)
    if not any(variable.is_integer() for variable in variables):
        is_solved = found and ending in _OPTIMAL
        return SolverResult("optimal" if is_solved else "stopped", is_solved)
    low, high = results.problem.lower_bound, results.problem.upper_bound
    gap = high - low if low is not None and high is not None else math.inf
    # Many solvers call a search optimal while a gap is still open.
    if found and ending in _OPTIMAL and not _CLOSED_GAP < gap < math.inf:
        return SolverResult("optimal", has_solution=True)
    found = found and _is_feasible(model, variables)
    return SolverResult("stopped", found, high if 0 < gap < math.inf else None)


def _took_ctrl_c(name: str, solver: Any, report: Any) -> bool:
    """Gurobi and CPLEX catch Ctrl-C themselves, and Pyomo reports that as a failed solve."""
    if name in _CPLEX_MODELS:
        if (cplex := getattr(solver, _CPLEX_MODELS[name], None)) is None:
            raise MachineError(
                f"{name} cannot be used with this release of Pyomo. Install Pyomo 6.11 or earlier, "
                "or choose another solver."
            )
        return cplex.solution.get_status() in _CPLEX_INTERRUPTED
    if "gurobi" in name and "terminated by the user" in str(report.termination_message):
        return True
    return "gurobi" in name and report.termination_condition == _Ending.resourceInterrupt


def _is_feasible(model: pyo.ConcreteModel, variables: list[Any]) -> bool:
    """Whether a stopped search left a solution in the variables, and not just some point."""
    rows = model.component_data_objects(pyo.Constraint, active=True)
    whole = all(abs(v.value - round(v.value)) < 1e-6 for v in variables if v.is_integer())
    return whole and all(row.slack() > -1e-6 for row in rows)


@cache
def _version(name: str, usual: tuple[str, ...]) -> str:
    """The solver's version. Raises if Pyomo does not know the solver, or cannot find it."""
    known = [each for each in (*pyo.SolverFactory, *_AMPL_SOLVERS) if not each.startswith("_")]
    if name not in known:
        advice = suggest(name, [*usual, *known], shown=len(usual))
        raise MachineError(f'Pyomo knows no solver "{name}". {advice}')
    with LoggingIntercept(StringIO(), "pyomo", logging.DEBUG):
        solver = pyo.SolverFactory(name)
        if not solver.available(exception_flag=False):
            raise MachineError(
                f'Pyomo cannot find the solver "{name}". Install it, with its program on the PATH.'
            )
        parts = solver.version() if hasattr(solver, "version") else None
    return ".".join(map(str, parts or ())).removesuffix(".0")
