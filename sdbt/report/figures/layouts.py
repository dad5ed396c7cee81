"""Figure layouts with a plot or a row for each strategy, and legends. Lengths are in inches."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from matplotlib.colors import Colormap, Normalize

from sdbt.report.figures.canvas import GAP, MARGIN, MUTED, WIDTH, Canvas, Plot
from sdbt.report.figures.scales import Scale, row_scale
from sdbt.report.figures.text import LINE_HEIGHT, label, shortened, tallest, widest, width

Size = TypeVar("Size")
FEW = 8  # more strategies than this get less room each
TICK_ROOM = 0.25  # below a plot, for its labels
_GUTTER = 0.2
_NAME_ROOM = 2.1  # beside one plot; more plots leave less
BAR_ROOM = 0.4
_BAR_WIDTH = 2.6
_SYMBOL_WIDTH = 0.3  # the inches before a key's text


def by_count(strategies: int, one: Size, few: Size, many: Size) -> Size:
    """The size that suits this many strategies."""
    if strategies == 1:
        return one
    return few if strategies <= FEW else many


@dataclass(frozen=True)
class GridShape:
    """A grid of plots: its columns, each plot's height, and the ticks that each has room for."""

    columns: int
    height: float
    x_ticks: int
    y_ticks: int

    @classmethod
    def of(cls, plots: int) -> "GridShape":
        return by_count(plots, cls(1, 2.4, 8, 6), cls(2, 1.05, 5, 4), cls(3, 0.62, 3, 3))


def small_multiples(
    names: Sequence[str], notes: Sequence[str], x: Scale, y: Scale
) -> tuple[Canvas, list[Plot]]:
    """One titled plot per name, on shared scales that are labelled at the canvas's edges."""
    shape = GridShape.of(len(names))
    left = MARGIN + widest(y.ticks.values()) + GAP
    across = (WIDTH - MARGIN - left + _GUTTER) / shape.columns
    titles = [label(name, across - _GUTTER - widest(notes) - GAP) for name in names]
    down = shape.height + tallest(titles) + 0.15
    canvas = Canvas(down * math.ceil(len(names) / shape.columns) + TICK_ROOM)
    plots = []
    for index, (title, note) in enumerate(zip(titles, notes, strict=True)):
        row, column = divmod(index, shape.columns)
        is_lowest = index + shape.columns >= len(names)
        scales = (x if is_lowest else x.unlabelled(), y if column == 0 else y.unlabelled())
        corner = (left + column * across, (row + 1) * down - shape.height)
        plot = Plot(canvas, *corner, across - _GUTTER, shape.height, *scales)
        plots.append(plot)
        plot.frame()
        plot.title(title, note)
    return canvas, plots


def named_rows(
    names: Sequence[str], scales: Sequence[Scale], height: float, above: float = 0, below: float = 0
) -> tuple[Canvas, list[Plot]]:
    """A plot for each x scale, side by side, with a row of at least `height` for each name."""
    labels = [label(name, _NAME_ROOM - 0.3 * (len(scales) - 1)) for name in names]
    left, top = MARGIN + widest(labels) + GAP, MARGIN + above
    across = (WIDTH - MARGIN - left + _GUTTER) / len(scales)
    down = len(names) * max(height, tallest(labels) + GAP)
    canvas = Canvas(top + down + TICK_ROOM + below)
    plots = [
        Plot(canvas, left + column * across, top, across - _GUTTER, down, x, row_scale(len(names)))
        for column, x in enumerate(scales)
    ]
    plots[0].label_y(dict(enumerate(labels)))
    return canvas, plots


def legend_room(keys: Iterable[str]) -> float:
    return max((y for _, y, _ in _legend_positions(keys)), default=0) + LINE_HEIGHT


def legend(canvas: Canvas, styles: Mapping[str, Mapping[str, Any]]) -> None:
    """Draw a legend across the top. `styles` maps each label to arguments of `Plot.line`."""
    in_inches = Plot(canvas, 0, 0, 1, 1, Scale(0, 1), Scale(1, 0))  # its units are the canvas's
    for (x, y, text), style in zip(_legend_positions(styles), styles.values(), strict=True):
        ends_and_middle = x + np.array([0, 0.4, 0.8]) * _SYMBOL_WIDTH
        in_inches.line(ends_and_middle, [y, y, y], markevery=[1], **style)
        canvas.write(x + _SYMBOL_WIDTH, y, text)


def _legend_positions(keys: Iterable[str]) -> Iterator[tuple[float, float, str]]:
    """Each key's x, y and text, set from left to right in as many lines as they need."""
    x, y = MARGIN, MARGIN
    for key in keys:
        text = shortened(key, WIDTH - 2 * MARGIN - _SYMBOL_WIDTH)
        if x > MARGIN and x + _SYMBOL_WIDTH + width(text) > WIDTH - MARGIN:
            x, y = MARGIN, y + LINE_HEIGHT
        yield x, y, text
        x += _SYMBOL_WIDTH + width(text) + 2 * MARGIN


def colour_bar(
    canvas: Canvas, title: str, colours: Colormap, norm: Normalize, ticks: Mapping[float, str]
) -> None:
    """Draw a colour scale at the bottom right, in the canvas's last `BAR_ROOM` inches."""
    scale = Scale(0, 1, {float(norm(value)): text for value, text in ticks.items()})
    corner = (WIDTH - MARGIN - _BAR_WIDTH, canvas.figure.get_figheight() - BAR_ROOM + 0.05)
    bar = Plot(canvas, *corner, _BAR_WIDTH, 0.1, scale, Scale(-0.5, 0.5))
    bar.cells(np.linspace(0, 1, 65), colours(np.linspace(0, 1, 64))[None])
    bar.label_y({0: title}, color=MUTED)
    bar.label_x()
