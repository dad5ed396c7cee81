"""The efficient frontiers of one window, under dominance constraints and under limits on CVaR."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution
from sdbt.extend import Criterion
from sdbt.kinds import built_in
from sdbt.problem.problem import Problem
from sdbt.solvers import Engine
from sdbt.solvers.cutting_plane import WarmStart
from sdbt.solvers.objective_cuts import RankedMean
from sdbt.solvers.outcome import SolverError
from sdbt.strategies.base import Free, Strategy
from sdbt.strategies.objectives import MEAN, MinCvar, MinVariance, TunedObjective
from sdbt.strategies.snd import NonDominance
from sdbt.strategies.users import tuned
from sdbt.strategies.verified import solve_verified

CLOSE_UP_KINDS = ("mv", "ssd", "tsd", "dara")
CVAR_LEVELS = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
_MIXES = [tenths / 10 for tenths in range(-10, 11)]
_PUBLISHED_EPSILONS = (0, 2.5e-5, 1e-4, 2.5e-4, 5e-4, 7.5e-4, 1e-3, 2.5e-3, 0.06)
_CVAR_POINTS = 25
_TAIL = 0.1

Row = dict[str, Any]


@dataclass(frozen=True)
class _CvarCap(Criterion):
    """The mean loss in the worst 10% of scenarios is at most `cap`."""

    cap: float

    def conditions(self, x: FloatArray, y: FloatArray, p: FloatArray) -> tuple[float, FloatArray]:
        tail = RankedMean.of_tail(p, _TAIL).cuts(x).weights[0]
        return -tail @ x - self.cap, -tail

    def violation(self, x: FloatArray, y: FloatArray, p: FloatArray) -> float:
        return Distribution.of(x, p).cvar(_TAIL) - self.cap


@dataclass(frozen=True)
class Frontiers:
    """The points of a window's frontiers. Each method yields table rows as they are solved."""

    problem: Problem
    engine: Engine
    time_limit: float

    def close_up(self) -> Iterator[Row]:
        """Each criterion's optimum against 21 benchmarks, as in Post and Kopa (2017).

        They are the given benchmark, and its mixes with the minimum-variance portfolio (`mix` < 0)
        and with the maximum-mean portfolio (`mix` > 0).
        """
        problem = self.problem
        min_variance, max_mean = self._best(MinVariance()), self._best(MEAN)
        for mix in _MIXES:
            weights = max_mean if mix > 0 else min_variance
            benchmark = (1 - abs(mix)) * problem.benchmark + abs(mix) * problem.returns(weights)
            mixed = replace(problem, benchmark=benchmark)
            labels = {"panel": "close-up", "mix": mix}
            yield labels | {"series": "benchmark"} | _figures(mixed.target, mixed.target)
            for kind in CLOSE_UP_KINDS:
                yield labels | {"series": kind} | self._solve(built_in("strategy")[kind](), mixed)

    def sweep(self, epsilons: Sequence[float]) -> Iterator[Row]:
        """The optimum at each permitted distance epsilon from second-order dominance.

        The default is the published epsilons, moved by powers of ten to suit the returns' size.
        """
        shift = 10.0 ** round(math.log10(self.problem.scale / 0.01))
        for power in (1, 2):
            warm_start = WarmStart()
            for epsilon in sorted(epsilons) or [shift * e for e in _PUBLISHED_EPSILONS]:
                labels = {"panel": "sweep", "series": "snd", "power": power, "epsilon": epsilon}
                yield labels | self._solve(
                    NonDominance(epsilon, power=power), self.problem, warm_start
                )

    def mean_cvar(self) -> Iterator[Row]:
        """The highest mean at each of a range of limits on CVaR."""
        highest, lowest = (
            self.problem.distribution(self._best(objective)).cvar(_TAIL)
            for objective in (MEAN, MinCvar(level=1 - _TAIL))
        )
        # Dense near the lowest CVaR, where the frontier bends most.
        for step in np.linspace(0, 1, _CVAR_POINTS) ** 2:
            cap = lowest + step * (highest - lowest) + 1e-7 * self.problem.scale
            ceiling = tuned(_CvarCap(cap))
            yield {"panel": "sweep", "series": "mean-cvar"} | self._solve(ceiling, self.problem)

    def _best(self, objective: TunedObjective) -> FloatArray:
        answer = solve_verified(
            Free(), self.problem, time_limit=self.time_limit, objective=objective
        )
        if answer.weights is None:
            reason = answer.note or "no portfolio meets the limits on weights"
            raise SolverError(f"the frontier's {objective.kind} portfolio was not found: {reason}")
        return answer.weights

    def _solve(
        self, strategy: Strategy, problem: Problem, warm_start: WarmStart | None = None
    ) -> Row:
        answer = solve_verified(
            strategy, problem, self.engine, self.time_limit, warm_start=warm_start
        )
        if answer.weights is None:
            return {"status": answer.status}
        x = problem.distribution(answer.weights)
        return {"status": answer.status} | _figures(x, problem.target)


def _figures(x: Distribution, y: Distribution) -> Row:
    reductions = {f"cvar_reduction_{a:g}": y.cvar(1 - a) - x.cvar(1 - a) for a in CVAR_LEVELS}
    return {"mean": x.mean, "sd": x.sd, "cvar": x.cvar(_TAIL)} | reductions
