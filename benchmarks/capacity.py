"""What a curve of capacity adds to a backtest of the sample, whose volumes are made up."""

import statistics
import time
from typing import Any

import numpy as np
import pandas as pd

import sdbt
from sdbt.files import CONFIGS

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
        ratios = [_seconds(**options, volumes=volumes) / _seconds(**options) for _ in range(5)]
        print(f"{name}: {statistics.median(ratios):.3f} times as long with volumes and the curve")


def _seconds(**options: Any) -> float:
    started = time.process_time()
    _ = sdbt.backtest(jobs=1, **options).capacity
    return time.process_time() - started
