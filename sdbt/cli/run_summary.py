"""What the terminal shows of a backtest, while it runs and when it is done."""

import shlex
from pathlib import Path

from rich.progress import Progress, TaskID

from sdbt.analysis.record import caveats, cross_check_sentence, solve_counts_sentence
from sdbt.analysis.run import Run
from sdbt.cli.terminal import notice, number, print_table, say
from sdbt.jobs.backtest import Observer
from sdbt.text import counted

_COLUMNS = {
    "mean": ("mean", ".2%"),
    "t_stat": ("t", ".2f"),
    "ce": ("CE", ".2%"),
    "cvar": ("CVaR", ".2%"),
    "max_drawdown": ("drawdown", ".2%"),
    "calmar": ("Calmar", ".3f"),
}


class ShownProgress(Observer):
    def __init__(self, bar: Progress) -> None:
        self._bar = bar
        self._stages: dict[str, TaskID] = {}

    def notice(self, message: str) -> None:
        notice(message)

    def progress(self, stage: str, done: int, total: int) -> None:
        if stage not in self._stages:
            self._stages[stage] = self._bar.add_task(stage, total=total)
        self._bar.update(self._stages[stage], completed=done)


def show_run(run: Run, folder: Path) -> None:
    years, config = run.manifest["whole_years"], run.manifest["config"]
    if years:
        cost = config["backtest"]["cost_bps"]
        say(
            f"Out of sample, {years[0]}-{years[-1]}: annual "
            f"{'excess' if config['data']['risk_free'] else 'total'} returns"
            + (f", net of {cost:g} bps a trade" if cost else "")
        )
        say()
        print_table(
            ["strategy", *(title for title, _ in _COLUMNS.values())],
            (
                [str(name), *(number(row[key], spec) for key, (_, spec) in _COLUMNS.items())]
                for name, row in run.summary.iterrows()
            ),
        )
    else:
        first, last = run.returns.index[[0, -1]].date
        totals = (1 + run.returns.drop(columns="risk_free")).prod() - 1
        rows = ([str(name), f"{total:.2%}"] for name, total in totals.items())
        print_table(["strategy", f"total return, {first} to {last}"], rows)
    say()
    windows = counted(run.solves["date"].nunique(), "window")
    for sentence in (f"{windows}. {solve_counts_sentence(run)}", cross_check_sentence(run)):
        if sentence:
            say(sentence, wrap=True)
    for sentence in caveats(run):
        say(sentence, wrap=True)
    if stale := sorted(report.name for report in folder.glob("report.*")):
        notice(f"Out of date, from the run that this one replaced: {', '.join(stale)}.")
    notice(f"Stored in {folder}. For the report, run: sdbt report {shlex.quote(str(folder))}")
