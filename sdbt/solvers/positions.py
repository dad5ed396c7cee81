"""What the parts of the search over holdings share: the discrete rules, and the best portfolio.

The rules are a cap on the number of holdings and a least position. The search gives each asset a
side, which bounds its weight. Solvers work on columns: the parts, such as long and short, into
which `Columns` splits each weight. `values` are by column, and `weights` and `sides` by asset.
"""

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
        self.columns = columns
        limits = columns.limits
        self.lower, self.upper = limits.position_bounds
        self.min_position = limits.min_position
        self.max_holdings = len(self.lower) if limits.max_holdings is None else limits.max_holdings
        self.forced = (self.lower > 0) | (self.upper < 0)  # assets that the mandate must hold
        self.first_sides: IntArray = np.where(self.forced, EITHER, UNDECIDED).astype(np.int8)
        # The columns' floors and ceilings have a row for each side. EITHER's is UNDECIDED's.
        none = np.zeros(len(self.lower))
        long, short = (
            np.maximum(self.lower, self.min_position),
            np.minimum(self.upper, -self.min_position),
        )
        ranges = [(self.lower, self.upper), (none, none), (long, self.upper), (self.lower, short)]
        floors, ceilings = zip(*(columns.bounds(*each) for each in ranges), strict=True)
        self._floors = np.array([*floors, floors[UNDECIDED]])
        self._ceilings = np.array([*ceilings, ceilings[UNDECIDED]])
        self._each_column = np.arange(len(columns.owners))
        self._can_be_met = bool((self.lower <= self.upper).all())

    def bounds(self, sides: IntArray) -> tuple[FloatArray, FloatArray] | None:
        """The columns' bounds. None if too many assets are in, or they cannot meet the budget."""
        room = self.max_holdings - np.count_nonzero(sides > OUT)
        if room == 0:
            sides = np.maximum(sides, OUT)  # the undecided are out
        column_sides = np.append(sides, UNDECIDED)[self.columns.owners]  # cash is last
        floor = self._floors[column_sides, self._each_column]
        ceiling = self._ceilings[column_sides, self._each_column]
        if room < 0 or not self._can_be_met or floor.sum() > 1 + ZERO or ceiling.sum() < 1 - ZERO:
            return None
        return floor, ceiling

    def weights(self, values: FloatArray) -> FloatArray:
        """The assets' weights for these values of the columns, with rounding removed."""
        weights = self.columns.weights(values)
        return np.where(np.abs(weights) > ZERO, weights, 0)

    def offending_weights(self, values: FloatArray) -> FloatArray:
        """The weights that break a rule, and 0 for the rest: all of them, if there are too many."""
        weights = self.weights(values)
        if np.count_nonzero(weights) <= self.max_holdings:
            weights[np.abs(weights) >= self.min_position - ZERO] = 0
        return weights

    def sides_for(self, asset: int, weight: float) -> list[int]:
        """The sides that an asset can take, the one nearest to its weight first."""
        if not self.min_position:
            return [EITHER, OUT]
        possible = {LONG: self.upper[asset] > 0, SHORT: self.lower[asset] < 0}
        nearest_first = (LONG, SHORT) if weight > 0 else (SHORT, LONG)
        return [side for side in nearest_first if possible[side]] + [OUT]


class Progress:
    """The best portfolio so far with its `value`, and the `steps` taken, each one LP or QP."""

    def __init__(self) -> None:
        self.best: FloatArray | None = None
        self.value = -np.inf
        self.steps = 0

    def offer(self, values: FloatArray, value: float) -> None:
        """Keep a portfolio that meets every rule, if it is the best."""
        if value > self.value:
            self.best, self.value = values, value
