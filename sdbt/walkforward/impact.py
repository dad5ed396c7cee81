"""Market impact in a backtest: which trades bear it, and how hard each presses on its price."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.config.strategies import Column
from sdbt.data.names import listed
from sdbt.market.missing import Reason
from sdbt.market.volumes import Liquidity, liquidity
from sdbt.trading.costs import price_pressure
from sdbt.trading.positions import BENCHMARK, CASH
from sdbt.walkforward.scheduled_strategy import ScheduledStrategy

_ROUNDING = 1e-12  # a smaller change in a weight is no trade


class MarketImpact:
    """The price pressure of strategies that trade on the same days, in a market with volumes.

    Trades in the benchmark, in a `column`, and in an asset that has left the data are exempt.
    """

    def __init__(self, strategies: Sequence[ScheduledStrategy]) -> None:
        self._strategies, self._market = strategies, strategies[0].market
        self._rebalances = strategies[0].schedule.rebalances

    def of_trades(
        self, traders: Sequence[ScheduledStrategy], rebalance: int, row: int, changes: FloatArray
    ) -> tuple[FloatArray, IntArray]:
        """The trades' price pressure, as (periods, traders), and each trader's exempt trades.

        `changes` is (periods, traders, positions), made just before `row` and the rows after it.
        All take the liquidity that was known at the `rebalance`.
        """
        reasons = self._market.missing.reasons[row - 1 : row - 1 + len(changes), :-1]
        has_left = (reasons == Reason.GONE) | (reasons == Reason.ABSENT)
        is_column = np.array([isinstance(each.spec.strategy, Column) for each in traders])
        is_exempt = has_left[:, None] | is_column[:, None] | self._columns
        is_traded = np.abs(changes[..., :CASH]) > _ROUNDING
        is_charged = is_traded[..., :-1] & ~is_exempt
        known = self._liquidity[rebalance]
        known.require(is_charged.any(axis=(0, 1)))
        pressure = price_pressure(changes[..., :BENCHMARK], known.sd, known.volume)
        exempt = is_traded.sum(axis=(0, 2)) - is_charged.sum(axis=(0, 2))
        # A tranche has an equal share of the fund's capital, and impact grows with its root.
        tranches = np.array([each.tranches for each in traders])
        return pressure.sum(axis=-1, where=is_charged) / np.sqrt(tranches), exempt

    def notices(self) -> Iterator[str]:
        """A warning, before anything is solved, of assets in which a trade would stop the run."""
        first_lacked: dict[str, int] = {}
        for step, known in zip(self._rebalances, self._liquidity, strict=True):
            offered = self._market.eligible(step.window)
            for k in offered[np.isnan(known.volume[offered])]:
                first_lacked.setdefault(self._market.asset_names[k], step.holding.start)
        if first_lacked:
            first = self._market.labels(slice(None))[min(first_lacked.values())]
            yield (
                f"There is no recent volume for {listed(first_lacked)} at some rebalances, first "
                f"{'in row' if self._market.dates is None else 'on'} {first}. A trade in such an "
                "asset stops the run once it is solved. Add the volumes, or leave those assets out."
            )

    @cached_property
    def _liquidity(self) -> list[Liquidity]:
        return [liquidity(self._market, step.window_rows) for step in self._rebalances]

    @cached_property
    def _columns(self) -> BoolArray:
        """The holdable series that are a `column` and no asset. A chooser may hold one too."""
        market, kinds = self._market, (each.spec.strategy for each in self._strategies)
        held = {market.names.column(str(kind.column)) for kind in kinds if isinstance(kind, Column)}
        return np.array([name in held and name in market.others for name in market.holdable_names])
