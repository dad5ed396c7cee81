"""A strategy's convex criterion again: against a further benchmark, or for one group's holdings.

The solver knows a criterion by the cuts that its separator makes: inequalities a x >= b in the
returns x by scenario. With W a group's weight and x its holdings' return, x / W must meet the
criterion. So the cut becomes a x >= b W, which is linear in the weights and holds at W = 0. After
Valle, Beasley and Meade (2024, arXiv 2404.16777), as a constraint, and no replication of their
model.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sdbt.arrays import BoolArray, FloatArray
from sdbt.dominance.distribution import Distribution
from sdbt.errors import InputError
from sdbt.problem.cuts import Cuts, Separator
from sdbt.problem.problem import Problem
from sdbt.strategies.base import ConvexCriterion

if TYPE_CHECKING:
    from sdbt.models.portfolio import PyomoPart, Seed

_EMPTY = 1e-8  # a group's weight below which x / W is rounding, and any breach is negligible


@dataclass(frozen=True)
class FurtherBenchmark:
    label: str  # of its returns, in `Problem.further`
    words: str
    title: str
    column: str | None  # as the config names it; None for equal weights on a group
    members: tuple[int, ...] | None = None  # a group's positions among the market's assets


class AlsoDominates(ConvexCriterion):
    """The whole portfolio meets the criterion against a further benchmark."""

    kind = "also_dominate"

    def __init__(self, criterion: ConvexCriterion, benchmark: FurtherBenchmark) -> None:
        self.criterion, self.benchmark = criterion, benchmark
        self.is_approximate = criterion.is_approximate

    @property
    def words(self) -> str:
        return self.benchmark.words

    @property
    def title(self) -> str:
        return self.benchmark.title

    def confirm(self) -> None:
        self.criterion.confirm()

    def violation(self, x: Distribution, y: Distribution) -> float:
        return self.criterion.violation(x, y)

    def violation_in(self, problem: Problem, returns: FloatArray) -> float:
        return self.criterion.violation_in(self._against(problem), returns)

    def separator(self, problem: Problem) -> Separator:
        return self.criterion.separator(self._against(problem))

    def for_pyomo(self, problem: Problem, seed: "Seed") -> "PyomoPart":
        from sdbt.models.portfolio import WithLeastMean

        if self.criterion.is_users:
            return self._tangents(problem, seed)
        against = self._against(problem)
        rows = self.criterion.for_pyomo(against, seed)
        return WithLeastMean(rows, against) if rows.needs_benchmark_mean else rows

    def export(self, block: Any, problem: Problem) -> None:
        self.criterion.export(block, self._against(problem))

    def _against(self, problem: Problem) -> Problem:
        return replace(problem, benchmark=problem.further[self.benchmark.label])

    def _tangents(self, problem: Problem, seed: "Seed") -> "PyomoPart":
        from sdbt.models.tangents import Tangents

        return Tangents(problem, self.separator(problem)).with_cuts_of(seed, self)


class GroupDominates(AlsoDominates):
    """A group's holdings, as a portfolio of their own, meet the criterion against its benchmark."""

    kind = "group_benchmarks"

    def __init__(
        self, criterion: ConvexCriterion, benchmark: FurtherBenchmark, among: BoolArray
    ) -> None:
        super().__init__(criterion, benchmark)
        self.among = among  # which of the problem's assets are in the group

    def violation_in(self, problem: Problem, returns: FloatArray) -> float:
        raise NotImplementedError("a group's violation needs the weights")

    def breach(self, problem: Problem, weights: FloatArray, returns: FloatArray) -> float:
        held = weights * self.among
        return self.breach_of(problem, held, problem.assets @ held)

    def breach_of(self, problem: Problem, held: FloatArray, returns: FloatArray) -> float:
        """W times the violation of x / W, where the group's weights `held` return x."""
        if np.abs(held).sum() < _EMPTY:
            return 0.0
        total = max(float(held.sum()), _EMPTY)  # an account's own holdings may be short
        return total * super().violation_in(problem, returns / total)

    def separator(self, problem: Problem) -> Separator:
        return _GroupCuts(super().separator(problem), self.among)

    def for_pyomo(self, problem: Problem, seed: "Seed") -> "PyomoPart":
        return self._tangents(problem, seed)

    def export(self, block: Any, problem: Problem) -> None:
        raise InputError("group_benchmarks has no published programme. Remove it.")


class _GroupCuts(Separator):
    """A criterion's cuts for x / W. It sees the group's return in each scenario, and then W."""

    def __init__(self, whole: Separator, among: BoolArray) -> None:
        self.whole, self.among = whole, among.astype(float)

    def basis(self, problem: Problem) -> FloatArray:
        among = problem.columns.spread(self.among) if problem.columns else self.among
        return np.vstack([problem.assets * among, among])

    def cuts(self, x: FloatArray) -> Cuts:
        if (total := x[-1]) < _EMPTY:
            return Cuts.linear(np.empty((0, len(x))), np.empty(0))
        weights, floors, labels = self.whole.cuts(x[:-1] / total)
        return Cuts(np.column_stack([weights, -floors]), np.zeros(len(floors)), labels)

    def curvature(
        self, x: FloatArray, assets: FloatArray, labels: FloatArray, multipliers: FloatArray
    ) -> FloatArray:
        if (total := x[-1]) < _EMPTY:
            return super().curvature(x, assets, labels, multipliers)
        own = x[:-1] / total
        directions = assets[:-1] - np.outer(own, assets[-1])
        return self.whole.curvature(own, directions, labels, multipliers / total)
