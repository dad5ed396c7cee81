"""The report's section on where each strategy's gain came from, and its first page's sentence."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from sdbt.analysis.attribution import main_parts, parts_of
from sdbt.analysis.measures import NO_GAIN
from sdbt.analysis.results import Results
from sdbt.report.document import Block, Paragraph, Picture, SectionHeading, Table, formatted
from sdbt.report.figures.attribution import gain_bars
from sdbt.text import counted, in_words
from sdbt.walkforward.contributions import FIGURES

_NAMED = 3  # in a sentence or a cell
_MOST_BARS = 12
_UNSEEN = 5e-5  # prints as 0.00%
_SPLIT = ["allocation", "selection"]


def attribution_sentence(run: Results, name: str) -> str:
    """The largest parts of a strategy's gain, which add up to it. Empty if it has none."""
    if name not in run.attribution.index:
        return ""
    parts, gain = main_parts(run.attribution, name), run.summary.at[name, "gain"]
    figures = _credited(parts)
    sizes = figures.abs()
    largest = figures[sizes[sizes >= _UNSEEN].nlargest(_NAMED).index]
    if largest.empty:
        return ""
    named = [f"{part} gave {points:z.2f}" for part, points in _points(largest).items()]
    ending = ", by departures from the benchmark's weights." if _is_split(parts) else "."
    if rest := round(_points(gain) - _points(largest).sum(), 2):
        named.append(f"all else {rest:.2f}")
    return f"Of its {_points(gain):z.2f} points a year, {in_words(named)}{ending}"


def attribution_section(run: Results, leader: str | None) -> Iterator[Block]:
    """A table of all strategies, and a figure of the `leader`, or else of the highest gain."""
    table, gains = run.attribution, run.summary["gain"].drop("benchmark").dropna()
    if gains.empty and run.metadata.whole_years:
        return
    yield SectionHeading("Where the gain came from")
    if gains.empty:
        yield Paragraph("The gain is attributed by whole calendar years, and this run has none.")
    if lacking := [name for name in gains.index if name not in table.index]:
        whose = "This run was" if table.empty else f"The run of {in_words(lacking)} was"
        yield Paragraph(
            f"{whose} made by an earlier release, which stored nothing of the assets' returns. "
            "Run the backtest again for an attribution."
        )
    if table.empty:
        return
    gains = gains.drop(lacking)
    text = (
        "A holding contributes its weight times its lead over the benchmark, even at the "
        "benchmark's own weight. Figures are a year."
    )
    main = {name: main_parts(table, name) for name in gains.index}
    # NaN where the benchmark's weights are unknown, or there is only one group.
    split = pd.concat(main)[_SPLIT].groupby(level=0).sum(min_count=1).reindex(gains.index)
    if has_split := split.notna().any(axis=None):
        text += (
            " Allocation comes from weighting groups otherwise than the benchmark does, and "
            "selection from the choice within them. The table ranks groups by their sum. The rest "
            "is cash, costs, and the benchmark's departure from its own weights."
        )
        split = split.assign(rest=gains - split.sum(axis=1, skipna=False))
    elif table.loc[table["kind"] == "group", "allocation"].notna().any():
        text += " For allocation and selection, name a file with groups in [constraints]."
    elif (table["kind"] == "group").any():
        text += " Allocation and selection need benchmark_weights for all of these years."
    yield Paragraph(text)
    yield _table(table, main, (split if has_split else split[[]]).assign(gain=gains))
    name = leader if leader and leader in gains.index else gains.idxmax()
    caption = f"The parts of the gain a year, for {name}."
    yield Picture("attribution", caption, partial(gain_bars, _bars(table, name)))


def _is_split(parts: pd.DataFrame) -> bool:
    return bool(parts[_SPLIT].notna().all(axis=None))


def _credited(parts: pd.DataFrame) -> pd.Series:
    """Each part's allocation plus selection where those are known, or else its contribution."""
    return parts[_SPLIT].sum(axis=1) if _is_split(parts) else parts["contribution"]


def _points(figures: pd.Series) -> pd.Series:
    return (100 * figures).round(2)


def _table(table: pd.DataFrame, main: dict[str, pd.DataFrame], totals: pd.DataFrame) -> Table:
    """The data have a row for each part, and the page one for each strategy."""
    rows = []
    for name, figures in totals.iterrows():
        sizes = pd.concat([_credited(main[name]), parts_of(table, name, "other")["contribution"]])
        parts = sorted((size, part) for part, size in sizes.items())
        added = [f"{part} {size:.2%}" for size, part in parts[::-1][:_NAMED] if size >= _UNSEEN]
        lost = [f"{part} {size:.2%}" for size, part in parts[:_NAMED] if size <= -_UNSEEN]
        cells = ", ".join(added), ", ".join(lost)
        rows.append([name, *cells, *(formatted(figure, ".2%") for figure in figures)])
    header = ["Strategy", "Added most", "Lost most", *map(str.capitalize, totals)]
    columns = {figure: (figure.capitalize(), ".2%") for figure in FIGURES}
    data = table.set_index(["kind", "name"], append=True)
    return Table("attribution", data, columns, header, rows, text_columns=3)


def _bars(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """The largest parts in order, the sum of the smaller ones, and any that are no holdings."""
    parts, others = main_parts(table, name), parts_of(table, name, "other")
    if _is_split(parts):  # the first plot then has the sums that the table and the first page name
        parts = pd.concat([_credited(parts).rename("gain"), parts[_SPLIT]], axis=1)
        others = others.sum(axis=1).to_frame("gain")
    else:
        parts, others = parts[["contribution"]], others[["contribution"]]
    parts = parts.sort_values(parts.columns[0], ascending=False)
    if len(parts) > _MOST_BARS + 1:
        is_shown = parts.abs().max(axis=1).rank(method="first", ascending=False) <= _MOST_BARS
        rest = parts[~is_shown].sum().rename(counted(int((~is_shown).sum()), "other"))
        parts = pd.concat([parts[is_shown], rest.to_frame().T])
    others = others[(others.iloc[:, 0].abs() > NO_GAIN) | parts.empty]
    return pd.concat([parts, others])
