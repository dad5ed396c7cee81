"""Is a gain over the benchmark more than luck, given how many strategies were tried?"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from arch.bootstrap import SPA, StationaryBootstrap, StepM

from sdbt.analysis.run import Run
from sdbt.arrays import BoolArray, FloatArray

LEVEL = 0.05
_FEWEST_YEARS = 20  # with fewer, the bootstrap rejects too often, and months are used instead
_FEWEST_MONTHS = 24


@dataclass(frozen=True, eq=False)
class Inference:
    unit: str  # "annual" or "monthly": the gains that were resampled
    observations: int
    table: pd.DataFrame  # per strategy, a year: `gain`, `low`, `high`; and `significant`
    p_value: float  # of "no strategy beats the benchmark"


def infer(run: Run) -> Inference | None:
    """On gains net of costs. None if the run is too short."""
    unit, per_year, returns = "annual", 1, run.annual
    if len(returns) < _FEWEST_YEARS:
        months = run.returns.index.to_period("M")
        unit, per_year, returns = "monthly", 12, (1 + run.returns).groupby(months).prod() - 1
        if len(returns) < _FEWEST_MONTHS or run.manifest["data"]["frequency"] in (
            "quarterly",
            "annual",
        ):
            return None
    names = list(run.gross)
    gains = per_year * (returns[names].to_numpy() - returns[["benchmark"]].to_numpy())
    settings = run.manifest["config"]["inference"]
    low, high = gain_intervals(gains, **settings)
    p_value, significant = family_test(gains, **settings)
    columns = {"gain": gains.mean(axis=0), "low": low, "high": high, "significant": significant}
    return Inference(unit, len(gains), pd.DataFrame(columns, index=names), p_value)


def gain_intervals(gains: FloatArray, seed: int, resamples: int) -> FloatArray:
    """Stationary-bootstrap 95% intervals of each column's mean, shape (2, columns)."""
    bootstrap = StationaryBootstrap(block_length(len(gains)), gains, seed=seed)
    return bootstrap.conf_int(lambda sample: sample.mean(axis=0), resamples, method="percentile")


def family_test(gains: FloatArray, seed: int, resamples: int) -> tuple[float, BoolArray]:
    """Hansen's (2005) SPA p-value, and the columns that Romano and Wolf's (2005) StepM picks.

    `gains` has shape (periods, strategies).
    """
    varies = gains.std(axis=0) > 1e-10  # a constant gain has no standard error, and needs no test
    winners = ~varies & (gains.mean(axis=0) > 1e-10)
    p_value = 0.0 if winners.any() else 1.0
    if varies.any():
        losses = (np.zeros(len(gains)), -gains[:, varies])
        options: Any = {"block_size": block_length(len(gains)), "reps": resamples, "seed": seed}
        family, steps = SPA(*losses, **options), StepM(*losses, size=LEVEL, **options)
        family.compute()
        steps.compute()
        p_value = min(p_value, float(family.pvalues["consistent"]))
        winners[np.flatnonzero(varies)[np.array(steps.superior_models, dtype=int)]] = True
    return p_value, winners


def block_length(periods: int) -> int:
    return max(round(periods ** (1 / 3) / 2), 1)
