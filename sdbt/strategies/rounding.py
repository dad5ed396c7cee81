"""A solver's weights, without the dust that it leaves in holdings and in trades."""

from collections.abc import Iterator

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.problem.problem import Problem

_DUST = (1e-7, 1e-9, 0.0)


def roundings(found: FloatArray, problem: Problem) -> Iterator[FloatArray]:
    """The cleanest first, so that dust stays only where the check needs it."""
    for dust in _DUST:
        weights = np.where(found <= dust, 0, found)
        kept = np.zeros(len(found))
        if penalty := problem.trade_penalty:
            untraded = np.abs(found - penalty.held) <= dust
            kept[untraded], weights[untraded] = penalty.held[untraded], 0
        room, total = max(1 - kept.sum(), 0), weights.sum()
        if total and abs(total - room) <= len(found) * _DUST[0]:  # rounding, not a wrong answer
            weights = np.minimum(weights / total * room, problem.limits.upper)
        yield weights + kept
