"""Simulating a backtest: what the chosen portfolios earn, and what trading into them costs."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.market.market import Market
from sdbt.market.missing import Reason
from sdbt.problem.problem import Financing
from sdbt.trading.costs import Costs
from sdbt.trading.positions import CASH, all_in, hold, position_returns, wealth_ratio
from sdbt.walkforward.impact import MarketImpact
from sdbt.walkforward.scheduled_strategy import ScheduledStrategy
from sdbt.walkforward.study import Solve

TOTAL_LOSS = -1 + 1e-12  # weights sum to 1 only up to rounding


@dataclass(frozen=True, eq=False)
class SimulatedPaths:
    """The returns, turnover and positions of several strategies through time."""

    gross: FloatArray  # (the market's periods, strategies): returns after all fees, before costs
    management_fees: FloatArray  # the same shape: what that fee took from those returns
    traded: FloatArray  # the same shape: turnover
    listed: FloatArray  # the same shape: turnover in assets that have a cost of their own
    listed_bps: FloatArray  # the same shape: that turnover times its costs
    pressure: FloatArray  # the same shape: the trades' `price_pressure`, or 0 without volumes
    before: FloatArray  # (rebalances, strategies, positions): drifted, just before each trade
    after: FloatArray  # the same shape: just after each trade
    stale_trades: IntArray  # (rebalances, strategies): assets traded without a current price
    exempt_trades: IntArray  # the same shape: trades until the next that bear no market impact
    solvent: BoolArray  # (rebalances, strategies): not yet ruined
    peak_gross: FloatArray  # the same shape: the most that longs plus shorts reach until the next
    peak_short: FloatArray  # the same for shorts alone

    def net(self, costs: Costs) -> FloatArray:
        """Returns after costs and impact, which leave wealth just before the period's return."""
        bps = (self.traded - self.listed) * costs.bps + self.listed_bps
        bps += 10_000 * costs.impact_of(self.pressure)
        net = self.gross - (1 + self.gross) * bps / 10_000
        if (bps >= 10_000).any():  # close to ruin, a trade can cost more than is left
            net = np.where(_after_ruin(net, 0), 0, np.maximum(net, -1))
        return net


def side_by_side(parts: Sequence[SimulatedPaths], order: Sequence[int]) -> SimulatedPaths:
    """The strategies of several simulations on one schedule, rearranged into this `order`."""
    arrays = ([getattr(part, field.name) for part in parts] for field in fields(SimulatedPaths))
    return SimulatedPaths(*(np.concatenate(each, axis=1).take(order, axis=1) for each in arrays))


def simulate(
    strategies: Sequence[ScheduledStrategy],
    solves: Sequence[Sequence[Solve]],
    costs: Costs,
    impact: MarketImpact | None,
) -> SimulatedPaths:
    """Trade into each solve's portfolio and hold it. `solves` is by rebalance, then strategy.

    The strategies trade on the same days. Of `costs`, only the assets' own are settled here.
    """
    market, schedule = strategies[0].market, strategies[0].schedule
    how, stop = strategies[0].settings.backtest.hold, schedule.out_of_sample.stop
    # Until the first trade, which a lag delays, everything is in cash.
    gross = np.repeat(market.risk_free[:, None], len(strategies), axis=1)
    traded, listed, listed_bps, pressure = trading = np.zeros((4, *gross.shape))
    exempt = np.zeros((len(schedule.rebalances), len(strategies)), dtype=int)
    has_wealth = np.ones(len(strategies), dtype=bool)

    def book(r: int, row: int, changes: FloatArray) -> None:
        """Record trades of rebalance `r`: (periods, strategies, positions), from before `row`."""
        rows, sizes = slice(row, row + len(changes)), np.abs(changes[..., :CASH])
        traded[rows] = sizes.sum(axis=-1)
        if costs.own_bps:
            in_listed = sizes[..., list(costs.own_bps)]
            listed[rows] = in_listed.sum(axis=-1)
            listed_bps[rows] = in_listed @ list(costs.own_bps.values())
        if impact:
            made = changes * has_wealth[:, None]  # the ruined trade nothing, and need no volumes
            pressure[rows], count = impact.of_trades(strategies, r, row, made)
            exempt[r] += count

    drifted = np.tile(all_in(CASH, market), (len(strategies), 1))
    settlements = _Settlements(market, len(strategies))
    before, after, stale, peaks = [], [], [], []
    for r, rebalance in enumerate(schedule.rebalances):
        positions = np.empty(drifted.shape)
        for k, (strategy, solve) in enumerate(zip(strategies, solves[r], strict=True)):
            positions[k] = strategy.position(r, solve.position(market), drifted[k])
        period = rebalance.holding
        financing = financing_of(strategies, period)
        held = hold(positions, position_returns(market, period), how, financing)
        gross[period] = held.returns
        book(r, period.start, (positions - drifted)[None])
        stale.append(settlements.book(period.start, drifted, positions, stop))
        if held.restoring is not None:
            book(r, period.start + 1, held.restoring)
            settlements.book_restoring(period, positions, stop, financing)
        before.append(drifted)
        after.append(positions)
        peaks.append((held.peak_gross, held.peak_short))
        drifted = held.drifted
        has_wealth &= held.returns.min(axis=0) > TOTAL_LOSS
    gross += (1 + gross) * (settlements.factors - 1)
    fees = (1 + gross) * management_fee(strategies[0])[:, None]
    gross -= fees
    ruined = _after_ruin(gross, schedule.out_of_sample.start)
    gross[ruined], fees[ruined], trading[:, ruined] = 0, 0, 0
    solvent = ~ruined[[rebalance.holding.start for rebalance in schedule.rebalances]]
    by_period = gross, fees, traded, listed, listed_bps, pressure
    by_rebalance = np.array(before), np.array(after), np.array(stale), exempt, solvent
    return SimulatedPaths(*by_period, *by_rebalance, *np.swapaxes(peaks, 0, 1))


def management_fee(strategy: ScheduledStrategy) -> FloatArray:
    """The share of closing wealth that the fee takes in each of the market's periods."""
    market, bps = strategy.market, strategy.settings.backtest.management_fee_bps
    fee = np.zeros(len(market.benchmark))
    if bps:
        market.periods_a_year("management_fee_bps")  # which refuses undated rows
        year = slice(0, 0)
        while year.stop < len(fee):
            year = market.calendar_years(slice(year.stop, year.stop + 1))
            fee[year] = bps / 10_000 / market.periods_a_year("management_fee_bps", year)
    return fee


def financing_of(strategies: Sequence[ScheduledStrategy], holding: slice) -> Financing:
    fees = [strategy.financing(holding) for strategy in strategies]
    return Financing(
        short_fee=np.array([each.short_fee for each in fees]),
        borrow_spread=np.array([each.borrow_spread for each in fees]),
    )


def _after_ruin(gross: FloatArray, first: int) -> BoolArray:
    """The periods that follow a strategy's total loss, in which it has nothing to invest."""
    ruined = np.zeros(gross.shape, dtype=bool)
    ruined[first + 1 :] = np.maximum.accumulate(gross[first:-1] <= TOTAL_LOSS)
    return ruined


class _Settlements:
    """Corrections for trades in an asset with no current price, as in a halt or on a holiday.

    Such a trade is booked at the last price, and settled at the next: wealth is then scaled by what
    was given up over what was got. So the return that spans a gap goes to whoever held the asset
    when the gap began, and no decision needs to know if it will end. A trade in an asset that is
    absent or gone stays at its last price. `factors` (periods, strategies) multiplies growth.
    """

    def __init__(self, market: Market, strategies: int) -> None:
        self._market = market
        self._reasons = np.pad(market.missing.reasons, [(0, 0), (0, 1)])  # cash has a price
        self.factors = np.ones((len(self._reasons), strategies))

    def book(self, row: int, before: FloatArray, after: FloatArray, stop: int) -> IntArray:
        """Book a trade just before `row`. Return each strategy's count of assets with no price."""
        reasons = self._reasons[row - 1]
        halted = np.flatnonzero(
            (reasons == Reason.HALTED) & (before.any(axis=0) | after.any(axis=0))
        )
        priced = self._reasons[row:stop, halted] == Reason.NONE
        reopenings = np.where(priced.any(axis=0), row + priced.argmax(axis=0), stop)
        moves = np.zeros(before.shape[1])
        settled: FloatArray = np.ones(len(before))
        for day in np.unique(reopenings[reopenings < stop]):
            reopened = halted[reopenings == day]
            moves[reopened] = position_returns(self._market, slice(day, day + 1))[0, reopened]
            due = wealth_ratio(np.maximum(before @ (1 + moves), 0), after @ (1 + moves))
            self.factors[day] *= wealth_ratio(due, settled)
            settled = due
        return (before != after)[:, reasons > Reason.NOT_YET_LISTED].sum(axis=1)

    def book_restoring(
        self, period: slice, targets: FloatArray, stop: int, financing: Financing
    ) -> None:
        """Book the trades that keep weights fixed, after each period in which one had no price."""
        reasons = self._reasons[period.start : period.stop - 1, targets.any(axis=0)]
        for row in period.start + np.flatnonzero((reasons == Reason.HALTED).any(axis=1)):
            returns = position_returns(self._market, slice(row, row + 1))
            self.book(row + 1, hold(targets, returns, "fixed", financing).drifted, targets, stop)
