"""What all figures share."""

import math
import re
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from sdbt.text import printable

WIDTH = 10  # inches
BENCHMARK = "#222222"
PALETTE = matplotlib.color_sequences["tab20"][::2] + matplotlib.color_sequences["tab20"][1::2]
_LONGEST_LINE = 40
_MOST_LINES = 3
_LINE_HEIGHT = 0.15  # inches
_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # a $ in a name is a $
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


def styled() -> Any:
    """A decorator for functions that draw."""
    return matplotlib.rc_context(_STYLE)


def label(name: str) -> str:
    """A long SPEC breaks between its options, since any of them may be what sets it apart."""
    lines = [""]
    for option in re.split("(?<=[,:])", printable(name)):
        if lines[-1] and len(lines[-1] + option) > _LONGEST_LINE and len(lines) < _MOST_LINES:
            lines.append("")
        lines[-1] += option
    return "\n".join(_shortened(line.strip()) for line in lines)


def _shortened(text: str) -> str:
    half = _LONGEST_LINE // 2
    return text if len(text) <= _LONGEST_LINE else f"{text[: half - 1]}…{text[-half:]}"


def room_to_wrap(names: Sequence[str]) -> float:
    """The inches that the tallest label needs beyond one line."""
    return _LINE_HEIGHT * max(label(name).count("\n") for name in names)


def legend_columns(keys: Sequence[str], most: int) -> int:
    """As many as fit across a figure."""
    longest = max(len(line) for key in keys for line in key.split("\n"))
    return max(min(most, 110 // (longest + 5)), 1)


def colour(index: int) -> Any:
    return PALETTE[index % len(PALETTE)]


def as_percent(*axes: Axis) -> None:
    for axis in axes:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:z.4g}%"))


def time_axis(axes: Axes, periods: pd.Index) -> None:
    """Of dates, or of an undated run's row numbers."""
    if isinstance(periods, pd.DatetimeIndex):
        locator = AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
        axes.xaxis.set_major_formatter("row {x:.0f}")
    if periods[0] < periods[-1]:
        axes.set_xlim(periods[0], periods[-1])


def small_multiples(names: Sequence[str], extra_height: float = 0) -> tuple[Figure, list[Axes]]:
    """One titled panel per name, on shared scales."""
    columns = 1 if len(names) == 1 else 2 if len(names) <= 8 else 3
    rows = math.ceil(len(names) / columns)
    height = (1.7 if columns < 3 else 1.25) + room_to_wrap(names)
    figure = Figure(figsize=(WIDTH, height * rows + 0.5 + extra_height))
    panels = list(np.ravel(figure.subplots(rows, columns, sharex=True, sharey=True)))
    for panel in panels[len(names) :]:
        panel.remove()
    for panel in panels[max(len(names) - columns, 0) : len(names)]:
        panel.tick_params(labelbottom=True)
    for panel, name in zip(panels, names, strict=False):
        panel.set_title(label(name))
    return figure, panels[: len(names)]
