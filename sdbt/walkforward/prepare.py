"""From a config to a study. All bad input is found here, before any solving."""

from dataclasses import dataclass

import pandas as pd

from sdbt.config.config import Config
from sdbt.errors import InputError
from sdbt.market.factors import study_factors
from sdbt.market.gaps import ALLOW_GAPS
from sdbt.market.mandate import mandate_limits
from sdbt.market.opening import open_market
from sdbt.market.window import require_signals
from sdbt.walkforward.schedule import make_schedule
from sdbt.walkforward.study import Study
from sdbt.walkforward.track import Track


@dataclass(frozen=True, eq=False)
class Prepared:
    study: Study
    factors: pd.DataFrame
    provenance: tuple[str, ...]
    notes: tuple[str, ...]


def prepare(config: Config) -> Prepared:
    opened = open_market(config)
    market, settings = opened.market, opened.config.settings
    limits = mandate_limits(settings.constraints, market)
    schedule = make_schedule(market, settings.backtest)
    tracks = tuple(
        Track(name, plan, settings, market, limits, schedule)
        for name, plan in config.strategies.items()
    )
    for track in tracks:
        _require_an_investable_window(track)
        for rebalance in track.schedule.rebalances:
            require_signals(market, rebalance.stretch, track.framing)
    factors = study_factors(opened.panel, opened.config)
    return Prepared(Study(settings, market, tracks), factors, opened.panel.provenance, opened.notes)


def _require_an_investable_window(track: Track) -> None:
    """Late listings may rule out some windows, which is a result. Ruling out all is a mistake."""
    market = track.market
    for rebalance in reversed(track.schedule.rebalances):
        if not track.limits.among(market.eligible(rebalance.window)).are_out_of_reach:
            return
    who = "assets" if market.members is None else "members"
    raise InputError(
        f"{market.source}: in no window do enough {who} have a return in every period "
        f"to invest fully within the limits on weights. {ALLOW_GAPS}, or loosen the limits."
    )
