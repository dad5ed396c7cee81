"""Heat maps of each strategy's holdings, and of its annual gains over the benchmark.

Lengths are in inches. A `Plot` is a rectangle of the canvas: its left, top, width and height, and
then its x and y scales. A strategy is ruined once it has lost all its wealth.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import FuncNorm, ListedColormap, Normalize
from matplotlib.figure import Figure

from sdbt.analysis.periods import is_dated, rows_until_ruin, ruin_dates
from sdbt.analysis.results import Results
from sdbt.arrays import FloatArray
from sdbt.market.market import BENCHMARK_AS_ASSET
from sdbt.report.figures.canvas import GAP, INK, MARGIN, WIDTH, Canvas, Plot
from sdbt.report.figures.layouts import BAR_ROOM, FEW, TICK_ROOM, by_count, colour_bar
from sdbt.report.figures.scales import Scale, percent, positions, row_scale, time_scale
from sdbt.report.figures.text import LINE_HEIGHT, label, shortened, tallest, widest

_MOST_COLUMNS = 60
_FEWEST_YEARS = 6
_OTHERS = "all others"
# A colour's depth is the square root of the weight, so that small weights show too.
_GAMMA = 0.5
_SIGNED_ROOT = (lambda w: np.sign(w) * np.abs(w) ** _GAMMA, lambda d: d * np.abs(d))
_YEARS_ACROSS = 26  # more leave no room for their numbers


@dataclass(frozen=True, eq=False)
class AverageWeights:
    """Portfolio weights averaged by year, or over neighbouring rebalances, for a heat map."""

    run: Results

    @cached_property
    def by_year(self) -> bool:
        return is_dated(self.run) and self._dates.year.nunique() >= _FEWEST_YEARS

    @cached_property
    def columns(self) -> pd.Series:
        """For each rebalance date, the first date of the heat map's column that holds it."""
        dates = self._dates
        step = math.ceil(len(dates) / _MOST_COLUMNS)
        groups = dates.year if self.by_year else np.arange(len(dates)) // step
        return dates.to_series().groupby(groups).transform("first")

    def most_held(self, name: str, count: int) -> pd.DataFrame:
        """A row for each of the `count` largest positions, long or short, then the rest.

        The rest has a row for its longs, and one for any shorts. NaN after ruin.
        """
        own = self._sums[self._sums.index.get_level_values("strategy") == name]
        sums, assets = own.to_numpy(), own.index.get_level_values("asset").to_numpy()
        column, starts = pd.factorize(self.columns)
        order = np.argsort(-np.abs(sums).sum(axis=1), kind="stable")
        rows, labels = list(sums[order[:count]]), list(assets[order[:count]])
        rest = sums[order[count:]]
        for name_of_rest, part in (
            ("other longs" if self.has_shorts else _OTHERS, rest.clip(min=0)),
            ("other shorts", rest.clip(max=0)),
        ):
            if part.any():
                rows.append(part.sum(axis=0))
                labels.append(name_of_rest)
        solves = rows_until_ruin(self.run, self.run.solves[["date", "strategy"]])
        traded = self._dates.isin(solves.loc[solves["strategy"] == name, "date"])
        rebalances = np.bincount(column, traded)
        totals = pd.DataFrame(np.reshape(rows, (-1, len(starts))), labels, starts)
        means = totals.loc[:, rebalances > 0] / rebalances[rebalances > 0]
        # Beside a run that trades oftener, a column may have no rebalance: it repeats the last.
        table = means.reindex(columns=starts, method="ffill")
        if name in self.ruined:
            table.loc[:, starts > self.ruined[name]] = np.nan
        return table

    @cached_property
    def has_shorts(self) -> bool:
        return bool((self.run.weights["weight"] < 0).any())

    @cached_property
    def ruined(self) -> dict[str, pd.Timestamp | int]:
        return ruin_dates(self.run)

    @cached_property
    def _dates(self) -> pd.Index:
        return pd.Index(self.run.solves["date"].unique()).sort_values()

    @cached_property
    def _sums(self) -> pd.DataFrame:
        """The sum of weights in each column, by strategy and asset."""
        weights = rows_until_ruin(self.run, self.run.weights)
        column = self.columns.to_numpy()[self._dates.get_indexer(weights["date"])]
        sums = weights.groupby(["strategy", "asset", column])["weight"].sum().unstack(fill_value=0)
        return sums.reindex(columns=self.columns.unique(), fill_value=0)


def holdings(held: AverageWeights, names: list[str]) -> Figure:
    """A map for each strategy, with a row for each of its largest positions, against time."""
    count = by_count(len(names), one=20, few=10, many=5)
    tables = [held.most_held(name, count) for name in names]
    # A spell in the benchmark would wash out the weights of a capped fund.
    named = (table[:count].drop(BENCHMARK_AS_ASSET, errors="ignore") for table in tables)
    largest = max(np.nanmax(np.abs(table.to_numpy()), initial=0.01) for table in named)
    deepest = math.ceil(round(100 * largest, 4)) / 100  # the weight that has the deepest colour
    room = 2.6 if len(names) == 1 else 1.5
    assets = [[shortened(asset, room) for asset in table.index] for table in tables]
    indent = max(map(widest, assets)) + GAP
    columns = min(len(names), 2 if len(names) <= FEW or indent > 0.9 else 3)
    across = (WIDTH - MARGIN) / columns  # from one map to the next, as is `down`
    map_width = across - indent - MARGIN
    notes = ["ruined" if name in held.ruined else "" for name in names]
    titles = [label(name, map_width - widest(notes)) for name in names]
    above = tallest(titles) + 0.15
    down = above + LINE_HEIGHT * max(map(len, assets))
    bottom = down * math.ceil(len(names) / columns) + TICK_ROOM
    canvas = Canvas(bottom + BAR_ROOM)
    times = tables[0].columns.append(held.run.returns.index[-1:])
    x = time_scale(times, {1: 8, 2: 5, 3: 3}[columns])
    edges = np.append(positions(times[:-1]), x.high)
    for index, table in enumerate(tables):
        row, column = divmod(index, columns)
        left, top = MARGIN + indent + column * across, row * down + above
        rows = max(len(table), 1)
        plot = Plot(canvas, left, top, map_width, LINE_HEIGHT * rows, x, row_scale(rows))
        plot.title(titles[index], notes[index])
        plot.label_y(dict(enumerate(assets[index])), size=7.5)
        if index + columns >= len(names):
            plot.label_x()
        _shade(plot, edges, table, deepest, named=count)
    shares = (-1, -0.25, 0, 0.25, 1) if held.has_shorts else (0, 0.25, 0.5, 1)
    ticks = {share * deepest: percent(share * deepest) for share in shares}
    colours = ListedColormap(_colours(np.linspace(shares[0], 1, 255)))
    colour_bar(canvas, "Weight", colours, FuncNorm(_SIGNED_ROOT, min(ticks), deepest), ticks)
    return canvas.figure


def _colours(depth: FloatArray) -> FloatArray:
    """Blue for a long position and red for a short one. `depth` is from -1 to 1."""
    is_short = np.ma.filled(depth < 0, False)[..., None]
    return np.where(is_short, colormaps["Reds"](-depth), colormaps["Blues"](depth))


def _shade(
    plot: Plot, edges: FloatArray, weights: pd.DataFrame, deepest: float, named: int
) -> None:
    """Draw the first `named` rows in colour up to `deepest`, and the rest in grey up to 100%."""
    if len(weights):
        values = np.ma.masked_invalid(weights.to_numpy().clip(-1, 1))
        depth = np.sign(values) * np.abs(values) ** _GAMMA
        colours = _colours(depth / deepest**_GAMMA)
        colours[named:] = colormaps["Greys"](0.6 * np.abs(depth[named:]))
        plot.cells(edges, colours)
        plot.guide_lines(ys=np.arange(1, len(weights)) - 0.5, colour="white")


def annual_gains(annual: pd.DataFrame, names: list[str]) -> Figure:
    """A cell for each strategy and year, with the gain in percent. Many years wrap into bands."""
    years = np.arange(annual.index[0], annual.index[-1] + 1)
    gains = annual[names].sub(annual["benchmark"], axis=0).reindex(years).to_numpy().T
    sizes = np.abs(gains[np.isfinite(gains)])
    deepest = np.quantile(sizes, 0.97) if len(sizes) else 0  # ignore an outlying year
    deepest = float(f"{max(deepest, 1e-4):.2g}")
    colours, norm = colormaps["RdBu"], Normalize(-deepest, deepest)
    bands = np.array_split(np.arange(len(years)), math.ceil(len(years) / _YEARS_ACROSS))
    across = len(bands[0])
    has_wide_cells = across <= 15
    decimals = 1 if has_wide_cells or deepest < 0.05 else 0
    if deepest < 0.005:
        decimals = 2
    labels = [label(name, 1.7) for name in names]
    left = MARGIN + widest(labels) + GAP
    height = len(names) * (tallest(labels) + 0.03)
    canvas = Canvas(MARGIN + len(bands) * (height + TICK_ROOM) + BAR_ROOM)
    for k, band in enumerate(bands):
        edges = years[band[0]] - 0.5 + np.arange(len(band) + 1)
        dates = {year: str(year) for year in years[band] if across <= 13 or year % 2 == 0}
        x = Scale(edges[0], edges[0] + across, dates)
        top = MARGIN + k * (height + TICK_ROOM)
        plot = Plot(canvas, left, top, WIDTH - MARGIN - left, height, x, row_scale(len(names)))
        plot.cells(edges, colours(norm(np.ma.masked_invalid(gains[:, band]))))
        plot.guide_lines(edges, np.arange(1, len(names)) - 0.5, "white")
        plot.label_y(dict(enumerate(labels)))
        plot.label_x()
        for (row, column), gain in np.ndenumerate(gains[:, band]):
            if np.isfinite(gain):
                ink = "white" if abs(gain) > 0.6 * deepest else INK
                shown = decimals if abs(gain) < 0.1 or has_wide_cells else 0
                text = f"{100 * gain:z.{shown}f}"
                plot.write(edges[column] + 0.5, row, text, color=ink, size=6.5)
    ticks = {-deepest: f"≤ {percent(-deepest)}", 0: "0%", deepest: f"≥ {percent(deepest)}"}
    colour_bar(canvas, "Gain", colours, norm, ticks)
    return canvas.figure
