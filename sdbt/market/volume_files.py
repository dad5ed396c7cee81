"""Reading the money traded in each asset, and arranging it by the market's rows."""

from dataclasses import replace
from functools import partial

from sdbt.config.config import Config
from sdbt.data.names import AssetNames
from sdbt.data.options import Purpose
from sdbt.data.panel import Panel
from sdbt.errors import InputError
from sdbt.market.market import Market
from sdbt.market.panels import read_panel
from sdbt.market.side_files import ANY_OPTION, read_side


def with_volumes(config: Config, panel: Panel, market: Market, notes: list[str]) -> Market:
    """The market with its volumes, if the config names any."""
    if not config.has("volumes"):
        if config.has("capital"):
            raise InputError("capital has no volumes. Name their file with volumes in [data].")
        return market
    reader = partial(read_panel, purpose=Purpose("outcomes"), frame_name="the DataFrame of volumes")
    file = read_side(config, "volumes", reader, ANY_OPTION)
    notes += file.notes
    frame = file.frame.rename(columns=AssetNames(panel.frame, market.aliases).matched(file.frame))
    if market.dates is not None:
        frame = frame.reindex(market.index(slice(None)))
    return replace(market, volumes=frame.reindex(columns=market.holdable_names).to_numpy())
