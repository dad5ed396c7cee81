"""The parts of a report's first page that cover every strategy: the study, and the table."""

from collections.abc import Iterator

from sdbt.analysis.findings import Evidence, Leader
from sdbt.analysis.inference import Inference
from sdbt.analysis.periods import DateRange, gain_format, is_dated
from sdbt.analysis.results import Results, merged_runs
from sdbt.analysis.studies import asset_counts
from sdbt.analysis.tranches import tranched
from sdbt.report.content.appendix import limits_in_words
from sdbt.report.content.performance import ruin_labels, with_total
from sdbt.report.document import Table, table_of
from sdbt.text import counted, in_words

_MOST_ROWS = 10
_ANNUAL = {
    "growth": ("Growth a year", ".2%"),
    "gain": ("Gain a year", ".2%"),
    "gain_t_stat": ("t of gain", ".2f"),
    "information_ratio": ("Information ratio", ".2f"),
    "volatility": ("Volatility", ".1%"),
    "max_drawdown": ("Drawdown", ".1%"),
    "turnover": ("Turnover a year", ",.0%"),
}
_PER_PERIOD = {
    "period_gain": ("Gain a period", ".3%"),
    "period_sd": ("SD a period", ".2%"),
    "max_drawdown": ("Drawdown", ".1%"),
    "period_turnover": ("Turnover a period", ".1%"),
}
_OF_STRATEGIES_ALONE = ("gain", "p_value", "information", "turnover")


def study_in_words(run: Results, best: Leader | None) -> Iterator[str]:
    data, span = run.metadata.data, DateRange.of(run.returns.index)
    tests = f"It tests {counted(run.gross.shape[1], 'strategy', 'strategies')}"
    against = f"against the benchmark {data.benchmark}, out of sample from {span}"
    if runs := merged_runs(run):
        yield f"{tests} of {len(runs)} runs, each on its own assets and terms, {against}."
    else:
        yield f"{tests} on {_universe(run)} from {data.source} {against}."
        yield _schedule(run)
        yield _limits(run, best)
    yield "Unless marked otherwise, returns are total returns, after any costs."


def _universe(run: Results) -> str:
    fewest, most, total = asset_counts(run)
    if fewest == total:
        return counted(total, "asset")
    at_once = counted(most, "eligible asset")
    if fewest < most:
        at_once = f"{fewest:,} to {at_once}"
    return f"{at_once} at a time, of {total:,} in all,"


def _schedule(run: Results) -> str:
    def length(rows: int | None, months: int) -> str:
        return counted(rows, "row") if rows else counted(months, "month")

    backtest = run.metadata.settings.backtest
    frequency = run.metadata.data.frequency_in_words
    window = f"{length(backtest.window_periods, backtest.window_months)} of {frequency} returns"
    window = ("a growing window, at first " if backtest.expanding else "a window of ") + window
    if any({"window_months", "window_periods"} & set(x) for x in run.metadata.strategy_tables):
        window += ", unless a strategy has its own"
    every = length(backtest.rebalance_periods, backtest.rebalance_months)
    dates = run.solves["date"].nunique()
    if not (funds := tranched(run)):
        return f"Weights are set every {every} ({counted(dates, 'rebalance')}), on {window}."
    untranched = [name for name in run.gross if name not in funds]
    subject = f"Each strategy but {in_words(untranched)}" if untranched else "Each strategy"
    if len(funds) == 1:
        subject = funds[0]
    return (
        f"{subject} is a fund of {backtest.tranches} tranches, renewed in turn. A tranche's "
        f"weights are set every {every} ({counted(dates, 'date')} in all), on {window}."
    )


def _limits(run: Results, best: Leader | None) -> str:
    limits = {name: limits_in_words(rules) for name, rules in run.metadata.mandates.items()}
    name = best.name if best else run.gross.columns[0]
    if len(set(limits.values())) == 1:
        return f"Limits: {limits[name]}."
    return f"Limits differ by strategy. Those of {name}: {limits[name]}."


def shown_strategies(run: Results, best: Leader | None) -> list[str]:
    """The table's strategies: all of them, or if they are many the best and the worst."""
    if run.gross.shape[1] <= _MOST_ROWS:
        return list(run.gross)
    gains = best.gains if best else run.summary["total_return"]
    ranked = gains.reindex(run.gross.columns).sort_values(ascending=False, kind="stable").index
    return [*ranked[: _MOST_ROWS - 1], ranked[-1]]


def overview(evidence: Evidence, shown: list[str]) -> Table:
    """The table, whose gain is that of the findings. Its data have the summary's too."""
    run, best, inference = evidence.run, evidence.best, evidence.inference
    summary, total = with_total(run.summary.loc[["benchmark", *shown]])
    columns = list((_ANNUAL if run.metadata.whole_years else total | _PER_PERIOD).items())
    data_only = ["gain_t_stat"]
    if isinstance(inference, Inference):
        summary = summary.join(inference.table["p_value"])
        title = "Adjusted one-sided p" if len(inference.table) > 1 else "One-sided p"
        columns.insert(2, ("p_value", (title, "p-value")))
    else:
        data_only.append("information_ratio")
    if best and best.basis != "annual" and (is_dated(run) or best.basis == "total"):
        summary = summary.assign(whole_run_gain=best.gains)
        title = "Gain in total return" if best.basis == "total" else "Gain a year, whole run"
        columns.insert(1, ("whole_run_gain", (title, gain_format(run))))
        data_only += ["gain", "period_gain"]
    labels = ruin_labels(run)
    table = table_of("overview", summary, dict(columns), labels=labels, data_only=data_only)
    for k, key in enumerate((key for key, _ in columns if key not in data_only), start=1):
        if any(word in key for word in _OF_STRATEGIES_ALONE):
            table.rows[0][k] = ""
    return table
