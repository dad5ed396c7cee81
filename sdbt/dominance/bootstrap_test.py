"""Bootstrap tests of stochastic dominance, at orders 1 to 3, for paired time series.

After Barrett and Donald (2003), and Linton, Maasoumi and Whang (2005), with the stationary
bootstrap of Politis and Romano (1994). Each order has two null hypotheses: that x dominates y, and
that x is dominated by y.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from sdbt.arrays import FloatArray, IntArray
from sdbt.dominance.distribution import Distribution

Null = Literal["dominates", "dominated"]
Verdict = Literal["dominates", "dominated", "cross", "undecided"]

ORDERS = (1, 2, 3)
NULLS: tuple[Null, Null] = ("dominates", "dominated")
LEVEL = 0.05
RESAMPLES = 999
FEWEST_PERIODS = 30

# A standard error means little at a threshold with fewer of the pooled outcomes below it.
_FEWEST_BELOW = 10
_LEAST_SHARE_BELOW = 0.02

_IN_WORDS: dict[Verdict, str] = {
    "dominates": "dominance not rejected, reverse rejected",
    "dominated": "dominance rejected, reverse not rejected",
    "cross": "dominance and reverse both rejected",
    "undecided": "neither dominance nor reverse rejected",
}

_ROUNDING = 1e-11

_CURVES = 3
_QUANTILES = 100
_EVEN_STEPS = 20  # quantiles alone leave too few thresholds in the tails

ExcessCounts = NDArray[np.int8]

_CELLS_PER_BATCH = 2**24
_FEWEST_BLOCKS = 8


def mean_block_length(periods: int) -> int:
    """The bootstrap's mean block: twice the root of `periods`, or down to once if blocks are few.

    It is long because volatility, and so the tails, come in spells of months.
    """
    root = math.isqrt(periods)
    return min(max(periods // _FEWEST_BLOCKS, root), 2 * root)


def small_sample_factors(periods: int, resamples: int, seed: int) -> FloatArray:
    """A factor that widens each resample's deviation, to allow for a sample of few blocks.

    Deviations from the sample's own mean are too small, as in Bessel's correction. And their size
    is itself estimated, as in Student's t, with about one degree of freedom to a block.
    """
    block = mean_block_length(periods)
    freedom = periods / block
    chance = np.random.default_rng([seed, 1]).chisquare(freedom, resamples) / freedom
    return np.sqrt(periods / (periods - 2 * block + 1) / chance)


def excess_counts(
    periods: int, resamples: int, seed: int, block: float | None = None
) -> Iterator[ExcessCounts]:
    """How often each resample draws each period, less one. Batches of shape (periods, some).

    Weighting the periods by these gives a resample's sum less the sample's. `block` is the mean
    length of a block, by default `mean_block_length`.
    """
    generator = np.random.default_rng(seed)
    most = max(_CELLS_PER_BATCH // periods, 1)
    for done in range(0, resamples, most):
        batch = np.empty((min(most, resamples - done), periods), dtype=np.int8)
        for resample in batch:
            resample[:] = _draw_counts(periods, block or mean_block_length(periods), generator) - 1
        yield np.ascontiguousarray(batch.T)


def _draw_counts(periods: int, block: float, generator: np.random.Generator) -> NDArray[np.intp]:
    """How often one resample of the stationary bootstrap draws each period."""
    breaks = generator.binomial(periods - 1, 1 / block)
    cuts = np.sort(generator.choice(periods - 1, breaks, replace=False, shuffle=False)) + 1
    starts = generator.integers(periods, size=breaks + 1)
    ends = starts + np.diff(np.concatenate([[0], cuts, [periods]]))
    # A block that runs past the last period carries on from the first.
    laps, ends = np.divmod(ends, periods)
    steps = np.bincount(starts, minlength=periods) - np.bincount(ends, minlength=periods)
    steps[0] += laps.sum()
    return steps.cumsum()


@dataclass(frozen=True, eq=False)
class CurveGaps:
    """The curves of series x less those of y, on a `grid` of thresholds that resamples share.

    The curves of orders 1 to 3 are the CDF, the expected shortfall and half the semivariance. If x
    dominates y, its curve is nowhere above y's.
    """

    x: FloatArray
    y: FloatArray
    grid: FloatArray

    @classmethod
    def of(cls, x: FloatArray, y: FloatArray) -> Self:
        # Rounding must not break a tie: at order 1 it would count as much as any other gap.
        x = np.where(np.abs(x - y) <= _ROUNDING * np.abs(y).max(), y, x)
        pooled = np.sort(np.concatenate([x, y]))
        ranks = np.linspace(0, len(pooled) - 1, _QUANTILES).round().astype(int)
        even = np.linspace(pooled[0], pooled[-1], _EVEN_STEPS)
        return cls(x, y, np.union1d(pooled[ranks], even))

    @property
    def span(self) -> float:
        return float(self.grid[-1] - self.grid[0]) or 1.0

    def statistics(self) -> FloatArray:
        """The largest gap each way, times the root of the sample size. Shape (orders, nulls)."""
        gaps = _curve_gaps(self.x, self.y, np.union1d(self.x, self.y))
        peaks = np.stack([gaps.max(axis=1), -gaps.min(axis=1)], axis=1)
        return math.sqrt(len(self.y)) * np.where(peaks > 0, peaks, 0.0)

    def outcomes_below(self) -> IntArray:
        """How many outcomes of the two series lie below each threshold of the grid."""
        return np.sort(np.concatenate([self.x, self.y])).searchsorted(self.grid)

    def observed(self) -> FloatArray:
        """The sample's gaps on the grid, with its span as the unit. Shape (orders, thresholds)."""
        gaps = _curve_gaps(self.x, self.y, self.grid) / self.span ** np.arange(_CURVES)[:, None]
        return np.where(np.abs(gaps) > _ROUNDING, gaps, 0.0)

    def resampled(self, counts: ExcessCounts) -> FloatArray:
        """Each resample's gaps less the sample's. Shape (orders, thresholds, resamples)."""
        sums = self._sums_by_step(self.x, counts) - self._sums_by_step(self.y, counts)
        widths = np.diff(self.grid)[:, None] / self.span
        gaps = sums / len(self.y)
        first, second, third = gaps  # views: each curve is the integral of the one before
        first.cumsum(axis=0, out=first)
        second[1:] += widths * first[:-1]
        second.cumsum(axis=0, out=second)
        third[1:] += widths * (second[:-1] + widths * first[:-1] / 2)
        third.cumsum(axis=0, out=third)
        return gaps

    def _sums_by_step(self, outcomes: FloatArray, counts: ExcessCounts) -> FloatArray:
        """What the outcomes in each step of the grid add to the three curves at its top."""
        rows = outcomes.argsort()
        ranked = outcomes[rows]
        depth = (self.grid[self.grid.searchsorted(ranked)] - ranked) / self.span
        terms = np.array([np.ones(len(depth)), depth, depth**2 / 2], dtype=np.float32)
        sums = np.zeros((_CURVES, len(self.grid), counts.shape[1]))
        edges = [0, *ranked.searchsorted(self.grid, side="right").tolist()]
        for step, (low, high) in enumerate(pairwise(edges)):
            if low < high:
                sums[:, step] = terms[:, low:high] @ counts[rows[low:high]].astype(np.float32)
        return sums


def _curve_gaps(x: FloatArray, y: FloatArray, thresholds: FloatArray) -> FloatArray:
    """x's three curves less y's. Shape (orders, thresholds)."""

    def curves(outcomes: FloatArray) -> FloatArray:
        distribution = Distribution.of(outcomes)
        shortfall, semivariance = distribution.lower_moments(thresholds)
        return np.array([distribution.cdf(thresholds), shortfall, semivariance / 2])

    return curves(x) - curves(y)


@dataclass(frozen=True)
class DominanceTest:
    """The test of one null hypothesis at one order. A small `p_value` rejects it.

    `p_value` is NaN with too little to test. `statistic` is the size of the sample's worst breach,
    before any scaling by standard errors.
    """

    order: int
    null: Null
    statistic: float
    p_value: float


def dominance_tests(
    xs: FloatArray,
    y: FloatArray,
    *,
    seed: int,
    resamples: int = RESAMPLES,
    probabilities: FloatArray | None = None,
) -> list[list[DominanceTest]]:
    """Six tests against y for each column of `xs`, which has shape (periods, series).

    There are no p-values with under `FEWEST_PERIODS` periods, or for a series with a gap.
    """
    if probabilities is not None and not Distribution.of(y, probabilities).equally_likely:
        raise ValueError("the bootstrap needs equally likely periods")
    pairs = {
        column: CurveGaps.of(x, y)
        for column, x in enumerate(xs.T)
        if len(y) and np.isfinite(x).all() and np.isfinite(y).all()
    }
    p_values = _bootstrap(pairs, len(y), resamples, seed) if len(y) >= FEWEST_PERIODS else {}
    statistics = {column: pair.statistics() for column, pair in pairs.items()}
    unknown = np.full((len(ORDERS), len(NULLS)), math.nan)
    return [
        _tests(statistics.get(column, unknown), p_values.get(column, unknown))
        for column in range(xs.shape[1])
    ]


def verdict(tests: Iterable[DominanceTest], order: int, level: float = LEVEL) -> Verdict:
    """The one null that is not rejected; "cross" if both are, and "undecided" if neither is."""
    rejected = {test.null for test in tests if test.order == order and test.p_value <= level}
    if len(rejected) == len(NULLS):
        return "cross"
    if not rejected:
        return "undecided"
    return "dominates" if "dominated" in rejected else "dominated"


def verdict_in_words(tests: Iterable[DominanceTest], order: int) -> str:
    """Which nulls are rejected. It claims no more: a null that is not rejected may be false."""
    return _IN_WORDS[verdict(tests, order)]


def _bootstrap(
    pairs: dict[int, CurveGaps], periods: int, resamples: int, seed: int
) -> dict[int, FloatArray]:
    factors = small_sample_factors(periods, resamples, seed)
    draws: Iterable[ExcessCounts] = excess_counts(periods, resamples, seed)
    if len(pairs) > 1:  # all series share the draws, but a lone one need not keep them in memory
        draws = list(draws)
    return {
        column: _p_values(pair, np.dstack([pair.resampled(batch) for batch in draws]), factors)
        for column, pair in pairs.items()
    }


def _p_values(pair: CurveGaps, resampled: FloatArray, factors: FloatArray) -> FloatArray:
    """P-values of shape (orders, nulls), from gaps of shape (orders, thresholds, resamples)."""
    # The sample counts as the first resample, so that no p-value is 0.
    gaps = np.dstack([pair.observed(), factors * resampled])
    errors = np.sqrt((resampled**2).mean(axis=2, keepdims=True))
    # Unscaled, the noise at the highest thresholds would hide a clear breach in the middle.
    _, shortfall, semivariance = gaps / np.maximum(errors, _ROUNDING)
    mean = shortfall[-1:]  # above every outcome, shortfalls differ as the means do
    kept = pair.outcomes_below() >= max(_FEWEST_BELOW, _LEAST_SHARE_BELOW * 2 * len(pair.y))
    # A CDF's noise does not grow with the threshold, and its standard errors are too erratic.
    orders = gaps[0], np.vstack([shortfall[kept], mean]), np.vstack([semivariance[kept], mean])
    # The worst breach each way, (orders, nulls, resamples), and how often it reaches the sample's.
    peaks = np.array([[each.max(axis=0), -each.min(axis=0)] for each in orders]).clip(0)
    shares: FloatArray = (peaks >= peaks[..., :1] * (1 - 1e-6)).mean(axis=-1)
    return shares


def _tests(statistics: FloatArray, p_values: FloatArray) -> list[DominanceTest]:
    return [
        DominanceTest(order, null, float(statistics[row, side]), float(p_values[row, side]))
        for row, order in enumerate(ORDERS)
        for side, null in enumerate(NULLS)
    ]
