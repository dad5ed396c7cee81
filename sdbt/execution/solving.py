"""All the work of a study, wherever it runs, and whatever becomes of a worker."""

from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor
from contextlib import closing
from typing import Any

from sdbt.errors import SdbtError
from sdbt.execution.tasks import Work
from sdbt.execution.workers import Batches, run_here, run_in_processes
from sdbt.walkforward.solves import Key
from sdbt.walkforward.study import Study

Remaining = Callable[[], Iterable[Work]]

_MOST_WORKER_DEATHS = 3


def work_through(
    study: Study,
    remaining: Remaining,
    done: dict[Key, Any],
    jobs: int | None,
    scheduler: str | None,
) -> Batches:
    """Adds each new batch of results to `done`, and yields it. `remaining` leaves those out."""
    for _ in range(_MOST_WORKER_DEATHS):
        try:
            with closing(_batches(study, list(remaining()), jobs, scheduler)) as batches:
                for results in batches:
                    done.update((result.key, result) for result in results)
                    yield results
            return
        except BrokenExecutor:
            continue
    raise SdbtError(
        f"worker processes died {_MOST_WORKER_DEATHS} times, perhaps for lack of memory. "
        "Try fewer --jobs."
    )


def _batches(study: Study, tasks: list[Work], jobs: int | None, scheduler: str | None) -> Batches:
    if scheduler and tasks:
        from sdbt.execution.cluster import run_on_cluster

        return run_on_cluster(study, tasks, scheduler)
    from loky import cpu_count

    jobs = min(jobs or cpu_count(), sum(len(task.keys) for task in tasks))
    return run_in_processes(study, tasks, jobs) if jobs > 1 else run_here(study, tasks)
