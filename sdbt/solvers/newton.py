"""Second-order steps among the cuts.

Tangents alone close in on a curved boundary slowly. Each step here solves the same rows with
the criterion's curvature in the objective, over the few assets that are held or nearly worth it.
So small a dense programme takes DAQP a fifth of the time of a warm LP.
"""

import daqp
import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.solvers.cuts import Separator
from sdbt.solvers.highs import Vertex
from sdbt.solvers.outcome import Deadline
from sdbt.solvers.relaxation import FEASIBILITY, Relaxation

_STEPS = 40
_CANDIDATE_ASSETS = 5
_DAMPING = 3e-3  # keeps the quadratic model strictly concave, and successive points close
_HEIGHT_DAMPING = 0.3  # with much less, all caps look parallel to DAQP
_UNBOUNDED = 1e30
_SCENARIOS_A_DAMPING = 1000
_OPTIMALITY = 3e-6
# Weights can differ in the third decimal within that gap. A sweep's must not depend on the start.
_SETTLED = 2e-8
# A breach or slack of the latest cut. Further out, older tangents steady the steps.
_CLOSING_IN = 1e-6
_LAST_DAMPING = 3e-5
_EQUALITY = 5  # DAQP's code for the sense of a row
_CYCLING, _TOO_MANY_PIVOTS = -2, -4  # and for these endings
_PIVOTS_A_ROW = 10


class _Stalled(Exception):
    """The rows are too nearly parallel for DAQP, and more assets would not help."""


def newton_search(
    relaxation: Relaxation, separator: Separator, start: Vertex, deadline: Deadline
) -> Vertex | None:
    """A proven optimum, or None. Either way the relaxation keeps the cuts met on the way."""
    at, optimum, damping = start, None, _DAMPING
    x = relaxation.returns(at.point)
    held_above = relaxation.box.lower + 1e-9
    free = np.arange(len(at.point)) >= relaxation.assets.shape[1]
    for _ in range(_STEPS):
        deadline.require()
        free |= at.point > held_above
        promise = relaxation.reduced_gains(at.multipliers)
        promise[free] = -np.inf
        ranking = promise.argsort()
        if promise[ranking[-1]] > -1e-9:
            free[ranking[-_CANDIDATE_ASSETS:]] = True
        try:
            step = _step(relaxation, separator, at, x, free, damping)
        except _Stalled:
            break
        if step is None:
            if free.all():
                break
            free[ranking[-2 * _CANDIDATE_ASSETS :]] = True
            continue
        at, x = step, relaxation.returns(step.point)
        breach, excess = relaxation.add(separator.cuts(x), x), relaxation.cap(at.point, x)
        if breach > FEASIBILITY or excess > _OPTIMALITY:
            continue
        gap = relaxation.bound(at.multipliers) - relaxation.value(at.point) + excess
        if gap <= _OPTIMALITY:
            optimum = at
            if gap <= _SETTLED or relaxation.curve or not separator.is_swept:
                break
            damping = _LAST_DAMPING
    return optimum


def _step(
    relaxation: Relaxation,
    separator: Separator,
    start: Vertex,
    x: FloatArray,
    free: BoolArray,
    damping: float,
) -> Vertex | None:
    point, multipliers = start
    columns = free.nonzero()[0]
    budget = len(columns)  # DAQP counts the variables' bounds first, and then the rows
    box, at = relaxation.box, point[columns]
    needs = relaxation.floors - relaxation.rows @ point
    hessian = _hessian(relaxation, separator, multipliers, x, columns, damping)
    # Older tangents say nothing that the curvature does not, and slow the last steps down.
    if relaxation.curve and relaxation.curve.is_smooth:
        older = relaxation.caps(len(needs)) & ~np.isnan(relaxation.labels)
        needs[older.nonzero()[0][:-1]] = -_UNBOUNDED
    elif separator.is_swept and not relaxation.curve and abs(needs[-1]) < _CLOSING_IN:
        needs[(~np.isnan(relaxation.labels)).nonzero()[0][:-1]] = -_UNBOUNDED
    lower = np.concatenate([box.lower[columns] - at, needs])
    upper = np.empty(len(lower))
    upper[:budget], upper[budget:] = box.upper[columns] - at, _UNBOUNDED
    senses = np.zeros(len(lower), dtype=np.intc)
    upper[budget], senses[budget] = lower[budget], _EQUALITY
    move, _, flag, info = daqp.solve(
        hessian,
        -relaxation.gains[columns],
        relaxation.rows.take(columns, axis=1),
        upper,
        lower,
        senses,
        primal_tol=1e-10,
        iter_limit=_PIVOTS_A_ROW * len(lower),
    )
    if flag in (_CYCLING, _TOO_MANY_PIVOTS):
        raise _Stalled
    if flag != 1:
        return None
    moved = point.copy()
    moved[columns] = at + move
    return Vertex(moved, -info["lam"][budget:])


def _hessian(
    relaxation: Relaxation,
    separator: Separator,
    multipliers: FloatArray,
    x: FloatArray,
    columns: IntArray,
    damping: float,
) -> FloatArray:
    hessian = np.zeros((len(columns), len(columns)))
    labels = relaxation.labels[: len(multipliers)]
    curved = ((multipliers > 0) & ~np.isnan(labels)).nonzero()[0]
    if len(curved):
        count = columns.searchsorted(relaxation.assets.shape[1])
        assets = relaxation.assets[:, columns[:count]]
        sources = [(separator, curved)]
        if relaxation.curve:
            caps = relaxation.caps(len(multipliers))[curved]
            sources = [(separator, curved[~caps]), (relaxation.curve, curved[caps])]
        for source, rows in sources:
            if len(rows):
                bend = source.curvature(x, assets, labels[rows], multipliers[rows])
                hessian[:count, :count] += bend
    else:
        # With many scenarios, a polyhedral boundary has so many facets that it too is curved.
        damping *= min(max(len(x) / _SCENARIOS_A_DAMPING, 1), 30)
    hessian.ravel()[:: len(columns) + 1] += damping
    if relaxation.curve:
        hessian[-1, -1] = _HEIGHT_DAMPING
    return hessian
