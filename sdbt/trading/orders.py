"""Orders that can be sent, and the check of the portfolio that they leave."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from sdbt.arrays import BoolArray, FloatArray
from sdbt.config.schema import Constraints
from sdbt.config.strategies import StrategySpec
from sdbt.market.market import Market
from sdbt.market.single_window import SingleWindow
from sdbt.market.volumes import liquidity
from sdbt.problem.conditions import WEIGHT_TOLERANCE, MaxCash, MinCash, TurnoverCap, WeightRule
from sdbt.spelling import option
from sdbt.strategies.base import TunedCriterion, broken
from sdbt.trading.account import Account
from sdbt.trading.checks import verdict
from sdbt.trading.costs import Costs, price_pressure
from sdbt.trading.holdings import CurrentHoldings
from sdbt.trading.named_weights import position_names, weights_by_name
from sdbt.trading.positions import CASH, scenario_returns
from sdbt.trading.prices import Prices

_TRADING_DAYS = 252  # in a year


@dataclass(frozen=True)
class Order:
    """A purchase or a sale. Its sizes are positive; without a price it has only a `value`."""

    asset: str
    side: Literal["buy", "sell"]
    quantity: float | None
    price: float | None
    value: float
    # Where there are volumes:
    impact: float | None = None  # expected, in money
    share_of_volume: float | None = None  # of a usual day's money traded


@dataclass(frozen=True)
class Orders:
    """The orders that come near a solution, and the check of the portfolio that they leave."""

    items: list[Order]
    costs: float  # in money
    cash_left: float  # in money, after the flow and the costs
    meets: bool | None = None  # the criterion, if there is one and the returns allow a verdict
    violation: float | None = None
    breaches: dict[str, float] = field(default_factory=dict)  # by how much each rule is broken
    omitted: dict[str, str] = field(default_factory=dict)  # why a position is not opened or closed
    keeps_limits: bool = True  # all that are linear in the weights, but for leftover cash
    leftover: float = 0.0  # cash beyond the solution's, as a share of wealth
    flow: float = 0.0  # the money paid in, or if negative paid out
    impact: float | None = None  # the sum of the orders'; no cash is kept for it


@dataclass(frozen=True, eq=False)
class OrderWriter:
    """Writes the orders for holdings in money. Arrays are by position without cash, in cents."""

    held: CurrentHoldings
    market: Market
    prices: Prices
    costs: Costs
    lot_size: float
    min_trade: float

    @cached_property
    def account(self) -> Account:
        """The holdings once the flow is in their cash."""
        cents, prices = self.held.cents, self.prices.by_name
        lots_held, lot_values = cents[:CASH].copy(), np.ones(len(cents) - 1)
        for k, name in enumerate(self.market.holdable_names):
            if name in prices:
                lots_held[k] = self.prices.quantities.get(name, 0) / self.lot_size
                lot_values[k] = 100 * prices[name] * self.lot_size
        return Account(
            held=cents[:CASH],
            cash=float(cents[CASH]) + round(100 * self.held.flow),
            lots_held=lots_held,
            lot_values=lot_values,
            cost_rates=self.costs.bps_by_entry(len(lot_values)) / 10_000,
            min_trade=max(round(100 * self.min_trade), 1),
        )

    def orders_for(
        self, target: FloatArray, spec: StrategySpec, rules: Constraints, single: SingleWindow
    ) -> Orders:
        """The orders towards the `target` position. `rules` are the strategy's constraints."""
        from sdbt.trading.lots import gives_up_turnover, lots_towards  # SciPy is slow to import

        account, window = self.account, single.window
        lots = lots_towards(target, account, window, spec.is_optimised)
        values = account.values(lots)
        after = account.after(values)
        position = after / after.sum()
        # To keep a limit, the lots may open a position that the target lacks.
        self.prices.require_sound(weights_by_name(np.abs(target) + np.abs(position), self.market))
        meets, violation = verdict(position, spec, single.market, window)
        if spec.is_optimised:
            linear, others = _breaches(after, account.wealth, rules, single)
            if gives_up_turnover(target, window) and "max_turnover" in linear:
                others["max_turnover"] = linear.pop("max_turnover")
        else:  # a rule has no limits, but its orders must be paid for
            overdraft = min(single.problem.limits.min_cash, target[CASH]) - position[CASH]
            linear, others = _beyond_a_cent({"fully_invested": overdraft}, after), {}
        return replace(
            self._written(lots, single),
            meets=meets,
            violation=violation,
            breaches=linear | others,
            omitted=self._omitted(target, values),
            keeps_limits=not linear,
            leftover=max(float(position[CASH] - target[CASH]), 0.0),
        )

    def closing_orders(self, single: SingleWindow) -> Orders:
        """Those of a full redemption, whatever their sizes. It pays out all that they leave."""
        self.prices.require_sound({})
        orders = self._written(-self.account.lots_held, single)
        return replace(orders, flow=round(orders.flow - orders.cash_left, 2), cash_left=0.0)

    def _written(self, lots: FloatArray, single: SingleWindow) -> Orders:
        """Orders for so many lots, purchases first."""
        account, names, prices = self.account, position_names(self.market), self.prices.by_name
        values = account.values(lots)
        estimates = self._impact(values / 100, single)
        items = []
        for k in np.argsort(-values, kind="stable").tolist():
            if values[k]:
                price = prices.get(names[k])
                order = Order(
                    names[k],
                    "buy" if values[k] > 0 else "sell",
                    tidy(abs(lots[k]) * self.lot_size) if price else None,
                    tidy(price) if price else None,
                    abs(float(values[k])) / 100,
                    *estimates.get(k, ()),
                )
                items.append(order)
        impact = round(sum(order.impact or 0.0 for order in items), 2)
        return Orders(
            items,
            costs=float(account.costs(values).sum()) / 100,
            cash_left=float(account.after(values)[CASH]) / 100,
            flow=self.held.flow,
            impact=None if single.market.volumes is None else impact,
        )

    def _impact(
        self, money: FloatArray, single: SingleWindow
    ) -> dict[int, tuple[float, float | None]]:
        """By position, an order's expected impact and, if dated, its share of a day's volume."""
        market = single.market
        if market.volumes is None:
            return {}
        recent, money = (
            liquidity(market, single.window_rows),
            np.abs(money[: len(market.holdable_names)]),
        )
        is_traded: BoolArray = money > 0
        recent.require(is_traded & ~self.market.departed(single.window_rows.rows))
        worth = self.held.worth + abs(self.held.flow)  # any size above 0 gives the same money
        pressure = price_pressure(money / worth, recent.sd, recent.volume)
        impact = worth * replace(self.costs, capital=worth).impact_of(pressure)
        days_a_row = max(_TRADING_DAYS / single.rows_a_year, 1) if single.rows_a_year else None
        return {
            k: (
                round(float(impact[k]), 2),
                float(money[k] / recent.volume[k] * days_a_row) if days_a_row else None,
            )
            for k in np.flatnonzero(is_traded & np.isfinite(impact)).tolist()
        }

    def _omitted(self, target: FloatArray, values: FloatArray) -> dict[str, str]:
        """Why no order opens or closes a position as the `target` does."""
        account, names = self.account, position_names(self.market)
        wanted = np.abs(target[:CASH] * account.wealth - account.held)
        opens, closes = account.held == 0, target[:CASH] == 0
        see = f"(see {option('lot_size')})"
        reasons = {}
        for k in np.flatnonzero((opens | closes) & (wanted >= 1) & (values == 0)):
            if opens[k] and wanted[k] <= account.lot_values[k] / 2:
                reasons[names[k]] = f"the target is nearer to nothing than to one lot {see}"
            elif wanted[k] < account.min_trade:
                reasons[names[k]] = f"the trade is below {option('min_trade')}"
            else:
                reasons[names[k]] = f"the cash and the limits allow none in whole lots {see}"
        return reasons


def tidy(number: float) -> float:
    """The number without the binary noise of a product or a quotient."""
    return float(f"{number:.14g}")


def _breaches(
    after: FloatArray, before: float, rules: Constraints, single: SingleWindow
) -> tuple[dict[str, float], dict[str, float]]:
    """The rules that a position in cents breaks: those that lots should keep, and the others.

    It reads the mandate's own rules, and not the rows by which the lots were chosen.
    `before` is the wealth before costs.
    """
    window, problem, limits = single.window, single.problem, single.problem.limits
    position = after / after.sum()
    returns = scenario_returns(single.market, window, position)
    linear: dict[str, float] = {}
    others: dict[str, float] = {}
    for rule, size in broken(problem, position[window.eligible], returns).items():
        if isinstance(rule, MinCash | MaxCash | TurnoverCap | TunedCriterion):
            continue  # cash and turnover follow, and the verdict has the criteria
        if not isinstance(rule, WeightRule):
            others[rule.name] = size
        elif _beyond_a_cent({rule.name: size}, after):
            linear[rule.name] = max(float(rule.as_stated(size)), linear.get(rule.name, 0))
    floor = "fully_invested" if rules.min_cash is None else "min_cash"
    shares = {
        floor: limits.min_cash - position[CASH],
        "not_eligible": np.abs(np.delete(position[:CASH], window.eligible)).sum(),
    }
    if limits.turnover:
        shares["max_turnover"] = limits.turnover.excess(after[window.eligible] / before)
    if rules.max_cash is not None:  # leftover cash breaks only a ceiling that the user set
        others |= _beyond_a_cent({"max_cash": position[CASH] - limits.max_cash}, after)
    return linear | _beyond_a_cent(shares, after), others


def _beyond_a_cent(shares: dict[str, float], after: FloatArray) -> dict[str, float]:
    """Those of these `shares` of the wealth in `after` that are large enough to be breaches."""
    least = WEIGHT_TOLERANCE + 1 / after.sum()
    return {rule: float(size) for rule, size in shares.items() if size > least}
