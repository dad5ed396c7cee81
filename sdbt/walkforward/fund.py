"""A fund as the sum of its tranches: sub-accounts that start equal, and are renewed in turn.

No money moves between them, so each is a backtest of its own, and its share of the fund drifts.
A run without tranches is a fund of one.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray, IntArray
from sdbt.trading.costs import Costs
from sdbt.trading.positions import hold, position_returns, wealth_ratio
from sdbt.walkforward.choosing import simulations
from sdbt.walkforward.scheduled_strategy import Tranches
from sdbt.walkforward.simulation import TOTAL_LOSS, SimulatedPaths, financing_of
from sdbt.walkforward.study import Solve, SolveKey, Study


@dataclass(frozen=True, eq=False)
class Tranche:
    """One sub-account of every strategy, simulated."""

    study: Study  # as if this were its only tranche
    solves: list[list[Solve]]  # by rebalance, then strategy
    paths: SimulatedPaths
    choices: dict[str, list[str]]

    @cached_property
    def net(self) -> FloatArray:
        return self.paths.net(self.study.costs)

    @property
    def trade_rows(self) -> IntArray:
        return np.array([step.holding.start for step in self.study.schedule.rebalances])

    @property
    def trade_dates(self) -> pd.Index:
        return self.study.market.index(slice(None))[self.trade_rows]

    def opening_weights(self, rows: IntArray) -> FloatArray:
        """Its weights as each of these rows opens, after any trade. `trade_rows` are among them."""
        study, targets = self.study, self.paths.after
        weights = np.zeros((len(rows), *targets.shape[1:]))
        how = study.settings.backtest.hold
        for step, target in zip(study.schedule.rebalances, targets, strict=True):
            first, stop = rows.searchsorted([step.holding.start, step.holding.stop])
            weights[first] = target
            if len(later := rows[first + 1 : stop] - step.holding.start):
                financing = financing_of(study.reported, step.holding)
                held = hold(target, position_returns(study.market, step.holding), how, financing)
                growth, per_wealth = held.opening()
                drift = growth[later, None] * per_wealth[later, :, None]
                weights[first + 1 : stop] = target * drift
        return weights


@dataclass(frozen=True, eq=False)
class Fund:
    """All strategies' tranches. Returns and turnover are (the market's periods, strategies)."""

    tranches: list[Tranche]

    @cached_property
    def first_shares(self) -> FloatArray:
        """Shape (tranches, strategies). A strategy that is not tranched is all in the first."""
        counts = np.array([strategy.tranches for strategy in self.tranches[0].study.reported])
        return np.where(np.arange(len(self.tranches))[:, None] < counts, 1 / counts, 0)

    @cached_property
    def shares(self) -> FloatArray:
        """Of the fund's wealth, as each period opens. Shape (tranches, periods, strategies)."""
        return self._shares([tranche.net for tranche in self.tranches])

    @cached_property
    def net(self) -> FloatArray:
        return self.pooled([tranche.net for tranche in self.tranches])

    @cached_property
    def gross(self) -> FloatArray:
        return self.pooled([tranche.paths.gross for tranche in self.tranches])

    @cached_property
    def traded(self) -> FloatArray:
        return (self.shares * [tranche.paths.traded for tranche in self.tranches]).sum(axis=0)

    def pooled(self, returns: Sequence[FloatArray]) -> FloatArray:
        """The fund's returns, had its tranches earned these."""
        if len(returns) == 1:
            return returns[0]
        earned = (self._shares(returns) * returns).sum(axis=0)
        return np.maximum(earned, -1)  # shares sum to 1 only up to rounding

    def _shares(self, returns: Sequence[FloatArray]) -> FloatArray:
        earned = np.array(returns)
        earned[:, : self.tranches[0].study.schedule.out_of_sample.start] = 0
        return opening_shares(earned, self.first_shares)

    def positions(self) -> tuple[IntArray, FloatArray, FloatArray]:
        """The rows before which some tranche trades, and the fund's weights before and after.

        Those are (rows, strategies, positions), and 0 where none of a strategy's tranches trades,
        as after ruin. Their cash is not to be read.
        """
        rows = np.unique(np.concatenate([tranche.trade_rows for tranche in self.tranches]))
        before, after = np.zeros((2, len(rows), *self.tranches[0].paths.after.shape[1:]))
        trades = np.zeros(after.shape[:2], dtype=bool)
        for tranche, shares in zip(self.tranches, self.shares[:, rows], strict=True):
            renewals = rows.searchsorted(tranche.trade_rows)
            weights = tranche.opening_weights(rows)
            after += shares[:, :, None] * weights
            weights[renewals] = tranche.paths.before
            before += shares[:, :, None] * weights
            trades[renewals] |= shares[renewals] > 0
        before[~trades], after[~trades] = 0, 0
        return rows, before, after


def funds(
    study: Study, tranches: Tranches, solves: Mapping[SolveKey, Solve], levels: Sequence[Costs]
) -> Iterator[Fund]:
    """The fund of these tranches at each level of costs."""
    alone = replace(study, later_tranches=(), grid=None)
    simulated = [simulations(study, strategies, solves, levels) for strategies in tranches]
    for costs, *at_once in zip(levels, *simulated, strict=True):
        parts = [
            Tranche(replace(alone, reported=strategies, costs=costs), *simulation)
            for strategies, simulation in zip(tranches, at_once, strict=True)
        ]
        yield Fund(parts)


def opening_shares(returns: FloatArray, first_shares: FloatArray) -> FloatArray:
    """Each tranche's share of the fund as each period opens, or 0 once it is ruined.

    `returns` is (tranches, periods, ...), and `first_shares` the same without the periods.
    """
    growth = np.where(returns <= TOTAL_LOSS, 0, 1 + returns)
    wealth = np.concatenate([first_shares[:, None], growth[:, :-1]], axis=1).cumprod(axis=1)
    return wealth_ratio(wealth, wealth.sum(axis=0), ruined=0)
