"""Statistics of a single period's return, which need no calendar."""

import pandas as pd

from sdbt.analysis import measures
from sdbt.analysis.ruin import returns_until_ruin, without_the_ruined
from sdbt.walkforward.ledger import Ledger


def per_period_table(ledger: Ledger) -> pd.DataFrame:
    """Standard deviations stop at a ruin, and the ruined have no averages."""
    lived = returns_until_ruin(ledger)
    whole, traded = (without_the_ruined(ledger, frame) for frame in (lived, ledger.turnover))
    rows = {name: _statistics(whole, lived, name) for name in lived.columns.drop("risk_free")}
    return pd.DataFrame.from_dict(rows, orient="index").assign(period_turnover=traded.mean())


def _statistics(whole: pd.DataFrame, lived: pd.DataFrame, name: str) -> dict[str, float]:
    ours, benchmark, rate = whole[[name, "benchmark", "risk_free"]].to_numpy().T
    gains_until_ruin = (lived[name] - lived["benchmark"]).dropna().to_numpy()
    return {
        "period_mean": measures.mean(ours),
        "period_sd": measures.sample_sd(lived[name].dropna().to_numpy()),
        "period_sharpe": measures.sharpe(ours - rate),
        "period_cvar": measures.cvar(ours),
        "period_gain": measures.mean(ours - benchmark),
        "period_tracking_error": measures.sample_sd(gains_until_ruin),
    }
