"""The benchmark's weights and the assets' characteristics, as they were known at a rebalance.

Both are in the order of `Market.constituent_names`: the assets, and then the benchmark's other
constituents, which cannot be held but count in its totals.
"""

import numpy as np

from sdbt.arrays import FloatArray, IntArray
from sdbt.market.clock import WindowRows, latest_row
from sdbt.market.market import Market
from sdbt.market.missing import Reason, gaps_as_zero


def benchmark_weights(market: Market, window_rows: WindowRows) -> FloatArray | None:
    """The benchmark's weights at the window's end, or None if they are unknown."""
    if (known := market.constituents) is None:
        return None
    stop = window_rows.stop
    if known.weights is None:
        latest = market.missing.reasons[max(stop - 1 - market.max_missing, 0) : stop]
        held = (latest[:, : len(market.asset_names)] == Reason.NONE).any(axis=0)
        held &= market.members_after(window_rows.rows)
        return held / max(int(held.sum()), 1)
    if known.dates is None:
        return known.weights[0]
    row = latest_row(known.source, known.dates, window_rows)
    since = slice(first_rows_after(market, known.dates)[row], stop)
    returns = constituent_returns(market, since)
    drifted: FloatArray = known.weights[row] * (1 + returns).prod(axis=0)
    return drifted / drifted.sum()


def constituent_returns(market: Market, rows: slice) -> FloatArray:
    """Of shape (rows, constituent names), with 0 where a return is missing."""
    known = market.constituents
    outside = [known.outside_returns[rows]] if known and known.outsiders else []
    return gaps_as_zero(np.hstack([market.assets[rows], *outside]))


def first_rows_after(market: Market, days: np.ndarray) -> IntArray:
    """The first row earned after each day's close: a week or a month, if most of it is."""
    first, last = market.clock.first_days, market.clock.last_days
    middles = last if market.frequency == "daily" else last - (last - first) // 2
    return middles.searchsorted(days, "right")


def characteristics(market: Market, window_rows: WindowRows) -> FloatArray:
    """The latest values, of shape (constituent names, characteristics). NaN where there is none."""
    file = market.characteristics
    assert file
    dates, row = 1, 0
    if file.dates is not None:
        dates, row = len(file.dates), latest_row(file.source, file.dates, window_rows)
    first_keys = np.arange(len(market.constituent_names)) * dates
    starts, stops = file.keys.searchsorted([first_keys, first_keys + row + 1])
    return np.where((stops > starts)[:, None], file.values[stops - 1], np.nan)
