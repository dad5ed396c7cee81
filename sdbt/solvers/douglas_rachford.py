"""A heuristic search for portfolios that dominate at first order, for equally likely scenarios.

Returns dominate if, once sorted, none is below the benchmark's quantile of the same rank. A relaxed
criterion first adds a lift, 0 or more, to each return, within `search.budget`.

A point lists the returns by scenario, and then the totals: each weight and each group's sum. The
Douglas-Rachford method seeks a point that lies in two sets, by reflecting it in each by turns:

A. The returns dominate, and the totals keep their limits. The nearest point takes a sort.
B. All parts belong to one fully invested portfolio, whose objective has a prescribed level. The
   nearest point is a fixed linear map.

Several runs, each with its own level, are the rows of one matrix. Single precision is enough: they
only propose rankings of the scenarios, from which `RankingSearch` finds exact portfolios.
"""

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.solvers.ranking_search import RankingSearch

_RUNS = 16
_STEPS_PER_ROUND = 150
_STEPS_PER_SCORE = 5
_WEIGHT_IMPORTANCE = 0.02  # of a squared change in a weight, against a mean squared one in returns
_RESTARTED, _COPIED = 2, 3  # how many poor runs are replaced after a round, in each way


class DouglasRachford:
    """The runs' state. They start around `relaxed`, the optimum of a convex relaxation."""

    def __init__(self, search: RankingSearch, relaxed: FloatArray) -> None:
        problem, limits = search.problem, search.problem.limits
        scenarios, columns = problem.assets.shape
        self.search = search
        self.random = np.random.default_rng(0)
        self.rounds = 0
        self.quantiles = np.sort(problem.benchmark).astype(np.float32)
        scale = np.sqrt(_WEIGHT_IMPORTANCE * scenarios)
        lengths = np.linalg.norm(limits.groups, axis=1).clip(min=1)
        scales = scale / np.append(np.ones(columns), lengths)
        totals = np.vstack([np.eye(columns), limits.groups])
        parts = np.vstack([problem.assets, scales[:, None] * totals])
        self.lower = (scales * np.append(limits.lower, limits.group_lower)).astype(np.float32)
        self.upper = (scales * np.append(limits.upper, limits.group_upper)).astype(np.float32)
        # The nearest point of B is least squares under two equalities: the budget and the level.
        # Its weights are point @ to_weights + offsets[0] + level * offsets[1].
        inverse = np.linalg.inv(parts.T @ parts)
        equalities = np.vstack([np.ones(columns), search.slopes])
        self.offsets = np.linalg.pinv(equalities @ inverse @ equalities.T) @ equalities @ inverse
        projection = inverse - inverse @ equalities.T @ self.offsets
        self.to_weights = (parts @ projection).astype(np.float32)
        self.to_point = np.ascontiguousarray(parts.T, dtype=np.float32)
        starts = (relaxed + self.random.dirichlet(np.full(columns, 0.1), _RUNS)) / 2
        self.points = starts.astype(np.float32) @ self.to_point
        # Where each run's objective lies between the least that is of use and the bound.
        self.ambitions = self.random.permutation((np.arange(_RUNS) + 0.5) / _RUNS)

    def run_round(self, least: float, bound: float, guides: list[FloatArray]) -> None:
        """Step all runs at levels from `least` to `bound`, and hand the best to the search.

        The worst start afresh, between the best portfolio and one of the weights in `guides`.
        """
        search, random, points = self.search, self.random, self.points
        found = search.best is not None
        self.rounds += 1
        # Short steps and copies of good runs help to find a first portfolio, and hurt afterwards.
        is_stuck = not found and self.rounds > 2
        shares = 0.6 * self.ambitions**2 if found else 0.15 + 0.6 * self.ambitions
        levels = least + (bound - least) * shares
        with np.errstate(invalid="ignore"):  # see `_Ranker.scale`
            weights, scores = self._iterate(levels, 0.4 if is_stuck else 1)
        order = np.argsort(-scores, kind="stable")
        search.descend(search.problem.assets @ weights[order[0]])
        if is_stuck:
            good, poor = order[:_COPIED], order[-_RESTARTED - _COPIED : -_RESTARTED]
            points[poor] = points[good]
            self.ambitions[poor] = random.normal(self.ambitions[good], 0.08).clip(0, 1)
        home = weights[order[0]] if search.best is None else search.best
        away = np.array([guides[i] for i in random.integers(len(guides), size=_RESTARTED)])
        starts = home + random.random((_RESTARTED, 1)) * (away - home)
        points[order[-_RESTARTED:]] = starts @ self.to_point

    def _iterate(self, levels: FloatArray, step_length: float) -> tuple[FloatArray, FloatArray]:
        """Each run's best weights during a round at these objectives, and their score."""
        search, points, count = self.search, self.points, len(self.quantiles)
        offsets = self.offsets[0] + np.outer(levels - search.constant, self.offsets[1])
        offsets = offsets.astype(np.float32)
        # Each part has an array of its own, since NumPy is much slower on slices of columns.
        returns, totals = points[:, :count].copy(), points[:, count:].copy()
        from_returns, from_totals = np.split(self.to_weights, [count])
        to_returns, to_totals = map(np.ascontiguousarray, np.split(self.to_point, [count], axis=1))
        lower, upper = (np.tile(bounds, (_RUNS, 1)) for bounds in (self.lower, self.upper))
        ranker = _Ranker(self.quantiles, returns)
        dominating = np.empty_like(returns)
        best, best_scores = np.zeros(offsets.shape), np.full(_RUNS, -np.inf)
        weights = points @ self.to_weights + offsets
        for step in range(1, _STEPS_PER_ROUND + 1):
            # (dominating, bounded) is the nearest point of A. The reflection lies as far beyond.
            np.maximum(returns, ranker.targets(returns), out=dominating)
            if not search.budget.is_zero:
                dominating -= self._affordable(dominating - returns, weights)
            bounded = np.minimum(np.maximum(totals, lower), upper)
            lifts, clips = dominating - returns, bounded - totals
            weights = (dominating + lifts) @ from_returns + (bounded + clips) @ from_totals
            weights += offsets
            if step_length == 1:
                returns, totals = weights @ to_returns - lifts, weights @ to_totals - clips
            else:
                returns += step_length * (weights @ to_returns - dominating)
                totals += step_length * (weights @ to_totals - bounded)
            if step % _STEPS_PER_SCORE == 0:
                search.deadline.require()
                portfolios, scores = self._scored(weights)
                better = scores > best_scores
                best[better], best_scores[better] = portfolios[better], scores[better]
        points[:, :count], points[:, count:] = returns, totals
        return best, best_scores

    def _affordable(self, lifts: FloatArray, weights: FloatArray) -> FloatArray:
        """The part of each run's lift that the budget covers: the nearest, at powers 1 and 2."""
        problem, budget, count = self.search.problem, self.search.budget, lifts.shape[1]
        if budget.power > 1:
            largest = lifts.max(axis=1, keepdims=True) + np.float32(1e-12)
            moments = ((lifts / largest) ** budget.power).mean(axis=1, keepdims=True)
            norms = largest * moments ** (1 / budget.power)
            return lifts * (budget.epsilon / np.maximum(norms, max(budget.epsilon, 1e-12)))
        gains = np.maximum(weights @ problem.means - problem.target.mean, 0)
        allowed = (count * (budget.epsilon + budget.share * gains)).astype(np.float32)
        # Every lift falls by the one amount that brings their sum within the budget.
        excess = np.sort(lifts, axis=1)[:, ::-1].cumsum(axis=1) - allowed[:, None]
        cut = (excess / np.arange(1, count + 1, dtype=np.float32)).max(axis=1, keepdims=True)
        return np.maximum(lifts - np.maximum(cut, 0), 0)

    def _scored(self, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The weights, brought near their bounds, and how promising each portfolio is."""
        search, limits, count = self.search, self.search.problem.limits, len(self.quantiles)
        weights = np.minimum(np.maximum(weights, limits.lower), limits.upper)
        sizes = np.abs(weights) + 1e-12
        weights += sizes * ((1 - weights.sum(axis=1)) / sizes.sum(axis=1))[:, None]  # to sum to 1
        points = weights.astype(np.float32) @ self.to_point
        lifts = np.maximum(self.quantiles - np.sort(points[:, :count], axis=1), 0)
        if not search.budget.is_zero:
            lifts -= self._affordable(lifts, weights)
        totals = points[:, count:]
        breaches = np.maximum(np.maximum(self.lower - totals, totals - self.upper), 0)
        if search.best is None:  # until a portfolio is known, only the distance from A counts
            return weights, -(lifts**2).sum(axis=1) - (breaches**2).sum(axis=1)
        return weights, weights @ search.slopes - lifts.max(axis=1) - breaches.max(axis=1)


class _Ranker:
    """Gives each return of each run the benchmark's quantile at its rank, but for near ties.

    Returns are rounded to integers whose lowest bits hold their positions, so a plain sort will
    do, in a third of the time of an `argsort`.
    """

    def __init__(self, quantiles: FloatArray, start: FloatArray) -> None:
        runs, count = start.shape
        self.quantiles = np.tile(quantiles, runs)
        self.positions = np.tile(np.arange(count, dtype=np.int32), (runs, 1))
        self.row_starts = np.arange(runs).repeat(count).reshape(runs, count) * count
        self.mask = np.int32((1 << count.bit_length()) - 1)
        # Room for returns to grow fourfold in a round. A run that passes it only ranks badly.
        self.scale = np.float32(2**29 / (max(np.abs(start).max(), np.abs(quantiles).max()) + 1))
        self.result = np.empty_like(start)

    def targets(self, returns: FloatArray) -> FloatArray:
        keys = (returns * self.scale).astype(np.int32)
        keys &= ~self.mask
        keys |= self.positions
        keys.sort(axis=1)
        keys &= self.mask
        self.result.ravel()[(keys + self.row_starts).ravel()] = self.quantiles
        return self.result
