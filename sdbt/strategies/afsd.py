"""Almost first-order dominance (Leshno and Levy, 2002).

At most a share epsilon of the area between the two CDFs may favour the benchmark. That area is
E x - E y + 2 SND, so the condition is linear: SND <= (E x - E y) epsilon / (1 - 2 epsilon).
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from msgspec import Meta

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution
from sdbt.dominance.nondominance import first_order_snd, second_order_snd
from sdbt.problem.problem import Problem
from sdbt.solvers.cuts import Cuts, Separator
from sdbt.solvers.outcome import Candidate, Deadline
from sdbt.solvers.reordering import LiftBudget
from sdbt.strategies.base import ConvexCriterion
from sdbt.strategies.fsd import FirstOrder
from sdbt.strategies.ssd import TailCuts

if TYPE_CHECKING:
    from sdbt.models.portfolio import Goal, Seed


@dataclass(frozen=True)
class AlmostFirstOrder(FirstOrder):
    kind = "afsd"
    epsilon: Annotated[float, Meta(ge=0, lt=0.5)]

    @property
    def relaxes(self) -> str:
        return "fsd"

    def violation(self, x: Distribution, y: Distribution) -> float:
        return (1 - 2 * self.epsilon) * first_order_snd(x, y) - self.epsilon * (x.mean - y.mean)

    def relaxation(self) -> ConvexCriterion:
        return AlmostSecondOrder(self._share)

    def lift_budget(self, problem: Problem) -> LiftBudget:
        return LiftBudget(share=self._share)

    @property
    def _share(self) -> float:
        return self.epsilon / (1 - 2 * self.epsilon)


@dataclass(frozen=True)
class AlmostSecondOrder(ConvexCriterion):
    share: float

    def violation(self, x: Distribution, y: Distribution) -> float:
        return second_order_snd(x, y) - self.share * (x.mean - y.mean)

    def separator(self, problem: Problem) -> Separator:
        return EarnedTailCuts(problem, self.share)

    def solve_programme(
        self, problem: Problem, goal: "Goal", deadline: Deadline, seed: "Seed"
    ) -> Candidate:
        from sdbt.models.tangents import solve_over_tangents

        return solve_over_tangents(problem, goal, self.separator(problem), deadline, seed)


class EarnedTailCuts(Separator):
    """Tail cuts whose floors fall with the gain in mean."""

    def __init__(self, problem: Problem, share: float) -> None:
        self.problem, self.share = problem, share

    def cuts(self, x: FloatArray) -> Cuts:
        p = self.problem.probabilities
        tails = TailCuts(self.problem, self.share * (float(p @ x) - self.problem.target.mean)).cuts(
            x
        )
        # Those floors hold the allowance at x. Add to each cut how the allowance moves from there.
        slopes = self.share / ((tails.weights > 0) @ p)
        return Cuts.linear(tails.weights + slopes[:, None] * p, tails.floors + slopes * (p @ x))
