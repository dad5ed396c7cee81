"""Solving a linear or integer Pyomo model, with CBC, HiGHS or another that Pyomo knows."""

import re
from pathlib import Path

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.lp_writer import LPWriter

from sdbt.models.backends.factory import SolverResult, solve_in_factory
from sdbt.models.backends.installed import cbc_program, missing_coin_solver
from sdbt.models.backends.matrices import Matrices, matrices_of
from sdbt.models.backends.process import cut_short, deferred_signals, run_solver, scratch_folder
from sdbt.solvers.calls import chosen, package_version, record_call
from sdbt.solvers.outcome import Deadline, SolverError, out_of_memory

_USUAL = ("auto", "cbc", "highs", "gurobi", "cplex", "glpk", "scip")


def call_linear_solver(model: pyo.ConcreteModel, deadline: Deadline) -> SolverResult:
    """Solve with the chosen solver. By default that is CBC if it is installed, or else HiGHS."""
    name = chosen().linear
    if name in ("auto", "cbc") and (executable := cbc_program()):
        return solve_in_cbc(executable, model, deadline)
    if name in ("auto", "highs"):
        return solve_in_highs(model, deadline)
    if name == "cbc":
        raise missing_coin_solver(name)
    if name in ("ipopt", "pounce"):
        raise SolverError("it takes no integer variables")
    return solve_in_factory(name, model, deadline, _USUAL)


_HIGHS_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "mip_feasibility_tolerance": 1e-9,
    "mip_rel_gap": 0.0,  # by default it stops at a gap of 1e-4, and calls that optimal
    "mip_abs_gap": 1e-9,
}
_Status = highspy.HighsModelStatus
_STOPPED = (_Status.kTimeLimit, _Status.kSolutionLimit, _Status.kInterrupt)


def solve_in_highs(model: pyo.ConcreteModel, deadline: Deadline) -> SolverResult:
    matrices = matrices_of(model)
    integers = np.array([variable.is_integer() for variable in matrices.variables], np.int32)
    highs = _loaded(matrices, integers)
    record_call("pyomo", "highs", package_version("highspy"))
    status = _run_highs(highs, deadline)
    if status == _Status.kInfeasible:
        return SolverResult("infeasible", has_solution=False)
    if status == _Status.kOptimal:
        matrices.load(highs.getSolution().col_value)
        return SolverResult("optimal", has_solution=True)
    if status == _Status.kMemoryLimit:
        raise out_of_memory("HiGHS")
    if status not in _STOPPED:
        raise SolverError(f"HiGHS ended with: {highs.modelStatusToString(status)}")
    if not integers.any():
        return SolverResult("stopped", has_solution=False)
    info = highs.getInfo()
    if found := info.primal_solution_status == highspy.kSolutionStatusFeasible:
        matrices.load(highs.getSolution().col_value)
    bound = matrices.sense * info.mip_dual_bound
    return SolverResult("stopped", found, bound if np.isfinite(bound) else None)


def _loaded(matrices: Matrices, integers: np.ndarray) -> highspy.Highs:
    cost, rows = matrices.cost, matrices.rows
    if len(cost.nonlinear.places) or len(rows.nonlinear.places):
        raise ValueError("the model is not linear")
    highs = highspy.Highs()
    for name, value in _HIGHS_OPTIONS.items():
        highs.setOptionValue(name, value)
    column_count, row_count = len(integers), len(rows.constants)
    status = highs.passModel(
        column_count,
        row_count,
        len(rows.columns),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        cost.constants[0],
        np.bincount(cost.columns, cost.coefficients, column_count),
        *matrices.bounds,
        *(matrices.row_bounds - rows.constants),
        rows.rows.searchsorted(np.arange(row_count)),
        rows.columns,
        rows.coefficients,
        integers,
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the programme")
    return highs


def _run_highs(highs: highspy.Highs, deadline: Deadline) -> highspy.HighsModelStatus:
    highs.setOptionValue("time_limit", deadline.require())
    with deferred_signals() as pending:
        for moment in (highs.cbSimplexInterrupt, highs.cbMipInterrupt):
            moment.subscribe(lambda event: event.interrupt(bool(pending)))
        highs.run()
    return highs.getModelStatus()


_CBC_OPTIONS = (
    "-primalT 1e-9 -dualT 1e-9 -integerT 1e-9 -increment 1e-8 -timeMode elapsed "
    "-ratioGap 0 -allowableGap 1e-9"  # some builds stop at a gap of 1e-4, and call that optimal
)
_SHARE_FOR_SEARCH = 0.85  # of the time that remains; CBC needs the rest to stop and write
_HEADER_BYTES = 16  # the counts of rows and columns, and the objective


def solve_in_cbc(executable: str, model: pyo.ConcreteModel, deadline: Deadline) -> SolverResult:
    with scratch_folder() as folder:
        with (folder / "model.lp").open("w") as stream:
            symbols = LPWriter().write(model, stream).symbol_map.bySymbol
        seconds = deadline.require()
        log = _run_cbc(executable, folder, seconds)
        used_its_time = deadline.remaining < (1 - _SHARE_FOR_SEARCH) * seconds
        text = (folder / "solution.txt").read_text()
        if not text.endswith("\n"):
            raise cut_short("CBC")
        status_line, *lines = text.splitlines()
        result = _read_status(status_line, log, used_its_time)
        if result.has_solution:
            for name, value in _read_values(lines, (folder / "solution.bin").read_bytes()).items():
                if (variable := symbols.get(name)) is not None:
                    variable.set_value(value, skip_validation=True)
    return result


def _run_cbc(executable: str, folder: Path, seconds: float) -> str:
    """Run CBC on the model in `folder`, where it leaves its solution, and return its log."""
    command = [executable, "model.lp", *_CBC_OPTIONS.split()]
    command += ["-seconds", f"{min(seconds * _SHARE_FOR_SEARCH, 1e7):.3f}", "-solve"]
    command += ["-printingOptions", "all", "-solution", "solution.txt"]
    command += ["-saveSolution", "solution.bin"]
    record_call("pyomo", "cbc")
    log = run_solver("CBC", command, folder, "solution.txt", seconds)
    if version := re.search(r"Version: *(\S+)", log):
        record_call("pyomo", "cbc", version[1])
    return log


def _read_values(lines: list[str], binary: bytes) -> dict[str, float]:
    """Each variable's value: names from CBC's text file, and exact values from its binary one.

    CBC does not notice a full disk, so both files are checked against the binary's header.
    """
    if len(binary) < _HEADER_BYTES:
        raise cut_short("CBC")
    # After the header come the rows' values and duals, then the columns' values and reduced costs.
    rows, columns = np.frombuffer(binary, np.intc, count=2).tolist()
    if len(lines) < rows + columns or len(binary) < _HEADER_BYTES + 16 * (rows + columns):
        raise cut_short("CBC")
    values = np.frombuffer(binary, float, offset=_HEADER_BYTES)[2 * rows :][:columns].tolist()
    return {line.split()[-3]: value for line, value in zip(lines[-columns:], values, strict=True)}


def _read_status(status_line: str, log: str, used_its_time: bool) -> SolverResult:
    if status_line.startswith("Optimal"):
        return SolverResult("optimal", has_solution=True)
    if status_line.startswith(("Infeasible", "Integer infeasible")):
        # CBC also says so when its time runs out during preprocessing.
        return SolverResult("stopped" if used_its_time else "infeasible", has_solution=False)
    if not status_line.startswith("Stopped"):
        raise SolverError(f"CBC ended with: {status_line.strip()}")
    bound = re.search(
        r"best possible (-?[\d.]+(?:e[-+]?\d+)?)\)", log[log.find("Partial search") :]
    )
    found = "Partial search" in log and "no integer solution" not in status_line
    # Versions differ in the sign that they print for a maximum. The size is a bound either way.
    return SolverResult("stopped", found, abs(float(bound[1])) if bound else None)
