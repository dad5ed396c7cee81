"""Objectives made of tail sums, an LP (Rockafellar and Uryasev, 2000).

The tail sum at level a is the largest a z - E max(z - x, 0) over z. A level joins when it is
broken, and a scenario gets a shortfall variable once it has been on both sides of its quantile.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.models.portfolio import Goal, add_returns, linear, require_growth
from sdbt.models.thresholds import NEAR, NEAR_A_SEED, tightest, worst_of_each_band
from sdbt.problem.problem import Problem

_BANDS = 6
_MOST_SEEDED = 24
_BINDING = 2e-5
_SAME_LEVEL = 13  # decimals; sums of the same probabilities in another order differ beyond them


@dataclass
class _Tail:
    level: float
    offset: float
    divisor: float
    seen_below: BoolArray
    seen_above: BoolArray


class _LeastTail(Goal):
    """The least of (tail sum - offset) / divisor, over some levels."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.p = problem, problem.probabilities
        self.tails: dict[float, _Tail] = {}
        x = problem.benchmark
        self._take_in(x, worst_of_each_band(np.full(len(self._heights(x)), np.inf), _BANDS))

    @abstractmethod
    def terms(self, reached: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Levels, offsets and divisors, given the levels at which the tail sum bends."""

    def state(self, block: pyo.Block, weights: list[Any]) -> Any:
        used = np.any([tail.seen_below & tail.seen_above for tail in self.tails.values()], axis=0)
        add_returns(block, self.problem, used.nonzero()[0].tolist())
        block.height = pyo.Var()
        block.z = pyo.VarList(bounds=(self.problem.assets.min(), self.problem.assets.max()))
        block.theta = pyo.VarList(bounds=(0, None))
        block.rows = pyo.ConstraintList()
        for tail in self.tails.values():
            z, shares = block.z.add(), self.p / tail.level
            deep, near = tail.seen_below & ~tail.seen_above, tail.seen_below & tail.seen_above
            thetas = [block.theta.add() for _ in range(near.sum())]
            for t, theta in zip(near.nonzero()[0].tolist(), thetas, strict=True):
                block.rows.add(theta >= z - block.x[t])
            tail_mean = (
                float(1 - shares[deep].sum()) * z
                + linear(shares[deep] @ self.problem.assets[deep], weights)
                - linear(shares[near], thetas)
            )
            block.rows.add(tail_mean >= (tail.offset + tail.divisor * block.height) / tail.level)
        return block.height

    def start_from(self, x: FloatArray) -> None:
        self.tails.clear()
        heights = self._heights(x)
        self._take_in(x, tightest(heights.min() - heights, _MOST_SEEDED, _BINDING), NEAR_A_SEED)

    def grow(self, block: pyo.Block, x: FloatArray) -> bool:
        before = self._size()
        broken = worst_of_each_band(block.height.value - self._heights(x), _BANDS)
        self._take_in(x, broken)
        return bool(len(broken)) and require_growth(before, self._size())

    def _heights(self, x: FloatArray) -> FloatArray:
        levels, offsets, divisors = self.terms(self.p[x.argsort()].cumsum())
        return (_tail_sums(levels, x, self.p) - offsets) / divisors

    def _take_in(self, x: FloatArray, chosen: IntArray, near: float = NEAR) -> None:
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
        return sum(tail.seen_below.sum() + tail.seen_above.sum() for tail in self.tails.values())


class TailMeanGoal(_LeastTail):
    """The mean of the worst share `tail` of the returns."""

    def __init__(self, problem: Problem, tail: float) -> None:
        # A thinner tail than any scenario has the same mean, and a worse scaled row.
        self.level = np.array([max(tail, problem.probabilities.min())])
        super().__init__(problem)

    def terms(self, reached: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        return self.level, np.zeros(1), self.level


class TailGapGoal(_LeastTail):
    """The least lead over the benchmark's tail sums, or if `scaled` over its tail means."""

    def __init__(self, problem: Problem, *, scaled: bool) -> None:
        self.scaled = scaled
        super().__init__(problem)

    def terms(self, reached: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        offsets = _tail_sums(reached, self.problem.benchmark, self.p)
        return reached, offsets, reached if self.scaled else np.ones(len(reached))


def _tail_sums(levels: FloatArray, x: FloatArray, p: FloatArray) -> FloatArray:
    order = x.argsort()
    reached, sums = (np.append(0, terms[order]).cumsum() for terms in (p, p * x))
    return np.interp(levels, reached, sums)
