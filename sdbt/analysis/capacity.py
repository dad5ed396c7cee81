"""Capacity: each strategy's `gain` against the fund's size, and the sizes that halve and end it."""

import numpy as np
import pandas as pd

from sdbt.analysis.measures import NAN, NO_GAIN
from sdbt.analysis.periods import is_dated
from sdbt.walkforward.ledger import Ledger


def capacity_table(ledger: Ledger) -> pd.DataFrame:
    """The gain at each `capital` that does not end in ruin. Empty without volumes or a whole year.

    Without dates it is the gain a period.
    """
    rows, periods = ledger.gains_by_size, ledger.returns.index
    years = ledger.metadata.whole_years if is_dated(ledger) else periods
    if rows.empty or not len(years):
        return pd.DataFrame(columns=["strategy", "capital", "gain"]).set_index("strategy")
    is_ruined = rows["ruined"] <= periods[-1]  # the column has the date of any ruin
    rows = rows[rows["year"].isin(years) & ~is_ruined]
    table = rows.groupby(["strategy", "capital"])["gain"].mean().reset_index("capital")
    return table.sort_index(key=ledger.gross.columns.get_indexer, kind="stable")


def capacity_limits(table: pd.DataFrame) -> pd.DataFrame:
    """Each strategy's gain without impact, and the least sizes at which it is halved and gone.

    A size is NaN if there is no gain to begin with, or if ruin comes first.
    """
    rows = {}
    for name, no_impact in table.loc[table["capital"] == 0, "gain"].items():
        curve = table.loc[[name]]
        rows[name] = (no_impact, _size_at(curve, no_impact / 2), _size_at(curve, 0))
    return pd.DataFrame.from_dict(rows, "index", columns=["gain", "halved", "gone"])


def _size_at(curve: pd.DataFrame, level: float) -> float:
    """The size at which the gain falls to `level`. It is interpolated in the root of size."""
    roots, gains = np.sqrt(curve["capital"].to_numpy()), curve["gain"].to_numpy()
    if gains[0] <= NO_GAIN or gains.min() > level:
        return NAN
    first_below = int(np.argmax(gains <= level))
    pair = [first_below, first_below - 1]  # in order of rising gain, as `interp` needs
    return float(np.interp(level, gains[pair], roots[pair]) ** 2)
