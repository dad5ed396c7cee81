"""The record of a run, from which every table is derived, and the simulation that writes it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray
from sdbt.walkforward.holdings import BENCHMARK, CASH, all_in, hold, position_returns, turnover
from sdbt.walkforward.in_sample import in_sample_figures
from sdbt.walkforward.solves import Key, Solve
from sdbt.walkforward.study import Study

BENCHMARK_AS_ASSET = "(benchmark)"
_ANSWER_COLUMNS = ("status", "mean", "bound", "violation", "engine", "seconds", "fell_back", "note")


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
    all_positions, figures = [], []
    for r, rebalance in enumerate(study.schedule.rebalances):
        chosen = [solves[r, s].weights(assets) for s in range(count)]
        positions = np.array(list(map(study.position, chosen, drifted)))
        period = rebalance.holding
        held = hold(positions, position_returns(market, period), settings.hold)
        gross[period], traded[period] = held.returns, held.restoring
        traded[period.start] = turnover(positions, drifted)
        figures.append(_rebalance_figures(study, r, positions, drifted))
        all_positions.append(positions)
        drifted = held.drifted

    dates = pd.DatetimeIndex(market.calendar[rows].astype("datetime64[us]"), name="date")
    trade_dates = dates[[step.holding.start - rows.start for step in study.schedule.rebalances]]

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
        weights=_weights_table(study, trade_dates, np.array(all_positions)),
        solves=_solves_table(study, trade_dates, solves, figures),
        factors=factors.reindex(dates),
    )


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
