"""The body of a report, in reading order."""

from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from sdbt.analysis import studies
from sdbt.analysis.inference import LEVEL, Inference, block_length, infer
from sdbt.analysis.periods import is_dated, reporting_scale
from sdbt.analysis.record import solver_record
from sdbt.analysis.results import Results
from sdbt.analysis.ruin import returns_until_ruin, rows_until_ruin, ruin_dates
from sdbt.analysis.tables import spreads_table
from sdbt.report import run_figures
from sdbt.report.appendix import appendix
from sdbt.report.document import Block, Heading, Paragraph, Picture, table_of
from sdbt.report.factor_section import factor_section
from sdbt.report.headline import headline
from sdbt.report.summary_section import ANNUAL, summary_section
from sdbt.report.windows_section import windows_section

_STRATEGIES_A_FIGURE = 30
_SPREAD = ANNUAL | {"p_value": ("One-sided p", "p-value")}


def report_blocks(run: Results) -> Iterator[Block]:
    inference = infer(run)
    yield Heading(run.manifest["config"]["title"], level=1)
    yield from map(Paragraph, headline(run, inference))
    yield from summary_section(run)
    yield from _paths(run)
    if isinstance(inference, Inference):
        yield from _significance(run, inference)
    if not run.annual.empty:
        yield from _spreads(run)
        yield from _sweep(run)
    yield from factor_section(run)
    if not run.annual.empty:
        yield from _years(run)
    yield from _dominance(run)
    yield from _in_sample(run)
    yield from windows_section(run)
    yield from _solves(run)
    yield from _annual_returns(run)
    yield from appendix(run)


def report_pictures(run: Results) -> Iterator[Picture]:
    """Every figure of the report, not yet drawn."""
    return (block for block in report_blocks(run) if isinstance(block, Picture))


def _paths(run: Results) -> Iterator[Block]:
    returns = returns_until_ruin(run).fillna(0)
    yield Heading("Growth, drawdowns and holdings")
    caption = "Growth net of costs. The legend is in order of final value, given in brackets."
    yield from _pictures(run, "growth", caption, partial(run_figures.growth, returns))
    caption = "Drawdowns: each strategy in blue, over the benchmark in grey."
    yield from _pictures(run, "drawdowns", caption, partial(run_figures.drawdown_panels, returns))
    averaged = run.solves["date"].nunique() > run_figures.MOST_REBALANCES_DRAWN
    over = "by year" if is_dated(run) else "over neighbouring rebalances"
    caption = f"Weights after each rebalance{f', averaged {over}' if averaged else ''}."
    weights = rows_until_ruin(run, run.weights)
    draw = partial(run_figures.holdings, weights, end=returns.index[-1], ruined=ruin_dates(run))
    yield from _pictures(run, "holdings", caption, draw)


def _significance(run: Results, inference: Inference) -> Iterator[Block]:
    (_, per), spec = reporting_scale(run), ".2%" if is_dated(run) else ".3%"
    yield Heading("Is the gain more than luck?")
    yield Paragraph(
        f"Net gain over the benchmark, {per}. The intervals come from a stationary bootstrap of "
        f"{inference.observations} {inference.unit} gains from {inference.span}, with a mean "
        f"block length of {block_length(inference.observations)}, and take each strategy alone. "
        "The last column allows for all the strategies in the table together (StepM), but not "
        "for any others that were tried on the same data."
    )
    columns = {"gain": ("Gain", spec), "low": ("95% from", spec), "high": ("to", spec)}
    yield table_of(
        inference.table, columns | {"significant": (f"Significant at {LEVEL:.0%}", "yes/no")}
    )


def _spreads(run: Results) -> Iterator[Block]:
    yield Heading("Spreads")
    yield Paragraph("Yearly differences in return. The p-values take each pair alone.")
    against_benchmark = run.spreads["versus"] == "benchmark"
    chain = run.spreads[~run.spreads.index.duplicated()]
    for title, spreads in (
        ("Each strategy against the one before it", chain),
        ("Against the benchmark", run.spreads[against_benchmark]),
        ("Gains over SSD or FSD from relaxing it", studies.gains_from_relaxing(run)),
    ):
        if len(spreads):
            yield Heading(title, level=3)
            yield table_of(spreads.set_index("versus", append=True), _SPREAD)


def _sweep(run: Results) -> Iterator[Block]:
    if families := studies.sweeps(run):
        swept = [name for family in families.values() for name in family.index]
        gains = studies.gains_from_relaxing(run)
        baselines = list(gains.loc[gains.index.isin(swept), "versus"].unique())
        draw = partial(run_figures.sweep, run.summary, families, baselines)
        yield Heading("The sweep over epsilon")
        yield Picture("sweep", "Out-of-sample results against epsilon.", draw)


def _years(run: Results) -> Iterator[Block]:
    decades = studies.by_decade(run)
    yield Heading("By decade and by year")
    yield Paragraph("Mean annual excess return, net of costs.")
    yield table_of(decades, {span: (span, ".1%") for span in decades})
    caption = "Annual gain over the benchmark: blue is ahead, red is behind."
    yield from _pictures(
        run, "annual-gains", caption, partial(run_figures.annual_gains, run.annual)
    )


def _annual_returns(run: Results) -> Iterator[Block]:
    if not run.annual.empty:
        yield Heading("Annual total returns")
    for _, years in run.annual.groupby(run.annual.index // 10):
        by_series = years.T.rename(columns=str).rename_axis("series")
        yield table_of(by_series, {year: (year, ".1%") for year in by_series})


def _dominance(run: Results) -> Iterator[Block]:
    realised = studies.realised_non_dominance(run)
    yield Heading("Did dominance last out of sample?")
    yield Paragraph(
        "Second-order non-dominance (SND) between each holding period's returns and the "
        "benchmark's. A period is within epsilon if its SND, at the strategy's own power, is "
        "no larger, and never after the strategy's ruin."
    )
    yield table_of(
        studies.non_dominance_table(run, realised),
        {
            "epsilon": ("Epsilon", "plain"),
            "within": ("Periods within", ".0%"),
            "mean_power_1": ("Mean SND, power 1", ".5f"),
            "mean_power_2": ("Mean SND, power 2", ".5f"),
            "in_one_asset": ("Periods in one asset", ".0%"),
        },
    )
    caption = "Out-of-sample SND by holding period: median, quartiles, and 5% to 95%."
    yield from _pictures(
        run, "non-dominance", caption, partial(run_figures.non_dominance_boxes, realised)
    )


def _in_sample(run: Results) -> Iterator[Block]:
    moments, annual = studies.in_sample_moments(run), studies.in_sample_annual(run)
    columns = {"mean": ("Mean", ".3%"), "sd": ("SD", ".3%"), "skew": ("Skewness", ".3f")}
    text = "Moments per period of the returns that were optimised, averaged over windows."
    if not annual.empty:
        spreads = spreads_table(annual).set_index("versus", append=True)
        levels = (
            studies.annual_statistics(annual).assign(versus="").set_index("versus", append=True)
        )
        moments = moments.join(pd.concat([levels, spreads]).add_prefix("annual_"))
        columns |= {
            f"annual_{k}": (f"Annual {t.replace('M', 'm')}", f) for k, (t, f) in ANNUAL.items()
        }
        text += " The annual figures apply each January portfolio to the year that formed it."
    yield Heading("In sample")
    yield Paragraph(f"{text} All this is hindsight: no investor could have earned it.")
    yield table_of(moments, columns)


def _solves(run: Results) -> Iterator[Block]:
    if (record := solver_record(run)).empty:
        return
    counts = record.columns.drop(["violation", "median_gap"])
    yield Heading("How the solves went")
    yield Paragraph(
        "Windows by status. The gap is the objective's distance to its bound, over that bound."
    )
    yield table_of(
        record,
        {key: (key.replace("_", " ").capitalize(), ",.0f") for key in counts}
        | {"violation": ("Largest violation", ".0e"), "median_gap": ("Median gap", ".1%")},
    )


def _pictures(
    run: Results, name: str, caption: str, draw: Callable[[list[str]], Figure]
) -> Iterator[Picture]:
    for page, start in enumerate(range(0, run.gross.shape[1], _STRATEGIES_A_FIGURE), start=1):
        names = list(run.gross)[start : start + _STRATEGIES_A_FIGURE]
        yield Picture(f"{name}-{page}" if page > 1 else name, caption, partial(draw, names))
