"""The annual returns, the summary and the spreads. All cover whole calendar years only."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pandas as pd

from sdbt.analysis import measures
from sdbt.analysis.costs import break_even_bps
from sdbt.walkforward.ledger import BENCHMARK_AS_ASSET, Ledger

SMALLEST_HOLDING = 1e-4  # less is a solver's rounding, not a position


def in_whole_years(ledger: Ledger, frame: pd.DataFrame) -> pd.DataFrame:
    return frame[frame.index.year.isin(ledger.manifest["whole_years"])]


def annual_returns(ledger: Ledger, returns: pd.DataFrame) -> pd.DataFrame:
    returns = in_whole_years(ledger, returns)
    return (1 + returns).groupby(returns.index.year.rename("year")).prod() - 1


def holdings_count(ledger: Ledger) -> pd.DataFrame:
    """Assets held after each rebalance, by date and strategy. NaN while the benchmark is held."""
    weights = ledger.weights
    held = weights[
        (weights["weight"] >= SMALLEST_HOLDING) & (weights["asset"] != BENCHMARK_AS_ASSET)
    ]
    counts = held.groupby(["date", "strategy"]).size().unstack()
    return counts.reindex(index=ledger.solves["date"].unique(), columns=ledger.gross.columns)


def summary_table(ledger: Ledger, annual: pd.DataFrame) -> pd.DataFrame:
    returns = in_whole_years(ledger, ledger.returns)
    names = [name for name in returns if name != "risk_free"]
    rows = {name: _performance(name, returns, annual) for name in names}
    trading = _trading(ledger, annual)
    return pd.DataFrame.from_dict(rows, orient="index").join(trading).rename_axis("strategy")


def spreads_table(annual: pd.DataFrame) -> pd.DataFrame:
    names = [name for name in annual if name != "risk_free"]
    pairs = [
        (name, versus)
        for previous, name in pairwise(names)
        for versus in dict.fromkeys((previous, "benchmark"))
    ]
    return spreads(annual, pairs)


def spreads(annual: pd.DataFrame, pairs: Iterable[tuple[str, str]]) -> pd.DataFrame:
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


def _performance(name: str, returns: pd.DataFrame, annual: pd.DataFrame) -> dict[str, float]:
    yearly = annual[name].to_numpy()
    ours, benchmark, rate = (returns[key].to_numpy() for key in (name, "benchmark", "risk_free"))
    # Counted, not assumed: exchanges opened on Saturdays until 1952.
    root_periods = np.sqrt(measures.ratio(len(returns), len(annual)))
    cvar, drawdown = measures.cvar(yearly), measures.max_drawdown(ours)
    excess = ours - rate
    return excess_statistics(annual, name) | {
        "cvar": cvar,
        "max_drawdown": drawdown,
        "calmar": measures.ratio(measures.growth_rate(yearly), drawdown),
        "mean_cvar": measures.ratio(measures.mean(yearly), cvar),
        "sharpe": measures.ratio(measures.mean(excess), measures.sample_sd(excess)) * root_periods,
        "volatility": measures.sample_sd(ours) * root_periods,
        "beta": measures.beta(excess, benchmark - rate),
        "tracking_error": measures.sample_sd(ours - benchmark) * root_periods,
    }


def _trading(ledger: Ledger, annual: pd.DataFrame) -> pd.DataFrame:
    gross, traded = (in_whole_years(ledger, frame) for frame in (ledger.gross, ledger.turnover))
    benchmark_mean = measures.mean(annual["benchmark"].to_numpy())
    return pd.DataFrame(
        {
            "holdings": holdings_count(ledger).mean(),
            "turnover": traded.groupby(traded.index.year).sum().mean(),
            "gross_mean": annual_returns(ledger, gross).mean() - annual["risk_free"].mean(),
            "break_even_bps": {
                name: break_even_bps(gross[name], traded[name], benchmark_mean) for name in gross
            },
        },
        dtype=float,
    )
