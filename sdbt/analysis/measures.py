"""Performance measures. Each takes arrays of shape (periods,), and is NaN where undefined."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution

NAN = float("nan")
NO_GAIN = 1e-12
_NOISE = 1e-12  # a spread this small is rounding, and no ratio should be built on it
_HIGHEST_COST = 0.5  # at a turnover of 2, one trade would then take everything
_BISECTIONS = 45
FEWEST_FOR_T = 5  # two years that happen to be alike would give a t in the hundreds


def ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator > _NOISE else NAN


def mean(values: FloatArray) -> float:
    return float(values.mean()) if len(values) else NAN


def sample_sd(values: FloatArray) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else NAN


def sharpe(excess: FloatArray) -> float:
    return ratio(mean(excess), sample_sd(excess))


def sortino(excess: FloatArray) -> float:
    """The mean over the downside deviation: the root mean square of shortfalls below zero."""
    return ratio(mean(excess), mean(np.minimum(excess, 0) ** 2) ** 0.5)


def t_statistic(values: FloatArray) -> float:
    return ratio(mean(values) * len(values) ** 0.5, sample_sd(values))


def too_thin(years: int) -> tuple[str, ...]:
    """The columns of the annual tables that a page should not show, with so few years."""
    return ("t_stat", "p_value") if years < FEWEST_FOR_T else ()


def p_value(values: FloatArray) -> float:
    """The one-sided p-value, by Student's t, of the null that the mean is zero or less.

    Whole degrees of freedom give a finite series in the cosine of atan(t / √freedom). SciPy would
    add 0.2 s of imports to every report.
    """
    if np.isnan(t := t_statistic(values)):
        return NAN
    freedom = len(values) - 1
    angle = np.arctan(t / freedom**0.5)
    powers = np.arange(freedom % 2, freedom - 1, 2)
    coefficients = np.cumprod(np.where(powers > 1, 1 - 1 / powers.clip(1), 1))
    series = np.sin(angle) * (coefficients @ np.cos(angle) ** powers)
    within = (angle + series) * 2 / np.pi if freedom % 2 else series  # P(|T| < |t|), with t's sign
    return float(np.clip((1 - within) / 2, 0, 1))


def total_return(returns: FloatArray) -> float:
    return float(np.prod(1 + returns) - 1)


def growth_rate(returns: FloatArray, years: float | None = None) -> float:
    """Compound growth a year. Unless `years` says otherwise, each return is one year's."""
    with np.errstate(divide="ignore"):  # a total loss has a growth rate of -100%
        return float(np.expm1(ratio(np.log1p(returns).sum(), years or len(returns))))


def certainty_equivalent(returns: FloatArray, risk_free: FloatArray) -> float:
    """The certainty-equivalent return under log utility, less the risk-free rate's."""
    return growth_rate(returns) - growth_rate(risk_free)


def cvar(returns: FloatArray, tail: float = 0.1) -> float:
    """Mean loss in the worst `tail`. Positive is a loss."""
    if not len(returns) or np.isnan(returns).any():
        return NAN
    return Distribution.of(returns).cvar(tail) + 0.0  # no loss is 0, not -0


def max_drawdown(returns: FloatArray) -> float:
    """The largest fall of wealth from a peak, the starting capital included, as a fraction."""
    return float(_drawdowns(returns).max()) if len(returns) else NAN


def _drawdowns(returns: FloatArray) -> FloatArray:
    wealth = np.cumprod(1 + returns)
    return 1 - wealth / np.maximum.accumulate(wealth.clip(1))


class Fall(NamedTuple):
    """A drawdown: its depth, and the rows of its first loss, its trough and any recovery."""

    depth: float
    first: int
    trough: int
    recovery: int | None


def deepest_falls(returns: FloatArray, count: int) -> list[Fall]:
    """Up to `count` separate drawdowns, deepest first. Each lasts until its peak is regained."""
    depth = _drawdowns(returns)
    edges = np.flatnonzero(np.diff(depth > _NOISE, prepend=False, append=False))
    falls = []
    for first, end in edges.reshape(-1, 2).tolist():
        trough = first + int(depth[first:end].argmax())
        falls.append(Fall(float(depth[trough]), first, trough, end if end < len(depth) else None))
    return sorted(falls, key=lambda fall: -fall.depth)[:count]


def beta(excess: FloatArray, benchmark_excess: FloatArray) -> float:
    if len(excess) < 2:
        return NAN
    covariance = np.cov(excess, benchmark_excess)
    return ratio(covariance[0, 1], covariance[1, 1])


def break_even_bps(
    gross: pd.Series, traded: pd.Series, benchmark_mean: float, groups: Any = None
) -> float:
    """The trading cost, in basis points, at which the mean net return equals `benchmark_mean`.

    Returns are compounded within `groups`, by default calendar years. NaN if returns are missing,
    if there is no gain before costs, or if no cost removes it.
    """
    if gross.isna().any():
        return NAN
    groups = gross.index.year if groups is None else groups
    labels, group_of_period = np.unique(groups, return_inverse=True)
    growth = np.ones(len(labels))
    np.multiply.at(growth, group_of_period, 1 + gross.to_numpy())
    trades = np.flatnonzero(traded)
    sizes, group_of_trade = traded.to_numpy()[trades], group_of_period[trades]

    def gains_at(cost: float) -> bool:
        net = growth.copy()
        np.multiply.at(net, group_of_trade, np.maximum(1 - cost * sizes, 0))
        return bool(net.mean() - 1 > benchmark_mean)

    return highest_cost_bps(gains_at) if len(labels) else NAN


def highest_cost_bps(gains_at: Callable[[float], bool]) -> float:
    """Where `gains_at`, a test of a cost per unit traded, turns false. NaN if it never turns."""
    if not gains_at(0) or gains_at(_HIGHEST_COST):
        return NAN
    low, high = 0.0, _HIGHEST_COST
    for _ in range(_BISECTIONS):  # by hand, as SciPy's root finders would add 0.2 s of imports
        middle = (low + high) / 2
        low, high = (middle, high) if gains_at(middle) else (low, middle)
    return 10_000 * low
