"""The record of a fund's tranches, each as a backtest of its own.

A strategy that is not tranched, as in a run without tranches, is its own tranche 1.
"""

from typing import Any

import numpy as np
import pandas as pd

from sdbt.analysis.measures import highest_cost_bps
from sdbt.analysis.periods import returns_until_ruin
from sdbt.walkforward.fund import opening_shares
from sdbt.walkforward.ledger import Ledger
from sdbt.walkforward.simulation import TOTAL_LOSS


def tranched(ledger: Ledger) -> list[str]:
    """The strategies that are run in several tranches."""
    names = set(ledger.tranche_returns["strategy"].unique()) if len(ledger.tranche_returns) else ()
    return [name for name in ledger.gross if name in names]


def by_tranche(ledger: Ledger, name: str) -> pd.DataFrame:
    """A tranched strategy's rows of `tranche_returns` by date, with columns (figure, tranche)."""
    rows = ledger.tranche_returns[ledger.tranche_returns["strategy"] == name]
    return rows.drop(columns="strategy").pivot(index="date", columns="tranche")


def is_lost(rows: pd.DataFrame) -> Any:
    """Where a tranche has lost everything, in `tranche_returns` or a table from `by_tranche`."""
    return (rows["share"] == 0) | (rows["return"] <= TOTAL_LOSS)


def final_shares(record: pd.DataFrame) -> pd.Series:
    """Each tranche's share of the fund after the last period of a table from `by_tranche`."""
    wealth = record["share"].iloc[-1] * (1 + record["return"].iloc[-1])
    return wealth / wealth.sum()


def fund_break_even_bps(ledger: Ledger, name: str, groups: Any, counted: Any = None) -> float:
    """As `measures.break_even_bps`, allowing for what a cost would do to the tranches' shares.

    Returns are compounded within `groups`, and the mean is over those in `counted`, or else all.
    """
    record = by_tranche(ledger, name)
    group_of_period, labels = pd.Index(groups).factorize()
    is_counted = labels.isin(labels if counted is None else counted)
    to_beat = (1 + ledger.returns["benchmark"]).groupby(group_of_period).prod()[is_counted].mean()
    growth = (1 + record["gross"]).groupby(group_of_period).prod().to_numpy().T
    traded, first_shares = record["turnover"].to_numpy(), record["share"].to_numpy()[0]
    periods, tranches = traded.nonzero()

    def gains_at(cost: float) -> bool:
        net, kept = growth.copy(), np.maximum(1 - cost * traded[periods, tranches], 0)
        np.multiply.at(net, (tranches, group_of_period[periods]), kept)
        pooled = (opening_shares(net - 1, first_shares) * net).sum(axis=0)
        return bool(pooled[is_counted].mean() > to_beat)

    return highest_cost_bps(gains_at)


def returns_of_tranche(ledger: Ledger, tranche: int) -> pd.DataFrame:
    """As `returns_until_ruin`, with this tranche's returns in place of each fund's."""
    returns, rows = returns_until_ruin(ledger), ledger.tranche_returns
    if len(rows):
        for name, record in rows[rows["tranche"] == tranche].groupby("strategy"):
            returns[name] = record["return"].where(record["share"] > 0).to_numpy()
    return returns


def weights_by_tranche(ledger: Ledger) -> pd.DataFrame:
    """As `weights`, but of each tranche after its own rebalances, in shares of its own wealth."""
    weights = ledger.weights.assign(tranche=1)
    if ledger.tranche_weights.empty:
        return weights
    untranched = weights[~weights["strategy"].isin(tranched(ledger))]
    return pd.concat([untranched, ledger.tranche_weights], ignore_index=True)
