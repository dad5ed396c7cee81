"""Small inputs that many tests share."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sdbt.config.specs import parse_strategies

REFERENCE = Path(__file__).parent / "reference"


def seeds(quick, slow):
    """Seeds up to `slow`, of which only the first `quick` run by default."""
    later = (pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, slow))
    return [*range(quick), *later]


def plan(spec):
    return parse_strategies([spec], "the test")[spec]


def strategy(spec):
    return plan(spec).strategy


def answer(spec, problem, engine="cuts", **options):
    """With no fallback, so that each engine answers for itself."""
    return plan(spec).solve(problem, engine, fall_back=False, **options)


def made_up_returns(start="2000-01-01", end="2002-12-31", freq="B", assets="ABCDE", seed=0):
    """Assets, a market that they can dominate, and a risk-free rate."""
    random = np.random.default_rng(seed)
    dates = pd.date_range(start, end, freq=freq, name="date")
    common = random.normal(0, 0.008, (len(dates), 1))
    own = random.normal(6e-4, np.linspace(0.003, 0.015, len(assets)), (len(dates), len(assets)))
    frame = pd.DataFrame(common + own, index=dates, columns=list(assets))
    return frame.assign(Mkt=frame.mean(axis=1) - 1e-4, RF=1e-4)


def made_up_volumes(returns, seed=0):
    """Money traded in each asset of `returns`: some tens of millions a row."""
    assets = returns.columns.drop(["Mkt", "RF"], errors="ignore")
    money = np.random.default_rng(seed).lognormal(17, 0.5, (len(returns), len(assets)))
    return pd.DataFrame(money * np.arange(1, len(assets) + 1), returns.index, assets)


def start_sdbt(*args, **options):
    command = [sys.executable, "-m", "sdbt", *map(str, args)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_for(condition, seconds=90):
    stop = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < stop, "the awaited condition never came about"
        time.sleep(0.01)
    return result


def assert_same_results(first, second):
    for name in ("returns", "weights", "turnover"):
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)
    solves = (run.solves.drop(columns="seconds") for run in (first, second))
    pd.testing.assert_frame_equal(*solves, check_exact=True)
