"""The unit of work that a worker, local or remote, is given."""

import time
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any, Protocol

from sdbt.arrays import FloatArray
from sdbt.market.window import Window
from sdbt.problem.scenarios import effective_scenarios
from sdbt.walkforward.solves import Key, Solve, carried_forward, position_before
from sdbt.walkforward.study import Study
from sdbt.walkforward.track import Track

_SOLVES_A_TASK = 64
_SECONDS_A_TASK = 0.25  # then it reports back, so that an interruption loses little


class Work(Protocol):
    """Anything that workers can take turns at. Each result has the `key` of its solve."""

    @property
    def keys(self) -> tuple[Key, ...]: ...

    def run(self, study: Study) -> "Turn": ...


Turn = tuple[list[Any], Sequence[Work]]  # the results so far, and the work that is left


@dataclass(frozen=True, eq=False)
class Task:
    keys: tuple[Key, ...]
    drifted: FloatArray | None = None  # for a sequential strategy: its position before the first

    def run(self, study: Study) -> Turn:
        return run_task(study, self)


def remaining_tasks(study: Study, done: dict[Key, Solve]) -> Iterator[Task]:
    """Sequential strategies come first, since nothing can shorten them."""
    independent: list[Key] = []
    remaining = (key for key in study.keys(own=False) if key not in done)
    for index, group in groupby(remaining, key=itemgetter(1)):
        track, keys = study.tracks[index], tuple(group)
        if track.is_sequential:
            yield Task(keys, position_before(track, keys[0], done))
        else:
            independent += keys
    # Side by side, the strategies of one window can share the work of framing it.
    keys = tuple(sorted(independent, key=study.window_rows))
    for start in range(0, len(keys), _SOLVES_A_TASK):
        yield Task(keys[start : start + _SOLVES_A_TASK])


def run_task(study: Study, task: Task) -> tuple[list[Solve], list[Task]]:
    """The solves that fitted into one turn, and the tasks that hold the rest."""
    stop = time.monotonic() + _SECONDS_A_TASK
    windows: dict[Hashable, Window] = {}
    solves: list[Solve] = []
    drifted = task.drifted
    for key in task.keys:
        rebalance, track = key[0], study.tracks[key[1]]
        if (identity := track.window_identity(rebalance)) not in windows:
            windows[identity] = track.window(rebalance)
        solves.append(_solve(track, key, track.trading_from(drifted, windows[identity])))
        if drifted is not None:
            drifted = carried_forward(track, solves[-1], drifted)
        if time.monotonic() > stop:
            break
    rest = task.keys[len(solves) :]
    # Slow independent work is halved, so that no core idles while another has a long list.
    middle = len(rest) // 2 if drifted is None else 0
    return solves, [Task(keys, drifted) for keys in (rest[:middle], rest[middle:]) if keys]


def _solve(track: Track, key: Key, window: Window) -> Solve:
    solver = track.settings.solver
    figures: dict[str, Any] = vars(
        track.plan.solve(window.problem, solver.engine, solver.time_limit)
    ) | {
        "effective_scenarios": effective_scenarios(window.problem.probabilities),
        "implied_failed": window.implied_failed,
    }
    holdings = None
    if (weights := figures.pop("weights")) is not None:
        held = weights > 0
        holdings = dict(zip(window.eligible[held].tolist(), weights[held].tolist(), strict=True))
    return Solve(*key, holdings, **figures)
