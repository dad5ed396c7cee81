"""The figures of a run. Each gives every strategy its own label, row or panel."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from sdbt.analysis.measures import drawdowns
from sdbt.report.drawing import BENCHMARK, WIDTH, as_percent, colour, label, small_multiples, styled
from sdbt.text import plain_number

MOST_REBALANCES_DRAWN = 80  # more would blur, and are averaged by year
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
    figure = Figure(figsize=(WIDTH, max(4.8, 0.24 * len(names) + 1.5)))
    axes = figure.subplots()
    wealth = (1 + returns[["benchmark", *names]]).cumprod()
    colours = {name: colour(i) for i, name in enumerate(names)} | {"benchmark": BENCHMARK}
    for name in wealth:
        axes.plot(wealth.index, wealth[name], color=colours[name], linewidth=0.9)
    axes.set_yscale("log")
    decades = np.ptp(np.log10(axes.get_ylim()))
    steps = (1,) if decades > 2.5 else (1, 2, 5) if decades > 0.8 else [n / 2 for n in range(2, 20)]
    axes.yaxis.set_major_locator(LogLocator(subs=steps) if decades > 0.3 else MaxNLocator(6))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set_ylabel("Value of 1 invested (log scale)")
    _date_axis(axes, wealth.index)
    # In order of final value, the legend can be read without telling the colours apart.
    finals = wealth.iloc[-1].sort_values(ascending=False)
    keys = [f"{label(name)}  ({v:,.{0 if v >= 100 else 2}f})" for name, v in finals.items()]
    patches = [Patch(color=colours[name]) for name in finals.index]
    figure.legend(patches, keys, loc="outside right upper", handlelength=1)
    return figure


@styled()
def drawdown_panels(returns: pd.DataFrame, names: list[str]) -> Figure:
    figure, panels = small_multiples(names)
    behind = -drawdowns(returns["benchmark"].to_numpy())
    for panel, name in zip(panels, names, strict=True):
        panel.fill_between(returns.index, behind, color="#c9c9c9", linewidth=0)
        panel.plot(returns.index, -drawdowns(returns[name].to_numpy()), color=colour(0), lw=0.6)
        as_percent(panel.yaxis)
        _date_axis(panel, returns.index)
    return figure


@styled()
def annual_gains(annual: pd.DataFrame, names: list[str]) -> Figure:
    gains = annual[names].sub(annual["benchmark"], axis=0)
    figure = Figure(figsize=(WIDTH, max(0.27 * len(names) + 0.9, 2)))
    axes = figure.subplots()
    reach = max(float(np.quantile(gains.abs(), 0.97)), 1e-4)  # one wild year must not bleach all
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
def holdings(weights: pd.DataFrame, names: list[str], end: pd.Timestamp) -> Figure:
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
            shares = shares.resample("YS").mean().ffill()
        shares.loc[end] = shares.iloc[-1]
        panel.set_facecolor(_OTHER_ASSETS)
        panel.grid(False)
        panel.stackplot(shares.index, shares.T, colors=colours, step="post", linewidth=0)
        panel.set_ylim(0, 1)
        as_percent(panel.yaxis)
        _date_axis(panel, shares.index)
    keys = list(map(label, named)) + ["all others"] * (len(totals) > len(named))
    patches = [Patch(color=each) for each in (*colours, _OTHER_ASSETS)][: len(keys)]
    columns = max(min(10, 110 // (max(map(len, keys)) + 5)), 1)
    figure.legend(patches, keys, loc="outside lower center", ncols=columns, handlelength=1)
    return figure


@styled()
def non_dominance_boxes(realised: dict[float, pd.DataFrame], names: list[str]) -> Figure:
    figure = Figure(figsize=(WIDTH, 0.27 * len(names) + 1.3))
    panels = figure.subplots(1, 2, sharey=True)
    for panel, power in zip(panels, (1, 2), strict=True):
        panel.boxplot(
            realised[power][names].to_numpy(),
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
    for panel, (measure, title) in zip(panels, _SWEPT.items(), strict=True):
        for i, family in enumerate(families.values()):
            panel.plot(family, summary.loc[family.index, measure], "o-", color=colour(i), ms=3.5)
        for name, dashes in zip(baselines, ("--", ":"), strict=False):
            panel.axhline(summary.at[name, measure], color=BENCHMARK, linestyle=dashes, lw=0.9)
        if epsilons.min() > 0:
            panel.set_xscale("log")
        else:
            panel.set_xscale("symlog", linthresh=min(epsilons[epsilons > 0], default=1))
        panel.xaxis.set_major_formatter(FuncFormatter(lambda v, _: plain_number(v)))
        panel.xaxis.set_minor_formatter(NullFormatter())
        panel.set(title=title, xlabel="epsilon")
        if measure in _IN_PERCENT:
            as_percent(panel.yaxis)
    for i, family in enumerate(families.values()):
        points = summary.loc[family.index]
        trade_off.plot(points["cvar"], points["mean"], "o-", color=colour(i), ms=3.5)
    for name in baselines:
        point = summary.loc[name, ["cvar", "mean"]]
        trade_off.plot(*point, "s", color=BENCHMARK, ms=4)
        trade_off.annotate(label(name), point, xytext=(6, -4), textcoords="offset points")
    trade_off.set(title="Mean excess return against CVaR", xlabel="CVaR")
    as_percent(trade_off.xaxis, trade_off.yaxis)
    keys = [*families, *map(label, baselines)]
    figure.legend(panels[0].lines, keys, loc="outside lower center", ncols=4)
    return figure


def _date_axis(axes: Axes, dates: pd.Index) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    if dates[0] < dates[-1]:
        axes.set_xlim(dates[0], dates[-1])
