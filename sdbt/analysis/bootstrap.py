"""The stationary bootstrap of mean gains (Politis and Romano, 1994), and the tests built on it.

The arch package has these too, and the tests hold them against it. Importing it would take
longer than all the rest of a report.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray

LEVEL = 0.05
_CONSTANT = 1e-10  # a gain that varies less has no standard error, and needs no test
_CELLS_AT_ONCE = 2_000_000


def block_length(periods: int) -> int:
    return max(round(periods ** (1 / 3) / 2), 1)


@dataclass(frozen=True, eq=False)
class Resampled:
    gains: FloatArray  # (periods, strategies)
    means: FloatArray  # (resamples, strategies)
    errors: FloatArray  # the same: each resample's own standard errors

    @classmethod
    def of(cls, gains: FloatArray, seed: int, resamples: int) -> Self:
        random, at_once = np.random.default_rng(seed), max(_CELLS_AT_ONCE // gains.size, 1)
        means, errors = np.empty((2, resamples, gains.shape[1]))
        for done in range(0, resamples, at_once):
            batch = slice(done, min(done + at_once, resamples))
            drawn = gains.T[:, _draw_rows(random, len(gains), batch.stop - done)]
            means[batch], errors[batch] = drawn.mean(axis=-1).T, _standard_errors(drawn).T
        return cls(gains, means, errors)

    def intervals(self) -> FloatArray:
        """95% percentile intervals of each strategy's mean, shape (2, strategies)."""
        return np.quantile(self.means, [LEVEL / 2, 1 - LEVEL / 2], axis=0)

    def family_test(self) -> tuple[float, BoolArray]:
        """Hansen's (2005) SPA p-value, and the strategies that Romano and Wolf's StepM picks."""
        mean, periods = self.gains.mean(axis=0), len(self.gains)
        untried = self.gains.std(axis=0) > _CONSTANT
        winners = ~untried & (mean > _CONSTANT)
        p_value = 0.0 if winners.any() else 1.0
        errors = np.where(untried, _standard_errors(self.gains.T), 1)
        statistics = mean / errors
        # A strategy that is clearly worse is not moved up to the null, where it would cost power.
        plausible = statistics >= -np.sqrt(2 * np.log(np.log(periods)))
        own_errors = np.where(self.errors > 1e-8 * errors, self.errors, errors)
        under_null = (self.means - mean * plausible) / own_errors
        if untried.any():
            luckiest = under_null[:, untried].max(axis=1)
            p_value = min(p_value, float((luckiest > statistics[untried].max()).mean()))
        while untried.any():
            critical = np.quantile(under_null[:, untried].max(axis=1), 1 - LEVEL)
            if not (passed := untried & (statistics > critical)).any():
                break
            winners, untried = winners | passed, untried & ~passed
        return p_value, winners

    def told_apart(self, best: int) -> BoolArray:
        """The strategies that `best` leads beyond the noise, allowing for every such comparison."""
        leads = self.gains.mean(axis=0)[best] - self.gains.mean(axis=0)
        noise = self.means[:, [best]] - self.means - leads
        errors = np.maximum(noise.std(axis=0), _CONSTANT)
        return leads / errors > max(np.quantile(np.abs(noise / errors).max(axis=1), 1 - LEVEL), 1)


def _draw_rows(random: np.random.Generator, periods: int, resamples: int) -> IntArray:
    """Blocks of geometric length that wrap round the end, shape (resamples, periods)."""
    starts, chances = np.empty((resamples, periods), dtype=np.intp), np.empty((resamples, periods))
    for row in range(resamples):  # in turn, so that a seed's draws do not depend on the batches
        starts[row], chances[row] = random.integers(periods, size=periods), random.random(periods)
    steps = np.arange(periods)
    began = np.maximum.accumulate(np.where(chances <= 1 / block_length(periods), steps, 0), axis=1)
    return (np.take_along_axis(starts, began, axis=1) + steps - began) % periods


def _standard_errors(series: FloatArray) -> FloatArray:
    """Of the mean along the last axis, as this bootstrap would find them with endless resamples."""
    periods = series.shape[-1]
    lags, stays = np.arange(periods), 1 - 1 / block_length(periods)
    kernel = (1 - lags / periods) * stays**lags + lags / periods * stays ** (periods - lags)
    # The weighted sum of autocovariances is quicker by frequency. All but the mean and the
    # highest of those have a mirror image.
    frequencies = np.arange(periods // 2 + 1)
    weights = np.fft.rfft(kernel).real * np.sign(frequencies) * (1 + (2 * frequencies < periods))
    return np.sqrt(np.maximum(np.abs(np.fft.rfft(series)) ** 2 @ weights, 0) / periods**3)
