"""Tests of dominance for paired time series.

After Barrett and Donald (2003), and Linton, Maasoumi and Whang (2005).
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.dominance.curve_gaps import ROUNDING, CurveGaps
from sdbt.dominance.distribution import Distribution
from sdbt.dominance.resampling import surplus_draws, widenings

Null = Literal["dominates", "dominated"]
Verdict = Literal["dominates", "dominated", "cross", "undecided"]

ORDERS = (1, 2, 3)
NULLS: tuple[Null, Null] = ("dominates", "dominated")
LEVEL = 0.05
RESAMPLES = 999
FEWEST_PERIODS = 30
_SHAKY = 0.25  # a null with no larger a p-value stands, but only just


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
    """Evidence for a direction is a null that stands while the reverse null falls."""
    fallen = {test.null for test in tests if test.order == order and test.p_value <= level}
    if len(fallen) == len(NULLS):
        return "cross"
    if not fallen:
        return "undecided"
    return "dominates" if "dominated" in fallen else "dominated"


def is_shaky(tests: Sequence[DominanceTest], order: int) -> bool:
    """Whether the verdict rests on a null that only just stands."""
    found = verdict(tests, order)
    return any((t.order, t.null) == (order, found) and t.p_value <= _SHAKY for t in tests)


def _bootstrap(
    pairs: dict[int, CurveGaps], periods: int, resamples: int, seed: int
) -> dict[int, FloatArray]:
    batches = [
        {column: pair.resampled_peaks(surplus) for column, pair in pairs.items()}
        for surplus in surplus_draws(periods, resamples, seed)
    ]
    widening = widenings(periods, resamples, seed)
    return {
        column: _p_values(pair.peaks(), widening * np.dstack([batch[column] for batch in batches]))
        for column, pair in pairs.items()
    }


def _p_values(observed: FloatArray, resampled: FloatArray) -> FloatArray:
    # The sample counts as one of the resamples, so that no p-value is 0.
    peaks = np.concatenate([observed[..., None], resampled], axis=-1)
    peaks[peaks < ROUNDING] = 0
    # Order 3 also needs the mean. The worse breach counts, each in units of its own noise.
    noise = np.sqrt((resampled[2:] ** 2).mean(axis=(1, 2), keepdims=True))
    peaks[2] = (peaks[2:] / np.maximum(noise, ROUNDING)).max(axis=0)
    peaks = peaks[: len(ORDERS)]
    shares: FloatArray = (peaks >= peaks[..., :1] * (1 - 1e-6)).mean(axis=-1)
    return shares


def _tests(statistics: FloatArray, p_values: FloatArray) -> list[DominanceTest]:
    return [
        DominanceTest(order, null, float(statistics[row, side]), float(p_values[row, side]))
        for row, order in enumerate(ORDERS)
        for side, null in enumerate(NULLS)
    ]
