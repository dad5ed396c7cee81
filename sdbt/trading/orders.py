"""Orders that can be sent: their prices, their sizes, and the check of what they leave."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.config.schema import Constraints
from sdbt.config.strategies import StrategySpec
from sdbt.data.names import listed
from sdbt.data.panel import LastPrice
from sdbt.errors import InputError
from sdbt.market.loading import LoadedMarket
from sdbt.market.market import Market
from sdbt.market.roles import held_columns
from sdbt.market.window import FormationWindow
from sdbt.problem.conditions import WEIGHT_TOLERANCE, WeightRule
from sdbt.spelling import option
from sdbt.strategies.base import TunedCriterion, broken
from sdbt.trading.costs import Costs
from sdbt.trading.holdings import NO_TRADE, CurrentHoldings, HoldingsRequest, changes_to, verdict
from sdbt.trading.lots import Account
from sdbt.trading.named_weights import position_names
from sdbt.trading.positions import CASH, scenario_returns

if TYPE_CHECKING:
    from sdbt.data.lists.holdings import Holdings

# Gaps between the data's prices and the holdings' own, as logarithms of their ratio.
_WORTH_A_NOTICE = 0.02
_MOST_TYPICAL_GAP = 0.1  # beyond a usual move since the data's last day
_MOST_SINGLE_GAP = 0.4  # a split of 3 for 2


@dataclass(frozen=True)
class Order:
    """A purchase or a sale. Its sizes are positive; without a price it has only a `value`."""

    asset: str
    side: Literal["buy", "sell"]
    quantity: float | None
    price: float | None
    value: float


@dataclass(frozen=True)
class Orders:
    """The orders that come near a solution, and the check of the portfolio that they leave."""

    items: list[Order]
    costs: float  # in money
    cash_left: float  # in money, after costs
    meets: bool | None  # the criterion, if there is one and the returns allow a verdict
    violation: float | None
    breaches: dict[str, float]  # by how much each broken rule of the mandate is broken
    omitted: dict[str, str] = field(default_factory=dict)  # why a position is not opened or closed


@dataclass(frozen=True, eq=False)
class OrderTerms:
    """How holdings in money trade. Arrays are by position without cash, and NaN where unknown."""

    prices: FloatArray
    quantities: FloatArray  # held
    data_prices: dict[int, LastPrice]  # those of the `prices` that came from the data
    price_ratios: dict[str, float]  # the holdings' own price over the data's, where both have one
    price_scale: float
    cost_rates: FloatArray
    lot_size: float
    min_trade: float


class TradeRow(NamedTuple):
    """A row of the list of trades."""

    asset: str
    held: float
    target: float
    trade: float
    side: str
    quantity: float | None
    price: float | None


def order_terms(
    request: HoldingsRequest,
    file: "Holdings",
    held: CurrentHoldings,
    loaded: LoadedMarket,
    costs: Costs,
) -> OrderTerms | None:
    """The orders' terms, or None for holdings in weights."""
    if held.worth is None:
        if request.lot_size or request.min_trade or request.price_scale:
            raise InputError(
                f"{file.source} has weights, and {option('lot_size')}, {option('min_trade')} and "
                f"{option('price_scale')} need money. Give each holding's value, or its quantity "
                "and price, not its weight."
            )
        return None
    market, values = loaded.market, held.position[:CASH] * held.worth
    prices, quantities = _own_prices(file, market, values)
    names, last = market.holdable_names, loaded.panel.last_prices
    if request.price_scale and not last:
        raise InputError(
            f"{option('price_scale')} applies to the data's prices, and {market.source} has none. "
            f"Leave it out, and give the prices in {file.source} in the account's money."
        )
    scale = request.price_scale or 1
    quoted = {k: last[name] for k, name in enumerate(names) if name in last}
    ratios = {names[k]: prices[k] / (scale * quoted[k].price) for k in quoted if prices[k] > 0}
    # What is held keeps to the file, as another price would misjudge how many there are to sell.
    quoted = {k: each for k, each in quoted.items() if np.isnan(prices[k]) and not values[k]}
    prices[list(quoted)] = [scale * each.price for each in quoted.values()]
    rates = costs.bps_by_entry(len(values)) / 10_000
    lot_size, min_trade = request.lot_size or 1, request.min_trade or 0
    return OrderTerms(prices, quantities, quoted, ratios, scale, rates, lot_size, min_trade)


def _own_prices(
    file: "Holdings", market: Market, values: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The file's prices and signed quantities, whose products are the `values` to a cent."""
    prices, quantities = np.full(len(values), np.nan), np.where(values, np.nan, 0)
    places = {name: k for k, name in enumerate(market.holdable_names)}
    columns = held_columns(file.amounts, market.names)
    sharing = Counter(columns.values())
    for name, column in columns.items():
        if sharing[column] > 1:  # shares of different securities do not add up
            continue
        k, price = places[column], file.prices.get(name, np.nan)
        if value := abs(values[k]):
            quantity = abs(file.quantities.get(name, 0)) or value / price
            if name not in file.quantities and abs(np.round(quantity) * price - value) <= 0.005:
                quantity = np.round(quantity) or quantity
            if not abs(quantity * price - value) <= 0.005:
                price = value / quantity
            quantities[k] = np.copysign(quantity, values[k])
        prices[k] = price
    return prices, quantities


def orders_for(
    target: FloatArray,
    held: CurrentHoldings,
    terms: OrderTerms,
    spec: StrategySpec,
    rules: Constraints,
    market: Market,
    window: FormationWindow,
) -> Orders:
    """The orders from the holdings towards the `target` position, purchases first."""
    assert held.worth
    _require_sound_prices(target, terms, market)
    cents, priced = held.cents, ~np.isnan(terms.prices)
    floor = window.problem.limits.min_cash
    account = Account(
        held=cents[:CASH],
        cash=float(cents[CASH]),
        lots_held=np.where(priced, terms.quantities / terms.lot_size, cents[:CASH]),
        lot_values=np.where(priced, 100 * terms.prices * terms.lot_size, 1),
        cost_rates=terms.cost_rates,
        min_trade=max(round(100 * terms.min_trade), 1),
        min_cash=floor if spec.is_optimised else min(floor, target[CASH]),  # rules have no limits
    )
    changes, closed = 100 * held.worth * changes_to(target, held)[:CASH], target[:CASH] == 0
    lots = account.lots_for(changes, closed)
    values, names = account.values(lots), position_names(market)
    items = [
        Order(
            names[k],
            "buy" if values[k] > 0 else "sell",
            _tidy(abs(lots[k]) * terms.lot_size) if priced[k] else None,
            _tidy(terms.prices[k]) if priced[k] else None,
            abs(float(values[k])) / 100,
        )
        for k in np.argsort(-values, kind="stable")
        if values[k]
    ]
    costs = float(account.costs(values).sum())
    after = cents + np.append(values, -values.sum() - costs)
    meets, violation = verdict(after / after.sum(), spec, market, window)
    breaches = _breaches(after, cents.sum(), rules, market, window) if spec.is_optimised else {}
    opens_or_closes = (np.abs(changes) >= 1) & (closed | (account.held == 0))
    omitted = {
        names[k]: account.why_no_order(k, changes[k])
        for k in np.flatnonzero(opens_or_closes & (values == 0)).tolist()
    }
    return Orders(items, costs / 100, float(after[CASH]) / 100, meets, violation, breaches, omitted)


def _require_sound_prices(target: FloatArray, terms: OrderTerms, market: Market) -> None:
    """Refuses prices that are too far apart for both the data's and the holdings' to be right."""
    if not terms.price_ratios:
        return
    gaps = np.log(list(terms.price_ratios.values()))
    are_hundredfold = np.abs(gaps - np.log(100)) < _MOST_SINGLE_GAP
    is_far = abs(np.median(gaps)) > _MOST_TYPICAL_GAP or np.abs(gaps).max() > _MOST_SINGLE_GAP
    needed = [market.holdable_names[k] for k in terms.data_prices if target[k]]
    if are_hundredfold.any():  # the holdings may count pence as pounds
        remedy = "Give all the holdings' prices in the account's money, such as pounds for pence."
    elif is_far and needed:
        remedy = f"Give the holdings a row with a price and a quantity of 0 for {listed(needed)}."
    else:
        return
    scale = f"{option('price_scale')} X, the account's money for one unit of them"
    for minor in (0.01, 100):
        if abs(np.median(gaps) + np.log(terms.price_scale / minor)) < _MOST_TYPICAL_GAP:
            scale = option("price_scale", minor)
    raise InputError(
        f"{_disagreement(terms, market)} No order was written. {remedy} Or, if all the data's "
        f"prices are in another unit or currency, add {scale}"
    )


def _disagreement(terms: OrderTerms, market: Market) -> str:
    """A sentence, if the data's prices are far from the holdings' own."""
    gaps = {name: abs(np.log(ratio)) for name, ratio in terms.price_ratios.items()}
    if not (far := sorted((x for x in gaps if gaps[x] > _WORTH_A_NOTICE), key=lambda x: -gaps[x])):
        return ""
    own = terms.prices[market.holdable_names.index(far[0])]
    return (
        f"The last price in {market.source} disagrees with the holdings' own for {listed(far)} "
        f"({own / terms.price_ratios[far[0]]:,.6g} against {own:,.6g} for the first)."
    )


def _tidy(number: float) -> float:
    """The number without the binary noise of a product or a quotient."""
    return float(f"{number:.14g}")


def _breaches(
    after: FloatArray, before: float, rules: Constraints, market: Market, window: FormationWindow
) -> dict[str, float]:
    """The rules that a position in cents breaks. `before` is the wealth before trading costs."""
    problem, position = window.problem, after / after.sum()
    limits = problem.limits
    x = scenario_returns(market, window, position)
    slack = WEIGHT_TOLERANCE + 1 / after.sum()  # a cent is no breach
    sizes: dict[str, float] = {}
    for rule, size in broken(problem, position[window.eligible], x).items():
        if isinstance(rule, WeightRule):
            if size > slack:
                sizes[rule.name] = max(float(rule.as_stated(size)), sizes.get(rule.name, 0))
        elif not isinstance(rule, TunedCriterion):  # the verdict has those
            sizes[rule.name] = size
    # Cash is known here, whatever is left in assets that are not eligible. Rounding always leaves
    # some, which breaks only a ceiling that the user set.
    shares = {"fully_invested": 0.0}
    shares["fully_invested" if rules.min_cash is None else "min_cash"] = (
        limits.min_cash - position[CASH]
    )
    if rules.max_cash is not None:
        shares["max_cash"] = position[CASH] - limits.max_cash
    shares["not_eligible"] = np.abs(np.delete(position[:CASH], window.eligible)).sum()
    if limits.turnover:
        shares["max_turnover"] = float(limits.turnover.excess(after[window.eligible] / before))
    others = {rule: size for rule, size in sizes.items() if rule not in shares}
    return others | {rule: float(size) for rule, size in shares.items() if size > slack}


def trade_rows(
    held: CurrentHoldings, trades: Mapping[str, float], orders: Orders | None, market: Market
) -> Iterator[TradeRow]:
    """Each position that is held or traded, purchases first: in money if there are `orders`."""
    names = position_names(market)
    items = {order.asset: order for order in orders.items} if orders else {}
    before, unit = (held.cents, 100) if orders else (held.position, 1)
    if orders:
        trades = {x: round(o.value * (100 if o.side == "buy" else -100)) for x, o in items.items()}
    changes = np.array([trades.get(name, 0.0) for name in names])
    changes[CASH] = -changes.sum() if abs(changes.sum()) > NO_TRADE else 0
    after = np.where(np.abs(before + changes) > NO_TRADE, before + changes, 0)
    for k in np.argsort(-changes, kind="stable"):
        if before[k] or after[k]:
            is_traded, order = changes[k] and k != len(names) + CASH, items.get(names[k])
            yield TradeRow(
                names[k],
                before[k] / unit,
                after[k] / unit,
                changes[k] / unit,
                ("buy" if changes[k] > 0 else "sell") if is_traded else "",
                order.quantity if order else None,
                order.price if order else None,
            )


def price_notices(orders: list[Orders], terms: OrderTerms, market: Market) -> Iterator[str]:
    """Which orders took their prices from the data, and which have none."""
    items = {order.asset: order for each in orders for order in each.items}
    names = market.holdable_names
    quoted = {names[k]: each for k, each in terms.data_prices.items() if names[k] in items}
    if quoted:
        days = sorted({each.day for each in quoted.values()})
        when = days[0] if len(days) == 1 else f"{days[0]} to {days[-1]}"
        yield f"Priced at the last price in {market.source} ({when}): {listed(quoted)}."
    if adjusted := [name for name, each in quoted.items() if each.is_adjusted]:
        yield f"That is an adjusted close, which may not be the market's price: {listed(adjusted)}."
    if disagreement := _disagreement(terms, market):
        yield f"{disagreement} The holdings' own was used. The data's others may be as far out."
    if unpriced := [name for name, order in items.items() if order.price is None]:
        yield (
            f"No price for {listed(unpriced)}, so those orders are in money. For quantities, give "
            'the holdings a column "price", and a row with a price and 0 for each asset not held.'
        )


def omission_notices(strategy: str, orders: Orders) -> Iterator[str]:
    """Which of a solution's positions the orders do not open or close, and why."""
    for reason in dict.fromkeys(orders.omitted.values()):
        names = listed(name for name, why in orders.omitted.items() if why == reason)
        yield f"{strategy}: no order for {names}, as {reason}."


def in_full(number: float | None) -> str:
    """A quantity or a price with all its digits and no exponent, or "" if there is none."""
    return "" if number is None else np.format_float_positional(number, trim="-")


def _is_share(rule: str) -> bool:
    """Whether a breach is a share of wealth or a return, and not in units of the user's own."""
    keys = {each.name for each in fields(Constraints)} - {"exposure", "max_holdings"}
    keys |= {"group_min", "group_max", "long_only", "fully_invested", "not_eligible"}
    return rule.partition(".")[0] in keys


def describe_check(orders: Orders) -> list[str]:
    """Sentences on whether the rounded portfolio meets the criterion and the mandate."""

    def percent(share: float) -> str:
        return f"{in_full(float(f'{100 * share:.2g}'))}%"

    lines = []
    if orders.violation is not None:
        miss = f"misses the criterion by {percent(orders.violation)}"
        lines.append(f"The rounded portfolio {'meets the criterion' if orders.meets else miss}.")
    if misses := [
        f"{rule} by {percent(size) if _is_share(rule) else in_full(float(f'{size:.3g}'))}"
        for rule, size in orders.breaches.items()
    ]:
        lines.append(f"The rounded portfolio misses the mandate: {', '.join(misses)}.")
    return lines
