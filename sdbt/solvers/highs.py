"""A linear programme in HiGHS that keeps its basis between changes, to solve again quickly."""

import weakref
from collections import deque
from typing import NamedTuple

import highspy
import numpy as np

from sdbt.arrays import FloatArray, IntArray
from sdbt.problem.limits import Polytope
from sdbt.solvers.calls import package_version, record_call
from sdbt.solvers.outcome import NO_DEADLINE, Deadline, OutOfTime, SolverError, out_of_memory

_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_strategy": _DUAL_SIMPLEX,
    "simplex_scale_strategy": 0,  # returns arrive standardised
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
_OPTIMAL = highspy.HighsModelStatus.kOptimal
_INFEASIBLE = highspy.HighsModelStatus.kInfeasible
_TIME_LIMIT = highspy.HighsModelStatus.kTimeLimit
_MEMORY_LIMIT = highspy.HighsModelStatus.kMemoryLimit
# Emptied solvers, for the next programmes: making one costs as much as a small solve.
_IDLE: deque[highspy.Highs] = deque(maxlen=2)


class Vertex(NamedTuple):
    """A solution of the programme: the variables' values and the rows' dual multipliers."""

    point: FloatArray
    multipliers: FloatArray  # one per row; positive where a floor binds


class LinearProgramme:
    """Maximises `coefficients @ v` over a polytope, to which rows and columns can be added."""

    def __init__(
        self, coefficients: FloatArray, polytope: Polytope, deadline: Deadline = NO_DEADLINE
    ) -> None:
        self._deadline = deadline
        try:
            self._highs = _IDLE.pop()
        except IndexError:
            self._highs = highspy.Highs()
        weakref.finalize(self, _release, self._highs)
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._highs.addVars(len(coefficients), polytope.lower, polytope.upper)
        self.set_objective(coefficients)
        self.add_rows(polytope.rows, polytope.floors)
        self._highs.changeRowBounds(0, polytope.floors[0], polytope.floors[0])

    def set_objective(self, coefficients: FloatArray) -> None:
        self._highs.changeColsCost(
            len(coefficients), np.arange(len(coefficients), dtype=np.int32), -coefficients
        )

    def add_rows(self, rows: FloatArray, floors: FloatArray) -> None:
        count, width = rows.shape
        entries = np.arange(rows.size, dtype=np.int32)
        ceilings = np.full(count, np.inf)
        self._highs.addRows(
            count, floors, ceilings, rows.size, entries[::width], entries % width, rows.ravel()
        )

    def add_columns(
        self,
        rows: IntArray,
        values: FloatArray,
        coefficients: FloatArray | float = 0.0,
        upper: FloatArray | float = np.inf,
    ) -> None:
        """New variables, 0 or more, each with `values` in its `rows`. Shape (columns, entries)."""
        count, entries = rows.shape
        zeros, starts = np.zeros(count), entries * np.arange(count, dtype=np.int32)
        indices = rows.astype(np.int32).ravel()
        self._highs.addCols(
            count,
            zeros - coefficients,
            zeros,
            zeros + upper,
            rows.size,
            starts,
            indices,
            values.ravel(),
        )

    def drop_rows(self, rows: IntArray) -> None:
        self._highs.deleteRows(len(rows), rows.astype(np.int32))

    def set_bounds(self, lower: FloatArray, upper: FloatArray) -> None:
        """New bounds for the first variables."""
        self._highs.changeColsBounds(
            len(lower), np.arange(len(lower), dtype=np.int32), lower, upper
        )

    def set_floors(self, rows: IntArray, floors: FloatArray) -> None:
        for row, floor in zip(rows.tolist(), floors.tolist(), strict=True):
            self._highs.changeRowBounds(row, floor, np.inf)

    def solve(self) -> Vertex | None:
        """The best vertex, or None where HiGHS finds the rows contradictory."""
        status = self._run()
        # Nearly parallel cuts can spoil the warm basis, and seldom the dual method altogether.
        for method in (_DUAL_SIMPLEX, _PRIMAL_SIMPLEX):
            if status in (_OPTIMAL, _INFEASIBLE):
                break
            self._highs.clearSolver()
            self._highs.setOptionValue("simplex_strategy", method)
            status = self._run()
            self._highs.setOptionValue("simplex_strategy", _DUAL_SIMPLEX)
        if status == _INFEASIBLE:
            return None
        if status != _OPTIMAL:
            raise SolverError(f"HiGHS ended with: {self._highs.modelStatusToString(status)}")
        solution = self._highs.getSolution()
        return Vertex(np.array(solution.col_value), np.array(solution.row_dual))

    def infeasibility_proof(self) -> FloatArray:
        """The dual ray: row multipliers that HiGHS offers as proof of infeasibility."""
        ray = self._highs.getDualRay()[2]
        self._deadline.require()  # finding the ray can take another solve, which may be cut short
        return np.asarray(ray)

    def _run(self) -> highspy.HighsModelStatus:
        # HiGHS counts its limit over all solves of a programme.
        limit = self._highs.getRunTime() + self._deadline.require()
        self._highs.setOptionValue("time_limit", limit)
        record_call("cuts", "highs", package_version("highspy"))
        self._highs.run()
        status = self._highs.getModelStatus()
        if status == _TIME_LIMIT:
            raise OutOfTime
        if status == _MEMORY_LIMIT:
            raise out_of_memory("HiGHS")
        return status


def _release(highs: highspy.Highs) -> None:
    highs.clearModel()
    _IDLE.append(highs)
