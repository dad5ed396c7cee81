"""The variations of a robustness study: each window length, interval, phase and trading cost.

The interval is the time between rebalances, and the phase shifts their dates within it.
"""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from sdbt.config.config import Config
from sdbt.config.schema import BacktestSettings, RobustnessSettings
from sdbt.config.strategies import given
from sdbt.errors import InputError
from sdbt.market.schedule import whole_years
from sdbt.text import counted, in_words
from sdbt.walkforward.own_weights import OwnSource, TargetWeights
from sdbt.walkforward.scheduled_strategy import Tranches, schedule_tranches
from sdbt.walkforward.study import RobustnessGrid

_DEFAULTS = {"rebalance_months": (1, 3, 6), "cost_bps": (0, 10, 50)}
_MOST_SCHEDULES = 2_000
_MOST_COSTS = 200


def make_grid(
    config: Config, reported: Tranches, sources: Mapping[str, OwnSource], notes: list[str]
) -> RobustnessGrid:
    """Schedule every variation. One that the data cannot support is an error if the user listed it.

    A default one is left out instead, with a line added to `notes`.
    """
    listed, backtest = config.settings.robustness, config.settings.backtest
    values = _values(listed, backtest)
    costs = tuple(map(float, values.pop("cost_bps")))
    if len(costs) > _MOST_COSTS:
        raise InputError(
            f"robustness.cost_bps lists {len(costs):,} costs, and the limit is {_MOST_COSTS}. "
            "Shorten the list: a gain falls almost in a straight line as the cost rises."
        )
    if "rebalance_months" in values:
        values["rebalance_months"] = _even_intervals(values["rebalance_months"], backtest, notes)
    changes = sorted(_changes(values, backtest), key=lambda change: _precedence(change, backtest))
    variations: dict[Hashable, Tranches] = {}
    faults = []
    for change in changes:
        try:
            tranches = _varied_strategies(config, change, reported, sources)
            _common_rows([reported, tranches])
            variations.setdefault(_rows_used(tranches), tranches)
        except InputError as error:
            fault = ", ".join(f"{key} = {value}" for key, value in change.items()) + f": {error}"
            if given(listed) or all(getattr(backtest, key) == v for key, v in change.items()):
                raise InputError(f"robustness, {fault}") from None
            faults.append(fault)
    if faults:
        left_out = counted(len(faults), "set-up") + (", first" if len(faults) > 1 else ":")
        notes.append(f"The robustness study leaves out {left_out} {faults[0]}")
    distinct = tuple(variations.values())
    return RobustnessGrid(distinct, costs, _common_rows([reported, *distinct]))


def _precedence(change: dict[str, int], backtest: BacktestSettings) -> tuple[int, ...]:
    """Which of two equal variations names them: the reported one, or else the longer interval.

    The reported window is first, as a strategy with a window of its own takes its rows from there.
    """
    new_window, new_interval, new_phase = (getattr(backtest, k) != v for k, v in change.items())
    _, interval, phase = change.values()
    return new_window, new_interval, -interval, new_phase, phase


def _rows_used(tranches: Tranches) -> Hashable:
    """What tells variations apart. On quarterly rows, three monthly phases are one calendar."""
    steps = (step for strategy in chain(*tranches) for step in strategy.schedule.rebalances)
    return tuple((step.window.start, step.holding.start) for step in steps)


def _values(listed: RobustnessSettings, backtest: BacktestSettings) -> dict[str, list[Any]]:
    """The values to try for the window, the interval and the cost, in that order, by key."""
    lists, values = given(listed), {}
    windows = (max(backtest.window_months // 2, 1), 2 * backtest.window_months)
    for key, defaults in ({"window_months": windows} | _DEFAULTS).items():
        in_rows = key.replace("months", "periods")
        if in_rows != key and (rows := getattr(backtest, in_rows)):
            if key in lists:
                raise InputError(
                    f"robustness.{key} counts months, and backtest.{in_rows} rows. Remove one."
                )
            others = () if lists or key != "window_months" else (max(rows // 2, 2), 2 * rows)
            values[in_rows] = sorted({rows, *others})
        elif lists:  # a user who lists any values gets no others
            values[key] = sorted(set(lists.get(key) or [getattr(backtest, key)]))
        else:
            values[key] = sorted({getattr(backtest, key), *defaults})
    return values


def _even_intervals(months: list[int], backtest: BacktestSettings, notes: list[str]) -> list[int]:
    """Those in which the tranches can be renewed at even steps, or else the study's own."""
    if uneven := [str(interval) for interval in months if interval % backtest.tranches]:
        notes.append(
            f"The robustness study leaves out rebalance_months = {in_words(uneven)}, which "
            f"{backtest.tranches} tranches do not divide."
        )
    return [each for each in months if each % backtest.tranches == 0] or [backtest.interval]


def _phases(interval: int, backtest: BacktestSettings) -> range:
    """One for each calendar, with the study's own. Any other only reorders the tranches."""
    stagger = interval // backtest.tranches
    first = backtest.phase // stagger * stagger if interval == backtest.interval else 0
    return range(first, first + stagger)


def _changes(values: dict[str, list[int]], backtest: BacktestSettings) -> list[dict[str, int]]:
    """The backtest settings to override in each variation."""
    (window_key, windows), (interval_key, intervals) = values.items()
    if (count := len(windows) * sum(intervals)) > _MOST_SCHEDULES:
        raise InputError(
            f"robustness: the windows, intervals and phases make {count:,} schedules, and the "
            f"limit is {_MOST_SCHEDULES:,}. Shorten the lists."
        )
    return [
        {window_key: window, interval_key: interval, "phase": phase}
        for window in windows
        for interval in intervals
        for phase in _phases(interval, backtest)
    ]


def _varied_strategies(
    config: Config, change: dict[str, Any], reported: Tranches, sources: Mapping[str, OwnSource]
) -> Tranches:
    """The strategies under one variation, from the study's own `start` if possible."""
    settings, markets = config.settings, {each.name: each.market for each in reported[0]}

    def starting(start: Any) -> Tranches:
        changed = replace(settings, backtest=replace(settings.backtest, start=start, **change))
        tranches = schedule_tranches(config.strategies, changed, markets)
        for source in sources.values():
            if isinstance(source, TargetWeights):
                source.row_for(tranches[0][0].schedule.rebalances[0].window_rows)
        return tranches

    with suppress(InputError):
        return starting(settings.backtest.start)
    # That fails if a longer window has no room, or a shorter one precedes the forecasts or targets.
    day = reported[0][0].schedule.rebalances[0].window_rows.day
    return starting(None if settings.backtest.start or day is None else day.item())


def _common_rows(variations: list[Tranches]) -> slice:
    """The rows of the whole calendar years that all variations cover; undated, all shared rows."""
    spans = [tranches[0][0].schedule.out_of_sample for tranches in variations]
    market, rows = variations[0][0][0].market, slice(max(s.start for s in spans), spans[0].stop)
    if market.dates is None:
        return rows
    if not (years := whole_years(market, rows)):
        raise InputError(
            f"from {market.dates[rows.start]} there is no whole calendar year to compare the "
            "set-ups on. Start earlier, or use shorter windows."
        )
    edges = (np.datetime64(f"{year}-01-01") for year in (years[0], years[-1] + 1))
    return slice(*map(market.row_on_or_after, edges))
