"""Report sections on the estimation windows: in-sample results, assets, scenarios and solves."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from sdbt.analysis import studies
from sdbt.analysis.measures import too_thin
from sdbt.analysis.notices import cross_check_sentence, excess_or_total, solve_counts_sentence
from sdbt.analysis.results import Results, merged_runs
from sdbt.analysis.tables import spreads_table
from sdbt.report.content.performance import ANNUAL
from sdbt.report.document import Block, Paragraph, Picture, SectionHeading, table_of
from sdbt.report.figures.time_series import eligible_figure
from sdbt.text import counted, in_words

_SCENARIOS = {
    "scenarios": ("Rows, mean", ",.1f"),
    "mean_effective": ("Effective, mean", ",.1f"),
    "least_effective": ("Effective, least", ",.1f"),
}
_IMPLIED = {"implied_failed": ("Windows with no implied probabilities", ",.0f")}


def windows_section(run: Results) -> Iterator[Block]:
    yield SectionHeading("Assets and scenarios")
    by_run = [f"{label}: {_choice_of_assets(part)}" for label, part in merged_runs(run).items()]
    yield Paragraph(" ".join(by_run) or _choice_of_assets(run))
    if (run.solves.groupby("strategy")["eligible"].nunique() > 1).any():
        draw = partial(eligible_figure, studies.eligible_assets(run), run.returns.index[-1:])
        yield Picture("eligible", "Assets eligible at each rebalance.", draw)
    record = studies.scenario_record(run)
    sizes = record[list(_SCENARIOS)]
    is_alike = (sizes.nunique() == 1).all() and not record["implied_failed"].any()
    if is_alike and np.isclose(sizes.iat[0, 0], sizes.iat[0, 1]):
        yield Paragraph(
            f"Equally likely scenarios in a window, on average: {sizes.iat[0, 0]:,.0f}."
        )
        return
    text = (
        "Scenarios in a window. Their effective number is 1 over the sum of the squared "
        "probabilities: that of the rows if all are equally likely, and otherwise less."
    )
    if generated := _on_generated_scenarios(run):
        text += f" For {generated} it is of the strategy's own scenarios, whose number may differ."
    yield Paragraph(text)
    implied = any("implied" in entry for entry in run.metadata.strategy_tables)
    yield table_of("scenarios", record, _SCENARIOS | _IMPLIED if implied else _SCENARIOS)


def _on_generated_scenarios(run: Results) -> str:
    traits = run.metadata.strategies
    return in_words([name for name in traits if traits[name].generated_scenarios])


def _choice_of_assets(run: Results) -> str:
    fewest, most, total = studies.asset_counts(run)
    assets = counted(total, "asset")
    if fewest == total == 1:
        return "The one asset was always eligible."
    if fewest == total:
        return f"Every rebalance could choose from all {assets}."
    if fewest == most:
        return f"Every rebalance could choose from {most:,} of the {assets}."
    return f"A rebalance could choose from {fewest:,} to {most:,} of the {assets}."


def in_sample_section(run: Results) -> Iterator[Block]:
    moments, annual = studies.in_sample_moments(run), studies.in_sample_annual(run)
    columns = {"mean": ("Mean", ".3%"), "sd": ("SD", ".3%"), "skew": ("Skewness", ".3f")}
    text = "Moments per period of the returns in a window, averaged over windows."
    if not annual.empty:
        spreads = spreads_table(annual).set_index("versus", append=True)
        levels = studies.annual_statistics(annual).assign(versus="")
        levels = levels.set_index("versus", append=True)
        moments = moments.join(pd.concat([levels, spreads]).add_prefix("annual_"))
        for key, (title, spec) in ANNUAL.items():
            columns[f"annual_{key}"] = (f"Annual {title.replace('Mean', 'mean')}", spec)
        text += (
            f" The annual figures are {excess_or_total(run)} returns, from each January portfolio "
            "in the year that formed it."
        )
    if run.solves.groupby("strategy")["benchmark_mean"].mean().nunique() > 1:
        text += (
            f" The strategies' windows differ. The benchmark's row is from those of "
            f"{run.gross.columns[0]}, and every other row from its own strategy's."
        )
    if generated := _on_generated_scenarios(run):
        text += (
            f" The portfolios of {generated} were chosen on generated or moved scenarios. They are "
            "measured here on the window's real rows, where they need not meet their criteria."
        )
    kinds = {label: part.metadata.optimised_returns for label, part in merged_runs(run).items()}
    optimised = run.metadata.optimised_returns
    if len(set(kinds.values())) > 1:
        optimised = "excess or total"
        text += f" The moments are of {', '.join(f'{kinds[k]} returns in {k}' for k in kinds)}."
    yield SectionHeading("In sample")
    yield Paragraph(
        f"Hindsight, which no investor could have earned: {optimised} returns, before costs. {text}"
    )
    thin = [f"annual_{key}" for key in too_thin(len(annual))]
    yield table_of("in-sample", moments, columns, data_only=thin)


def choices_section(run: Results) -> Iterator[Block]:
    if "chosen" not in run.solves:
        return
    counts = studies.choice_counts(run)
    yield SectionHeading("What was chosen")
    yield Paragraph(
        "How often each candidate was taken, on its record up to that rebalance. Ties and the "
        "first rebalance go to the first listed. Candidates that were never taken are left out."
    )
    columns = {"rebalances": ("Rebalances", ",.0f"), "share": ("Share", ".0%")}
    yield table_of("choices", counts, columns | {"latest": ("Latest choice", "yes/no")})


def solves_section(run: Results) -> Iterator[Block]:
    if (record := studies.solver_record(run)).empty:
        return
    sizes = {
        "violation": ("Largest violation", ".0e"),
        "median_gap": ("Median gap", ".1%"),
        "worst_gap": ("Worst gap", ".1%"),
    }
    counts = [key for key in record.columns.drop(list(sizes)) if record[key].any()]
    yield SectionHeading("How the solves went")
    yield Paragraph(f"{solve_counts_sentence(run)} {cross_check_sentence(run)}".strip())
    if counts == ["optimal"]:
        yield Paragraph(
            f"The largest violation of a constraint was {record['violation'].max():.0e}."
        )
        return
    yield Paragraph(
        "Windows by status. The gap is the objective's distance to its bound, over that bound."
    )
    columns = {key: (key.replace("_", " ").capitalize(), ",.0f") for key in counts}
    yield table_of("solves", record, columns | sizes)
    misses = run.solves.get("nearest_miss")  # runs of earlier releases lack it
    if misses is not None and misses.notna().any():
        yield Paragraph(
            "Where a first-order search found no portfolio, the nearest had a violation of "
            f"{misses.median():.1e} at the median, and at most {misses.max():.1e}."
        )
