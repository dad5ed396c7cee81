"""Alpha and factor loadings, with Newey-West errors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS

from sdbt.analysis.periods import Span, reporting_scale
from sdbt.analysis.regressors import Cause, choose_regressors
from sdbt.analysis.ruin import survivors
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
    excess = returns[names].sub(returns["risk_free"], axis=0)
    lags = {"maxlags": newey_west_lags(len(factors))}
    fits = [
        OLS(excess[name].to_numpy(), design).fit(cov_type="HAC", cov_kwds=lags) for name in names
    ]
    labels = {"index": names, "columns": ["alpha", *factors]}
    with np.errstate(divide="ignore", invalid="ignore"):  # a perfect fit has no t-statistic
        t_stat = pd.DataFrame([fit.tvalues for fit in fits], **labels)
    return FactorFit(
        estimate=pd.DataFrame([fit.params for fit in fits], **labels),
        t_stat=t_stat,
        span=Span.of(factors.index),
        left_out=regressors.left_out,
        incomplete=[name for name in factors if ledger.factors[name].isna().any()],
        not_in_excess=[name for name in factors if _is_total_benchmark(factors[name], returns)],
    )


def newey_west_lags(periods: int) -> int:
    return int(4 * (periods / 100) ** (2 / 9))


def _is_total_benchmark(factor: pd.Series, returns: pd.DataFrame) -> bool:
    distance = (factor - returns["benchmark"]).abs().mean()
    return bool(distance < 0.1 * returns["risk_free"].abs().mean())
