"""The table `solves`: a row for each rebalance and strategy.

It has the solver's answer, and figures of the position that was then held, which may be a fallback:
its trades and exposures, its breaches of the mandate, and how it did in its own window.
"""

from collections.abc import Hashable
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray, IntArray
from sdbt.data.calendar import year_of
from sdbt.errors import InputError
from sdbt.market.clock import WindowRows
from sdbt.market.constituents import benchmark_weights
from sdbt.market.market import Market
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
    gross_exposure,
    position_returns,
    scenario_returns,
    turnover,
)
from sdbt.walkforward.fund import Tranche
from sdbt.walkforward.long_tables import (
    dates_and_names,
)
from sdbt.walkforward.scheduled_strategy import ScheduledStrategy
from sdbt.walkforward.simulation import SimulatedPaths
from sdbt.walkforward.study import Solve, Study

# All after the key and the holdings. The manifest sums up the calls of solvers.
_ANSWER_COLUMNS = tuple(name for name in Solve.__struct_fields__[3:] if name != "calls")
_TRADE_COLUMNS = ("turnover", "forced_turnover", "missing_returns", "limit_breach", "stale_trades")
_CEILING_SAMPLES = 200
_ROUNDING = 1e-12
_SLACK = 1e-9  # in a first sifting, which must never reject for rounding
EXPOSURE_COLUMNS = ("gross_exposure", "net_exposure", "peak_gross_exposure", "peak_short")


def solves_table(tranche: Tranche) -> pd.DataFrame:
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


def _figures(study: Study, paths: SimulatedPaths, solves: list[list[Solve]]) -> dict[str, Any]:
    """Trading and in-sample figures, each of shape (rebalances, strategies)."""
    figures: dict[str, Any] = {
        "turnover": turnover(paths.after, paths.before),
        "stale_trades": paths.stale_trades,
        "gross_exposure": gross_exposure(paths.after),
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
    # These windows are shared, and so lack the conditions that a strategy adds with `also=`.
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
    cap = strategy.settings.constraints.max_turnover
    x = scenario_returns(market, window, positions)
    in_sample = _in_sample_figures(market, window, positions, x)
    of_eligible = weights[:, window.eligible]
    in_benchmark = positions[:, BENCHMARK] == 1
    fallback: dict[str, float] = {}
    is_checked = True
    if in_benchmark.any():
        fallback, is_checked = _broken_by_benchmark(strategy, step.window_rows, window)
    breach = _linear_breaches(window, positions)
    breach[in_benchmark] = max(fallback.values(), default=0)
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


def _linear_breaches(window: FormationWindow, positions: FloatArray) -> FloatArray:
    """Each position's largest breach of a rule on weights. Holding only the benchmark has none."""
    limits, weights = window.problem.limits, positions[:, :BENCHMARK]
    breaches = limits.breach(weights[:, window.eligible])
    is_judged = weights.any(axis=1)
    if limits.is_financed:  # what is not eligible would pass for cash
        not_eligible = np.abs(np.delete(weights, window.eligible, axis=1)).sum(axis=1)
        breaches = np.maximum(breaches, not_eligible)
        is_judged |= positions[:, BENCHMARK] == 0
    return np.where(is_judged, breaches, 0.0)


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
