"""Figures of how results depend on a choice: of epsilon, or of window, interval and cost."""

import math
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from sdbt.analysis.periods import reporting_scale
from sdbt.analysis.results import Results
from sdbt.report.figures.canvas import INK, MARGIN, PALE, WIDTH, Canvas, Plot, colour
from sdbt.report.figures.layouts import FEW, legend, legend_room, named_rows
from sdbt.report.figures.scales import Scale, linear_scale, percent
from sdbt.report.figures.text import LINE_HEIGHT
from sdbt.text import plain_number

_SWEPT = {
    "mean": "Mean return",
    "cvar": "CVaR",
    "mean_cvar": "Mean / CVaR",
    "max_drawdown": "Maximum drawdown",
    "calmar": "Calmar ratio",
}
_IN_PERCENT = ("mean", "cvar", "max_drawdown")
_ROW_HEIGHT = 2.2  # inches for a row of plots


def sweep_figure(
    summary: pd.DataFrame, families: dict[str, pd.Series], baselines: list[str]
) -> Figure:
    """Performance against epsilon, the allowed distance from dominance, a line for each family.

    `summary` has the measures by strategy. A family is the epsilons, by name, of strategies that
    differ in nothing else. The `baselines`, which dominate exactly, are drawn as level lines.
    """
    lines: dict[str, dict[str, Any]] = {
        name: {"colour": colour(i), "marker": "o", "ms": 3} for i, name in enumerate(families)
    }
    levels: dict[str, dict[str, Any]] = {
        name: {"colour": INK, "linestyle": dashes, "marker": marker, "ms": 4}
        for name, dashes, marker in zip(baselines, cycle(("--", ":", "-.")), cycle("s^Dv"))
    }
    keys = lines | {f"{name} (strict)": style for name, style in levels.items()}
    canvas = Canvas(legend_room(keys) + 2 * _ROW_HEIGHT)
    legend(canvas, keys)
    epsilons = pd.concat(families.values())
    x, zero = _epsilon_scale(epsilons)
    shown = summary.loc[[*epsilons.index, *baselines]]
    for index, (measure, title) in enumerate(_SWEPT.items()):
        plot = _plot(canvas, index, (title, "epsilon"), x, _scale(shown[measure], 4))
        for name, family in families.items():
            results = summary.loc[family.index, measure]
            plot.line(np.log10(family.clip(lower=zero)), results, **lines[name])
        for name, style in levels.items():
            plot.line([x.low, x.high], [summary.at[name, measure]] * 2, **style | {"marker": ""})
    scales = _scale(shown["cvar"], 3), _scale(shown["mean"], 4)
    plot = _plot(canvas, len(_SWEPT), (_SWEPT["mean"], "CVaR"), *scales)
    for name, family in families.items():
        plot.line(*summary.loc[family.index, ["cvar", "mean"]].to_numpy().T, **lines[name])
    for name, style in levels.items():
        plot.line(*summary.loc[[name], ["cvar", "mean"]].to_numpy().T, **style)
    return canvas.figure


def _plot(canvas: Canvas, index: int, titles: tuple[str, str], x: Scale, y: Scale) -> Plot:
    """A plot in a grid of two rows of three. `titles` go above it and below it."""
    row, column = divmod(index, 3)
    across = (WIDTH - MARGIN) / 3
    top = canvas.figure.get_figheight() - (2 - row) * _ROW_HEIGHT + 0.25
    plot = Plot(canvas, column * across + 0.6, top, across - 0.6, _ROW_HEIGHT - 0.65, x, y)
    plot.frame()
    plot.title(titles[0])
    plot.title_x(titles[1])
    return plot


def _scale(values: pd.Series, ticks: int) -> Scale:
    format_tick = percent if values.name in _IN_PERCENT else "{:z.6g}".format
    return linear_scale(values, ticks, format_tick, from_zero=False)


def _epsilon_scale(epsilons: pd.Series) -> tuple[Scale, float]:
    """A scale of log10(epsilon), and the small positive epsilon at which zero is drawn."""
    positive = epsilons[epsilons > 0] if epsilons.any() else pd.Series([1.0])
    low, high = np.log10([positive.min(), positive.max()])
    zero = low - max((high - low) / 4, 0.5)
    ticks = {} if epsilons.all() else {zero: "0"}
    ticks |= {tick: plain_number(10.0**tick) for tick in _exponents(low, high)}
    return Scale(min(*ticks, low) - 0.15, high + 0.15, ticks), 10**zero


def _exponents(low: float, high: float) -> list[float]:
    """At most three whole numbers between two logarithms, or else the two ends."""
    whole = range(math.ceil(low - 1e-9), math.floor(high + 1e-9) + 1)
    return [low, high] if len(whole) < 2 else list(whole[:: math.ceil(len(whole) / 3)])


def robustness_figure(run: Results, reported: pd.Series, names: list[str]) -> Figure:
    """A dot for each strategy's gain in each variation, and a diamond for the `reported` one."""
    setups = run.robustness[run.robustness["strategy"].isin(names)]
    per = reporting_scale(run).unit
    costs = setups.groupby("cost_bps")
    x = linear_scale(np.append(setups["gain"], reported[names]), 6)
    height = 0.42 if len(names) <= FEW else 0.28
    colours = colormaps["viridis"](np.linspace(0.25, 0.8, len(costs)))
    diamond: dict[str, Any] = {"colour": INK, "marker": "D", "ms": 6, "mfc": "none", "mew": 1.3}
    keys = {"reported": diamond | {"linestyle": ""}} | {
        f"{cost:g} bps": {"colour": shade, "marker": "o", "ms": 4, "linestyle": ""}
        for (cost, _), shade in zip(costs, colours, strict=True)
    }
    canvas, (plot,) = named_rows(names, [x], height, above=legend_room(keys), below=LINE_HEIGHT)
    legend(canvas, keys)
    plot.frame()
    plot.title_x(f"Mean gain over the benchmark, {per}")
    plot.guide_lines(xs=[0], colour=INK)
    plot.guide_lines(ys=np.arange(1, len(names)) - 0.5, colour=PALE)
    # Within a strategy's row, each cost has a lane of its own.
    lanes = 0.7 * ((np.arange(len(costs)) + 0.5) / len(costs) - 0.5)
    for (_, rows), lane, shade in zip(costs, lanes, colours, strict=True):
        y = pd.Index(names).get_indexer(rows["strategy"]) + lane
        plot.dots(rows["gain"], y, shade, ms=4, alpha=0.7)
    lane = np.interp(run.metadata.settings.backtest.cost_bps, list(costs.groups), lanes)
    plot.dots(reported[names], np.arange(len(names)) + lane, **diamond)
    return canvas.figure
