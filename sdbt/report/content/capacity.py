"""The report's section on how much money a gain can carry, and its first page's sentences."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from sdbt.analysis.capacity import capacity_limits
from sdbt.analysis.findings import Leader
from sdbt.analysis.measures import NO_GAIN
from sdbt.analysis.periods import gain_format, in_points, reporting_scale
from sdbt.analysis.results import Results, merged_runs
from sdbt.report.document import (
    Block,
    Paragraph,
    SectionHeading,
    pictures,
    table_of,
    years_in_words,
)
from sdbt.report.figures.capacity import capacity_curves
from sdbt.text import money


def capacity_sentences(run: Results, best: Leader) -> Iterator[str]:
    """The sizes at which the leader's gain is halved and gone. Nothing if it had no volumes."""
    if best.name not in set(run.gains_by_size.get("strategy", ())):
        return
    limits, years = capacity_limits(run.capacity), run.metadata.whole_years
    if best.name not in limits.index:
        yield "It is measured only over whole calendar years that the strategy survives."
        return
    curve = run.capacity.loc[[best.name]]
    gain, halved, gone = limits.loc[best.name]
    span = f" over {years_in_words(years)}" if years and best.basis != "annual" else ""
    if gain <= NO_GAIN:
        yield f"It has no gain{span} even without market impact, and so no capacity."
        return
    if len(curve) > 1 and curve["gain"].nunique() == 1:
        yield f"None of its trades{span} bears market impact, so its capacity is not measured."
        return
    unit = reporting_scale(run).unit
    yield f"Without market impact it gains {in_points(run, gain)} points {unit}{span}."
    largest = f"{money(curve['capital'].iloc[-1])}, the largest size tried that did not ruin it"
    if math.isnan(halved):
        yield f"Over half of that is left in a fund of {largest}."
    else:
        end = f"some is left at {largest}" if math.isnan(gone) else f"is gone at {money(gone)}"
        yield f"That gain halves in a fund of about {money(halved)}, and {end}."
    yield (
        f"The coefficient of impact, {_coefficient(run, best.name):g}, is an assumption: if it is "
        "twice that, each size is a quarter."
    )


def _coefficient(run: Results, name: str) -> float:
    entry = run.metadata.strategy_table(name)
    its_run = merged_runs(run)[entry["run"]] if "run" in entry else run
    return its_run.metadata.settings.backtest.impact


def capacity_section(run: Results) -> Iterator[Block]:
    if (curves := run.capacity).empty:
        return
    per, spec = reporting_scale(run).unit, gain_format(run)
    limits, years = capacity_limits(curves), run.metadata.whole_years
    span = f" over {years_in_words(years)}" if years else ""
    yield SectionHeading("How much money can it carry?")
    yield Paragraph(
        f"The gain {per}{span}, after costs and fees, had the fund been of one size throughout, in "
        "the volumes' money of each date. A trade's impact grows with the root of its share of "
        "the money traded, by a coefficient that is assumed and not estimated. The portfolios are "
        "not adapted to the size. A size is n/a if there is no gain to lose, if no trade bears "
        "impact, or if ruin comes first."
    )
    caption = f"Gain {per} against the fund's size. Dots mark where it is halved and gone."
    yield from pictures("capacity", caption, partial(capacity_curves, curves, limits), limits.index)
    columns = {"gain": ("Gain without impact", spec)}
    columns |= {"halved": ("Halved at", ",.0f"), "gone": ("Gone at", ",.0f")}
    table = table_of("capacity-limits", limits, columns)
    rows = [
        [*row[:2], *("n/a" if math.isnan(size) else money(size) for size in sizes)]
        for row, sizes in zip(table.rows, limits[["halved", "gone"]].to_numpy(), strict=True)
    ]
    yield replace(table, rows=rows)
    columns = {"capital": ("Size", ",.0f"), "gain": ("Gain", spec)}
    yield replace(table_of("capacity", curves, columns), on_page=False)
