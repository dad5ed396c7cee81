"""The objectives' speed beside that of `ssd`, and their failures on awkward problems."""

import time
from collections import Counter, defaultdict
from dataclasses import replace
from statistics import median

from benchmarks.problems import awkward, study_windows
from sdbt.kinds import built_in
from sdbt.problem.problem import Problem
from sdbt.strategies.base import Free, TunedCriterion
from sdbt.strategies.mv import MeanVariance
from sdbt.strategies.objectives import PenalisedMean, TunedObjective
from sdbt.strategies.snd import NonDominance
from sdbt.strategies.ssd import SecondOrder
from sdbt.strategies.tsd import SuperConvex, ThirdOrder
from sdbt.strategies.verified import solve_verified

EVERY_OBJECTIVE: list[TunedObjective] = [
    PenalisedMean(penalty=10) if each is PenalisedMean else each()
    for each in built_in("objective").values()
]


def convex_criteria(scale: float = 0.01) -> list[TunedCriterion]:
    near = [NonDominance(0.01 * scale, power=power) for power in (1, 2)]
    return [Free(), MeanVariance(), SecondOrder(), SuperConvex(), ThirdOrder(), *near]


def with_forecast(problem: Problem) -> Problem:
    """The forecast is the mean over the window's second half."""
    return replace(problem, forecast=problem.assets[len(problem.assets) // 2 :].mean(axis=0))


def objective_speed(criteria: tuple[TunedCriterion, ...] = (SecondOrder(), Free())) -> None:
    """Every solve of a window in turn, so that any drift in speed affects them all alike."""
    seconds = defaultdict(list)
    for window in map(with_forecast, study_windows()):
        for criterion in criteria:
            for objective in EVERY_OBJECTIVE:
                problem, started = replace(window), time.process_time()  # with nothing cached
                answer = solve_verified(criterion, problem, objective=objective)
                seconds[criterion.kind, objective.kind].append(time.process_time() - started)
                if answer.note:
                    print(f"  {criterion.kind}, {objective.kind}: {answer.note}")
    plain = median(seconds["ssd", "mean"])
    print("Median CPU time of a solve on the sample's windows")
    for (kind, name), times in seconds.items():
        typical = median(times)
        print(f"  {kind:6}{name:16}{1000 * typical:6.2f} ms {typical / plain:5.2f} times ssd")


def objective_reliability(seeds: range = range(500)) -> None:
    """Each problem meets every objective, under criteria that take turns."""
    statuses: Counter[str] = Counter()
    for seed in seeds:
        problem, scale = awkward(seed)
        problem, criteria = with_forecast(problem), convex_criteria(scale)
        for objective in EVERY_OBJECTIVE:
            if objective.obstacle(problem):
                statuses["undefined"] += 1
                continue
            criterion = criteria[(seed + EVERY_OBJECTIVE.index(objective)) % len(criteria)]
            answer = solve_verified(criterion, problem, objective=objective, fall_back=False)
            statuses[answer.status] += 1
            if answer.note:
                print(f"  problem {seed}, {criterion}, {objective}: {answer.note}")
    print(f"{len(seeds)} awkward problems, with no fallback: {dict(statuses)}")
