"""`sdbt.solve` in a simulation's loop, against the time of its solver alone."""

import statistics
import time

import pandas as pd

import sdbt
from benchmarks.problems import factor_model


def arrays_in_a_loop() -> None:
    """The median call's time over its own `seconds`, for arrays and the same as DataFrames."""
    problems = [factor_model(250, 25, seed) for seed in range(200)]
    dates = pd.bdate_range("2021-01-04", periods=250)
    calls = {
        "arrays": [(each.assets, each.benchmark) for each in problems],
        "DataFrames": [
            (pd.DataFrame(each.assets, dates).add_prefix("a").assign(y=each.benchmark), "y")
            for each in problems[:20]
        ],
    }
    for name, samples in calls.items():
        whole, solver = [], []
        for returns, benchmark in samples:
            started = time.perf_counter()
            solver.append(sdbt.solve(returns, "ssd", benchmark=benchmark).seconds)
            whole.append(time.perf_counter() - started)
        ratio = statistics.median(a / b for a, b in zip(whole, solver, strict=True))
        print(f"{name}: {1e3 * statistics.median(whole):.2f} ms, {ratio:.2f} times its seconds")
