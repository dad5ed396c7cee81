"""The user's own expected returns, or scores. The criterion still uses the scenarios."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.problem.problem import Problem
from sdbt.solvers.gain import Gain
from sdbt.strategies.objectives.base import Objective, Units

if TYPE_CHECKING:
    from sdbt.models.portfolio import Goal


@dataclass(frozen=True)
class Forecast(Objective):
    name = "forecast"
    is_linear = True
    uses_forecast = True

    def value(self, problem: Problem, weights: FloatArray) -> float:
        return float(_forecast(problem) @ weights)

    def gain(self, problem: Problem) -> Gain:
        return Gain(self._scores(problem))

    def goal(self, problem: Problem) -> "Goal":
        from sdbt.models.portfolio import LinearGoal

        return LinearGoal(self._scores(problem))

    def units(self, problem: Problem) -> Units:
        """Solvers see scores from 0 to 1, so that the forecast's own scale does not matter."""
        forecast = _forecast(problem)
        lowest = float(forecast.min())
        # A range that is lost in the rounding of the level is no range.
        return Units(lowest, max(float(np.ptp(forecast)), 1e-6 * abs(lowest)) or 1.0)

    def obstacle(self, problem: Problem) -> str | None:
        if problem.forecast is None or not np.isfinite(problem.forecast).all():
            return "the objective forecast needs a forecast for every eligible asset"
        return None

    def _scores(self, problem: Problem) -> FloatArray:
        origin, unit = self.units(problem)
        return (_forecast(problem) - origin) / unit


def _forecast(problem: Problem) -> FloatArray:
    assert problem.forecast is not None  # `obstacle` has ruled it out
    return problem.forecast
