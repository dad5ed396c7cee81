"""Screens: what keeps one strategy from holding assets that the market offers."""

from abc import ABC, abstractmethod

from sdbt.arrays import BoolArray
from sdbt.market.clock import WindowRows
from sdbt.market.market import Market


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
