"""Rounding a portfolio's trades to orders in whole lots that the account's cash can pay for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdbt.arrays import BoolArray, FloatArray
from sdbt.spelling import option

_NOISE = 1e-9  # of a lot
_FITTING_ROUNDS = 20


@dataclass(frozen=True, eq=False)
class Account:
    """What is held, and the terms on which it trades. Money is in cents, and arrays are by asset.

    An asset without a price trades in lots of one cent.
    """

    held: FloatArray  # whole cents, negative for a short position
    cash: float
    lots_held: FloatArray  # with any odd lot as a fraction
    lot_values: FloatArray
    cost_rates: FloatArray
    min_trade: float
    min_cash: float  # as a share of net wealth after costs; negative to borrow

    def values(self, lots: FloatArray) -> FloatArray:
        """What orders for so many lots are worth. A negative order is a sale."""
        return np.where(lots == -self.lots_held, -self.held, np.round(lots * self.lot_values))

    def costs(self, values: FloatArray) -> FloatArray:
        """Each order's trading cost, rounded up to a cent."""
        return np.ceil(np.round(self.cost_rates * np.abs(values), 6))

    def lots_for(self, changes: FloatArray, closed: BoolArray) -> FloatArray:
        """Orders, in lots, near these changes of value. `closed` marks the positions that end."""
        wanted = self._affordable(np.where(closed, -self.held, changes), closed)
        is_short = ~closed & (self.held + changes < 0)
        # No order takes a position past zero, unless its target lies there.
        fewest = np.where(is_short, -np.inf, np.minimum(-self.lots_held, 0))
        most = np.where(is_short, np.maximum(np.floor(_NOISE - self.lots_held), 0), np.inf)
        lots: FloatArray = np.clip(
            np.round(wanted / self.lot_values), np.ceil(fewest - _NOISE), most
        )
        # Where it does, closing an odd lot may come nearer to it than any whole lots do.
        turns = self.held * (self.held + changes) < 0
        is_nearer = np.abs(self.held + wanted) < np.abs(self.values(lots) - wanted)
        lots = np.where(closed | (turns & is_nearer), -self.lots_held, lots)
        lots[(wanted == 0) | (np.abs(self.values(lots)) < self.min_trade)] = 0
        # Cash comes first from what trades anyway, then from other holdings, and last from leaving
        # a short position open.
        for among, floor in (
            ((wanted != 0) & ~closed & ~is_short, fewest),
            (self.held > 0, -self.lots_held),
            (lots > 0, np.zeros(len(lots))),
        ):
            lots = self._paid_for(lots, wanted, np.where(among, np.minimum(floor, lots), lots))
        return lots

    def why_no_order(self, asset: int, change: float) -> str:
        """The reason that `lots_for` gave no order for this change of value."""
        lots = -self.lots_held[asset] or np.round(change / self.lot_values[asset])
        if not lots:
            return f"the target is nearer to nothing than to one lot (see {option('lot_size')})"
        if min(abs(change), abs(lots) * self.lot_values[asset]) < self.min_trade:
            return f"the trade is below {option('min_trade')}"
        return f"the cash does not pay for it in whole lots (see {option('lot_size')})"

    @cached_property
    def _spare_cash(self) -> float:
        return self.cash - self.min_cash * (self.cash + float(self.held.sum()))

    def _outlays(self, values: FloatArray) -> FloatArray:
        """What each order takes of the spare cash. Costs also lower the wealth behind the floor."""
        return values + (1 - self.min_cash) * self.costs(values)

    def _shortfall(self, values: FloatArray) -> float:
        return round(float(self._outlays(values).sum()) - self._spare_cash, 3)

    def _affordable(self, changes: FloatArray, closed: BoolArray) -> FloatArray:
        """The changes without the smallest, and with long targets scaled down to pay the rest."""
        for _ in range(_FITTING_ROUNDS):
            changes = np.where(np.round(np.abs(changes)) < self.min_trade, 0, changes)
            longs = np.maximum(self.held + changes, 0) * ((changes != 0) & ~closed)
            if (shortfall := self._shortfall(changes)) < 1 or not longs.any():
                break
            changes = changes - longs * min(shortfall / longs.sum(), 1)
        return changes

    def _paid_for(self, lots: FloatArray, wanted: FloatArray, fewest: FloatArray) -> FloatArray:
        """The orders, lowered one at a time towards `fewest` until there is cash for them."""
        lots, least = lots.copy(), np.ceil(self.min_trade / self.lot_values - _NOISE)
        while (shortfall := self._shortfall(values := self.values(lots))) > 0:
            # Cheap lots go several at a time, so that few steps are needed.
            stride = np.ceil(max(shortfall / 4, 1) / self.lot_values)
            lower = np.ceil(lots - _NOISE) - stride
            lower = np.where(np.abs(lower) < least, np.where(lots > 0, 0, -least), lower)
            lower = np.maximum(lower, fewest)
            new = self.values(lower)
            raised = self._outlays(values) - self._outlays(new)
            usable = (lower < lots) & ((lower == 0) | (np.abs(new) >= self.min_trade))
            if not usable.any():
                break
            # The step that strays least from what was wanted, for each cent that it finds.
            strays = (new - wanted) ** 2 - (values - wanted) ** 2
            best = np.where(usable, strays / np.clip(raised, 1e-3, shortfall), np.inf).argmin()
            lots[best] = lower[best]
        return lots
