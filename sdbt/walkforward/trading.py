"""How the position that is held enters a choice: the cap on turnover, and the penalty on it."""

from dataclasses import replace
from typing import Any

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.config.schema import BacktestSettings, Settings
from sdbt.data.calendar import PERIODS_A_YEAR
from sdbt.errors import InputError
from sdbt.market.market import Market
from sdbt.market.window import Window
from sdbt.problem.limits import TurnoverCap
from sdbt.problem.problem import TradePenalty
from sdbt.walkforward.holdings import BENCHMARK, CASH


def looks_at_holdings(settings: Settings) -> bool:
    return settings.constraints.max_turnover is not None or settings.backtest.trade_penalty_bps > 0


def trading_from(held: FloatArray, window: Window, market: Market, settings: Settings) -> Window:
    problem, kept, cash = window.problem, held[window.eligible], held[CASH]
    cap = settings.constraints.max_turnover
    # No cap keeps cash from being invested, or the benchmark and departed assets from being sold.
    if cap is not None and cash + held[BENCHMARK] < 1:
        allowed = max(cap, cash) + forced_turnover(market, window.rows, held) + 2 * held[BENCHMARK]
        # The limit takes all that is not in its assets for sold, and spending cash is no sale.
        limits = replace(problem.limits, turnover=TurnoverCap(kept, allowed + cash))
        problem = replace(problem, limits=limits)
    if rate := penalty_rate(market, settings.backtest):
        sold = max(float(held[:CASH].sum() - kept.sum()), 0)
        problem = replace(problem, trade_penalty=TradePenalty(kept, rate, sold))
    return replace(window, problem=problem)


def forced_turnover(market: Market, rows: slice, held: FloatArray) -> Any:
    """Selling what has departed, and investing the proceeds. `held` has shape (..., positions)."""
    return 2 * held[..., :BENCHMARK] @ market.departed(rows)


def penalty_rate(market: Market, settings: BacktestSettings) -> float:
    """The objective is one period's, so a trade's penalty is spread over those until the next."""
    if not settings.trade_penalty_bps:
        return 0.0
    return settings.trade_penalty_bps / 10_000 / _periods_between_rebalances(market, settings)


def _periods_between_rebalances(market: Market, settings: BacktestSettings) -> float:
    if settings.rebalance_periods:
        return settings.rebalance_periods
    if market.dates is None:
        raise InputError(
            f"{market.source} has no dates, so trade_penalty_bps needs rebalance_periods in "
            "[backtest], to say how many rows a trade lasts."
        )
    days_apart = float(np.median(np.diff(market.dates).astype(int)))
    a_year = PERIODS_A_YEAR.get(market.frequency, 365.25 / days_apart)
    return max(a_year * settings.rebalance_months / 12, 1)
