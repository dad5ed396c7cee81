"""The cost of a trade: so much for each unit bought or sold, and market impact on top.

Impact follows the square-root law (Boyd et al. 2017, Multi-period trading via convex optimization,
equation 2.2): a trade of dw in a fund of size C costs impact * sd * |dw|^1.5 * sqrt(C / volume),
as a share of wealth.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.config.schema import BacktestSettings


@dataclass(frozen=True)
class Costs:
    """What trading costs one account. By default, nothing."""

    bps: float = 0  # of each unit traded
    own_bps: Mapping[int, float] = field(default_factory=dict)  # in its place, by position entry
    impact: float = 1  # the coefficient
    capital: float = 0  # the account's size in money; at 0 there is no impact

    @classmethod
    def of(cls, backtest: BacktestSettings, own_bps: Mapping[int, float]) -> "Costs":
        return cls(backtest.cost_bps, own_bps, backtest.impact, backtest.capital or 0)

    def bps_by_entry(self, entries: int) -> FloatArray:
        """The basis points of each entry of a position but cash, of which there are `entries`."""
        bps = np.full(entries, float(self.bps))
        bps[list(self.own_bps)] = list(self.own_bps.values())
        return bps

    def impact_of(self, pressure: FloatArray) -> FloatArray:
        """The share of wealth that impact takes from trades with this `price_pressure`."""
        return self.impact * math.sqrt(self.capital) * pressure


FREE = Costs()


def price_pressure(changes: FloatArray, sd: FloatArray, volume: FloatArray) -> FloatArray:
    """The impact of each of these changes in weight, with a coefficient and a capital of 1."""
    return sd * np.abs(changes) ** 1.5 / np.sqrt(volume)
