"""Built-in models rewritten as a user would write them, and what that costs in time."""

import time
from dataclasses import dataclass

import numpy as np

from benchmarks.problems import solve, study_windows
from sdbt.extend import Criterion, Limit, Objective, register


@dataclass(frozen=True)
class MySsd(Criterion):
    """Has no more expected shortfall than the benchmark below any of its outcomes."""

    kind = "my_ssd"

    def conditions(self, x, y, p):
        order, ranked = np.argsort(x), np.argsort(y)
        levels = np.cumsum(p[order])
        tail_sums_y = np.append(0, np.cumsum((p * y)[ranked]))
        floors = np.interp(levels, np.append(0, np.cumsum(p[ranked])), tail_sums_y)
        ranks = np.argsort(order)
        return floors - np.cumsum((p * x)[order]), (ranks <= np.arange(len(x))[:, None]) * -p


def deviation(x, p):
    centred = x - p @ x
    sd = np.sqrt(p @ centred**2)
    return sd, p * centred / max(sd, 1e-300)


@dataclass(frozen=True)
class MyMeanVariance(Criterion):
    """Has no more variance than the benchmark, and no less mean."""

    kind = "my_mv"

    def conditions(self, x, y, p):
        sd, slopes = deviation(x, p)
        return [sd - deviation(y, p)[0], p @ (y - x)], [slopes, -p]


@dataclass(frozen=True)
class MyCvar(Objective):
    """The mean of the worst returns."""

    kind = "my_cvar"
    level: float = 0.9

    def value(self, x, y, p):
        order, tail, slopes = np.argsort(x), 1 - self.level, np.empty(len(x))
        slopes[order] = np.diff(np.minimum(np.cumsum(p[order]), tail), prepend=0) / tail
        return slopes @ x, slopes


@dataclass(frozen=True)
class Spread(Limit):
    """Is as spread as so many equal holdings."""

    kind = "spread"
    holdings: float = 10

    def conditions(self, w, window):
        return w @ w - 1 / self.holdings, 2 * w


MODELS = (MySsd, MyMeanVariance, MyCvar, Spread)


def plug_ins() -> None:
    """Each beside its built-in twin, window by window, on the default study's 49 by 252."""
    for model in MODELS:
        register(model)
    windows = study_windows()
    for pair in (
        ("ssd", "my_ssd"),
        ("mv", "my_mv"),
        ("free:objective=min_cvar", "free:objective=my_cvar"),
    ):
        seconds = dict.fromkeys(pair, 0.0)
        for window in windows:
            for spec in pair:
                started = time.process_time()
                solve(spec, window)
                seconds[spec] += time.process_time() - started
        built_in, mine = (1e3 * total / len(windows) for total in seconds.values())
        print(f"{pair[1]}: {mine:.1f} ms against {built_in:.1f}, {mine / built_in:.1f} times")
