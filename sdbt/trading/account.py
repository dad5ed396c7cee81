"""An account in cents and lots: what an order is worth, what it costs, and what it leaves."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sdbt.arrays import FloatArray, IntArray


def costs_in_cents(values: FloatArray, rates: FloatArray) -> FloatArray:
    """The trading cost of orders of these values, each rounded up to a cent."""
    return np.ceil(np.round(rates * np.abs(values), 6))


@dataclass(frozen=True, eq=False)
class Account:
    """What is held, and the terms on which it trades. Money is in cents, and arrays are by asset.

    An order is a number of lots, negative for a sale. It is whole unless it closes a position.
    An asset without a price trades in lots of one cent.
    """

    held: FloatArray  # whole cents, negative for a short position
    cash: float
    lots_held: FloatArray  # with any odd lot as a fraction
    lot_values: FloatArray
    cost_rates: FloatArray
    min_trade: float

    @cached_property
    def wealth(self) -> float:
        """Net wealth before the orders' costs."""
        return self.cash + float(self.held.sum())

    @cached_property
    def least_lots(self) -> FloatArray:
        """The size of the smallest order in whole lots."""
        return np.maximum(np.ceil(np.round(self.min_trade / self.lot_values, 9)), 1)

    def among(self, assets: IntArray) -> Self:
        """With the arrays of these assets, which may repeat, to value several orders for each."""
        return replace(
            self,
            held=self.held[assets],
            lots_held=self.lots_held[assets],
            lot_values=self.lot_values[assets],
            cost_rates=self.cost_rates[assets],
        )

    def values(self, lots: FloatArray) -> FloatArray:
        """What orders for so many lots are worth. One that closes a position is worth all of it."""
        return np.where(lots == -self.lots_held, -self.held, np.round(lots * self.lot_values))

    def costs(self, values: FloatArray) -> FloatArray:
        return costs_in_cents(values, self.cost_rates)

    def after(self, values: FloatArray) -> FloatArray:
        """What orders of these values leave in each asset, and last in cash, after costs."""
        cash = self.cash - values.sum() - self.costs(values).sum()
        return np.append(self.held + values, cash)
