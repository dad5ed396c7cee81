"""Drawing many small plots quickly, placed in inches from the figure's top left corner.

A report may have a thousand plots, and matplotlib takes 40 ms over each `Axes` with its ticks. So a
canvas has one `Axes`, and a plot is only a transform into it. With an `Axes` for each plot, even
the default report takes about half as long again, and the margins need about as much code.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import matplotlib
import numpy as np
import numpy.typing as npt
from matplotlib import transforms
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.scale import LogTransform
from matplotlib.transforms import Affine2D, Bbox, BboxTransform, IdentityTransform, Transform

from sdbt.arrays import FloatArray
from sdbt.report.figures.scales import Scale
from sdbt.report.figures.text import FONT_SIZE, LINE_HEIGHT, FastText, draw_path, width

INK, MUTED, SHADOW, PALE, GRID = "#222222", "#59636e", "#9a9a9a", "#cfcfcf", "#e6e6e6"
AHEAD, PALE_AHEAD = "#1f66ad", "#b9d3ec"
BEHIND, PALE_BEHIND = "#c62828", "#f2b8b2"
PALETTE = matplotlib.color_sequences["tab20"][::2] + matplotlib.color_sequences["tab20"][1::2]
WIDTH = 7.5
MARGIN = 0.1
GAP = 0.05  # between a plot and its labels


def colour(index: int) -> Any:
    return PALETTE[index % len(PALETTE)]


class Canvas:
    """A matplotlib figure of the report's width, and `height` inches tall."""

    def __init__(self, height: float) -> None:
        self.figure = Figure(figsize=(WIDTH, height))
        self.figure.set_layout_engine("none")
        self._axes = self.figure.add_axes((0, 0, 1, 1), xticks=[], yticks=[])
        self._axes.set_axis_off()
        # Matplotlib places things by fractions of the figure, from its bottom left corner.
        inches_to_fractions = Affine2D().scale(1 / WIDTH, -1 / height).translate(0, 1)
        self.inches = inches_to_fractions + self.figure.transFigure

    def add(self, artist: Artist) -> None:
        """Add an artist. Lines go on top, and into the `Axes`, where users can read their data."""
        artist.set_clip_on(False)
        artist.set_zorder(-1)
        (self._axes if isinstance(artist, Line2D) else self.figure).add_artist(artist)

    def write(self, x: float, y: float, text: str, ha: str = "left", **style: Any) -> None:
        style = {"va": "center", "color": INK, "size": FONT_SIZE, "parse_math": False, **style}
        self.figure.add_artist(FastText(x, y, text, ha=ha, transform=self.inches, **style))


@dataclass(frozen=True, eq=False)
class Plot:
    """A rectangle of a canvas, in inches, whose methods draw in the units of its two scales."""

    canvas: Canvas
    left: float
    top: float
    width: float
    height: float
    x: Scale
    y: Scale

    def frame(self) -> None:
        """Draw the grid, and the ticks' labels to the left and below."""
        self.guide_lines(xs=self.x.ticks, ys=self.y.ticks, colour=GRID)
        self.label_y(self.y.ticks, color=MUTED)
        self.label_x()

    def label_y(self, labels: Mapping[float, str], **style: Any) -> None:
        for value, text in labels.items():
            if text:
                _, y = self._to_inches.transform((self.x.low, value))
                self.canvas.write(self.left - GAP, y, text, "right", **style)

    def label_x(self) -> None:
        """Label the x ticks within the plot's width, skipping any that would overlap."""
        last_label_end = -np.inf
        for value, text in self.x.ticks.items():
            x, _ = self._to_inches.transform((value, self.y.low))
            half = width(text) / 2
            x = np.clip(x, self.left + half - GAP, self.left + self.width - half + GAP)
            if text and x - half > last_label_end + GAP:
                self.canvas.write(x, self.top + self.height + 2 * GAP, text, "center", color=MUTED)
                last_label_end = x + half

    def title_x(self, text: str) -> None:
        below = (self.left + self.width / 2, self.top + self.height + 2 * GAP + LINE_HEIGHT * 1.1)
        self.canvas.write(*below, text, "center", color=MUTED)

    def title(self, text: str, note: str = "") -> None:
        self.canvas.write(self.left, self.top - GAP / 2, text, va="bottom")
        if note:
            right = self.left + self.width
            self.canvas.write(right, self.top - GAP / 2, note, "right", va="bottom", color=MUTED)

    def write(self, x: float, y: float, text: str, **style: Any) -> None:
        left, top = self._to_inches.transform((x, y))
        self.canvas.write(left, top, text, "center", **style)

    def guide_lines(
        self, xs: Iterable[float] = (), ys: Iterable[float] = (), colour: Any = MUTED
    ) -> None:
        upright = [[(x, self.y.low), (x, self.y.high)] for x in xs]
        level = [[(self.x.low, y), (self.x.high, y)] for y in ys]
        self.segments([*upright, *level], colour, 0.55)

    def segments(self, ends: npt.ArrayLike, colour: Any, linewidth: float) -> None:
        """Draw straight lines. `ends` has shape (segments, 2 ends, 2 coordinates)."""
        points = self._to_inches.transform(np.reshape(ends, (-1, 2)))
        path = Path(points, np.resize([Path.MOVETO, Path.LINETO], len(points)))
        self.canvas.add(FastPath(path, self.canvas.inches, colour, linewidth))

    def line(self, x: npt.ArrayLike, y: npt.ArrayLike, colour: Any, **style: Any) -> None:
        style = {"linewidth": 0.8, "solid_joinstyle": "bevel", **style}
        self.canvas.add(Line2D(x, y, color=colour, transform=self._transform, **style))

    def dots(self, x: npt.ArrayLike, y: npt.ArrayLike, colour: Any, **style: Any) -> None:
        self.line(x, y, colour, **{"linestyle": "", "marker": "o", "ms": 3.5, "mew": 0} | style)

    def area(self, x: FloatArray, y: FloatArray, colour: Any) -> None:
        """Fill between zero and the curve."""
        outline = np.column_stack([np.r_[x[:1], x, x[-1:]], np.r_[0, y, 0]])
        self.canvas.add(FastPath(Path(outline), self._transform, colour))

    def signed_area(self, x: FloatArray, y: FloatArray, above: Any, below: Any) -> None:
        """Fill between zero and the curve, in one colour above zero and another below."""
        if len(x):
            # Add a point wherever the curve crosses zero, so that the colours meet there.
            before = np.flatnonzero(y[:-1] * y[1:] < 0)
            crossings = x[before] - y[before] * np.diff(x)[before] / np.diff(y)[before]
            x, y = np.insert(x, before + 1, crossings), np.insert(y, before + 1, 0)
            self.area(x, np.maximum(y, 0), above)
            self.area(x, np.minimum(y, 0), below)

    def cells(self, edges: FloatArray, colours: FloatArray) -> None:
        """Draw a heat map on a `row_scale`. `colours` has shape (rows, len(edges) - 1, RGBA)."""
        corners = np.stack(np.meshgrid(edges, np.arange(len(colours) + 1) - 0.5), axis=-1)
        style: Any = {"antialiased": False, "linewidths": 0, "transform": self._transform}
        self.canvas.add(QuadMesh(corners, facecolors=colours.reshape(-1, 4), **style))

    @cached_property
    def _to_inches(self) -> Transform:
        """From the units of the two scales to the canvas's inches."""
        low, high = np.log10([self.y.low, self.y.high]) if self.y.log else (self.y.low, self.y.high)
        place = Bbox.from_bounds(self.left, self.top + self.height, self.width, -self.height)
        fit = BboxTransform(Bbox([[self.x.low, low], [self.x.high, high]]), place).frozen()
        if self.y.log:
            return transforms.blended_transform_factory(IdentityTransform(), LogTransform(10)) + fit
        return fit

    @cached_property
    def _transform(self) -> Transform:
        return self._to_inches + self.canvas.inches


class FastPath(Artist):
    """A light artist for one path, filled if `linewidth` is zero and otherwise stroked."""

    def __init__(self, path: Path, transform: Transform, colour: Any, linewidth: float = 0) -> None:
        super().__init__()
        self.set_transform(transform)
        self.path, self.colour, self.linewidth = path, colour, linewidth

    def draw(self, renderer: RendererBase) -> None:
        draw_path(renderer, self.path, self.get_transform(), self.colour, self.linewidth)
