"""A small, dense quadratic programme (QP) in DAQP."""

from typing import NamedTuple

import daqp
import numpy as np

from sdbt.arrays import FloatArray
from sdbt.solvers.calls import package_version, record_call

UNBOUNDED = 1e30
_EQUALITY = 5  # DAQP's code for the sense of a row
_SOLVED, _CYCLING, _TOO_MANY_PIVOTS = 1, -2, -4  # its exit flags


class QuadraticResult(NamedTuple):
    """How a QP ended. Its figures mean something only if it `is_solved`."""

    point: FloatArray
    multipliers: FloatArray  # one per row; positive where a floor binds
    value: float
    flag: int

    @property
    def is_solved(self) -> bool:
        return self.flag == _SOLVED

    @property
    def is_stalled(self) -> bool:
        return self.flag in (_CYCLING, _TOO_MANY_PIVOTS)


def minimise_quadratic(
    hessian: FloatArray,
    costs: FloatArray,
    bounds: tuple[FloatArray, FloatArray],
    rows: FloatArray,
    floors: FloatArray,
    **settings: int,
) -> QuadraticResult:
    """The least `v @ hessian @ v / 2 + costs @ v` within `bounds`, with `rows @ v >= floors`.

    The first row is the budget, and holds with equality.
    """
    budget = len(costs)  # DAQP counts the variables' bounds first, and then the rows
    lower = np.concatenate([bounds[0], floors])
    upper = np.full(len(lower), UNBOUNDED)
    upper[:budget] = bounds[1]
    upper[budget] = floors[0]
    senses = np.zeros(len(lower), dtype=np.intc)
    senses[budget] = _EQUALITY
    record_call("cuts", "daqp", package_version("daqp"))
    point, value, flag, info = daqp.solve(
        hessian, costs, rows, upper, lower, senses, primal_tol=1e-10, **settings
    )
    return QuadraticResult(point, -info["lam"][budget:], value, flag)
