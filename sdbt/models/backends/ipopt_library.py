"""Hands a Pyomo model to a library in this process: IPOPT through ipyopt, or its port POUNCE."""

import re
from collections.abc import Callable
from functools import cache
from importlib import import_module
from importlib.metadata import files
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo
from threadpoolctl import ThreadpoolController

from sdbt.arrays import FloatArray, IntArray
from sdbt.models.backends.matrices import Matrices, matrices_of
from sdbt.models.backends.process import deferred_signals
from sdbt.solvers.calls import package_version, record_call
from sdbt.solvers.outcome import Deadline, SolverError, out_of_memory

Library = Literal["ipopt", "pounce"]
_SOLVED, _INFEASIBLE, _NO_MEMORY = (0, 1, 6), 2, -102  # IPOPT's return codes
_FAILURES = {
    -1: "too many iterations",
    -2: "a failed restoration",
    -3: "an error in computing a step",
    3: "too small a step",
    4: "diverging iterates",
}


def call_library(
    library: Library, model: pyo.ConcreteModel, deadline: Deadline, options: dict[str, Any]
) -> bool:
    """True once the variables hold a local optimum; False where the constraints cannot be met."""
    matrices = matrices_of(model)
    threads, version = _loaded(library)
    start = np.array([variable.value or 0 for variable in matrices.variables], dtype=float)
    options = {k: float(v) if k.endswith(("factor", "tol")) else v for k, v in options.items()}
    deadline.require()
    record_call("pyomo", library, version)
    run = _run_ipyopt if library == "ipopt" else _run_pounce
    # IPOPT backs off by itself from a point where a power is undefined.
    with deferred_signals() as signals, np.errstate(all="ignore"), threads.limit(limits=1):
        point, status = run(matrices, _Callbacks(matrices, deadline, signals), start, options)
    if status == _NO_MEMORY:
        raise out_of_memory(library.upper())
    if status == _INFEASIBLE:
        return False
    if status not in _SOLVED:
        deadline.require()
        raise SolverError(f"{library.upper()} ended with {_FAILURES.get(status, f'code {status}')}")
    matrices.load(point.tolist())
    return True


@cache
def _loaded(library: Library) -> tuple[ThreadpoolController, str]:
    """Load a library. Returns a control of threads that knows its BLAS, and its version."""
    import_module("ipyopt" if library == "ipopt" else "pounce")
    version = _ipopt_version() if library == "ipopt" else package_version("pounce-solver")
    return ThreadpoolController(), version


def _ipopt_version() -> str:
    """The version of the IPOPT in ipyopt's wheel. ipyopt does not tell it, but its banner does."""
    for file in files("ipyopt") or ():
        if file.name.startswith("libipopt"):
            found = re.search(rb"Ipopt version (\d[\d.]*)", file.read_binary())
            return found[1].decode() if found else ""
    return ""


def _run_ipyopt(
    matrices: Matrices, calls: "_Callbacks", start: FloatArray, options: dict[str, Any]
) -> tuple[FloatArray, int]:
    def filling(function: Callable[..., FloatArray]) -> Callable[..., FloatArray]:
        def fill(*arguments: Any) -> FloatArray:
            *inputs, out = arguments
            out[:] = function(*inputs)
            return out

        return fill

    solver = import_module("ipyopt").Problem(
        len(start),
        *matrices.bounds,
        len(matrices.rows.constants),
        *matrices.row_bounds,
        tuple(indices.tolist() for indices in calls.jacobianstructure()),
        tuple(indices.tolist() for indices in calls.hessianstructure()),
        calls.objective,
        filling(calls.gradient),
        filling(calls.constraints),
        filling(calls.jacobian),
        filling(calls.hessian),
        intermediate_callback=calls.intermediate,
        ipopt_options=options,
    )
    point, _, status = solver.solve(start)
    return point, status


def _run_pounce(
    matrices: Matrices, calls: "_Callbacks", start: FloatArray, options: dict[str, Any]
) -> tuple[FloatArray, int]:
    solver = import_module("pounce").Problem(
        len(start), len(matrices.rows.constants), calls, *matrices.bounds, *matrices.row_bounds
    )
    for name, value in options.items():
        if not name.startswith("mumps"):
            solver.add_option(name, value)
    point, report = solver.solve(start)
    return point, report["status"]


class _Callbacks:
    """The model's values and derivatives, named as POUNCE asks. IPOPT sums repeated entries.

    A nonlinear term's `places` are its row, and then each variable by which it was differentiated.
    """

    def __init__(self, matrices: Matrices, deadline: Deadline, signals: list[int]) -> None:
        self._cost, self._rows = matrices.cost, matrices.rows
        self._deadline, self._signals = deadline, signals
        self._cost_slopes = self._cost.nonlinear.derivative()
        self._row_slopes = self._rows.nonlinear.derivative()
        self._cost_hessian, self._row_hessian = (
            second.where(second.places[:, 1] >= second.places[:, 2])  # the lower triangle
            for second in (self._cost_slopes.derivative(), self._row_slopes.derivative())
        )

    def objective(self, point: FloatArray) -> float:
        return float(self._cost.at(point)[0])

    def gradient(self, point: FloatArray) -> FloatArray:
        columns = np.concatenate([self._cost.columns, self._cost_slopes.places[:, 1]])
        slopes = np.concatenate([self._cost.coefficients, self._cost_slopes.at(point)])
        return np.bincount(columns, slopes, len(point)).astype(float)

    def constraints(self, point: FloatArray) -> FloatArray:
        return self._rows.at(point)

    def jacobianstructure(self) -> tuple[IntArray, ...]:
        return tuple(np.hstack([[self._rows.rows, self._rows.columns], self._row_slopes.places.T]))

    def jacobian(self, point: FloatArray) -> FloatArray:
        return np.concatenate([self._rows.coefficients, self._row_slopes.at(point)])

    def hessianstructure(self) -> tuple[IntArray, ...]:
        return tuple(np.vstack([self._cost_hessian.places, self._row_hessian.places]).T[1:])

    def hessian(self, point: FloatArray, multipliers: FloatArray, weight: float) -> FloatArray:
        of_rows = multipliers[self._row_hessian.places[:, 0]] * self._row_hessian.at(point)
        return np.concatenate([weight * self._cost_hessian.at(point), of_rows])

    def intermediate(self, *_: float) -> bool:
        """Whether to take another step."""
        return not self._signals and self._deadline.remaining > 0
