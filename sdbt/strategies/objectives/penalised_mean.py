"""The mean, less a penalty on semivariance below the benchmark's outcomes (Post and Kopa)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np
from msgspec import Meta

from sdbt.arrays import FloatArray
from sdbt.problem.problem import Problem
from sdbt.solvers.cuts import Cuts, Separator
from sdbt.solvers.gain import Gain
from sdbt.strategies.objectives.base import Objective, Units

if TYPE_CHECKING:
    from sdbt.models.portfolio import Goal


@dataclass(frozen=True)
class PenalisedMean(Objective):
    name = "penalised_mean"
    penalty: Annotated[float, Meta(ge=0, le=1e6)]

    def value(self, problem: Problem, weights: FloatArray) -> float:
        x, y = problem.distribution(weights), problem.target
        return x.mean - self.penalty * float(y.probabilities @ x.lower_moments(y.outcomes)[1])

    def gain(self, problem: Problem) -> Gain:
        return Gain.of(problem, _PenalisedTangent(problem, *self._shares(problem)))

    def goal(self, problem: Problem) -> "Goal":
        from sdbt.models.goals.semivariance import SemivarianceGoal

        return SemivarianceGoal(problem, *self._shares(problem))

    def units(self, problem: Problem) -> Units:
        """The unit is that of the larger term."""
        return Units(problem.target.mean, problem.scale * max(self.penalty * problem.scale, 1))

    def _shares(self, problem: Problem) -> tuple[float, float]:
        """The factors of the standardised mean and semivariance."""
        penalty = self.penalty * problem.unit
        return 1 / max(penalty, 1), min(penalty, 1)


class _PenalisedTangent(Separator):
    """The penalty is a sum over scenarios, each a quadratic in the outcomes above its return."""

    is_smooth = True

    def __init__(self, problem: Problem, reward: float, penalty: float) -> None:
        self.p, self.outcomes = problem.probabilities, problem.target.outcomes
        self.reward, self.penalty = reward, penalty
        terms = problem.target.probabilities * self.outcomes ** np.arange(3)[:, None]
        self.moments_above = np.zeros((3, len(self.outcomes) + 1))
        self.moments_above[:, :-1] = terms[:, ::-1].cumsum(axis=1)[:, ::-1]

    def cuts(self, x: FloatArray) -> Cuts:
        mass, first, second = self.moments_above[:, self.outcomes.searchsorted(x)]
        weights = self.p * (self.reward + 2 * self.penalty * (first - mass * x))
        floor = self.penalty * self.p @ (second - mass * x * x)
        return Cuts(weights[None], np.array([floor]), np.zeros(1))

    def curvature(
        self, x: FloatArray, assets: FloatArray, labels: FloatArray, multipliers: FloatArray
    ) -> FloatArray:
        mass = self.moments_above[0, self.outcomes.searchsorted(x)]
        return 2 * self.penalty * multipliers.sum() * (assets.T * (self.p * mass)) @ assets
