"""How far a distribution `x` lies from dominating `y` (Junová, Kopa and Vitali, 2024).

Stochastic non-dominance (SND) is the least Wasserstein distance from x to a variable that
dominates y and has x's probabilities. The general measure (GND) drops that last condition.

The amounts by which x's outcomes must rise are called the lift.
"""

from collections.abc import Sequence

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution
from sdbt.dominance.relations import quantile_steps

# Up to this many outcomes, a search over all subsets takes a few hundredths of a second.
MOST_OUTCOMES_TO_ENUMERATE = 16


def second_order_snd(x: Distribution, y: Distribution, power: float = 1) -> float:
    """SND of order 2, in closed form. At this order GND is the same."""
    deficits = y.tail_sum(x.levels) - x.tail_sum(x.levels)
    if power == 1:
        return float(deficits.max())
    from scipy.optimize import isotonic_regression  # slow to import, and only needed here

    shortfalls = np.diff(deficits) / x.probabilities
    lift = isotonic_regression(shortfalls, weights=x.probabilities, increasing=False).x
    return _norm(np.maximum(lift, 0), x.probabilities, power)


def second_order_snds(xs: FloatArray, y: FloatArray, powers: Sequence[float]) -> FloatArray:
    """As `second_order_snd`, for each column of `xs`, with equally likely rows.

    Shape (powers, columns). The lift is the slope of the least concave curve over the deficits in
    the tail sums, which is traced corner by corner for all columns at once, up to its top.
    """
    count = len(y)
    columns = np.arange(xs.shape[1])
    deficits = np.zeros((count + 1, len(columns)))
    (np.sort(y)[:, None] - np.sort(xs, axis=0)).cumsum(axis=0, out=deficits[1:])
    known = ~np.isnan(deficits[-1])  # a column with a missing return has no distance
    deficits[:, ~known] = 0
    exponents = np.array(powers, dtype=float)[:, None]
    ranks = np.arange(count + 1)[:, None]
    corner = np.zeros(len(columns), dtype=int)  # the rank that each column's curve has reached
    sums = np.zeros((len(powers), len(columns)))
    while True:
        runs = ranks - corner
        slopes = np.where(runs > 0, (deficits - deficits[corner, columns]) / runs.clip(min=1), 0)
        lifts = slopes.max(axis=0)
        if not lifts.any():
            return np.where(known, (sums / count) ** (1 / exponents), np.nan)
        following = np.where(lifts > 0, slopes.argmax(axis=0), corner)
        sums += (following - corner) * lifts**exponents
        corner = following


def first_order_gnd(x: Distribution, y: Distribution, power: float = 1) -> float:
    """GND of order 1: the norm of the amounts by which x's quantiles fall short of y's."""
    ends, differences = quantile_steps(x, y)
    return _norm(np.maximum(differences, 0), np.diff(ends, prepend=0), power)


def first_order_snd(x: Distribution, y: Distribution, power: float = 1) -> float:
    """SND of order 1: exact where `first_order_snd_is_exact`, and otherwise an upper bound."""
    in_order = _norm(np.maximum(y.quantile(x.levels[1:]) - x.outcomes, 0), x.probabilities, power)
    if in_order == 0 or x.equally_likely or len(x.outcomes) > MOST_OUTCOMES_TO_ENUMERATE:
        return in_order
    return _least_lift_over_orderings(x, y, power)


def first_order_snd_is_exact(x: Distribution) -> bool:
    return x.equally_likely or len(x.outcomes) <= MOST_OUTCOMES_TO_ENUMERATE


def wasserstein(x: Distribution, y: Distribution, power: float = 1) -> float:
    ends, differences = quantile_steps(x, y)
    return _norm(np.abs(differences), np.diff(ends, prepend=0), power)


def almost_fsd_ratio(x: Distribution, y: Distribution) -> float:
    """The share of the area between the CDFs where x's lies above (Leshno and Levy, 2002)."""
    area = wasserstein(x, y)
    return first_order_gnd(x, y) / area if area else 0.0


def _least_lift_over_orderings(x: Distribution, y: Distribution, power: float) -> float:
    # With unequal probabilities it can pay to lift a rare outcome past a likely one. What an
    # outcome costs depends only on the set ranked below it, so subsets replace permutations.
    bits = 1 << np.arange(len(x.outcomes))
    members = (np.arange(2 ** len(bits))[:, None] & bits) > 0
    target = y.quantile(members @ x.probabilities)
    sizes = members.sum(axis=1)
    cost = np.zeros(len(members))  # of each subset, as a bit mask, if it takes the lowest ranks
    for size in range(1, len(bits) + 1):
        sets = np.flatnonzero(sizes == size)
        on_top = x.probabilities * np.maximum(target[sets, None] - x.outcomes, 0) ** power
        totals = cost[sets[:, None] ^ bits] + on_top
        cost[sets] = np.where(members[sets], totals, np.inf).min(axis=1)
    return float(cost[-1] ** (1 / power))


def _norm(values: FloatArray, probabilities: FloatArray, power: float) -> float:
    largest = values.max()  # factored out, so that a high power cannot underflow
    if largest == 0:
        return 0.0
    return float(largest * (probabilities @ (values / largest) ** power) ** (1 / power))
