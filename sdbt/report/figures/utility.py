"""The figure of a proposal: its returns beside the benchmark's, and the utility that it implies."""

import numpy as np
from matplotlib.figure import Figure

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution
from sdbt.report.figures.canvas import AHEAD, INK, MARGIN, SHADOW, WIDTH, Canvas, Plot
from sdbt.report.figures.scales import Scale, linear_scale

_HEIGHT, _TOP, _BELOW, _LEFT = 1.75, 0.22, 0.42, 0.5  # inches


def _integral(x: FloatArray, m: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The returns in order, and the integral of marginal utility from the worst to each."""
    order = np.lexsort((-m, x))
    x, m = x[order], m[order]
    return x, np.append(0, (np.diff(x) * (m[:-1] + m[1:]) / 2).cumsum())


def utility_figure(
    x: FloatArray, y: FloatArray, p: FloatArray, m: FloatArray | None, has_utility: bool, row: str
) -> Figure:
    """The CDFs of the portfolio's returns `x` and the benchmark's `y`, with probabilities `p`.

    Beside them go any marginal utilities `m`, by scenario, and if those are a utility's, their
    integral. `row` names the period of a return, such as "day".
    """
    panels = 1 + (m is not None) + has_utility
    canvas = Canvas(_HEIGHT)
    room = (WIDTH - MARGIN) / panels
    returns = linear_scale([x, y], 4, from_zero=False)

    def plot(place: int, title: str, scale: Scale) -> Plot:
        size = room - _LEFT, _HEIGHT - _TOP - _BELOW
        panel = Plot(canvas, place * room + _LEFT, _TOP, *size, returns, scale)
        panel.frame()
        panel.title(title)
        panel.title_x(f"Return in a {row}")
        return panel

    panel = plot(0, "Chance of this return or less", linear_scale([0, 1], 4))
    for series, colour, width in ((y, SHADOW, 1.8), (x, AHEAD, 1.1)):
        own = Distribution.of(series, p)
        steps = [returns.low, *own.outcomes, returns.high]
        panel.line(steps, [*own.levels, 1], colour, linewidth=width, drawstyle="steps-post")
    if m is not None:
        plot(1, "Marginal utility", linear_scale(m, 4, "{:z.3g}".format)).dots(x, m, AHEAD, ms=2.5)
    if m is not None and has_utility:
        outcomes, utility = _integral(x, m)
        panel = plot(2, "Implied utility", linear_scale(utility, 4).unlabelled())
        panel.line(outcomes[[0, -1]], utility[[0, -1]], INK, linewidth=0.5, linestyle=":")
        panel.line(outcomes, utility, AHEAD, linewidth=1.1)
    return canvas.figure
