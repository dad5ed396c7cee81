"""What a strategy can maximise: the mean, a forecast, a tail measure or minus a risk.

Each objective is stated three times, independently: as a `value` that verifies an answer, for the
cutting-plane engine, and for the Pyomo engine. The engines get a standardised problem, whose
returns are in standard deviations of the benchmark. An objective's dataclass fields are its
options. x is the portfolio's returns, and y the benchmark's (the problem's `target`).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, ClassVar, NamedTuple

import numpy as np
from msgspec import Meta

from sdbt.arrays import FloatArray
from sdbt.kinds import Tuned, register
from sdbt.problem.cuts import Cuts, Separator
from sdbt.problem.problem import Problem
from sdbt.solvers.least_risk import DualCvar, LeastVariance, PrimalCvar
from sdbt.solvers.objective_cuts import CutsObjective, DeviationCuts, RankedMean, TailGaps

if TYPE_CHECKING:  # Pyomo is slow to import
    from sdbt.models.portfolio import PyomoObjective


class Units(NamedTuple):
    """How to read a solver's objective value v: it means `origin + unit * v`."""

    origin: float
    unit: float


class TunedObjective(Tuned, ABC):
    """A concave function of the weights, to be maximised."""

    _family = "objective"
    is_linear: ClassVar[bool] = False
    is_a_norm: ClassVar[bool] = False  # beside a penalty on trades, it is then not quadratic
    uses_forecast: ClassVar[bool] = False
    needs_equal_probabilities: ClassVar[bool] = False

    @abstractmethod
    def value(self, problem: Problem, weights: FloatArray) -> float:
        """The objective at these weights, on the problem as given, by code that no solver uses."""

    @abstractmethod
    def for_cuts(self, problem: Problem) -> CutsObjective:
        """The objective of a standardised problem, in the cuts engine's form."""

    @abstractmethod
    def for_pyomo(self, problem: Problem) -> "PyomoObjective":
        """The objective of a standardised problem, in the Pyomo engine's form."""

    def units(self, problem: Problem) -> Units:
        """How to read the solvers' values. By default they are standardised returns."""
        return Units(problem.target.mean, problem.scale)

    def obstacle(self, problem: Problem) -> str | None:
        """Why the objective has no meaning on this problem, if it has none."""
        if self.needs_equal_probabilities and not problem.target.equally_likely:
            return f"the objective {self.kind} needs equally likely scenarios"
        return None


@register
@dataclass(frozen=True)
class Mean(TunedObjective):
    """The highest mean return over the scenarios."""

    kind = "mean"
    description = "the highest past mean"
    is_linear = True

    def value(self, problem: Problem, weights: FloatArray) -> float:
        return problem.distribution(weights).mean

    def for_cuts(self, problem: Problem) -> CutsObjective:
        return CutsObjective(problem.means)

    def for_pyomo(self, problem: Problem) -> "PyomoObjective":
        from sdbt.models.portfolio import PyomoMean

        return PyomoMean(problem.means)


MEAN = Mean()


@register
@dataclass(frozen=True)
class Forecast(TunedObjective):
    """The highest return, or score, by your own forecasts. The criterion keeps the scenarios."""

    kind = "forecast"
    description = "the highest forecast return"
    is_linear = True
    uses_forecast = True

    def value(self, problem: Problem, weights: FloatArray) -> float:
        cash = 1 - weights.sum()
        return float(_forecast(problem) @ weights + (problem.cash_forecast or 0) * cash)

    def for_cuts(self, problem: Problem) -> CutsObjective:
        return CutsObjective(self._scores(problem))

    def for_pyomo(self, problem: Problem) -> "PyomoObjective":
        from sdbt.models.portfolio import PyomoLinear

        return PyomoLinear(self._scores(problem))

    def units(self, problem: Problem) -> Units:
        """Solvers see scores from 0 to 1, so that the forecast's own scale does not matter."""
        forecast = _forecast(problem)
        if problem.cash_forecast is not None:
            forecast = np.append(forecast, problem.cash_forecast)
        lowest = float(forecast.min())
        # A range that is only rounding error in the forecasts' level must not be magnified.
        return Units(lowest, max(float(np.ptp(forecast)), 1e-6 * abs(lowest)) or 1.0)

    def obstacle(self, problem: Problem) -> str | None:
        if problem.forecast is None or not np.isfinite(problem.forecast).all():
            return "the objective forecast needs a forecast for every eligible asset"
        return None

    def _scores(self, problem: Problem) -> FloatArray:
        origin, unit = self.units(problem)
        forecast = _forecast(problem)
        if problem.columns:
            forecast = problem.columns.spread(forecast, problem.cash_forecast or 0)
        return (forecast - origin) / unit


def _forecast(problem: Problem) -> FloatArray:
    assert problem.forecast is not None  # `obstacle` has ruled it out
    return problem.forecast


@register
@dataclass(frozen=True)
class Tails(TunedObjective):
    """The widest lead over the benchmark in tail sums, where that lead is least.

    The sums are at the levels 1/T, 2/T, ..., 1 (Roman, Darby-Dowman and Mitra, 2006).
    """

    kind = "tails"
    description = "the widest lead in tail sums"
    needs_equal_probabilities = True

    def value(self, problem: Problem, weights: FloatArray) -> float:
        x, y = problem.distribution(weights), problem.target
        return float((x.tail_sum(y.levels[1:]) - y.tail_sum(y.levels[1:])).min())

    def for_cuts(self, problem: Problem) -> CutsObjective:
        return CutsObjective.of(problem, TailGaps(problem, scaled=False))

    def for_pyomo(self, problem: Problem) -> "PyomoObjective":
        from sdbt.models.pyomo_objectives import PyomoTailGaps

        return PyomoTailGaps(problem, scaled=False)

    def units(self, problem: Problem) -> Units:
        return Units(0, problem.scale)


@register
@dataclass(frozen=True)
class ScaledTails(TunedObjective):
    """The most cash that can be taken from every scenario before second-order dominance is lost.

    That is the least lead in tail means (Fábián, Mitra, Roman and Zverovich, 2011).
    """

    kind = "scaled_tails"
    description = "the widest lead in tail means"

    def value(self, problem: Problem, weights: FloatArray) -> float:
        x, y = problem.distribution(weights), problem.target
        levels = np.concatenate([x.levels[1:], y.levels[1:]])
        return float(((x.tail_sum(levels) - y.tail_sum(levels)) / levels).min())

    def for_cuts(self, problem: Problem) -> CutsObjective:
        return CutsObjective.of(problem, TailGaps(problem, scaled=True))

    def for_pyomo(self, problem: Problem) -> "PyomoObjective":
        from sdbt.models.pyomo_objectives import PyomoTailGaps

        return PyomoTailGaps(problem, scaled=True)

    def units(self, problem: Problem) -> Units:
        return Units(0, problem.scale)


@register
@dataclass(frozen=True)
class RankUtility(TunedObjective):
    """A mean that weights each rank by the benchmark's marginal utility (Kopa and Post, 2015).

    It integrates the portfolio's quantiles against weights proportional to (1 + Q)^-aversion, where
    Q is the benchmark's quantile.
    """

    kind = "rank_utility"
    description = "the highest mean, weighted towards bad periods,"
    aversion: Annotated[float, Meta(ge=0, le=100)] = 3

    def value(self, problem: Problem, weights: FloatArray) -> float:
        x, y = problem.distribution(weights), problem.target
        marginals = ((1 + y.worst) / (1 + y.outcomes)) ** self.aversion
        return float(marginals @ np.diff(x.tail_sum(y.levels)) / (marginals @ y.probabilities))

    def for_cuts(self, problem: Problem) -> CutsObjective:
        y = problem.target
        masses = np.append(0, self._density(problem) * y.probabilities).cumsum()
        return CutsObjective.of(problem, RankedMean(problem.probabilities, y.levels, masses))

    def for_pyomo(self, problem: Problem) -> "PyomoObjective":
        from sdbt.models.pyomo_objectives import PyomoRankedMean

        return PyomoRankedMean(problem, self._density(problem))

    def obstacle(self, problem: Problem) -> str | None:
        if problem.target.worst > -1:
            return None
        return (
            f"the benchmark has a return of {problem.target.worst:.0%}, and rank_utility needs all "
            "above -100%; check the units, or choose another objective"
        )

    def _density(self, problem: Problem) -> FloatArray:
        """The weight of each of the benchmark's sorted outcomes, with a mean of 1."""
        wealth = 1 + problem.origin + problem.unit * problem.target.outcomes
        marginals = (wealth / wealth[0]) ** -self.aversion
        return marginals / (marginals @ problem.target.probabilities)


@register
@dataclass(frozen=True)
class PenalisedMean(TunedObjective):
    """The mean, less a penalty on semivariance below the benchmark's outcomes (Post and Kopa)."""

    kind = "penalised_mean"
    description = "the highest mean, less a penalty on downside risk,"
    penalty: Annotated[float, Meta(ge=0, le=1e6)]

    def value(self, problem: Problem, weights: FloatArray) -> float:
        x, y = problem.distribution(weights), problem.target
        return x.mean - self.penalty * float(y.probabilities @ x.lower_moments(y.outcomes)[1])

    def for_cuts(self, problem: Problem) -> CutsObjective:
        return CutsObjective.of(problem, _PenalisedTangent(problem, *self._shares(problem)))

    def for_pyomo(self, problem: Problem) -> "PyomoObjective":
        from sdbt.models.pyomo_objectives import PyomoPenalisedMean

        return PyomoPenalisedMean(problem, *self._shares(problem))

    def units(self, problem: Problem) -> Units:
        """Measure the objective in the unit of its larger term, the mean or the penalty."""
        return Units(problem.target.mean, problem.scale * max(self.penalty * problem.scale, 1))

    def _shares(self, problem: Problem) -> tuple[float, float]:
        """The factors of the standardised mean and semivariance."""
        penalty = self.penalty * problem.unit
        return 1 / max(penalty, 1), min(penalty, 1)


class _PenalisedTangent(Separator):
    """Tangents of the penalised mean. Each scenario's penalty is piecewise quadratic."""

    is_smooth = True

    def __init__(self, problem: Problem, reward: float, penalty: float) -> None:
        self.p, self.outcomes = problem.probabilities, problem.target.outcomes
        self.reward, self.penalty = reward, penalty
        terms = problem.target.probabilities * self.outcomes ** np.arange(3)[:, None]
        # The sums of p, p y and p y² over the benchmark's outcomes from each one up.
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


@register
@dataclass(frozen=True)
class MinVariance(TunedObjective):
    """The least variance, stated as minus the standard deviation."""

    kind = "min_variance"
    description = "the least variance"
    is_a_norm = True

    def value(self, problem: Problem, weights: FloatArray) -> float:
        return -problem.distribution(weights).sd

    def for_cuts(self, problem: Problem) -> CutsObjective:
        form = LeastVariance if LeastVariance.suits(problem) else None
        return CutsObjective.of(problem, DeviationCuts(problem.probabilities), form)

    def for_pyomo(self, problem: Problem) -> "PyomoObjective":
        from sdbt.models.pyomo_objectives import PyomoDeviation, PyomoVariance

        return PyomoDeviation(problem) if problem.trade_penalty else PyomoVariance(problem)

    def units(self, problem: Problem) -> Units:
        return Units(0, problem.scale)


@register
@dataclass(frozen=True)
class MinCvar(TunedObjective):
    """The least CVaR, stated as the mean of the worst 1 - `level` of returns.

    Its programme is that of Rockafellar and Uryasev (2000).
    """

    kind = "min_cvar"
    plain_name = "min CVaR"
    description = "the least tail loss"
    option_words: ClassVar = {"level": "level {percent}%"}
    level: Annotated[float, Meta(ge=0, lt=1)] = 0.9

    def value(self, problem: Problem, weights: FloatArray) -> float:
        return -problem.distribution(weights).cvar(1 - self.level)

    def for_cuts(self, problem: Problem) -> CutsObjective:
        tail = 1 - self.level
        scenarios, columns = problem.assets.shape
        form = DualCvar if 2 * columns < scenarios else PrimalCvar  # whichever is quicker
        cuts = RankedMean.of_tail(problem.probabilities, tail)
        return CutsObjective.of(problem, cuts, partial(form, tail))

    def for_pyomo(self, problem: Problem) -> "PyomoObjective":
        from sdbt.models.pyomo_objectives import PyomoTailMean

        return PyomoTailMean(problem, 1 - self.level)
