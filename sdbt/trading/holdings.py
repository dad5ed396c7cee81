"""From the portfolio that someone holds today to the trades that reach a solution."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray
from sdbt.config.named_file import NamedFile
from sdbt.config.schema import DataSettings
from sdbt.config.strategies import StrategySpec
from sdbt.data.names import folded, is_cash, listed
from sdbt.errors import InputError, suggest
from sdbt.market.loading import LoadedMarket
from sdbt.market.market import Market
from sdbt.market.missing import allow_gaps
from sdbt.market.roles import held_columns
from sdbt.market.side_files import side_options
from sdbt.market.window import FormationWindow
from sdbt.spelling import Asker, Flags, Options, asked_by, asker, option, spelled
from sdbt.strategies.base import VIOLATION_TOLERANCE, TunedCriterion
from sdbt.strategies.further import GroupDominates
from sdbt.trading.named_weights import position_of, weights_by_name
from sdbt.trading.positions import BENCHMARK, CASH, scenario_returns, turnover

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
TRADE_LABELS = ["strategy", "asset"]
NO_TRADE = 1e-9  # of the portfolio: a solver's rounding


@dataclass(frozen=True, eq=False)
class HoldingsRequest:
    """The holdings to read, how to read them, and the least sizes of orders."""

    source: HoldingsSource
    columns: str | Mapping[str, str] | None = None
    cash: Sequence[str] = ()
    leave: Sequence[str] = ()
    lot_size: float | None = None  # in shares
    min_trade: float | None = None  # in money
    price_scale: float | None = None  # the account's money for one unit of the data's prices
    options: Mapping[str, Any] = field(default_factory=dict)  # for reading this file alone

    def __post_init__(self) -> None:
        for name, size, least, example in (
            ("the lot size", self.lot_size, 1e-8, "shares above 0, such as 100 or 0.001"),
            ("the least trade", self.min_trade, 0, "money, 0 or more"),
            ("the price scale", self.price_scale, 1e-12, "money above 0, such as 0.01 for pence"),
        ):
            if size is not None and not (isinstance(size, Real) and least <= size < math.inf):
                raise InputError(f"{name} is {size!r}. Give an amount of {example}.")


@dataclass(frozen=True, eq=False)
class CurrentHoldings:
    """The portfolio to trade from, as weights that sum to 1."""

    position: FloatArray  # all that the market can hold, then [BENCHMARK], then [CASH]
    worth: float | None  # in money, where values were given

    @property
    def cents(self) -> FloatArray:
        """The position's values, where they were given."""
        assert self.worth
        return np.round(100 * self.worth * self.position)


def setting_that_needs_holdings(settings: Mapping[str, Any]) -> str | None:
    """The key of one of these settings that means nothing without a portfolio to trade from."""
    orders = ("leave", "lot_size", "min_trade", "price_scale")
    for key in (
        "trades",
        "holdings_columns",
        "holdings_options",
        "cash",
        *orders,
        "trade_penalty_bps",
    ):
        if settings.get(key):
            return key
    return None if settings.get("max_turnover") is None else "max_turnover"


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

    for key in (key for key in request.options if key not in _READING_OPTIONS):
        raise InputError(f'holdings_options has no "{key}". {suggest(key, _READING_OPTIONS)}')
    own = NamedFile.of({"file": "", **request.options}, "holdings_options")
    options = own.over(side_options(data))
    with _advising(request.options):
        return open_holdings(
            request.source, options, columns=request.columns, cash=request.cash, leave=request.leave
        )


def valued(request: HoldingsRequest, rows: "HoldingRows", loaded: LoadedMarket) -> "Holdings":
    """The holdings, once the data says which names are assets."""
    market, last = loaded.market, loaded.panel.last_prices
    known = held_columns(rows.names, market.names)
    quotes = {
        name: last[column]._replace(price=last[column].price * (request.price_scale or 1))
        for name, column in known.items()
        if column in last
    }
    with _advising(request.options):
        return rows.holdings(known, quotes)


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
    for name in (name for name in leave if folded(name).rstrip("*") not in left):
        if column := market.names.column(name):
            meant = [row for row in traded if traded[row] == column]
        else:
            meant = get_close_matches(name, traded, cutoff=0.75)
        if meant:
            raise InputError(
                f'{rows.listing.reading.source}: no row is named "{name}", which was given to '
                f'leave, and "{meant[0]}" would be traded. Spell it as the row does, or drop it.'
            )


def current_holdings(file: "Holdings", market: Market) -> CurrentHoldings:
    try:
        amounts = position_of(file.amounts, market, file.source)
    except InputError as error:
        with _advising({}):
            raise InputError(f"{error}{_advice_on_names(file, market)}") from None
    return CurrentHoldings(amounts / amounts.sum(), float(amounts.sum()) if file.in_money else None)


def _advice_on_names(file: "Holdings", market: Market) -> str:
    """The option that would help where the returns lack some of the holdings' names."""
    from sdbt.data.formats.cells import to_label
    from sdbt.data.lists.columns import ASSET

    known, listing = held_columns(file.amounts, market.names), file.rows.listing
    counts = {
        header: len(held_columns(set(map(to_label, listing.body[at])), market.names))
        for at, header in enumerate(listing.labels)
        if header
    }
    if counts and counts[best := max(counts, key=counts.__getitem__)] > len(known):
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


def trade_fields(
    held: CurrentHoldings,
    target: FloatArray | None,
    spec: StrategySpec,
    market: Market,
    window: FormationWindow,
) -> dict[str, Any]:
    """The fields of a `Solution` that depend on what is held."""
    meets, violation = verdict(held.position, spec, market, window)
    fields: dict[str, Any] = {"held_meets": meets, "held_violation": violation}
    if target is not None:
        changes = changes_to(target, held)
        changes[CASH] = 0
        fields["turnover"] = float(turnover(target, held.position))
        fields["trades"] = weights_by_name(changes, market)
    return fields


def verdict(
    position: FloatArray, spec: StrategySpec, market: Market, window: FormationWindow
) -> tuple[bool, float] | tuple[None, None]:
    """Whether a position meets the strategy's criterion, and its violation, if that can be told."""
    if not isinstance(spec.strategy, TunedCriterion) or data_fault(position, market, window):
        return None, None
    problem = window.problem
    x = scenario_returns(market, window, position)
    violation = 0.0
    for each in (spec.strategy.prepared(problem.window), *problem.conditions):
        if isinstance(each, GroupDominates):  # with those of its holdings that are not eligible
            held = position * np.isin(np.arange(len(position)), each.benchmark.members or ())
            size = each.breach_of(problem, held, scenario_returns(market, window, held))
            violation = max(violation, size)
        elif isinstance(each, TunedCriterion):
            violation = max(violation, float(each.violation_in(problem, x)))
    return violation <= VIOLATION_TOLERANCE * problem.scale, violation


def data_fault(position: FloatArray, market: Market, window: FormationWindow) -> str:
    """Why a holding's returns in the window are unusable (gaps, a frozen price), or ""."""
    held = np.flatnonzero(position[:BENCHMARK])
    returns = market.holdable[window.rows][:, held]
    if len(patchy := np.flatnonzero(~market.has_enough_returns(returns))):
        counts = np.isfinite(returns).sum(axis=0)
        others = f", and {len(patchy) - 1:,} more lack some" if len(patchy) > 1 else ""
        return (
            f'"{market.holdable_names[held[counts.argmin()]]}" has {counts.min():,} '
            f"of the window's {len(returns):,} returns{others}"
        )
    if len(frozen := held[market.frozen(window.rows)[held]]):
        return f"the price of {listed(market.holdable_names[k] for k in frozen)} is frozen"
    if window.is_generated and len(lacking := np.setdiff1d(held, window.eligible)):
        names = listed(market.holdable_names[k] for k in lacking)
        return f"no scenarios are generated for {names}"
    return ""


def require_no_late_price(position: FloatArray, market: Market, window: FormationWindow) -> None:
    """Refuses to sell a holding only because its last return has not come in."""
    lacking = np.isnan(market.assets[window.rows])
    is_late = lacking[-1] & ~lacking[:-1].any(axis=0) & market.members_after(window.rows)
    is_late[window.eligible] = False
    if names := [market.asset_names[k] for k in np.flatnonzero(is_late) if position[k]]:
        raise InputError(
            f"{market.source} has no return in the last period for {listed(names)}, which would "
            "be sold in full for that alone. No order was written. If the price is only late, add "
            f"{option('max_missing', 1)}. Otherwise set it aside with {option('leave')}, or to "
            f"sell it, list {option('assets')} without it."
        )


def forced_sale_notices(
    position: FloatArray, market: Market, window: FormationWindow
) -> Iterator[str]:
    """Notices of holdings that are no longer eligible, and are sold despite the turnover cap."""
    sold = np.flatnonzero(window.must_sell & (position[:BENCHMARK] != 0))
    if window.problem.limits.turnover is None or not len(sold):
        return
    count = len(market.asset_names)
    members = [k for k in sold if k < count and market.members_after(window.rows)[k]]
    late = [k for k in members if np.isnan(market.assets[window.rows.stop - 1, k])]
    if late:
        yield (
            f"Sold in full, beyond the cap on turnover, for want of a return in the last period: "
            f"{listed(market.asset_names[k] for k in late)}. Is the price only late? "
            f"{allow_gaps()}."
        )
    if rest := [market.holdable_names[k] for k in sold if k not in late]:
        yield f"Sold in full, beyond the cap on turnover, as no longer eligible: {listed(rest)}."


def changes_to(target: FloatArray, held: CurrentHoldings) -> FloatArray:
    """The change of each weight, without those that are a solver's rounding."""
    changes = target - held.position
    return np.where(np.abs(changes) > NO_TRADE, changes, 0)
