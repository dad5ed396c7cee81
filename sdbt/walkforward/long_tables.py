"""The ledger's tables with a row for each date and strategy: weights, trades and tranches."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray, IntArray
from sdbt.trading.named_weights import position_names
from sdbt.trading.positions import CASH
from sdbt.walkforward.fund import Fund, Tranche
from sdbt.walkforward.study import Study


def weights_table(study: Study, dates: pd.Index, positions: FloatArray) -> pd.DataFrame:
    entries = positions[:, :, :CASH].nonzero()
    return _labels(study, dates, entries).assign(weight=positions[entries])


def trades_table(
    study: Study, dates: pd.Index, before: FloatArray, after: FloatArray
) -> pd.DataFrame:
    """Each change of a weight at a rebalance, from the weight that drift had left."""
    entries = (after != before)[:, :, :CASH].nonzero()
    held, target = before[entries], after[entries]
    return _labels(study, dates, entries).assign(held=held, target=target, trade=target - held)


def _labels(study: Study, dates: pd.Index, entries: tuple[IntArray, ...]) -> pd.DataFrame:
    """The date, strategy and asset of entries of an array of positions."""
    rebalance, strategy, asset = entries
    return pd.DataFrame(
        {
            "date": dates[rebalance],
            "strategy": np.array(study.names, dtype=object)[strategy],
            "asset": np.array(position_names(study.market), dtype=object)[asset],
        }
    )


def by_tranche(fund: Fund, tabulate: Callable[[Tranche], pd.DataFrame]) -> pd.DataFrame:
    """Each tranche's table by date and strategy, as one, with a column that numbers them from 1."""
    tables = []
    for number, tranche in enumerate(fund.tranches, 1):
        if len(table := tabulate(tranche)):
            names = [each.name for each in tranche.study.reported if each.tranches >= number]
            tables.append(table[table["strategy"].isin(names)].assign(tranche=number))
    if not tables:
        return pd.DataFrame()
    return pd.concat(tables).sort_values("date", kind="stable", ignore_index=True)


def tranche_tables(fund: Fund) -> dict[str, pd.DataFrame]:
    """The returns and weights of each tranche, for the strategies that have several."""
    names = [each.name for each in fund.tranches[0].study.reported if each.tranches > 1]
    if not names:
        return {}

    def returns(tranche: Tranche) -> pd.DataFrame:
        study, paths = tranche.study, tranche.paths
        rows, shares = study.schedule.out_of_sample, fund.shares[fund.tranches.index(tranche)]
        figures = {
            "share": shares,
            "return": tranche.net,
            "gross": paths.gross,
            "turnover": paths.traded,
        }
        labels = dates_and_names(study.market.index(rows), study.names)
        return pd.DataFrame(labels | {key: each[rows].ravel() for key, each in figures.items()})

    def weights(tranche: Tranche) -> pd.DataFrame:
        held = tranche.paths.after * tranche.paths.solvent[:, :, None]
        return weights_table(tranche.study, tranche.trade_dates, held)

    tables = {
        "tranche_returns": by_tranche(fund, returns),
        "tranche_weights": by_tranche(fund, weights),
    }
    return {
        key: table[table["strategy"].isin(names)].reset_index(drop=True)
        for key, table in tables.items()
    }


def dates_and_names(dates: pd.Index, names: list[str]) -> dict[str, Any]:
    """The first columns of a table with a row for each date and strategy."""
    return {"date": dates.repeat(len(names)), "strategy": names * len(dates)}
