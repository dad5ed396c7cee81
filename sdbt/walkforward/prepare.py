"""From a config to a study. All bad input is found here, before any solving."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from sdbt.config.schema import Config, DataSettings
from sdbt.data.load import load_panel
from sdbt.data.options import ReadOptions
from sdbt.data.panel import Panel
from sdbt.errors import InputError
from sdbt.market.mandate import mandate_limits
from sdbt.market.notices import unlikely_assets
from sdbt.market.roles import market_of, open_data
from sdbt.walkforward.schedule import make_schedule
from sdbt.walkforward.study import Study


@dataclass(frozen=True, eq=False)
class Prepared:
    study: Study
    factors: pd.DataFrame
    provenance: tuple[str, ...]
    notes: tuple[str, ...]


def prepare(config: Config, frame: pd.DataFrame | None = None) -> Prepared:
    panel, data = open_data(config.settings.data, frame)
    market = market_of(panel, data)
    study = Study(
        settings=replace(config.settings, data=data),
        names=tuple(config.strategies),
        strategies=tuple(config.strategies.values()),
        market=market,
        limits=mandate_limits(config.settings.constraints, market.asset_names),
        schedule=make_schedule(market, config.settings.backtest),
    )
    _require_an_investable_window(study)
    notes = (*panel.notes, *unlikely_assets(market, data))
    return Prepared(study, _factors(panel, data), panel.provenance, notes)


def _require_an_investable_window(study: Study) -> None:
    """Late listings may rule out some windows, which is a result. Ruling out all is a mistake."""
    for rebalance in reversed(study.schedule.rebalances):
        complete = ~np.isnan(study.market.assets[rebalance.window]).any(axis=0)
        if not study.limits.among(np.flatnonzero(complete)).are_out_of_reach:
            return
    raise InputError(
        f"{study.market.source}: in no window do enough assets have a return in every period "
        "to invest fully within the limits on weights. Fill the gaps, or loosen the limits."
    )


def _factors(panel: Panel, data: DataSettings) -> pd.DataFrame:
    if not data.factors:
        return panel.frame[list(panel.factors)]
    # The study's own options may say prices, or name a sheet; only these suit a second file.
    options = ReadOptions(units=data.units, date_order=data.date_order, encoding=data.encoding)
    factors = load_panel(Path(data.factors), options)
    if not factors.dated or factors.frequency != panel.frequency:
        raise InputError(
            f"{factors.source}: the factors are {factors.frequency or 'undated'}, and the returns "
            f"{panel.frequency}. Give factors of the same frequency."
        )
    frame = factors.frame[list(factors.factors or factors.frame)]
    if panel.frequency != "monthly":
        return frame
    # A month may be stamped with its first day in one file and its last in the other.
    by_month = frame.groupby(frame.index.to_period("M")).last()
    return by_month.reindex(panel.frame.index.to_period("M")).set_axis(panel.frame.index)
