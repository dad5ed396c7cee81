"""The trading cost at which a strategy's gain over the benchmark vanishes."""

from typing import Any

import numpy as np
import pandas as pd

from sdbt.analysis.measures import NAN

_HIGHEST_COST = 0.5  # at a turnover of 2, one trade would then take everything
_BISECTIONS = 45


def break_even_bps(
    gross: pd.Series, traded: pd.Series, benchmark_mean: float, groups: Any = None
) -> float:
    """For the mean of returns that are compounded within `groups`, by default calendar years.

    NaN where returns are missing, or gain nothing before costs, or outlast any cost.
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
        np.multiply.at(net, group_of_trade, 1 - cost * sizes)
        return bool(net.mean() - 1 > benchmark_mean)

    if not len(labels) or not gains_at(0) or gains_at(_HIGHEST_COST):
        return NAN
    low, high = 0.0, _HIGHEST_COST
    for _ in range(_BISECTIONS):  # by hand, as SciPy's root finders would add 0.2 s of imports
        middle = (low + high) / 2
        low, high = (middle, high) if gains_at(middle) else (low, middle)
    return 10_000 * low
