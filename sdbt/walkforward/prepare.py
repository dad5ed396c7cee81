"""From a config to a study. All bad input is found here, before any solving."""

from dataclasses import dataclass, replace

import pandas as pd

from sdbt.config.schema import Config
from sdbt.errors import InputError
from sdbt.market.factors import study_factors
from sdbt.market.gaps import ALLOW_GAPS
from sdbt.market.mandate import mandate_limits
from sdbt.market.notices import doubtful_roles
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
    market = market_of(panel, data, config.settings.backtest.max_missing)
    study = Study(
        settings=replace(config.settings, data=data),
        names=tuple(config.strategies),
        strategies=tuple(config.strategies.values()),
        market=market,
        limits=mandate_limits(config.settings.constraints, market.asset_names),
        schedule=make_schedule(market, config.settings.backtest),
    )
    _require_an_investable_window(study)
    notes = (*panel.notes, *doubtful_roles(market, data))
    return Prepared(study, study_factors(panel, data), panel.provenance, notes)


def _require_an_investable_window(study: Study) -> None:
    """Late listings may rule out some windows, which is a result. Ruling out all is a mistake."""
    for rebalance in reversed(study.schedule.rebalances):
        if not study.limits.among(study.market.eligible(rebalance.window)).are_out_of_reach:
            return
    raise InputError(
        f"{study.market.source}: in no window do enough assets have a return in every period "
        f"to invest fully within the limits on weights. {ALLOW_GAPS}, or loosen the limits."
    )
