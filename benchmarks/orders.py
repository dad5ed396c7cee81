"""Orders for 500 names, beside reading five years of their daily prices from a CSV."""

import statistics
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import sdbt
from benchmarks.problems import factor_model
from sdbt.trading.orders import OrderWriter

_NAMES, _DAYS = 500, 1260
_MANDATES = {
    "equal": ("equal", {}),
    "capped weights": ("ssd", {"max_weight": 0.004}),
    "and sectors": ("ssd", {"min_weight": 0.001, "max_weight": 0.004, "max_group": 0.1}),
    "and turnover": ("ssd", {"max_weight": 0.004, "max_group": 0.1, "max_turnover": 0.3}),
    "short sales": ("ssd", {"min_weight": -0.002, "max_weight": 0.006, "max_short": 0.3}),
}


def orders() -> None:
    random, problem = np.random.default_rng(0), factor_model(_DAYS, _NAMES)
    names = [f"S{k}" for k in range(_NAMES)]
    dates = pd.bdate_range(end="2024-12-31", periods=_DAYS, name="date")
    growth = (
        1 + pd.DataFrame(problem.assets, dates, names).assign(Mkt=problem.benchmark)
    ).cumprod()
    prices = (growth / growth.iloc[-1] * 10 ** random.uniform(1, 2.7, _NAMES + 1)).round(4)
    shares = np.round(random.uniform(0.5e6, 1.5e6, _NAMES) / prices[names].iloc[-1])
    account = {
        "holdings": shares.rename("quantity").rename_axis("asset").reset_index(),
        "groups": pd.DataFrame({"asset": names, "group": [f"G{k % 11}" for k in range(_NAMES)]}),
        "lot_size": 100,
        "cost_bps": 10,
    }
    seconds: list[float] = []
    orders_for = _recording(OrderWriter.orders_for, seconds)
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore"),
        patch.object(OrderWriter, "orders_for", orders_for),
    ):
        path = Path(folder) / "prices.csv"
        prices.to_csv(path)
        for _ in range(3):
            _recording(sdbt.read, seconds)(path, values="prices")
        reading = statistics.median(seconds)
        for label, (spec, rules) in _MANDATES.items():
            for _ in range(3):
                found = sdbt.solve(None, spec, path=path, values="prices", **account, **rules)
            spent = statistics.median(seconds[-3:])
            print(
                f"{label}: {len(found.orders.items)} orders in {spent:.2f} s, "
                f"{spent / reading:.2f} times the reading's {reading:.2f} s; "
                f"limits kept: {found.orders.keeps_limits}"
            )


def _recording(function: Callable, seconds: list[float]) -> Callable:
    """The function, with the CPU time of each call added to `seconds`."""

    def recorded(*args, **keywords):
        started = time.process_time()
        result = function(*args, **keywords)
        seconds.append(time.process_time() - started)
        return result

    return recorded
