"""Regressions of each strategy's excess returns on factors, with Newey-West standard errors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from sdbt.analysis.periods import DateRange, reporting_scale, survivors
from sdbt.arrays import FloatArray
from sdbt.data.meaning.rate_names import is_rate_name
from sdbt.walkforward.ledger import Ledger

ExclusionReason = Literal["no_overlap", "rate", "total_return", "short", "collinear"]

_PERIODS_PER_COEFFICIENT = 3
_FEWEST_TO_JUDGE_SIGNS = 20
_MIN_RESIDUAL_SHARE = 1e-3  # of a factor's variance; with less unexplained, it is collinear


@dataclass(frozen=True, eq=False)
class FactorFit:
    """The regressions, a row a strategy: alpha a year (a period, if undated), then the loadings."""

    estimate: pd.DataFrame
    t_stat: pd.DataFrame
    active: pd.DataFrame  # the same of each strategy's returns less the benchmark's
    active_t_stat: pd.DataFrame
    span: DateRange
    left_out: dict[str, ExclusionReason]
    incomplete: list[str]  # the regressors that lack some period of the run
    not_in_excess: list[str]  # the regressors that equal the benchmark's total return
    benchmark_alpha: float
    gain: pd.Series  # each strategy's mean over the benchmark's, in alpha's units and on its span


@dataclass(frozen=True)
class NoFit:
    """Why there is no regression: no factors, none that is usable, or every strategy ruined."""

    left_out: dict[str, ExclusionReason]
    all_ruined: bool


def factor_regressions(ledger: Ledger) -> FactorFit | NoFit:
    """Regress each unruined strategy on the factors, over the periods that they all cover."""
    factors, left_out = _choose_regressors(ledger)
    names = survivors(ledger)
    if factors.empty or not names:
        return NoFit(left_out, all_ruined=not names)
    returns = ledger.returns.loc[factors.index]
    scale, _ = reporting_scale(ledger)
    constant = np.full(len(factors), 1 / scale)  # in place of 1, so that alpha is yearly
    design = np.column_stack([constant, factors])
    excess = returns[["benchmark", *names]].sub(returns["risk_free"], axis=0)
    estimates, t_stats = _least_squares(design, excess.to_numpy())
    gains = returns[names].sub(returns["benchmark"], axis=0)
    active, active_t_stats = _least_squares(design, gains.to_numpy())
    labels = {"index": names, "columns": ["alpha", *factors]}
    return FactorFit(
        estimate=pd.DataFrame(estimates[1:], **labels),
        t_stat=pd.DataFrame(t_stats[1:], **labels),
        active=pd.DataFrame(active, **labels),
        active_t_stat=pd.DataFrame(active_t_stats, **labels),
        span=DateRange.of(factors.index),
        left_out=left_out,
        incomplete=[name for name in factors if ledger.factors[name].isna().any()],
        not_in_excess=[name for name in factors if _is_total_benchmark(factors[name], returns)],
        benchmark_alpha=float(estimates[0, 0]),
        gain=scale * (excess[names].mean() - excess["benchmark"].mean()),
    )


def _least_squares(design: FloatArray, series: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Coefficients and their Newey-West t-statistics, each of shape (series, regressors)."""
    projection = np.linalg.pinv(design)
    estimates = projection @ series
    residuals, lags = series - design @ estimates, newey_west_lags(len(series))
    variances = projection**2 @ residuals**2
    for lag in range(1, lags + 1):
        products = projection[:, lag:] * projection[:, :-lag]
        variances += 2 * (1 - lag / (lags + 1)) * products @ (residuals[lag:] * residuals[:-lag])
    errors = np.sqrt(np.maximum(variances, 0))
    # A perfect fit has only rounding for its errors, and no t-statistic.
    return estimates.T, (estimates / np.where(errors > 1e-12, errors, np.nan)).T


def newey_west_lags(periods: int) -> int:
    return int(4 * (periods / 100) ** (2 / 9))


def _is_total_benchmark(factor: pd.Series, returns: pd.DataFrame) -> bool:
    distance = (factor - returns["benchmark"]).abs().mean()
    return bool(distance < 0.1 * returns["risk_free"].abs().mean())


def _choose_regressors(ledger: Ledger) -> tuple[pd.DataFrame, dict[str, ExclusionReason]]:
    """The usable factors on their common periods, and why each of the others is left out."""
    factors, rate = ledger.factors, ledger.returns["risk_free"]
    left_out: dict[str, ExclusionReason] = {}
    checks: dict[ExclusionReason, Callable[[pd.DataFrame], list[str]]] = {
        "no_overlap": lambda f: [name for name in f if f[name].isna().all()],
        "rate": lambda f: [name for name in f if is_rate_name(name) or _is_rate(f[name], rate)],
        "total_return": lambda f: _total_returns(f, rate),
        "short": _too_short,
        "collinear": lambda f: _collinear(f.dropna()),
    }
    for cause, check in checks.items():
        names = check(factors)
        left_out |= dict.fromkeys(names, cause)
        factors = factors.drop(columns=names)
    return factors.dropna(), left_out


def _is_rate(values: pd.Series, rate: pd.Series) -> bool:
    """Whether a series is the run's risk-free rate, or is hardly ever negative, like a rate."""
    if (values - rate).abs().mean() < 0.1 * rate[values.notna()].abs().mean():
        return True
    values = values.dropna()
    mostly_gains = (values > 0).mean() > 0.5 and (values < 0).mean() < 0.05
    return len(values) >= _FEWEST_TO_JUDGE_SIGNS and bool(mostly_gains)


def _total_returns(factors: pd.DataFrame, rate: pd.Series) -> list[str]:
    """The factors that equal another factor plus a risk-free rate."""
    alike = factors.corr() > 0.9
    return [
        name
        for name in factors
        if any(
            _is_rate(factors[name] - factors[twin], rate)
            for twin in factors.columns[alike[name]].drop(name, errors="ignore")
        )
    ]


def _too_short(factors: pd.DataFrame) -> list[str]:
    """The factors to drop, shortest history first, until the rest share enough periods."""
    kept = list(factors.count().sort_values(ascending=False, kind="stable").index)
    while kept and len(factors[kept].dropna()) < _PERIODS_PER_COEFFICIENT * (len(kept) + 1):
        kept.pop()
    return [name for name in factors if name not in kept]


def _collinear(factors: pd.DataFrame) -> list[str]:
    """The factors that are explained by a constant and the factors before them."""
    design, redundant = np.ones((len(factors), 1)), []
    for name in factors:
        values = factors[name].to_numpy()
        residual = values - design @ np.linalg.lstsq(design, values)[0]
        if residual.var() <= _MIN_RESIDUAL_SHARE * values.var() or np.ptp(values) == 0:
            redundant.append(name)
        else:
            design = np.column_stack([design, values])
    return redundant
