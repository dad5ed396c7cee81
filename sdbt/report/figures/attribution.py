"""Bars of the parts of one strategy's gain."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sdbt.report.figures.canvas import AHEAD, BEHIND, GAP, GRID
from sdbt.report.figures.layouts import named_rows
from sdbt.report.figures.scales import linear_scale
from sdbt.report.figures.text import LINE_HEIGHT


def gain_bars(parts: pd.DataFrame) -> Figure:
    """A plot for each column, on one scale and titled with its total. NaN has no bar."""
    x = linear_scale(parts.to_numpy(), 6 if parts.shape[1] == 1 else 3)
    scales = [x] * parts.shape[1]
    canvas, plots = named_rows(list(parts.index), scales, LINE_HEIGHT, above=LINE_HEIGHT + GAP)
    for plot, (title, column) in zip(plots, parts.items(), strict=True):
        plot.guide_lines(xs=x.ticks, colour=GRID)
        values = column.to_numpy()
        for shown, colour in ((values > 0, AHEAD), (values < 0, BEHIND)):
            bars = [[(0, row), (values[row], row)] for row in np.flatnonzero(shown).tolist()]
            plot.segments(bars, colour, 7)
        plot.guide_lines(xs=[0])
        plot.title(title.capitalize(), f"{column.sum():z.2%} in all")
        plot.label_x()
    return canvas.figure
