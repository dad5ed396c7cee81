"""Solve one problem, verify the answer from its weights, and fall back on the other engine.

The engines are `cuts` (cutting planes) and `pyomo` (the published programmes). Each gives a
`Candidate`: weights, and a bound on the objective. It becomes an `Answer` only if the weights keep
every limit, meet the criterion and, where they are called optimal, attain the bound.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.errors import InputError
from sdbt.problem.conditions import WEIGHT_TOLERANCE
from sdbt.problem.problem import Problem
from sdbt.solvers import DEFAULT_TIME_LIMIT, Engine
from sdbt.solvers.cutting_plane import WarmStart
from sdbt.solvers.outcome import (
    Candidate,
    Deadline,
    MachineError,
    SolverError,
    Status,
    UsersModelError,
    out_of_memory,
)
from sdbt.strategies.base import (
    Rule,
    Strategy,
    TunedCriterion,
    broken,
    checked_conditions,
)
from sdbt.strategies.objectives import MEAN, TunedObjective
from sdbt.strategies.registry import refusal

OPTIMALITY_TOLERANCE = 1e-5  # in `gap_unit`s, mostly standard deviations of the benchmark

OTHER_ENGINE: dict[Engine, Engine] = {"cuts": "pyomo", "pyomo": "cuts"}
_MOST_ABOVE_BOUND = 1e-3  # in `gap_unit`s; an objective further above its bound disproves it


@dataclass(frozen=True, eq=False)
class Answer:
    """A verified result, in the units of returns. Without a portfolio the figures are None."""

    status: Status
    engine: str
    weights: FloatArray | None = None
    mean: float | None = None
    bound: float | None = None  # on the objective
    violation: float | None = None
    seconds: float = 0.0
    fell_back: bool = False
    note: str = ""  # why an engine's attempt was rejected, or cut short
    objective: float | None = None  # less any penalty on trades; a forecast's is in its own units
    nearest_miss: float | None = None  # the least violation, where a search found no portfolio
    conflict: tuple[str, ...] = ()  # where it is infeasible: rules that cannot hold together
    constant: float | None = None  # what the nearest portfolio lacks in every scenario


def solve_verified(
    strategy: Strategy,
    problem: Problem,
    engine: Engine = "cuts",
    time_limit: float = DEFAULT_TIME_LIMIT,
    *,
    objective: TunedObjective = MEAN,
    fall_back: bool = True,
    warm_start: WarmStart | None = None,
) -> Answer:
    """Maximise the objective under the strategy, and verify the weights independently.

    A solver's failure gives the status `failed`; lack of memory or disk raises `MachineError`. The
    solves of a sweep over epsilon share a `warm_start`, and are quickest in order of epsilon.
    """
    if reason := refusal(strategy, objective):
        raise ValueError(reason)
    started = time.perf_counter()
    if not problem.assets.shape[1]:
        answer = Answer("infeasible", engine, note="no asset has a return in every period")
    elif isinstance(strategy, Rule):
        weights = strategy.weights(problem)
        mean = float(problem.means @ weights)
        answer = Answer("optimal", "rule", weights, mean, objective=mean)
    elif rule := problem.limits.total_out_of_reach:
        answer = Answer("infeasible", engine, note=f"the eligible assets cannot meet {rule.words}")
    elif problem.limits.are_out_of_reach:
        note = "the weights that the limits allow do not add up to a whole portfolio"
        answer = Answer("infeasible", engine, note=note)
    elif obstacle := objective.obstacle(problem):
        answer = Answer("failed", engine, note=obstacle)
    else:
        criterion, objective = strategy.prepared(problem.window), objective.prepared(problem.window)
        deadline = Deadline.after(time_limit)
        answer = _optimised(criterion, objective, problem, engine, deadline, fall_back, warm_start)
        for part in (criterion, objective, *checked_conditions(problem)):
            part.confirm()
    return replace(answer, seconds=time.perf_counter() - started)


def _optimised(
    criterion: TunedCriterion,
    objective: TunedObjective,
    problem: Problem,
    engine: Engine,
    deadline: Deadline,
    fall_back: bool,
    warm_start: WarmStart | None,
) -> Answer:
    if not criterion.is_convex and (beyond := checked_conditions(problem)):
        raise InputError(f"{criterion.kind} takes only linear limits. Remove {beyond[0].name}.")
    if not criterion.has_both_engines:
        return _attempt(criterion, objective, problem, "pyomo", deadline)
    answer = _attempt_warm_then_cold(criterion, objective, problem, engine, deadline, warm_start)
    if answer.status != "failed" or not fall_back or deadline.remaining <= 0:
        return answer
    second = _attempt(criterion, objective, problem, OTHER_ENGINE[engine], deadline)
    return replace(second, fell_back=True, note="; ".join(filter(None, [answer.note, second.note])))


def gap_unit(objective: TunedObjective, problem: Problem) -> float:
    """The unit of the optimality gap, at least the trade penalty on a weight's rounding error."""
    rate = problem.trade_penalty.highest_rate if problem.trade_penalty else 0.0
    return max(objective.units(problem).unit, rate * WEIGHT_TOLERANCE / OPTIMALITY_TOLERANCE)


def _attempt_warm_then_cold(
    criterion: TunedCriterion,
    objective: TunedObjective,
    problem: Problem,
    engine: Engine,
    deadline: Deadline,
    warm_start: WarmStart | None,
) -> Answer:
    """Solve from a warm start, and retry from cold if that gives no portfolio."""
    if engine == "pyomo":
        warm_start = _seed_from_cuts(criterion, objective, problem, deadline)
    answer = _attempt(criterion, objective, problem, engine, deadline, warm_start)
    # The cuts engine proves infeasibility, always from cold. Pyomo's solvers only claim it.
    in_doubt = answer.status == "failed" or (answer.status == "infeasible" and engine == "pyomo")
    if in_doubt and warm_start and deadline.remaining > 0:
        return _attempt(criterion, objective, problem, engine, deadline)
    return answer


def _attempt(
    criterion: TunedCriterion,
    objective: TunedObjective,
    problem: Problem,
    engine: Engine,
    deadline: Deadline,
    warm_start: WarmStart | None = None,
) -> Answer:
    try:
        scaled = problem.for_solvers(objective.units(problem).unit)
        candidate = criterion.solve(scaled, objective, engine, deadline, warm_start)
        if scaled.columns and candidate.weights is not None:
            candidate = replace(candidate, weights=scaled.columns.weights(candidate.weights))
        return _checked(candidate, criterion, objective, problem, engine)
    except SolverError as error:
        return Answer("failed", engine, note=f"{engine}: {error}")
    except (MachineError, UsersModelError):
        raise
    except (OSError, ImportError) as error:  # short of memory, a late import cannot load a library
        raise MachineError(f"the {engine} engine could not run: {error}") from error
    except Exception as error:  # a crash in a solver's library must not end a whole run
        if isinstance(error, MemoryError) or "bad_alloc" in str(error):
            raise out_of_memory(f"the {engine} engine") from error
        return Answer("failed", engine, note=f"{engine}: {type(error).__name__}: {error}")


def _checked(
    candidate: Candidate,
    criterion: TunedCriterion,
    objective: TunedObjective,
    problem: Problem,
    engine: Engine,
) -> Answer:
    """The candidate as an answer, or `SolverError` if it breaks a constraint or its bound."""
    origin, unit = objective.units(problem)
    bound = None if candidate.bound is None else origin + unit * float(candidate.bound)
    if candidate.weights is None:
        miss = None
        if (nearest := candidate.nearest) is not None:
            columns = problem.standardised.columns
            x = problem.returns(columns.weights(nearest) if columns else nearest)
            miss = max(0.0, float(criterion.violation_in(problem, x)))
        return Answer(candidate.status, engine, bound=bound, note=candidate.note, nearest_miss=miss)
    if not np.isfinite(candidate.weights).all():
        raise SolverError("the weights break their limits: some are not numbers")
    choices = _roundings(candidate.weights, problem)
    if (penalty := problem.trade_penalty) and candidate.status == "optimal":
        choices = chain([penalty.held.copy()], choices)  # no trade, if that is optimal too
    for weights in choices:
        x = problem.returns(weights)
        if breaches := broken(problem, weights, x):
            rules = ", ".join(each.name for each in breaches)
            complaint = f"the weights break their limits by {max(breaches.values()):.2g} ({rules})"
            continue
        violation = criterion.breach(problem, weights, x)
        if not violation <= criterion.tolerance(problem):
            complaint = f"the portfolio fails the check by {violation:.2g}"
            continue
        value = objective.value(problem, weights) - problem.penalty_on(weights)
        if candidate.status != "optimal" or _meets(bound, value, gap_unit(objective, problem)):
            break
        complaint = "the portfolio's objective does not meet its bound"
    else:
        raise SolverError(complaint)
    bound = None if bound is None else max(bound, value)
    others = (each for each in problem.conditions if isinstance(each, TunedCriterion))
    violation = max(0.0, violation, *(each.breach(problem, weights, x) for each in others))
    mean = problem.distribution(weights).mean
    status, note = candidate.status, candidate.note
    return Answer(status, engine, weights, mean, bound, violation, note=note, objective=value)


def _meets(bound: float | None, value: float, unit: float) -> bool:
    """Whether `value` attains the bound. A little above is tolerance; far above disproves it."""
    return (
        bound is not None and -_MOST_ABOVE_BOUND <= (bound - value) / unit <= OPTIMALITY_TOLERANCE
    )


_SEED_TIME_SHARE = 0.1


def _seed_from_cuts(
    criterion: TunedCriterion, objective: TunedObjective, problem: Problem, deadline: Deadline
) -> WarmStart | None:
    """The cuts engine's weights as a warm start for Pyomo, or None if it finds none quickly."""
    brief = Deadline.after(_SEED_TIME_SHARE * deadline.remaining)
    try:
        scaled = problem.for_solvers(objective.units(problem).unit)
        found = criterion.relaxation().solve(scaled, objective, "cuts", brief)
    except UsersModelError:
        raise
    except Exception:  # the Pyomo engine must work even if the cuts engine is broken
        return None
    weights = found.weights
    if weights is None or weights.shape != scaled.means.shape or not np.isfinite(weights).all():
        return None
    return WarmStart(replace(found, weights=weights.clip(scaled.limits.lower, scaled.limits.upper)))


_NEGLIGIBLE = (1e-7, 1e-9, 0.0)


def _roundings(found: FloatArray, problem: Problem) -> Iterator[FloatArray]:
    """Versions of the weights with tiny holdings and trades removed, coarsest rounding first."""
    limits, trading = problem.limits, problem.trade_penalty or problem.limits.turnover
    for negligible in _NEGLIGIBLE:
        weights = np.where(np.abs(found) <= negligible, 0, found)
        weights[(weights < 0) & (limits.lower >= 0)] = 0
        kept = np.zeros(len(found))
        if trading:
            untraded = np.abs(found - trading.held) <= negligible
            kept[untraded], weights[untraded] = trading.held[untraded], 0
        cash = 1 - found.sum()
        cash = np.clip(0 if abs(cash) <= negligible else cash, limits.min_cash, limits.max_cash)
        room, total = 1 - cash - kept.sum(), weights.sum()
        # A larger difference is no rounding, but a wrong answer.
        if weights.any() and abs(total - room) <= len(found) * _NEGLIGIBLE[0]:
            if (weights >= 0).all():
                weights = weights / total * max(room, 0)
            else:
                weights += (room - total) * np.abs(weights) / np.abs(weights).sum()
            weights = np.where(weights != 0, np.minimum(weights, limits.upper), 0)
        yield weights + kept
