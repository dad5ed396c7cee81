"""Alpha and factor loadings, with Newey-West errors."""

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS

from sdbt.analysis.tables import in_whole_years
from sdbt.walkforward.ledger import Ledger


def factor_regressions(ledger: Ledger) -> dict[str, pd.DataFrame] | None:
    """`estimate` and `t_stat` of alpha a year, and of each loading. None without factors."""
    returns = in_whole_years(ledger, ledger.returns)
    factors = in_whole_years(ledger, ledger.factors).dropna(axis=1, how="all").dropna()
    if factors.empty or len(factors) < 3 * (factors.shape[1] + 1):
        return None
    periods_a_year = len(returns) / len(ledger.manifest["whole_years"])
    design = np.column_stack([np.full(len(factors), 1 / periods_a_year), factors])
    excess = returns[list(ledger.gross)].sub(returns["risk_free"], axis=0).loc[factors.index]
    lags = {"maxlags": newey_west_lags(len(factors))}
    fits = [
        OLS(excess[name].to_numpy(), design).fit(cov_type="HAC", cov_kwds=lags) for name in excess
    ]
    labels = {"index": excess.columns, "columns": ["alpha", *factors]}
    with np.errstate(divide="ignore", invalid="ignore"):  # a perfect fit has no t-statistic
        return {
            "estimate": pd.DataFrame([fit.params for fit in fits], **labels),
            "t_stat": pd.DataFrame([fit.tvalues for fit in fits], **labels),
        }


def newey_west_lags(periods: int) -> int:
    return int(4 * (periods / 100) ** (2 / 9))
