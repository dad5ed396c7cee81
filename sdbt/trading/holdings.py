"""The portfolio that someone holds today, and the money that is paid into it or out of it."""

import math
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray
from sdbt.config.named_file import NamedFile
from sdbt.config.schema import DataSettings
from sdbt.data.names import folded, is_cash
from sdbt.errors import InputError, suggest
from sdbt.market.loading import LoadedMarket
from sdbt.market.market import Market
from sdbt.market.roles import held_columns
from sdbt.market.side_files import side_options
from sdbt.spelling import Asker, Flags, Options, asked_by, asker, option, spelled
from sdbt.trading.account import costs_in_cents
from sdbt.trading.costs import Costs
from sdbt.trading.named_weights import position_of
from sdbt.trading.positions import CASH

if TYPE_CHECKING:
    from sdbt.data.lists.holdings import HoldingRows, Holdings

HoldingsSource: TypeAlias = Path | pd.DataFrame | pd.Series | Mapping[str, float]
_READING_OPTIONS = (
    "header_row",
    "first_row",
    "last_row",
    "sheet",
    "encoding",
    "separator",
    "decimal_mark",
)
_NEED_MONEY = ("lot_size", "min_trade", "price_scale", "flow")
_NEED_HOLDINGS = ("trades", "holdings_columns", "holdings_options", "cash", "leave", *_NEED_MONEY)


@dataclass(frozen=True, eq=False)
class HoldingsRequest:
    """The holdings to read, how to read them, the least sizes of orders, and any cash flow."""

    source: HoldingsSource
    columns: str | Mapping[str, str] | None = None
    cash: Sequence[str] = ()
    leave: Sequence[str] = ()
    lot_size: float | None = None  # in shares
    min_trade: float | None = None  # in money
    price_scale: float | None = None  # the account's money for one unit of the data's prices
    flow: float | None = None  # in money; negative for a redemption
    options: Mapping[str, Any] = field(default_factory=dict)  # for reading this file alone

    def __post_init__(self) -> None:
        _require_amount("lot size", self.lot_size, 1e-8, "shares above 0, such as 100 or 0.001")
        _require_amount("least trade", self.min_trade, 0, "money, 0 or more")
        _require_amount(
            "price scale", self.price_scale, 1e-12, "money above 0, such as 0.01 for pence"
        )
        _require_amount("flow", self.flow, -math.inf, "money, negative for a redemption")


def _require_amount(name: str, size: object, least: float, example: str) -> None:
    if size is None:
        return
    if not (isinstance(size, Real) and math.isfinite(size) and float(size) >= least):
        raise InputError(f"the {name} is {size!r}. Give an amount of {example}.")


@dataclass(frozen=True, eq=False)
class CurrentHoldings:
    """The portfolio to trade from. Its arrays are laid out as positions are."""

    amounts: FloatArray  # money, or weights
    in_money: bool
    flow: float = 0.0
    is_redeemed: bool = False  # the flow takes all that closing every position would leave

    @cached_property
    def position(self) -> FloatArray:
        """The weights as they stand, before the flow. An empty account counts as cash."""
        if not self.amounts.any():
            return self.after_flow
        return self.amounts / self.amounts.sum()

    @cached_property
    def after_flow(self) -> FloatArray:
        """The weights to trade from: shares of the new wealth, with the flow in cash."""
        if not self.flow or self.is_redeemed:
            return self.position
        amounts = self.amounts.copy()
        amounts[CASH] += self.flow
        return amounts / amounts.sum()

    @property
    def flow_share(self) -> float:
        """The flow's size as a share of the new wealth, by which it raises a cap on turnover."""
        if not self.flow or self.is_redeemed:
            return 0.0
        return abs(self.flow) / (float(self.amounts.sum()) + self.flow)

    @cached_property
    def cents(self) -> FloatArray:
        return np.round(100 * self.amounts)

    @property
    def worth(self) -> float:
        """In money, before the flow."""
        return float(self.cents.sum()) / 100


def setting_that_needs_holdings(settings: Mapping[str, Any]) -> str | None:
    """The key of one of these settings that means nothing without a portfolio to trade from."""
    given = [key for key in (*_NEED_HOLDINGS, "trade_penalty_bps") if settings.get(key)]
    if settings.get("max_turnover") is not None:  # a cap of 0 is a cap
        given.append("max_turnover")
    return given[0] if given else None


@dataclass(frozen=True)
class _HoldingsAsker:
    """Holdings have no table in a config, so their options go in `holdings_options`."""

    given: Mapping[str, Any]
    outer: Asker

    def name(self, key: str) -> str:
        name = self.outer.name
        return f"{key} in {name('holdings_options')}" if key in _READING_OPTIONS else name(key)

    def spell(self, options: Options) -> str:
        if all(key in _READING_OPTIONS for key in options):
            options = {"holdings_options": {**self.given, **options}}
        return self.outer.spell(options)


def _advising(options: Mapping[str, Any]) -> AbstractContextManager[None]:
    outer = Flags() if isinstance(asker(), Flags) else asker()
    return asked_by(_HoldingsAsker(options, outer))


def read_held(request: HoldingsRequest, data: DataSettings) -> "HoldingRows":
    from sdbt.data.lists.holdings import open_holdings

    if unknown := [key for key in request.options if key not in _READING_OPTIONS]:
        advice = suggest(unknown[0], _READING_OPTIONS)
        raise InputError(f'holdings_options has no "{unknown[0]}". {advice}')
    own = NamedFile.of({"file": "", **request.options}, "holdings_options")
    options = own.over(side_options(data))
    with _advising(request.options):
        return open_holdings(
            request.source, options, columns=request.columns, cash=request.cash, leave=request.leave
        )


def valued(request: HoldingsRequest, rows: "HoldingRows", loaded: LoadedMarket) -> "Holdings":
    """The holdings, once the data says which names are assets."""
    market, last = loaded.market, loaded.panel.last_prices
    is_rescaled = request.price_scale not in (None, 1)
    if is_rescaled and market.volumes is not None and not loaded.config.has("volume_scale"):
        raise InputError(
            "the data's prices are not in the account's money, so the volumes may not be either. "
            f"If they are in the prices' unit, add {option('volume_scale', request.price_scale)}; "
            f"if in the account's money, {option('volume_scale', 1)}"
        )
    known = held_columns(rows.names, market.names)
    quotes = {
        name: last[column]._replace(price=last[column].price * (request.price_scale or 1))
        for name, column in known.items()
        if column in last
    }
    with _advising(request.options):
        return rows.holdings(known, quotes, may_be_empty=(request.flow or 0) >= 0.01)


def left_columns(market: Market, leave: Sequence[str]) -> list[str]:
    """The columns of the data for those of the names set aside that have one."""
    return list(market.names.matched([name.rstrip("*") for name in leave]).values())


def without_left(market: Market, leave: Sequence[str]) -> Market:
    """The market in which the assets that are set aside cannot be bought either."""
    if not (are_left := np.isin(market.asset_names, left_columns(market, leave))).any():
        return market
    members = True if market.members is None else market.members
    return replace(market, members=np.broadcast_to(members & ~are_left, market.assets.shape))


def require_left_rows(rows: "HoldingRows", market: Market, leave: Sequence[str]) -> None:
    """Refuses a name to leave that just misses a row, which would then be traded."""
    left = {folded(name).rstrip("*") for name in rows.assets[rows.are_left]}
    traded = held_columns(rows.names, market.names)
    for name in leave:
        if folded(name).rstrip("*") in left:
            continue
        if column := market.names.column(name):
            meant = [row for row in traded if traded[row] == column]
        else:
            meant = get_close_matches(name, traded, cutoff=0.75)
        if meant:
            raise InputError(
                f'{rows.listing.reading.source}: no row is named "{name}", which was given to '
                f'leave, and "{meant[0]}" would be traded. Spell it as the row does, or drop it.'
            )


def current_holdings(
    request: HoldingsRequest, file: "Holdings", market: Market, costs: Costs
) -> CurrentHoldings:
    try:
        amounts = position_of(file.amounts, market, file.source)
    except InputError as error:
        with _advising({}):
            raise InputError(f"{error}{_advice_on_names(file, market)}") from None
    needing_money = [key for key in _NEED_MONEY if getattr(request, key)]
    if needing_money and not file.in_money:
        raise InputError(
            f"{file.source} has weights, and orders with {option(needing_money[0])} need money. "
            "Give each holding's value, or its quantity and price, not its weight."
        )
    held = CurrentHoldings(amounts, file.in_money, round(float(request.flow or 0), 2))
    if held.flow >= 0:
        return held
    # Rounding each holding to a cent may give another total than rounding their sum.
    lesser, greater = sorted([held.worth, round(float(amounts.sum()), 2)])
    if -held.flow > greater:
        raise InputError(
            f"{file.source}: the holdings to trade are worth {held.worth:,.2f}, less than the "
            f"redemption of {-held.flow:,.2f}. To redeem them all, set {option('flow')} to "
            f"{-held.worth:.2f}"
        )
    positions = held.cents[:CASH]
    closing_costs = costs_in_cents(positions, costs.bps_by_entry(len(positions)) / 10_000).sum()
    return replace(held, is_redeemed=bool(round(100 * (lesser + held.flow)) <= closing_costs))


def _advice_on_names(file: "Holdings", market: Market) -> str:
    """The option that would help where the returns lack some of the holdings' names."""
    from sdbt.data.formats.cells import to_label
    from sdbt.data.lists.columns import ASSET

    known, listing = held_columns(file.amounts, market.names), file.rows.listing
    matches = {
        header: len(held_columns(set(map(to_label, listing.body[at])), market.names))
        for at, header in enumerate(listing.labels)
        if header
    }
    best = max(matches, key=lambda header: matches[header], default="")
    if best and matches[best] > len(known):
        declared = spelled(listing.offer(ASSET, best).options)
        return f' Its column "{best}" has names that match. If they are the assets, add {declared}'
    unknown = [x for x, size in file.amounts.items() if size and x not in known and not is_cash(x)]
    cash = [name for name in file.rows.like_cash if name in unknown]
    advice = "" if cash else f" If a row is cash, name it with {option('cash')}."
    if others := [name for name in unknown if name not in cash]:
        advice += f"\nTo set aside what has no returns, add {option('leave', others)}"
    if cash:
        advice += f"\nFor rows that are cash, add {option('cash', cash)}"
    return advice
