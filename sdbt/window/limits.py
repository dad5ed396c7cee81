"""The portfolios that a mandate allows in one window."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sdbt.arrays import FloatArray

WEIGHT_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Polytope:
    """`lower <= v <= upper` and `rows @ v >= floors`, where v is the weights and then helpers.

    The first row is the budget, and holds with equality.
    """

    lower: FloatArray
    upper: FloatArray
    rows: FloatArray
    floors: FloatArray


@dataclass(frozen=True, eq=False)
class TurnoverCap:
    held: FloatArray  # drifted weights of the window's assets; whatever is missing from 1 is sold
    cap: float

    def turnover(self, weights: FloatArray) -> float:
        return float(np.abs(weights - self.held).sum() + 1 - self.held.sum())


@dataclass(frozen=True, eq=False)
class Limits:
    """Long-only, fully invested weights within bounds. `groups` is a (groups, assets) 0/1 array."""

    lower: FloatArray
    upper: FloatArray
    groups: FloatArray
    group_lower: FloatArray
    group_upper: FloatArray
    turnover: TurnoverCap | None = None

    @classmethod
    def capped(cls, assets: int, max_weight: float = 1.0) -> Self:
        none = np.empty(0)
        return cls(np.zeros(assets), np.full(assets, max_weight), np.empty((0, assets)), none, none)

    def breach(self, weights: FloatArray) -> float:
        """The most by which `weights` break any limit, as a share of the portfolio."""
        totals = self.groups @ weights
        breaches = [
            self.lower - weights,
            weights - self.upper,
            self.group_lower - totals,
            totals - self.group_upper,
            np.array([abs(weights.sum() - 1)]),
        ]
        if self.turnover:
            breaches.append(np.array([self.turnover.turnover(weights) - self.turnover.cap]))
        return float(np.concatenate(breaches).max())

    @cached_property
    def polytope(self) -> Polytope:
        assets = len(self.lower)
        rows = np.vstack([np.ones(assets), self.groups, -self.groups])
        floors = np.concatenate([[1.0], self.group_lower, -self.group_upper])
        if not self.turnover:
            return Polytope(self.lower, self.upper, rows, floors)
        # Sales equal purchases, so turnover is 2 (1 - kept), where each held asset's helper
        # variable `kept` is at most both its old and its new weight.
        held = np.flatnonzero(self.turnover.held)
        count = len(held)
        return Polytope(
            lower=np.concatenate([self.lower, np.zeros(count)]),
            upper=np.concatenate([self.upper, self.turnover.held[held]]),
            rows=np.block(
                [
                    [rows, np.zeros((len(rows), count))],
                    [np.eye(assets)[held], -np.eye(count)],
                    [np.zeros((1, assets)), np.ones((1, count))],
                ]
            ),
            floors=np.concatenate([floors, np.zeros(count), [1 - self.turnover.cap / 2]]),
        )
