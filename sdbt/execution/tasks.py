"""The unit of work that a worker, local or remote, is given."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

from sdbt.arrays import FloatArray
from sdbt.market.market import Window
from sdbt.strategies.verified import solve_verified
from sdbt.walkforward.solves import Key, Solve, carried_forward, position_before
from sdbt.walkforward.study import Study

_SOLVES_A_TASK = 64
_SECONDS_A_TASK = 0.25  # then it reports back, so that an interruption loses little


@dataclass(frozen=True, eq=False)
class Task:
    keys: tuple[Key, ...]
    drifted: FloatArray | None = None  # for a sequential strategy: its position before the first


def remaining_tasks(study: Study, done: dict[Key, Solve]) -> Iterator[Task]:
    """Sequential strategies come first, since nothing can shorten them."""
    rebalances, strategies = range(len(study.schedule.rebalances)), range(len(study.strategies))
    for strategy in filter(study.is_sequential, strategies):
        keys = tuple((r, strategy) for r in rebalances if (r, strategy) not in done)
        if keys:
            yield Task(keys, position_before(study, keys[0], done))
    independent = [s for s in strategies if not study.is_sequential(s)]
    keys = tuple((r, s) for r in rebalances for s in independent if (r, s) not in done)
    for start in range(0, len(keys), _SOLVES_A_TASK):
        yield Task(keys[start : start + _SOLVES_A_TASK])


def run_task(study: Study, task: Task) -> tuple[list[Solve], list[Task]]:
    """The solves that fitted into one turn, and the tasks that hold the rest."""
    stop = time.monotonic() + _SECONDS_A_TASK
    window_at = cache(study.window)
    solves: list[Solve] = []
    drifted = task.drifted
    for key in task.keys:
        solves.append(_solve(study, key, study.capped(window_at(key[0]), key[0], drifted)))
        if drifted is not None:
            drifted = carried_forward(study, solves[-1], drifted)
        if time.monotonic() > stop:
            break
    rest = task.keys[len(solves) :]
    # Slow independent work is halved, so that no core idles while another has a long list.
    middle = len(rest) // 2 if drifted is None else 0
    return solves, [Task(keys, drifted) for keys in (rest[:middle], rest[middle:]) if keys]


def _solve(study: Study, key: Key, window: Window) -> Solve:
    solver = study.settings.solver
    answer = solve_verified(
        study.strategies[key[1]], window.problem, solver.engine, solver.time_limit
    )
    figures = dict(vars(answer))
    holdings = None
    if (weights := figures.pop("weights")) is not None:
        held = weights > 0
        holdings = dict(zip(window.eligible[held].tolist(), weights[held].tolist(), strict=True))
    return Solve(*key, holdings, **figures)
