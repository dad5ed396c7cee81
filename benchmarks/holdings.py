"""A cap on the number of holdings: 3 of the sample's 49, and 10 of 500 made-up stocks."""

import time
from collections import Counter

import numpy as np

from benchmarks.limits import limited
from benchmarks.problems import factor_model, study_windows
from sdbt.kinds import built_in
from sdbt.problem.problem import Problem
from sdbt.strategies.verified import Answer, solve_verified

_KINDS = ("ssd", "tsd", "mv")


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


def _solve(kind: str, problem: Problem, most: int, time_limit: float) -> tuple[float, Answer]:
    """The CPU seconds of a verified solve, and its answer."""
    problem = limited(problem, max_holdings=most)
    started = time.process_time()
    answer = solve_verified(
        built_in("strategy")[kind](), problem, time_limit=time_limit, fall_back=False
    )
    return time.process_time() - started, answer
