"""What all figures share."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from sdbt.text import printable

WIDTH = 10  # inches
BENCHMARK = "#222222"
PALETTE = matplotlib.color_sequences["tab20"][::2] + matplotlib.color_sequences["tab20"][1::2]
_LONGEST_LABEL = 40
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
    text = printable(name)
    half = _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"


def colour(index: int) -> Any:
    return PALETTE[index % len(PALETTE)]


def as_percent(*axes: Axis) -> None:
    for axis in axes:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:z.4g}%"))


def small_multiples(names: Sequence[str], extra_height: float = 0) -> tuple[Figure, list[Axes]]:
    """One titled panel per name, on shared scales."""
    columns = 1 if len(names) == 1 else 2 if len(names) <= 8 else 3
    rows = math.ceil(len(names) / columns)
    figure = Figure(figsize=(WIDTH, (1.7 if columns < 3 else 1.25) * rows + 0.5 + extra_height))
    panels = list(np.ravel(figure.subplots(rows, columns, sharex=True, sharey=True)))
    for panel in panels[len(names) :]:
        panel.remove()
    for panel in panels[max(len(names) - columns, 0) : len(names)]:
        panel.tick_params(labelbottom=True)
    for panel, name in zip(panels, names, strict=False):
        panel.set_title(label(name))
    return figure, panels[: len(names)]
