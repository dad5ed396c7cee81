"""Alpha and factor loadings, with Newey-West errors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdbt.analysis.periods import Span, reporting_scale
from sdbt.analysis.regressors import Cause, choose_regressors
from sdbt.analysis.ruin import survivors
from sdbt.arrays import FloatArray
from sdbt.walkforward.ledger import Ledger


@dataclass(frozen=True, eq=False)
class FactorFit:
    """A row for each surviving strategy: alpha a year (undated, a period), then the loadings."""

    estimate: pd.DataFrame
    t_stat: pd.DataFrame
    span: Span
    left_out: dict[str, Cause]
    incomplete: list[str]  # the regressors that lack some period of the run
    not_in_excess: list[str]  # those that are the benchmark's total return
    benchmark_alpha: float
    gain: pd.Series  # each strategy's mean over the benchmark's, in alpha's units and on its span


@dataclass(frozen=True)
class NoFit:
    """There were no factors, or all were left out, or no strategy survived."""

    left_out: dict[str, Cause]
    all_ruined: bool


def factor_regressions(ledger: Ledger) -> FactorFit | NoFit:
    """Over every period out of sample that the factors cover."""
    regressors, names = choose_regressors(ledger), survivors(ledger)
    factors = regressors.values
    if factors.empty or not names:
        return NoFit(regressors.left_out, all_ruined=not names)
    returns = ledger.returns.loc[factors.index]
    scale, _ = reporting_scale(ledger)
    design = np.column_stack([np.full(len(factors), 1 / scale), factors])
    excess = returns[["benchmark", *names]].sub(returns["risk_free"], axis=0)
    estimates, errors = _least_squares(design, excess.to_numpy())
    labels = {"index": names, "columns": ["alpha", *factors]}
    # A perfect fit has only rounding for its errors, and no t-statistic.
    t_stat = pd.DataFrame((estimates / np.where(errors > 1e-12, errors, np.nan))[1:], **labels)
    return FactorFit(
        estimate=pd.DataFrame(estimates[1:], **labels),
        t_stat=t_stat,
        span=Span.of(factors.index),
        left_out=regressors.left_out,
        incomplete=[name for name in factors if ledger.factors[name].isna().any()],
        not_in_excess=[name for name in factors if _is_total_benchmark(factors[name], returns)],
        benchmark_alpha=float(estimates[0, 0]),
        gain=scale * (excess[names].mean() - excess["benchmark"].mean()),
    )


def _least_squares(design: FloatArray, series: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Coefficients and their Newey-West errors, each of shape (series, regressors)."""
    projection = np.linalg.pinv(design)
    estimates = projection @ series
    residuals, lags = series - design @ estimates, newey_west_lags(len(series))
    variances = projection**2 @ residuals**2
    for lag in range(1, lags + 1):
        products = projection[:, lag:] * projection[:, :-lag]
        variances += 2 * (1 - lag / (lags + 1)) * products @ (residuals[lag:] * residuals[:-lag])
    return estimates.T, np.sqrt(np.maximum(variances, 0)).T


def newey_west_lags(periods: int) -> int:
    return int(4 * (periods / 100) ** (2 / 9))


def _is_total_benchmark(factor: pd.Series, returns: pd.DataFrame) -> bool:
    distance = (factor - returns["benchmark"]).abs().mean()
    return bool(distance < 0.1 * returns["risk_free"].abs().mean())
