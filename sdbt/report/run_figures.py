"""The figures of a run. Each gives every strategy its own label, row or panel."""

import math
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from sdbt.analysis.measures import drawdowns
from sdbt.analysis.periods import When, during
from sdbt.report.drawing import (
    BENCHMARK,
    PALETTE,
    WIDTH,
    as_percent,
    colour,
    label,
    legend_columns,
    room_to_wrap,
    small_multiples,
    styled,
    time_axis,
)
from sdbt.text import plain_number

MOST_REBALANCES_DRAWN = 80  # more would blur, and are averaged
_NAMED_ASSETS = 18
_OTHER_ASSETS = "#e3e3e3"
_SWEPT = {
    "mean": "Mean excess return",
    "cvar": "CVaR",
    "mean_cvar": "Mean / CVaR",
    "max_drawdown": "Maximum drawdown",
    "calmar": "Calmar ratio",
}
_IN_PERCENT = ("mean", "cvar", "max_drawdown")


@styled()
def growth(returns: pd.DataFrame, names: list[str]) -> Figure:
    figure = Figure(figsize=(WIDTH, max(4.8, (0.24 + room_to_wrap(names)) * len(names) + 1.5)))
    axes = figure.subplots()
    wealth = (1 + returns[["benchmark", *names]]).cumprod()
    styles = {
        name: {"color": colour(i), "linestyle": "-" if i < len(PALETTE) else "--"}
        for i, name in enumerate(names)
    } | {"benchmark": {"color": BENCHMARK}}
    lines = {name: axes.plot(wealth[name], linewidth=0.9, **styles[name])[0] for name in wealth}
    axes.update_datalim([(0, 1)], updatex=False)  # the starting capital, even if nothing is left
    axes.set_yscale("log")
    decades = np.ptp(np.log10(axes.get_ylim()))
    steps = (1,) if decades > 2.5 else (1, 2, 5)
    axes.yaxis.set_major_locator(LogLocator(subs=steps) if decades > 1 else MaxNLocator(6))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set_ylabel("Value of 1 invested (log scale)")
    time_axis(axes, wealth.index)
    # In order of final value, the legend can be read without telling the colours apart.
    finals = wealth.iloc[-1].sort_values(ascending=False)
    keys = [f"{label(name)}  ({v:,.{0 if v >= 100 else 2}f})" for name, v in finals.items()]
    legend = figure.legend([lines[name] for name in finals.index], keys, loc="outside right upper")
    for line in legend.get_lines():
        line.set_linewidth(2.5)
    return figure


@styled()
def drawdown_panels(returns: pd.DataFrame, names: list[str]) -> Figure:
    figure, panels = small_multiples(names)
    behind = -drawdowns(returns["benchmark"].to_numpy())
    for panel, name in zip(panels, names, strict=True):
        panel.fill_between(returns.index, behind, color="#c9c9c9", linewidth=0)
        panel.plot(returns.index, -drawdowns(returns[name].to_numpy()), color=colour(0), lw=0.6)
        as_percent(panel.yaxis)
        time_axis(panel, returns.index)
    return figure


@styled()
def annual_gains(annual: pd.DataFrame, names: list[str]) -> Figure:
    every_year = range(annual.index[0], annual.index[-1] + 1)
    gains = annual[names].sub(annual["benchmark"], axis=0).reindex(every_year)
    figure = Figure(figsize=(WIDTH, max((0.27 + room_to_wrap(names)) * len(names) + 0.9, 2)))
    axes = figure.subplots()
    sizes = gains.abs().stack().dropna()
    reach = max(1e-4, sizes.quantile(0.97))  # one wild year must not bleach all
    years = np.append(gains.index, gains.index[-1] + 1) - 0.5
    rows = np.arange(len(names) + 1) - 0.5
    axes.grid(False)
    cells = axes.pcolormesh(
        years, rows, gains.T, cmap="RdBu", vmin=-reach, vmax=reach, edgecolors="white", lw=0.3
    )
    axes.set_yticks(range(len(names)), map(label, names))
    axes.invert_yaxis()
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.ticklabel_format(axis="x", useOffset=False)
    as_percent(figure.colorbar(cells, extend="both", pad=0.015).ax.yaxis)
    return figure


@styled()
def holdings(
    weights: pd.DataFrame, names: list[str], end: When, ruined: Mapping[str, When]
) -> Figure:
    totals = weights.groupby("asset")["weight"].sum().sort_values(ascending=False)
    named = list(totals.index[:_NAMED_ASSETS])
    greys = (7, 17)  # in the palette; grey is kept for all other assets
    colours = [colour(i) for i in range(20) if i not in greys][: len(named)]
    figure, panels = small_multiples(names, extra_height=0.6)
    for panel, name in zip(panels, names, strict=True):
        own = weights[weights["strategy"] == name]
        shares = own.pivot(index="date", columns="asset", values="weight").reindex(columns=named)
        shares = shares.fillna(0)
        if len(shares) > MOST_REBALANCES_DRAWN:
            shares = _averaged(shares)
        shares.loc[end] = shares.iloc[-1]
        panel.set_facecolor(_OTHER_ASSETS)
        panel.grid(False)
        panel.stackplot(shares.index, shares.T, colors=colours, step="post", linewidth=0)
        if name in ruined:
            panel.axvspan(ruined[name], end, color="white", linewidth=0)
            panel.set_title(f"{label(name)}\nruined {during(ruined[name])}")
        panel.set_ylim(0, 1)
        as_percent(panel.yaxis)
        time_axis(panel, shares.index)
    keys = list(map(label, named)) + ["all others"] * (len(totals) > len(named))
    patches = [Patch(color=each) for each in (*colours, _OTHER_ASSETS)][: len(keys)]
    columns = legend_columns(keys, most=10)
    figure.legend(patches, keys, loc="outside lower center", ncols=columns, handlelength=1)
    return figure


def _averaged(shares: pd.DataFrame) -> pd.DataFrame:
    """By year, or without dates over a few rebalances in a row."""
    if isinstance(shares.index, pd.DatetimeIndex):
        return shares.resample("YS").mean().ffill()
    step = math.ceil(len(shares) / MOST_REBALANCES_DRAWN)
    return shares.groupby(np.arange(len(shares)) // step).mean().set_axis(shares.index[::step])


@styled()
def non_dominance_boxes(realised: dict[float, pd.DataFrame], names: list[str]) -> Figure:
    figure = Figure(figsize=(WIDTH, (0.27 + room_to_wrap(names)) * len(names) + 1.3))
    panels = figure.subplots(1, 2, sharey=True)
    for panel, power in zip(panels, (1, 2), strict=True):
        panel.boxplot(
            [realised[power][name].dropna().to_numpy() for name in names],
            orientation="horizontal",
            showfliers=False,
            whis=(5, 95),
            widths=0.6,
            medianprops={"color": colour(3)},
        )
        panel.set_title(f"Power {power}")
        as_percent(panel.xaxis)
    panels[0].set_yticks(range(1, len(names) + 1), map(label, names))
    panels[0].invert_yaxis()
    return figure


@styled()
def sweep(summary: pd.DataFrame, families: dict[str, pd.Series], baselines: list[str]) -> Figure:
    figure = Figure(figsize=(WIDTH, 6.4))
    *panels, trade_off = np.ravel(figure.subplots(2, 3))
    epsilons = pd.concat(families.values())
    positive = epsilons[epsilons > 0] if epsilons.any() else pd.Series([1.0])
    low, high = np.log10([positive.min(), positive.max()])
    zero = 10 ** (low - max((high - low) / 4, 0.5))  # where the log axis shows epsilon = 0
    ticks = {tick: plain_number(tick) for tick in _epsilon_ticks(low, high)}
    if not epsilons.all():
        ticks[zero] = "0"
    styles: dict[str, dict[str, Any]] = {
        name: {"color": BENCHMARK, "linestyle": dashes, "marker": marker, "ms": 4}
        for name, dashes, marker in zip(baselines, cycle(("--", ":", "-.")), cycle("s^Dv"))
    }
    for panel, (measure, title) in zip(panels, _SWEPT.items(), strict=True):
        panel.set_xscale("log")
        panel.set_xlim(min(*ticks, 10**low) / 1.5, 10**high * 1.5)
        panel.set_xticks(list(ticks), list(ticks.values()))
        panel.set_xticks([], minor=True)
        for i, family in enumerate(families.values()):
            results = summary.loc[family.index, measure]
            panel.plot(family.clip(lower=zero), results, "o-", color=colour(i), ms=3.5)
        for name, style in styles.items():  # the marker shows only in the legend
            panel.axhline(summary.at[name, measure], lw=0.9, markevery=[], **style)
        panel.set(title=title, xlabel="epsilon")
        if measure in _IN_PERCENT:
            as_percent(panel.yaxis)
    for i, family in enumerate(families.values()):
        points = summary.loc[family.index]
        trade_off.plot(points["cvar"], points["mean"], "o-", color=colour(i), ms=3.5)
    for name, style in styles.items():
        trade_off.plot(*summary.loc[name, ["cvar", "mean"]], **style)
    trade_off.set(title="Mean excess return against CVaR", xlabel="CVaR")
    as_percent(trade_off.xaxis, trade_off.yaxis)
    keys = list(map(label, [*families, *baselines]))
    figure.legend(
        panels[0].lines, keys, loc="outside lower center", ncols=legend_columns(keys, most=4)
    )
    return figure


def _epsilon_ticks(low: float, high: float) -> list[float]:
    """At most three powers of ten between two logarithms, or else the two ends."""
    exponents = range(math.ceil(low - 1e-9), math.floor(high + 1e-9) + 1)
    if len(exponents) < 2:
        return [10**low, 10**high]
    return [10.0**exponent for exponent in exponents[:: math.ceil(len(exponents) / 3)]]
