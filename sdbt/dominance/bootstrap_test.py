"""Tests of dominance for paired time series.

They follow Barrett and Donald (2003) and Linton, Maasoumi and Whang (2005). D1 is the CDF, D2 the
expected shortfall and D3 half the semivariance. If x dominates y, its curve is nowhere above.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution
from sdbt.dominance.resampling import Surplus, surplus_draws

Null = Literal["dominates", "dominated"]
Verdict = Literal["dominates", "dominated", "cross", "undecided"]

ORDERS = (1, 2, 3)
NULLS: tuple[Null, Null] = ("dominates", "dominated")
LEVEL = 0.05
RESAMPLES = 999
FEWEST_PERIODS = 30

_QUANTILES = 100
_EVEN_STEPS = 20  # quantiles alone leave the tails bare
_ROUNDING = 1e-11


@dataclass(frozen=True)
class DominanceTest:
    """A small `p_value` is evidence against the null. It is NaN if there is too little to test."""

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
        column: _Pair.of(x, y)
        for column, x in enumerate(xs.T)
        if len(y) and np.isfinite(x).all() and np.isfinite(y).all()
    }
    resampled: dict[int, list[FloatArray]] = {column: [] for column in pairs}
    if len(y) >= FEWEST_PERIODS:
        for surplus in surplus_draws(len(y), resamples, seed):
            for column, pair in pairs.items():
                resampled[column].append(pair.resampled_peaks(surplus))
    unknown = np.full((len(ORDERS), len(NULLS)), math.nan)
    return [
        _tests(
            pairs[column].statistics() if column in pairs else unknown,
            _p_values(pairs[column].peaks(), np.concatenate(resampled[column], axis=-1))
            if resampled.get(column)
            else unknown,
        )
        for column in range(xs.shape[1])
    ]


def verdict(tests: Iterable[DominanceTest], order: int, level: float = LEVEL) -> Verdict:
    """Evidence for a direction is a null that stands while the reverse null falls."""
    fallen = {test.null for test in tests if test.order == order and test.p_value <= level}
    if len(fallen) == len(NULLS):
        return "cross"
    if not fallen:
        return "undecided"
    return "dominates" if "dominated" in fallen else "dominated"


@dataclass(frozen=True, eq=False)
class _Pair:
    """Two series, and the thresholds at which sample and resamples alike are compared."""

    x: FloatArray
    y: FloatArray
    grid: FloatArray

    @classmethod
    def of(cls, x: FloatArray, y: FloatArray) -> "_Pair":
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
        """Over every pooled outcome, in the data's units. Shape (orders, nulls)."""
        gaps = _curve_gaps(self.x, self.y, np.union1d(self.x, self.y))
        statistics: FloatArray = math.sqrt(len(self.y)) * _peaks(gaps)[: len(ORDERS)]
        return statistics

    def peaks(self) -> FloatArray:
        """Over the grid, with its span as the unit."""
        units = self.span ** np.arange(len(ORDERS))[:, None]
        return _peaks(_curve_gaps(self.x, self.y, self.grid) / units)

    def resampled_peaks(self, surplus: Surplus) -> FloatArray:
        """As `peaks`, of each resample's gaps less the sample's."""
        sums = self._sums_by_step(self.x, surplus) - self._sums_by_step(self.y, surplus)
        widths = np.diff(self.grid)[:, None] / self.span
        first, second, third = gaps = sums / len(self.y)
        first.cumsum(axis=0, out=first)
        second[1:] += widths * first[:-1]
        second.cumsum(axis=0, out=second)
        third[1:] += widths * (second[:-1] + widths * first[:-1] / 2)
        third.cumsum(axis=0, out=third)
        return _peaks(gaps)

    def _sums_by_step(self, outcomes: FloatArray, surplus: Surplus) -> FloatArray:
        """What the outcomes in each step of the grid add to the three curves at its top."""
        rows = outcomes.argsort()
        ranked = outcomes[rows]
        depth = (self.grid[self.grid.searchsorted(ranked)] - ranked) / self.span
        terms = np.array([np.ones(len(depth)), depth, depth**2 / 2], dtype=np.float32)
        sums = np.zeros((len(ORDERS), len(self.grid), surplus.shape[1]))
        edges = [0, *ranked.searchsorted(self.grid, side="right").tolist()]
        for step, (low, high) in enumerate(pairwise(edges)):
            if low < high:
                sums[:, step] = terms[:, low:high] @ surplus[rows[low:high]].astype(np.float32)
        return sums


def _curve_gaps(x: FloatArray, y: FloatArray, thresholds: FloatArray) -> FloatArray:
    """x's three curves less y's. Shape (orders, thresholds)."""

    def curves(outcomes: FloatArray) -> FloatArray:
        distribution = Distribution.of(outcomes)
        shortfall, semivariance = distribution.lower_moments(thresholds)
        return np.array([distribution.cdf(thresholds), shortfall, semivariance / 2])

    return curves(x) - curves(y)


def _peaks(gaps: FloatArray) -> FloatArray:
    """The worst breach of each null at each order, then in the mean. Shape (4, nulls, ...)."""
    in_mean = gaps[1:2, -1]  # above every outcome, shortfalls differ as the means do
    highest = np.concatenate([gaps.max(axis=1), in_mean])
    lowest = np.concatenate([gaps.min(axis=1), in_mean])
    peaks = np.stack([highest, -lowest], axis=1)
    return np.where(peaks > 0, peaks, 0.0)


def _p_values(observed: FloatArray, resampled: FloatArray) -> FloatArray:
    # The sample counts as one of the resamples, so that no p-value is 0.
    peaks = np.concatenate([observed[..., None], resampled], axis=-1)
    peaks[peaks < _ROUNDING] = 0
    # Order 3 also needs the mean. The worse breach counts, each in units of its own noise.
    noise = np.sqrt((resampled[2:] ** 2).mean(axis=(1, 2), keepdims=True))
    peaks[2] = (peaks[2:] / np.maximum(noise, _ROUNDING)).max(axis=0)
    peaks = peaks[: len(ORDERS)]
    shares: FloatArray = (peaks >= peaks[..., :1] * (1 - 1e-6)).mean(axis=-1)
    return shares


def _tests(statistics: FloatArray, p_values: FloatArray) -> list[DominanceTest]:
    return [
        DominanceTest(order, null, float(statistics[row, side]), float(p_values[row, side]))
        for row, order in enumerate(ORDERS)
        for side, null in enumerate(NULLS)
    ]
