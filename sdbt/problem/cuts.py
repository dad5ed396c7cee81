"""Cutting planes (cuts): linear inequalities on a portfolio's return x in each scenario.

A convex criterion is the intersection of very many cuts. The solver asks its `Separator` for those
that a trial portfolio breaks, adds them to a linear programme, and solves again.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sdbt.arrays import BoolArray, FloatArray
from sdbt.problem.problem import Problem

LINEAR = np.nan  # the label of a cut that is no tangent, and so brings no curvature
TINY = 1e-12  # replaces a norm of zero in a division


class Cuts(NamedTuple):
    """Inequalities `weights @ x >= floors` that hold for every x that meets a criterion.

    `weights` has shape (cuts, scenarios), scaled so that a breach is in the units of returns. A
    label tells the separator which nonlinear constraint a tangent touches.
    """

    weights: FloatArray
    floors: FloatArray
    labels: FloatArray

    @classmethod
    def linear(cls, weights: FloatArray, floors: FloatArray) -> "Cuts":
        return cls(weights, floors, _linear_labels(len(floors)))

    @classmethod
    def join(cls, *parts: "Cuts") -> "Cuts":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def where(self, chosen: BoolArray) -> "Cuts":
        if np.count_nonzero(chosen) == len(chosen):  # the usual case, and worth not copying
            return self
        return Cuts(self.weights[chosen], self.floors[chosen], self.labels[chosen])


def are_tangents(labels: FloatArray) -> BoolArray:
    """Which cuts touch a nonlinear constraint. A label may be any number, so LINEAR is NaN."""
    return ~np.isnan(labels)


@lru_cache(maxsize=64)  # every step asks for a few
def _linear_labels(count: int) -> FloatArray:
    labels = np.full(count, LINEAR)
    labels.flags.writeable = False
    return labels


@dataclass(frozen=True)
class Thresholds:
    """Where a criterion's cuts bind."""

    tails: Sequence[float] = ()  # the mean of the worst so much of the probability; 1 is the mean
    levels: Sequence[float] = ()  # the semivariance below each of these returns, standardised
    others: Sequence[str] = ()  # in words

    @classmethod
    def of_tails(cls, cuts: Cuts, p: FloatArray) -> "Thresholds":
        """Of cuts that weigh worse scenarios more: each step in their weights ends a tail."""
        densities = (cuts.weights / p).round(9)
        return cls([p[row >= step].sum() for row in densities for step in np.unique(row[row > 0])])


class Separator(ABC):
    """A generator of cuts, for a convex constraint or for a concave objective."""

    is_smooth: ClassVar[bool] = False  # a function with no kinks, which `curvature` describes well
    in_sweep = False  # in a sweep, solves converge further so that the start cannot matter
    owner: Any = None  # the condition or objective whose cuts these are

    def basis(self, problem: Problem) -> Any:
        """The matrix that turns a problem's columns into the x that this separator sees.

        That is the scenario returns, unless the condition is on something else, such as weights.
        """
        return problem.assets

    @abstractmethod
    def cuts(self, x: FloatArray) -> Cuts:
        """Cuts at the returns `x`. Unless x meets the criterion, it breaks at least one."""

    def where_binding(self, cuts: Cuts) -> Thresholds:
        """The thresholds that these of its cuts stand for, if it can name them."""
        return Thresholds()

    def inherit(self, cuts: Cuts, earlier: "Separator") -> Cuts | None:
        """Adapt cuts that `earlier` made on the same problem; None if they cannot be reused."""
        return None

    def curvature(
        self, x: FloatArray, assets: FloatArray, labels: FloatArray, multipliers: FloatArray
    ) -> FloatArray:
        """The Hessian at `x`, in the weights of `assets`, of the labelled constraints' sum.

        It only steers the search: a rough one costs steps, never accuracy.
        """
        return np.zeros((assets.shape[1], assets.shape[1]))
