"""Second-order stochastic dominance (SSD): every risk-averse investor prefers the portfolio.

x is the portfolio's return by scenario, y the benchmark's and p the probability. `violation`
verifies an answer. A separator gives the solver the cuts, `weights @ x >= floor`, that a trial x
breaks: one from each band of neighbouring ranks. Pyomo has a programme of its own.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from msgspec import Meta

from sdbt.arrays import FloatArray, IntArray
from sdbt.dominance.distribution import Distribution
from sdbt.dominance.relations import contaminated_gap, second_order_gap
from sdbt.errors import InputError
from sdbt.kinds import register
from sdbt.problem.cuts import Cuts, Separator, Thresholds
from sdbt.problem.problem import Problem
from sdbt.solvers.objective_cuts import rank_bands
from sdbt.strategies.base import ConvexCriterion

if TYPE_CHECKING:
    from sdbt.models.portfolio import PyomoPart, Seed


@register
@dataclass(frozen=True)
class SecondOrder(ConvexCriterion):
    """At every level, the mean of the portfolio's worst returns is at least the benchmark's.

    With `contamination`, that must hold wherever this share of the probability is moved.
    """

    kind = "ssd"
    plain_name = "SSD"
    option_words: ClassVar = {"contamination": "contamination {percent}%"}
    contamination: Annotated[float, Meta(ge=0, lt=1)] | None = None

    @property
    def description(self) -> str:
        text = "that every risk-averse investor prefers to the benchmark (second-order dominance)"
        if self.contamination:
            share = np.format_float_positional(100 * self.contamination, precision=10, trim="-")
            text += f", even if {share}% of the probability moves to any one period"
        return text

    def violation(self, x: Distribution, y: Distribution) -> float:
        return second_order_gap(x, y).size

    def violation_in(self, problem: Problem, returns: FloatArray) -> float:
        plain = super().violation_in(problem, returns)
        if not self.contamination:
            return plain
        y, q = problem.benchmark, problem.probabilities
        return max(plain, contaminated_gap(returns, y, q, self.contamination))

    def separator(self, problem: Problem) -> Separator:
        if self.contamination:
            return ContaminatedCuts(problem, self.contamination)
        return TailCuts(problem)

    def for_pyomo(self, problem: Problem, seed: "Seed") -> "PyomoPart":
        from sdbt.models.second_order import SecondOrderRows

        return SecondOrderRows(problem, seed, contamination=self.contamination or 0)

    def export(self, block: Any, problem: Problem) -> None:
        from sdbt.models import published

        if self.contamination:
            raise InputError(
                "contamination has no published programme. Remove it, to export plain ssd."
            )
        published.require_second_order(block, problem, published.returns_in(block))


class TailCuts(Separator):
    """SSD's cutting planes: no set of scenarios has a mean below the benchmark's tail mean.

    With `epsilon` > 0, returns may first be raised by a lift of that size in the norm of `power`.
    By Hölder's inequality that adds at most epsilon a^(1 - 1/power) to the tail sum at level a, so
    each floor is lowered by that much.
    """

    def __init__(self, problem: Problem, epsilon: float = 0, power: float = 1) -> None:
        self.p, self.y = problem.probabilities, problem.target
        self.epsilon, self.power = epsilon, power
        self.bands = rank_bands(len(self.p))
        self.positions = np.arange(len(self.p))
        self.fixed_tails = self._tails(self.p) if self.y.equally_likely else None

    def cuts(self, x: FloatArray) -> Cuts:
        return self.cuts_in_order(x, x.argsort())

    def cuts_in_order(self, x: FloatArray, order: IntArray) -> Cuts:
        """The most violated cut in each band of ranks, where `order` sorts `x`."""
        levels, floors = self.fixed_tails or self._tails(self.p[order])
        breaches = floors - (self.p * x)[order].cumsum() / levels
        worst = self.bands[:, 0] + breaches.take(self.bands).argmax(axis=1)
        worst = worst[breaches[worst] > 0]
        ranks = np.empty_like(order)
        ranks[order] = self.positions
        weights = np.where(ranks <= worst[:, None], self.p, 0.0)
        weights /= levels[worst][:, None]
        return Cuts.linear(weights, floors[worst])

    def where_binding(self, cuts: Cuts) -> Thresholds:
        return Thresholds.of_tails(cuts, self.p)

    def inherit(self, cuts: Cuts, earlier: Separator) -> Cuts | None:
        """Move cuts to this epsilon: each floor shifts by the dual norm of the cut's density."""
        if not isinstance(earlier, TailCuts) or earlier.power != self.power:
            return None
        densities = cuts.weights / self.p
        rates = densities.max(axis=1)
        if self.power > 1:
            dual = self.power / (self.power - 1)
            rates *= ((densities / rates[:, None]) ** dual @ self.p) ** (1 / dual)
        return cuts._replace(floors=cuts.floors - (self.epsilon - earlier.epsilon) * rates)

    def tail_sums(self, levels: FloatArray) -> FloatArray:
        """The benchmark's tail sums at `levels`, by other code than the verification uses."""
        sums = np.append(0, self.y.probabilities * self.y.outcomes).cumsum()
        return np.interp(levels, self.y.levels, sums)

    def _tails(self, sorted_p: FloatArray) -> tuple[FloatArray, FloatArray]:
        levels = sorted_p.cumsum()
        allowance = self.epsilon * levels ** (1 - 1 / self.power)
        return levels, (self.tail_sums(levels) - allowance) / levels


class ContaminatedCuts(Separator):
    """SSD's cutting planes when a `share` of the probability may move to any one scenario.

    A cut bounds the shortfall below an outcome z of the benchmark, with that share on the scenario
    whose shortfall most exceeds the benchmark's. Arrays here are in the benchmark's order.
    """

    def __init__(self, problem: Problem, share: float) -> None:
        self.share = share
        self.order = problem.benchmark.argsort()
        self.y = problem.benchmark[self.order]
        self.kept = (1 - share) * problem.probabilities  # what cannot move, in the scenarios' order
        self.bands = rank_bands(len(self.y))
        kept = self.kept[self.order]
        self.bounds = self.y * kept.cumsum() - (kept * self.y).cumsum()  # y's own shortfalls

    def cuts(self, x: FloatArray) -> Cuts:
        """The most violated cut in each band of thresholds."""
        z, paired = self.y, x[self.order]
        ranked = x.argsort()
        below = x[ranked].searchsorted(z)
        mass = np.append(0, self.kept[ranked].cumsum())[below]
        shortfalls = z * mass - np.append(0, (self.kept * x)[ranked].cumsum())[below]
        # The excess shortfall of a scenario is y - x where y <= z, and z - x where y >= z.
        lags = np.maximum.accumulate(z - paired)
        depths = z - np.minimum.accumulate(paired[::-1])[::-1]
        excess = np.maximum(np.maximum(lags, depths), 0)
        breaches = (shortfalls + self.share * excess - self.bounds) / (mass + self.share)
        worst = self.bands[:, 0] + breaches.take(self.bands).argmax(axis=1)
        worst = worst[(breaches[worst] > 0) & (below[worst] > 0)]

        # Each cut is a floor on the mean of x below its level, with the share on the worst excess.
        levels = z[worst, None]
        scenarios = (np.minimum(levels, z) - paired).argmax(axis=1)
        weights = np.tile(self.kept, (len(worst), 1))
        weights[np.arange(len(worst)), self.order[scenarios]] += self.share
        weights *= x < levels
        bounds = self.bounds[worst] + self.share * np.maximum(z[worst] - z[scenarios], 0)
        totals = weights.sum(axis=1)
        return Cuts.linear(weights / totals[:, None], z[worst] - bounds / totals)

    def where_binding(self, cuts: Cuts) -> Thresholds:
        return Thresholds(((cuts.weights > 0) @ self.kept / (1 - self.share)).tolist())
