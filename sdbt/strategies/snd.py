"""Dominance relaxed by stochastic non-dominance, SND (Junová, Kopa and Vitali, 2024).

A lift is an amount, 0 or more, added to each scenario's return x. SND is the norm of the least lift
that makes the portfolio dominate the benchmark y. At second order that lift is a falling isotonic
regression of the amounts by which x's quantiles fall short of y's.

`violation` verifies an answer. A `separator` gives the solver cuts, `weights @ x >= floor`.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from msgspec import Meta

from sdbt.arrays import FloatArray, IntArray
from sdbt.dominance.distribution import Distribution
from sdbt.dominance.nondominance import first_order_snd, second_order_snd
from sdbt.kinds import register
from sdbt.problem.cuts import Cuts, Separator
from sdbt.problem.problem import Problem
from sdbt.solvers import Engine
from sdbt.solvers.cutting_plane import WarmStart
from sdbt.solvers.outcome import Candidate, Deadline
from sdbt.solvers.ranking_search import LiftBudget
from sdbt.strategies.base import Allowance, ConvexCriterion, ObjectiveClass, TunedCriterion
from sdbt.strategies.fsd import FirstOrder
from sdbt.strategies.objectives import TunedObjective
from sdbt.strategies.ssd import SecondOrder, TailCuts

if TYPE_CHECKING:
    from sdbt.models.portfolio import PyomoPart, Seed

_CLOSE = 1.5  # with a lift below this multiple of epsilon, tail cuts add little to the tangent


@register
@dataclass(frozen=True)
class NonDominance(TunedCriterion):
    """Non-dominance of at most `epsilon`, at `order` 1 or 2, in the norm of `power`.

    It delegates to the criterion of that order.
    """

    kind = "snd"
    plain_name = "SND"
    option_words: ClassVar = {"epsilon": "ε = {bp} bp"}
    epsilon: Annotated[float, Meta(ge=0, le=1e6)]
    order: Literal[1, 2] = 2
    power: Annotated[float, Meta(ge=1, le=20)] = 1

    @property
    def description(self) -> str:
        return f"within a distance ε of {'first' if self.order == 1 else 'second'}-order dominance"

    @property
    def maximises(self) -> ObjectiveClass:
        return self._criterion().maximises

    @property
    def is_convex(self) -> bool:
        return self.order == 2

    @property
    def relaxes(self) -> str:
        return "ssd" if self.order == 2 else "fsd"

    @property
    def allowance(self) -> Allowance | None:
        return Allowance(self.epsilon, self.power) if self.order == 2 else None

    @property
    def first_order_allowance(self) -> Allowance | None:
        return Allowance(self.epsilon, self.power) if self.order == 1 else None

    def relaxation(self) -> TunedCriterion:
        return self._criterion().relaxation()

    def violation(self, x: Distribution, y: Distribution) -> float:
        return self._criterion().violation(x, y)

    def solve(
        self,
        problem: Problem,
        objective: TunedObjective,
        engine: Engine,
        deadline: Deadline,
        warm_start: WarmStart | None = None,
    ) -> Candidate:
        return self._criterion().solve(problem, objective, engine, deadline, warm_start)

    def export(self, block: Any, problem: Problem) -> None:
        self._criterion().export(block, problem)

    def _criterion(self) -> TunedCriterion:
        if self.order == 1:
            return NearFirstOrder(self.epsilon, self.power) if self.epsilon else FirstOrder()
        return NearSecondOrder(self.epsilon, self.power) if self.epsilon else SecondOrder()


@dataclass(frozen=True)
class NearFirstOrder(FirstOrder):
    """First-order dominance after a lift whose norm is at most `epsilon`."""

    kind = "snd"
    epsilon: float
    power: float

    def violation(self, x: Distribution, y: Distribution) -> float:
        return first_order_snd(x, y, self.power) - self.epsilon

    def relaxation(self) -> ConvexCriterion:
        return NearSecondOrder(self.epsilon, self.power)

    def lift_budget(self, problem: Problem) -> LiftBudget:
        return LiftBudget(epsilon=self.epsilon / problem.unit, power=self.power)


@dataclass(frozen=True)
class NearSecondOrder(ConvexCriterion):
    """Second-order dominance after a lift whose norm is at most `epsilon`."""

    kind = "snd"
    epsilon: float
    power: float

    def violation(self, x: Distribution, y: Distribution) -> float:
        return second_order_snd(x, y, self.power) - self.epsilon

    def separator(self, problem: Problem) -> Separator:
        cuts = TailCuts if self.power == 1 else LiftCuts
        return cuts(problem, self.epsilon / problem.unit, self.power)

    def for_pyomo(self, problem: Problem, seed: "Seed") -> "PyomoPart":
        from sdbt.models.second_order import SecondOrderRows

        return SecondOrderRows(problem, seed, self.epsilon / problem.unit, self.power)

    def export(self, block: Any, problem: Problem) -> None:
        from sdbt.models import published

        x = published.lifted_returns(block, problem, self.epsilon / problem.unit, self.power)
        published.require_second_order(block, problem, x)


class _Lift(NamedTuple):
    """The least lift that makes x dominate. It is constant on blocks of the sorted scenarios."""

    x: FloatArray
    order: IntArray
    edges: IntArray  # of the blocks that it raises, which come first
    masses: FloatArray  # their probabilities
    relative: FloatArray  # their lifts, over the norm of all
    norm: float


class LiftCuts(TailCuts):
    """Cutting planes for powers above 1: SSD's tail cuts, and a tangent of the lift's norm."""

    def __init__(self, problem: Problem, epsilon: float, power: float) -> None:
        from scipy.optimize import isotonic_regression  # slow to import, and only needed here

        super().__init__(problem, epsilon, power)
        self._isotonic = isotonic_regression
        self._latest: _Lift | None = None

    def cuts(self, x: FloatArray) -> Cuts:
        lift = self._lift(x)
        if lift.norm == 0:
            return self.cuts_in_order(x, lift.order)
        # The norm falls with each raised return at the rate p * density.
        density = (lift.relative ** (self.power - 1)).repeat(lift.edges[1:] - lift.edges[:-1])
        weights = np.zeros((1, len(x)))
        weights[0][lift.order[: len(density)]] = density
        weights *= self.p
        tangent = Cuts(weights, weights @ x + (lift.norm - self.epsilon), np.zeros(1))
        if self.in_sweep and lift.norm < _CLOSE * self.epsilon:
            return tangent
        return Cuts.join(self.cuts_in_order(x, lift.order), tangent)

    def curvature(
        self, x: FloatArray, assets: FloatArray, labels: FloatArray, multipliers: FloatArray
    ) -> FloatArray:
        lift = self._lift(x)
        raised = lift.order[: lift.edges[-1]]
        terms = assets.T.take(raised, axis=1) * self.p[raised]
        sums = np.add.reduceat(terms, lift.edges[:-1], axis=1)
        strength = (self.power - 1) * multipliers.sum() / max(lift.norm, self.epsilon)
        return (sums * (strength * lift.relative ** (self.power - 2) / lift.masses)) @ sums.T

    def _lift(self, x: FloatArray) -> _Lift:
        if self._latest is not None and self._latest.x is x:
            return self._latest
        order = x.argsort()
        if self.y.equally_likely:
            fit = self._isotonic(self.y.outcomes - x[order], increasing=False)
            masses = fit["weights"] * self.p[0]
        else:
            p = self.p[order]
            quantile_means = np.diff(self.tail_sums(p.cumsum()), prepend=0) / p
            fit = self._isotonic(quantile_means - x[order], weights=p, increasing=False)
            masses = fit["weights"]
        lifts = fit["x"][fit["blocks"][:-1]]
        count = np.count_nonzero(lifts > 0)
        lifts, masses = lifts[:count], masses[:count]
        norm = float(masses @ lifts**self.power) ** (1 / self.power)
        edges = fit["blocks"][: count + 1]
        self._latest = _Lift(x, order, edges, masses, lifts / (norm or 1), norm)
        return self._latest
