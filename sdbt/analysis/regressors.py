"""Which of a run's factors can stand in one regression, and why the others cannot."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from sdbt.data.meaning.rate_names import is_rate_name
from sdbt.walkforward.ledger import Ledger

Cause = Literal["no_overlap", "rate", "total_return", "short", "collinear"]

_PERIODS_A_COEFFICIENT = 3
_FEWEST_TO_JUDGE_SIGNS = 20
_LEAST_OWN_VARIANCE = 1e-3  # of a factor's variance; less is the rounding of a sum of the others


@dataclass(frozen=True, eq=False)
class Regressors:
    values: pd.DataFrame  # on the periods that all of them cover
    left_out: dict[str, Cause]


def periods_needed(factors: int) -> int:
    return _PERIODS_A_COEFFICIENT * (factors + 1)


def choose_regressors(ledger: Ledger) -> Regressors:
    factors, rate = ledger.factors, ledger.returns["risk_free"]
    left_out: dict[str, Cause] = {}
    checks: dict[Cause, Callable[[pd.DataFrame], list[str]]] = {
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
    return Regressors(factors.dropna(), left_out)


def _is_rate(values: pd.Series, rate: pd.Series) -> bool:
    """It is the run's own risk-free rate, or else it hardly ever loses, as no factor does."""
    if (values - rate).abs().mean() < 0.1 * rate[values.notna()].abs().mean():
        return True
    values = values.dropna()
    mostly_gains = (values > 0).mean() > 0.5 and (values < 0).mean() < 0.05
    return len(values) >= _FEWEST_TO_JUDGE_SIGNS and bool(mostly_gains)


def _total_returns(factors: pd.DataFrame, rate: pd.Series) -> list[str]:
    """Those that are another factor plus a risk-free rate."""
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
    """The shortest histories go, until the rest share enough periods."""
    kept = list(factors.count().sort_values(ascending=False, kind="stable").index)
    while kept and len(factors[kept].dropna()) < periods_needed(len(kept)):
        kept.pop()
    return [name for name in factors if name not in kept]


def _collinear(factors: pd.DataFrame) -> list[str]:
    """Those that a constant and the factors before them explain."""
    design, redundant = np.ones((len(factors), 1)), []
    for name in factors:
        values = factors[name].to_numpy()
        residual = values - design @ np.linalg.lstsq(design, values)[0]
        if residual.var() <= _LEAST_OWN_VARIANCE * values.var() or np.ptp(values) == 0:
            redundant.append(name)
        else:
            design = np.column_stack([design, values])
    return redundant
