"""A cap on the number of holdings: 3 of the sample's 49, and 10 of 500 made-up stocks.

Then the same under a cap on tracking error, for each row of the reference.
"""

import time
from collections import Counter
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.limits import limited
from benchmarks.problems import factor_model, study_windows
from sdbt.data.sample import load_sample
from sdbt.kinds import built_in
from sdbt.problem.problem import Problem
from sdbt.solvers.positions import Progress
from sdbt.strategies.verified import Answer, solve_verified

_KINDS = ("ssd", "tsd", "mv")
_FILE = Path(__file__).parents[1] / "tests/reference/few_holdings.csv"
REFERENCE = list(pd.read_csv(_FILE).itertuples(index=False))


def tracking_problem(row) -> Problem:
    """A row's problem: a year of the sample's excess returns, or 500 made-up stocks."""
    source, number = row.problem.split()
    if source == "year":
        sample = load_sample()
        returns = sample.frame.drop(columns=list(sample.factors)).loc[number]
        excess = returns.drop(columns="RF").sub(returns["RF"], axis=0)
        problem = Problem.of(excess.drop(columns="Mkt").to_numpy(), excess["Mkt"].to_numpy())
    else:
        problem = factor_model(252, 500, int(number))
    cap = row.max_tracking_error / 252**0.5
    return limited(
        problem, upper=row.max_weight, max_holdings=row.max_holdings, max_tracking_error=cap
    )


def holdings() -> None:
    windows = study_windows()
    for kind in _KINDS:
        seconds, answers = zip(*(_solve(kind, each, 3, 60) for each in windows), strict=True)
        statuses = dict(Counter(answer.status for answer in answers))
        print(
            f"{kind}, 3 of 49: median {np.median(seconds):.3f} s, most {max(seconds):.2f} s",
            statuses,
        )
    for kind in _KINDS:
        for seed in range(3):
            problem = factor_model(252, 500, seed)
            spent, answer = _solve(kind, problem, 10, 5)
            line = f"{kind}, 10 of 500, seed {seed}: {answer.status} in {spent:.2f} s"
            if answer.bound is not None and answer.mean is not None:
                line += f", {(answer.bound - answer.mean) / problem.scale:.1e} sd below its bound"
            print(line)
    for row in REFERENCE:
        _track(row)


def _track(row) -> None:
    """The whole search and its first portfolio, beside the problem with any number of holdings."""
    problem, offer, moments = tracking_problem(row), Progress.offer, []

    def timed_offer(*args) -> None:
        moments.append(time.process_time())
        offer(*args)

    convex = np.median([_solve("ssd", problem, None, 60)[0] for _ in range(3)])
    started = time.process_time()
    with patch.object(Progress, "offer", timed_offer):
        spent, answer = _solve("ssd", problem, row.max_holdings, 60)
    first, gap = moments[0] - started, (answer.bound - answer.mean) / abs(answer.bound)
    print(
        f"{row.problem}, {row.max_holdings} holdings: {answer.status} in {spent:.2f} s, gap "
        f"{gap:.1%}, {(answer.mean - row.mean) / abs(row.mean):+.2%} on the reference; first "
        f"portfolio in {first:.2f} s, {first / convex:.0f} times the convex problem's time"
    )


def _solve(
    kind: str, problem: Problem, most: int | None, time_limit: float
) -> tuple[float, Answer]:
    """The CPU seconds of a verified solve, and its answer."""
    problem = limited(problem, max_holdings=most)
    started = time.process_time()
    answer = solve_verified(
        built_in("strategy")[kind](), problem, time_limit=time_limit, fall_back=False
    )
    return time.process_time() - started, answer
