"""Trades and orders as people read them: the rows of their list, and sentences on them."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from sdbt.config.schema import Constraints
from sdbt.data.names import listed
from sdbt.market.market import CASH_AS_ASSET, Market
from sdbt.spelling import option
from sdbt.trading.holdings import CurrentHoldings
from sdbt.trading.named_weights import position_names
from sdbt.trading.orders import Orders, OrderWriter, tidy
from sdbt.trading.positions import CASH, NO_TRADE

TRADE_LABELS = ["strategy", "asset"]
_MUCH_CASH = 0.01  # of wealth


class TradeRow(NamedTuple):
    """A row of the list of trades. The trade in cash has any flow in it, and no costs."""

    asset: str
    held: float
    target: float
    trade: float
    side: str
    quantity: float | None = None
    price: float | None = None
    quantity_after: float | None = None  # shares; for cash, what the costs leave of it
    impact: float | None = None
    share_of_volume: float | None = None


def rows_in_weights(
    held: CurrentHoldings, trades: Mapping[str, float], market: Market
) -> list[TradeRow]:
    """Each position that is held or traded, purchases first."""
    names = position_names(market)
    changes = np.array([trades.get(name, 0.0) for name in names])
    changes[CASH] = -changes.sum() if abs(changes.sum()) > NO_TRADE else 0
    after = held.position + changes
    after[np.abs(after) <= NO_TRADE] = 0
    rows = [
        TradeRow(name, before, target, trade, _side(name, trade))
        for name, before, target, trade in zip(names, held.position, after, changes, strict=True)
        if before or target
    ]
    return sorted(rows, key=lambda row: -row.trade)


def rows_in_money(writer: OrderWriter, orders: Orders) -> list[TradeRow]:
    """The same, with each order's figures."""
    items, prices = {order.asset: order for order in orders.items}, writer.prices
    *held, cash = writer.held.cents / 100
    rows = []
    for name, before in zip(position_names(writer.market), held, strict=False):
        shares = prices.quantities.get(name)
        if order := items.get(name):
            sign = 1 if order.side == "buy" else -1
            trade = sign * order.value
            if order.quantity:
                shares = tidy(round((shares or 0) + sign * order.quantity, 9))
            target = round(before + trade, 2)
            after = shares if target else 0.0
            figures = order.quantity, order.price, after, order.impact, order.share_of_volume
            rows.append(TradeRow(name, before, target, trade, order.side, *figures))
        elif before:
            rows.append(TradeRow(name, before, before, 0.0, "", quantity_after=shares))
    trade = round(orders.flow - sum(row.trade for row in rows), 2)
    if cash or trade or orders.cash_left:
        target, left = round(cash + trade, 2), orders.cash_left
        rows.append(TradeRow(CASH_AS_ASSET, cash, target, trade, "", quantity_after=left))
    return sorted(rows, key=lambda row: -row.trade)


def _side(name: str, trade: float) -> str:
    if not trade or name == CASH_AS_ASSET:
        return ""
    return "buy" if trade > 0 else "sell"


def describe_flow(held: CurrentHoldings, orders: Orders | None) -> list[str]:
    """Sentences on the money that is paid in or out, if any is."""
    if orders and held.is_redeemed:
        return [f"The redemption closes every position, and pays {-orders.flow:,.2f} after costs."]
    if not held.flow:
        return []
    flow = "A subscription" if held.flow > 0 else "A redemption"
    return [
        f"{flow} of {abs(held.flow):,.2f} takes the account to {held.worth + held.flow:,.2f}. "
        "Weights and turnover are shares of that."
    ]


def describe_impact(orders: Orders) -> list[str]:
    """Sentences on the orders' market impact, where there are volumes."""
    if orders.impact is None or not orders.items:
        return []
    lines = [f"Expected market impact is {orders.impact:,.2f}, for which no cash is kept."]
    if unknown := listed(order.asset for order in orders.items if order.impact is None):
        lines.append(f"That leaves out {unknown}, for want of a volume.")
    largest = max(orders.items, key=lambda order: order.share_of_volume or 0)
    if share := largest.share_of_volume:
        lines.append(
            f"The largest share of a day's volume is {_percent(share)}, in {largest.asset}."
        )
    return lines


def describe_check(orders: Orders) -> list[str]:
    """Sentences on whether the rounded portfolio meets the criterion and the mandate."""
    lines = []
    if orders.violation is not None:
        miss = f"misses the criterion by {_percent(orders.violation)}"
        lines.append(f"The rounded portfolio {'meets the criterion' if orders.meets else miss}.")
    if misses := [
        f"{rule} by {_percent(size) if _is_share(rule) else in_full(float(f'{size:.3g}'))}"
        for rule, size in orders.breaches.items()
    ]:
        lines.append(f"The rounded portfolio misses the mandate: {', '.join(misses)}.")
    return lines


def departure_notices(strategy: str, orders: Orders, trades: Mapping[str, float]) -> Iterator[str]:
    """Where whole lots depart from a solution with these `trades`: limits, positions and cash."""
    if not orders.keeps_limits:
        remedy = (
            f"Lower {option('lot_size')} or {option('min_trade')}, or leave more room between "
            "the limits."
        )
        if list(orders.breaches) == ["max_turnover"]:
            remedy = f"Raise {option('max_turnover')}, to leave room for costs and whole lots."
        yield (
            f"{strategy}: no choice of lots was found that keeps every limit, so these orders "
            f"miss {', '.join(orders.breaches)}. {remedy}"
        )
    if orders.cash_left < 0 and "fully_invested" in orders.breaches:
        yield f"{strategy}: these orders overdraw the account by {-orders.cash_left:,.2f}."
    for reason in dict.fromkeys(orders.omitted.values()):
        names = listed(name for name, why in orders.omitted.items() if why == reason)
        yield f"{strategy}: no order for {names}, as {reason}."
    if further := listed(order.asset for order in orders.items if order.asset not in trades):
        yield (
            f"{strategy}: the solution does not trade {further}. Those orders keep the limits, or "
            "spend spare cash."
        )
    if orders.leftover > _MUCH_CASH:
        yield (
            f"{strategy}: {orders.leftover:.1%} of the account is left over in cash. No further "
            "lot of the solution's assets was found to fit the cash and the limits."
        )


def in_full(number: float | None) -> str:
    """A quantity or a price with all its digits and no exponent, or "" if there is none."""
    return "" if number is None else np.format_float_positional(number, trim="-")


def _percent(share: float) -> str:
    return f"{in_full(float(f'{100 * share:.2g}'))}%"


def _is_share(rule: str) -> bool:
    """Whether a breach is a share of wealth or a return, and not in units of the user's own."""
    keys = {each.name for each in fields(Constraints)} - {"exposure", "max_holdings"}
    keys |= {"group_min", "group_max", "long_only", "fully_invested", "not_eligible"}
    return rule.partition(".")[0] in keys
