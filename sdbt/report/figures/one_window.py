"""The figures of `sdbt compare` and `sdbt frontier`: dominance curves, and efficient frontiers."""

from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from sdbt.diagnostics.frontier import CLOSE_UP_KINDS, CVAR_LEVELS
from sdbt.problem.problem import Problem
from sdbt.report.figures.canvas import GRID, INK, colour
from sdbt.report.figures.text import label
from sdbt.text import plain_number

_WIDTH = 10  # inches
_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # a $ in a name is a $
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": GRID,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


@matplotlib.rc_context(_STYLE)
def dominance_curves(problem: Problem, names: tuple[str, str]) -> Figure:
    """Two series' CDF, expected shortfall and semivariance, with the differences below."""
    x, y = problem.distribution(np.ones(1)), problem.target
    outcomes = np.union1d(x.outcomes, y.outcomes)
    margin = 0.04 * (np.ptp(outcomes) or 1)
    z = np.union1d(outcomes, np.linspace(outcomes[0] - margin, outcomes[-1] + margin, 400))
    curves = zip((x.cdf(z), *x.lower_moments(z)), (y.cdf(z), *y.lower_moments(z)), strict=True)
    titles = (
        "CDF (first order)",
        "Expected shortfall (second order)",
        "Semivariance (third order)",
    )
    figure = Figure(figsize=(_WIDTH, 5.6))
    grid = figure.subplots(2, 3, sharex=True, height_ratios=(3, 2))
    for (top, bottom), title, (ours, theirs) in zip(grid.T, titles, curves, strict=True):
        stepped = title == titles[0]
        style = {"drawstyle": "steps-post" if stepped else "default", "linewidth": 1.2}
        top.plot(z, ours, color=colour(0), **style)
        top.plot(z, theirs, color=INK, linestyle="--", **style)
        bottom.plot(z, ours - theirs, color=colour(0), **style)
        excess = np.maximum(ours - theirs, 0)
        bottom.fill_between(z, excess, color=colour(3), lw=0, step="post" if stepped else None)
        top.set_title(title)
        bottom.set(title="Difference; red is against dominance", xlabel="Outcome")
    figure.legend(grid[0, 0].lines, map(label, names), loc="outside lower center", ncols=2)
    return figure


@matplotlib.rc_context(_STYLE)
def frontier_figure(table: pd.DataFrame, title: str) -> Figure:
    """`table` has a row for each solved portfolio, with its `panel`, `series` and statistics.

    Above are the optima against nearby benchmarks, and the optima as second-order dominance is
    relaxed by a distance epsilon (SND). Below is what the latter take off the benchmark's CVaR.
    """
    figure = Figure(figsize=(_WIDTH, 9))
    axes = figure.subplot_mosaic([["close-up", "sweep"], ["1", "2"]], height_ratios=(6, 5))
    figure.suptitle(title)
    _close_up(axes["close-up"], table[table["panel"] == "close-up"])
    _sweep(axes["sweep"], table[table["panel"] == "sweep"])
    axes["2"].sharey(axes["1"])
    for power in (1, 2):
        _reductions(axes[str(power)], table[table["power"] == power], power)
    figure.legend(
        *axes["1"].get_legend_handles_labels(),
        title="epsilon",
        loc="outside lower center",
        ncols=9,
        fontsize=8,
    )
    return figure


def _close_up(axes: Axes, table: pd.DataFrame) -> None:
    benchmarks = table[table["series"] == "benchmark"]
    axes.plot(benchmarks["sd"], benchmarks["mean"], ".-", color=INK, label="21 benchmarks")
    given = benchmarks.loc[benchmarks["mix"] == 0, ["sd", "mean"]].iloc[0]
    axes.annotate("given benchmark", given, xytext=(8, -8), textcoords="offset points")
    for i, (kind, marker) in enumerate(zip(CLOSE_UP_KINDS, "os^x", strict=True)):
        rows = table[table["series"] == kind]
        style = {"marker": marker, "ms": 5, "mfc": "none", "lw": 0.7, "color": colour(i)}
        axes.plot(rows["sd"], rows["mean"], label=kind.upper(), **style)
    axes.set(title="The best portfolio that dominates each benchmark")
    axes.set(xlabel="Standard deviation", ylabel="Mean")
    _as_percent(axes.xaxis, axes.yaxis)
    axes.legend(loc="lower right")


def _sweep(axes: Axes, table: pd.DataFrame) -> None:
    frontier = table[table["series"] == "mean-cvar"]
    axes.plot(frontier["cvar"], frontier["mean"], color=INK, lw=1, label="Mean-CVaR frontier")
    for i, (power, rows) in enumerate(table.groupby("power")):
        style = {"mfc": "none", "color": colour(i), "label": f"SND, power {power:g}"}
        axes.plot(rows["cvar"], rows["mean"], "os"[i], **style)
    axes.set(title="Relaxing SSD as epsilon grows", xlabel="CVaR at 0.9", ylabel="Mean")
    _as_percent(axes.xaxis, axes.yaxis)
    axes.legend(loc="lower right")


def _reductions(axes: Axes, table: pd.DataFrame, power: int) -> None:
    for i, (_, row) in enumerate(table.iterrows()):
        reductions = [row[f"cvar_reduction_{level:g}"] for level in CVAR_LEVELS]
        epsilon = plain_number(row["epsilon"])
        axes.plot(CVAR_LEVELS, reductions, ".-", color=colour(i), lw=1, label=epsilon)
    axes.axhline(0, color=INK, lw=0.8)
    axes.set(title=f"CVaR reduction against the benchmark, power {power}", xlabel="Level of CVaR")
    _as_percent(axes.yaxis)


def _as_percent(*axes: Axis) -> None:
    for axis in axes:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:z.4g}%"))
