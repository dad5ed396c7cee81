"""Figures against time. Each strategy has its own panel, so that no line hides another."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sdbt.arrays import FloatArray
from sdbt.report.drawing import AHEAD, BEHIND, PALE, PALE_AHEAD, PALE_BEHIND, SHADOW
from sdbt.report.layouts import Multiples, small_multiples
from sdbt.report.paths import Paths, outline
from sdbt.report.scales import Scale, linear_scale, positions, time_scale, wealth_scale
from sdbt.report.sheet import Panel, Sheet


def growth(paths: Paths, names: list[str]) -> Figure:
    wealth = paths.wealth[["benchmark", *names]]
    notes = _notes(paths, wealth[names].iloc[-1].map(multiple))
    sheet, panels = _panels(wealth, notes, wealth_scale)
    behind, *curves = _curves(wealth, panels[0])
    for panel, curve in zip(panels, curves, strict=True):
        panel.line(*behind, SHADOW)
        _line_to_ruin(panel, *curve)
    return sheet.figure


def relative_wealth(paths: Paths, names: list[str]) -> Figure:
    wealth = paths.relative_wealth[names]
    sheet, panels = _panels(wealth, _notes(paths, wealth.iloc[-1].map(multiple)), wealth_scale)
    for panel, curve in zip(panels, _curves(wealth, panels[0]), strict=True):
        panel.rules(ys=[1])
        _line_to_ruin(panel, *curve)
    return sheet.figure


def rolling_gain(paths: Paths, names: list[str]) -> Figure:
    gains = paths.rolling_gain[names]
    notes = _notes(paths, (gains > 1e-12).mean().map("ahead {:.0%}".format))
    sheet, panels = _panels(gains, notes, linear_scale)
    for panel, (x, y) in zip(panels, _curves(gains, panels[0]), strict=True):
        panel.rules(ys=[0])
        panel.signed_area(x, y, above=PALE_AHEAD, below=PALE_BEHIND)
        panel.line(x, y, AHEAD, linewidth=0.6)
    return sheet.figure


def drawdowns(paths: Paths, names: list[str]) -> Figure:
    falls = paths.drawdowns[["benchmark", *names]]
    notes = _notes(paths, falls[names].min().map("{:z.0%}".format))
    sheet, panels = _panels(falls, notes, linear_scale)
    behind, *curves = _curves(falls, panels[0])
    for panel, curve in zip(panels, curves, strict=True):
        panel.area(*behind, PALE)
        panel.line(*curve, AHEAD, linewidth=0.6)
    return sheet.figure


def multiple(value: float) -> str:
    return f"{value:,.{0 if value >= 100 else 2}f}" if 0.01 <= value < 1e9 else f"{value:.2g}"


def _notes(paths: Paths, notes: pd.Series) -> dict[str, str]:
    return {name: "ruined" if name in paths.ruined else note for name, note in notes.items()}


def _panels(
    table: pd.DataFrame, notes: dict[str, str], scale: Callable[[FloatArray, int], Scale]
) -> tuple[Sheet, list[Panel]]:
    shape = Multiples.of(len(notes))
    x, y = time_scale(table.index, shape.x_ticks), scale(table.to_numpy(), shape.y_ticks)
    return small_multiples(list(notes), list(notes.values()), x, y)


def _curves(table: pd.DataFrame, panel: Panel) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Thinned. A logarithmic scale has no zero, so there a ruin falls to the panel's floor."""
    x = positions(table.index)
    for values in table.to_numpy().T:
        kept = outline(values)
        yield x[kept], np.maximum(values[kept], panel.y.low)


def _line_to_ruin(panel: Panel, x: FloatArray, y: FloatArray) -> None:
    panel.line(x, y, AHEAD)
    if y[-1] == panel.y.low:
        panel.dots(x[-1:], y[-1:], BEHIND, marker="X", ms=7)
