"""The base classes of strategies and limits, in the form that the solvers use.

A strategy is a `Rule`, which gives weights by a formula, or a criterion, under which an objective
is maximised. "Tuned" marks the solvers' form, as against the simpler classes that users write. A
class's dataclass fields are its options, and its `kind` is the name by which a user asks for it.

Either of two engines solves a criterion: `cuts` (cutting planes, in `solvers`) or `pyomo` (the
published programmes, in `models`). Both get a standardised problem, whose returns are in standard
deviations of the benchmark. A `breach` or `violation` checks their answers, in real returns.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution
from sdbt.errors import InputError
from sdbt.kinds import Tuned, register
from sdbt.problem.conditions import (
    WEIGHT_TOLERANCE,
    Condition,
    Easing,
    Reading,
    WeightRule,
    Weights,
)
from sdbt.problem.cuts import Cuts, Separator
from sdbt.problem.problem import Problem
from sdbt.solvers import Engine
from sdbt.solvers.branching import branch_and_bound
from sdbt.solvers.cutting_plane import WarmStart, maximise
from sdbt.solvers.outcome import Candidate, Deadline
from sdbt.strategies.objectives import TunedObjective

if TYPE_CHECKING:  # Pyomo is slow to import
    from sdbt.models.portfolio import PyomoPart, Seed

VIOLATION_TOLERANCE = 1e-6  # in standard deviations of the benchmark

ObjectiveClass = Literal["nothing", "linear", "concave"]  # what a strategy can maximise


class Allowance(NamedTuple):
    """The permitted distance `epsilon` from dominance, in the norm of `power`."""

    epsilon: float
    power: float


class Rule(Tuned, ABC):
    """A portfolio given by a formula. It optimises nothing, and so cannot honour a mandate."""

    _family = "strategy"

    @property
    def maximises(self) -> ObjectiveClass:
        return "nothing"

    @abstractmethod
    def weights(self, problem: Problem) -> FloatArray: ...


class CheckedCondition(Condition, Tuned):
    """A condition that is not linear in the weights, and has its own check."""

    @property
    def name(self) -> str:
        return self.kind

    @abstractmethod
    def breach(self, problem: Problem, weights: FloatArray, returns: FloatArray) -> float:
        """By how much a portfolio, with these returns by scenario, misses it; met if <= 0."""

    def tolerance(self, problem: Problem) -> float:
        """The largest breach that passes. By default a breach is in the units of returns."""
        return VIOLATION_TOLERANCE * problem.scale

    def export(self, block: Any, problem: Problem) -> None:
        """Put its whole programme on a block of `published.whole_programme`."""
        raise InputError(
            f"{self.name} has infinitely many constraints, and so no finite programme. "
            "Export sctsd, which is a little stricter."
        )


class ConvexCondition(CheckedCondition):
    """A condition that is convex in the weights, so that cutting planes can state it."""

    is_approximate = False  # its search for a cut may miss one

    @abstractmethod
    def separator(self, problem: Problem) -> Separator:
        """The generator of its cutting planes, in a standardised problem."""

    @property
    def title(self) -> str:
        return f"The further condition “{self.plain_name}”"

    @property
    def easing(self) -> Easing:
        # A group's breach is weighted by its share, so this is of the whole portfolio there too.
        return Easing(1e-4, "letting it be missed by 0.01% of total wealth a period")

    def stated_units(self, separator: Any, cuts: Cuts, problem: Problem) -> FloatArray | float:
        """A breach of 1 in each of its separator's cuts, in the units of its `easing`."""
        return problem.unit

    def for_pyomo(self, problem: Problem, seed: "Seed") -> "PyomoPart":
        """Its part of a Pyomo programme: by default, the separator's cuts."""
        from sdbt.models.tangents import Tangents

        return Tangents(problem, self.separator(problem)).with_cuts_at(seed)


class TunedLimit(Tuned, ABC):
    """A limit that is stated anew in each window.

    A built-in one is a rule of the mandate: its `kind` is its key in `[constraints]`, and it is
    made from that key's value, unless that is None.
    """

    _family = "limit"
    is_linear = False
    is_yearly: ClassVar[bool] = False  # so that it needs dated rows

    @property
    def uses_benchmark(self) -> bool:
        """If so, `efficiency`, which has none, refuses it."""
        return True

    @abstractmethod
    def conditions_in(self, window: Any) -> list[Condition]:
        """Its conditions in this `sdbt.extend.Window`."""

    def readings(self, problem: Problem, weights: FloatArray, theirs: Weights) -> list[Reading]:
        """What it limits in `weights` (portfolios, assets), by the window's own estimates.

        `theirs` gives the benchmark's weights beside each portfolio, by constituent.
        """
        return []


def checked_conditions(problem: Problem) -> list[CheckedCondition]:
    return [each for each in problem.conditions if isinstance(each, CheckedCondition)]


def broken(problem: Problem, weights: FloatArray, returns: FloatArray) -> dict[Condition, float]:
    """The problem's conditions that a portfolio breaks beyond their tolerance, and by how much."""
    found: dict[Condition, float] = {}
    for each in problem.conditions:
        if isinstance(each, WeightRule):
            size, tolerance = float(each.excess(weights)), WEIGHT_TOLERANCE
        else:
            assert isinstance(each, CheckedCondition)
            size, tolerance = each.breach(problem, weights, returns), each.tolerance(problem)
        if not size <= tolerance:
            found[each] = size
    return found


class TunedCriterion(CheckedCondition):
    """A condition on the portfolio's returns, under which an objective is maximised."""

    _family = "strategy"

    @property
    def is_convex(self) -> bool:
        """Whether it can join other criteria, and keep to limits that are not linear."""
        return isinstance(self, ConvexCondition)

    @property
    def has_both_engines(self) -> bool:
        return True

    @property
    def maximises(self) -> ObjectiveClass:
        return "concave"

    @property
    def relaxes(self) -> str | None:
        """The stricter kind against which a report measures this criterion's gain."""
        return None

    @property
    def allowance(self) -> Allowance | None:
        """The distance from second-order dominance that the criterion permits, if any."""
        return None

    @property
    def first_order_allowance(self) -> Allowance | None:
        """The same, from first-order dominance."""
        return None

    def relaxation(self) -> "TunedCriterion":
        """A convex criterion that every acceptable portfolio meets: this one, if it is convex."""
        return self

    @abstractmethod
    def violation(self, x: Distribution, y: Distribution) -> float:
        """By how much returns `x` miss the condition against benchmark `y`; met if <= 0.

        It is in the units of returns, and verifies the answers of both engines.
        """

    def violation_in(self, problem: Problem, returns: FloatArray) -> float:
        """The `violation` of returns in the problem's scenarios, whose pairing may matter too."""
        return self.violation(Distribution.of(returns, problem.probabilities), problem.target)

    def breach(self, problem: Problem, weights: FloatArray, returns: FloatArray) -> float:
        return float(self.violation_in(problem, returns))

    def conditions_in(self, window: Any) -> list[Condition]:
        """The conditions by which a convex criterion joins another."""
        return [self.prepared(window).relaxation()]

    @abstractmethod
    def solve(
        self,
        problem: Problem,
        objective: TunedObjective,
        engine: Engine,
        deadline: Deadline,
        warm_start: WarmStart | None = None,
    ) -> Candidate:
        """The engine's unverified answer to a standardised problem."""


class ConvexCriterion(TunedCriterion, ConvexCondition):
    """A criterion that either engine solves as one more of the problem's convex conditions."""

    def solve(
        self,
        problem: Problem,
        objective: TunedObjective,
        engine: Engine,
        deadline: Deadline,
        warm_start: WarmStart | None = None,
    ) -> Candidate:
        others = [each for each in problem.conditions if isinstance(each, ConvexCondition)]
        conditions = [self, *others]
        if engine == "cuts":
            found = _by_cuts(problem, objective, conditions, deadline, warm_start)
        else:
            seed = warm_start.seed if warm_start else None
            found = _by_pyomo(problem, objective, conditions, deadline, seed)
        # Every cut is true, so infeasibility is proven even where optimality is not.
        if found.weights is not None and any(each.is_approximate for each in conditions):
            return replace(found, status="approximate")
        return found


def separators_of(problem: Problem, conditions: list[ConvexCondition]) -> list[Separator]:
    separators = [condition.separator(problem) for condition in conditions]
    for separator, condition in zip(separators, conditions, strict=True):
        separator.owner = condition
    return separators


def _is_discrete(problem: Problem) -> bool:
    return bool(problem.columns and problem.columns.limits.is_discrete)


def _by_cuts(
    problem: Problem,
    objective: TunedObjective,
    conditions: list[ConvexCondition],
    deadline: Deadline,
    warm_start: WarmStart | None,
) -> Candidate:
    aim, separators = objective.for_cuts(problem), separators_of(problem, conditions)
    if _is_discrete(problem):
        return branch_and_bound(problem, aim, separators, deadline)
    return maximise(problem, aim, separators, deadline, warm_start)


def _by_pyomo(
    problem: Problem,
    objective: TunedObjective,
    conditions: list[ConvexCondition],
    deadline: Deadline,
    seed: "Seed",
) -> Candidate:
    from sdbt.models.holdings import solve_with_binaries
    from sdbt.models.portfolio import solve_programme

    if _is_discrete(problem):
        aim, separators = objective.for_cuts(problem), separators_of(problem, conditions)
        return solve_with_binaries(problem, aim, separators, deadline, seed)
    parts = [condition.for_pyomo(problem, seed) for condition in conditions]
    return solve_programme(problem, objective.for_pyomo(problem), parts, deadline, seed)


Strategy = Rule | TunedCriterion


@register
@dataclass(frozen=True)
class Free(ConvexCriterion):
    """No dominance constraint: only the limits on weights bind."""

    kind = "free"
    plain_name = "No dominance"
    description = "with no need to dominate the benchmark"

    def violation(self, x: Distribution, y: Distribution) -> float:
        return 0.0

    def separator(self, problem: Problem) -> Separator:
        return _NoCuts()

    def export(self, block: Any, problem: Problem) -> None:
        pass


class _NoCuts(Separator):
    def cuts(self, x: FloatArray) -> Cuts:
        return Cuts(np.empty((0, len(x))), np.empty(0), np.empty(0))
