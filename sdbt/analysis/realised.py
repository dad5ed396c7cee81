"""Whether portfolios still dominated the benchmark after they were bought.

A holding period runs from one rebalance to the next. Its returns are taken as equally likely
scenarios, and compared with the benchmark's by stochastic non-dominance (SND): the least amount
that would have to be added to them for dominance. So an SND of 0 is dominance. Its `power` says how
that amount is averaged over the scenarios: 1 for the mean, 2 for the root mean square.

A period that a strategy spent in the benchmark, or after losing everything, has no SND and never
counts as dominance. Nor does one spent in a nearest portfolio, which was not chosen as dominating,
or in the benchmark's own weights: a tie is no dominance.

A fund's tranches each have their own holding periods and returns, and those are counted together.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sdbt.analysis.periods import rows_until_ruin, ruin_dates
from sdbt.analysis.results import Results
from sdbt.analysis.tables import assets_held
from sdbt.analysis.tranches import returns_of_tranche, weights_by_tranche
from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution
from sdbt.dominance.nondominance import first_order_snd, second_order_snds
from sdbt.market.market import BENCHMARK_AS_ASSET
from sdbt.problem.conditions import WEIGHT_TOLERANCE
from sdbt.walkforward.manifest import StoredAllowance

_ROUNDING = 1e-12
_REBALANCE = ["date", "strategy", "tranche"]  # what tells one rebalance from another
_TIE = 1e-5  # in the benchmark's standard deviations; a solver's tolerance is below it

# For each power, a table of SND with a row for each holding period and a column for each strategy.
RealisedSnd = dict[float, pd.DataFrame]
# From one period's returns, those of the strategies (rows, strategies) and of the benchmark (rows),
# to some figures for each strategy (figures, strategies).
_Measure = Callable[[FloatArray, FloatArray], FloatArray]


def realised_non_dominance(run: Results) -> RealisedSnd:
    """Second-order SND at the powers 1 and 2, and at any other that a strategy was solved for."""
    allowances = [traits.allowance for traits in run.metadata.strategies.values()]
    powers = sorted({1, 2} | {allowance.power for allowance in allowances if allowance})
    tables = _by_holding_period(run, run.gross.columns, partial(second_order_snds, powers=powers))
    return dict(zip(powers, tables, strict=True))


def yardstick(run: Results, realised: RealisedSnd) -> pd.DataFrame:
    """How often each strategy dominated at second order, and two rates to judge that by.

    `periods`, `dominated`, `in_benchmark` and `ties` count holding periods. The others are shares:
    - `rate`: those that it dominated;
    - `higher_mean`: those in which its mean was at least the benchmark's, which dominance needs;
    - `ceiling`: the rate to expect if each period were drawn from the window that formed its
      portfolio. Runs of formats 1 and 2 did not store it.
    """
    solves, periods = _rebalances(run), _period_counts(run)
    in_benchmark = _in_benchmark(run, solves)
    ceilings = solves["ssd_ceiling"] * _is_counted(run, solves)  # an unknown one stays NaN
    (gains,) = _by_holding_period(run, run.gross.columns, _mean_gains)
    dominated = (realised[1] <= _ROUNDING).sum()
    columns = {
        "periods": periods,
        "dominated": dominated,
        "rate": dominated / periods,
        "ceiling": ceilings.groupby(solves["strategy"]).mean(),
        "higher_mean": (gains >= -_ROUNDING).sum() / periods,
        "in_benchmark": in_benchmark.groupby(solves["strategy"]).sum(),
        "ties": (_is_tie(solves) & ~in_benchmark).groupby(solves["strategy"]).sum(),
    }
    return pd.DataFrame(columns, index=run.gross.columns).rename_axis("strategy")


def further_yardstick(run: Results) -> pd.DataFrame:
    """The `yardstick` against each benchmark of `also_dominate`, by benchmark and strategy."""
    tables = {}
    for name, returns in run.also_dominate.items():
        against = replace(run, returns=run.returns.assign(benchmark=returns))
        (snd,) = _by_holding_period(against, run.gross, partial(second_order_snds, powers=[1]))
        tables[name] = yardstick(against, {1: snd}).drop(columns="ceiling")
    return pd.concat(tables, names=["benchmark"])


def non_dominance_table(run: Results, realised: RealisedSnd) -> pd.DataFrame:
    """Each strategy's mean SND, and how often it was within its epsilon (0 if it has none)."""
    rebalances = rows_until_ruin(run, run.solves)["strategy"].value_counts()
    counts = assets_held(run, weights_by_tranche(run)).groupby(_REBALANCE).size()
    in_one_asset = (counts == 1).groupby("strategy").sum()
    in_one_asset = in_one_asset.reindex(run.gross.columns, fill_value=0) / rebalances
    periods = _period_counts(run)
    rows = {}
    for name, traits in run.metadata.strategies.items():
        allowance = traits.allowance or StoredAllowance(epsilon=0.0, power=1)
        within = realised[allowance.power][name] <= allowance.epsilon + _ROUNDING
        rows[name] = {
            "epsilon": allowance.epsilon,
            "within": within.sum() / periods[name],
            "mean_power_1": realised[1][name].mean(),
            "mean_power_2": realised[2][name].mean(),
            "in_one_asset": in_one_asset[name],
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("strategy")


def excess_non_dominance(run: Results, realised: RealisedSnd) -> pd.DataFrame:
    """By holding period: how far a strategy's SND, at its order and power, passed its allowance.

    It is 0 within epsilon.
    """
    excess = {}
    for name, traits in run.metadata.strategies.items():
        if allowance := traits.allowance:
            snd = realised[allowance.power]
        elif allowance := traits.first_order_allowance:
            measure = partial(_first_order_snds, power=allowance.power)
            (snd,) = _by_holding_period(run, [name], measure)
        else:
            continue
        excess[name] = (snd[name] - allowance.epsilon).clip(lower=0)
    return pd.DataFrame(excess)


def _rebalances(run: Results) -> pd.DataFrame:
    """The rows of `solves` that open a holding period. Those end with the benchmark's ruin."""
    last = ruin_dates(run).get("benchmark", run.returns.index[-1])
    return run.solves[run.solves["date"] <= last]


def _period_counts(run: Results) -> pd.Series:
    return _rebalances(run)["strategy"].value_counts().reindex(run.gross.columns)


def _is_counted(run: Results, solves: pd.DataFrame) -> pd.Series:
    is_nearest = solves["constant"].notna()
    return ~(_in_benchmark(run, solves) | _is_tie(solves) | is_nearest)


def _is_tie(solves: pd.DataFrame) -> pd.Series:
    """Whether each portfolio had the benchmark's own returns throughout its window."""
    distance = np.hypot(solves["over_benchmark_mean"], solves["over_benchmark_sd"])
    return distance < _TIE * solves["benchmark_sd"]


def _in_benchmark(run: Results, solves: pd.DataFrame) -> pd.Series:
    """For each row of `solves`, whether the strategy then held nothing but the benchmark."""
    weights = weights_by_tranche(run)
    held = (weights["asset"] == BENCHMARK_AS_ASSET) & (weights["weight"] > 1 - WEIGHT_TOLERANCE)
    in_benchmark = pd.MultiIndex.from_frame(weights.loc[held, _REBALANCE])
    return pd.Series(pd.MultiIndex.from_frame(solves[_REBALANCE]).isin(in_benchmark), solves.index)


def _by_holding_period(run: Results, names: Iterable[str], measure: _Measure) -> list[pd.DataFrame]:
    """A table for each figure of `measure`, by the date of the rebalance and by strategy.

    A cell is empty where the period does not count, or where the strategy did not rebalance on that
    date, as in a report on several runs. With tranches, the rows are by tranche and date.
    """
    solves, names = _rebalances(run), list(names)
    solves = solves.assign(is_counted=_is_counted(run, solves))
    by_tranche = {}
    for tranche, rows in solves[solves["strategy"].isin(names)].groupby("tranche"):
        is_counted = rows.pivot(index="date", columns="strategy", values="is_counted")
        tables = _measured(returns_of_tranche(run, tranche), is_counted, measure)
        by_tranche[tranche] = [table.reindex(columns=names) for table in tables]
    if run.tranche_returns.empty:
        return by_tranche[1]
    return [pd.concat(tables, keys=by_tranche) for tables in zip(*by_tranche.values(), strict=True)]


def _measured(
    returns: pd.DataFrame, is_counted: pd.DataFrame, measure: _Measure
) -> list[pd.DataFrame]:
    """One tranche's tables. `is_counted` is by date and strategy, and NaN with no rebalance."""
    # Strategies that rebalance on the same dates are measured together, which is much quicker.
    by_calendar: dict[tuple[bool, ...], list[str]] = {}
    for name, rebalances in is_counted.notna().items():
        by_calendar.setdefault(tuple(rebalances), []).append(name)

    returns = returns.dropna(subset="benchmark")
    parts = []
    for rebalances, group in by_calendar.items():
        dates = is_counted.index[list(rebalances)]
        starts = returns.index.searchsorted(dates)
        strategies = np.split(returns[group].to_numpy(), starts)[1:]
        benchmark = np.split(returns["benchmark"].to_numpy(), starts)[1:]
        figures = [_until_ruin(measure, xs, y) for xs, y in zip(strategies, benchmark, strict=True)]
        parts.append([pd.DataFrame(cells, dates, group) for cells in np.stack(figures, axis=1)])
    joined = (pd.concat(tables, axis=1, sort=True) for tables in zip(*parts, strict=True))
    return [table.reindex_like(is_counted).where(is_counted.eq(True)) for table in joined]


def _until_ruin(measure: _Measure, xs: FloatArray, y: FloatArray) -> FloatArray:
    """`measure` of one period. A strategy that was ruined in it is measured up to that day."""
    figures = measure(xs, y)
    days_alive = np.isfinite(xs).sum(axis=0)  # returns are missing after a ruin
    for k in np.flatnonzero((days_alive > 0) & (days_alive < len(y))):
        figures[:, [k]] = measure(xs[: days_alive[k], [k]], y[: days_alive[k]])
    figures[:, days_alive == 0] = np.nan
    return figures


def _mean_gains(xs: FloatArray, y: FloatArray) -> FloatArray:
    return np.mean(xs - y[:, None], axis=0, keepdims=True)


def _first_order_snds(xs: FloatArray, y: FloatArray, power: float) -> FloatArray:
    benchmark = Distribution.of(y)
    return np.array([[first_order_snd(Distribution.of(x), benchmark, power) for x in xs.T]])
