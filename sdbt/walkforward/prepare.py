"""From a config to a study. All bad input is found here, before any solving."""

from dataclasses import dataclass

import pandas as pd

from sdbt.config.config import Config
from sdbt.market.costs import asset_costs
from sdbt.market.dated_rows import passed_over
from sdbt.market.factors import study_factors
from sdbt.market.opening import open_market
from sdbt.walkforward.own_solves import own_notes
from sdbt.walkforward.own_weights import OwnSource, held_names, own_sources
from sdbt.walkforward.planning import make_tracks
from sdbt.walkforward.study import Study
from sdbt.walkforward.variations import make_grid


@dataclass(frozen=True, eq=False)
class Prepared:
    config: Config  # with what the data implies filled in
    study: Study
    own: dict[str, OwnSource]
    factors: pd.DataFrame
    provenance: tuple[str, ...]
    notes: tuple[str, ...]


def prepare(config: Config) -> Prepared:
    own = own_sources(config)
    opened = open_market(config, held_names(own))
    config, market = opened.config, opened.market
    tracks = make_tracks(config.strategies, config.settings, market)
    costs, notes = asset_costs(config, market)
    notes += [note for t in tracks if t.name in own for note in own_notes(t, own[t.name])]
    stretches = [rebalance.stretch for rebalance in tracks[0].schedule.rebalances]
    if (forecasts := market.signals.forecasts) and forecasts.dates is not None:
        notes += passed_over(forecasts.source, forecasts.dates, market, stretches)
    grid = make_grid(config, tracks, own, notes) if config.with_robustness else None
    return Prepared(
        config,
        Study(config.settings, market, tracks, costs, grid),
        own,
        study_factors(opened.panel, config),
        opened.panel.provenance,
        (*opened.notes, *notes),
    )
