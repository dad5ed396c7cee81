"""All the solves of a study, wherever they run, and whatever becomes of a worker."""

from concurrent.futures import BrokenExecutor
from contextlib import closing

from sdbt.errors import SdbtError
from sdbt.execution.tasks import remaining_tasks
from sdbt.execution.workers import Batches, run_here, run_in_processes
from sdbt.walkforward.solves import Key, Solve
from sdbt.walkforward.study import Study

_MOST_WORKER_DEATHS = 3


def solve_remaining(
    study: Study, done: dict[Key, Solve], jobs: int | None, scheduler: str | None
) -> Batches:
    """Adds each new batch of solves to `done`, and yields it."""
    for _ in range(_MOST_WORKER_DEATHS):
        try:
            with closing(_batches(study, done, jobs, scheduler)) as batches:
                for solves in batches:
                    done.update((solve.key, solve) for solve in solves)
                    yield solves
            return
        except BrokenExecutor:
            continue
    raise SdbtError(
        f"worker processes died {_MOST_WORKER_DEATHS} times, perhaps for lack of memory. "
        "Try fewer --jobs."
    )


def _batches(
    study: Study, done: dict[Key, Solve], jobs: int | None, scheduler: str | None
) -> Batches:
    tasks = list(remaining_tasks(study, done))
    if scheduler:
        from sdbt.execution.cluster import run_on_cluster

        return run_on_cluster(study, tasks, scheduler)
    from loky import cpu_count

    jobs = min(jobs or cpu_count(), sum(len(task.keys) for task in tasks))
    return run_in_processes(study, tasks, jobs) if jobs > 1 else run_here(study, tasks)
