"""Runs of earlier releases, brought up to date as they are read. Their files never change."""

from dataclasses import asdict, replace

from sdbt.config.schema import Settings
from sdbt.walkforward.ledger import Ledger

_LATER_SOLVE_COLUMNS = {"forced_turnover": 0.0, "stale_trades": 0}


def migrated(ledger: Ledger) -> Ledger:
    """A key that a run's release did not know had no effect there, as its default has none."""
    config = dict(ledger.manifest["config"])
    for name, defaults in asdict(Settings()).items():
        stored = config.get(name, defaults)
        config[name] = defaults | stored if isinstance(defaults, dict) else stored
    solves = ledger.solves
    later = {name: value for name, value in _LATER_SOLVE_COLUMNS.items() if name not in solves}
    return replace(
        ledger, manifest=ledger.manifest | {"config": config}, solves=solves.assign(**later)
    )
