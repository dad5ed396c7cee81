"""The figure of each strategy's gain against the fund's size."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sdbt.report.figures.canvas import AHEAD, INK
from sdbt.report.figures.layouts import GridShape, small_multiples
from sdbt.report.figures.scales import Scale, linear_scale
from sdbt.text import money

_POINTS = 200


def capacity_curves(curves: pd.DataFrame, limits: pd.DataFrame, names: list[str]) -> Figure:
    """A plot for each strategy. A curve is cut off soon after it passes below zero."""
    limits, shape = limits.loc[names], GridShape.of(len(names))
    depth = 0.4 * max(limits["gain"].abs().max(), 1e-4)
    floor = min(limits["gain"].min(), 0) - depth
    x = _size_scale(curves.loc[names], limits, floor, shape.x_ticks - 1)
    y = linear_scale([*limits["gain"], floor], shape.y_ticks)
    notes = ["" if math.isnan(size) else f"gone at {money(size)}" for size in limits["gone"]]
    canvas, plots = small_multiples(names, notes, x, y)
    exponents = np.linspace(x.low, x.high, _POINTS)
    for name, plot in zip(names, plots, strict=True):
        curve, (whole, halved, gone) = curves.loc[[name]], limits.loc[name]
        roots = np.sqrt(curve["capital"])
        gains = np.interp(10 ** (exponents / 2), roots, curve["gain"], right=np.nan)
        plot.guide_lines(ys=[0], colour=INK)
        plot.line(exponents, np.where((y.low <= gains) & (gains <= y.high), gains, np.nan), AHEAD)
        plot.dots(np.log10([halved, gone]), [whole / 2, 0], INK)
    return canvas.figure


def _size_scale(curves: pd.DataFrame, limits: pd.DataFrame, floor: float, ticks: int) -> Scale:
    """A scale of log10(size), from where impact hardly shows to where it has taken any gain."""
    sizes = limits[["halved", "gone"]].stack().dropna()
    if sizes.empty:
        sizes = curves.loc[curves["gain"] < floor, "capital"].nsmallest(1)
    if sizes.empty:
        sizes = pd.Series([max(curves["capital"].max(), 1)])
    low, high = math.floor(math.log10(sizes.min())) - 2, math.ceil(math.log10(2 * sizes.max()))
    step = math.ceil((high - low) / ticks)
    return Scale(low, high, {power: money(10.0**power) for power in range(low, high + 1, step)})
