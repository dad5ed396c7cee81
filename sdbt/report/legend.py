"""The keys to a figure: a legend, and a bar of colours."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.colors import Colormap, Normalize

from sdbt.report.drawing import MUTED
from sdbt.report.labels import LINE_HEIGHT, shortened, width
from sdbt.report.scales import Scale
from sdbt.report.sheet import MARGIN, WIDTH, Panel, Sheet

BAR_ROOM = 0.4
_BAR_WIDTH = 2.6
_SAMPLE = 0.3  # the inches before a key's text


def legend_room(keys: Iterable[str]) -> float:
    return max((y for _, y, _ in _flowed(keys)), default=0) + LINE_HEIGHT


def legend(sheet: Sheet, styles: Mapping[str, Mapping[str, Any]]) -> None:
    """Across the top of the sheet. Each style is as `Panel.line` takes it."""
    inches = Panel(sheet, 0, 0, 1, 1, Scale(0, 1), Scale(1, 0))
    for (x, y, text), style in zip(_flowed(styles), styles.values(), strict=True):
        inches.line(x + np.array([0, 0.4, 0.8]) * _SAMPLE, [y] * 3, **{**style, "markevery": [1]})
        sheet.write(x + _SAMPLE, y, text)


def _flowed(keys: Iterable[str]) -> Iterator[tuple[float, float, str]]:
    x, y = MARGIN, MARGIN
    for key in keys:
        text = shortened(key, WIDTH - 2 * MARGIN - _SAMPLE)
        if x > MARGIN and x + _SAMPLE + width(text) > WIDTH - MARGIN:
            x, y = MARGIN, y + LINE_HEIGHT
        yield x, y, text
        x += _SAMPLE + width(text) + 2 * MARGIN


def colour_bar(
    sheet: Sheet, title: str, colours: Colormap, norm: Normalize, ticks: Mapping[float, str]
) -> None:
    """At the sheet's bottom right, in its last `BAR_ROOM` inches."""
    scale = Scale(0, 1, {float(norm(value)): text for value, text in ticks.items()})
    corner = (WIDTH - MARGIN - _BAR_WIDTH, sheet.figure.get_figheight() - BAR_ROOM + 0.05)
    bar = Panel(sheet, *corner, _BAR_WIDTH, 0.1, scale, Scale(-0.5, 0.5))
    bar.cells(np.linspace(0, 1, 65), colours(np.linspace(0, 1, 64))[None])
    bar.label_rows({0: title}, color=MUTED)
    bar.label_columns()
