"""The record of a run, from which every table is derived, and the simulation that writes it."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sdbt.arrays import BoolArray, FloatArray
from sdbt.walkforward.holdings import BENCHMARK, CASH, all_in, hold, position_returns, turnover
from sdbt.walkforward.in_sample import in_sample_figures
from sdbt.walkforward.solves import Key, Solve
from sdbt.walkforward.stale_trades import Settlements
from sdbt.walkforward.study import Study

BENCHMARK_AS_ASSET = "(benchmark)"
_ANSWER_COLUMNS = ("status", "mean", "bound", "violation", "engine", "seconds", "fell_back", "note")
_TRADING_COLUMNS = (
    "turnover",
    "forced_turnover",
    "missing_returns",
    "limit_breach",
    "stale_trades",
)


@dataclass(frozen=True, eq=False, repr=False)
class Ledger:
    """`returns`, `gross`, `turnover` and `factors` are indexed by date; the others are long."""

    manifest: dict[str, Any]
    returns: pd.DataFrame
    gross: pd.DataFrame
    turnover: pd.DataFrame
    weights: pd.DataFrame
    solves: pd.DataFrame
    factors: pd.DataFrame


def net_of_costs(gross: FloatArray, traded: FloatArray, cost_bps: float) -> FloatArray:
    """Costs come out of wealth just before the period's return is earned."""
    return gross - (1 + gross) * traded * cost_bps / 10_000


def simulate(
    study: Study, solves: dict[Key, Solve], manifest: dict[str, Any], factors: pd.DataFrame
) -> Ledger:
    market, rows, settings = study.market, study.schedule.out_of_sample, study.settings.backtest
    count, assets = len(study.strategies), len(market.asset_names)
    # Until the first trade, which a lag delays, everything is in cash.
    gross = np.repeat(market.risk_free[:, None], count, axis=1)
    traded = np.zeros_like(gross)
    drifted = np.tile(all_in(CASH, market), (count, 1))
    settlements = Settlements(market, count)
    all_positions, figures = [], []
    for r, rebalance in enumerate(study.schedule.rebalances):
        chosen = [solves[r, s].weights(assets) for s in range(count)]
        positions = np.array(list(map(partial(study.position, r), chosen, drifted)))
        period = rebalance.holding
        held = hold(positions, position_returns(market, period), settings.hold)
        gross[period], traded[period] = held.returns, held.restoring
        traded[period.start] = turnover(positions, drifted)
        stale = settlements.book(period.start, drifted, positions, rows.stop)
        if settings.hold == "fixed":
            settlements.book_restoring(period, positions, rows.stop)
        figures.append(_rebalance_figures(study, r, positions, drifted) | {"stale_trades": stale})
        all_positions.append(positions)
        drifted = held.drifted
    gross += (1 + gross) * (settlements.factors - 1)
    ruined = _after_ruin(gross, rows.start)
    gross[ruined], traded[ruined] = 0, 0
    trades = [rebalance.holding.start for rebalance in study.schedule.rebalances]
    for row, figures_of_trade in zip(trades, figures, strict=True):
        for name in _TRADING_COLUMNS:
            figures_of_trade[name] = np.where(ruined[row], 0, figures_of_trade[name])

    dates = pd.DatetimeIndex(market.calendar[rows].astype("datetime64[us]"), name="date")
    trade_dates = dates[np.array(trades) - rows.start]

    def by_date(values: FloatArray) -> pd.DataFrame:
        return pd.DataFrame(values[rows], index=dates, columns=list(study.names))

    returns = by_date(net_of_costs(gross, traded, settings.cost_bps))
    returns.insert(0, "benchmark", market.benchmark[rows])
    returns.insert(1, "risk_free", market.risk_free[rows])
    return Ledger(
        manifest=manifest,
        returns=returns,
        gross=by_date(gross),
        turnover=by_date(traded),
        weights=_weights_table(
            study, trade_dates, np.array(all_positions) * ~ruined[trades, :, None]
        ),
        solves=_solves_table(study, trade_dates, solves, figures),
        factors=factors.reindex(dates),
    )


def _after_ruin(gross: FloatArray, first: int) -> BoolArray:
    """The periods that follow a strategy's total loss, in which it has nothing to invest."""
    ruined = np.zeros(gross.shape, dtype=bool)
    ruined[first + 1 :] = np.maximum.accumulate(gross[first:-1] <= -1)
    return ruined


def _rebalance_figures(
    study: Study, rebalance: int, positions: FloatArray, drifted: FloatArray
) -> dict[str, Any]:
    window = study.window(rebalance)
    weights = positions[:, :BENCHMARK]
    gaps = np.isnan(study.market.assets[study.schedule.rebalances[rebalance].holding]).sum(axis=0)
    limits = window.problem.limits
    return {
        "scenarios": len(window.problem.benchmark),
        "eligible": len(window.eligible),
        "turnover": turnover(positions, drifted),
        "forced_turnover": study.forced_turnover(rebalance, drifted),
        "missing_returns": (weights > 0) @ gaps,
        "limit_breach": np.where(
            weights.any(axis=1), limits.breach(weights[:, window.eligible]), 0
        ),
        **in_sample_figures(study, rebalance, window, positions),
    }


def _weights_table(study: Study, dates: pd.DatetimeIndex, positions: FloatArray) -> pd.DataFrame:
    rebalance, strategy, asset = positions[:, :, :CASH].nonzero()
    return pd.DataFrame(
        {
            "date": dates[rebalance],
            "strategy": np.array(study.names, dtype=object)[strategy],
            "asset": np.array([*study.market.asset_names, BENCHMARK_AS_ASSET], dtype=object)[asset],
            "weight": positions[rebalance, strategy, asset],
        }
    )


def _solves_table(
    study: Study, dates: pd.DatetimeIndex, solves: dict[Key, Solve], figures: list[dict[str, Any]]
) -> pd.DataFrame:
    count = len(study.names)
    ordered = [solves[key] for key in sorted(solves)]
    columns = {"date": dates.repeat(count), "strategy": list(study.names) * len(dates)}
    columns |= {name: [getattr(solve, name) for solve in ordered] for name in _ANSWER_COLUMNS}
    for name in figures[0]:
        by_rebalance = np.array([row[name] for row in figures]).reshape(len(dates), -1)
        columns[name] = np.broadcast_to(by_rebalance, (len(dates), count)).ravel()
    return pd.DataFrame(columns).astype(dict.fromkeys(("mean", "bound", "violation"), float))
