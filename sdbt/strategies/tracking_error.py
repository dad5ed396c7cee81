"""The mandate's cap on tracking error: the sd of the portfolio's return less the benchmark's.

`MaxTrackingError` is the yearly cap as the user set it. In each window it gives a `TrackingError`,
the convex condition for one period, which the solvers meet by tangent cuts or by a quadratic row.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from msgspec import Meta

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution
from sdbt.kinds import register
from sdbt.problem.conditions import Condition, Easing, Reading, Weights
from sdbt.problem.cuts import Cuts, Separator
from sdbt.problem.problem import Problem
from sdbt.solvers.objective_cuts import DeviationCuts
from sdbt.strategies.base import VIOLATION_TOLERANCE, ConvexCondition, TunedLimit

if TYPE_CHECKING:
    from sdbt.models.portfolio import PyomoPart, Seed


@register
@dataclass(frozen=True)
class MaxTrackingError(TunedLimit):
    """Keeps its yearly tracking error in the window under a cap."""

    kind = "max_tracking_error"
    description = "under a cap on tracking error"
    option_words: ClassVar = {"cap": "cap {percent}%"}
    is_yearly = True
    cap: Annotated[float, Meta(gt=0, lt=1)]

    def conditions_in(self, window: Any) -> list[Condition]:
        return [TrackingError(self.cap / window.periods_a_year**0.5, window.periods_a_year)]

    def readings(self, problem: Problem, weights: FloatArray, theirs: Weights) -> list[Reading]:
        """The yearly tracking error of each row of `weights`, beside the cap."""
        p = problem.probabilities
        root = problem.window.periods_a_year**0.5
        cash = np.outer(1 - weights.sum(axis=1), problem.financing.cash)
        leads = weights @ problem.assets.T + cash - problem.benchmark
        levels = root * np.sqrt((leads - (leads @ p)[:, None]) ** 2 @ p)[:, None]
        tolerance = 2 * VIOLATION_TOLERANCE * problem.scale * root
        return [Reading(f"{self.kind} = {self.cap:g}", levels, high=self.cap, tolerance=tolerance)]


@dataclass(frozen=True)
class TrackingError(ConvexCondition):
    kind = MaxTrackingError.kind
    title = "The limit on tracking error"
    limit: float  # for one period
    periods_a_year: float = 1

    @property
    def easing(self) -> Easing:
        return Easing.of_share(self.limit * self.periods_a_year**0.5, is_cap=True)

    def stated_units(self, separator: Any, cuts: Cuts, problem: Problem) -> float:
        return float(problem.unit * self.periods_a_year**0.5)

    def breach(self, problem: Problem, weights: FloatArray, returns: FloatArray) -> float:
        return Distribution.of(returns - problem.benchmark, problem.probabilities).sd - self.limit

    def separator(self, problem: Problem) -> Separator:
        return _TrackingCuts(problem, self.limit / problem.unit)

    def for_pyomo(self, problem: Problem, seed: "Seed") -> "PyomoPart":
        from sdbt.models.mean_variance import TrackingErrorRows

        return TrackingErrorRows(problem, self.limit / problem.unit)

    def export(self, block: Any, problem: Problem) -> None:
        self.for_pyomo(problem, None).add_to(block, list(block.model().w.values()))


class _TrackingCuts(Separator):
    """Tangents of the tracking error."""

    is_smooth = True

    def __init__(self, problem: Problem, limit: float) -> None:
        self.y, self.limit = problem.benchmark, limit
        self.deviation = DeviationCuts(problem.probabilities)

    def cuts(self, x: FloatArray) -> Cuts:
        tangent = self.deviation.cuts(x - self.y).weights[:1]
        return Cuts(tangent, tangent @ self.y - self.limit, np.zeros(1))

    def curvature(
        self, x: FloatArray, assets: FloatArray, labels: FloatArray, multipliers: FloatArray
    ) -> FloatArray:
        return self.deviation.curvature(x - self.y, assets, labels, multipliers)
