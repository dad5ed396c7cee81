"""A run's three main tables: annual returns, performance summary, and spreads between strategies.

Annual statistics cover whole calendar years. Drawdown, Sharpe and the like cover every period.
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pandas as pd

from sdbt.analysis import measures
from sdbt.analysis.measures import break_even_bps
from sdbt.analysis.periods import (
    in_whole_years,
    periods_a_year,
    returns_until_ruin,
    rows_until_ruin,
    ruin_dates,
    without_the_ruined,
    years_covered,
)
from sdbt.analysis.tranches import fund_break_even_bps, tranched
from sdbt.market.market import BENCHMARK_AS_ASSET
from sdbt.walkforward.ledger import Ledger

SMALLEST_HOLDING = 1e-4  # less is a solver's rounding, not a position
_SUMMARY_COLUMNS = (
    *("mean", "t_stat", "ce", "cvar", "max_drawdown", "calmar", "mean_cvar"),
    *("sharpe", "volatility", "beta", "tracking_error"),
    *("holdings", "turnover", "gross_mean", "break_even_bps", "total_return"),
)
# After those per period, so that no column of an earlier release moves.
_LAST_COLUMNS = ("growth", "gain", "gain_t_stat", "information_ratio", "sortino")


def annual_returns(ledger: Ledger, returns: pd.DataFrame) -> pd.DataFrame:
    returns = in_whole_years(ledger, returns)
    return (1 + returns).groupby(returns.index.year.rename("year")).prod(min_count=1) - 1


def assets_held(ledger: Ledger, weights: pd.DataFrame) -> pd.DataFrame:
    """The rows of a table of weights that count as holdings."""
    weights = rows_until_ruin(ledger, weights)
    is_asset = weights["asset"] != BENCHMARK_AS_ASSET
    return weights[is_asset & (weights["weight"].abs() >= SMALLEST_HOLDING)]


def holdings_count(ledger: Ledger) -> pd.DataFrame:
    """Assets held after each rebalance, by date and strategy. NaN while the benchmark is held."""
    counts = assets_held(ledger, ledger.weights).groupby(["date", "strategy"]).size().unstack()
    return counts.reindex(index=ledger.solves["date"].unique(), columns=ledger.gross.columns)


def summary_table(ledger: Ledger, annual: pd.DataFrame) -> pd.DataFrame:
    returns, annual = returns_until_ruin(ledger), without_the_ruined(ledger, annual)
    names = returns.columns.drop("risk_free")
    rows = {name: _annual(annual, name) | _path(ledger, returns, name) for name in names}
    table = pd.DataFrame.from_dict(rows, orient="index").join(_trading(ledger, annual))
    ruined = table.index.isin(list(ruin_dates(ledger)))
    table.loc[ruined, ["sharpe", "sortino"]] = measures.NAN
    table.loc[ruined | ("benchmark" in ruin_dates(ledger)), "information_ratio"] = measures.NAN
    table.loc[ruined, "ce"] = -1 - measures.growth_rate(annual["risk_free"].to_numpy())
    parts = [table[list(_SUMMARY_COLUMNS)], per_period_table(ledger), table[list(_LAST_COLUMNS)]]
    return pd.concat(parts, axis=1).rename_axis("strategy")


def spreads_table(annual: pd.DataFrame) -> pd.DataFrame:
    names = [name for name in annual if name != "risk_free"]
    pairs = [
        (name, versus)
        for previous, name in pairwise(names)
        for versus in dict.fromkeys((previous, "benchmark"))
    ]
    return spreads(annual, pairs)


def spreads(annual: pd.DataFrame, pairs: Iterable[tuple[str, str]]) -> pd.DataFrame:
    """For each (strategy, versus) pair: the mean annual difference, its t, p-value and CE."""
    rows = []
    for name, versus in pairs:
        ours, theirs = annual[name].to_numpy(), annual[versus].to_numpy()
        gain = ours - theirs
        statistics = (measures.mean(gain), measures.t_statistic(gain), measures.p_value(gain))
        rows.append((name, versus, *statistics, measures.certainty_equivalent(ours, theirs)))
    columns = ["strategy", "versus", "mean", "t_stat", "p_value", "ce"]
    return pd.DataFrame(rows, columns=columns).set_index("strategy")


def excess_statistics(annual: pd.DataFrame, name: str) -> dict[str, float]:
    yearly, rate = annual[name].to_numpy(), annual["risk_free"].to_numpy()
    return {
        "mean": measures.mean(yearly - rate),
        "t_stat": measures.t_statistic(yearly - rate),
        "ce": measures.certainty_equivalent(yearly, rate),
    }


def _annual(annual: pd.DataFrame, name: str) -> dict[str, float]:
    yearly = annual[name].to_numpy()
    cvar = measures.cvar(yearly)
    gains = yearly - annual["benchmark"].to_numpy()
    return excess_statistics(annual, name) | {
        "cvar": cvar,
        "mean_cvar": measures.ratio(measures.mean(yearly), cvar),
        "gain": measures.mean(gains),
        "gain_t_stat": measures.t_statistic(gains),
    }


def _path(ledger: Ledger, returns: pd.DataFrame, name: str) -> dict[str, float]:
    """Measures over every period: up to the series' ruin, or for relative ones that of either."""
    ours = returns[name].dropna().to_numpy()
    excess = (returns[name] - returns["risk_free"]).dropna().to_numpy()
    paired, benchmark, rate = returns[[name, "benchmark", "risk_free"]].dropna().to_numpy().T
    growth = measures.growth_rate(ours, years_covered(ledger))
    drawdown = measures.max_drawdown(ours)
    root_periods = np.sqrt(periods_a_year(ledger))
    return {
        "total_return": measures.total_return(ours),
        "max_drawdown": drawdown,
        "calmar": measures.ratio(growth, drawdown),
        "sharpe": measures.sharpe(excess) * root_periods,
        "volatility": measures.sample_sd(ours) * root_periods,
        "beta": measures.beta(paired - rate, benchmark - rate),
        "tracking_error": measures.sample_sd(paired - benchmark) * root_periods,
        "growth": growth,
        "information_ratio": measures.sharpe(paired - benchmark) * root_periods,
        "sortino": measures.sortino(excess) * root_periods,
    }


def _trading(ledger: Ledger, annual: pd.DataFrame) -> pd.DataFrame:
    gross, traded = (
        in_whole_years(ledger, without_the_ruined(ledger, frame))
        for frame in (ledger.gross, ledger.turnover)
    )
    benchmark_mean = measures.mean(annual["benchmark"].to_numpy())
    funds, break_even = tranched(ledger), {}
    for name in gross:
        if name in funds and (annual[name] - annual["benchmark"]).notna().any():
            years = ledger.returns.index.year
            break_even[name] = fund_break_even_bps(ledger, name, years, annual.index)
        else:
            break_even[name] = break_even_bps(gross[name], traded[name], benchmark_mean)
    return pd.DataFrame(
        {
            "holdings": holdings_count(ledger).mean(),
            "turnover": traded.groupby(traded.index.year).sum(min_count=1).mean(),
            "gross_mean": annual_returns(ledger, gross).mean() - annual["risk_free"].mean(),
            "break_even_bps": break_even,
        },
        dtype=float,
    )


def per_period_table(ledger: Ledger) -> pd.DataFrame:
    """Statistics of single periods, not annualised. A ruined series has only its deviations."""
    until_ruin = returns_until_ruin(ledger)
    whole, traded = (without_the_ruined(ledger, frame) for frame in (until_ruin, ledger.turnover))
    rows = {name: _statistics(whole, until_ruin, name) for name in whole if name != "risk_free"}
    return pd.DataFrame.from_dict(rows, orient="index").assign(period_turnover=traded.mean())


def _statistics(whole: pd.DataFrame, until_ruin: pd.DataFrame, name: str) -> dict[str, float]:
    ours, benchmark, rate = whole[[name, "benchmark", "risk_free"]].to_numpy().T
    gains_until_ruin = (until_ruin[name] - until_ruin["benchmark"]).dropna().to_numpy()
    return {
        "period_mean": measures.mean(ours),
        "period_sd": measures.sample_sd(until_ruin[name].dropna().to_numpy()),
        "period_sharpe": measures.sharpe(ours - rate),
        "period_cvar": measures.cvar(ours),
        "period_gain": measures.mean(ours - benchmark),
        "period_tracking_error": measures.sample_sd(gains_until_ruin),
    }
