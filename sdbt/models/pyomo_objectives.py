"""The objectives that are not linear, in Pyomo's form. Each joins any criterion's model.

Throughout, x is the portfolio's return in each scenario, and p the probabilities. All are
maximised, and most start with only some of their rows:

- `start_from` chooses the first rows from the returns of a seed, a near-optimal portfolio.
- `add_to` puts the rows so far on a block, and returns the expression to maximise.
- `refine` notes the rows that the solution breaks. If it returns True, the model is solved again.
- `add_whole` states every row at once, for export.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.models.portfolio import (
    ROW_TOLERANCE,
    PyomoObjective,
    add_returns,
    add_variance,
    covariance_root,
    dot,
    linear,
    require_growth,
    values,
)
from sdbt.models.published import (
    add_shortfalls,
    least_tail,
    require_second_order,
    require_size,
    returns_in,
)
from sdbt.models.thresholds import NEAR, NEAR_A_SEED, tightest, worst_of_each_band
from sdbt.problem.problem import Problem


class PyomoVariance(PyomoObjective):
    """Minus the standard deviation, as a sequence of quadratic programmes.

    The standard deviation is the least of (Var x / s + s) / 2 over s. Each round takes the last
    solution's as s, which keeps IPOPT's tolerance in units of return however small the variance is.
    """

    needs_ipopt = True

    def __init__(self, problem: Problem) -> None:
        self.problem, self.p, self.root = problem, problem.probabilities, covariance_root(problem)
        self.sd = 1.0

    def add_whole(self, block: pyo.Block, weights: list[Any]) -> Any:
        """In one solve, the standard deviation must be a variable."""
        return PyomoDeviation(self.problem).add_to(block, weights)

    def add_to(self, block: pyo.Block, weights: list[Any]) -> Any:
        return -(add_variance(block, self.root, weights, self.sd**0.5) + self.sd) / 2

    def start_from(self, x: FloatArray) -> None:
        self.sd = max(float(self.p @ (x - self.p @ x) ** 2) ** 0.5, ROW_TOLERANCE)

    def refine(self, block: pyo.Block, x: FloatArray) -> bool:
        assumed = self.sd
        self.start_from(x)
        return (self.sd - assumed) ** 2 / (2 * assumed) > ROW_TOLERANCE


class PyomoDeviation(PyomoObjective):
    """As `PyomoVariance` with s a variable, since under a trade penalty s moves the optimum."""

    needs_ipopt = True

    def __init__(self, problem: Problem) -> None:
        self.root = covariance_root(problem)

    def add_to(self, block: pyo.Block, weights: list[Any]) -> Any:
        block.sd = pyo.Var(bounds=(ROW_TOLERANCE, None), initialize=1)
        return -(add_variance(block, self.root, weights) / block.sd + block.sd) / 2


_SPACING = 1e-4  # in standard deviations: tangents closer than this say the same
_OFFSETS_FROM_A_SEED = (4e-4, 1.2e-3, 4e-3, 2e-2)


class PyomoPenalisedMean(PyomoObjective):
    """The mean, less the semivariance below each of the benchmark's outcomes.

    The published programme has a shortfall for every scenario and outcome. But a scenario's penalty
    depends on its own return alone, so here it is one variable, above tangents that join as needed.
    """

    def __init__(self, problem: Problem, reward: float, penalty: float) -> None:
        self.problem, self.reward, self.penalty = problem, reward, penalty
        # The intercept and slope, by scenario and by the rounded return at which they touch.
        self.tangents: dict[tuple[int, int], tuple[float, float]] = {}
        self._add_tangents(problem.benchmark, np.full(len(problem.benchmark), -np.inf))

    def add_to(self, block: pyo.Block, weights: list[Any]) -> Any:
        p = self.problem.probabilities
        add_returns(block, self.problem, range(len(p)))
        block.loss = pyo.Var(range(len(p)), bounds=(0, None), initialize=0.5)
        block.tangents = pyo.ConstraintList()
        for (t, _), (intercept, slope) in self.tangents.items():
            block.tangents.add(block.loss[t] >= intercept + slope * block.x[t])
        return dot(self.reward * self.problem.means, weights) - dot(p, block.loss.values())

    def add_whole(self, block: pyo.Block, weights: list[Any]) -> Any:
        p, x = self.problem.probabilities, returns_in(block)
        shortfalls = add_shortfalls(block, self.problem.benchmark.tolist(), x)
        semivariances = (dot(p, (each**2 for each in row)) for row in shortfalls)
        return self.reward * dot(p, x) - self.penalty * dot(p, semivariances)

    def start_from(self, x: FloatArray) -> None:
        self.tangents.clear()
        for offset in np.outer(_OFFSETS_FROM_A_SEED, [-1, 1]).flat:
            self._add_tangents(x + offset, np.full(len(x), -np.inf))

    def refine(self, block: pyo.Block, x: FloatArray) -> bool:
        before = len(self.tangents)
        excess = self._add_tangents(x, values(block.loss))
        return excess > ROW_TOLERANCE and require_growth(before, len(self.tangents))

    def _add_tangents(self, x: FloatArray, claimed: FloatArray) -> float:
        """Add tangents where the `claimed` losses are too low, and return by how much they are."""
        p = self.problem.probabilities
        missed = 0.0
        for t, at in enumerate(x.tolist()):
            shortfalls = np.maximum(self.problem.benchmark - at, 0)
            loss, slope = self.penalty * p @ shortfalls**2, -2 * self.penalty * p @ shortfalls
            missed += p[t] * (loss - claimed[t])
            if loss - claimed[t] > ROW_TOLERANCE / 2:
                self.tangents.setdefault((t, round(at / _SPACING)), (loss - slope * at, slope))
        return missed


_NEIGHBOURS = 1
_NEIGHBOURS_OF_A_SEED = 3  # an optimum ties several returns, which may then take any order


class PyomoRankedMean(PyomoObjective):
    """A rank-weighted mean, as the dual of a transport problem: an LP.

    `density` weights the ranks: it falls from the worst to the best, and has a mean of 1. Pairing
    low returns with high weights gives the least weighted mean. So that mean is the largest E u + E
    v with u_t + v_s <= density_s x_t for every scenario t and rank s. A pair joins once the
    scenario has come near that rank.
    """

    def __init__(self, problem: Problem, density: FloatArray) -> None:
        self.problem, self.density = problem, density
        self.pairs: set[tuple[int, int]] = set()
        self._add_pairs(problem.benchmark)

    def add_to(self, block: pyo.Block, weights: list[Any]) -> Any:
        scenarios = range(len(self.density))
        add_returns(block, self.problem, scenarios)
        block.u = pyo.Var(scenarios, initialize=0)
        # Only sums of u and v matter, so the last v is held at 0.
        block.v = pyo.Var(
            scenarios, bounds=lambda _, s: (0, 0) if s == scenarios[-1] else None, initialize=0
        )
        block.pairs = pyo.ConstraintList()
        for t, s in sorted(self.pairs):
            block.pairs.add(block.u[t] + block.v[s] <= float(self.density[s]) * block.x[t])
        p, q = self.problem.probabilities, self.problem.target.probabilities
        block.attained = pyo.Expression(expr=dot(p, block.u.values()) + dot(q, block.v.values()))
        return block.attained

    def add_whole(self, block: pyo.Block, weights: list[Any]) -> Any:
        count = len(self.density)
        require_size(count, count)
        self.pairs = {(t, s) for t in range(count) for s in range(count)}
        return self.add_to(block, weights)

    def start_from(self, x: FloatArray) -> None:
        self.pairs.clear()
        self._add_pairs(x, _NEIGHBOURS_OF_A_SEED)

    def refine(self, block: pyo.Block, x: FloatArray) -> bool:
        before = len(self.pairs)
        excess = pyo.value(block.attained) - self._add_pairs(x)
        return excess > ROW_TOLERANCE and require_growth(before, len(self.pairs))

    def _add_pairs(self, x: FloatArray, neighbours: int = _NEIGHBOURS) -> float:
        """Add the pairs of the ranking in `x`, and return the mean under that ranking."""
        order = x.argsort()
        ends_x = self.problem.probabilities[order].cumsum()[:-1]
        ends_y = self.problem.target.probabilities.cumsum()[:-1]
        edges = np.unique(np.concatenate([[0, 1], ends_x, ends_y]))
        scenarios = order[ends_x.searchsorted(edges[:-1], side="right")]
        ranks = ends_y.searchsorted(edges[:-1], side="right")
        for step in range(-neighbours, neighbours + 1):
            near = np.clip(ranks + step, 0, len(x) - 1)
            self.pairs.update(zip(scenarios.tolist(), near.tolist(), strict=True))
        return float(np.diff(edges) @ (self.density[ranks] * x[scenarios]))


_BANDS = 6
_MOST_SEEDED = 24
_BINDING = 2e-5
_SAME_LEVEL = 13  # decimals; sums of the same probabilities in another order differ beyond them


@dataclass
class _Tail:
    """A probability `level`, and on which sides of its quantile each scenario has been seen."""

    level: float
    offset: float
    divisor: float
    seen_below: BoolArray
    seen_above: BoolArray


class _LeastTail(PyomoObjective):
    """The least of (tail sum - offset) / divisor over some levels: an LP.

    The tail sum at level a is the largest a z - E max(z - x, 0) over z (Rockafellar and Uryasev,
    2000). A level joins when it is violated, and a scenario gets a shortfall variable once it has
    been on both sides of its quantile.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.p = problem, problem.probabilities
        self.tails: dict[float, _Tail] = {}
        x = problem.benchmark
        self._add_levels(x, worst_of_each_band(np.full(len(self._values(x)), np.inf), _BANDS))

    @abstractmethod
    def terms(self, reached: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Levels, offsets and divisors, given the levels at which the tail sum bends."""

    def add_to(self, block: pyo.Block, weights: list[Any]) -> Any:
        used = np.any([tail.seen_below & tail.seen_above for tail in self.tails.values()], axis=0)
        add_returns(block, self.problem, used.nonzero()[0].tolist())
        block.attained = pyo.Var()
        lowest, highest = self.problem.assets.min(), self.problem.assets.max()
        leverage = -np.minimum(self.problem.limits.lower, 0).sum() * (highest - lowest)
        block.z = pyo.VarList(bounds=(lowest - leverage, highest + leverage))
        block.theta = pyo.VarList(bounds=(0, None))
        block.rows = pyo.ConstraintList()
        for tail in self.tails.values():
            z = block.z.add()
            shares = self.p / tail.level
            deep = tail.seen_below & ~tail.seen_above  # their shortfall is taken to be z - x
            near = tail.seen_below & tail.seen_above  # theirs is a variable, theta
            thetas = [block.theta.add() for _ in range(near.sum())]
            for t, theta in zip(near.nonzero()[0].tolist(), thetas, strict=True):
                block.rows.add(theta >= z - block.x[t])
            tail_mean = (
                float(1 - shares[deep].sum()) * z
                + linear(shares[deep] @ self.problem.assets[deep], weights)
                - linear(shares[near], thetas)
            )
            block.rows.add(tail_mean >= (tail.offset + tail.divisor * block.attained) / tail.level)
        return block.attained

    def add_whole(self, block: pyo.Block, weights: list[Any]) -> Any:
        return least_tail(block, self.p, returns_in(block), *self.terms(self.p.cumsum()))

    def start_from(self, x: FloatArray) -> None:
        self.tails.clear()
        by_level = self._values(x)
        self._add_levels(
            x, tightest(by_level.min() - by_level, _MOST_SEEDED, _BINDING), NEAR_A_SEED
        )

    def refine(self, block: pyo.Block, x: FloatArray) -> bool:
        before = self._size()
        broken = worst_of_each_band(block.attained.value - self._values(x), _BANDS)
        self._add_levels(x, broken)
        return bool(len(broken)) and require_growth(before, self._size())

    def _values(self, x: FloatArray) -> FloatArray:
        levels, offsets, divisors = self.terms(self.p[x.argsort()].cumsum())
        return (_tail_sums(levels, x, self.p) - offsets) / divisors

    def _add_levels(self, x: FloatArray, chosen: IntArray, near: float = NEAR) -> None:
        order = x.argsort()
        reached = self.p[order].cumsum()
        levels, offsets, divisors = self.terms(reached)
        for i in chosen:
            unseen = np.zeros((2, len(x)), dtype=bool)
            tail = _Tail(levels[i], offsets[i], divisors[i], *unseen)
            self.tails.setdefault(round(tail.level, _SAME_LEVEL), tail)
        for tail in self.tails.values():
            quantile = x[order[reached[:-1].searchsorted(tail.level - 10**-_SAME_LEVEL)]]
            tail.seen_below |= x < quantile + near
            tail.seen_above |= x > quantile - near

    def _size(self) -> int:
        return sum(
            int(tail.seen_below.sum() + tail.seen_above.sum()) for tail in self.tails.values()
        )


class PyomoTailMean(_LeastTail):
    """The mean of the worst share `tail` of the returns."""

    def __init__(self, problem: Problem, tail: float) -> None:
        # A thinner tail than any scenario has the same mean, and a worse scaled row.
        self.level = np.array([max(tail, problem.probabilities.min())])
        super().__init__(problem)

    def terms(self, reached: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        return self.level, np.zeros(1), self.level


class PyomoTailGaps(_LeastTail):
    """The least lead over the benchmark's tail sums, or if `scaled` over its tail means."""

    def __init__(self, problem: Problem, *, scaled: bool) -> None:
        self.scaled = scaled
        super().__init__(problem)

    def add_whole(self, block: pyo.Block, weights: list[Any]) -> Any:
        if not self.scaled:
            return super().add_whole(block, weights)
        block.cash = pyo.Var()  # the most that can be taken from every scenario
        require_second_order(block, self.problem, [x - block.cash for x in returns_in(block)])
        return block.cash

    def terms(self, reached: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        offsets = _tail_sums(reached, self.problem.benchmark, self.p)
        return reached, offsets, reached if self.scaled else np.ones(len(reached))


def _tail_sums(levels: FloatArray, x: FloatArray, p: FloatArray) -> FloatArray:
    order = x.argsort()
    reached, sums = (np.append(0, terms[order]).cumsum() for terms in (p, p * x))
    return np.interp(levels, reached, sums)
