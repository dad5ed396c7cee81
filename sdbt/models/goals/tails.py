"""Objectives made of tail sums, an LP (Rockafellar and Uryasev, 2000).

The tail sum at level a is the largest a z - E max(z - x, 0) over z. A level joins when it is
broken, and a scenario gets a shortfall variable once it has been on both sides of its quantile.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdbt.arrays import BoolArray, FloatArray
from sdbt.models.portfolio import Goal, add_returns, dot, require_growth
from sdbt.models.thresholds import NEAR, worst_of_each_band
from sdbt.problem.problem import Problem

_BANDS = 6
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
        self._take_in(problem.benchmark, height=np.inf)

    @abstractmethod
    def terms(self, reached: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Levels, offsets and divisors, given the levels at which the tail sum bends."""

    def state(self, block: pyo.Block, weights: list[Any]) -> Any:
        used = np.any([tail.seen_below for tail in self.tails.values()], axis=0)
        add_returns(block, self.problem, used.nonzero()[0].tolist())
        block.height = pyo.Var()
        block.z = pyo.VarList(bounds=(self.problem.assets.min(), self.problem.assets.max()))
        block.theta = pyo.VarList(bounds=(0, None))
        block.rows = pyo.ConstraintList()
        for tail in self.tails.values():
            z, shortfalls = block.z.add(), []
            for t in tail.seen_below.nonzero()[0].tolist():
                shortfall = z - block.x[t]
                if tail.seen_above[t]:
                    theta = block.theta.add()
                    block.rows.add(theta >= shortfall)
                    shortfall = theta
                shortfalls.append(shortfall)
            tail_mean = z - dot(self.p[tail.seen_below] / tail.level, shortfalls)
            block.rows.add(tail_mean >= (tail.offset + tail.divisor * block.height) / tail.level)
        return block.height

    def grow(self, block: pyo.Block, x: FloatArray) -> bool:
        before = self._size()
        return self._take_in(x, block.height.value) and require_growth(before, self._size())

    def _take_in(self, x: FloatArray, height: float) -> bool:
        order = x.argsort()
        reached = self.p[order].cumsum()
        levels, offsets, divisors = self.terms(reached)
        sums = _tail_sums(levels, x, self.p)
        broken = worst_of_each_band(height - (sums - offsets) / divisors, _BANDS)
        for i in broken:
            unseen = np.zeros((2, len(x)), dtype=bool)
            tail = _Tail(levels[i], offsets[i], divisors[i], *unseen)
            self.tails.setdefault(round(tail.level, _SAME_LEVEL), tail)
        for tail in self.tails.values():
            quantile = x[order[reached[:-1].searchsorted(tail.level - 10**-_SAME_LEVEL)]]
            tail.seen_below |= x < quantile + NEAR
            tail.seen_above |= x > quantile - NEAR
        return bool(len(broken))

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
