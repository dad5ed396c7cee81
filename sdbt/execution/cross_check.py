"""Solving some windows again on the other engine."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sdbt.strategies.base import Criterion
from sdbt.strategies.verified import OPTIMALITY_TOLERANCE, OTHER_ENGINE, Answer, solve_verified
from sdbt.walkforward.solves import Key, Solve, position_before
from sdbt.walkforward.study import Study


@dataclass(frozen=True)
class Comparison:
    date: str
    strategy: str
    statuses: tuple[str, str]
    difference: float | None  # of the means, in benchmark standard deviations
    agrees: bool


def windows_to_check(study: Study, count: int) -> list[Key]:
    total = len(study.schedule.rebalances)
    count = min(count, total)
    rebalances = ((np.arange(count) + 0.5) * total / max(count, 1)).astype(int).tolist()
    criteria = [s for s, strategy in enumerate(study.strategies) if isinstance(strategy, Criterion)]
    return [(r, s) for r in rebalances for s in criteria]


def cross_check(study: Study, solves: dict[Key, Solve], keys: list[Key]) -> Iterator[Comparison]:
    solver = study.settings.solver
    for rebalance, strategy in keys:
        first = solves[rebalance, strategy]
        window = study.window(rebalance)
        if study.is_sequential(strategy):
            window = study.capped(window, rebalance, position_before(study, first.key, solves))
        second = solve_verified(
            study.strategies[strategy],
            window.problem,
            OTHER_ENGINE[solver.engine],
            solver.time_limit,
            fall_back=False,
        )
        difference = _disagreement(first, second)
        if difference is not None:
            difference /= window.problem.scale
        yield Comparison(
            date=str(study.market.calendar[study.schedule.rebalances[rebalance].holding.start]),
            strategy=study.names[strategy],
            statuses=(first.status, second.status),
            difference=difference,
            agrees=difference is not None and difference <= OPTIMALITY_TOLERANCE,
        )


def _disagreement(first: Solve, second: Answer) -> float | None:
    """How far one engine's mean passes the other's bound. None if their statuses contradict."""
    statuses = {first.status, second.status}
    has_portfolio = first.mean is not None or second.mean is not None
    if "failed" in statuses or ("infeasible" in statuses and has_portfolio):
        return None
    if first.mean is not None and second.mean is not None and statuses == {"optimal"}:
        return abs(first.mean - second.mean)
    if "approximate" in statuses:
        return 0.0  # two local searches bound the optimum from the same side
    pairs = ((first.mean, second.bound), (second.mean, first.bound))
    return max([0.0, *(m - b for m, b in pairs if m is not None and b is not None)])
