"""What trading each asset costs, where a file says so."""

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.config.config import Config
from sdbt.data.names import listed, matched
from sdbt.errors import InputError
from sdbt.market.market import Market
from sdbt.market.side_files import side_options, side_source
from sdbt.text import counted


def asset_costs(config: Config, market: Market) -> tuple[FloatArray | None, list[str]]:
    """Basis points for all that can be held, then the benchmark; NaN if not listed. And notes."""
    backtest = config.settings.backtest
    if not backtest.costs:
        return None, []
    from sdbt.data.lists.costs import read_costs

    file = read_costs(side_source(config, "costs"), side_options(config.settings.data))
    names = [*market.holdable_names, market.benchmark_name]
    columns = matched(file.bps, list(dict.fromkeys(names)))
    if not columns:
        raise InputError(
            f"{file.source}: none of its names, such as {listed(file.bps, 3)}, is an asset of "
            f"{market.source}. Name the assets alike in both."
        )
    bps = {column: file.bps[name] for name, column in columns.items()}
    notes = list(file.notes)
    if unknown := [name for name in file.bps if name not in columns]:
        notes.append(f"{file.source}: no asset is named {listed(unknown)}.")
    if unlisted := [name for name in market.asset_names if name not in bps]:
        notes.append(
            f"{file.source}: no cost for {counted(len(unlisted), 'asset')} ({listed(unlisted)}), "
            f"so cost_bps = {backtest.cost_bps:g} applies."
        )
    return np.array([bps.get(name, np.nan) for name in names]), notes
