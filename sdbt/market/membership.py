"""When each asset belongs to the universe."""

from dataclasses import dataclass

import numpy as np

from sdbt.arrays import BoolArray, IntArray


@dataclass(frozen=True, eq=False)
class Spells:
    """One entry a spell: its asset's position, and its first and last day."""

    assets: IntArray
    starts: np.ndarray
    ends: np.ndarray

    def members(self, dates: np.ndarray, assets: int) -> BoolArray:
        """Shape (dates, assets)."""
        members = np.zeros((len(dates), assets), dtype=bool)
        firsts, stops = dates.searchsorted(self.starts), dates.searchsorted(self.ends, "right")
        for asset, first, stop in zip(self.assets, firsts, stops, strict=True):
            members[first:stop, asset] = True
        return members
