"""The report's account of how many assets and scenarios the windows had."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sdbt.analysis.results import Results
from sdbt.analysis.windows import eligible_assets, eligible_range, scenario_record
from sdbt.report.document import Block, Heading, Paragraph, Picture, table_of
from sdbt.report.drawing import WIDTH, colour, label, styled, time_axis
from sdbt.text import counted

_SCENARIOS = {
    "scenarios": ("Rows, mean", ",.1f"),
    "mean_effective": ("Effective, mean", ",.1f"),
    "least_effective": ("Effective, least", ",.1f"),
}
_IMPLIED = {"implied_failed": ("Windows with no implied probabilities", ",.0f")}


def windows_section(run: Results) -> Iterator[Block]:
    config, (fewest, most) = run.manifest["config"], eligible_range(run)
    assets = counted(len(config["data"]["assets"]), "asset")
    yield Heading("Assets and scenarios")
    if fewest == most:
        yield Paragraph(f"Every rebalance could choose from {most:,} of the {assets}.")
    else:
        yield Paragraph(f"A rebalance could choose from {fewest:,} to {most:,} of the {assets}.")
        draw = partial(_eligible_figure, eligible_assets(run), run.returns.index[-1:])
        yield Picture("eligible", "Assets eligible at each rebalance.", draw)
    yield Paragraph(
        "Scenarios in a window. Their effective number is 1 over the sum of the squared "
        "probabilities: that of the rows if all are equally likely, and otherwise less."
    )
    implied = any("implied" in entry for entry in config["strategy"])
    yield table_of(scenario_record(run), _SCENARIOS | _IMPLIED if implied else _SCENARIOS)


@styled()
def _eligible_figure(counts: pd.DataFrame, end: pd.Index) -> Figure:
    counts = counts.reindex(counts.index.union(end), method="ffill")
    figure = Figure(figsize=(WIDTH, 2.8))
    axes = figure.subplots()
    for i, name in enumerate(counts):
        axes.step(counts.index, counts[name], where="post", color=colour(i), linewidth=1.2)
    if counts.shape[1] > 1:
        figure.legend(axes.lines, map(label, counts), loc="outside right upper")
    axes.set(ylabel="Eligible assets", ylim=(0, 1.05 * counts.to_numpy().max()))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    time_axis(axes, counts.index)
    return figure
