"""Figures of whether the strategies stochastically dominated the benchmark out of sample.

Each order has a curve: the CDF, the expected shortfall or the semivariance below a threshold. A
strategy dominates if its curve less the benchmark's is nowhere above 0. Lengths are in inches.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution
from sdbt.report.figures.canvas import (
    AHEAD,
    BEHIND,
    GAP,
    MUTED,
    PALE,
    PALE_AHEAD,
    PALE_BEHIND,
    Plot,
)
from sdbt.report.figures.layouts import FEW, by_count, named_rows
from sdbt.report.figures.scales import linear_scale, percent
from sdbt.report.figures.text import LINE_HEIGHT, widest

_THRESHOLDS = 120
_ORDERS: dict[str, Callable[[float], str]] = {
    "1: CDF": percent,
    "2: shortfall, bps": lambda value: f"{1e4 * value:z,.6g}",
    "3: semivariance, %²": lambda value: f"{1e4 * value:z,.6g}",
}


def curve_differences(returns: pd.DataFrame, names: list[str]) -> tuple[FloatArray, FloatArray]:
    """Thresholds, and each strategy's curves less the benchmark's: (names, orders, thresholds)."""
    theirs, *ours = map(Distribution.of, returns[["benchmark", *names]].to_numpy().T)
    ends = np.array([each.outcomes[[0, -1]] for each in (theirs, *ours)])
    margin = 0.02 * (np.ptp(ends) or 1)
    evenly = np.linspace(ends.min() - margin, ends.max() + margin, _THRESHOLDS)
    # The CDFs change fastest where the outcomes crowd, and dominance often fails at the worst one.
    crowded = theirs.quantile(np.linspace(0, 1, _THRESHOLDS))
    # Just past them, so that outcomes which differ only by rounding fall on the same side.
    z = np.unique(np.concatenate([evenly, crowded, ends[:, 0]])) + 1e-13
    curves = np.array([(each.cdf(z), *each.lower_moments(z)) for each in (theirs, *ours)])
    differences = curves[1:] - curves[0]
    return z, np.where(np.abs(differences) > 1e-14, differences, 0)


def dominance_differences(returns: pd.DataFrame, names: list[str]) -> Figure:
    """A column for each order of dominance, and a row for each strategy."""
    z, differences = curve_differences(returns, names)
    few = len(names) <= FEW
    x = linear_scale(z, 3, from_zero=False)
    height = by_count(len(names), one=1.6, few=0.72, many=0.36)
    canvas, columns = named_rows(names, [x] * 3, height, above=LINE_HEIGHT, below=LINE_HEIGHT)
    for order, (column, (title, format_tick)) in enumerate(
        zip(columns, _ORDERS.items(), strict=True)
    ):
        y = linear_scale(differences[:, order], 2, format_tick)
        if not few:  # a low row has room for two labels
            y = replace(y, ticks={at: y.ticks[at] for at in (0, max(y.ticks, key=abs))})
        indent = widest(y.ticks.values()) + GAP * (3 if order == 0 else 1)  # clear of the names
        column = replace(column, left=column.left + indent, width=column.width - indent)
        column.frame()
        column.guide_lines(ys=np.arange(1, len(names)) - 0.5, colour=PALE)
        canvas.write(column.left + column.width, column.top - GAP, title, "right", va="bottom")
        row_height = column.height / len(names)
        for row, curve in enumerate(differences[:, order]):
            plot = replace(
                column, top=column.top + row * row_height + GAP, height=row_height - 2 * GAP, y=y
            )
            if few or row == 0:
                plot.label_y(y.ticks, color=MUTED, size=7.5)
            _difference(plot, z, curve)
    columns[1].title_x("Threshold: a period's return")
    return canvas.figure


def _difference(plot: Plot, z: FloatArray, curve: FloatArray) -> None:
    plot.signed_area(z, curve, above=PALE_BEHIND, below=PALE_AHEAD)
    plot.line(z, curve, AHEAD, linewidth=0.7)
    if (against := curve > 0).any():  # as a line too, since any excess at all denies dominance
        plot.line(z, np.where(against, curve, np.nan), BEHIND, linewidth=1.2)


def non_dominance_boxes(panels: dict[str, pd.DataFrame], names: list[str]) -> Figure:
    """Box plots of each holding period's distance from dominance, with a panel for each title."""
    levels = [0.05, 0.25, 0.5, 0.75, 0.95]
    quantiles = {title: each[names].quantile(levels).to_numpy() for title, each in panels.items()}
    scales = [linear_scale(values, 4) for values in quantiles.values()]
    canvas, plots = named_rows(names, scales, 0.22, above=LINE_HEIGHT)
    rows = np.arange(len(names))
    for plot, (title, values) in zip(plots, quantiles.items(), strict=True):
        plot.frame()
        plot.title(title)
        low, lower_quartile, median, upper_quartile, high = (
            np.column_stack([quantile, rows]) for quantile in values
        )
        plot.segments(np.stack([low, high], axis=1), AHEAD, linewidth=0.8)
        plot.segments(np.stack([lower_quartile, upper_quartile], axis=1), PALE_AHEAD, linewidth=8)
        plot.dots(median[:, 0], rows, AHEAD, marker="|", ms=8, mew=1.6)
    return canvas.figure
