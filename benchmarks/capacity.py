"""What a curve of capacity adds to a backtest of the sample, whose volumes are made up."""

import time
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import sdbt
from sdbt.files import CONFIGS
from sdbt.walkforward import ledger

_DEFAULT = {"config": CONFIGS / "default.toml"}
_STUDIES: dict[str, dict[str, Any]] = {
    "the default study": _DEFAULT,
    "in three tranches": _DEFAULT | {"tranches": 3},
    "with choose": {"strategies": ["mv", "ssd", "tsd", "choose"]},
}


def capacity() -> None:
    sample = sdbt.read()
    money = np.random.default_rng(0).lognormal(19, 0.5, sample.shape)
    volumes = pd.DataFrame(money, sample.index, sample.columns)
    for name, options in _STUDIES.items():
        runs = [[*_seconds(**options), *_seconds(**options, volumes=volumes)] for _ in range(3)]
        plain, _, with_volumes, curve = np.min(runs, axis=0)
        print(
            f"{name}: the curve adds {curve / plain:.1%}; with reading the volumes and booking "
            f"impact, {with_volumes / plain - 1:.0%}"
        )


def _seconds(**options: Any) -> tuple[float, float]:
    """The processor time of a backtest, and the part of it that went to the curve."""
    spent, gains_by_size = [], ledger.gains_by_size

    def timed_curve(*args: Any) -> pd.DataFrame:
        started = time.process_time()
        table = gains_by_size(*args)
        spent.append(time.process_time() - started)
        return table

    started = time.process_time()
    with patch.object(ledger, "gains_by_size", timed_curve):
        run = sdbt.backtest(jobs=1, **options)
    finished = time.process_time()
    _ = run.capacity
    tabulating = time.process_time() - finished
    return finished - started + tabulating, sum(spent) + tabulating
