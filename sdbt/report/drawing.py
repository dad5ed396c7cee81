"""What all figures share."""

from typing import Any

import matplotlib
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter

INK, MUTED, SHADOW, PALE, GRID = "#222222", "#59636e", "#9a9a9a", "#cfcfcf", "#e6e6e6"
AHEAD, PALE_AHEAD = "#1f66ad", "#b9d3ec"
BEHIND, PALE_BEHIND = "#c62828", "#f2b8b2"
PALETTE = matplotlib.color_sequences["tab20"][::2] + matplotlib.color_sequences["tab20"][1::2]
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


def styled() -> Any:
    """A decorator for functions that draw on axes that matplotlib lays out."""
    return matplotlib.rc_context(_STYLE)


def colour(index: int) -> Any:
    return PALETTE[index % len(PALETTE)]


def as_percent(*axes: Axis) -> None:
    for axis in axes:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:z.4g}%"))
