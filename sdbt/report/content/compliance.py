"""The report's section on whether the mandate was kept, and its first page's remark."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from sdbt.analysis.compliance import rules_record, tracking_record
from sdbt.analysis.notices import broke_mandate, limits_anything
from sdbt.analysis.results import Results
from sdbt.report.document import Block, Paragraph, SectionHeading, Table, formatted, table_of
from sdbt.text import counted, in_words

_MOST_ROWS = 15  # more are folded away
_MOST_NAMED = 5
_UNMEASURED = {
    "restricted": "the restricted list",
    "also_dominate": "the criterion against each further benchmark",
    "group_benchmarks": "the criterion for each group",
}


def tracking_remark(run: Results, name: str | None = None) -> str:
    """Says so if realised tracking error exceeded its cap: that of `name`, or else the worst."""
    record, traits = tracking_record(run), run.metadata.strategies
    bound_by_cap = [key for key in record.index if traits[key].optimised or traits[key].chooses]
    record = record.loc[bound_by_cap]
    excess = (record[["realised", "worst"]].max(axis=1) - record["cap"]).round(4)
    if (record := record[excess > 0]).empty:
        return ""
    if name not in record.index:
        name = (record["realised"] / record["cap"]).idxmax()
    cap, realised, worst, year = record.loc[name]
    spec = ".1%" if excess[name] >= 0.001 else ".2%"
    in_worst_year = ""
    if worst > realised and format(worst, spec) != format(realised, spec):
        in_worst_year = f", and {worst:{spec}} in {year:.0f}"
    remark = (
        f"The tracking error of {name} was {realised:{spec}}{in_worst_year}, against a cap of "
        f"{100 * cap:g}% that holds only in the window."
    )
    if others := len(record) - 1:
        remark += f" {counted(others, 'other strategy', 'other strategies')} exceeded a cap too."
    return remark


def mandate_section(run: Results) -> Iterator[Block]:
    """Nothing unless some strategy has a rule."""
    rules, tracking = rules_record(run), tracking_record(run)
    breaches, unmeasured = _breaches(run), _unmeasured(run)
    if rules.empty and tracking.empty and not (breaches or unmeasured):
        return
    yield SectionHeading("Was the mandate kept?")
    if breaches:
        yield Paragraph(f"Not always. It was broken by {in_words(breaches, _MOST_NAMED)}.")
    if len(rules):
        text = (
            "A rule bound if a trade ended at its limit. Its peak is the furthest that trades and "
            "drift then took it, which for a floor is the lowest. Rebalances into the benchmark "
            "are left out of this table."
        )
        if run._selection:
            text += " So is the drift in a holding period that the span cuts."
        if len(run.tranche_returns):
            text += " The rules apply to each tranche alone, so these are the tranches' figures."
        yield Paragraph(text)
        yield _rules_table(rules)
    if unmeasured:
        yield Paragraph(f"It is not measured how often these bound: {in_words(unmeasured)}.")
    if len(tracking):
        yield Paragraph(tracking_remark(run) or "A cap on tracking error holds only in the window.")
        columns = {"cap": ("Cap", ".2%"), "realised": ("Realised tracking error", ".2%")}
        if tracking["worst"].notna().any():
            columns |= {"worst": ("In the worst year", ".2%"), "year": ("That year", ".0f")}
        yield table_of("tracking-error", tracking, columns)


def _breaches(run: Results) -> list[str]:
    """Each strategy that broke its mandate, counting the rebalances into the benchmark too."""
    counts = broke_mandate(run.solves).groupby(run.solves["strategy"], sort=False)
    return [
        f"{name} at {broken.sum():,} of {counted(len(broken), 'rebalance')}"
        for name, broken in counts
        if broken.any() and limits_anything(run.metadata.mandates[name])
    ]


def _unmeasured(run: Results) -> list[str]:
    """The rules in force that have no level to set beside a limit."""
    mandates = run.metadata.mandates.values()
    found = [words for key, words in _UNMEASURED.items() if any(getattr(m, key) for m in mandates)]
    if any("also" in entry for entry in run.metadata.strategy_tables):
        found.append("any further criterion that a strategy adds")
    return found


def _rules_table(rules: pd.DataFrame) -> Table:
    counts = ["rebalances", "bound", "broken"] if rules["broken"].any() else ["rebalances", "bound"]
    columns = {key: (key.capitalize(), ",.0f") for key in counts}
    columns |= {"limit": ("Limit", "plain"), "peak": ("Peak", "plain")}
    folded_as = "Every rule" if len(rules) > _MOST_ROWS else ""
    table = table_of("mandate", rules, columns, folded_as)
    rows = []
    for cells, rule in zip(table.rows, rules.itertuples(), strict=True):
        spec = ".2%" if rule.is_share else ",.4g"
        rows.append([*cells[:-2], formatted(rule.limit, spec), formatted(rule.peak, spec)])
    return replace(table, rows=rows)
