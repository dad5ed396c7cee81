"""Dominance for every investor with decreasing absolute risk aversion (DARA).

A utility u is a vector a >= 0, with log u'(z) = -sum_k a_k min(z, knot_k). Its risk aversion at z
is then the sum of a over the knots above z. The knots are quantiles of the benchmark y.

Each utility asks that E u(x) >= E u(y), for the portfolio's returns x with probabilities p. That is
convex, and the solver is given its tangents as cuts, `weights @ x >= floor`. A local search looks
for utilities that prefer the benchmark, so an answer is `approximate`: it may have missed one.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution
from sdbt.dominance.relations import AVERSIONS, dara_gap, utility_knots
from sdbt.kinds import register
from sdbt.problem.cuts import Cuts, Separator, Thresholds, are_tangents
from sdbt.problem.problem import Problem
from sdbt.strategies.base import ConvexCriterion, ObjectiveClass
from sdbt.strategies.tsd import worst_and_mean_cuts

_CUTS_PER_ROUND = 6
_SEARCH_BELOW = 1e-4  # search for new utilities only when the known ones have gaps below this
_WORTH_KEEPING = 2e-6  # the least gap for which a new utility is kept
_HIGHEST_AVERSION = 32


@register
@dataclass(frozen=True)
class DecreasingRiskAversion(ConvexCriterion):
    """No lower expected utility, wherever absolute risk aversion falls with wealth."""

    kind = "dara"
    plain_name = "DARA"
    description = "that investors prefer whose aversion to risk falls with wealth"
    maximises: ClassVar[ObjectiveClass] = "linear"
    relaxes = "ssd"
    is_approximate = True

    def violation(self, x: Distribution, y: Distribution) -> float:
        return dara_gap(x, y)

    def separator(self, problem: Problem) -> Separator:
        return UtilityCuts(problem)


class UtilityCuts(Separator):
    """Cutting planes for DARA: tangents of expected utility, labelled by row in `known`."""

    def __init__(self, problem: Problem) -> None:
        self.p, self.y = problem.probabilities, problem.target
        self.knots = utility_knots(self.y)
        aversions = AVERSIONS / max(self.y.sd, 1e-4)
        # (utilities, knots). At first, each aversion at each knot alone.
        self.known = np.kron(aversions[:, None], np.eye(len(self.knots)))
        self.starts = aversions[1::2, None] * np.full(len(self.knots), 1 / len(self.knots))

    def cuts(self, x: FloatArray) -> Cuts:
        limits = worst_and_mean_cuts(x, self.p, self.y)
        if x.min() < self.y.worst - 0.1 or len(self.knots) == 1:
            return limits  # so far out, marginal utility is too steep for useful tangents
        gap = _UtilityGap(Distribution.of(x, self.p), self.y, self.knots)
        gaps = gap.gaps(self.known)
        if gaps.max() < _SEARCH_BELOW:
            starts = [*self.known[gaps.argsort()[-2:]], *self.starts]
            found = np.array([gap.worst_utility(start) for start in starts])
            self.known = np.vstack([self.known, found[gap.gaps(found) > _WORTH_KEEPING]])
            gaps = gap.gaps(self.known)
        worst = gaps.argsort()[-_CUTS_PER_ROUND:]
        weights = self._marginals(x, self.known[worst])
        return Cuts.join(limits, Cuts(weights, weights @ x + gaps[worst], worst.astype(float)))

    def where_binding(self, cuts: Cuts) -> Thresholds:
        is_linear = ~are_tangents(cuts.labels)
        tails = Thresholds.of_tails(cuts.where(is_linear), self.p).tails
        return Thresholds(tails, others=[] if is_linear.all() else ["an investor's utility"])

    def curvature(
        self, x: FloatArray, assets: FloatArray, labels: FloatArray, multipliers: FloatArray
    ) -> FloatArray:
        utilities = self.known[labels.astype(int)]
        aversion = utilities @ (x < self.knots[:, None])
        return (assets.T * (multipliers @ (self._marginals(x, utilities) * aversion))) @ assets

    def _marginals(self, x: FloatArray, utilities: FloatArray) -> FloatArray:
        """p u'(x) for each utility, scaled to sum to 1."""
        logs = -utilities @ np.minimum(x, self.knots[:, None])
        marginals = self.p * np.exp(logs - logs.max(axis=1, keepdims=True))
        return marginals / marginals.sum(axis=1, keepdims=True)


class _UtilityGap:
    """By how much an investor prefers the benchmark y to the returns x.

    E u(y) - E u(x) is the integral of u' (F_x - F_y), which is exact between outcomes and knots.
    """

    def __init__(self, x: Distribution, y: Distribution, knots: FloatArray) -> None:
        grid = np.union1d(x.outcomes, y.outcomes)
        self.basis = np.minimum(grid, knots[:, None]) - grid[0]  # log u' = -utility @ basis
        self.rises = np.diff(self.basis, axis=1)
        self.areas = (x.cdf(grid) - y.cdf(grid))[:-1] * np.diff(grid)
        self.mass_x, self.mass_y = (np.diff(d.cdf(grid), prepend=0) for d in (x, y))

    def gaps(self, utilities: FloatArray) -> FloatArray:
        """Each utility's preference for y, in units of return."""
        marginals = np.exp(-utilities @ self.basis)
        preference = (marginals[:, :-1] * _mean_decay(utilities @ self.rises)) @ self.areas
        return preference / np.maximum(marginals @ self.mass_x, 1e-200)

    def worst_utility(self, start: FloatArray) -> FloatArray:
        """The utility that most prefers y, by a local search from `start`."""
        from scipy.optimize import minimize  # slow to import, and only needed here

        bounds = [(0, _HIGHEST_AVERSION)] * len(start)
        options = {"maxiter": 60, "ftol": 1e-10, "gtol": 1e-7}
        return minimize(self._loss, start, jac=True, bounds=bounds, options=options).x

    def _loss(self, utility: FloatArray) -> tuple[float, FloatArray]:
        """Minus the utility's preference for y, and the gradient of that."""
        marginals = np.exp(-utility @ self.basis)
        decays = np.clip(utility @ self.rises, 1e-6, 500)  # the fall in log u' over each interval
        parts = marginals[:-1] * _mean_decay(decays) * self.areas
        centres = 1 / decays - 1 / np.expm1(decays)  # of u' within each interval, from 0 to 1
        slopes = -self.basis[:, :-1] @ parts - self.rises @ (parts * centres)
        # Weighed by both sides' marginal utility, the loss stays bounded when x is far ahead.
        masses = marginals * (self.mass_x + self.mass_y)
        gap = parts.sum() / masses.sum()
        return -gap, -(slopes + gap * self.basis @ masses) / masses.sum()


def _mean_decay(decays: FloatArray) -> FloatArray:
    """The mean of exp(-t) for t from 0 to each decay."""
    decays = np.maximum(decays, 1e-300)
    return -np.expm1(-decays) / decays
