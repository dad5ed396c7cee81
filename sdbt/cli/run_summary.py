"""What the terminal shows of a backtest, while it runs and when it is done."""

from pathlib import Path

import pandas as pd
from rich.progress import Progress, TaskID

from sdbt.analysis.charges import net_of
from sdbt.analysis.findings import Basis, gains_of, tranche_record
from sdbt.analysis.measures import too_thin
from sdbt.analysis.notices import (
    caveats,
    cross_check_sentence,
    excess_or_total,
    ruin_sentences,
    solve_counts_sentence,
)
from sdbt.analysis.periods import (
    DateRange,
    gain_format,
    is_dated,
    partial_years,
    reporting_scale,
    ruin_dates,
    survivors,
    year_span,
)
from sdbt.analysis.results import Results
from sdbt.analysis.robustness import gain_ranges
from sdbt.analysis.studies import EXPOSURES, exposures
from sdbt.analysis.tranches import tranched
from sdbt.cli.terminal import notice, number, print_table, say
from sdbt.jobs.backtest import Observer
from sdbt.text import counted, shell_word
from sdbt.walkforward.manifest import RobustnessSpan

_ANNUAL = {
    "mean": ("mean", ".2%"),
    "t_stat": ("t", ".2f"),
    "ce": ("CE", ".2%"),
    "cvar": ("CVaR", ".2%"),
}
_DRAWDOWN = {"max_drawdown": ("drawdown", ".2%"), "calmar": ("Calmar", ".3f")}
_PATH = {
    "total_return": ("total return", ",.2%"),
    **_DRAWDOWN,
    "sharpe": ("Sharpe", ".2f"),
    "volatility": ("volatility", ".2%"),
}
_PER_PERIOD = {
    "period_mean": ("mean", ".3%"),
    "period_sd": ("sd", ".3%"),
    "period_sharpe": ("Sharpe", ".3f"),
    "period_gain": ("gain", ".3%"),
}
_UNDATED_PATH = {key: _PATH[key] for key in ("total_return", "max_drawdown")}


class ShownProgress(Observer):
    """Shows a backtest's notices, and a progress bar for each of its stages."""

    def __init__(self, bar: Progress) -> None:
        self._bar = bar
        self._stages: dict[str, TaskID] = {}

    def notice(self, message: str) -> None:
        notice(message)

    def progress(self, stage: str, done: int, total: int) -> None:
        if stage not in self._stages:
            self._stages[stage] = self._bar.add_task(stage, total=total)
        self._bar.update(self._stages[stage], completed=done)


def show_run(run: Results, folder: Path, said: tuple[str, ...]) -> None:
    """Print a finished run's tables and caveats, but for the caveats already `said`."""
    _show_measures(run)
    _show_tranches(run)
    if len(table := exposures(run)):
        title = "Exposure, as a share of net wealth: after each rebalance, and its peak after drift"
        if tranched(run):
            title += ", in single tranches"
        _show_table(table, title, {key: (name, ",.1%") for key, name in EXPOSURES.items()})
    if study := run.metadata.robustness:
        _show_robustness(run, study, folder)
    for sentence in ruin_sentences(run):
        say(sentence, wrap=True)
    windows = counted(run.solves["date"].nunique(), "window")
    for sentence in (f"{windows}. {solve_counts_sentence(run)}", cross_check_sentence(run)):
        if sentence:
            say(sentence, wrap=True)
    for sentence in (caveat for caveat in caveats(run) if caveat not in said):
        say(sentence, wrap=True)
    if stale := sorted(report.name for report in folder.glob("report.*")):
        notice(f"Out of date, from the run that this one replaced: {', '.join(stale)}.")
    notice(f"Stored in {folder}. For the report, run: sdbt report {shell_word(str(folder))}")


def _show_measures(run: Results) -> None:
    """Print a table for the whole calendar years, and one for all periods if those differ."""
    years, net = run.metadata.whole_years, net_of(run)
    if years:
        span = year_span(years)
        title = f"Out of sample, {span}: annual {excess_or_total(run)} returns{net}"
        columns = {key: _ANNUAL[key] for key in _ANNUAL if key not in too_thin(len(run.annual))}
        _show_table(run.summary, title, columns if partial_years(run) else columns | _DRAWDOWN)
    whole_run = f"Out of sample, {DateRange.of(run.returns.index)}"
    if partial_years(run):
        _show_table(run.summary, f"{whole_run}: every period{net}", _PATH)
    if not is_dated(run):
        _show_table(
            run.summary, f"{whole_run}: returns per period{net}", _PER_PERIOD | _UNDATED_PATH
        )


def _show_tranches(run: Results) -> None:
    names = [name for name in tranched(run) if name in survivors(run)]
    if not names or "benchmark" in ruin_dates(run):
        return
    years = run.metadata.whole_years
    basis: Basis = "annual" if years else "total"
    records = pd.concat({name: tranche_record(run, name, basis) for name in names})
    gains = records["gain"].groupby(level=0, sort=False)
    table = gains.agg(least="min", most="max").assign(fund=gains_of(run, run.returns[names], basis))
    unit = f"a year in {year_span(years)}" if years else "in total return"
    count = run.metadata.settings.backtest.tranches
    title = f"Gain over the benchmark, {unit}: the fund, and its {count} tranches"
    _show_table(table, title, {key: (key, ".2%") for key in ("fund", "least", "most")})


def _show_robustness(run: Results, study: RobustnessSpan, folder: Path) -> None:
    span = year_span(study.years) if is_dated(run) else f"rows {study.start} to {study.end}"
    ranges = gain_ranges(run.robustness)
    columns = {key: (key, gain_format(run)) for key in ("least", "median", "most")}
    columns |= {"tried": ("set-ups", ",.0f"), "ahead": ("ahead", ",.0f")}
    if ranges["ruined"].any():
        columns["ruined"] = ("ruined", ",.0f")
    title = f"Robustness study, {span}: mean gain over the benchmark, {reporting_scale(run).unit}"
    _show_table(ranges, title, columns)
    say(f"Each set-up is a row of {folder / 'tables' / 'robustness.csv'}")


def _show_table(table: pd.DataFrame, title: str, columns: dict[str, tuple[str, str]]) -> None:
    say(title)
    say()
    print_table(
        ["strategy", *(heading for heading, _ in columns.values())],
        (
            [str(name), *(number(row[key], spec) for key, (_, spec) in columns.items())]
            for name, row in table.iterrows()
        ),
    )
    say()
