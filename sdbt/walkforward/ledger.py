"""The ledger of a backtest: its returns, weights and solves, from which every table is derived."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cached_property, lru_cache
from itertools import chain
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray, IntArray
from sdbt.data.calendar import year_of
from sdbt.errors import InputError
from sdbt.market.clock import WindowRows
from sdbt.market.constituents import benchmark_weights
from sdbt.market.further import label_of
from sdbt.market.market import Market
from sdbt.market.roles import equal_mix
from sdbt.market.schedule import whole_years
from sdbt.market.window import FormationWindow, ScenarioSettings, make_window
from sdbt.problem.conditions import WEIGHT_TOLERANCE, EachWeight
from sdbt.problem.problem import Problem
from sdbt.strategies.base import checked_conditions
from sdbt.trading.positions import (
    BENCHMARK,
    CASH,
    allowed_turnover,
    fees,
    forced_turnover,
    position_returns,
    scenario_returns,
    turnover,
)
from sdbt.walkforward.capacity import costs_by_size, gains_by_size
from sdbt.walkforward.compliance import rules_table
from sdbt.walkforward.contributions import contributions_table
from sdbt.walkforward.fund import Tranche, funds
from sdbt.walkforward.long_tables import (
    by_tranche,
    dates_and_names,
    trades_table,
    tranche_tables,
    weights_table,
)
from sdbt.walkforward.manifest import Manifest
from sdbt.walkforward.scheduled_strategy import ScheduledStrategy
from sdbt.walkforward.simulation import SimulatedPaths
from sdbt.walkforward.study import Solve, SolveKey, Study

# All after the key and the holdings. The manifest sums up the calls of solvers.
_ANSWER_COLUMNS = tuple(name for name in Solve.__struct_fields__[3:] if name != "calls")
_TRADE_COLUMNS = ("turnover", "forced_turnover", "missing_returns", "limit_breach", "stale_trades")
_CEILING_SAMPLES = 200
_ROUNDING = 1e-12
_SLACK = 1e-9  # in a first sifting, which must never reject for rounding
EXPOSURE_COLUMNS = ("gross_exposure", "net_exposure", "peak_gross_exposure", "peak_short")
LONG_FRAMES = (
    "weights",
    "trades",
    "solves",
    "robustness",
    "contributions",
    "rules",
    "tranche_returns",
    "tranche_weights",
    "gains_by_size",
)


@dataclass(frozen=True, eq=False, repr=False)
class Ledger:
    """A finished backtest's data. `returns` are after costs, and `gross` before.

    The tables in `LONG_FRAMES` have a column for the strategy. The others are indexed by date, or
    by row number from 1 if the data has no dates. With tranches, `solves` and `rules` are of each
    tranche, and returns, turnover, `weights` and `trades` are the whole fund's.
    """

    manifest: dict[str, Any]  # run.json as users see it; sdbt itself reads `metadata`
    returns: pd.DataFrame
    gross: pd.DataFrame
    turnover: pd.DataFrame
    weights: pd.DataFrame
    solves: pd.DataFrame
    factors: pd.DataFrame
    robustness: pd.DataFrame = field(default_factory=pd.DataFrame)  # empty without that study
    also_dominate: pd.DataFrame = field(default_factory=pd.DataFrame)  # their total returns
    trades: pd.DataFrame = field(default_factory=pd.DataFrame)  # empty before run format 4
    contributions: pd.DataFrame = field(default_factory=pd.DataFrame)  # likewise; by whole year
    rules: pd.DataFrame = field(default_factory=pd.DataFrame)  # likewise, or with no mandate
    equal_mix: pd.DataFrame = field(default_factory=pd.DataFrame)  # of assets that may be survivors
    gains_by_size: pd.DataFrame = field(default_factory=pd.DataFrame)  # empty without volumes
    # Each tranche's own, in shares of its own wealth. Empty without tranches.
    tranche_returns: pd.DataFrame = field(default_factory=pd.DataFrame)
    tranche_weights: pd.DataFrame = field(default_factory=pd.DataFrame)

    @cached_property
    def metadata(self) -> Manifest:
        """The manifest, with typed attributes in place of keys."""
        return msgspec.convert(self.manifest, Manifest)


def ledger_fields(ledger: Ledger) -> dict[str, Any]:
    """The arguments that would build this ledger again, or a subclass of it."""
    return {each.name: getattr(ledger, each.name) for each in fields(ledger)}


def make_ledger(
    study: Study, solves: Mapping[SolveKey, Solve], manifest: Manifest, factors: pd.DataFrame
) -> Ledger:
    """Simulate the solved portfolios through time, and tabulate the result."""
    market, rows = study.market, study.schedule.out_of_sample
    # Together, so that the other sizes share this fund's simulation.
    simulated = funds(study, study.tranches, solves, [study.costs, *costs_by_size(study)])
    fund = next(simulated)
    dates = market.index(rows)
    trade_rows, before, after = fund.positions()
    trade_dates = dates[trade_rows - rows.start]

    def by_date(values: FloatArray) -> pd.DataFrame:
        return pd.DataFrame(values[rows], index=dates, columns=study.names)

    returns = by_date(fund.net)
    returns.insert(0, "benchmark", market.benchmark[rows])
    returns.insert(1, "risk_free", market.risk_free[rows])
    further = {
        name: strategy.market.further_benchmarks[label_of(name)][rows]
        for strategy in study.reported
        for name in strategy.settings.constraints.further_benchmarks
    }
    mix = pd.DataFrame()
    if manifest.data.may_be_survivors:
        mix = pd.DataFrame({"return": equal_mix(market)[rows]}, dates)
    return Ledger(
        manifest=msgspec.to_builtins(manifest),
        returns=returns,
        gross=by_date(fund.gross),
        turnover=by_date(fund.traded),
        weights=weights_table(study, trade_dates, after),
        solves=by_tranche(fund, _solves_table),
        factors=factors.reindex(dates - 1 if market.dates is None else dates).set_axis(dates),
        also_dominate=pd.DataFrame(further, dates) if further else pd.DataFrame(),
        equal_mix=mix,
        trades=trades_table(study, trade_dates, before, after),
        contributions=contributions_table(fund),
        rules=by_tranche(fund, rules_table),
        gains_by_size=gains_by_size(study, (each.net for each in simulated)),
        **tranche_tables(fund),
    )


def _figures(study: Study, paths: SimulatedPaths, solves: list[list[Solve]]) -> dict[str, Any]:
    """Trading and in-sample figures, each of shape (rebalances, strategies)."""
    figures: dict[str, Any] = {
        "turnover": turnover(paths.after, paths.before),
        "stale_trades": paths.stale_trades,
        "gross_exposure": turnover(paths.after, 0),
        "net_exposure": paths.after[:, :, :CASH].sum(axis=2),
        "peak_gross_exposure": paths.peak_gross,
        "peak_short": paths.peak_short,
    }
    if study.market.volumes is not None:
        figures["exempt_trades"] = paths.exempt_trades
    alike: dict[Hashable, list[int]] = {}  # strategies that share their windows
    for index, strategy in enumerate(study.reported):
        alike.setdefault(strategy.spec.overrides, []).append(index)
    for indices in alike.values():
        strategy = study.reported[indices[0]]
        windows = [_figures_on(strategy, rebalance, paths) for rebalance in range(len(solves))]
        for name in windows[0]:
            values = np.array([window[name] for window in windows]).reshape(len(windows), -1)
            values = np.broadcast_to(values, paths.solvent.shape)
            figures.setdefault(name, values.copy())[:, indices] = values[:, indices]
    # An optimiser's other limits were checked on its own scenarios, which need not be these.
    is_optimised = np.array([strategy.spec.is_optimised for strategy in study.reported])
    is_solved = np.array([[solve.holdings is not None for solve in row] for row in solves])
    excess = np.where(is_optimised & is_solved, 0, figures.pop("other_breach"))
    figures["limit_breach"] = np.maximum(figures["limit_breach"], excess)
    # These windows are shared, and so lack each strategy's `also`.
    has_also = np.array([bool(strategy.spec.also) for strategy in study.reported])
    figures["fallback_unchecked"] |= has_also & (paths.after[:, :, BENCHMARK] == 1)
    for name in (*_TRADE_COLUMNS, *EXPOSURE_COLUMNS, "ssd_ceiling"):
        figures[name] = figures[name] * paths.solvent
    return figures


def _figures_on(
    strategy: ScheduledStrategy, rebalance: int, paths: SimulatedPaths
) -> dict[str, Any]:
    """The figures of all strategies in one window of this one. Some are the same for all."""
    market, step = strategy.market, strategy.schedule.rebalances[rebalance]
    window = make_window(
        market, step.window_rows, ScenarioSettings.of(strategy.settings), strategy.mandate
    )
    positions, drifted = paths.after[rebalance], paths.before[rebalance]
    weights = positions[:, :BENCHMARK]
    limits, cap = window.problem.limits, strategy.settings.constraints.max_turnover
    x = scenario_returns(market, window, positions)
    in_sample = _in_sample_figures(market, window, positions, x)
    of_eligible = weights[:, window.eligible]
    breach = limits.breach(of_eligible)
    bound = weights.any(axis=1)  # the benchmark is judged below, by its own weights
    if limits.is_financed:  # what is not eligible would pass for cash
        breach = np.maximum(breach, np.abs(np.delete(weights, window.eligible, axis=1)).sum(axis=1))
        bound |= positions[:, BENCHMARK] == 0
    in_benchmark = positions[:, BENCHMARK] == 1
    fallback: dict[str, float] = {}
    is_checked = True
    if in_benchmark.any():
        fallback, is_checked = _broken_by_benchmark(strategy, step.window_rows, window)
    breach = np.where(in_benchmark, max(fallback.values(), default=0), np.where(bound, breach, 0))
    return {
        "scenarios": len(window.problem.benchmark),
        "eligible": len(window.eligible),
        "forced_turnover": forced_turnover(drifted, window),
        "missing_returns": (weights != 0) @ np.isnan(market.holdable[step.holding]).sum(axis=0),
        "limit_breach": breach,
        **in_sample,
        "allowed_turnover": allowed_turnover(cap, drifted, window),
        "ssd_ceiling": _ssd_ceiling(
            x,
            window.problem,
            periods=step.holding.stop - step.holding.start,
            seed=strategy.settings.inference.seed,
        ),
        "fallback_breaks": np.where(in_benchmark, "\n".join(fallback), "").astype(object),
        "fallback_unchecked": in_benchmark & (not is_checked),
        "other_breach": _other_breaches(window.problem, of_eligible, x.T),
    }


def _broken_by_benchmark(
    strategy: ScheduledStrategy, window_rows: WindowRows, window: FormationWindow
) -> tuple[dict[str, float], bool]:
    """How far the benchmark breaks each rule, by its words, and whether all could be checked."""
    market, weights = strategy.market, None
    with suppress(InputError):  # a file of them may start later
        weights = benchmark_weights(market, window_rows)
    if weights is None:
        return {}, False
    held = weights[window.eligible]
    # With constituents that the window lacks, only rules on single weights can be judged.
    is_whole = np.abs(np.delete(weights, window.eligible)).sum() <= WEIGHT_TOLERANCE
    rules = [
        rule for rule in window.problem.limits.rules if is_whole or isinstance(rule, EachWeight)
    ]
    sizes = [(rule.words, float(rule.as_stated(rule.excess(held)))) for rule in rules]
    for screen in strategy.mandate.screens:
        barred = weights[: len(market.asset_names)][screen.excluded(market, window_rows)]
        sizes.append((f"assets left out {screen.reason}", float(np.abs(barred).sum())))
    is_checked = bool(is_whole) and not strategy.mandate.further_benchmarks
    return {words: size for words, size in sizes if size > WEIGHT_TOLERANCE}, is_checked


def _other_breaches(problem: Problem, weights: FloatArray, returns: FloatArray) -> FloatArray:
    """Each strategy's largest breach of a limit that is not linear, such as on tracking error."""
    largest = np.zeros(len(weights))
    for condition in checked_conditions(problem):
        sizes = np.array(
            [condition.breach(problem, *each) for each in zip(weights, returns, strict=True)]
        )
        largest = np.maximum(largest, np.where(sizes > condition.tolerance(problem), sizes, 0))
    return largest


def _ssd_ceiling(x: FloatArray, problem: Problem, periods: int, seed: int) -> FloatArray:
    """How often each column of `x` (scenarios, strategies) shows SSD in samples of the scenarios.

    It is the rate to expect if the holding period were drawn from the window itself.
    """
    y, p = problem.benchmark, problem.probabilities
    if np.ptp(p) == 0:  # which spares a search that takes as long as the rest
        rows = _equally_likely_samples(seed, periods, len(p))
    else:
        rows = p.cumsum()[:-1].searchsorted(_chances(seed, periods))
    theirs = y.take(rows)
    least_sums, least_worsts = theirs.sum(axis=0) - _SLACK, theirs.min(axis=0) - _SLACK
    theirs = np.sort(theirs.T.copy())
    shares = np.empty(x.shape[1])
    for k, returns in enumerate(x.T):
        ours = returns.take(rows)
        # Most samples fail on their mean or their worst outcome, and need no sorting.
        may_pass = (ours.sum(axis=0) >= least_sums) & (ours.min(axis=0) >= least_worsts)
        leads = np.sort(ours.T[may_pass]) - theirs[may_pass]
        shares[k] = (leads.cumsum(axis=1).min(axis=1) >= -_ROUNDING).sum() / _CEILING_SAMPLES
    return shares


@lru_cache(maxsize=16)  # holding periods, and windows, have few different lengths
def _chances(seed: int, periods: int) -> FloatArray:
    """Uniform draws, of shape (periods, samples)."""
    return np.random.default_rng(seed).random((_CEILING_SAMPLES, periods)).T.copy()


@lru_cache(maxsize=32)
def _equally_likely_samples(seed: int, periods: int, scenarios: int) -> IntArray:
    return (_chances(seed, periods) * scenarios).astype(int)


def _solves_table(tranche: Tranche) -> pd.DataFrame:
    study, dates, choices = tranche.study, tranche.trade_dates, tranche.choices
    figures = _figures(study, tranche.paths, tranche.solves)
    ordered = list(chain(*tranche.solves))
    columns = dates_and_names(dates, study.names)
    columns |= {name: [getattr(solve, name) for solve in ordered] for name in _ANSWER_COLUMNS}
    columns["conflict"] = ["\n".join(solve.conflict) for solve in ordered]
    columns |= {name: values.ravel() for name, values in figures.items()}
    if choices:
        columns["chosen"] = [
            choices[name][r] if name in choices else ""
            for r in range(len(dates))
            for name in study.names
        ]
    numbers = ("mean", "bound", "violation", "objective", "effective_scenarios", "nearest_miss")
    return pd.DataFrame(columns).astype(dict.fromkeys((*numbers, "constant"), float))


def _in_sample_figures(
    market: Market, window: FormationWindow, positions: FloatArray, x: FloatArray
) -> dict[str, FloatArray | float]:
    """How `positions` (strategies, positions) did in the window that formed them.

    `x` has their `scenario_returns`. The figures are columns of `solves.parquet`. An unsolved
    strategy is measured on what it held.
    """
    problem, rows = window.problem, window.rows
    y = problem.benchmark[:, None]
    previous = np.concatenate([y, x[:, :-1]], axis=1)
    series = np.array([x, x - y, x - previous])
    moments = zip(*_moments(series, problem.probabilities), strict=True)
    named = dict(zip(("in_sample", "over_benchmark", "over_previous"), moments, strict=True))
    named["benchmark"] = _moments(y, problem.probabilities)
    figures: dict[str, FloatArray | float] = {}
    for name, (mean, sd, skew) in named.items():
        figures |= {f"{name}_mean": mean, f"{name}_sd": sd, f"{name}_skew": skew}
    totals = position_returns(market, rows) @ positions.T - fees(positions, problem.financing)
    return figures | {
        "formation_year": _calendar_year(market, rows),
        "in_sample_return": np.maximum(1 + totals, 0).prod(axis=0) - 1,
        "benchmark_return": float((1 + market.benchmark[rows]).prod() - 1),
        "risk_free_return": float((1 + market.risk_free[rows]).prod() - 1),
    }


def _moments(returns: FloatArray, p: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The mean, sd and skewness of `returns`, of shape (..., scenarios, series)."""
    mean = p @ returns
    centred = returns - mean[..., None, :]
    squares = centred * centred
    sd = np.sqrt(p @ squares)
    varies = sd > 1e-8  # two strategies with one portfolio differ by solver noise, with no skew
    skew = np.divide(p @ (squares * centred), sd**3, out=np.full(sd.shape, np.nan), where=varies)
    return mean, sd, skew


def _calendar_year(market: Market, rows: slice) -> float:
    """The year that the window consists of, or NaN if it is not exactly one calendar year."""
    if market.dates is None:
        return np.nan
    year = year_of(market.calendar[rows.start])
    if year_of(market.calendar[rows.stop - 1]) != year:
        return np.nan
    edges = [market.row_on_or_after(np.datetime64(f"{y}-01-01")) for y in (year, year + 1)]
    whole = edges == [rows.start, rows.stop] and year in whole_years(market, rows)
    return float(year) if whole else np.nan
