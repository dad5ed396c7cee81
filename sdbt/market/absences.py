"""Prices that were kept only while their asset belonged to the universe."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdbt.data.names import listed
from sdbt.data.panel import Panel
from sdbt.market.gaps import gap_lengths
from sdbt.market.membership import Spells


def without_absent_moves(
    panel: Panel, assets: Sequence[str], spells: Spells, notes: list[str]
) -> Panel:
    """The panel with 0 for each return that spans a gap, where the gap ends with a new spell.

    Such a gap is no halt. Its move would go to those who sold the asset when it left, and would
    count as one period's in the scenarios and the equal benchmark.
    """
    if not panel.has_prices:
        return panel
    members = spells.members(panel.frame.index.to_numpy().astype("datetime64[D]"), len(assets))
    mended = {}
    for k in np.flatnonzero(np.bincount(spells.assets) > 1).tolist():
        returns, member = panel.frame[assets[k]].to_numpy(), members[:, k]
        gaps, was_member = gap_lengths(np.isnan(returns)), np.maximum.accumulate(member)
        gaps[: gaps[0]] = 0  # before its first price
        away = was_member & ~member
        ends = 1 + np.flatnonzero((gaps[:-1] > 0) & (gaps[1:] == 0) & member[1:])
        if rejoinings := [row for row in ends if away[row - gaps[row - 1] : row].any()]:
            mended[assets[k]] = returns.copy()
            mended[assets[k]][rejoinings] = 0
    if not mended:
        return panel
    notes.append(
        f"{panel.source}: prices are missing for {listed(mended)} while out of the universe. "
        "The move over such an absence counts for nobody, and a sale in it is at the last price."
    )
    frame = panel.frame.copy()
    frame[list(mended)] = np.column_stack(list(mended.values()))
    return replace(panel, frame=frame)
