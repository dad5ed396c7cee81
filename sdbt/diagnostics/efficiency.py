"""Whether a portfolio is efficient: no other mix of the assets dominates it (Kopa, 2010, 2012).

The portfolio under test is the problem's benchmark. It is `allowed` if it keeps to the problem's
limits, as its rivals must.
"""

from dataclasses import dataclass

from sdbt.arrays import FloatArray
from sdbt.problem.problem import Problem
from sdbt.solvers.outcome import SolverError
from sdbt.strategies.base import TunedCriterion
from sdbt.strategies.fsd import FirstOrder
from sdbt.strategies.objectives import MinVariance
from sdbt.strategies.ssd import SecondOrder
from sdbt.strategies.verified import (
    OPTIMALITY_TOLERANCE,
    Answer,
    solve_verified,
)


@dataclass(frozen=True, eq=False)
class EfficiencyVerdict:
    efficient: bool | None  # None where the search found nothing and proved nothing
    gain: float  # in mean return, of the best dominating portfolio that was found
    bound: float  # on any dominating portfolio's gain
    dominating: FloatArray | None = None


def second_order_verdict(
    problem: Problem, time_limit: float, *, allowed: bool = True
) -> EfficiencyVerdict:
    """Seek a dominating portfolio with a higher mean (Kuosmanen's test), then with less risk."""
    verdict = _verdict_by_mean(SecondOrder(), problem, time_limit, allowed)
    if not verdict.efficient:
        return verdict
    # At an equal mean, dominance is strict exactly if the variance is lower.
    objective = MinVariance()
    answer = solve_verified(SecondOrder(), problem, time_limit=time_limit, objective=objective)
    _require_answer(answer, allowed)
    to_beat = problem.target.sd - OPTIMALITY_TOLERANCE * problem.scale
    if answer.weights is not None and problem.distribution(answer.weights).sd < to_beat:
        return EfficiencyVerdict(False, 0.0, verdict.bound, answer.weights)
    proved = answer.status in ("optimal", "infeasible")
    return verdict if proved else EfficiencyVerdict(None, 0.0, verdict.bound)


def first_order_verdict(
    problem: Problem, time_limit: float, *, allowed: bool = True
) -> EfficiencyVerdict:
    """Seek a dominating portfolio with a higher mean, as strict first-order dominance implies."""
    return _verdict_by_mean(FirstOrder(), problem, time_limit, allowed)


def _verdict_by_mean(
    criterion: TunedCriterion, problem: Problem, time_limit: float, allowed: bool
) -> EfficiencyVerdict:
    answer = solve_verified(criterion, problem, time_limit=time_limit)
    _require_answer(answer, allowed)
    mean = problem.target.mean
    gain = 0.0 if answer.mean is None else answer.mean - mean
    bound = 0.0 if answer.bound is None else max(answer.bound - mean, 0.0)
    resolution = OPTIMALITY_TOLERANCE * problem.scale
    if gain > resolution:
        return EfficiencyVerdict(False, gain, bound, answer.weights)
    return EfficiencyVerdict(
        True if answer.status == "optimal" or bound <= resolution else None, 0.0, bound
    )


def _require_answer(answer: Answer, allowed: bool) -> None:
    # A portfolio dominates itself, so "infeasible" can be true only if it is not allowed.
    if answer.bound is None and (allowed or answer.status != "infeasible"):
        raise SolverError(f"the efficiency test failed: {answer.note or answer.status}")
