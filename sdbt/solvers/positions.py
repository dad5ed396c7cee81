"""What the parts of the search over holdings share: the discrete rules, and the best portfolio."""

import numpy as np

from sdbt.arrays import FloatArray, IntArray
from sdbt.problem.columns import Columns

GAP = 3e-6  # a choice of assets that cannot beat the best portfolio by more than this is ruled out
ZERO = 1e-9  # a smaller weight is a solver's rounding, and no holding

# An asset's side. The last three count as a holding. LONG and SHORT keep to the least position.
UNDECIDED, OUT, LONG, SHORT, EITHER = range(5)


class Positions:
    """The rules on the number and size of holdings, for an array with each asset's side."""

    def __init__(self, columns: Columns) -> None:
        self.columns, limits = columns, columns.limits
        self.lower, self.upper = limits.position_bounds
        self.least = limits.min_position
        self.most = len(self.lower) if limits.max_holdings is None else limits.max_holdings
        self.forced = (self.lower > 0) | (self.upper < 0)
        self.at_first: IntArray = np.where(self.forced, EITHER, UNDECIDED).astype(np.int8)
        # Both have a row for each side, in the order of their codes.
        none = np.zeros(len(self.lower))
        long, short = np.maximum(self.lower, self.least), np.minimum(self.upper, -self.least)
        ranges = [(self.lower, self.upper), (none, none), (long, self.upper), (self.lower, short)]
        floors, ceilings = zip(*(columns.bounds(*each) for each in ranges), strict=True)
        self._floors = np.array([*floors, floors[UNDECIDED]])
        self._ceilings = np.array([*ceilings, ceilings[UNDECIDED]])
        self._each_column = np.arange(len(columns.owners))
        self._can_be_met = bool((self.lower <= self.upper).all())

    def bounds(self, sides: IntArray) -> tuple[FloatArray, FloatArray] | None:
        """The columns' bounds. None if too many assets are in, or they cannot meet the budget."""
        room = self.most - np.count_nonzero(sides > OUT)
        if room == 0:
            sides = np.maximum(sides, OUT)
        chosen = np.append(sides, UNDECIDED)[self.columns.owners], self._each_column  # cash is last
        floor, ceiling = self._floors[chosen], self._ceilings[chosen]
        if room < 0 or not self._can_be_met or floor.sum() > 1 + ZERO or ceiling.sum() < 1 - ZERO:
            return None
        return floor, ceiling

    def weights(self, values: FloatArray) -> FloatArray:
        """The assets' weights for these values of the columns, with rounding removed."""
        weights = self.columns.weights(values)
        return np.where(np.abs(weights) > ZERO, weights, 0)

    def at_fault(self, values: FloatArray) -> FloatArray:
        """The weights that break a rule, and 0 for the rest: all of them, if there are too many."""
        weights = self.weights(values)
        if np.count_nonzero(weights) <= self.most:
            weights[np.abs(weights) >= self.least - ZERO] = 0
        return weights

    def sides_for(self, asset: int, weight: float) -> list[int]:
        """The sides that an asset can take, the one nearest to its weight first."""
        if not self.least:
            return [EITHER, OUT]
        possible = {LONG: self.upper[asset] > 0, SHORT: self.lower[asset] < 0}
        return [*filter(possible.get, (LONG, SHORT) if weight > 0 else (SHORT, LONG)), OUT]


class Progress:
    """The best portfolio so far with its `value`, and the `steps` taken, each one LP or QP."""

    def __init__(self) -> None:
        self.best: FloatArray | None = None
        self.value, self.steps = -np.inf, 0

    def offer(self, values: FloatArray, value: float) -> None:
        """Keep a portfolio that meets every rule, if it is the best."""
        if value > self.value:
            self.best, self.value = values, value
