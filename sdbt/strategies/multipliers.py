"""Why a portfolio is best: marginal utilities, shadow prices and hurdles, from multipliers.

- The marginal utility m, by scenario, is that of an investor who would choose this portfolio.
- A rule's shadow price is what the objective would gain if the rule were eased.
- An asset's hurdle is the rise in its return, or forecast, at which it would be bought.

The problem is solved once more by cutting planes. The multipliers of the cuts put a price on each
column (a weight, or a part of one): its part in the objective, and in meeting every convex
condition. At those prices, what remains is a linear programme (LP) over the rules on weights, whose
value bounds the objective. Easing a rule in that LP gives its shadow price, and forcing a little of
an asset in gives its hurdle. `scaled` is the problem in the solvers' units.

After Dentcheva and Ruszczyński (2003), "Optimization with stochastic dominance constraints".
"""

from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.problem.conditions import Condition, NotChosen, WeightRule
from sdbt.problem.cuts import Cuts, Separator, Thresholds
from sdbt.problem.problem import Problem
from sdbt.solvers.cutting_plane import settled_optimum
from sdbt.solvers.highs import LinearProgramme, Vertex
from sdbt.solvers.outcome import Deadline, SolverError
from sdbt.solvers.relaxation import Relaxation
from sdbt.strategies.base import ConvexCondition, TunedCriterion, separators_of
from sdbt.strategies.objectives import TunedObjective
from sdbt.strategies.verified import OPTIMALITY_TOLERANCE, gap_unit

_NUDGE = 1e-5  # of wealth: the easing or the purchase by which a slope is measured
_NEAR = 1e-3  # weights are proven by their objective, and so to about the third decimal
_NEGLIGIBLE = 1e-6  # a multiplier, or a price in the solvers' units, that is only rounding


class ShadowPrice(NamedTuple):
    """The most that the objective can gain for each stated unit by which a rule is eased."""

    rule: Condition
    price: float


@dataclass(frozen=True, eq=False)
class Multipliers:
    """What a solve's multipliers say, in the units of returns and of the objective."""

    marginal_utility: FloatArray  # by scenario
    is_falling: bool  # whether it falls as the portfolio's return rises, as a risk averter's does
    thresholds: Thresholds | None  # None where the criterion does not bind
    shadow_prices: dict[str, ShadowPrice]  # of the rules that bind
    hurdles: dict[int, float]  # of each asset that is not held; infinite if no rise would serve
    is_chosen: bool  # the choice of assets was taken as given


def multipliers_of(
    criterion: TunedCriterion,
    objective: TunedObjective,
    problem: Problem,
    weights: FloatArray,
    time_limit: float,
) -> Multipliers:
    """Solve once more by cuts. Raises `SolverError` unless that proves these weights best."""
    criterion, objective = criterion.prepared(problem.window), objective.prepared(problem.window)
    main = criterion.relaxation()
    assert isinstance(main, ConvexCondition)
    rules = [rule.for_chosen(weights) for rule in problem.limits.rules]
    others = [each for each in problem.conditions if isinstance(each, ConvexCondition)]
    problem = replace(problem, conditions=(*(each for own in rules for each in own), *others))
    proof = _Proof(problem, objective, [main, *others], weights, Deadline.after(time_limit))
    for part in (criterion, objective, *others):
        part.confirm()
    m, x = proof.marginal_utility(), problem.returns(weights)
    return Multipliers(
        m,
        _is_falling(m, x / problem.scale, problem.probabilities),
        proof.thresholds(),
        proof.shadow_prices(),
        proof.hurdles(),
        any(isinstance(each, NotChosen) for each in problem.conditions),
    )


class _Proof:
    """Cuts with multipliers, checked to prove that `weights` are best. The criterion is first."""

    def __init__(
        self,
        problem: Problem,
        objective: TunedObjective,
        conditions: list[ConvexCondition],
        weights: FloatArray,
        deadline: Deadline,
    ) -> None:
        self.problem, self.objective, self.weights = problem, objective, weights
        self.origin, self.unit = objective.units(problem)
        self.deadline = deadline
        self.scaled = problem.for_solvers(self.unit)
        aim = objective.for_cuts(self.scaled)
        self.concave, self.separators = aim.concave, separators_of(self.scaled, conditions)
        relaxation = Relaxation(self.scaled, aim, self.separators)
        if (optimum := settled_optimum(relaxation, aim, deadline)) is None:
            raise SolverError("the cuts engine found no portfolio")
        columns = self.scaled.columns
        values = columns.split(weights, 1 - weights.sum()) if columns else weights
        multipliers = relaxation.normalised(optimum.multipliers)
        if relaxation.mispricing(values, multipliers, _NEAR).max() > OPTIMALITY_TOLERANCE:
            refitted = _refitted(relaxation, values, deadline)
            if relaxation.mispricing(values, refitted, _NEAR).max() <= OPTIMALITY_TOLERANCE:
                multipliers = refitted
            else:  # the objective is nearly flat here, and only its exact optimum is priced alike
                values = relaxation.weights(optimum.point)
        self._verify(relaxation, values, multipliers)
        self.cuts = relaxation.cuts_in_proof(multipliers)

    def _verify(self, relaxation: Relaxation, values: FloatArray, multipliers: FloatArray) -> None:
        """The bound must meet the weights' objective, and no weight may gain by moving."""
        problem, weights = self.problem, self.weights
        tolerance = OPTIMALITY_TOLERANCE * gap_unit(self.objective, problem)
        value = self.objective.value(problem, weights) - problem.penalty_on(weights)
        gap = self.origin + self.unit * relaxation.bound(multipliers) - value
        if not abs(gap) <= 2 * tolerance:  # either solve may use up the tolerance
            raise SolverError(f"their bound misses the portfolio's objective by {abs(gap):.1e}")
        worst = self.unit * relaxation.mispricing(values, multipliers, _NEAR).max()
        if not worst <= tolerance:
            raise SolverError(f"they misprice an asset by {worst:.1e}")

    def marginal_utility(self) -> FloatArray:
        """A forecast does not depend on the scenarios, and so has no part in it."""
        p = self.problem.probabilities
        is_mean = self.objective.is_linear and not self.objective.uses_forecast
        slopes = p.copy() if is_mean else np.zeros(len(p))
        for separator, (cuts, multipliers) in self.cuts.items():
            if separator in (self.separators[0], self.concave):
                slopes += multipliers @ cuts.weights
        m: FloatArray = slopes / p * (self.unit / self.problem.scale)
        return m

    def thresholds(self) -> Thresholds | None:
        if (cuts := self._binding(self.separators[0])) is None:
            return None
        found = self.separators[0].where_binding(cuts)
        levels = [self.scaled.origin + self.scaled.unit * level for level in found.levels]
        return replace(found, levels=levels)

    def _binding(self, separator: Separator) -> Cuts | None:
        if separator not in self.cuts:
            return None
        cuts, multipliers = self.cuts[separator]
        return cuts.where(multipliers > _NEGLIGIBLE) if multipliers.max() > _NEGLIGIBLE else None

    def shadow_prices(self) -> dict[str, ShadowPrice]:
        """By name, or by words where rules share a name. Those with the same words are one."""
        rules: dict[str, list[Condition]] = {}
        for each in self.problem.conditions:
            if each.easing:
                rules.setdefault(each.words, []).append(each)
        names = Counter(parts[0].name for parts in rules.values())
        found = {}
        for words, parts in rules.items():
            on_weights = [each for each in parts if isinstance(each, WeightRule)]
            price = self._gain_by_easing(on_weights) if on_weights else self._gain_of_cuts(parts)
            if price:
                key = parts[0].name if names[parts[0].name] == 1 else words
                found[key] = ShadowPrice(parts[0], self.unit * price)
        return found

    def _gain_of_cuts(self, conditions: list[Condition]) -> float:
        gain = 0.0
        for separator in self.separators[1:]:
            if any(separator.owner is each for each in conditions) and self._binding(separator):
                cuts, multipliers = self.cuts[separator]
                gain += (
                    multipliers / separator.owner.stated_units(separator, cuts, self.scaled)
                ).sum()
        return float(gain)

    def _gain_by_easing(self, rules: list[WeightRule]) -> float:
        if max(rule.excess(self.weights) for rule in rules) < -_NEAR:
            return 0.0
        step = min(float(rule.as_stated(_NUDGE)) for rule in rules)
        eased = {id(rule): rule.eased(step) for rule in rules}
        conditions = tuple(eased.get(id(each), each) for each in self.problem.conditions)
        looser = replace(self.problem, conditions=conditions).for_solvers(self.unit)
        gain = self._best_value(looser) - self._best_value(self.scaled)
        return gain / step if gain > _NEGLIGIBLE * _NUDGE else 0.0

    def _best_value(self, scaled: Problem) -> float:
        prices, constant = self._prices(scaled)
        vertex = _solved(LinearProgramme(prices, scaled.limits.polytope, self.deadline))
        return float(prices @ vertex.point) + constant

    def _prices(self, scaled: Problem) -> tuple[FloatArray, float]:
        """The Lagrangian of the cuts: its slope in each column, and the part that they shift."""
        prices, constant = scaled.objective_coefficients(self.objective.for_cuts(scaled).linear)
        for separator, (cuts, multipliers) in self.cuts.items():
            prices = prices + (multipliers @ cuts.weights) @ separator.basis(scaled)
        return prices, constant

    def hurdles(self) -> dict[int, float]:
        """The loss on a first small purchase of each asset, over the gain from a rise in it."""
        kept = tuple(each for each in self.problem.conditions if not isinstance(each, NotChosen))
        # Under a cap on holdings, the other assets that the search left out must stay out.
        is_chosen_first = len(kept) < len(self.problem.conditions)
        scaled = replace(self.problem, conditions=kept).for_solvers(self.unit)
        prices, _ = self._prices(scaled)
        polytope, columns = scaled.limits.polytope, scaled.columns
        if self.objective.uses_forecast:
            gains, unit = np.ones(len(prices)), self.unit
        else:  # E m, and what a rise is worth against any further benchmark
            gains = self._prices(replace(scaled, assets=scaled.assets + 1))[0] - prices
            unit = self.problem.scale
        owners = columns.owners if columns else np.arange(len(prices))
        left_out = np.flatnonzero(self.weights == 0)
        is_shut = np.isin(owners, left_out) & is_chosen_first
        floors, ceilings = polytope.lower * ~is_shut, polytope.upper * ~is_shut
        programme = LinearProgramme(prices, polytope, self.deadline)
        hurdles = dict.fromkeys(left_out.tolist(), np.inf)
        for asset in hurdles:
            is_own = owners == asset
            if not len(long := np.flatnonzero(is_own & (polytope.upper > 0))):
                continue
            column = long[0]
            lower, upper = floors * ~is_own, ceilings * ~is_own
            lower[column] = upper[column] = min(_NUDGE, polytope.upper[column])
            programme.set_bounds(lower, upper)
            if gains[column] > _NEGLIGIBLE and (vertex := programme.solve()):
                loss = -float(prices[column] + vertex.multipliers @ polytope.rows[:, column])
                # A gain is rounding, unless it is the choice of assets that keeps this one out.
                is_real = loss > _NEGLIGIBLE or (is_chosen_first and loss < -OPTIMALITY_TOLERANCE)
                hurdles[asset] = float(unit * loss / gains[column]) if is_real else 0.0
        return hurdles


def _refitted(relaxation: Relaxation, values: FloatArray, deadline: Deadline) -> FloatArray:
    """Multipliers that rest on no bound from which these `values` of the columns stand apart.

    A portfolio that is best within tolerance may hold a little of what the exact optimum does not.
    """
    lower, upper = relaxation.limits.lower, relaxation.limits.upper
    programme = LinearProgramme(relaxation.coefficients, relaxation.polytope, deadline)
    mandate = len(relaxation.polytope.floors)
    programme.add_rows(relaxation.rows[mandate:], relaxation.floors[mandate:])
    # A bound that is moved far away cannot bind.
    lower = np.where(values > lower + _NEAR, lower - 1, lower)
    upper = np.where(values < upper - _NEAR, upper + 1, upper)
    programme.set_bounds(lower, upper)
    return relaxation.normalised(_solved(programme).multipliers)


def _solved(programme: LinearProgramme) -> Vertex:
    if (vertex := programme.solve()) is None:
        raise SolverError("HiGHS found no weights within the limits")
    return vertex


def _is_falling(m: FloatArray, x: FloatArray, p: FloatArray) -> bool:
    """Whether E[m x] is, within tolerance, as low as it would be with m sorted against x."""
    by_m, by_x = (-m).argsort(), x.argsort()
    levels = np.append(0, p[by_m].cumsum())
    sums = np.append(0, (p * m)[by_m].cumsum())
    least = np.diff(np.interp(p[by_x].cumsum(), levels, sums), prepend=0) @ x[by_x]
    return bool((p * m) @ x - least <= OPTIMALITY_TOLERANCE * (p @ np.abs(m)))
