"""Running a backtest's tasks: in this process, in a pool of processes, or on a cluster."""

import multiprocessing
import os
import pickle
import shutil
import signal
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor
from contextlib import closing, suppress
from functools import cache, partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from sdbt.errors import SdbtError
from sdbt.execution.shipping import packed, unpacked
from sdbt.execution.tasks import STUDIES, Batches, Work, run_sent_task, submit_all
from sdbt.models.backends.process import scratch_folder
from sdbt.spelling import option
from sdbt.walkforward.study import SolveKey, Study

Remaining = Callable[[], Iterable[Work]]

_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_MOST_WORKER_DEATHS = 3
_SHARED_BYTES = 4_000_000
_STUDY = "study"  # a pool has only one, so its key in a worker's `STUDIES` is fixed


def run_here(study: Study, tasks: Iterable[Work]) -> Batches:
    queue = deque(tasks)
    with threadpool_limits(1):
        while queue:
            results, rest = queue.popleft().run(study)
            queue.extendleft(reversed(rest))
            yield results


def run_in_processes(study: Study, tasks: Iterable[Work], jobs: int) -> Batches:
    """Run tasks in a loky pool, which is safe in scripts and notebooks with no main guard."""
    from loky import ProcessPoolExecutor

    with scratch_folder() as scratch:
        # Sent down a pipe, the study would make each worker's start wait for the one before.
        _store(study, scratch)
        pool = ProcessPoolExecutor(
            jobs, initializer=_start_worker, initargs=(os.getpid(), scratch), env=_ONE_THREAD
        )
        try:
            submit = partial(pool.submit, run_sent_task, _STUDY)
            yield from submit_all(submit, tasks, at_once=lambda: 2 * jobs)
        finally:
            pool.shutdown(kill_workers=True)  # with any solver that they have started


def _store(study: Study, scratch: Path) -> None:
    """Write the study, with each large array in a file of its own, which the workers share."""
    numbers = count()

    def stays_in_pickle(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < _SHARED_BYTES:
            return True
        (scratch / f"array{next(numbers)}").write_bytes(buffer.raw())
        return False

    (scratch / "study").write_bytes(packed(study, stays_in_pickle))


def _load(scratch: Path) -> Study:
    """The stored study. A worker reads only the parts of its large arrays that it uses."""
    arrays = (np.memmap(scratch / f"array{number}", mode="c").data for number in count())
    return unpacked((scratch / "study").read_bytes(), arrays)


def _start_worker(parent: int, scratch: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent ends its workers
    if hasattr(signal, "SIGHUP"):  # a hang-up may kill the parent, and then `_exit_with` tidies up
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    # Loaded by the first task, since an error here would only be seen as the worker's death.
    STUDIES[_STUDY] = cache(partial(_load, scratch))
    if "fork" in multiprocessing.get_all_start_methods():
        # Nothing forks. But under this setting the locks that Pyomo makes have no name, so
        # killing a worker draws no warning of leaked semaphores.
        multiprocessing.set_start_method("fork", force=True)
    tempfile.tempdir = str(scratch)  # a killed worker cannot tidy up, but its parent can
    threading.Thread(target=_exit_with, args=(parent, scratch), daemon=True).start()


def _exit_with(parent: int, scratch: Path) -> None:
    """End this worker and its solvers when the parent ends: a killed parent cannot do it."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    for solver in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            solver.kill()
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


def run_tasks(
    study: Study,
    remaining: Remaining,
    done: dict[SolveKey, Any],
    jobs: int | None,
    scheduler: str | None,
) -> Batches:
    """Run the `remaining()` tasks, and start again if a worker dies.

    Each batch of results is added to `done`, and yielded. `remaining` must leave those out.
    """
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
        f"Try fewer {option('jobs')}."
    )


def _batches(study: Study, tasks: list[Work], jobs: int | None, scheduler: str | None) -> Batches:
    if scheduler and tasks:
        from sdbt.execution.cluster import run_on_cluster

        return run_on_cluster(study, tasks, scheduler)
    if multiprocessing.current_process().daemon:  # as in a Pool: it may start no processes
        return run_here(study, tasks)
    from loky import cpu_count

    jobs = min(jobs or cpu_count(), sum(len(task.keys) for task in tasks))
    return run_in_processes(study, tasks, jobs) if jobs > 1 else run_here(study, tasks)
