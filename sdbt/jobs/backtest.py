"""A backtest from start to finish: solve, cross-check, simulate, store."""

from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from sdbt.analysis.robustness import robustness_table
from sdbt.data.survey import suspicions_in_use
from sdbt.errors import SdbtError
from sdbt.execution.cross_check import Checks, EngineComparison, remaining_checks, windows_to_check
from sdbt.execution.tasks import remaining_tasks
from sdbt.execution.workers import Remaining, run_tasks
from sdbt.jobs.run import Run
from sdbt.solvers.calls import solver_versions
from sdbt.spelling import option
from sdbt.storage.description import describe_run
from sdbt.storage.folder import RunFolder
from sdbt.storage.journal import Journal
from sdbt.text import counted
from sdbt.walkforward.ledger import ledger_fields, make_ledger
from sdbt.walkforward.manifest import CrossCheckRecord, Manifest
from sdbt.walkforward.prepare import PreparedBacktest, own_solves
from sdbt.walkforward.study import Solve, SolveKey


class Observer:
    """Receives a backtest's notices and progress. This base class ignores them."""

    def notice(self, message: str) -> None:
        pass

    def progress(self, stage: str, done: int, total: int) -> None:
        pass


def run_backtest(
    prepared: PreparedBacktest,
    out: Path | None,
    observer: Observer,
    jobs: int | None = None,
    scheduler: str | None = None,
    checks: Checks = 0,
) -> Run:
    """Runs the study, and stores it in `out` if given. A failed cross-check is only recorded."""
    manifest = describe_run(prepared)
    given = _own_choices(prepared, observer)
    compute = partial(_compute, prepared, given, manifest, observer, jobs, scheduler, checks)
    if out is None:
        return compute(journal=None)
    folder = RunFolder(out)
    with folder.claimed(manifest):
        journal = Journal(folder.journal_path, prepared.study.fingerprint)
        if journal.discarded_other_work:
            observer.notice(
                f"The unfinished run in {out} had other settings or data: starting anew."
            )
        if journal.solves:
            done = counted(len(journal.solves), "solve")
            if journal.comparisons:
                done += f" and {counted(len(journal.comparisons), 'cross-check')}"
            observer.notice(f"Resuming {out}: {done} done already.")
        try:
            run = compute(journal=journal)
            folder.publish(run)
        except BaseException as stop:
            if any(map(prepared.study.is_resumable, journal.solves)):
                stop.add_note(f"The work so far is kept in {out}. The same command resumes it.")
            raise
    return run


def require_agreement(run: Run) -> None:
    """Raises if the two engines disagreed in the run's cross-check."""
    if failures := [check for check in run.metadata.cross_check if not check.agrees]:
        first = failures[0]
        if "failed" in first.statuses:
            detail = (
                "an engine gave no answer, so nothing was compared. "
                f"If it may have run out of time, raise {option('time_limit')}"
            )
        elif first.difference is None:
            detail = "one says {}, the other {}".format(*first.statuses)
        else:
            detail = f"the optima are {first.difference:.2g} benchmark standard deviations apart"
        raise SdbtError(
            f"the cross-check failed in {counted(len(failures), 'solve')}, first for "
            f"{first.strategy} on {first.date}: {detail}. Treat this run as unconfirmed."
        )


def _own_choices(prepared: PreparedBacktest, observer: Observer) -> dict[SolveKey, Solve]:
    keys, choices = prepared.study.keys(own=True), {}
    for solve in own_solves(prepared.study, prepared.own, keys):
        choices[solve.key] = solve
        observer.progress("Your own strategies", len(choices), len(keys))
    return choices


def _compute(
    prepared: PreparedBacktest,
    given: dict[SolveKey, Solve],  # by users' own strategies
    manifest: Manifest,
    observer: Observer,
    jobs: int | None,
    scheduler: str | None,
    checks: Checks,
    journal: Journal | None,
) -> Run:
    study = prepared.study
    solves, compared = (journal.solves, journal.comparisons) if journal else ({}, {})

    def finish(
        stage: str, keys: list[SolveKey], done: dict[SolveKey, Any], remaining: Remaining
    ) -> None:
        count = len(done.keys() & keys)
        observer.progress(stage, count, len(keys))
        with closing(run_tasks(study, remaining, done, jobs, scheduler)) as batches:
            for batch in batches:
                if journal and (kept := [each for each in batch if study.is_resumable(each.key)]):
                    journal.append(kept)
                count += len(batch)
                observer.progress(stage, count, len(keys))

    finish("Solving", study.keys(own=False), solves, partial(remaining_tasks, study, solves))
    if keys := windows_to_check(study, checks):
        remaining = partial(remaining_checks, study, solves, keys, compared)
        finish("Cross-checking", keys, compared, remaining)
    results: list[Solve | EngineComparison] = [*solves.values(), *(compared[key] for key in keys)]
    manifest = msgspec.structs.replace(
        manifest,
        complete=True,
        solvers=solver_versions(call for result in results for call in result.calls),
        cross_check=[CrossCheckRecord(**compared[key].as_recorded()) for key in keys],
        largest_difference=max((compared[key].difference or 0.0 for key in keys), default=None),
    )
    solves = solves | given
    ledger = make_ledger(study, solves, manifest, prepared.factors)
    if study.grid:
        ledger = replace(ledger, robustness=robustness_table(study, study.grid, solves))
    used = {*ledger.weights["asset"].unique(), study.market.benchmark_name}
    caveats = [*manifest.data.caveats, *suspicions_in_use(prepared.suspicions, used)]
    data = ledger.manifest["data"] | {"caveats": caveats}
    ledger = replace(ledger, manifest=ledger.manifest | {"data": data})
    return Run(**ledger_fields(ledger))
