"""Runs of earlier releases, brought up to date as they are read. Their files never change."""

from dataclasses import asdict, replace

from sdbt.config.schema import Settings
from sdbt.walkforward.ledger import Ledger


def migrated(ledger: Ledger) -> Ledger:
    """A key that a run's release did not know had no effect there, as its default has none."""
    config = dict(ledger.manifest["config"])
    for name, defaults in asdict(Settings()).items():
        if name in config and isinstance(defaults, dict):
            config[name] = defaults | config[name]
    data = {"dated": True, "membership": False} | ledger.manifest["data"]
    solves, weighed = ledger.solves, config["backtest"]["half_life_months"]
    weighed = weighed or config["data"]["probabilities"]
    later = {
        "objective": solves["mean"],
        "effective_scenarios": float("nan") if weighed else solves["scenarios"].astype(float),
        "implied_failed": False,
        "forced_turnover": 0.0,
        "stale_trades": 0,
    }
    differences = (check["difference"] or 0.0 for check in ledger.manifest.get("cross_check", ()))
    later_keys = {"robustness": None, "largest_difference": max(differences, default=None)}
    return replace(
        ledger,
        manifest=later_keys | ledger.manifest | {"config": config, "data": data},
        solves=solves.assign(**{name: later[name] for name in later if name not in solves}),
    )
