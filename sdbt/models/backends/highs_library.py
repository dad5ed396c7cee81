"""Hands a linear or integer Pyomo model to HiGHS, in this process."""

import highspy
import numpy as np
import pyomo.environ as pyo

from sdbt.models.backends.matrices import Matrices, matrices_of
from sdbt.models.backends.result import LinearResult
from sdbt.models.backends.signals import held_signals
from sdbt.solvers.outcome import Deadline, SolverError, out_of_memory

_OPTIONS = {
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


def solve_in_highs(model: pyo.ConcreteModel, deadline: Deadline) -> LinearResult:
    matrices = matrices_of(model)
    integers = np.array([variable.is_integer() for variable in matrices.variables], np.int32)
    highs = _loaded(matrices, integers)
    status = _run(highs, deadline)
    if status == _Status.kInfeasible:
        return LinearResult("infeasible", has_solution=False)
    if status == _Status.kOptimal:
        matrices.load(highs.getSolution().col_value)
        return LinearResult("optimal", has_solution=True)
    if status == _Status.kMemoryLimit:
        raise out_of_memory("HiGHS")
    if status not in _STOPPED:
        raise SolverError(f"HiGHS ended with: {highs.modelStatusToString(status)}")
    if not integers.any():
        return LinearResult("stopped", has_solution=False)
    info = highs.getInfo()
    if found := info.primal_solution_status == highspy.kSolutionStatusFeasible:
        matrices.load(highs.getSolution().col_value)
    bound = matrices.sense * info.mip_dual_bound
    return LinearResult("stopped", found, bound if np.isfinite(bound) else None)


def _loaded(matrices: Matrices, integers: np.ndarray) -> highspy.Highs:
    cost, rows = matrices.cost, matrices.rows
    if len(cost.curved.places) or len(rows.curved.places):
        raise ValueError("the model is not linear")
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    width, height = len(integers), len(rows.constants)
    status = highs.passModel(
        width,
        height,
        len(rows.columns),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        cost.constants[0],
        np.bincount(cost.columns, cost.coefficients, width),
        *matrices.bounds,
        *(matrices.row_bounds - rows.constants),
        rows.rows.searchsorted(np.arange(height)),
        rows.columns,
        rows.coefficients,
        integers,
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the programme")
    return highs


def _run(highs: highspy.Highs, deadline: Deadline) -> highspy.HighsModelStatus:
    highs.setOptionValue("time_limit", deadline.require())
    with held_signals() as held:
        for moment in (highs.cbSimplexInterrupt, highs.cbMipInterrupt):
            moment.subscribe(lambda event: event.interrupt(bool(held)))
        highs.run()
    return highs.getModelStatus()
