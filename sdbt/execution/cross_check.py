"""Solving some windows again on the other engine."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sdbt.strategies.verified import OPTIMALITY_TOLERANCE, OTHER_ENGINE, Answer, gap_unit
from sdbt.walkforward.solves import Key, Solve, position_before
from sdbt.walkforward.study import Study


@dataclass(frozen=True)
class Comparison:
    date: str
    strategy: str
    statuses: tuple[str, str]
    difference: float | None  # of the objectives, in the unit of the check's tolerances
    agrees: bool


def windows_to_check(study: Study, count: int) -> list[Key]:
    total = len(study.schedule.rebalances)
    count = min(count, total)
    rebalances = ((np.arange(count) + 0.5) * total / max(count, 1)).astype(int).tolist()
    criteria = [index for index, track in enumerate(study.reported) if track.plan.is_optimised]
    return [(r, s) for r in rebalances for s in criteria]


def cross_check(study: Study, solves: dict[Key, Solve], keys: list[Key]) -> Iterator[Comparison]:
    solver = study.settings.solver
    for rebalance, strategy in keys:
        first = solves[rebalance, strategy]
        track = study.tracks[strategy]
        window = track.window(rebalance)
        if track.is_sequential:
            window = track.trading_from(position_before(track, first.key, solves), window)
        engine = OTHER_ENGINE[solver.engine]
        second = track.plan.solve(window.problem, engine, solver.time_limit, fall_back=False)
        difference = _disagreement(first, second)
        if difference is not None:
            difference /= gap_unit(track.plan.objective, window.problem)
        yield Comparison(
            date=str(study.market.labels(track.schedule.rebalances[rebalance].holding)[0]),
            strategy=track.name,
            statuses=(first.status, second.status),
            difference=difference,
            agrees=difference is not None and difference <= OPTIMALITY_TOLERANCE,
        )


def _disagreement(first: Solve, second: Answer) -> float | None:
    """How far one engine's objective passes the other's bound. None if the statuses clash."""
    statuses = {first.status, second.status}
    has_portfolio = first.objective is not None or second.objective is not None
    if "failed" in statuses or ("infeasible" in statuses and has_portfolio):
        return None
    if first.objective is not None and second.objective is not None and statuses == {"optimal"}:
        return abs(first.objective - second.objective)
    if "approximate" in statuses:
        return 0.0  # two local searches bound the optimum from the same side
    pairs = ((first.objective, second.bound), (second.objective, first.bound))
    return max([0.0, *(m - b for m, b in pairs if m is not None and b is not None)])
