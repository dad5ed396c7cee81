"""Whether the mandate was kept: each rule's record, and realised tracking error beside its cap."""

import numpy as np
import pandas as pd

from sdbt.analysis.periods import in_whole_years, periods_a_year, returns_until_ruin
from sdbt.analysis.results import Results, merged_runs, name_in_run
from sdbt.strategies.tracking_error import MaxTrackingError
from sdbt.walkforward.ledger import Ledger

_FEWEST_ROWS = 12  # for a standard deviation


def rules_record(ledger: Ledger) -> pd.DataFrame:
    """By strategy and rule: its counts of rebalances, and the peak that went furthest past it."""
    rules, keys = ledger.rules, ["strategy", "rule"]
    if rules.empty:
        return rules
    rules = rules.sort_values("strategy", key=ledger.gross.columns.get_indexer, kind="stable")
    excess = (rules["peak"] - rules["limit"]) * np.where(rules["is_floor"], -1, 1)
    grouped = rules.assign(excess=excess).groupby(keys, sort=False)
    counts = grouped.agg(
        rebalances=("date", "size"), bound=("bound", "sum"), broken=("broken", "sum")
    )
    peaks = rules.loc[grouped["excess"].idxmax()].set_index(keys)
    return counts.join(peaks[["limit", "peak", "is_share"]])


def tracking_record(run: Results) -> pd.DataFrame:
    """Each strategy with a cap on tracking error: that, the realised one, and its worst year's."""
    caps = pd.Series(_tracking_caps(run), dtype=float).rename_axis("strategy")
    if caps.empty or len(run.returns) < _FEWEST_ROWS:
        return pd.DataFrame(columns=["cap", "realised", "worst", "year"])
    returns = in_whole_years(run, returns_until_ruin(run))
    by_year = returns[caps.index].sub(returns["benchmark"], axis=0).groupby(returns.index.year)
    yearly = by_year.std()[by_year.count() >= _FEWEST_ROWS].dropna(axis=1, how="all")
    yearly *= np.sqrt(periods_a_year(run))
    return caps.to_frame("cap").assign(
        realised=run.summary["tracking_error"],
        worst=yearly.max(),
        year=pd.Series({name: yearly[name].idxmax() for name in yearly}, dtype=float),
    )


def _tracking_caps(run: Results) -> dict[str, float]:
    if runs := merged_runs(run):
        return {
            name_in_run(name, label): cap
            for label, part in runs.items()
            for name, cap in _tracking_caps(part).items()
        }
    mandates = run.metadata.mandates
    caps = {name: cap for name in mandates if (cap := mandates[name].max_tracking_error)}
    if len(run.rules):  # which also has the caps that strategies add with `also`
        rules = run.rules[run.rules["rule"].str.startswith(f"{MaxTrackingError.kind} = ")]
        caps |= rules.groupby("strategy", sort=False)["limit"].min().to_dict()
    return caps
