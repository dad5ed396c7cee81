"""The robustness study: each strategy's results under every set-up, over their common span.

A set-up is one choice of window, rebalancing interval, phase (calendar offset) and cost.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sdbt.analysis import measures
from sdbt.arrays import FloatArray, IntArray
from sdbt.config.schema import BacktestSettings
from sdbt.market.schedule import whole_years
from sdbt.walkforward.fund import funds
from sdbt.walkforward.simulation import TOTAL_LOSS
from sdbt.walkforward.study import RobustnessGrid, Solve, SolveKey, Study

# The settings that vary, beside the phase.
SETUP_TITLES = {
    "window_months": "Window {:g} months",
    "window_periods": "Window {:g} periods",
    "rebalance_months": "Every {:g} months",
    "rebalance_periods": "Every {:g} periods",
    "cost_bps": "Cost {:g} bps",
}


def robustness_table(
    study: Study, grid: RobustnessGrid, solves: Mapping[SolveKey, Solve]
) -> pd.DataFrame:
    """A row for each strategy and set-up. One that sets its own window length has fewer rows."""
    table = pd.DataFrame(_rows(study, grid, solves))
    setup = list(table.columns[: table.columns.get_loc("cost_bps") + 1])
    table = table.drop_duplicates(setup).sort_values(setup[1:])
    table = table.sort_values("strategy", key=lambda s: s.map(study.names.index), kind="stable")
    unused = [key for key in ("window_periods", "rebalance_periods") if table[key].isna().all()]
    lengths = [key for key in setup if key.endswith(("months", "periods")) and table[key].hasnans]
    table = table.astype(dict.fromkeys(lengths, "Int64"))
    return table.drop(columns=unused).reset_index(drop=True)


def gain_ranges(setups: pd.DataFrame) -> pd.DataFrame:
    """Each strategy's least, median and greatest gain, and set-ups tried, ahead and ruined."""
    setups = setups.assign(ahead=setups["gain"] > measures.NO_GAIN, ruined=setups["gain"].isna())
    return setups.groupby("strategy", sort=False).agg(
        least=("gain", "min"),
        median=("gain", "median"),
        most=("gain", "max"),
        tried=("gain", "size"),
        ahead=("ahead", "sum"),
        ruined=("ruined", "sum"),
    )


def _rows(
    study: Study, grid: RobustnessGrid, solves: Mapping[SolveKey, Solve]
) -> Iterator[dict[str, Any]]:
    market, rows = study.market, grid.rows
    labels = market.labels(rows)
    # Without dates, each period stands for a year.
    years, counted_rows = labels, np.arange(rows.start, rows.stop)
    if market.dates is not None:
        years = labels.astype("datetime64[Y]").astype(int) + 1970
        is_whole = np.isin(years, whole_years(market, rows))  # a long hole may lie among them
        years, counted_rows = years[is_whole], counted_rows[is_whole]
    year_starts = np.unique(years, return_index=True)[1]
    benchmark = _by_year(market.benchmark[counted_rows], year_starts)
    levels = [replace(study.costs, bps=bps) for bps in grid.costs_bps]
    for tranches in grid.variations:
        strategies = tranches[0]
        invested = slice(strategies[0].schedule.out_of_sample.start, rows.stop)
        for costs, fund in zip(levels, funds(study, tranches, solves, levels), strict=True):
            for strategy, net, traded in zip(strategies, fund.net.T, fund.traded.T, strict=True):
                yearly = _by_year(net[counted_rows], year_starts)
                figures = _figures(net[rows], yearly, traded[counted_rows], benchmark)
                if net[invested].min() <= TOTAL_LOSS:
                    lost = -1 - measures.growth_rate(benchmark)
                    figures = dict.fromkeys(figures, np.nan) | {"ce_gain": lost, "max_drawdown": 1}
                setup = _setup(strategy.settings.backtest)
                yield {"strategy": strategy.name} | setup | {"cost_bps": costs.bps} | figures


def _setup(settings: BacktestSettings) -> dict[str, int | None]:
    return {
        "window_months": None if settings.window_periods else settings.window_months,
        "rebalance_months": None if settings.rebalance_periods else settings.rebalance_months,
        "window_periods": settings.window_periods,
        "rebalance_periods": settings.rebalance_periods,
        "phase": settings.phase,
    }


def _figures(
    net: FloatArray, yearly: FloatArray, traded: FloatArray, benchmark: FloatArray
) -> dict[str, float]:
    return {
        "gain": measures.mean(yearly - benchmark),
        "ce_gain": measures.certainty_equivalent(yearly, benchmark),
        "max_drawdown": measures.max_drawdown(net),
        "turnover": float(traded.sum() / len(yearly)),
    }


def _by_year(returns: FloatArray, year_starts: IntArray) -> FloatArray:
    return np.multiply.reduceat(1 + returns, year_starts) - 1
