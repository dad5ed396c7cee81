"""The tests of dominance: how fast they are, and how often they reject in simulations."""

import tempfile
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.measure import peak_megabytes, run_command, timed
from sdbt.arrays import FloatArray
from sdbt.dominance.bootstrap_test import LEVEL, ORDERS, dominance_tests, verdict

Process = Callable[[int, np.random.Generator], FloatArray]

_WARM_UP = 200
_CORRELATION = 0.8


def independent(periods: int, random: np.random.Generator) -> FloatArray:
    """Like every process here: two correlated rows with one distribution, of variance 1."""
    shared, own = random.normal(size=periods), random.normal(size=(2, periods))
    return np.sqrt(_CORRELATION) * shared + np.sqrt(1 - _CORRELATION) * own


def autocorrelated(periods: int, random: np.random.Generator, memory: float = 0.3) -> FloatArray:
    return _remembering(independent(periods + _WARM_UP, random), memory)


def clustered(periods: int, random: np.random.Generator) -> FloatArray:
    """Autocorrelated, and scaled by a slow volatility that the two partly share."""
    volatility = np.exp(0.4 * autocorrelated(periods, random, 0.95) - 0.4**2)
    return volatility * autocorrelated(periods, random)


def _remembering(shocks: FloatArray, memory: float) -> FloatArray:
    series: FloatArray = lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)
    return series[:, _WARM_UP:]


def simulate(
    process: Process, periods: int, trials: int, resamples: int = 199
) -> dict[str, list[float]]:
    """Orders 1 to 3: the share of trials that reject a true null, or find what was planted."""
    counts: defaultdict[tuple[str, int], float] = defaultdict(float)
    for trial in range(trials):
        x, y = process(periods, np.random.default_rng([periods, trial]))
        xs = np.column_stack([x, x + 0.15, 1.3 * x])
        same, shifted, spread = dominance_tests(xs, y, seed=trial, resamples=resamples)
        for test in same:  # both nulls are true, and each counts for half
            counts["false rejection", test.order] += (test.p_value <= LEVEL) / 2
        for order in ORDERS:
            counts["shift found", order] += verdict(shifted, order) == "dominates"
            # A spread about the same mean is worse to the risk-averse, and crosses the CDF.
            truth = "cross" if order == 1 else "dominated"
            counts["spread found", order] += verdict(spread, order) == truth
    return {name: [counts[name, order] / trials for order in ORDERS] for name, _ in counts}


def dominance_test_rates(trials: int = 1000) -> None:
    processes: dict[str, Process] = {
        "independent": independent,
        "autocorrelated": autocorrelated,
        "clustered": clustered,
        "persistent": partial(autocorrelated, memory=0.8),
    }
    for (name, process), periods in product(processes.items(), (30, 250, 2500)):
        rates = simulate(process, periods, trials)
        cells = (f"{what} {' '.join(f'{100 * r:.1f}' for r in row)}" for what, row in rates.items())
        print(f"{name}, {periods} periods, % at orders 1 to 3: {'; '.join(cells)}", flush=True)


def dominance_test_speed(periods: int = 13_000) -> None:
    random = np.random.default_rng(0)
    x, y = 0.01 * clustered(periods, random)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "pair.csv"
        dates = pd.bdate_range("1970-01-01", periods=periods, name="date")
        pd.DataFrame({"Fund": x, "Mkt": y}, dates).to_csv(path)
        run = partial(run_command, "compare", "Fund", "--data", path, "--test")
        print(f"sdbt compare --test, {periods:,} days: {timed(run, repeats=5)[0]:.2f} s")
    for series in (7, 100):
        xs = x[:, None] + random.normal(0, 0.002, (periods, series))
        batch = partial(dominance_tests, xs, y, seed=0, resamples=499)
        print(
            f"{series} series, 499 resamples: {timed(batch, repeats=3)[0]:.2f} s, "
            f"{peak_megabytes(batch):.0f} MB"
        )
