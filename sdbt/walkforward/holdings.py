"""What a position earns between two trades, and what it has drifted to by the second.

A position is a vector over the assets, then the benchmark, then cash.
"""

from typing import Literal, NamedTuple

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.market.gaps import without_gaps
from sdbt.market.market import Market

BENCHMARK, CASH = -2, -1


class Held(NamedTuple):
    returns: FloatArray  # (periods, strategies), before costs
    restoring: FloatArray  # (periods, strategies): turnover spent on keeping weights fixed
    drifted: FloatArray  # (strategies, positions), after the last period


def all_in(position: int, market: Market) -> FloatArray:
    weights = np.zeros(len(market.asset_names) + 2)
    weights[position] = 1
    return weights


def position_returns(market: Market, rows: slice) -> FloatArray:
    """Shape (periods, positions). A missing return counts as 0."""
    known = without_gaps(market.assets[rows])
    return np.column_stack([known, market.benchmark[rows], market.risk_free[rows]])


def hold(targets: FloatArray, returns: FloatArray, how: Literal["drift", "fixed"]) -> Held:
    """`targets` has shape (strategies, positions) and `returns` (periods, positions)."""
    restoring = np.zeros((len(returns), len(targets)))
    earned: FloatArray
    if how == "fixed":
        earned = returns @ targets.T
        earned[(1 + returns) @ targets.T <= 0] = -1  # weights sum to 1 only up to rounding
        moved = (np.abs(returns[:-1, None, :] - earned[:-1, :, None]) * targets).sum(axis=2)
        restoring[1:] = _ratio(moved, 1 + earned[:-1], ruined=0)
        values = targets * (1 + returns[-1])
    else:
        growth = np.cumprod(1 + returns, axis=0)
        wealth = np.vstack([targets.sum(axis=1), growth @ targets.T])
        earned = _ratio(wealth[1:], wealth[:-1], ruined=1) - 1
        values = targets * growth[-1]
    values[values.sum(axis=1) <= 0, CASH] = 1  # after a total loss there is nothing to divide by
    return Held(earned, restoring, values / values.sum(axis=1, keepdims=True))


def turnover(targets: FloatArray, drifted: FloatArray) -> FloatArray:
    """Cash is not traded, so the first purchase has turnover 1."""
    return np.abs(targets - drifted)[..., :CASH].sum(axis=-1)


def _ratio(numerator: FloatArray, denominator: FloatArray, ruined: float) -> FloatArray:
    fallback = np.full(numerator.shape, float(ruined))
    return np.divide(numerator, denominator, out=fallback, where=denominator > 0)
