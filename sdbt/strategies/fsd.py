"""First-order stochastic dominance (FSD) of returns x over the benchmark y, and almost FSD.

The constraint is not convex. The second-order optimum bounds the objective, and local searches find
a portfolio. With equal probabilities, branch and bound on the scenarios' ranks (the tree) narrows
the gap between the two; with unequal ones an integer programme does, on small problems. Searches
and tree count their effort in steps, so their answer does not depend on the machine's load.

A lift is an amount, 0 or more, added to each return before it must dominate. Stochastic
non-dominance (SND) is the mean of the least lift that serves.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

import numpy as np
from msgspec import Meta

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution
from sdbt.dominance.nondominance import first_order_snd, second_order_snd
from sdbt.dominance.relations import first_order_gap
from sdbt.kinds import register
from sdbt.problem.cuts import Cuts, Separator
from sdbt.problem.problem import Problem
from sdbt.solvers import Engine
from sdbt.solvers.cutting_plane import WarmStart
from sdbt.solvers.douglas_rachford import DouglasRachford
from sdbt.solvers.outcome import Candidate, Deadline, OutOfTime
from sdbt.solvers.ranking_search import CLOSED_GAP, LiftBudget, RankingSearch
from sdbt.strategies.base import ConvexCriterion, ObjectiveClass, TunedCriterion
from sdbt.strategies.objectives import MEAN, TunedObjective
from sdbt.strategies.ssd import SecondOrder, TailCuts

_MOST_SCENARIOS_FOR_A_PROOF = 60
_ROUNDS = 12  # of Douglas-Rachford steps
_PATIENCE = 5  # this many rounds count as one while no portfolio is known
_PIVOTS, _PIVOTS_FOR_A_PROOF = 3_000, 30_000  # in the tree
_MOST_COLUMNS_FOR_A_TREE = 400  # a pivot costs their square
_CHECKED = 5e-7  # the violation allowed in the integer programme's answer


@register
@dataclass(frozen=True)
class FirstOrder(TunedCriterion):
    """No quantile is below the benchmark's: preferred by every investor who likes more."""

    kind = "fsd"
    plain_name = "FSD"
    description = "that every investor prefers to the benchmark (first-order dominance)"
    maximises: ClassVar[ObjectiveClass] = "linear"

    def violation(self, x: Distribution, y: Distribution) -> float:
        return first_order_gap(x, y).size

    def relaxation(self) -> ConvexCriterion:
        return SecondOrder()

    def lift_budget(self, problem: Problem) -> LiftBudget:
        """How much may be added to the returns (a lift) before they must dominate."""
        return LiftBudget()

    def export(self, block: Any, problem: Problem) -> None:
        from sdbt.models import published

        lift = self.lift_budget(problem)
        x = published.lifted_returns(block, problem, lift.epsilon, lift.power, lift.share)
        published.require_first_order(block, problem, x)

    def solve(
        self,
        problem: Problem,
        objective: TunedObjective,
        engine: Engine,
        deadline: Deadline,
        warm_start: WarmStart | None = None,
    ) -> Candidate:
        # The search magnifies rounding, so its start must not depend on earlier solves in a sweep.
        seed = warm_start if engine == "pyomo" else None
        relaxed = self.relaxation().solve(problem, objective, engine, deadline, seed)
        if relaxed.weights is None or relaxed.bound is None:
            return relaxed
        budget, bound = self.lift_budget(problem), relaxed.bound
        search = RankingSearch(problem, objective.for_cuts(problem).linear, budget, deadline)
        least = -np.inf  # no acceptable portfolio has a lower objective
        if objective == MEAN and not problem.trade_penalty:
            # No relaxation lets the mean fall further than the lift can make up.
            least = problem.target.mean - budget.epsilon
        with suppress(OutOfTime):
            search.start_from(relaxed.weights)
            if not problem.target.equally_likely:
                search.restart_until(bound)
        is_open = search.best_value + CLOSED_GAP < bound
        if is_open and problem.target.equally_likely and deadline.remaining > 0:
            bound = _search_and_bound(search, relaxed.weights, least, bound)
        found = Candidate.of_search(search.best, search.best_value, bound, CLOSED_GAP)
        if found.status in ("feasible", "not_found") and _suits_integer_programme(problem, budget):
            with suppress(OutOfTime):
                found = self._by_integer_programme(search, least, bound)
        return replace(found, nearest=search.nearest) if found.status == "not_found" else found

    def _by_integer_programme(self, search: RankingSearch, least: float, bound: float) -> Candidate:
        """The search's result, improved or proven in the time that remains."""
        from sdbt.models.first_order import solve_first_order

        problem, best, value = search.problem, search.best, search.best_value
        worst = np.where(search.slopes > 0, problem.limits.lower, problem.limits.upper)
        least = max(value + CLOSED_GAP, max(least, search.value(worst)) - CLOSED_GAP)
        better = solve_first_order(
            problem, search.coefficients, search.budget, least, search.deadline
        )
        if better.status == "infeasible":
            bound = value + CLOSED_GAP
        elif better.bound is not None:
            bound = min(bound, max(better.bound, least))
        if better.weights is not None and self._passes(problem, better.weights):
            best, value = better.weights, search.value(better.weights)
        return Candidate.of_search(best, value, bound, CLOSED_GAP)

    def _passes(self, problem: Problem, weights: FloatArray) -> bool:
        """Whether the weights will be verified. With unequal probabilities an optimum may not."""
        x, y = problem.distribution(weights), problem.target
        in_returns = (Distribution(d.outcomes * problem.unit, d.probabilities) for d in (x, y))
        return self.violation(*in_returns) <= _CHECKED * problem.unit


def _search_and_bound(
    search: RankingSearch, relaxed: FloatArray, least: float, bound: float
) -> float:
    """Run the search and the tree by turns, and return the bound. Scenarios are equally likely."""
    from sdbt.solvers.rank_tree import RankTree  # SciPy is slow to import

    scenarios, columns = search.problem.assets.shape
    is_small = scenarios <= _MOST_SCENARIOS_FOR_A_PROOF
    pivots = _PIVOTS_FOR_A_PROOF if is_small else _PIVOTS
    # Lifts make the tree so wide that it only pays on small problems.
    has_tree = columns <= _MOST_COLUMNS_FOR_A_TREE and (is_small or search.budget.is_zero)
    tree = RankTree(search, least, 2 * pivots) if has_tree else None
    runs = DouglasRachford(search, relaxed)
    rounds = 0.0
    with suppress(OutOfTime):
        while rounds < _ROUNDS:
            guides = [relaxed]
            if tree:
                tree.grow_to(int(_PIVOTS / 2 * (rounds + 1) / _ROUNDS))
                bound = min(bound, tree.bound)
                guides = tree.promising_weights() or guides
            if bound <= search.best_value + CLOSED_GAP:
                break
            low = max(least, search.best_value)
            if low == -np.inf:  # nothing limits the objective, so aim around the nearest miss
                low = bound - 2 * abs(bound - search.value(search.leader))
            runs.run_round(low, bound, guides)
            rounds += 1 / _PATIENCE if search.best is None else 1
        if tree:
            tree.grow_to(pivots)
    return min(bound, tree.bound) if tree else bound


def _suits_integer_programme(problem: Problem, budget: LiftBudget) -> bool:
    """Whether the programme is small and linear, and can do what the tree cannot."""
    is_small = len(problem.benchmark) <= _MOST_SCENARIOS_FOR_A_PROOF
    return is_small and budget.power == 1 and not problem.target.equally_likely


@register
@dataclass(frozen=True)
class AlmostFirstOrder(FirstOrder):
    """Almost first-order dominance (Leshno and Levy, 2002).

    At most a share epsilon of the area between the two CDFs may favour the benchmark. With SND the
    mean lift that dominance needs, that area is E x - E y + 2 SND. So the condition is linear: SND
    <= (E x - E y) epsilon / (1 - 2 epsilon).
    """

    kind = "afsd"
    plain_name = "AFSD"
    description = "that breaks first-order dominance by a share of at most ε"
    option_words: ClassVar = {"epsilon": "ε = {value}"}
    epsilon: Annotated[float, Meta(ge=0, lt=0.5)]
    relaxes = "fsd"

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
    """The convex relaxation of almost FSD: second-order SND <= share (E x - E y)."""

    kind = "afsd"
    share: float

    def violation(self, x: Distribution, y: Distribution) -> float:
        return second_order_snd(x, y) - self.share * (x.mean - y.mean)

    def separator(self, problem: Problem) -> Separator:
        return AlmostTailCuts(problem, self.share)


class AlmostTailCuts(Separator):
    """SSD's cutting planes, with floors that fall by `share` of the gain in mean."""

    def __init__(self, problem: Problem, share: float) -> None:
        self.problem, self.share = problem, share

    def cuts(self, x: FloatArray) -> Cuts:
        p = self.problem.probabilities
        allowance = self.share * (float(p @ x) - self.problem.target.mean)
        tails = TailCuts(self.problem, allowance).cuts(x)
        # Those floors hold the allowance at x. Add to each cut how the allowance moves from there.
        slopes = self.share / ((tails.weights > 0) @ p)
        return Cuts.linear(tails.weights + slopes[:, None] * p, tails.floors + slopes * (p @ x))
