"""A test against a fixed family of utilities with decreasing absolute risk aversion.

Passing it is necessary for DARA dominance. No finite family is sufficient.
"""

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution

AVERSIONS = 2.0 ** np.arange(-3, 5)  # per standard deviation of the benchmark
_KNOTS = 30


def utility_knots(y: Distribution) -> FloatArray:
    """Quantiles of y, closest together in its left tail."""
    return np.unique(y.quantile((np.arange(1, _KNOTS + 1) / _KNOTS) ** 2))


def dara_gap(x: Distribution, y: Distribution) -> float:
    """The largest shortfall in expected utility, over expected marginal utility.

    Each investor has constant risk aversion below a knot, and is risk-neutral above it. The
    limits of that family add the worst outcome and the mean.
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
    marginal = np.exp(-aversion * (np.minimum(x.outcomes, knots) - origin))
    utility = marginal * (np.maximum(x.outcomes - knots, 0) - 1 / aversion)
    return utility @ x.probabilities, marginal @ x.probabilities
