"""A bootstrap test of whether a portfolio is inefficient at second order beyond chance.

The null is that some risk averter prefers the portfolio to every mix of it and the assets. A risk
averter's marginal utility is a weighted sum of steps, here at the portfolio's deciles. So under the
null, for some such weights, no asset leads the portfolio. The statistic follows Post (2003); the
recentring of the resamples is our own, and rests on simulation.

An asset's lead at a decile is its mean return less the portfolio's, in standard errors, over the
rows in which the portfolio is at or below that decile.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.dominance.bootstrap_test import RESAMPLES, ExcessCounts, excess_counts
from sdbt.problem.limits import Polytope
from sdbt.solvers.highs import LinearProgramme
from sdbt.solvers.outcome import SolverError

_STEPS = 10
_ROUNDING = 1e-9
_LEAST_SD = 1e-6  # of the largest return, so that a constant lead has a finite statistic


class Inefficiency(NamedTuple):
    """The statistic, its p-value, and the mix of assets towards which every risk averter gains."""

    statistic: float
    p_value: float
    direction: FloatArray | None  # None where the statistic is 0 or less


def draw_resamples(periods: int, seed: int, count: int = RESAMPLES) -> Iterator[ExcessCounts]:
    """Batches of the stationary bootstrap, whose mean block is the cube root of `periods`."""
    return excess_counts(periods, count, seed, block=periods ** (1 / 3))


def inefficiency(
    assets: FloatArray, y: FloatArray, resamples: Iterable[ExcessCounts]
) -> Inefficiency:
    """Tests returns `y` against `assets`, of shape (periods, assets), with rows in time order."""
    periods = len(y)
    size = max(np.abs(assets).max(), np.abs(y).max())
    differences = assets - y[:, None]
    rivals = np.abs(differences).max(axis=0) > _ROUNDING * size
    if not rivals.any():
        return Inefficiency(0.0, 1.0, None)
    sd = np.maximum(differences[:, rivals].std(axis=0), _LEAST_SD * size)
    scaled = math.sqrt(periods) * differences[:, rivals] / sd
    ranks = np.ceil(periods * np.arange(1, _STEPS + 1) / _STEPS).astype(int)
    deciles = np.sort(y)[ranks - 1]
    steps = deciles.searchsorted(y)  # each row's lowest decile at or above it
    leads = _leads(scaled, steps, np.ones((periods, 1)))[0]
    statistic, utility, duals = _least_greatest_lead(leads)
    if statistic <= _ROUNDING:
        return Inefficiency(statistic if statistic < -_ROUNDING else 0.0, 1.0, None)

    draws = np.concatenate([_leads(scaled, steps, counts + 1) for counts in resamples])
    draws = np.where(np.isnan(draws), leads, draws)  # a short resample can miss a whole tail
    # An asset that clearly trails keeps its distance. The others are moved to the null's edge.
    fitted, errors = utility @ leads, (utility @ draws).std(axis=0)
    draws -= np.where(fitted < -math.sqrt(math.log(periods)) * errors, 0, fitted)
    # The sample counts as a resample, so that no p-value is 0.
    p_value = (1 + _count_reaching(draws, statistic, utility)) / (1 + len(draws))
    direction = np.zeros(len(rivals))
    direction[rivals] = np.where(duals > _ROUNDING, duals / sd, 0)
    return Inefficiency(statistic, p_value, direction / direction.sum())


def _leads(scaled: FloatArray, steps: np.ndarray, counts: np.ndarray) -> FloatArray:
    """Each asset's mean lead over the rows up to each decile. Shape (resamples, deciles, assets).

    `counts`, of shape (periods, resamples), says how often each row is drawn.
    """
    terms = np.column_stack([scaled, np.ones(len(scaled))])
    by_step = [counts[steps == step].T @ terms[steps == step] for step in range(_STEPS)]
    sums = np.stack(by_step, axis=1).cumsum(axis=1)
    with np.errstate(invalid="ignore"):
        return sums[..., :-1] / sums[..., -1:]


def _least_greatest_lead(leads: FloatArray) -> tuple[float, FloatArray, FloatArray]:
    """The least `max(v @ leads)` over weights v on the deciles, that v, and the assets' duals."""
    # The variables are v, which sums to 1, and then a ceiling on each asset's lead.
    assets = leads.shape[1]
    lower, upper = np.append(np.zeros(_STEPS), -np.inf), np.full(_STEPS + 1, np.inf)
    rows = np.vstack([np.append(np.ones(_STEPS), 0), np.column_stack([-leads.T, np.ones(assets)])])
    floors = np.append(1.0, np.zeros(assets))
    minus_ceiling = np.append(np.zeros(_STEPS), -1)
    if not (vertex := LinearProgramme(minus_ceiling, Polytope(lower, upper, rows, floors)).solve()):
        raise SolverError("the efficiency test's linear programme has no solution")
    return float(vertex.point[-1]), vertex.point[:-1], vertex.multipliers[1:]


def _count_reaching(draws: FloatArray, statistic: float, utility: FloatArray) -> int:
    """How many resamples have a statistic this large.

    Any weights on the deciles bound a statistic above, and any mix of the assets bounds it below.
    So each LP's solution settles other resamples too.
    """
    below = np.minimum(draws.max(axis=2).min(axis=1), (utility @ draws).max(axis=1)) < statistic
    reaches = draws.min(axis=1).max(axis=1) >= statistic
    while len(unsettled := np.flatnonzero(~below & ~reaches)):
        value, utility, mix = _least_greatest_lead(draws[unsettled[0]])
        below[unsettled] = (utility @ draws[unsettled]).max(axis=1) < statistic
        reaches[unsettled] = (draws[unsettled] @ mix).min(axis=1) >= statistic
        below[unsettled[0]], reaches[unsettled[0]] = value < statistic, value >= statistic
    return int(reaches.sum())
