"""A sweep beside lone solves of the same epsilons: its speed, and how far its answers differ."""

import time
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from benchmarks.problems import study_windows
from sdbt.problem.problem import Problem
from sdbt.solvers.trail import Trail
from sdbt.strategies.snd import NonDominance
from sdbt.strategies.verified import Answer, solve_verified

EPSILONS = np.geomspace(2.5e-5, 2.5e-3, 20).tolist()
_OTHER_LISTS = (slice(None, None, 3), slice(1, None, 9))


def swept(
    problem: Problem, epsilons: Sequence[float], power: float, *, carry: bool = True
) -> list[Answer]:
    trail = Trail() if carry else None
    criteria = (NonDominance(epsilon, power=power) for epsilon in epsilons)
    return [solve_verified(each, problem, fall_back=False, trail=trail) for each in criteria]


def sweep_against_lone_solves() -> None:
    windows = study_windows()
    for power in (1, 2):
        seconds: dict[bool, list[float]] = {False: [], True: []}
        weights, means = [], []
        for window in windows:
            answers = {}
            for carry, times in seconds.items():
                started = time.process_time()
                answers[carry] = swept(replace(window), EPSILONS, power, carry=carry)
                times.append(time.process_time() - started)
            pairs = list(zip(answers[False], answers[True], strict=True))
            for some in _OTHER_LISTS:
                others = swept(window, EPSILONS[some], power)
                pairs += zip(answers[False][some], others, strict=True)
            weights += [np.abs(lone.weights - other.weights).max() for lone, other in pairs]
            means += [abs(lone.mean - other.mean) / window.scale for lone, other in pairs]
        cold, warm = (1000 * median(times) for times in seconds.values())
        print(
            f"Power {power}, the median of {len(windows)} windows: {cold:.1f} ms alone, "
            f"{warm:.1f} ms as a sweep. Largest differences: {max(weights):.1e} in a weight, "
            f"{max(means):.1e} standard deviations in the mean"
        )
