"""Wealth through time: what the chosen portfolios earn, and what trading into them takes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.walkforward.holdings import CASH, all_in, hold, position_returns, turnover
from sdbt.walkforward.solves import Solve
from sdbt.walkforward.stale_trades import Settlements
from sdbt.walkforward.track import Track

TOTAL_LOSS = -1 + 1e-12  # weights sum to 1 only up to rounding


@dataclass(frozen=True, eq=False)
class Paths:
    gross: FloatArray  # (the market's periods, strategies)
    traded: FloatArray  # the same
    before: FloatArray  # (rebalances, strategies, positions): drifted, just before each trade
    after: FloatArray  # the same
    stale_trades: IntArray  # (rebalances, strategies)
    solvent: BoolArray  # (rebalances, strategies): not yet ruined

    def net(self, cost_bps: float) -> FloatArray:
        """Costs come out of wealth just before the period's return is earned."""
        return self.gross - (1 + self.gross) * self.traded * cost_bps / 10_000


def simulate(tracks: Sequence[Track], solves: Sequence[Sequence[Solve]]) -> Paths:
    """The tracks trade on the same days. `solves` is by rebalance, then track."""
    market, schedule = tracks[0].market, tracks[0].schedule
    how, stop = tracks[0].settings.backtest.hold, schedule.out_of_sample.stop
    # Until the first trade, which a lag delays, everything is in cash.
    gross = np.repeat(market.risk_free[:, None], len(tracks), axis=1)
    traded = np.zeros_like(gross)
    drifted = np.tile(all_in(CASH, market), (len(tracks), 1))
    settlements = Settlements(market, len(tracks))
    before, after, stale = [], [], []
    for r, rebalance in enumerate(schedule.rebalances):
        chosen = (solve.weights(len(market.asset_names)) for solve in solves[r])
        positions = np.array(
            [t.position(r, w, old) for t, w, old in zip(tracks, chosen, drifted, strict=True)]
        )
        period = rebalance.holding
        held = hold(positions, position_returns(market, period), how)
        gross[period], traded[period] = held.returns, held.restoring
        traded[period.start] = turnover(positions, drifted)
        stale.append(settlements.book(period.start, drifted, positions, stop))
        if how == "fixed":
            settlements.book_restoring(period, positions, stop)
        before.append(drifted)
        after.append(positions)
        drifted = held.drifted
    gross += (1 + gross) * (settlements.factors - 1)
    ruined = _after_ruin(gross, schedule.out_of_sample.start)
    gross[ruined], traded[ruined] = 0, 0
    solvent = ~ruined[[rebalance.holding.start for rebalance in schedule.rebalances]]
    return Paths(gross, traded, np.array(before), np.array(after), np.array(stale), solvent)


def _after_ruin(gross: FloatArray, first: int) -> BoolArray:
    """The periods that follow a strategy's total loss, in which it has nothing to invest."""
    ruined = np.zeros(gross.shape, dtype=bool)
    ruined[first + 1 :] = np.maximum.accumulate(gross[first:-1] <= TOTAL_LOSS)
    return ruined
