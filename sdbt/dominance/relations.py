"""By how much a distribution `x` fails to dominate `y`, in the units of the outcomes.

A gap of zero or less means weak dominance. Q is the quantile function and L its integral; E and S
are the expected shortfall and the semivariance below a threshold.
"""

from typing import NamedTuple

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import LEVEL_TOLERANCE, Distribution

_CELLS_AT_ONCE = 2**14  # of a table of thresholds by scenarios, which may not fit in memory


class Gap(NamedTuple):
    """The largest violation of a dominance condition, and where it lies."""

    size: float
    at: float  # a probability level at orders 1 and 2, a threshold at order 3


def quantile_steps(x: Distribution, y: Distribution) -> tuple[FloatArray, FloatArray]:
    """The step function Q_y - Q_x: the level at which each step ends, and its value."""
    levels = np.union1d(x.levels, y.levels)
    ends = levels[1:][np.diff(levels) > LEVEL_TOLERANCE]
    return ends, y.quantile(ends) - x.quantile(ends)


def first_order_gap(x: Distribution, y: Distribution) -> Gap:
    """The largest Q_y - Q_x."""
    levels, differences = quantile_steps(x, y)
    return _largest(differences, levels)


def second_order_gap(x: Distribution, y: Distribution) -> Gap:
    """The largest difference of tail means, (L_y - L_x) / level."""
    levels = np.concatenate([x.levels[1:], y.levels[1:]])
    return _largest((y.tail_sum(levels) - x.tail_sum(levels)) / levels, levels)


def contaminated_gap(x: FloatArray, y: FloatArray, q: FloatArray, contamination: float) -> float:
    """The largest E_x - E_y at an outcome of y, under any p >= (1 - contamination) q.

    `x`, `y` and the probabilities `q` are paired by scenario. The worst p puts all the free
    probability on one scenario. Each gap is divided by the most probability that y can have up to
    its threshold, which makes it a difference of returns.
    """
    gaps = []
    for z in np.array_split(y[:, None], 1 + len(y) ** 2 // _CELLS_AT_ONCE):
        differences = np.maximum(z - x, 0) - np.maximum(z - y, 0)
        worst = (1 - contamination) * (differences @ q) + contamination * differences.max(axis=1)
        gaps.append(worst / ((1 - contamination) * ((y <= z) @ q) + contamination))
    return float(np.concatenate(gaps).max())


def third_order_gap(x: Distribution, y: Distribution) -> Gap:
    """The largest difference of semideviations, or the shortfall in the mean (at infinity).

    S_x - S_y is piecewise quadratic with slope 2 (E_x - E_y), so it peaks at an outcome
    or where the expected shortfalls cross.
    """
    knots = np.sort(np.concatenate([x.outcomes, y.outcomes]))
    shortfall_x, semivariance_x = x.lower_moments(knots)
    shortfall_y, semivariance_y = y.lower_moments(knots)
    gaps = [
        _largest(np.sqrt(semivariance_x) - np.sqrt(semivariance_y), knots),
        Gap(y.mean - x.mean, np.inf),
    ]
    slope = shortfall_x - shortfall_y
    left = np.flatnonzero((slope[:-1] > 0) & (slope[1:] < 0))
    if len(left):
        fraction = slope[left] / (slope[left] - slope[left + 1])
        peaks = knots[left] + fraction * (knots[left + 1] - knots[left])
        gaps.append(semideviation_gap(x, peaks, y.lower_moments(peaks)[1]))
    return max(gaps)


def semideviation_gap(x: Distribution, thresholds: FloatArray, bounds: FloatArray) -> Gap:
    """The largest excess of x's semideviation over the root of each threshold's bound."""
    return _largest(np.sqrt(x.lower_moments(thresholds)[1]) - np.sqrt(bounds), thresholds)


def super_convex_gap(x: Distribution, y: Distribution, grid: int) -> Gap:
    """The largest excess of x's semideviation over its bound in Post and Kopa's (2017) condition.

    The bounds are worked out from their definition, as the solvers have a quicker way of their own.
    """
    z = np.unique(np.linspace(y.worst, y.outcomes[-1], grid) if grid else y.outcomes)
    anchors = np.concatenate([z[:2], z[1:-1]])  # where the bound is a tangent to S_y
    bounds = []
    for at in np.array_split(np.arange(len(z)), 1 + len(z) * len(y.outcomes) // _CELLS_AT_ONCE):
        shortfalls = np.maximum(anchors[at, None] - y.outcomes, 0)
        steps = (z[at] - anchors[at])[:, None]
        bounds.append((shortfalls**2 + 2 * shortfalls * steps) @ y.probabilities)
    return semideviation_gap(x, z, np.concatenate(bounds))


def mean_variance_gap(x: Distribution, y: Distribution) -> float:
    """The excess standard deviation, or the shortfall in the mean."""
    return max(x.sd - y.sd, y.mean - x.mean)


def _largest(sizes: FloatArray, places: FloatArray) -> Gap:
    worst = sizes.argmax()
    return Gap(float(sizes[worst]), float(places[worst]))


AVERSIONS = 2.0 ** np.arange(-3, 5)  # per standard deviation of the benchmark
_KNOTS = 30


def utility_knots(y: Distribution) -> FloatArray:
    """Where the tested utilities change their risk aversion: quantiles of y, mostly low ones."""
    return np.unique(y.quantile((np.arange(1, _KNOTS + 1) / _KNOTS) ** 2))


def dara_gap(x: Distribution, y: Distribution) -> float:
    """The gap for investors with decreasing absolute risk aversion (DARA), on a finite family.

    It is the largest shortfall in expected utility, over expected marginal utility. Each investor
    has constant risk aversion below a knot, and is risk-neutral above it; the family's limits add
    the worst outcome and the mean. Passing is necessary for DARA dominance, but not sufficient.
    """
    gaps = [y.worst - x.worst, y.mean - x.mean]
    if y.worst < y.outcomes[-1]:
        knots = utility_knots(y)[:, None]
        for aversion in AVERSIONS / y.sd:
            utility_x, marginal_x = _expected_utility(x, aversion, knots, min(x.worst, y.worst))
            utility_y, _ = _expected_utility(y, aversion, knots, min(x.worst, y.worst))
            gaps.append(((utility_y - utility_x) / np.maximum(marginal_x, 1e-200)).max())
    return float(max(gaps))


def _expected_utility(
    x: Distribution, aversion: float, knots: FloatArray, origin: float
) -> tuple[FloatArray, FloatArray]:
    """E u and E u' for each knot, where u' is 1 at the `origin`."""
    marginal = np.exp(-aversion * (np.minimum(x.outcomes, knots) - origin))
    utility = marginal * (np.maximum(x.outcomes - knots, 0) - 1 / aversion)
    return utility @ x.probabilities, marginal @ x.probabilities
