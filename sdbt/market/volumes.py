"""How liquid each asset was at a rebalance: its recent volatility, and the money traded in it."""

from dataclasses import dataclass

import numpy as np

from sdbt.arrays import BoolArray, FloatArray
from sdbt.data.names import listed
from sdbt.errors import InputError
from sdbt.market.clock import WindowRows, recent_rows
from sdbt.market.market import Market

_MONTHS, _FEWEST_ROWS = 3, 12


@dataclass(frozen=True, eq=False)
class Liquidity:
    """For each holdable series, the standard deviation and mean money traded of one row."""

    market: Market
    rows: slice  # over which both were measured
    sd: FloatArray  # NaN with fewer than two returns
    volume: FloatArray  # NaN if nothing is known to have been traded

    def require(self, traded: BoolArray) -> None:
        """Refuses a trade whose impact cannot be estimated, which would otherwise be free."""
        market = self.market
        for figures, lacking, remedy in (
            (self.volume, "no volume", "Add the volumes"),
            (self.sd, "fewer than two returns", "Add the returns"),
        ):
            if len(unknown := np.flatnonzero(traded & np.isnan(figures))):
                first, last = market.labels(self.rows)[[0, -1]]
                raise InputError(
                    f"market impact is unknown for a trade in "
                    f"{listed(market.holdable_names[k] for k in unknown)}, with {lacking} from "
                    f"{'row ' if market.dates is None else ''}{first} to {last}. "
                    f"{remedy}, or leave out such assets."
                )


def liquidity(market: Market, window_rows: WindowRows) -> Liquidity:
    """Over the last three months or 12 rows up to the window's end, whichever is more.

    A volume of 0 counts. A missing return or volume is unknown, and is passed over.
    """
    assert market.volumes is not None
    rows = recent_rows(market.dates, window_rows, _MONTHS, _FEWEST_ROWS)
    returns = market.holdable[rows]
    variance = _mean((returns - _mean(returns)) ** 2, lost_degrees=1)
    volume = _mean(market.volumes[rows])
    return Liquidity(market, rows, np.sqrt(variance), np.where(volume == 0, np.nan, volume))


def _mean(values: FloatArray, lost_degrees: int = 0) -> FloatArray:
    """Of each column's known values, or NaN if they are too few."""
    is_known = ~np.isnan(values)
    divisor = is_known.sum(axis=0) - lost_degrees
    means = np.full(values.shape[1], np.nan)
    return np.divide(values.sum(axis=0, where=is_known), divisor, out=means, where=divisor > 0)
