"""A mandate as the columns, bounds and rows of a linear programme, shared by both engines.

Turnover has a kink where a weight equals the holding, and short sales and their fee have one at 0.
Cutting each weight's range there gives up to three segments, on which all are linear. Each segment
is a column, and a weight is the sum of its columns. So turnover is one row, however many assets
are held. Cash is cut at 0 too, into what is lent and what is borrowed.

Filling an outer segment before an inner one only overstates turnover, short sales and fees, so the
summed weights meet every limit that the columns do.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.problem.conditions import MaxShort
from sdbt.problem.limits import Limits


@dataclass(frozen=True, eq=False)
class Columns:
    """Column j is the part of its owner's weight that lies between `starts[j]` and `stops[j]`.

    It is measured from 0 outwards, so the columns of short sales and of borrowing are negative.
    """

    limits: Limits  # on the assets' weights
    owners: IntArray  # each column's asset; cash is one past the last
    starts: FloatArray
    stops: FloatArray

    @classmethod
    def of(cls, limits: Limits, held: FloatArray | None = None) -> Self:
        """The columns that can differ from 0, under these limits and from these holdings."""
        count = len(limits.lower)
        kinks = np.zeros(count + 1) if held is None else np.append(held, 0)
        far = np.full(count + 1, np.inf)
        edges = np.column_stack([-far, np.minimum(kinks, 0), np.maximum(kinks, 0), far])
        owners, starts, stops = np.arange(count + 1).repeat(3), edges[:, :3], edges[:, 1:]
        every = cls(limits, owners, starts.ravel(), stops.ravel())
        lower, upper = every.bounds(limits.lower, limits.upper)
        used = (lower != 0) | (upper != 0) | (every.split(kinks[:-1]) != 0)
        return cls(limits, owners[used], every.starts[used], every.stops[used])

    @property
    def is_cash(self) -> BoolArray:
        return self.owners == len(self.limits.lower)

    @property
    def is_negative(self) -> BoolArray:
        return self.stops <= 0

    def spread(self, values: FloatArray, cash: float | FloatArray = 0.0) -> FloatArray:
        """For each column, its owner's entry along the last axis of `values`."""
        last = np.broadcast_to(cash, values.shape[:-1])[..., None]
        return np.concatenate([values, last], axis=-1).take(self.owners, axis=-1)

    def split(self, weights: FloatArray, cash: float = 0.0) -> FloatArray:
        """The columns' values for these weights."""
        reached = self.spread(weights, cash).clip(self.starts, self.stops)
        return reached - np.clip(0, self.starts, self.stops)

    def weights(self, values: FloatArray) -> FloatArray:
        """The assets' weights for these values of the columns."""
        return np.bincount(self.owners, values, len(self.limits.lower) + 1)[:-1].astype(float)

    def bounds(self, lower: FloatArray, upper: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The columns' bounds, where the assets' weights have these."""
        limits = self.limits
        lower = np.maximum(lower, -limits.max_short)
        return self.split(lower, limits.min_cash), self.split(upper, limits.max_cash)

    def trade_signs(self, held: FloatArray) -> FloatArray:
        """1 for a column whose growth buys, -1 for one whose fall sells, and 0 for cash."""
        return np.where(self.starts >= self.spread(held), 1.0, -1.0) * ~self.is_cash

    @cached_property
    def as_limits(self) -> Limits:
        """The limits on the columns, with short sales and turnover as two more totals."""
        limits, owners = self.limits, list(self.limits.owners)
        rows, ceilings = [self.spread(limits.groups)], [limits.group_upper]
        if limits.max_short:
            rows.append(-1.0 * (self.is_negative & ~self.is_cash)[None])
            ceilings.append(np.array([limits.max_short]))
            owners.append(next(rule for rule in limits.rules if isinstance(rule, MaxShort)))
        if cap := limits.turnover:
            rows.append((signs := self.trade_signs(cap.held))[None])
            ceilings.append(np.array([cap.cap + signs @ self.split(cap.held)]))
            owners.append(cap)
        floors = np.append(limits.group_lower, np.full(len(rows) - 1, -np.inf))
        bounds = self.bounds(limits.lower, limits.upper)
        return Limits(*bounds, np.vstack(rows), floors, np.concatenate(ceilings), tuple(owners))
