"""Positions: what they earn and drift to between trades, and how they limit the next trade.

A position is a vector of weights over all that the market can hold, then the benchmark, then cash.
They are shares of net wealth, and sum to 1. Short sales and an overdraft are negative.
"""

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.config.schema import BacktestSettings, Settings
from sdbt.errors import InputError
from sdbt.market.market import Market
from sdbt.market.missing import gaps_as_zero
from sdbt.market.window import FormationWindow
from sdbt.problem.conditions import TurnoverCap
from sdbt.problem.problem import Financing, TradePenalty
from sdbt.trading.costs import Costs

BENCHMARK, CASH = -2, -1
NO_CASH = 1e-12  # weights sum to 1 only up to rounding
NO_TRADE = 1e-9  # of the portfolio: a solver's rounding


class HoldingPeriod(NamedTuple):
    """What several positions earn from one trade to the next, and what they end as."""

    returns: FloatArray  # (periods, strategies), before costs
    restoring: FloatArray | None  # (periods - 1, strategies, positions): trades that fix weights
    drifted: FloatArray  # (strategies, positions), after the last period
    peak_gross: FloatArray  # (strategies,): the most that longs plus shorts reach, before any ruin
    peak_short: FloatArray  # the same for shorts alone
    # At each period's end, from 1 at the trade or, if weights are fixed, at that period's start:
    growth: FloatArray  # (periods, positions)
    wealth: FloatArray  # (periods, strategies)
    paid: FloatArray  # the same shape: fees, with interest

    @property
    def drifts(self) -> bool:
        return self.restoring is None

    def opening(self) -> tuple[FloatArray, FloatArray]:
        """`growth`, and 1 over `wealth` (0 after ruin), at each period's start."""
        growth, wealth = np.ones(self.growth.shape), np.ones(self.wealth.shape)
        if self.drifts:
            growth[1:], wealth[1:] = self.growth[:-1], self.wealth[:-1]
        return growth, wealth_ratio(np.ones(wealth.shape), wealth, ruined=0)

    def fees(self, rate: FloatArray) -> FloatArray:
        """Each period's fees, over its opening wealth. `rate` is the risk-free rate in each."""
        due = self.paid.copy()
        if self.drifts:
            due[1:] -= self.paid[:-1] * (1 + rate[1:, None])
        return due * self.opening()[1]


def empty_position(market: Market) -> FloatArray:
    return np.zeros(len(market.holdable_names) + 2)


def all_in(position: int, market: Market) -> FloatArray:
    weights = empty_position(market)
    weights[position] = 1
    return weights


def position_in(window: FormationWindow, weights: FloatArray, market: Market) -> FloatArray:
    """The position with these weights on the window's assets, and any rest in cash."""
    position = empty_position(market)
    position[window.eligible] = weights
    if window.problem.limits.is_financed and abs(cash := 1 - weights.sum()) > NO_CASH:
        position[CASH] = cash
    return position


def shorts(positions: FloatArray) -> FloatArray:
    """The sum of short sales, as a positive number. `positions` is (..., positions)."""
    return np.maximum(-positions[..., :CASH], 0).sum(axis=-1)


def gross_exposure(positions: FloatArray) -> FloatArray:
    """The sum of long and short positions, without cash."""
    return np.abs(positions[..., :CASH]).sum(axis=-1)


def fees(positions: FloatArray, financing: Financing) -> FloatArray:
    """What short sales and an overdraft cost in one period, beyond the risk-free rate."""
    if positions.min() >= 0:  # the usual case, which the ledger meets twice in each window
        return np.zeros(positions.shape[:-1])
    overdraft = np.maximum(-positions[..., CASH], 0)
    return financing.short_fee * shorts(positions) + financing.borrow_spread * overdraft


def position_returns(market: Market, rows: slice) -> FloatArray:
    """The return of each entry of a position, or 0 if missing. Shape (periods, positions)."""
    known = gaps_as_zero(market.holdable[rows])
    return np.column_stack([known, market.benchmark[rows], market.risk_free[rows]])


def scenario_returns(market: Market, window: FormationWindow, positions: FloatArray) -> FloatArray:
    """What `positions`, of shape (..., positions), return in each scenario, net of fees.

    They are in excess of cash if the window's are. Generated scenarios have no returns for assets
    that are not eligible, which count as cash.
    """
    problem = window.problem
    if window.is_generated:
        returns = np.zeros((len(problem.benchmark), positions.shape[-1]))
        returns += np.reshape(problem.financing.cash, (-1, 1))
        returns[:, BENCHMARK] = problem.benchmark
    else:
        returns = (position_returns(market, window.rows) - window.rate[:, None])[window.possible]
    returns[:, window.eligible] = problem.assets
    return returns @ positions.T - fees(positions, window.problem.financing)


def hold(
    targets: FloatArray, returns: FloatArray, how: Literal["drift", "fixed"], financing: Financing
) -> HoldingPeriod:
    """Hold `targets` (strategies, positions) through `returns` (periods, positions).

    Fees are charged on each period's opening values, and paid from cash. Net wealth of 0 or less
    is ruin: that period's return is -1.
    """
    restoring = None
    growth = 1 + returns if how == "fixed" else np.cumprod(1 + returns, axis=0)
    # Each of these is (periods, strategies): values at a period's end.
    short = growth[:, :CASH] @ np.maximum(-targets[:, :CASH], 0).T
    gross = growth[:, :CASH] @ np.abs(targets[:, :CASH]).T
    if how == "fixed":
        paid = np.broadcast_to(fees(targets, financing), short.shape)
    else:
        paid = _accrued_fees(targets, short, returns[:, CASH], financing)
    wealth = growth @ targets.T - paid
    earned: FloatArray
    if how == "fixed":
        earned = returns @ targets.T - paid
    else:
        earned = wealth_ratio(wealth, np.vstack([targets.sum(axis=1), wealth[:-1]])) - 1
    ruined = np.logical_or.accumulate(wealth <= 0)
    earned[ruined], wealth[ruined] = -1, 0
    if how == "fixed":
        moved = (earned[:-1, :, None] - returns[:-1, None, :]) * targets
        restoring = wealth_ratio(moved, 1 + earned[:-1, :, None], ruined=0)
    values = targets * growth[-1]
    values[:, CASH] -= paid[-1]
    values[ruined[-1]] = 0
    values[ruined[-1], CASH] = 1  # after a total loss there is nothing to divide by
    return HoldingPeriod(
        returns=earned,
        restoring=restoring,
        drifted=values / values.sum(axis=1, keepdims=True),
        peak_gross=np.maximum(gross_exposure(targets), wealth_ratio(gross, wealth, 0).max(axis=0)),
        peak_short=np.maximum(shorts(targets), wealth_ratio(short, wealth, 0).max(axis=0)),
        growth=growth,
        wealth=wealth,
        paid=paid,
    )


def _accrued_fees(
    targets: FloatArray, short: FloatArray, rate: FloatArray, financing: Financing
) -> FloatArray:
    """The fees so far, with interest, of drifting positions. Shape (periods, strategies)."""
    accrued = np.zeros(short.shape)
    if np.any(financing.short_fee + financing.borrow_spread) and (targets < 0).any():
        cash, paid = targets[:, CASH], np.zeros(len(targets))
        for row, opening in enumerate([shorts(targets), *short[:-1]]):
            due = financing.short_fee * opening
            due += financing.borrow_spread * np.maximum(paid - cash, 0)
            cash, paid = cash * (1 + rate[row]), paid * (1 + rate[row]) + due
            accrued[row] = paid
    return accrued


def turnover(targets: FloatArray, drifted: FloatArray) -> FloatArray:
    """The sum of purchases and sales. Cash does not count, so the first purchase has turnover 1."""
    return np.abs(targets - drifted)[..., :CASH].sum(axis=-1)


def wealth_ratio(numerator: FloatArray, denominator: FloatArray, ruined: float = 1) -> FloatArray:
    """The ratio, or `ruined` where the denominator is 0 because all wealth was lost."""
    fallback = np.full(numerator.shape, float(ruined))
    return np.divide(numerator, denominator, out=fallback, where=denominator > 0)


def depends_on_holdings(settings: Settings) -> bool:
    return settings.constraints.max_turnover is not None or settings.backtest.trade_penalty_bps > 0


def trading_from(
    held: FloatArray,
    window: FormationWindow,
    market: Market,
    settings: Settings,
    costs: Costs,
    flow_share: float = 0.0,
) -> FormationWindow:
    """The window with its turnover cap and trade penalty, measured from the `held` position.

    A cash flow is already in that position. The cap rises by its size, as a share of wealth.
    """
    problem, kept, backtest = window.problem, held[window.eligible], settings.backtest
    # What is held and is not eligible must be closed, whatever the choice.
    closed = np.abs(held[:CASH])
    closed[window.eligible] = 0
    cap = settings.constraints.max_turnover
    cap = None if cap is None else cap + flow_share
    if np.isfinite(allowed := allowed_turnover(cap, held, window)):
        problem = problem.under(TurnoverCap(kept, float(allowed - closed.sum())))
    if backtest.trade_penalty_bps:
        surcharges = costs.bps_by_entry(len(closed)) - costs.bps
        bps = np.maximum(backtest.trade_penalty_bps + surcharges, 0)
        # The objective is one period's, so the penalty is spread over those until the next trade.
        rates = bps / 10_000 / _periods_between_rebalances(market, backtest, window.rows)
        penalty = TradePenalty(kept, rates[window.eligible], float(rates @ closed))
        problem = replace(problem, trade_penalty=penalty)
    return replace(window, problem=problem)


def allowed_turnover(cap: float | None, held: FloatArray, window: FormationWindow) -> FloatArray:
    """The cap on turnover from `held` (..., positions), with the trades that it exempts.

    No cap keeps a first portfolio from being built, cash from being brought within its limits, or
    the benchmark and departed or barred assets from being closed.
    """
    if cap is None:
        return np.full(held.shape[:-1], np.inf)
    cash, limits = held[..., CASH], window.problem.limits
    allowed = np.maximum(cap, np.abs(cash - np.clip(cash, limits.min_cash, limits.max_cash)))
    allowed = allowed + forced_turnover(held, window) + 2 * np.abs(held[..., BENCHMARK])
    return np.where(held[..., :BENCHMARK].any(axis=-1), allowed, np.inf)


def forced_turnover(held: FloatArray, window: FormationWindow) -> Any:
    """The turnover of closing what must be sold, and replacing it. `held` is (..., positions)."""
    return 2 * np.abs(held[..., :BENCHMARK]) @ window.must_sell


def _periods_between_rebalances(market: Market, settings: BacktestSettings, rows: slice) -> float:
    if settings.rebalance_periods:
        return settings.rebalance_periods
    if market.dates is None:
        raise InputError(
            f"{market.source} has no dates, so trade_penalty_bps needs rebalance_periods in "
            "[backtest], to say how many rows a trade lasts."
        )
    return max(market.periods_a_year("trade_penalty_bps", rows) * settings.rebalance_months / 12, 1)
