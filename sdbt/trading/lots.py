"""Choosing orders in whole lots that come near a target, keep the limits, and spend the cash.

There are three steps. The aim is what the orders would be worth if lots did not matter. An integer
programme picks lots near it that keep the limits. Spare cash then buys more, while they hold.

An order is a number of lots, negative for a sale. The programme chooses each from a few runs of
consecutive lots, which leave out what may not be sent: an order or a position that is too small.
If it finds nothing, it tries again with more freedom, and then with fewer limits.
"""

from dataclasses import replace
from functools import cached_property, reduce
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from sdbt.arrays import BoolArray, FloatArray
from sdbt.market.window import FormationWindow
from sdbt.problem.conditions import WEIGHT_TOLERANCE
from sdbt.solvers.outcome import SolverError
from sdbt.trading.account import Account
from sdbt.trading.lot_limits import LotLimits, Priority, cash_limit, mandate_limits
from sdbt.trading.lot_programme import LotProgramme, Runs
from sdbt.trading.positions import CASH, NO_TRADE

_FITTING_ROUNDS = 20
_MOST_PURCHASE_ROUNDS = 300  # between two close limits, purchases of a cent can alternate
_REACH = 3  # how far an order may stray from its aim, in lots of the dearest asset in the target
_NOISE = 1e-9  # of a lot

_Range: TypeAlias = tuple[FloatArray | float, FloatArray | float]  # the fewest and the most lots


def lots_towards(
    target: FloatArray, account: Account, window: FormationWindow, is_limited: bool
) -> FloatArray:
    """Each asset's order. Unless the `target` position `is_limited`, only the cash limits them."""
    limits, may_hold = window.problem.limits, np.zeros(len(account.held), dtype=bool)
    if not is_limited:
        rows = cash_limit(account, min(limits.min_cash, target[CASH]))
        return Rounding(rows, target, may_hold).lots()
    if gives_up_turnover(target, window):
        limits = replace(limits, turnover=None)
    may_hold[window.eligible] = True
    return Rounding(mandate_limits(account, limits, window.eligible), target, may_hold).lots()


def gives_up_turnover(target: FloatArray, window: FormationWindow) -> bool:
    """Whether the target itself breaks the cap on turnover, as a nearest portfolio may."""
    cap = window.problem.limits.turnover
    return cap is not None and bool(cap.excess(target[window.eligible]) > WEIGHT_TOLERANCE)


class _Attempt(NamedTuple):
    """One search for orders."""

    is_free: BoolArray  # by asset: whether its order may differ from the aim
    firm: Priority  # limits of a lower priority may be broken
    reach: float  # how far an order may stray from the aim
    is_narrow: bool = False  # its runs stop at each weight's bounds, which is much quicker


class Rounding:
    """The orders that lead an account to a `target` position. Money is in cents."""

    def __init__(self, limits: LotLimits, target: FloatArray, may_hold: BoolArray) -> None:
        """`may_hold` marks the assets that may be held though the target has none of them."""
        self.limits, self.account, self.may_hold = limits, limits.account, may_hold
        self.weights, self.cash_share = target[:CASH], float(target[CASH])
        self.changes = self.weights * self.account.wealth - self.account.held
        self.is_wanted = self.weights != 0
        self.is_traded = np.abs(self.changes) > NO_TRADE * self.account.wealth

    def lots(self) -> FloatArray:
        """Each asset's order. Where none are found that keep the limits, they miss by little."""
        for attempt in self._attempts():
            runs = self._runs(attempt)
            programme = LotProgramme(self.limits, self._aim, runs, self._unit, attempt.reach)
            if (lots := programme.solve(attempt.firm)) is not None:
                # Spare cash goes first to the assets that the solution trades anyway.
                lots = self._topped_up(lots, self.is_wanted & self.is_traded)
                return self._topped_up(lots, self.is_wanted)
        raise SolverError("HiGHS found no orders in whole lots")

    def _attempts(self) -> list[_Attempt]:
        """Change only the solution's own trades; then any asset's; and last, give up limits."""
        account, limits = self.account, self.limits
        dearest = account.lot_values[self.is_wanted].max(initial=self._unit)
        least_reach = float(_REACH * dearest + min(account.min_trade, account.wealth))
        costs = account.costs(self._aim)
        # HiGHS is far quicker over a short reach, but one order may have to pay all the costs.
        short_reach, reach = least_reach + 2 * costs.max(), least_reach + 2 * costs.sum()
        opening = limits.min_position * account.wealth
        may_hold = self.is_wanted | self.may_hold
        attempts = [
            _Attempt(self.is_wanted & self.is_traded, min(Priority), short_reach, is_narrow=True),
            _Attempt(may_hold, min(Priority), short_reach + opening, is_narrow=True),
        ]
        for firm in (Priority.EXACT, Priority.CASH_CEILING, Priority.TURNOVER, Priority.MANDATE):
            if firm in limits.priorities:
                attempts.append(_Attempt(may_hold, firm, reach + opening))
        # No position is opened merely to miss by less, but a short one may stay for want of cash.
        is_free = self.is_wanted | (account.held < 0)
        return attempts + [
            _Attempt(is_free, x, reach) for x in (Priority.CASH_FLOOR, Priority.NONE)
        ]

    @cached_property
    def _aim(self) -> FloatArray:
        """The orders' values if lots did not matter: none too small, and with their costs paid."""
        account, weights = self.account, self.weights
        wealth, moves = account.wealth, self.is_traded
        for _ in range(_FITTING_ROUNDS):
            values = np.where(moves, weights * wealth - account.held, 0)
            after = account.after(values)
            # What does not trade pays no share of the costs, so the long targets that do pay it.
            longs = np.where(moves, weights.clip(min=0) * wealth, 0)
            if (lack := self.cash_share * after.sum() - after[CASH]) > 0 and longs.any():
                values -= longs * min(lack / longs.sum(), 1)
            moves = moves & (np.round(np.abs(values)) >= account.min_trade)
            wealth = account.wealth - float(account.costs(values * moves).sum())
        return np.round(values * moves)

    @cached_property
    def _unit(self) -> float:
        """About a lot, but large enough beside the account for a solver's tolerances."""
        lot_values = self.account.lot_values[self.is_wanted]
        usual_lot = float(lot_values.mean()) if len(lot_values) else 1.0
        return max(usual_lot, 1e-6 * self.account.wealth)

    def _runs(self, attempt: _Attempt) -> Runs:
        """The orders to choose from: whole lots, closing the position, or leaving it as it is."""
        account, aim, is_free, reach = self.account, self._aim, attempt.is_free, attempt.reach
        below, span = np.floor(aim / account.lot_values), np.ceil(reach / account.lot_values)
        # All is linear along a run, so none crosses the aim, an order of 0 or a position of 0.
        downwards, upwards = (below - span, below), (below + 1, below + 1 + span)
        purchases: _Range = account.least_lots, np.inf
        sales: _Range = -np.inf, -account.least_lots
        found = []  # of each kind of run: whether an asset has it, and its near and far ends
        for side, direction in product(self._sides(attempt), (purchases, sales)):
            fewest, most = _overlap(side, direction, downwards)
            found.append((is_free & (fewest <= most), most, fewest))
            fewest, most = _overlap(side, direction, upwards)
            found.append((is_free & (fewest <= most), fewest, most))

        closing, nothing = -account.lots_held, np.zeros(len(aim))
        is_near_closing = np.abs(account.held + aim) <= np.where(is_free, reach, 0)
        closes = is_near_closing & (np.abs(account.held) >= account.min_trade)
        found.append((closes, closing, closing))
        may_stay = (np.abs(aim) <= reach) | (attempt.firm > Priority.MANDATE)
        found.append((np.where(is_free, may_stay, ~closes), nothing, nothing))

        has_it, near, far = (np.array(part) for part in zip(*found, strict=True))
        is_unwanted = np.where(self.is_wanted, (near != 0) & ~self.is_traded, near != closing)
        return Runs(np.nonzero(has_it)[1], near[has_it], far[has_it], is_unwanted[has_it])

    def _sides(self, attempt: _Attempt) -> list[_Range]:
        """The orders that leave a long position of a size that is allowed, and a short one."""
        account, limits, closing = self.account, self.limits, -self.account.lots_held

        def lots_to(position: FloatArray | float) -> FloatArray:
            return (position - account.held) / account.lot_values

        # Limits are shares of wealth after costs. The programme's rows have that exactly.
        largest = np.abs(self._aim) + (0 if attempt.is_narrow else attempt.reach)
        wealth = max(account.wealth - account.costs(largest).sum(), 1)
        least = limits.min_position * wealth if attempt.firm <= Priority.MANDATE else 0
        first_long = np.maximum(np.ceil(lots_to(least) - _NOISE), np.floor(closing + _NOISE) + 1)
        last_short = np.minimum(np.floor(lots_to(-least) + _NOISE), np.ceil(closing - _NOISE) - 1)
        # No order opens or adds to a position on the other side from its target.
        is_short = self.weights < 0
        sides: list[_Range] = [
            (first_long, np.where(is_short, 0, np.inf)),
            (np.where(is_short, -np.inf, 0), last_short),
        ]
        if not attempt.is_narrow:
            return sides
        fewest = np.ceil(lots_to(limits.lower * wealth) - _NOISE)
        most = np.floor(lots_to(limits.upper * wealth) + _NOISE)
        return [_overlap(side, (fewest, most)) for side in sides]

    def _topped_up(self, lots: FloatArray, takers: BoolArray) -> FloatArray:
        """The orders, raised until cash beyond the target's buys no further lot of the `takers`.

        No limit is broken for it, or broken further.
        """
        account = self.account
        allowed = self.limits.excess(account.values(lots)).clip(min=0)
        # Cheap lots go many at a time: an equal share of the cash, or fewer after a refusal.
        strides, buyers = np.full(len(lots), np.inf), takers.sum()
        for _ in range(_MOST_PURCHASE_ROUNDS):
            share = self._spare_cash(account.values(lots)) / max(buyers, 1)
            strides = np.minimum(strides, np.floor(share / account.lot_values)).clip(min=1)
            raised = self._raised(lots, strides)
            before, lots = lots, self._with_those_that_fit(lots, raised, takers, allowed)
            is_bought = lots != before
            buyers = is_bought.sum()
            if not buyers and (strides[takers] == 1).all():
                break
            strides = np.where(is_bought, 2 * strides, np.ceil(strides / 4))
        return lots

    def _raised(self, lots: FloatArray, strides: FloatArray) -> FloatArray:
        """The orders with so many more lots, or else the next order that is not too small."""
        least = self.account.least_lots
        raised = np.floor(lots) + strides
        return np.where(np.abs(raised) < least, np.where(lots < 0, 0, least), raised)

    def _with_those_that_fit(
        self, lots: FloatArray, raised: FloatArray, among: BoolArray, allowed: FloatArray
    ) -> FloatArray:
        """Tries each of the `raised` orders in turn, from the asset furthest below its target."""
        account, lots = self.account, lots.copy()
        values, new = account.values(lots), account.values(raised)
        spare = self._spare_cash(values)
        # Two quick tests avoid most trials. A purchase can save only so much in costs.
        least_outlays = (new - values) * (1 - 2 * account.cost_rates) - 2
        ceilings = np.where(self.weights < 0, 0, self.limits.upper * account.wealth + 1)
        among = among & (account.held + new <= ceilings)
        order = np.argsort((values + new) / 2 - self.changes, kind="stable")
        for k in order[among[order]]:
            if least_outlays[k] <= spare:
                trial = values.copy()
                trial[k] = new[k]
                left = self._spare_cash(trial)
                if left >= 0 and (self.limits.excess(trial) <= allowed).all():
                    lots[k], values, spare = raised[k], trial, left
        return lots

    def _spare_cash(self, values: FloatArray) -> float:
        after = self.account.after(values)
        return round(float(after[CASH] - self.cash_share * after.sum()), 3)


def _overlap(*ranges: _Range) -> tuple[FloatArray, FloatArray]:
    fewest, most = zip(*ranges, strict=True)
    return reduce(np.maximum, fewest), reduce(np.minimum, most)
