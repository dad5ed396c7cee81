"""Each strategy's `gain`, split among its assets, their groups, and cash, fees and costs."""

import numpy as np
import pandas as pd

from sdbt.walkforward.contributions import FIGURES
from sdbt.walkforward.ledger import Ledger

_KEYS = ["strategy", "kind", "name"]
_KINDS = ("asset", "group", "other")


def attribution_table(ledger: Ledger, gains: pd.Series) -> pd.DataFrame:
    """The mean yearly parts of each strategy that has a gain, largest first within each kind.

    Allocation and selection are NaN unless the benchmark's weights are known in every year.
    """
    parts, years = ledger.contributions, ledger.metadata.whole_years
    if parts.empty:
        return pd.DataFrame(columns=[*_KEYS, *FIGURES]).set_index("strategy")
    names = gains.dropna().index
    parts = parts[parts["year"].isin(years) & parts["strategy"].isin(names)]
    table = (parts.groupby(_KEYS)[FIGURES].sum(skipna=False) / len(years)).reset_index()
    ranks = {"strategy": names, "kind": pd.Index(_KINDS)}

    def rank(column: pd.Series) -> pd.Series:
        return ranks[column.name].get_indexer(column) if column.name in ranks else -column

    return table.sort_values(["strategy", "kind", "contribution"], key=rank).set_index("strategy")


def parts_of(table: pd.DataFrame, strategy: str, kind: str) -> pd.DataFrame:
    """One strategy's figures of one kind, by name."""
    rows = np.flatnonzero((table.index == strategy) & (table["kind"].array == kind))
    figures = {figure: table[figure].to_numpy(float)[rows] for figure in FIGURES}
    return pd.DataFrame(figures, index=table["name"].array[rows])


def main_parts(table: pd.DataFrame, strategy: str) -> pd.DataFrame:
    """Its figures by group if there are several, and otherwise by asset."""
    groups = parts_of(table, strategy, "group")
    return groups if len(groups) > 1 else parts_of(table, strategy, "asset")
