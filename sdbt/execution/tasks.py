"""Dividing a backtest's solves into tasks, and running those in short slices of time."""

import time
from collections import deque
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from itertools import chain, groupby
from operator import itemgetter
from typing import Any, Protocol

from sdbt.arrays import FloatArray
from sdbt.config.strategies import StrategySpec, sweeps
from sdbt.market.window import FormationWindow
from sdbt.problem.scenarios import effective_scenarios
from sdbt.solvers.cutting_plane import WarmStart
from sdbt.solvers.outcome import UsersModelError
from sdbt.trading.positions import CASH, all_in, position_in
from sdbt.walkforward.scheduled_strategy import ScheduledStrategy
from sdbt.walkforward.study import Solve, SolveKey, Study, carried_forward, nonzero_weights

_SOLVES_PER_TASK = 64
_SECONDS_PER_TASK = 0.25  # then it reports back, so that an interruption loses little
_POLL_SECONDS = 1  # so that a new worker need not wait for a slow solve to end
# In a worker: the studies that it has been sent, so that no task need carry data.
STUDIES: dict[str, Callable[[], Study]] = {}

Batches = Generator[list[Any], None, None]


class Work(Protocol):
    """A task that a worker can run in slices. Each result has the `key` of its solve."""

    @property
    def keys(self) -> tuple[SolveKey, ...]: ...

    def run(self, study: Study) -> "TaskProgress": ...


TaskProgress = tuple[list[Any], Sequence[Work]]  # the results so far, and the work that is left


# Solves of one window, each warm-started from the one before. They run and are saved together, so
# the weights cannot depend on the number of workers or on a resume. Most sweeps have one solve.
Sweep = tuple[SolveKey, ...]


@dataclass(frozen=True, eq=False)
class Task:
    """Solves for one worker to make, in order."""

    sweeps: tuple[Sweep, ...]
    drifted: FloatArray | None = None  # for a sequential strategy: its position before the first

    @property
    def keys(self) -> tuple[SolveKey, ...]:
        return tuple(chain(*self.sweeps))

    def run(self, study: Study) -> TaskProgress:
        return run_task(study, self)


def remaining_tasks(study: Study, done: dict[SolveKey, Solve]) -> Iterator[Task]:
    """Tasks for the solves not yet `done`. Sequential strategies, which cannot split, are first."""
    independent: list[SolveKey] = []
    remaining = (key for key in study.keys(own=False) if key not in done)
    for index, group in groupby(remaining, key=itemgetter(1)):
        strategy, keys = study.strategies[index], tuple(group)
        if strategy.is_sequential:
            drifted = all_in(CASH, study.market)
            for rebalance in range(keys[0][0]):
                drifted = carried_forward(strategy, done[rebalance, index], drifted)
            yield Task(tuple((key,) for key in keys), drifted)
        else:
            independent += keys
    bundle: list[Sweep] = []
    for sweep in _sweeps_by_window(study, independent):
        bundle.append(sweep)
        if sum(map(len, bundle)) >= _SOLVES_PER_TASK:
            yield Task(tuple(bundle))
            bundle = []
    if bundle:
        yield Task(tuple(bundle))


def run_task(study: Study, task: Task) -> tuple[list[Solve], list[Task]]:
    """Solve for one slice of time. Return the solves, and tasks that hold the rest."""
    stop = time.monotonic() + _SECONDS_PER_TASK
    windows: dict[Hashable, FormationWindow] = {}
    solves: list[Solve] = []
    drifted, rest = task.drifted, task.sweeps
    while rest:
        sweep, rest = rest[0], rest[1:]
        warm_start = WarmStart() if len(sweep) > 1 else None
        for key in sweep:
            rebalance, strategy = key[0], study.strategies[key[1]]
            if drifted is not None:
                window = strategy.window(rebalance, drifted, study.costs)
            elif (identity := strategy.window_identity(rebalance)) in windows:
                window = windows[identity]
            else:
                window = windows[identity] = strategy.window(rebalance)
            solves.append(_solve(strategy, key, window, warm_start, study.is_reported(key)))
            if drifted is not None:
                drifted = carried_forward(strategy, solves[-1], drifted)
        if time.monotonic() > stop:
            break
    # Slow independent work is halved, so that no core idles while another has a long list.
    middle = len(rest) // 2 if drifted is None else 0
    return solves, [Task(part, drifted) for part in (rest[:middle], rest[middle:]) if part]


def _sweeps_by_window(study: Study, keys: list[SolveKey]) -> Iterator[Sweep]:
    """Group solves into sweeps, ordered by window, so that a task builds each window once."""
    windows: dict[Hashable, dict[SolveKey, StrategySpec]] = {}
    rows = {(r, s): study.strategies[s].schedule.rebalances[r].window for r, s in keys}
    for key in sorted(keys, key=lambda key: (rows[key].stop, rows[key].start)):
        strategy = study.strategies[key[1]]
        is_reported = study.is_reported(key)  # a robustness study must not change those
        windows.setdefault((strategy.window_identity(key[0]), is_reported), {})[key] = strategy.spec
    for specs in windows.values():
        if study.settings.solver.engine == "cuts":
            yield from map(tuple, sweeps(specs))
        else:
            yield from ((key,) for key in specs)


def _solve(
    strategy: ScheduledStrategy,
    key: SolveKey,
    window: FormationWindow,
    warm_start: WarmStart | None,
    is_reported: bool,
) -> Solve:
    solver, problem = strategy.settings.solver, window.problem
    with solver.in_use() as calls:
        answer = strategy.spec.solve(
            problem,
            solver.engine,
            solver.time_limit,
            warm_start=warm_start,
            name_conflict=is_reported,
            or_nearest=strategy.settings.backtest.when_unsolved == "nearest",
        )
    figures: dict[str, Any] = vars(answer) | {
        "effective_scenarios": effective_scenarios(problem.probabilities),
        "implied_failed": window.implied_failed,
        "calls": tuple(sorted(calls)),
    }
    holdings = None
    if (weights := figures.pop("weights")) is not None:
        holdings = nonzero_weights(position_in(window, weights, strategy.market))
    return Solve(*key, holdings, **figures)


def run_sent_task(study_id: str, task: Work) -> TaskProgress:
    try:
        return task.run(STUDIES[study_id]())
    except UsersModelError as error:
        message = str(error)
    raise UsersModelError(message)  # without its cause, a user's exception that may not pickle


def submit_all(
    submit: Callable[[Work], Future[TaskProgress]],
    tasks: Iterable[Work],
    at_once: Callable[[], int],
) -> Batches:
    """Keep `at_once()` tasks with the workers, and yield each batch of results as it arrives."""
    queue = deque(tasks)
    running: set[Future[TaskProgress]] = set()
    while queue or running:
        for _ in range(min(len(queue), at_once() - len(running))):
            running.add(submit(queue.popleft()))
        finished, running = wait(running, _POLL_SECONDS, return_when=FIRST_COMPLETED)
        for future in finished:
            results, rest = future.result()
            queue.extendleft(reversed(rest))
            yield results
