"""Figures against time: wealth, rolling gain, drawdown and the number of eligible assets.

Most have a small plot for each strategy, with a note beside its title. Lengths are in inches. A
`Plot` is a rectangle of the canvas: its left, top, width and height, and then its x and y scales.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sdbt.analysis.periods import When, holes_before, returns_until_ruin, ruin_dates
from sdbt.analysis.results import Results
from sdbt.arrays import FloatArray, IntArray
from sdbt.data.calendar import DAYS_PER_YEAR
from sdbt.report.figures.canvas import (
    AHEAD,
    BEHIND,
    GAP,
    INK,
    MARGIN,
    PALE,
    PALE_AHEAD,
    PALE_BEHIND,
    SHADOW,
    WIDTH,
    Canvas,
    Plot,
    colour,
)
from sdbt.report.figures.layouts import TICK_ROOM, GridShape, legend, legend_room, small_multiples
from sdbt.report.figures.scales import Scale, linear_scale, positions, time_scale, wealth_scale
from sdbt.report.figures.text import LINE_HEIGHT, shortened, widest
from sdbt.text import counted

_YEARS_BACK = {20: 5, 9: 3, 3: 1}  # least years in the run: years in the rolling window
_MOST_NAMED = 10  # lines in one plot that colours can tell apart
_HEIGHT = 2.4  # inches, of that plot
_SEGMENTS = 200  # a plot is about twice as many pixels wide


@dataclass(frozen=True, eq=False)
class WealthSeries:
    """Wealth and the series made from it: a column for the benchmark and each strategy."""

    run: Results

    @cached_property
    def ruined(self) -> dict[str, When]:
        return ruin_dates(self.run)

    @cached_property
    def wealth(self) -> pd.DataFrame:
        """The value of 1 invested a period before the first return. NaN after a total loss."""
        returns = returns_until_ruin(self.run).drop(columns="risk_free")
        periods = returns.index
        one = pd.Timedelta(days=1) if isinstance(periods, pd.DatetimeIndex) else 1
        start = periods[0] - (periods[1] - periods[0] if len(periods) > 1 else one)
        # A hole is a long run of days with no row. Only the first row's own lies before it.
        if (holes := holes_before(self.run)[:2]).any():
            start -= pd.Timedelta(days=holes[0] - holes[1:].sum())
        growth = np.vstack([np.ones(returns.shape[1]), 1 + returns.to_numpy()])
        return pd.DataFrame(growth.cumprod(axis=0), periods.insert(0, start), returns.columns)

    @cached_property
    def relative_wealth(self) -> pd.DataFrame:
        return self.wealth.div(self.wealth["benchmark"], axis=0)

    @cached_property
    def drawdowns(self) -> pd.DataFrame:
        """The fall of wealth from its peak so far, as a negative fraction."""
        return self.wealth / self.wealth.cummax() - 1

    @cached_property
    def rolling_gain(self) -> pd.DataFrame:
        """The compound return over `lookback` (annualised, if years), less the benchmark's."""
        wealth, years = self.wealth, self._years_back
        if years:
            before = wealth.index - pd.DateOffset(years=years)
            starts = wealth.index.searchsorted(before, side="right") - 1
        else:
            starts = np.arange(len(wealth)) - self._periods_back
        growth = wealth[starts >= 0] / wealth.to_numpy()[starts[starts >= 0]]
        if years:  # a look back into a long hole reaches the row before it
            passed = (growth.index - wealth.index[starts[starts >= 0]]).days / DAYS_PER_YEAR
            growth = growth.pow(1 / np.where(passed > years + 0.1, passed, years), axis=0)
        return growth.sub(growth["benchmark"], axis=0)

    @property
    def lookback(self) -> str:
        if years := self._years_back:
            return f"a year over the past {counted(years, 'year')}"
        return f"over the past {counted(self._periods_back, 'period')}"

    @property
    def _years_back(self) -> int:
        years = len(self.run.metadata.whole_years)
        return next((back for least, back in _YEARS_BACK.items() if years >= least), 0)

    @property
    def _periods_back(self) -> int:
        return max(len(self.run.returns) // 4, 1)


def thinned_indices(values: FloatArray) -> IntArray:
    """The points that keep a long line's shape: its ends, and each short segment's extremes."""
    count = int((~np.isnan(values)).sum())  # any NaN comes last, after a ruin
    if count <= 2 * _SEGMENTS:
        return np.arange(count)
    length = math.ceil(count / _SEGMENTS)
    segments = np.pad(values[:count], (0, -count % length), mode="edge").reshape(-1, length)
    starts = length * np.arange(len(segments))
    extremes = [starts + segments.argmin(axis=1), starts + segments.argmax(axis=1)]
    return np.unique(np.concatenate([[0, count - 1], *extremes]))


def growth(series: WealthSeries, names: list[str]) -> Figure:
    wealth = series.wealth[["benchmark", *names]]
    notes = _notes(series, wealth[names].iloc[-1].map(multiple))
    canvas, plots = _plots(wealth, notes, wealth_scale)
    benchmark, *curves = _curves(wealth, plots[0])
    for plot, curve in zip(plots, curves, strict=True):
        plot.line(*benchmark, SHADOW)
        _line_to_ruin(plot, *curve)
    return canvas.figure


def relative_wealth(series: WealthSeries) -> Figure:
    """Every strategy's wealth over the benchmark's, in one plot. Of many, two are named."""
    wealth = series.relative_wealth.drop(columns="benchmark")
    finals = wealth.iloc[-1].fillna(0).sort_values(ascending=False, kind="stable")
    named = finals if len(finals) <= _MOST_NAMED else finals.iloc[[0, -1]]
    notes = _notes(series, named.map(multiple))
    labels = {name: f"{note}  {shortened(name, 2.2)}" for name, note in notes.items()}
    x, y = time_scale(wealth.index, 6), wealth_scale(wealth.to_numpy(), 6)
    left, right = MARGIN + widest(y.ticks.values()) + GAP, widest(labels.values()) + 0.3
    canvas = Canvas(MARGIN + _HEIGHT + TICK_ROOM)
    plot = Plot(canvas, left, MARGIN, WIDTH - MARGIN - left - right, _HEIGHT, x, y)
    plot.frame()
    plot.guide_lines(ys=[1], colour=INK)
    colours = {name: colour(i) for i, name in enumerate(wealth.columns.intersection(named.index))}
    curves = dict(zip(wealth, _curves(wealth, plot), strict=True))
    for name in [*wealth.columns.drop(named.index), *colours]:  # the named lines go on top
        _line_to_ruin(plot, *curves[name], colours.get(name, PALE))
    # Where the named lines end, in inches from the top.
    ends = MARGIN + _HEIGHT * np.log(y.high / named.clip(y.low).to_numpy()) / np.log(y.high / y.low)
    for (name, text), row in zip(labels.items(), _spread_out(ends), strict=True):
        key = Plot(canvas, left + plot.width + GAP, row, 0.18, 1, Scale(0, 1), Scale(-1, 0))
        key.segments([(0, 0), (1, 0)], colours[name], 2.5)
        canvas.write(key.left + key.width + GAP, row, text)
    return canvas.figure


def _spread_out(ends: FloatArray) -> FloatArray:
    """Places for labels: level with `ends`, but a line apart, and none below the plot's foot."""
    rows = ends.copy()
    for k in range(1, len(rows)):
        rows[k] = max(rows[k], rows[k - 1] + LINE_HEIGHT)
    labels_below = np.arange(len(rows))[::-1]
    return np.minimum(rows, MARGIN + _HEIGHT - LINE_HEIGHT * labels_below)


def rolling_gain(series: WealthSeries, names: list[str]) -> Figure:
    gains = series.rolling_gain[names]
    notes = _notes(series, (gains > 1e-12).mean().map("ahead {:.0%}".format))
    canvas, plots = _plots(gains, notes, linear_scale)
    for plot, (x, y) in zip(plots, _curves(gains, plots[0]), strict=True):
        plot.guide_lines(ys=[0])
        plot.signed_area(x, y, above=PALE_AHEAD, below=PALE_BEHIND)
        plot.line(x, y, AHEAD, linewidth=0.6)
    return canvas.figure


def drawdowns(series: WealthSeries, names: list[str]) -> Figure:
    falls = series.drawdowns[["benchmark", *names]]
    notes = _notes(series, falls[names].min().map("{:z.0%}".format))
    canvas, plots = _plots(falls, notes, linear_scale)
    benchmark, *curves = _curves(falls, plots[0])
    for plot, curve in zip(plots, curves, strict=True):
        plot.area(*benchmark, PALE)
        plot.line(*curve, AHEAD, linewidth=0.6)
    return canvas.figure


def multiple(value: float) -> str:
    """A multiple of wealth, as text."""
    if not 0.01 <= value < 1e9:
        return f"{value:.2g}"
    return f"{value:,.0f}" if value >= 100 else f"{value:,.2f}"


def _notes(series: WealthSeries, notes: pd.Series) -> dict[str, str]:
    return {name: "ruined" if name in series.ruined else note for name, note in notes.items()}


def _plots(
    table: pd.DataFrame, notes: dict[str, str], scale: Callable[[FloatArray, int], Scale]
) -> tuple[Canvas, list[Plot]]:
    shape = GridShape.of(len(notes))
    x, y = time_scale(table.index, shape.x_ticks), scale(table.to_numpy(), shape.y_ticks)
    return small_multiples(list(notes), list(notes.values()), x, y)


def _curves(table: pd.DataFrame, plot: Plot) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Each column as thinned (x, y) points. On a log scale, zero is drawn at the plot's floor."""
    x = positions(table.index)
    for values in table.to_numpy().T:
        kept = thinned_indices(values)
        yield x[kept], np.maximum(values[kept], plot.y.low)


def _line_to_ruin(plot: Plot, x: FloatArray, y: FloatArray, shade: Any = AHEAD) -> None:
    """Draw wealth, and a cross at its end if that is on the plot's floor, where zero is drawn."""
    plot.line(x, y, shade)
    if y[-1] == plot.y.low:
        plot.dots(x[-1:], y[-1:], BEHIND, marker="X", ms=7)


def eligible_figure(counts: pd.DataFrame, end: pd.Index) -> Figure:
    counts = counts.reindex(counts.index.union(end), method="ffill")
    styles = {name: {"colour": colour(i), "linewidth": 1.2} for i, name in enumerate(counts)}
    keys = styles if len(styles) > 1 else {}
    y = linear_scale(counts, 4, lambda n: "" if n % 1 else f"{n:,.0f}")
    top = legend_room(keys)
    canvas = Canvas(top + 1.8 + TICK_ROOM)
    plot = Plot(canvas, 0.6, top, WIDTH - 0.6 - MARGIN, 1.8, time_scale(counts.index, 8), y)
    plot.frame()
    legend(canvas, keys)
    for name, style in styles.items():
        plot.line(positions(counts.index), counts[name], drawstyle="steps-post", **style)
    return canvas.figure
