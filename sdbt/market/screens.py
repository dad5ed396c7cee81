"""Screens: what keeps one strategy from holding assets that the market offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sdbt.arrays import BoolArray
from sdbt.data.names import AssetNames, listed, use_aliases
from sdbt.errors import InputError, suggest
from sdbt.market.clock import WindowRows
from sdbt.market.market import Market

_MONTH = np.timedelta64(31, "D")


class Screen(ABC):
    """Its assets are not eligible, and are sold whatever the cap on turnover.

    No benchmark changes for it. A limit of the mandate may be a screen too.
    """

    @property
    @abstractmethod
    def reason(self) -> str:
        """Completes "Left out ...", as in "as restricted"."""

    @abstractmethod
    def excluded(self, market: Market, window_rows: WindowRows) -> BoolArray:
        """Whether each of the market's assets is barred after this window, by what was known."""


@dataclass(frozen=True)
class OwnAssets(Screen):
    """A strategy's own list of assets."""

    positions: tuple[int, ...]  # among the market's
    reason = "as not among a strategy's own assets"

    @classmethod
    def of(cls, names: Sequence[str], market: Market) -> "OwnAssets":
        columns = AssetNames(market.asset_names, market.aliases).matched(names)
        if unknown := [name for name in names if name not in columns]:
            raise InputError(
                f'assets: "{unknown[0]}" is not among the study\'s assets. '
                f"{suggest(unknown[0], market.asset_names)} {use_aliases()}"
            )
        is_listed = np.isin(market.asset_names, list(columns.values()))
        return cls(tuple(np.flatnonzero(is_listed).tolist()))

    def excluded(self, market: Market, window_rows: WindowRows) -> BoolArray:
        barred = np.ones(len(market.asset_names), dtype=bool)
        barred[list(self.positions)] = False
        return barred


@dataclass(frozen=True)
class Restricted(Screen):
    """The market's restricted list. A start or an end counts once it is before the cutoff."""

    reason = "as restricted"

    def excluded(self, market: Market, window_rows: WindowRows) -> BoolArray:
        listing, day = market.restrictions, window_rows.cutoff
        assert listing
        assets = listing.assets
        if day is not None:
            assets = assets[(listing.starts < day) & (day <= listing.ends)]
        return np.isin(np.arange(len(market.asset_names)), assets)


def restricted_after_the_data(market: Market, window_rows: WindowRows) -> BoolArray:
    """Whether each asset has a restriction that is too late for a window that ends with the data.

    The day of the trades is unknown, so any of them may be in force by then.
    """
    listing, day = market.restrictions, window_rows.cutoff
    if listing is None or day is None or window_rows.stop < len(market.benchmark):
        return np.zeros(len(market.asset_names), dtype=bool)
    return np.isin(np.arange(len(market.asset_names)), listing.assets[day <= listing.starts])


def late_restrictions(market: Market, windows: Sequence[WindowRows]) -> Iterator[str]:
    """A notice of restrictions that seem meant for a rebalance, but start too late for it."""
    listing = market.restrictions
    if listing is None or market.dates is None:
        return
    for rows in windows:
        if rows.day is None:
            continue
        # Outside a backtest, the orders are placed on some later day.
        traded = rows.day + _MONTH if rows.first_day is None else market.dates[rows.stop]
        late = listing.assets[(rows.cutoff <= listing.starts) & (listing.starts <= traded)]
        if rows.first_day is None:
            late = np.union1d(late, np.flatnonzero(restricted_after_the_data(market, rows)))
        if len(late := late[~Restricted().excluded(market, rows)[late]]):
            yield (
                f"{listing.source}: {listed(market.asset_names[k] for k in np.unique(late))} may "
                f"still be held from {rows.day}, since only a start before {rows.cutoff} counts "
                "then. Date each restriction on the day that it was known."
            )
            return
