"""The two ways in which a figure gives every strategy its own place: a panel, or a row."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sdbt.report.labels import label, tallest, widest
from sdbt.report.scales import Scale, row_scale
from sdbt.report.sheet import GAP, MARGIN, WIDTH, Panel, Sheet

FEW = 8  # more strategies than this get less room each
TICK_ROOM = 0.25  # below a panel, for its labels
_GUTTER = 0.2
_NAME_ROOM = 2.1  # beside one panel; more panels leave less


@dataclass(frozen=True)
class Multiples:
    """The shape of a grid of panels, and the ticks for which each has room."""

    columns: int
    height: float
    x_ticks: int
    y_ticks: int

    @classmethod
    def of(cls, panels: int) -> "Multiples":
        if panels == 1:
            return cls(1, 2.4, 8, 6)
        return cls(2, 1.05, 5, 4) if panels <= FEW else cls(3, 0.62, 3, 3)


def small_multiples(
    names: Sequence[str], notes: Sequence[str], x: Scale, y: Scale
) -> tuple[Sheet, list[Panel]]:
    """One titled panel per name, on shared scales that are labelled at the sheet's edges."""
    shape = Multiples.of(len(names))
    left = MARGIN + widest(y.ticks.values()) + GAP
    across = (WIDTH - MARGIN - left + _GUTTER) / shape.columns
    titles = [label(name, across - _GUTTER - widest(notes) - GAP) for name in names]
    down = shape.height + tallest(titles) + 0.15
    sheet, panels = Sheet(down * math.ceil(len(names) / shape.columns) + TICK_ROOM), []
    for index, (title, note) in enumerate(zip(titles, notes, strict=True)):
        row, column = divmod(index, shape.columns)
        lowest = index + shape.columns >= len(names)
        scales = (x if lowest else x.unlabelled(), y.unlabelled() if column else y)
        corner = (left + column * across, (row + 1) * down - shape.height)
        panels.append(panel := Panel(sheet, *corner, across - _GUTTER, shape.height, *scales))
        panel.frame()
        panel.title(title, note)
    return sheet, panels


def named_rows(
    names: Sequence[str], scales: Sequence[Scale], height: float, above: float = 0, below: float = 0
) -> tuple[Sheet, list[Panel]]:
    """A panel for each scale, side by side, with a row of at least `height` for each name."""
    labels = [label(name, _NAME_ROOM - 0.3 * (len(scales) - 1)) for name in names]
    left, top = MARGIN + widest(labels) + GAP, MARGIN + above
    across = (WIDTH - MARGIN - left + _GUTTER) / len(scales)
    down, rows = len(names) * max(height, tallest(labels) + GAP), row_scale(len(names))
    sheet = Sheet(top + down + TICK_ROOM + below)
    panels = [
        Panel(sheet, left + column * across, top, across - _GUTTER, down, scale, rows)
        for column, scale in enumerate(scales)
    ]
    panels[0].label_rows(dict(enumerate(labels)))
    return sheet, panels
