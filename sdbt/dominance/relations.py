"""By how much `x` fails to dominate `y`, in the units of the outcomes.

A gap of zero or less means weak dominance.
"""

from typing import NamedTuple

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import LEVEL_TOLERANCE, Distribution


class Gap(NamedTuple):
    size: float
    at: float  # a probability level at orders 1 and 2, a threshold at order 3


def quantile_steps(x: Distribution, y: Distribution) -> tuple[FloatArray, FloatArray]:
    """The step function Q_y - Q_x: the level at which each step ends, and its height."""
    levels = np.union1d(x.levels, y.levels)
    ends = levels[1:][np.diff(levels) > LEVEL_TOLERANCE]
    return ends, y.quantile(ends) - x.quantile(ends)


def first_order_gap(x: Distribution, y: Distribution) -> Gap:
    """The largest Q_y - Q_x."""
    levels, heights = quantile_steps(x, y)
    return _largest(heights, levels)


def second_order_gap(x: Distribution, y: Distribution) -> Gap:
    """The largest difference of tail means, (L_y - L_x) / level."""
    levels = np.concatenate([x.levels[1:], y.levels[1:]])
    return _largest((y.tail_sum(levels) - x.tail_sum(levels)) / levels, levels)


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


def super_convex_bounds(y: Distribution, grid: int) -> tuple[FloatArray, FloatArray]:
    """Thresholds and semivariance bounds of super-convex TSD (Post and Kopa, 2017).

    `grid` even thresholds span y; with 0, y's own outcomes are the thresholds. From the
    third on, each bound is the tangent to S_y at the threshold before.
    """
    lowest, highest = y.outcomes[0], y.outcomes[-1]
    thresholds = np.unique(np.linspace(lowest, highest, grid) if grid else y.outcomes)
    shortfall, bounds = y.lower_moments(thresholds)
    bounds[2:] = bounds[1:-1] + 2 * shortfall[1:-1] * np.diff(thresholds)[1:]
    return thresholds, bounds


def mean_variance_gap(x: Distribution, y: Distribution) -> float:
    """The excess standard deviation, or the shortfall in the mean."""
    return max(x.sd - y.sd, y.mean - x.mean)


def _largest(sizes: FloatArray, places: FloatArray) -> Gap:
    worst = sizes.argmax()
    return Gap(float(sizes[worst]), float(places[worst]))
