"""A backtest from start to finish: solve, cross-check, simulate, store."""

from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from sdbt.analysis.robustness import robustness_table
from sdbt.errors import SdbtError
from sdbt.execution.cross_check import cross_check, windows_to_check
from sdbt.execution.solving import solve_remaining
from sdbt.jobs.run import Run
from sdbt.storage.folder import RunFolder
from sdbt.storage.journal import Journal
from sdbt.storage.manifest import describe_run
from sdbt.text import counted
from sdbt.walkforward.ledger import make_ledger
from sdbt.walkforward.own_solves import own_solves
from sdbt.walkforward.prepare import Prepared
from sdbt.walkforward.solves import Key, Solve


class Observer:
    """Told how a backtest is going. This one keeps quiet."""

    def notice(self, message: str) -> None:
        pass

    def progress(self, stage: str, done: int, total: int) -> None:
        pass


def run_backtest(
    prepared: Prepared,
    out: Path | None,
    observer: Observer,
    jobs: int | None = None,
    scheduler: str | None = None,
    checks: int = 0,
) -> Run:
    """Without `out` nothing is written. A failed cross-check is recorded, not raised."""
    manifest = describe_run(prepared)
    own = _own_choices(prepared, observer)
    if out is None:
        return _compute(prepared, own, manifest, None, observer, jobs, scheduler, checks)
    folder = RunFolder(out)
    with folder.claimed(manifest):
        journal = Journal(folder.journal_path, prepared.study.fingerprint)
        if journal.discarded_other_work:
            observer.notice(
                f"The unfinished run in {out} had other settings or data: starting anew."
            )
        if journal.solves:
            observer.notice(
                f"Resuming {out}: {counted(len(journal.solves), 'solve')} done already."
            )
        try:
            run = _compute(prepared, own, manifest, journal, observer, jobs, scheduler, checks)
            folder.publish(run)
        except BaseException as stop:
            if journal.solves:
                stop.add_note(f"The work so far is kept in {out}. The same command resumes it.")
            raise
    return run


def require_agreement(run: Run) -> None:
    if failures := [check for check in run.manifest["cross_check"] if not check["agrees"]]:
        first = failures[0]
        if first["difference"] is None:
            detail = "one says {}, the other {}".format(*first["statuses"])
        else:
            detail = f"the optima are {first['difference']:.2g} benchmark standard deviations apart"
        raise SdbtError(
            f"the cross-check failed in {counted(len(failures), 'solve')}, first for "
            f"{first['strategy']} on {first['date']}: {detail}. Treat this run as unconfirmed."
        )


def _own_choices(prepared: Prepared, observer: Observer) -> dict[Key, Solve]:
    keys, choices = prepared.study.keys(own=True), {}
    for solve in own_solves(prepared.study, prepared.own, keys):
        choices[solve.key] = solve
        observer.progress("Your own strategies", len(choices), len(keys))
    return choices


def _compute(
    prepared: Prepared,
    own: dict[Key, Solve],
    manifest: dict[str, Any],
    journal: Journal | None,
    observer: Observer,
    jobs: int | None,
    scheduler: str | None,
    checks: int,
) -> Run:
    study = prepared.study
    solves = journal.solves if journal else {}
    total = len(study.keys(own=False))
    observer.progress("Solving", len(solves), total)
    with closing(solve_remaining(study, solves, jobs, scheduler)) as batches:
        for batch in batches:
            if journal:
                journal.append(batch)
            observer.progress("Solving", len(solves), total)
    keys = windows_to_check(study, checks)
    comparisons = []
    for comparison in cross_check(study, solves, keys):
        comparisons.append(asdict(comparison))
        observer.progress("Cross-checking", len(comparisons), len(keys))
    manifest = manifest | {"complete": True, "cross_check": comparisons}
    solves = solves | own
    ledger = make_ledger(study, solves, manifest, prepared.factors)
    if study.grid:
        ledger = replace(ledger, robustness=robustness_table(study, study.grid, solves))
    return Run(**vars(ledger))
