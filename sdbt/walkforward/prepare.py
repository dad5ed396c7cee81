"""What precedes solving: loading data, scheduling strategies, and running users' own ones."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray
from sdbt.config.config import Config
from sdbt.config.strategies import Column, require_solvers
from sdbt.data.panel import Panel
from sdbt.data.reading import files_read
from sdbt.data.survey import Suspicion, suspicious_values
from sdbt.errors import InputError
from sdbt.market.clock import late_factors, late_rows, overlapping_rows
from sdbt.market.factors import study_factors
from sdbt.market.loading import asset_costs, open_market
from sdbt.market.notices import absences, frozen_prices, survivorship
from sdbt.market.own_markets import markets_by_strategy
from sdbt.market.screens import late_restrictions
from sdbt.problem.scenarios import effective_scenarios
from sdbt.solvers.outcome import Status
from sdbt.text import counted
from sdbt.trading.costs import Costs
from sdbt.trading.positions import CASH, all_in, scenario_returns
from sdbt.walkforward.choosing import candidates
from sdbt.walkforward.impact import MarketImpact
from sdbt.walkforward.own_weights import (
    OwnCode,
    OwnSource,
    TargetWeights,
    names_in_targets,
    own_position,
    own_sources,
)
from sdbt.walkforward.robustness_grid import make_grid
from sdbt.walkforward.scheduled_strategy import (
    ScheduledStrategy,
    Tranches,
    schedule_tranches,
    windows_of,
)
from sdbt.walkforward.simulation import management_fee
from sdbt.walkforward.study import Solve, SolveKey, Study, nonzero_weights


@dataclass(frozen=True, eq=False)
class PreparedBacktest:
    """A backtest that is checked and ready to solve, with notices for the user."""

    config: Config  # with what the data implies filled in
    study: Study
    own: dict[str, OwnSource]  # users' own strategies, by name
    factors: pd.DataFrame
    provenance: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]  # those of the notes that a reader of the report needs too
    suspicions: list[Suspicion]  # of every series, since what is held is known only after solving
    plans: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # by the files' keys


def prepare(config: Config) -> PreparedBacktest:
    with files_read() as files:
        prepared = _prepared(config)
    plans: dict[str, list[dict[str, Any]]] = {}
    for file in files:
        if file.path and file.table not in plans.setdefault(file.key, []):
            plans[file.key].append(file.table)
    return replace(prepared, plans=plans)


def _prepared(config: Config) -> PreparedBacktest:
    require_solvers(config.strategies.values(), config.settings)
    own = own_sources(config)
    loaded, markets = markets_by_strategy(open_market(config, names_in_targets(own)))
    config, market = loaded.config, loaded.market
    if (forecasts := market.signals.forecasts) and forecasts.is_timeless:
        raise InputError(
            f"{forecasts.source} has no dates, so in a backtest it would be hindsight. Add a "
            'column "date", with the day on which each forecast was known, or use it in solve.'
        )
    config, notes = _with_tranches_in_use(config)
    tranches = schedule_tranches(config.strategies, config.settings, markets)
    strategies = tranches[0]
    candidates(strategies)  # a faulty chooser is refused before anything is solved
    management_fee(strategies[0])  # and so is a yearly fee on rows of unknown length
    own_bps, cost_notes = asset_costs(config, market)
    notes += cost_notes
    costs = Costs.of(config.settings.backtest, own_bps)
    if market.volumes is not None:
        lacking = (note for each in tranches for note in MarketImpact(each).notices())
        notes += islice(lacking, 1)  # the other tranches' would be much the same
    notes += [note for t in strategies if t.name in own for note in _target_notes(t, own[t.name])]
    warnings = tuple(dict.fromkeys([*loaded.warnings, *_warnings(tranches, own)]))
    grid = make_grid(config, tranches, own, notes) if config.with_robustness else None
    factors, _ = study_factors(loaded.panel, config, notes)
    return PreparedBacktest(
        config,
        Study(config.settings, market, strategies, costs, grid, tranches[1:]),
        own,
        factors,
        loaded.panel.provenance,
        tuple(dict.fromkeys([*loaded.notes, *notes, *warnings])),
        warnings,
        _suspicions(loaded.panel, strategies),
    )


def _with_tranches_in_use(config: Config) -> tuple[Config, list[str]]:
    """The config, with one tranche and a notice if none of its strategies can have more."""
    settings, specs = config.settings, config.strategies.values()
    if settings.backtest.tranches == 1 or any(spec.is_tranched for spec in specs):
        return config, []
    settings = replace(settings, backtest=replace(settings.backtest, tranches=1))
    notice = "Given weights and columns are not tranched, so this run has no tranches."
    return replace(config, settings=settings), [notice]


def _suspicions(panel: Panel, strategies: tuple[ScheduledStrategy, ...]) -> list[Suspicion]:
    """What `sdbt data info` would find in the rows from the first window to the last holding."""
    first = min(strategy.schedule.rebalances[0].window.start for strategy in strategies)
    stop = strategies[0].schedule.out_of_sample.stop
    frame = panel.frame.iloc[strategies[0].market.rows_in(panel.frame.index)]
    return suspicious_values(replace(panel, frame=frame.iloc[first:stop]))


def _warnings(tranches: Tranches, own: dict[str, OwnSource]) -> Iterator[str]:
    """Notices of data that the strategies could not use: too late, frozen or absent."""
    strategies = tranches[0]
    market = strategies[0].market
    if market.dates is None:
        return
    # The strategies share their trades, and the longest window holds every other.
    longest = min(strategies, key=lambda strategy: strategy.schedule.rebalances[-1].window.start)
    windows = windows_of(each[strategies.index(longest)] for each in tranches)
    for each in dict.fromkeys(strategy.market for strategy in strategies):
        yield from late_restrictions(each, windows)
    for file in (market.signals.forecasts, market.constituents, market.characteristics):
        if file and file.dates is not None:
            yield from late_rows(file.source, file.dates, market.clock, windows)
    for targets in own.values():
        if isinstance(targets, TargetWeights) and targets.dates is not None:
            yield from late_rows(targets.source, targets.dates, market.clock, windows_of([longest]))
    for undated in (market.characteristics, market.constituents):
        if undated and undated.source and undated.dates is None:
            yield (
                f"{undated.source} has no dates, so every window uses it. If it was drawn up "
                "later than they end, the results have hindsight. Add a column of dates."
            )
    yield from overlapping_rows(market.source, market.clock)
    if factors := market.signals.factors:
        yield from late_factors(factors.last_days, windows)
    yield from frozen_prices(market, [window_rows.rows for window_rows in windows])
    yield from absences(market)
    yield from survivorship(market)


def own_solves(
    study: Study, sources: Mapping[str, OwnSource], keys: list[SolveKey]
) -> Iterator[Solve]:
    """The own strategies' choices for `keys`, made by strategy, then date."""

    def in_order_of_date(key: SolveKey) -> tuple[int, int]:
        """Across tranches too: a function that remembers must not have seen a later window."""
        rebalance, index = key
        account = index % len(study.reported) if study.is_reported(key) else index
        return account, study.strategies[index].schedule.rebalances[rebalance].holding.start

    positions: dict[int, FloatArray] = {}  # what each sequential strategy's last trade drifts to
    for rebalance, index in sorted(keys, key=in_order_of_date):
        drifted = positions.get(index, all_in(CASH, study.market))
        strategy, started = study.strategies[index], time.perf_counter()
        window_rows = strategy.schedule.rebalances[rebalance].window_rows
        source = sources[strategy.name]
        if isinstance(source, OwnCode) and strategy.is_sequential:
            source = replace(source, held=drifted)
        window = strategy.window(rebalance, drifted if strategy.spec.uses_holdings else None)
        position = own_position(strategy.name, source, strategy.market, window_rows, window)
        if strategy.is_sequential:
            held = strategy.position(rebalance, position, drifted)
            positions[index] = strategy.drift(held, rebalance)
        p = window.problem.probabilities
        holdings, mean = None, None
        status: Status = "optimal"
        note = ""
        if not len(window.eligible) and position is None:
            status, note = "infeasible", "no asset is eligible"
        elif position is None:
            status, note = "not_found", "the function gave no portfolio"
        else:
            holdings = nonzero_weights(position)
            mean = float(p @ scenario_returns(study.market, window, position))
        yield Solve(
            rebalance,
            index,
            holdings,
            status=status,
            mean=mean,
            bound=None,
            violation=None,
            engine="rule",
            seconds=time.perf_counter() - started,
            fell_back=False,
            note=note,
            objective=mean,
            effective_scenarios=effective_scenarios(p),
        )


def _target_notes(strategy: ScheduledStrategy, source: OwnSource) -> Iterator[str]:
    """Notices about a file or column of target weights, such as rows that go unused."""
    if not isinstance(source, TargetWeights):
        return
    yield from source.notes
    market = strategy.market
    is_column = isinstance(strategy.spec.strategy, Column)
    if is_column and market.names.column(source.names[0]) in market.asset_names:
        yield (
            f'"{source.names[0]}" is an asset too, which other strategies may buy. '
            "To leave it out, list the assets."
        )
    if source.dates is None or market.dates is None:
        return
    cutoffs = np.array([step.window_rows.cutoff for step in strategy.schedule.rebalances])
    used = source.dates.searchsorted(cutoffs)
    if skipped := int(used[-1] - used[0] + 1 - len(set(used))):
        yield (
            f"{source.source}: {counted(skipped, 'row')} came between two rebalances and went "
            "unused. To trade more often, shorten the interval between rebalances."
        )
