"""A local search for portfolios that dominate at first order, by fixing the scenarios' ranking.

Under a fixed ranking each scenario has a benchmark quantile to reach, and the problem is convex:
mostly a linear programme (LP). Its solution ranks the scenarios anew, so the step can be repeated
until it gains nothing. The LP may fall short of the quantiles by an overrun, at a penalty, so that
a ranking that allows no portfolio still leads to a better one.

Returns x are by scenario, in standard deviations of the benchmark. p are their probabilities.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.problem.conditions import WEIGHT_TOLERANCE
from sdbt.problem.cuts import TINY, Cuts, Separator
from sdbt.problem.problem import Problem
from sdbt.solvers.cutting_plane import maximise
from sdbt.solvers.highs import LinearProgramme
from sdbt.solvers.objective_cuts import CutsObjective
from sdbt.solvers.outcome import Deadline, SolverError

CLOSED_GAP = 4e-6  # in standard deviations: a gap to the bound that counts as closed
SHORTFALL_TOLERANCE = 1e-7  # likewise: a return this far below its quantile reaches it

_RISING_PENALTIES = (1.0, 3.0, 10.0, 100.0, 10_000.0)
_STIFF_PENALTIES = (30.0,)
_STEPS_PER_PENALTY = 12
_MOST_RESTART_STEPS = 250
_RESTART_NOISE = 0.15  # in standard deviations: the noise that gives a restart another ranking


@dataclass(frozen=True)
class LiftBudget:
    """How much may be added to returns x before they must dominate the benchmark y.

    The addition v >= 0 is a lift. Its limit is (E v^power)^(1/power) <= epsilon + share E (x - y).
    A share goes only with power 1.
    """

    epsilon: float = 0
    share: float = 0
    power: float = 1

    @property
    def is_zero(self) -> bool:
        return not (self.epsilon or self.share)

    def norm_and_gradient(self, lift: FloatArray, p: FloatArray) -> tuple[float, FloatArray]:
        """The norm of the lift's positive part, which is `gradient @ lift`."""
        relative = np.maximum(lift, 0) / max(float(lift.max()), TINY)  # against underflow
        relative /= max(float(p @ relative**self.power) ** (1 / self.power), TINY)
        gradient = p * (lift > 0) * relative ** (self.power - 1)
        return float(gradient @ lift), gradient


class RankingSearch:
    """The best portfolio so far, the nearest miss, and the step from a ranking to a portfolio.

    It maximises `coefficients @ weights` less any penalty on trades, which together are
    `slopes @ weights + constant`.
    """

    def __init__(
        self, problem: Problem, coefficients: FloatArray, budget: LiftBudget, deadline: Deadline
    ) -> None:
        self.problem, self.budget, self.deadline = problem, budget, deadline
        self.coefficients = coefficients
        self.slopes, self.constant = problem.objective_coefficients(coefficients)
        self.best: FloatArray | None = None
        self.best_value = -np.inf
        self.nearest: FloatArray | None = None  # of those that were offered and fell short
        self._least_overrun = np.inf
        self._steps = 0
        # One shortfall for all scenarios makes a smaller LP than a lift for each.
        self._one_shortfall = budget.is_zero and problem.target.equally_likely
        self._tolerance = 2 * SHORTFALL_TOLERANCE
        if budget.is_zero and not self._one_shortfall:  # a mean must reveal the rarest one's lack
            self._tolerance = SHORTFALL_TOLERANCE * problem.probabilities.min()
        self._build_programme()

    def _build_programme(self) -> None:
        """The LP for a ranking. Variables: the weights, any lifts, and last the overrun."""
        problem, budget, polytope = self.problem, self.budget, self.problem.limits.polytope
        count = len(problem.benchmark)
        self._rows = len(polytope.floors) + np.arange(count)  # return + lift >= quantile
        self._lp = lp = LinearProgramme(self.slopes, polytope, self.deadline)
        self._floors: FloatArray = np.zeros(count)
        lp.add_rows(problem.assets, self._floors)
        if self._one_shortfall:
            lp.add_columns(self._rows[None], np.ones((1, count)))
        else:
            # At higher powers the LP only has to reach a ranking that can meet the budget.
            epsilon = budget.epsilon if budget.power == 1 else 0
            floor = count * (budget.share * problem.target.mean - epsilon)
            lp.add_rows(count * budget.share * problem.means[None], np.array([floor]))
            budget_row = np.full(count, self._rows[-1] + 1)
            lp.add_columns(
                np.column_stack([self._rows, budget_row]),
                np.column_stack([np.ones(count), -count * problem.probabilities]),
            )
            lp.add_columns(budget_row[:1, None], np.full((1, 1), float(count)))
        self._costs = np.append(self.slopes, np.zeros(1 if self._one_shortfall else count + 1))

    def value(self, weights: FloatArray) -> float:
        """The objective, less any penalty on trades."""
        return float(self.slopes @ weights) + self.constant

    def offer(self, weights: FloatArray) -> float:
        """Keep weights, within their bounds, if they are the best or the nearest yet.

        Returns their overrun: by how much the lift that they need exceeds the budget.
        """
        problem, budget, p = self.problem, self.budget, self.problem.probabilities
        x = problem.assets @ weights
        lift = self._targets(x) - x
        needed = lift.max() if self._one_shortfall else budget.norm_and_gradient(lift, p)[0]
        overrun = float(needed - budget.epsilon - budget.share * (p @ x - problem.target.mean))
        polytope = problem.limits.polytope
        if (polytope.floors - polytope.rows @ weights).max() <= WEIGHT_TOLERANCE / 2:
            if self._tolerance < overrun < self._least_overrun:
                self.nearest, self._least_overrun = weights, overrun
            if overrun <= self._tolerance and (value := self.value(weights)) > self.best_value:
                self.best, self.best_value = weights, value
        return max(overrun, 0)

    def descend(self, x: FloatArray, penalties: tuple[float, ...] = _STIFF_PENALTIES) -> None:
        """Solve at the ranking of `x` and rank again, under a rising penalty on the overrun."""
        trading = self.problem.trade_penalty
        # An overrun must come to cost more than the trades that would clear it.
        unit = max(trading.highest_rate, 1) if trading else 1
        for penalty in (unit * each for each in penalties):
            merit = -np.inf
            for _ in range(_STEPS_PER_PENALTY):
                if (weights := self._step(x, penalty)) is None:
                    return
                x, overrun = self.problem.assets @ weights, self.offer(weights)
                previous, merit = merit, self.value(weights) - penalty * overrun
                if merit < previous + 1e-5 * (penalty if overrun > self._tolerance else 1):
                    break
            if overrun <= self._tolerance:
                return

    def start_from(self, relaxed: FloatArray) -> None:
        """Descend from the holdings, the benchmark and the optimum of a convex relaxation."""
        problem = self.problem
        self.offer(relaxed)
        if self.best is not None:
            return
        # If the holdings or the benchmark are acceptable, their own rankings lead back to them.
        if problem.trade_penalty and problem.trade_penalty.held.any():
            self.descend(problem.assets @ problem.trade_penalty.held, _RISING_PENALTIES[-1:])
        self.descend(problem.benchmark, _RISING_PENALTIES[-1:])
        penalties = _STIFF_PENALTIES if self._one_shortfall else _RISING_PENALTIES
        self.descend(problem.assets @ relaxed, penalties)

    def restart_until(self, bound: float) -> None:
        """Descend from random rankings near the best, until `bound` is met or the steps run out."""
        random = np.random.default_rng(0)
        count = len(self.problem.benchmark)
        last = self._steps + min(_MOST_RESTART_STEPS, 4 * count)
        while self._steps < last and self.best_value + CLOSED_GAP < bound:
            noise = _RESTART_NOISE * random.random() * random.standard_normal(count)
            penalties = _RISING_PENALTIES[random.integers(3) :]
            self.descend(self.problem.assets @ self.leader + noise, penalties)

    @property
    def leader(self) -> FloatArray:
        """The best portfolio or, while there is none, the nearest miss."""
        if (weights := self.nearest if self.best is None else self.best) is None:
            raise SolverError("the first-order search found no weights within the limits")
        return weights

    def _targets(self, x: FloatArray) -> FloatArray:
        """The benchmark quantile that each scenario must reach, if ranked as in `x`."""
        order = x.argsort(kind="stable")
        targets = np.empty(len(x))
        targets[order] = self.problem.target.quantile(self.problem.probabilities[order].cumsum())
        return targets

    def _step(self, x: FloatArray, penalty: float) -> FloatArray | None:
        """The best weights under the ranking of `x`, or None if the limits allow none."""
        self._steps += 1
        problem, targets = self.problem, self._targets(x)
        if self.budget.power > 1:
            cuts = _RankedLiftCuts(targets, problem.probabilities, self.budget)
            with suppress(SolverError):  # one ranking can be spared; the LP checks the deadline
                found = maximise(problem, CutsObjective(self.coefficients), [cuts], self.deadline)
                if found.weights is not None:
                    return found.weights
        self._costs[-1] = -penalty
        self._lp.set_objective(self._costs)
        moved = targets != self._floors
        self._lp.set_floors(self._rows[moved], targets[moved])
        self._floors = targets
        vertex = self._lp.solve()
        return vertex and vertex.point[: len(self.slopes)]


class _RankedLiftCuts(Separator):
    """Tangents of the norm of the lift that takes each scenario to its own target."""

    def __init__(self, targets: FloatArray, p: FloatArray, budget: LiftBudget) -> None:
        self.targets, self.p, self.budget = targets, p, budget

    def cuts(self, x: FloatArray) -> Cuts:
        gradient = self.budget.norm_and_gradient(self.targets - x, self.p)[1][None]
        return Cuts(gradient, gradient @ self.targets - self.budget.epsilon, np.zeros(1))

    def curvature(
        self, x: FloatArray, assets: FloatArray, labels: FloatArray, multipliers: FloatArray
    ) -> FloatArray:
        lift = self.targets - x
        gradient = self.budget.norm_and_gradient(lift, self.p)[1]
        raised = lift > TINY
        bends = (self.budget.power - 1) * multipliers.sum() * gradient[raised] / lift[raised]
        return (assets[raised].T * bends) @ assets[raised]
