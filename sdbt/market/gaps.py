"""Missing returns, and how many of them a study puts up with."""

import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray

ALLOW_GAPS = "Allow for holidays and halts with --max-missing N (in a config: max_missing)"


def gap_lengths(missing: BoolArray) -> IntArray:
    """For each row of a series, the length of the gap that it lies in, or 0."""
    gap = np.cumsum(~missing)  # rows of one gap have the same number of values before them
    return np.where(missing, np.bincount(gap, missing)[gap], 0).astype(np.intp)


def bridged(series: FloatArray, longest: int) -> FloatArray:
    """`series` with 0 in each gap of up to `longest` rows between two of its values."""
    missing = np.isnan(series)
    inside = np.maximum.accumulate(~missing) & np.maximum.accumulate(~missing[::-1])[::-1]
    return np.where(missing & inside & (gap_lengths(missing) <= longest), 0, series)


def without_gaps(returns: FloatArray) -> FloatArray:
    """A missing return counts as 0."""
    return np.where(np.isnan(returns), 0, returns)
