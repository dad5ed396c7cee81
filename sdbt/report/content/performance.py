"""Report sections on out-of-sample performance: summary, growth, holdings, spreads and years."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from sdbt.analysis import studies
from sdbt.analysis.charges import costs_charged, has_costs, has_fees
from sdbt.analysis.findings import gains_by_part
from sdbt.analysis.measures import too_thin
from sdbt.analysis.notices import has_rate
from sdbt.analysis.periods import DateRange, format_period, is_dated, ruin_dates
from sdbt.analysis.results import Results
from sdbt.report.document import (
    Block,
    Paragraph,
    Picture,
    SectionHeading,
    Table,
    pictures,
    table_of,
    years_in_words,
)
from sdbt.report.figures import heat_maps, time_series
from sdbt.report.figures.sensitivity import sweep_figure
from sdbt.report.figures.time_series import WealthSeries
from sdbt.text import counted

ANNUAL = {"mean": ("Mean", ".2%"), "t_stat": ("t", ".2f"), "ce": ("CE", ".2%")}
_TAIL = {"cvar": ("CVaR", ".2%"), "mean_cvar": ("Mean/CVaR", ".3f")}
_TRADING = {"turnover": ("Turnover", ",.0%"), "break_even_bps": ("Break-even, bps", ",.0f")}
_PATH = {
    "max_drawdown": ("Drawdown", ".2%"),
    "calmar": ("Calmar", ".3f"),
    "sharpe": ("Sharpe", ".2f"),
    "sortino": ("Sortino", ".2f"),
    "volatility": ("Volatility", ".2%"),
    "beta": ("Beta", ".2f"),
    "tracking_error": ("Tracking error", ".2%"),
    "holdings": ("Holdings", ".1f"),
}
_PER_PERIOD = {
    "period_mean": ("Mean return", ".3%"),
    "period_sd": ("SD", ".3%"),
    "period_sharpe": ("Sharpe", ".3f"),
    "period_cvar": ("CVaR", ".2%"),
    "period_gain": ("Gain", ".3%"),
    "period_tracking_error": ("Tracking error", ".3%"),
    "period_turnover": ("Turnover", ".1%"),
}
_SPREAD = ANNUAL | {"p_value": ("One-sided p", "p-value")}
_LARGEST_TOTAL = 10  # a total return of over 1,000% is easier to read as a multiple
_DRAWDOWN_ROWS = 24
_WEIGHTS_SHOWN = 8
_SERIES_ACROSS = 10


def ruin_labels(run: Results) -> dict[str, str]:
    return {name: f"{name} (ruined {format_period(at)})" for name, at in ruin_dates(run).items()}


def with_total(summary: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, tuple[str, str]]]:
    """The summary and its column for the whole run's growth: a percentage, or else a multiple."""
    if summary["total_return"].max() < _LARGEST_TOTAL:
        return summary, {"total_return": ("Total return", ".2%")}
    return summary.assign(value=1 + summary["total_return"]), {"value": ("Final wealth", ",.1f")}


def summary_section(run: Results) -> Iterator[Block]:
    summary, total = with_total(run.summary)
    years = run.metadata.whole_years

    def table(name: str, columns: dict[str, tuple[str, str]]) -> Table:
        defined = {key: columns[key] for key in columns if summary[key].notna().any()}
        labels, thin = ruin_labels(run), too_thin(len(years))
        return table_of(name, summary, defined or columns, labels=labels, data_only=thin)

    yield SectionHeading("Summary")
    if years:
        notes = [f"By calendar year, over {years_in_words(years)}."]
        if has_rate(run):
            notes.append("The mean and CE are of excess returns.")
        if has_costs(run) or has_fees(run):
            notes.append(f"Costs: {costs_charged(run)}.")
        if has_costs(run) and has_fees(run):
            notes.append("Returns before costs are still after fees.")
        gross = {"gross_mean": ("Mean before costs", ".2%")} if has_costs(run) else {}
        yield Paragraph(" ".join(notes))
        yield table("annual-summary", ANNUAL | _TAIL | gross | _TRADING)
    ratios = "Sharpe, Sortino and beta are" if is_dated(run) else "Beta is"
    span = f"Over every period, from {DateRange.of(run.returns.index)}."
    yield Paragraph(f"{span} {ratios} of excess returns." if has_rate(run) else span)
    yield table("growth-and-risk", total | _PATH)
    if not years:
        periods = counted(len(run.returns), f"{run.metadata.data.frequency or ''} period".strip())
        means = (
            "The mean return includes the risk-free rate, and the gain is that mean less the "
            "benchmark's. Sharpe is of excess returns."
            if has_rate(run)
            else "The gain is the mean return less the benchmark's."
        )
        yield Paragraph(f"Per period and not annualised, over {periods}. {means}")
        yield table("per-period", _PER_PERIOD)


def growth_section(run: Results) -> Iterator[Block]:
    series = WealthSeries(run)
    benchmark = time_series.multiple(series.wealth["benchmark"].fillna(0).iloc[-1])
    yield SectionHeading("Growth and drawdowns")
    caption = (
        "The value of 1 invested, on a log scale, with the final value at the right. The "
        f"benchmark, in grey, ends at {benchmark}."
    )
    yield from pictures("growth", caption, partial(time_series.growth, series), run.gross)
    if "benchmark" not in series.ruined and len(run.returns) > 1:
        caption = (
            f"Did the gain last? The compound return {series.lookback}, less the benchmark's. At "
            "the right is the share of the time for which it was positive."
        )
        draw = partial(time_series.rolling_gain, series)
        yield from pictures("rolling-gain", caption, draw, run.gross)
    caption = "Drawdowns: each strategy in blue with its worst at the right, the benchmark in grey."
    yield from pictures("drawdowns", caption, partial(time_series.drawdowns, series), run.gross)
    count = min(max(_DRAWDOWN_ROWS // series.wealth.shape[1], 1), 5)
    if len(falls := studies.worst_drawdowns(run, count)):
        dates = {key: (key.replace("_", " ").capitalize(), "text") for key in falls.columns[:-1]}
        table = table_of("drawdowns", falls, dates | {"depth": ("Depth", ".1%")})
        yield replace(table, on_page=False)


def holdings_section(run: Results) -> Iterator[Block]:
    held = heat_maps.AverageWeights(run)
    averaged = ""
    if held.columns.duplicated().any():
        averaged = f", averaged {'by year' if held.by_year else 'over neighbouring rebalances'}"
    caption = (
        f"Weights after each rebalance{averaged}: each strategy's most held assets in order, and "
        "the sum of any others in grey."
    )
    if held.has_shorts:
        caption += " Short sales are red."
    yield SectionHeading("Holdings")
    if len(run.tranche_returns):
        yield Paragraph(
            "Weights and counts of holdings are the whole fund's. They include the tranches that "
            "were not renewed that day, and which may have drifted past a limit."
        )
    yield from pictures("holdings", caption, partial(heat_maps.holdings, held), run.gross)
    if len(weights := studies.latest_weights(run)):
        yield SectionHeading("The latest weights", level=3)
        yield _weights_table(weights)
    if len(table := studies.exposures(run)):
        yield SectionHeading("Exposure", level=3)
        text = (
            "Shares of net wealth. Gross is longs plus shorts, net is longs less shorts, and the "
            "rest of 100% is cash. The means are just after rebalances, where the limits bind. The "
            "peaks are the most that drift led to in any period, before any ruin."
        )
        if len(run.tranche_returns):
            text += " They are of single tranches, and the whole fund's peaks are no higher."
        yield Paragraph(text)
        columns = {key: (name.capitalize(), ",.1%") for key, name in studies.EXPOSURES.items()}
        yield table_of("exposure", table, columns)


def _weights_table(weights: pd.DataFrame) -> Table:
    """The data have a row for each position, and the page one for each strategy."""
    rows = []
    for (name, date), held in weights["weight"].groupby(level=["strategy", "date"], sort=False):
        shown = _WEIGHTS_SHOWN if len(held) > _WEIGHTS_SHOWN + 1 else len(held)
        cells = [f"{asset} {weight:.1%}" for (*_, asset), weight in held[:shown].items()]
        if len(rest := held[shown:]):
            cells.append(f"and {rest.sum():z.1%} in {len(rest):,} others")
        rows.append([name, format_period(date), ", ".join(cells)])
    data = weights.rename(index=format_period, level="date")
    header = ["Strategy", "Rebalance", "Largest positions"]
    return Table("latest-weights", data, {"weight": ("Weight", ".1%")}, header, rows, 3)


def sweep_section(run: Results) -> Iterator[Block]:
    """Results against epsilon, for strategies that differ in nothing else."""
    if families := studies.sweeps(run):
        swept = [name for family in families.values() for name in family.index]
        gains = studies.gains_from_relaxing(run)
        baselines = list(gains.loc[gains.index.isin(swept), "versus"].unique())
        caption = "Out-of-sample results against epsilon."
        if has_rate(run):
            caption += " Only the mean is of excess returns."
        yield SectionHeading("The sweep over epsilon")
        yield Picture("sweep", caption, partial(sweep_figure, run.summary, families, baselines))


def spreads_section(run: Results) -> Iterator[Block]:
    thin = too_thin(len(run.annual))

    def table(name: str, pairs: pd.DataFrame) -> Table:
        return table_of(name, pairs.set_index("versus", append=True), _SPREAD, data_only=thin)

    previous = ", and from the strategy listed before" if len(run.spreads) > 1 else ""
    tests = "The years are too few for a t-test." if thin else "Each t-test takes its pair alone."
    yield SectionHeading("Spreads")
    yield Paragraph(f"Yearly differences in return from the benchmark{previous}. {tests}")
    spreads = run.spreads.sort_values("versus", key=lambda s: s != "benchmark", kind="stable")
    yield table("spreads", spreads)
    if len(relaxed := studies.gains_from_relaxing(run)):
        yield SectionHeading("Gains from relaxing dominance", level=3)
        yield table("gains-from-relaxing", relaxed)


def years_section(run: Results) -> Iterator[Block]:
    yield SectionHeading("Year by year")
    if "benchmark" not in ruin_dates(run) and len(parts := gains_by_part(run, "annual")):
        recent = ", and in the last ten" if parts.shape[1] > 2 else ""
        yield Paragraph(f"Mean annual gain over the benchmark in each half of the years{recent}.")
        yield table_of("gain-by-part", parts, {span: (span, ".2%") for span in parts})
    if (decades := studies.by_decade(run)).shape[1] > 1:
        table = table_of("decades", decades, {span: (span, ".1%") for span in decades})
        yield replace(table, on_page=False)
    caption = "Each year's gain over the benchmark, in points: blue is ahead, red is behind."
    draw = partial(heat_maps.annual_gains, run.annual)
    yield from pictures("annual-gains", caption, draw, run.gross)
    yield SectionHeading("Annual returns", level=3)
    titles = {name: name for name in run.annual if name != "risk_free"}
    if has_rate(run):
        titles["risk_free"] = "risk-free rate"
    for page, start in enumerate(range(0, len(titles), _SERIES_ACROSS), start=1):
        columns = {key: (titles[key], ".1%") for key in list(titles)[start:][:_SERIES_ACROSS]}
        name = f"years-{page}" if page > 1 else "years"
        yield table_of(name, run.annual, columns, folded_as="Every year")
