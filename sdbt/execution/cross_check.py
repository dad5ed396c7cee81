"""Cross-checking a backtest: solving some windows again with the other engine, and comparing."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import msgspec
import numpy as np

from sdbt.arrays import FloatArray
from sdbt.execution.tasks import TaskProgress
from sdbt.solvers import Engine
from sdbt.solvers.calls import Call, solver_versions
from sdbt.strategies.nearest import UNPROVEN
from sdbt.strategies.verified import OPTIMALITY_TOLERANCE, Answer, gap_unit
from sdbt.trading.positions import CASH, all_in
from sdbt.walkforward.study import Solve, SolveKey, Study, carried_forward

Checks = int | Literal["all"]  # how many windows to solve again for each strategy


# The tag must not change: unfinished runs have it in the journal that they resume from.
class EngineComparison(msgspec.Struct, frozen=True, array_like=True, tag="Comparison"):
    """Whether the two engines agree on one solve."""

    key: SolveKey
    date: str
    strategy: str
    statuses: tuple[str, str]
    difference: float | None  # of the objectives, in `gap_unit`s; None if the statuses clash
    agrees: bool
    engine: Engine = "pyomo"  # of the second solve
    calls: tuple[Call, ...] = ()  # with those of the cuts engine for a seed

    def as_recorded(self) -> dict[str, Any]:
        names = ("date", "strategy", "statuses", "difference", "agrees")
        solvers = solver_versions(call for call in self.calls if call.engine == self.engine)
        return {name: getattr(self, name) for name in names} | {"solvers": solvers}


@dataclass(frozen=True, eq=False)
class CrossCheck:
    """The task of repeating the solve `first` with the other engine, from the same position."""

    first: Solve
    drifted: FloatArray | None  # the weights held before the trade, if the solve depends on them

    @property
    def keys(self) -> tuple[SolveKey, ...]:
        return (self.first.key,)

    def run(self, study: Study) -> TaskProgress:
        first, strategy = self.first, study.strategies[self.first.strategy]
        problem = strategy.window(first.rebalance, self.drifted, study.costs).problem
        # After a fallback, the study's other engine is the one that gave the answer.
        engine: Engine = "cuts" if first.engine == "pyomo" else "pyomo"
        solver = study.settings.solver
        with solver.in_use() as calls:
            second = strategy.spec.solve(
                problem,
                engine,
                solver.time_limit,
                fall_back=False,
                or_nearest=strategy.settings.backtest.when_unsolved == "nearest",
            )
        difference = _disagreement(first, second)
        if first.constant is not None and second.constant is not None:
            are_least = UNPROVEN not in first.note + second.note
            difference = abs(first.constant - second.constant) / problem.scale if are_least else 0.0
        elif difference is not None:
            objective = strategy.spec.objective.prepared(problem.window)
            difference = float(difference / gap_unit(objective, problem)) if difference else 0.0
        comparison = EngineComparison(
            first.key,
            date=str(study.market.labels(strategy.schedule.rebalances[first.rebalance].holding)[0]),
            strategy=strategy.name,
            statuses=(first.status, second.status),
            difference=difference,
            agrees=difference is not None and difference <= OPTIMALITY_TOLERANCE,
            engine=engine,
            calls=tuple(sorted(calls)),
        )
        return [comparison], []


def windows_to_check(study: Study, checks: Checks) -> list[SolveKey]:
    """The solves to repeat: evenly spread rebalances of each reported, optimised strategy."""
    chosen = []
    for tranches in zip(*study.tranches, strict=True):
        if tranches[0].spec.has_both_engines:
            # Tranches may share their first solve.
            keys = list(dict.fromkeys(key for each in tranches for key in study.solve_keys[each]))
            count = len(keys) if checks == "all" else min(checks, len(keys))
            places = ((np.arange(count) + 0.5) * len(keys) / max(count, 1)).astype(int)
            chosen += [keys[place] for place in places]
    return sorted(chosen)


def remaining_checks(
    study: Study,
    solves: Mapping[SolveKey, Solve],
    keys: list[SolveKey],
    done: Mapping[SolveKey, EngineComparison],
) -> Iterator[CrossCheck]:
    """A task for each of `keys` that is not yet `done`."""
    wanted = set(keys) - done.keys()
    for index in sorted({index for _, index in wanted}):
        strategy = study.strategies[index]
        drifted = all_in(CASH, study.market) if strategy.is_sequential else None
        for key in study.solve_keys[strategy]:
            first = solves[key]
            if key in wanted and first.strategy == index:
                yield CrossCheck(first, drifted)
            if drifted is not None:
                drifted = carried_forward(strategy, first, drifted)


def _disagreement(first: Solve, second: Answer) -> float | None:
    """How far one engine's objective passes the other's bound. None if the statuses clash."""
    statuses = {first.status, second.status}
    has_portfolio = first.objective is not None or second.objective is not None
    if (first.constant is None) != (second.constant is None):
        return None
    if "failed" in statuses or ("infeasible" in statuses and has_portfolio):
        return None
    if first.objective is not None and second.objective is not None and statuses == {"optimal"}:
        return abs(first.objective - second.objective)
    if "approximate" in statuses:
        return 0.0  # two local searches bound the optimum from the same side
    pairs = ((first.objective, second.bound), (second.objective, first.bound))
    excesses = [value - bound for value, bound in pairs if value is not None and bound is not None]
    return max([0.0, *excesses])
