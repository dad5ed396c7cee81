"""Newton steps that speed up the cutting-plane method.

That method maximises over a `Relaxation`: the mandate's rows, and the linear cuts found so far.
Tangent cuts alone close in on a curved boundary slowly. Each step here is a quadratic programme
(QP): the same rows, with the constraints' curvature in the objective, over the few free columns,
which are the weights that are held or nearly worth holding. The QP solver DAQP takes a fifth of the
time of a warm LP on it. A point is optimal once it breaks no new cut and meets the bound that its
multipliers prove. A sweep is a series of solves of one problem, at rising epsilons.
"""

import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.problem.cuts import are_tangents
from sdbt.solvers.daqp import UNBOUNDED, minimise_quadratic
from sdbt.solvers.highs import Vertex
from sdbt.solvers.outcome import Deadline
from sdbt.solvers.relaxation import FEASIBILITY, Relaxation

_STEPS = 40
_CANDIDATE_ASSETS = 5
_MOST_FREE = 600  # a step's time grows with the cube of its columns, and its memory with the square
_DAMPING = 3e-3  # keeps the quadratic model strictly concave, and successive points close
_CONCAVE_DAMPING = 0.3  # with much less, all objective cuts look parallel to DAQP
_SCENARIOS_PER_DAMPING = 1000
_OPTIMALITY = 3e-6
# Within that gap weights can differ in the third decimal, so a sweep closes it further: its
# results must not depend on the warm start.
_SETTLED = 2e-8
# Older tangents steady the steps, until the latest cut is this close to binding.
_CLOSING_IN = 1e-6
_LAST_DAMPING = 3e-5
_PIVOTS_PER_ROW = 10


class _Stalled(Exception):
    """The rows are too nearly parallel for DAQP, and more assets would not help."""


def newton_search(relaxation: Relaxation, start: Vertex, deadline: Deadline) -> Vertex | None:
    """Step from `start` to a proven optimum, or return None. New cuts stay in `relaxation`."""
    at = start
    optimum = None
    damping = _DAMPING
    lowest, highest = relaxation.polytope.lower + 1e-9, relaxation.polytope.upper - 1e-9
    # A variable after the columns is a concave objective's value, and is always free.
    free = np.arange(len(at.point)) >= relaxation.assets.shape[1]
    # Steps free a few columns at a time, and an LP is quicker to move many.
    most_waiting = _MOST_FREE if relaxation.problem.trade_penalty else np.inf
    for number in range(_STEPS):
        deadline.require()
        gains = relaxation.reduced_costs(at.multipliers)
        if relaxation.problem.columns:  # holdings that are kept, and unused shorts, rest at a cap
            capped = at.point >= highest
            free |= (at.point > lowest) & ~capped
            gains[capped] *= -1  # what a move away from the cap would gain
            if free.sum() > _MOST_FREE or np.count_nonzero(gains[~free] > 1e-9) > most_waiting:
                break
        else:
            free |= at.point > lowest
        gains[free] = -np.inf
        ranking = gains.argsort()
        if gains[ranking[-1]] > -1e-9:
            free[ranking[-_CANDIDATE_ASSETS:]] = True
        # The steps can creep along an old tangent, as newer ones are met within DAQP's tolerance.
        is_creeping = number >= _STEPS // 2 and len(relaxation.separators) > 1
        try:
            step = _step(relaxation, at, free, damping, is_creeping)
        except _Stalled:
            break
        if step is None:
            if free.all():
                break
            free[ranking[-2 * _CANDIDATE_ASSETS :]] = True
            continue
        at = step
        breach = relaxation.add_cuts(at.point)
        excess = relaxation.add_objective_cuts(at.point)  # by which the objective was overstated
        if breach > FEASIBILITY or excess > _OPTIMALITY:
            continue
        gap = relaxation.bound(at.multipliers) - relaxation.value(at.point) + excess
        if gap <= _OPTIMALITY:
            optimum = at
            if gap <= _SETTLED or relaxation.concave or not relaxation.in_sweep:
                break
            damping = _LAST_DAMPING
    return optimum


def _step(
    relaxation: Relaxation, start: Vertex, free: BoolArray, damping: float, is_creeping: bool
) -> Vertex | None:
    """The next point, moving only the `free` variables; None if DAQP finds none."""
    point = start.point
    columns = free.nonzero()[0]
    polytope = relaxation.polytope
    at = point[columns]
    shortfalls = relaxation.floors - relaxation.rows @ point
    hessian = _hessian(relaxation, start, columns, damping)
    # Older tangents say nothing that the curvature does not, and slow the last steps down.
    # A shortfall of -UNBOUNDED switches a row off.
    if relaxation.concave and relaxation.concave.is_smooth:
        older = relaxation.objective_rows(len(shortfalls)) & are_tangents(relaxation.labels)
        shortfalls[older.nonzero()[0][:-1]] = -UNBOUNDED
    elif relaxation.in_sweep and not relaxation.concave and abs(shortfalls[-1]) < _CLOSING_IN:
        shortfalls[are_tangents(relaxation.labels).nonzero()[0][:-1]] = -UNBOUNDED
    elif is_creeping:
        shortfalls[relaxation.older_tangents()] = -UNBOUNDED
    bounds = polytope.lower[columns] - at, polytope.upper[columns] - at
    costs, rows = -relaxation.coefficients[columns], relaxation.rows.take(columns, axis=1)
    pivots = _PIVOTS_PER_ROW * (len(columns) + len(shortfalls))
    found = minimise_quadratic(hessian, costs, bounds, rows, shortfalls, iter_limit=pivots)
    if found.is_stalled:
        raise _Stalled
    if not found.is_solved:
        return None
    moved = point.copy()
    moved[columns] = at + found.point
    return Vertex(moved, found.multipliers)


def _hessian(relaxation: Relaxation, at: Vertex, columns: IntArray, damping: float) -> FloatArray:
    """The damped Hessian of the Lagrangian, in the variables `columns`."""
    hessian = np.zeros((len(columns), len(columns)))
    scenarios, assets = relaxation.assets.shape
    count = columns.searchsorted(assets)
    if (curvature := relaxation.curvature(at, columns[:count])) is not None:
        hessian[:count, :count] = curvature
    else:
        # With many scenarios, a polyhedral boundary has so many facets that it too is curved.
        damping *= min(max(scenarios / _SCENARIOS_PER_DAMPING, 1), 30)
    hessian.ravel()[:: len(columns) + 1] += damping  # on the diagonal
    if relaxation.concave:
        hessian[-1, -1] = _CONCAVE_DAMPING
    return hessian
