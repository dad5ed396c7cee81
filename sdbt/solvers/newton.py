"""Second-order steps among the cuts.

Tangents alone close in on a curved boundary slowly. Each step here solves the same rows with
the criterion's curvature in the objective, over the few assets that are held or nearly worth it.
So small a dense programme takes DAQP a fifth of the time of a warm LP.
"""

import daqp
import numpy as np

from sdbt.arrays import BoolArray, FloatArray
from sdbt.solvers.cuts import Separator
from sdbt.solvers.highs import Vertex
from sdbt.solvers.outcome import Candidate, Deadline
from sdbt.solvers.relaxation import FEASIBILITY, Relaxation

_STEPS = 40
_CANDIDATE_ASSETS = 5
_DAMPING = 3e-3  # keeps the quadratic model strictly concave, and successive points close
_HEIGHT_DAMPING = 0.3  # with much less, all caps look parallel to DAQP
_UNBOUNDED = 1e30
_SCENARIOS_A_DAMPING = 1000
_OPTIMALITY = 3e-6
_EQUALITY = 5  # DAQP's code for the sense of a row
_CYCLING, _TOO_MANY_PIVOTS = -2, -4  # and for these endings
_PIVOTS_A_ROW = 10


class _Stalled(Exception):
    """The rows are too nearly parallel for DAQP, and more assets would not help."""


def newton_search(
    relaxation: Relaxation, separator: Separator, start: Vertex, deadline: Deadline
) -> Candidate | None:
    """A proven optimum, or None. Either way the relaxation keeps the cuts met on the way."""
    point, multipliers = start
    x = relaxation.returns(point)
    free = np.zeros(len(point), dtype=bool)
    free[relaxation.assets.shape[1] :] = True
    for _ in range(_STEPS):
        deadline.require()
        free |= point > relaxation.box.lower + 1e-9
        promise = np.where(free, -np.inf, relaxation.reduced_gains(multipliers))
        if promise.max() > -1e-9:
            free[promise.argsort()[-_CANDIDATE_ASSETS:]] = True
        try:
            step = _step(relaxation, separator, Vertex(point, multipliers), x, free)
        except _Stalled:
            return None
        if step is None:
            if free.all():
                return None
            free[promise.argsort()[-2 * _CANDIDATE_ASSETS :]] = True
            continue
        point, multipliers = step
        x = relaxation.returns(point)
        breach, excess = relaxation.add(separator.cuts(x), x), relaxation.cap(point, x)
        if breach <= FEASIBILITY and excess <= _OPTIMALITY:
            bound = relaxation.bound(multipliers)
            if bound - relaxation.value(point) + excess <= _OPTIMALITY:
                return Candidate("optimal", relaxation.weights(point), bound)
    return None


def _step(
    relaxation: Relaxation,
    separator: Separator,
    start: Vertex,
    x: FloatArray,
    free: BoolArray,
) -> Vertex | None:
    point, multipliers = start
    columns = free.nonzero()[0]
    hessian = _DAMPING * np.eye(len(columns))
    labels = relaxation.labels[: len(multipliers)]
    curved = (multipliers > 0) & ~np.isnan(labels)
    if np.count_nonzero(curved):
        assets = relaxation.assets[:, free[: relaxation.assets.shape[1]]]
        count = assets.shape[1]
        caps = relaxation.caps(len(multipliers))
        for source, rows in ((separator, curved & ~caps), (relaxation.curve, curved & caps)):
            if source and rows.any():
                bend = source.curvature(x, assets, labels[rows], multipliers[rows])
                hessian[:count, :count] += bend
    else:
        # With many scenarios, a polyhedral boundary has so many facets that it too is curved.
        hessian *= min(max(len(x) / _SCENARIOS_A_DAMPING, 1), 30)
    box, at = relaxation.box, point[columns]
    needs = relaxation.floors - relaxation.rows @ point
    if relaxation.curve:
        hessian[-1, -1] = _HEIGHT_DAMPING
        if relaxation.curve.is_smooth:  # older tangents say nothing that the curvature does not
            older = relaxation.caps(len(needs)) & ~np.isnan(relaxation.labels)
            needs[older.nonzero()[0][:-1]] = -_UNBOUNDED
    lower = np.concatenate([box.lower[columns] - at, needs])
    upper = np.full(len(lower), _UNBOUNDED)
    upper[: len(columns)] = box.upper[columns] - at
    senses = np.zeros(len(lower), dtype=np.intc)
    budget = len(columns)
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
    moved[columns] += move
    return Vertex(moved, -info["lam"][len(columns) :])
