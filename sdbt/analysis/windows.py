"""What the windows had to work with: their assets and their scenarios."""

import pandas as pd

from sdbt.walkforward.ledger import Ledger


def eligible_assets(ledger: Ledger) -> pd.DataFrame:
    """Their number, by rebalance. Of strategies that always agree, only the first has a column."""
    counts = ledger.solves.pivot(index="date", columns="strategy", values="eligible")
    return counts[ledger.gross.columns].T.drop_duplicates().T


def eligible_range(ledger: Ledger) -> tuple[int, int]:
    counts = ledger.solves["eligible"]
    return int(counts.min()), int(counts.max())


def scenario_record(ledger: Ledger) -> pd.DataFrame:
    """For each strategy, over its windows."""
    return ledger.solves.groupby("strategy", sort=False).agg(
        scenarios=("scenarios", "mean"),
        mean_effective=("effective_scenarios", "mean"),
        least_effective=("effective_scenarios", "min"),
        implied_failed=("implied_failed", "sum"),
    )
