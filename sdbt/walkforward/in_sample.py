"""How the chosen portfolios did in the window that formed them."""

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.data.calendar import year_of
from sdbt.market.market import Market
from sdbt.market.window import Window
from sdbt.walkforward.holdings import position_returns, scenario_returns


def in_sample_figures(
    market: Market, window: Window, positions: FloatArray
) -> dict[str, FloatArray | float]:
    """Columns of `solves.parquet`. `positions` has shape (strategies, positions).

    A strategy with no portfolio of its own is measured on what it held instead.
    """
    problem, rows = window.problem, window.rows
    y = problem.benchmark[:, None]
    x = scenario_returns(market, window, positions)
    series = {
        "in_sample": x,
        "benchmark": y,
        "over_benchmark": x - y,
        "over_previous": np.diff(x, axis=1, prepend=y),
    }
    figures: dict[str, FloatArray | float] = {}
    for name, returns in series.items():
        mean, sd, skew = _moments(returns, problem.probabilities)
        figures |= {f"{name}_mean": mean, f"{name}_sd": sd, f"{name}_skew": skew}
    totals = position_returns(market, rows)
    return figures | {
        "formation_year": _calendar_year(market, rows),
        "in_sample_return": np.prod(1 + totals @ positions.T, axis=0) - 1,
        "benchmark_return": float(np.prod(1 + market.benchmark[rows]) - 1),
        "risk_free_return": float(np.prod(1 + market.risk_free[rows]) - 1),
    }


def _moments(returns: FloatArray, p: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    mean = p @ returns
    centred = returns - mean
    squares = centred * centred
    sd = np.sqrt(p @ squares)
    varies = sd > 1e-8  # two strategies with one portfolio differ by solver noise, with no skew
    skew = np.divide(p @ (squares * centred), sd**3, out=np.full(len(sd), np.nan), where=varies)
    return mean, sd, skew


def _calendar_year(market: Market, rows: slice) -> float:
    """The year that the window consists of, or NaN if it is not exactly one calendar year."""
    if market.dates is None:
        return np.nan
    year = year_of(market.calendar[rows.start])
    edges = [market.row_on_or_after(np.datetime64(f"{y}-01-01")) for y in (year, year + 1)]
    whole = edges == [rows.start, rows.stop] and market.coverage.first <= np.datetime64(str(year))
    return float(year) if whole else np.nan
