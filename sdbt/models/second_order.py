"""Second-order dominance, exact or relaxed (Junová, Kopa and Vitali, 2024), in Pyomo.

Returns x plus a lift v >= 0, with E v^power <= epsilon^power, must dominate the benchmark y: at
each outcome z of y, E max(z - x - v, 0) <= E max(z - y, 0). At power 1 or epsilon 0 this is an LP.

With contamination, a share c of the probability may move to any one scenario, and there is no lift.
The left side then gains m c / (1 - c). Here m is the most by which one scenario's shortfall exceeds
the benchmark's: m >= 0, and m >= min(z, y) - x in every scenario.

Rows are generated as needed: `refine` adds the thresholds z that a solution breaks, and `add_to`
states those so far. The first are those that bind at the `seed`, the other engine's answer. Only a
scenario that has been near a threshold gets a variable, theta, for its shortfall there.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdbt.arrays import FloatArray, IntArray
from sdbt.models.portfolio import PyomoPart, Seed, add_returns, dot, linear, values
from sdbt.models.thresholds import NEAR, NEAR_A_SEED, Thresholds, tightest, worst_of_each_band
from sdbt.problem.problem import Problem

_BANDS = 24
_MOST_SEEDED = 100
_CONTAMINATING = 4  # scenarios added with each threshold


class SecondOrderRows(PyomoPart):
    """The programme's rows at the thresholds z that have been violated so far."""

    def __init__(
        self,
        problem: Problem,
        seed: Seed = None,
        epsilon: float = 0,
        power: float = 1,
        contamination: float = 0,
    ) -> None:
        self.problem, self.epsilon, self.power = problem, epsilon, power
        self.odds = contamination / (1 - contamination)
        self.needs_ipopt = power != 1 and epsilon != 0
        self.levels = np.unique(problem.benchmark)
        self.bounds = _shortfalls(self.levels, problem.benchmark, problem.probabilities)
        self.thresholds = Thresholds()
        if not seed or seed.weights is None:
            self.thresholds.add(self.levels[:1], self.bounds[:1], problem.benchmark)
            return
        x = problem.assets @ seed.weights
        lifted = _least_lifted(x, problem) if self.needs_ipopt else self._raised_to_floor(x)
        first = np.union1d(0, tightest(self._breaches(lifted), _MOST_SEEDED))
        self._add(first, x, lifted, NEAR_A_SEED)

    def add_to(self, block: pyo.Block, weights: list[Any]) -> None:
        problem, thresholds = self.problem, self.thresholds
        epsilon, power, odds = self.epsilon, self.power, self.odds
        add_returns(block, problem, sorted({*thresholds.undecided(), *thresholds.contaminating}))
        count = len(problem.probabilities)
        p = count * problem.probabilities  # so that the rows' coefficients are near 1
        # The lift is in units of epsilon, which keeps its row well scaled however small that is.
        liftable = thresholds.scenarios() if epsilon else []
        block.v = pyo.Var(liftable, bounds=(0, None), initialize=0.5)
        if liftable:
            block.lift = pyo.Constraint(
                expr=dot(p[liftable], (v**power for v in block.v.values())) <= count
            )
        lifted = {t: x + epsilon * block.v[t] if epsilon else x for t, x in block.x.items()}

        block.theta = pyo.VarList(bounds=(0, None))
        if odds:
            block.most_excess = pyo.VarList(bounds=(0, None))
        block.shortfalls = pyo.ConstraintList()
        for row in thresholds.rows.values():
            # Scenarios that have only been seen below the level need no variable: they are summed.
            below = (row.seen_below & ~row.seen_above).nonzero()[0]
            either_side = (row.seen_below & row.seen_above).nonzero()[0]
            thetas = [block.theta.add() for _ in either_side]
            for t, theta in zip(either_side.tolist(), thetas, strict=True):
                block.shortfalls.add(theta + lifted[t] >= row.level)
            terms = [(p[either_side], thetas), (-p[below] @ problem.assets[below], weights)]
            if epsilon:
                terms.append((-epsilon * p[below], [block.v[t] for t in below.tolist()]))
            if suspects := [t for t in sorted(thresholds.contaminating) if row.seen_below[t]]:
                most = block.most_excess.add()
                for t in suspects:
                    block.shortfalls.add(most + block.x[t] >= min(row.level, problem.benchmark[t]))
                terms.append((np.array([count * odds]), [most]))
            if row.seen_below.any():
                room = count * row.bound - row.level * p[below].sum()
                block.shortfalls.add(sum(linear(*term) for term in terms) <= room)

    def refine(self, block: pyo.Block, x: FloatArray) -> bool:
        lifted = x.copy()
        lifted[list(block.v)] += self.epsilon * values(block.v)
        # At power 1 many lifts are optimal, and the solver's need not suit the rows left out.
        best = lifted if self.needs_ipopt else self._raised_to_floor(x)
        broken = worst_of_each_band(self._breaches(best), _BANDS)
        self._add(broken, x, lifted, NEAR)
        return bool(len(broken))

    def _add(self, chosen: IntArray, x: FloatArray, lifted: FloatArray, near: float) -> None:
        levels = self.levels[chosen]
        suspects = []  # the scenarios that may set m
        if self.odds:
            for z in levels:
                suspects += self._excess(z, x).argsort()[-_CONTAMINATING:].tolist()
        self.thresholds.add(levels, self.bounds[chosen], lifted, near, suspects)

    def _excess(self, level: float, x: FloatArray) -> FloatArray:
        """By how much each scenario's shortfall below `level` exceeds the benchmark's."""
        return np.minimum(level, self.problem.benchmark) - x

    def _breaches(self, lifted: FloatArray) -> FloatArray:
        """Each level's excess shortfall, over the chance of falling below it: so, a return."""
        shortfalls = _shortfalls(self.levels, lifted, self.problem.probabilities)
        if self.odds:
            most = [self._excess(z, lifted).max(initial=0) for z in self.levels]
            shortfalls += self.odds * np.array(most)
        return (shortfalls - self.bounds) / self.problem.target.cdf(self.levels)

    def _raised_to_floor(self, x: FloatArray) -> FloatArray:
        """`x` with its lowest returns raised to one level, by epsilon in the mean.

        No other lift of that mean leaves less shortfall, at any threshold.
        """
        order, p = x.argsort(), self.problem.probabilities
        levels = (self.epsilon + (p * x)[order].cumsum()) / p[order].cumsum()
        return np.maximum(x, levels.min())


def _shortfalls(levels: FloatArray, x: FloatArray, p: FloatArray) -> FloatArray:
    return np.array([p @ np.maximum(level - x, 0) for level in levels])


def _least_lifted(x: FloatArray, problem: Problem) -> FloatArray:
    """`x` after the least lift that makes it dominate, at any power above 1."""
    from scipy.optimize import isotonic_regression  # slow to import, and only needed here

    order = x.argsort()
    p = problem.probabilities[order]
    # What each scenario lacks of the benchmark's mean over the same quantiles. A surplus in a worse
    # scenario may cover it, which is what pooling the gaps into a falling sequence does.
    gaps = np.diff(problem.target.tail_sum(np.append(0, p.cumsum()))) / p - x[order]
    lifted = x.copy()
    lifted[order] += np.maximum(isotonic_regression(gaps, weights=p, increasing=False).x, 0)
    return lifted
