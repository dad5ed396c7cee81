"""The benchmark's weights as they were in each row, for measuring a backtest after the fact.

No decision may use them: `constituents.benchmark_weights` gives what was known at a rebalance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdbt.arrays import BoolArray, FloatArray
from sdbt.market.constituents import constituent_returns, first_rows_after
from sdbt.market.market import Constituents, Market
from sdbt.market.roles import held_equally


@dataclass(frozen=True, eq=False)
class BenchmarkPath:
    """Its weights have shape (rows, constituent names), and are NaN before a file's first date."""

    market: Market
    known: Constituents

    @classmethod
    def of(cls, market: Market) -> "BenchmarkPath | None":
        return None if market.constituents is None else cls(market, market.constituents)

    def opening(self, rows: slice) -> FloatArray:
        """The weights that earn each row's returns."""
        listed, dates = self.known.weights, self.known.dates
        if listed is None:
            held = self._held_equally[rows]
            return held / np.maximum(held.sum(axis=1, keepdims=True), 1)
        weights = np.full((rows.stop - rows.start, listed.shape[1]), np.nan)
        if dates is None:
            weights[:] = listed[0]
            return weights
        starts = first_rows_after(self.market, dates)
        latest = starts.searchsorted(np.arange(rows.start, rows.stop), "right") - 1
        for entry in np.unique(latest[latest >= 0]):
            covered = np.flatnonzero(latest == entry)
            since = slice(starts[entry], rows.start + covered[-1])
            steps = np.vstack([listed[entry], 1 + constituent_returns(self.market, since)])
            weights[covered] = _shares(steps.cumprod(axis=0)[-len(covered) :])
        return weights

    def closing(self, rows: slice) -> FloatArray:
        """What those have drifted to by each row's end, before any change to the index."""
        return _shares(self.opening(rows) * (1 + constituent_returns(self.market, rows)))

    @cached_property
    def _held_equally(self) -> BoolArray:
        market = self.market
        reasons = market.missing.reasons[:, : len(market.asset_names)]
        return held_equally(reasons, market.members, market.max_missing)


def _shares(values: FloatArray) -> FloatArray:
    totals = values.sum(axis=1, keepdims=True)
    return np.divide(values, totals, out=np.full(values.shape, np.nan), where=totals > 0)
