"""How near each portfolio came to each rule of its mandate: after a trade, and as it drifted."""

from collections.abc import Hashable, Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray
from sdbt.market.benchmark_path import BenchmarkPath
from sdbt.market.constituents import benchmark_weights
from sdbt.market.schedule import Rebalance
from sdbt.market.window import FormationWindow, make_window
from sdbt.problem.conditions import Reading, Weights
from sdbt.strategies.base import TunedLimit
from sdbt.trading.positions import CASH, allowed_turnover, hold, position_returns, turnover
from sdbt.walkforward.fund import Tranche
from sdbt.walkforward.scheduled_strategy import ScheduledStrategy
from sdbt.walkforward.simulation import financing_of

_NEAR = 1e-4  # of a limit: cutting planes stop a little short of one that is curved


def rules_table(tranche: Tranche) -> pd.DataFrame:
    """A row for each rebalance, strategy and end of a rule that could be measured there.

    Rules speak of assets, so none is measured while the benchmark or another column is held.
    """
    study, paths, dates = tranche.study, tranche.paths, tranche.trade_dates
    if not (with_rules := [k for k, each in enumerate(study.reported) if _has_rules(each)]):
        return pd.DataFrame()
    market, path = study.market, BenchmarkPath.of(study.market)
    assets = len(market.asset_names)
    rows = []
    how = study.settings.backtest.hold
    for r, step in enumerate(study.schedule.rebalances):
        financing = financing_of(study.reported, step.holding)
        held = hold(paths.after[r], position_returns(market, step.holding), how, financing)
        windows: dict[Hashable, FormationWindow] = {}
        for k in with_rules:
            strategy, target, before = study.reported[k], paths.after[r, k], paths.before[r, k]
            if not paths.solvent[r, k] or target[assets:CASH].any():
                continue
            its_step = strategy.schedule.rebalances[r]  # its window may differ from the others'
            key = strategy.name if strategy.spec.uses_holdings else strategy.window_identity(r)
            if key not in windows:
                settings = strategy.scenario_settings, strategy.mandate
                windows[key] = make_window(strategy.market, its_step.window_rows, *settings, before)
            is_solvent = held.wealth[:, k] > 0
            drifted = target[:assets] * held.growth[is_solvent, :assets]
            drifted /= held.wealth[is_solvent, k, None]
            weights = np.vstack([target[:assets], drifted])
            theirs = _benchmarks_weights(strategy, its_step, path, len(weights))
            readings = [*_readings(strategy, windows[key], weights, theirs)]
            readings += _turnover(strategy, windows[key], before, target)
            place = {"date": dates[r], "strategy": strategy.name}
            rows += [place | row for reading in readings for row in _rows(reading)]
    return pd.DataFrame(rows)


def _limits(strategy: ScheduledStrategy) -> list[TunedLimit]:
    parts = (*strategy.mandate.by_window, *strategy.spec.also)
    return [part for part in parts if isinstance(part, TunedLimit)]


def _has_rules(strategy: ScheduledStrategy) -> bool:
    no_weights = np.zeros((1, strategy.mandate.assets))
    is_capped = strategy.settings.constraints.max_turnover is not None
    on_weights = any(rule.readings(no_weights) for rule in strategy.mandate.rules)
    return is_capped or on_weights or bool(_limits(strategy))


def _benchmarks_weights(
    strategy: ScheduledStrategy, step: Rebalance, path: BenchmarkPath | None, count: int
) -> Weights:
    """The benchmark's weights at the trade and at each period's end, made only if a limit asks."""

    @cache
    def weights() -> FloatArray:
        known = benchmark_weights(strategy.market, step.window_rows)
        assert path and known is not None, "a relative limit is refused without them"
        return np.vstack([known, path.closing(step.holding)])[:count]

    return weights


def _readings(
    strategy: ScheduledStrategy, window: FormationWindow, weights: FloatArray, theirs: Weights
) -> Iterator[Reading]:
    """Each rule's level at `weights`: those just after the trade, then at each period's end."""
    among = np.union1d(window.eligible, np.flatnonzero(weights[0]))
    for rule in strategy.mandate.rules:
        yield from rule.among(among).readings(weights[:, among])
    if len(among) == len(window.eligible) > 0:  # the other limits know only what is eligible
        for limit in _limits(strategy):
            yield from limit.readings(window.problem, weights[:, among], theirs)


def _turnover(
    strategy: ScheduledStrategy, window: FormationWindow, before: FloatArray, after: FloatArray
) -> list[Reading]:
    """The trade less what its cap exempts. The first, from cash, is wholly exempt."""
    cap = strategy.settings.constraints.max_turnover
    allowed = allowed_turnover(cap, before, window)
    if cap is None or np.isinf(allowed):
        return []
    counted = max(float(turnover(after, before) - (allowed - cap)), 0.0)
    return [Reading(f"max_turnover = {cap:g}", np.array([[counted]]), high=cap)]


def _rows(reading: Reading) -> Iterator[dict[str, Any]]:
    """A row for a rule's floor and one for its ceiling, or one for both if they are ± a limit."""
    levels, low, high = reading.levels, reading.low, reading.high
    if low == -high:
        levels, low = np.abs(levels), -np.inf
    for end, sign, limit in (("floor", -1, low), ("ceiling", 1, high)):
        furthest = (sign * levels).max(axis=1, initial=-np.inf)
        if np.isfinite(limit) and np.isfinite(furthest[0]):
            excess = furthest[0] - sign * limit
            yield {
                "rule": f"{reading.words} ({end})" if np.isfinite(high - low) else reading.words,
                "is_floor": sign < 0,
                "is_share": reading.is_share,
                "limit": float(limit),
                "level": float(sign * furthest[0]),
                "peak": float(sign * np.nanmax(furthest)),
                "bound": -reading.tolerance - _NEAR * abs(limit) <= excess <= reading.tolerance,
                "broken": excess > reading.tolerance,
            }
