"""A problem's limits on weights, as linear rows on the cents that orders leave."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.problem.limits import Limits
from sdbt.trading.account import Account

_FLOAT_NOISE = 1e-14  # of wealth


class Priority(IntEnum):
    """Where no orders meet all the rows, those of the lowest priority give way first."""

    EXACT = 0  # a limit whose least and most are equal
    CASH_CEILING = 1
    TURNOVER = 2  # the sales that pay for a redemption's costs may have to pass it
    MANDATE = 3
    CASH_FLOOR = 4
    NONE = 5  # above every row


class Amounts(NamedTuple):
    """What the limits are linear in, for each of some orders."""

    position: FloatArray  # after the order
    size: FloatArray  # of that position, long or short
    is_held: FloatArray  # 1 or 0
    traded: FloatArray

    @classmethod
    def of(cls, held: FloatArray, values: FloatArray) -> Self:
        position = held + values
        return cls(position, np.abs(position), np.abs(np.sign(position)), np.abs(values))


@dataclass(frozen=True, eq=False)
class LotLimits:
    """The rows `matrix @ amounts - shares * wealth <= ceilings`, in cents.

    `amounts` are all assets' `Amounts`, one kind after another, and `wealth` is after costs.
    """

    account: Account
    matrix: sparse.csr_array
    shares: FloatArray
    ceilings: FloatArray
    priorities: IntArray
    # Some of the rows again, as shares of wealth, by which to narrow the choice of orders:
    lower: FloatArray | float = -np.inf  # by asset
    upper: FloatArray | float = np.inf
    min_position: float = 0.0

    def excess(self, values: FloatArray) -> FloatArray:
        """The cents by which orders of these values break each row; 0 or less where it holds."""
        account = self.account
        wealth = account.wealth - account.costs(values).sum()
        amounts = np.concatenate(Amounts.of(account.held, values))
        return self.matrix @ amounts - self.shares * wealth - self.ceilings


class _Rows:
    """Gathers the rows of `LotLimits`, starting with the floor on cash."""

    def __init__(self, account: Account, min_cash: float) -> None:
        self.account, self.count = account, len(account.held)
        self.blocks: list[sparse.csr_array] = []
        self.sides: list[list[FloatArray]] = []
        every = np.ones((1, self.count))
        self.add(1 - min_cash, priority=Priority.CASH_FLOOR, position=every)

    def add(
        self,
        share: FloatArray | float,
        cents: FloatArray | float = 0.0,
        priority: IntArray | Priority = Priority.MANDATE,
        **coefficients: Any,
    ) -> None:
        """Rows that are at most a `share` of wealth, plus `cents`. The keys are of `Amounts`."""
        shape = next(iter(coefficients.values())).shape
        parts = [sparse.csr_array(coefficients.get(name, shape)) for name in Amounts._fields]
        self.blocks.append(sparse.hstack(parts, format="csr"))
        self.sides.append([np.broadcast_to(side, shape[0]) for side in (share, cents, priority)])

    def add_between(
        self, lower: FloatArray, upper: FloatArray, totals: sparse.csr_array, is_exact: BoolArray
    ) -> None:
        """Two rows for each of these `totals` of the positions.

        Whole lots seldom meet an exact level, and to search for some that do is slow. So it gets
        half of a usual lot either way, and the check of the orders reports the miss.
        """
        room = np.zeros(len(lower))
        for k in np.flatnonzero(is_exact):
            total = totals[[k]]
            if total.nnz:
                room[k] = np.median(np.abs(total.data) * self.account.lot_values[total.indices]) / 2
        priorities = np.where(is_exact, Priority.EXACT, Priority.MANDATE)
        self.add(upper, room, priorities, position=totals)
        self.add(-lower, room, priorities, position=-totals)

    def gathered(self) -> LotLimits:
        shares, ceilings, priorities = map(np.concatenate, zip(*self.sides, strict=True))
        stated = np.isfinite(shares)
        matrix = sparse.vstack(self.blocks, format="csr")[stated]
        ceilings = ceilings + _FLOAT_NOISE * self.account.wealth
        sides = shares[stated], ceilings[stated], priorities[stated]
        return LotLimits(self.account, matrix, *sides)


def cash_limit(account: Account, min_cash: float) -> LotLimits:
    """The only limit of a portfolio that is set by rule: its orders must be paid for."""
    return _Rows(account, min_cash).gathered()


def mandate_limits(account: Account, limits: Limits, eligible: IntArray) -> LotLimits:
    """The `limits`, which speak of the `eligible` assets."""
    rows, wealth = _Rows(account, limits.min_cash), account.wealth
    each = sparse.eye_array(rows.count, format="csr")[eligible]
    total = each.sum(axis=0)[None]
    groups = sparse.csr_array(limits.groups) @ each
    is_fixed = (limits.lower == limits.upper) & (limits.upper != 0)
    rows.add_between(limits.lower, limits.upper, each, is_fixed)
    rows.add_between(limits.group_lower, limits.group_upper, groups, _exact_totals(limits))
    rows.add(limits.max_short, size=total / 2, position=-total / 2)
    if limits.max_cash > limits.min_cash:  # whole lots cannot meet an exact level of cash
        every = np.ones((1, rows.count))
        rows.add(limits.max_cash - 1, priority=Priority.CASH_CEILING, position=-every)
    if limits.turnover:  # it is a share of wealth before costs
        rows.add(0, limits.turnover.cap * wealth, Priority.TURNOVER, traded=total)
    if limits.max_holdings is not None:
        # A holding too many counts as a breach of an average holding's worth.
        worth = np.ceil(wealth / limits.max_holdings)
        rows.add(0, limits.max_holdings * worth, is_held=worth * total)
    if least := limits.min_position:
        # Where an asset is held this says size >= least * wealth after costs, and else nothing.
        cents = least * wealth
        rows.add(-least, cents, is_held=cents * each, size=-each)
    lower = each.T @ np.where(is_fixed, -np.inf, limits.lower)
    upper = each.T @ np.where(is_fixed, np.inf, limits.upper)
    return replace(rows.gathered(), lower=lower, upper=upper, min_position=least)


def _exact_totals(limits: Limits) -> BoolArray:
    """Whether each total's least and most are equal, though two rules may give them."""
    _, totals = np.unique(limits.groups, axis=0, return_inverse=True)
    floors = set(zip(totals, limits.group_lower, strict=True))
    ceilings = set(zip(totals, limits.group_upper, strict=True))
    return np.isin(totals, [total for total, _ in floors & ceilings])
