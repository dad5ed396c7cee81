"""Bootstrap tests of whether gains over the benchmark are more than luck, one by one and jointly.

The bootstrap is Politis and Romano's (1994) stationary one. Our tests check it against the arch
package, which would take longer to import than a whole report takes to write.
"""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd

from sdbt.analysis.periods import (
    DateRange,
    has_only_whole_years,
    in_whole_years,
    is_dated,
    periods_a_year,
    ruin_dates,
    survivors,
)
from sdbt.analysis.results import Results
from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.data.calendar import DAYS_PER_YEAR

_FEWEST_YEARS = 20  # with fewer, the bootstrap rejects too often, and shorter periods are used
_FEWEST_PERIODS = 24
LEVEL = 0.05
_CONSTANT = 1e-10  # a gain that varies less has no standard error, and needs no test
_CELLS_AT_ONCE = 2_000_000


def block_length(periods: int) -> int:
    return max(round(periods ** (1 / 3) / 2), 1)


@dataclass(frozen=True, eq=False)
class GainBootstrap:
    """Bootstrap resamples of each strategy's mean gain over the benchmark."""

    gains: FloatArray  # (periods, strategies)
    means: FloatArray  # (resamples, strategies)
    errors: FloatArray  # (resamples, strategies): each resample's own standard errors

    @classmethod
    def of(cls, gains: FloatArray, seed: int, resamples: int) -> Self:
        random = np.random.default_rng(seed)
        at_once = max(_CELLS_AT_ONCE // gains.size, 1)
        means, errors = np.empty((2, resamples, gains.shape[1]))
        for done in range(0, resamples, at_once):
            batch = slice(done, min(done + at_once, resamples))
            drawn = gains.T[:, _draw_rows(random, len(gains), batch.stop - done)]
            means[batch], errors[batch] = drawn.mean(axis=-1).T, _standard_errors(drawn).T
        return cls(gains, means, errors)

    def intervals(self) -> FloatArray:
        """95% percentile intervals of each strategy's mean, shape (2, strategies)."""
        return np.quantile(self.means, [LEVEL / 2, 1 - LEVEL / 2], axis=0)

    def adjusted_p_values(self) -> FloatArray:
        """Each gain's one-sided p-value, allowing for all the others: Romano and Wolf's StepM.

        The least of them is the p-value of Hansen's (2005) test for superior predictive ability.
        """
        mean, periods = self.gains.mean(axis=0), len(self.gains)
        varies = self.gains.std(axis=0) > _CONSTANT
        p_values = np.where(mean > _CONSTANT, 0.0, 1.0)  # final for the gains that never vary
        errors = np.where(varies, _standard_errors(self.gains.T), 1)
        statistics = mean / errors
        # A strategy that is clearly worse is not moved up to the null, where it would cost power.
        plausible = statistics >= -np.sqrt(2 * np.log(np.log(periods)))
        resampled_errors = np.where(self.errors > 1e-8 * errors, self.errors, errors)
        under_null = (self.means - np.where(plausible, mean, 0)) / resampled_errors
        # Each statistic is set against the largest of its own resamples and those of weaker ones.
        rising = np.flatnonzero(varies)[np.argsort(statistics[varies], kind="stable")]
        largest = np.maximum.accumulate(under_null[:, rising], axis=1)
        exceeded = (largest > statistics[rising]).mean(axis=0)
        p_values[rising[::-1]] = np.maximum.accumulate(exceeded[::-1])
        return p_values

    def clearly_behind(self, best: int) -> BoolArray:
        """Which strategies trail number `best` significantly, allowing for all the comparisons."""
        leads = self.gains.mean(axis=0)[best] - self.gains.mean(axis=0)
        noise = self.means[:, [best]] - self.means - leads
        errors = np.maximum(noise.std(axis=0), _CONSTANT)
        return leads / errors > max(np.quantile(np.abs(noise / errors).max(axis=1), 1 - LEVEL), 1)


def _draw_rows(random: np.random.Generator, periods: int, resamples: int) -> IntArray:
    """Row numbers in circular blocks of geometric length, shape (resamples, periods)."""
    starts, chances = np.empty((resamples, periods), dtype=np.intp), np.empty((resamples, periods))
    for row in range(resamples):  # in turn, so that a seed's draws do not depend on the batches
        starts[row], chances[row] = random.integers(periods, size=periods), random.random(periods)
    steps = np.arange(periods)
    began = np.maximum.accumulate(np.where(chances <= 1 / block_length(periods), steps, 0), axis=1)
    return (np.take_along_axis(starts, began, axis=1) + steps - began) % periods


def _standard_errors(series: FloatArray) -> FloatArray:
    """The bootstrap standard error of the mean along the last axis, in closed form."""
    periods = series.shape[-1]
    lags, stays = np.arange(periods), 1 - 1 / block_length(periods)
    kernel = (1 - lags / periods) * stays**lags + lags / periods * stays ** (periods - lags)
    # The weighted sum of autocovariances is quicker by frequency. All but the mean and the
    # highest of those have a mirror image.
    frequencies = np.arange(periods // 2 + 1)
    images = np.where(2 * frequencies < periods, 2, 1)
    weights = np.fft.rfft(kernel).real * np.where(frequencies == 0, 0, images)
    return np.sqrt(np.maximum(np.abs(np.fft.rfft(series)) ** 2 @ weights, 0) / periods**3)


@dataclass(frozen=True, eq=False)
class Inference:
    """Confidence intervals and significance of each strategy's gain over the benchmark."""

    unit: str  # of the gains that were resampled: "annual", "quarterly", "monthly" or "per-period"
    observations: int
    span: DateRange
    # Per surviving strategy: `gain`, `low` and `high`, a year (undated, a period); the adjusted
    # `p_value`; and `significant`.
    table: pd.DataFrame
    resampled: GainBootstrap


@dataclass(frozen=True)
class Untested:
    """Why the gains could not be tested. The run has `observations` gains of this `unit`."""

    cause: Literal["short", "benchmark_ruined", "all_ruined"]
    unit: str
    observations: int
    needed: int


def infer(run: Results) -> Inference | Untested:
    """Test the gains, net of costs, of the strategies that never lost everything."""
    unit, scale, returns = returns_to_resample(run)
    names = survivors(run)
    needed = _FEWEST_YEARS if unit == "annual" else _FEWEST_PERIODS
    if "benchmark" in ruin_dates(run):
        return Untested("benchmark_ruined", unit, len(returns), needed)
    if not names or len(returns) < needed:
        return Untested("short" if names else "all_ruined", unit, len(returns), needed)
    gains = scale * (returns[names].to_numpy() - returns[["benchmark"]].to_numpy())
    if unit != "annual" and has_only_whole_years(run):
        gains = len(returns) / len(run.annual) * _parts_of_annual_gains(returns, names)
    settings = run.metadata.settings.inference
    resampled = GainBootstrap.of(gains, settings.seed, settings.resamples)
    low, high = resampled.intervals()
    table = pd.DataFrame({"gain": gains.mean(axis=0), "low": low, "high": high}, index=names)
    table["p_value"] = resampled.adjusted_p_values()
    table["significant"] = table["p_value"] <= LEVEL
    tested = in_whole_years(run, run.returns) if unit == "annual" else run.returns
    return Inference(unit, len(gains), DateRange.of(tested.index), table, resampled)


def _parts_of_annual_gains(returns: pd.DataFrame, names: list[str]) -> FloatArray:
    """Each period's gain, scaled so that a year's sum to that year's: the tables' gain is tested.

    A gain is made on the strategy's wealth so far, and then grows with the benchmark.
    """
    growth = 1 + returns
    years = growth.groupby(growth.index.year)
    before, after = years.cumprod() / growth, years.transform("prod") / years.cumprod()
    gains = returns[names].sub(returns["benchmark"], axis=0)
    parts: FloatArray = (before[names] * gains).mul(after["benchmark"], axis=0).to_numpy()
    return parts


def returns_to_resample(run: Results) -> tuple[str, float, pd.DataFrame]:
    """The unit, annualising factor and returns to test: monthly or longer, in a dated run."""
    if not is_dated(run):
        return "per-period", 1, run.returns
    frequency, a_year = run.metadata.data.frequency, periods_a_year(run)
    if len(run.annual) >= _FEWEST_YEARS or frequency == "annual":
        return "annual", 1, run.annual
    if frequency == "monthly" or a_year >= 12:
        monthly = (1 + run.returns).groupby(months := months_of(run)).prod() - 1
        # The months of a hole have no row, and yet they passed.
        passed = (months[-1] - months[0]).astype(int) + 1
        passed += round(12 * run.metadata.opening_hole_days / DAYS_PER_YEAR)
        return "monthly", float(12 * len(monthly) / passed), monthly
    return frequency or "per-period", a_year, run.returns


def months_of(run: Results) -> np.ndarray:
    return run.returns.index.to_numpy().astype("datetime64[M]")
