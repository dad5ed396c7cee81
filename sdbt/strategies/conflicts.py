"""Which rules of an infeasible problem cannot hold together.

Rules are dropped and the problem solved again, for as long as it stays infeasible. A rule is known
by its `words`, such as "max_weight = 0.2", and is all the conditions that have them. Those that
allow short sales and cash are always kept, and are never named unless they force cash or a loan.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from sdbt.problem.conditions import Condition, MaxCash, MaxShort, MinCash, financing_rules
from sdbt.problem.problem import Problem
from sdbt.solvers.feasibility import irreducible
from sdbt.solvers.outcome import Deadline
from sdbt.strategies.base import Free, TunedCriterion
from sdbt.strategies.objectives import MEAN, Forecast, TunedObjective
from sdbt.strategies.verified import Answer, solve_verified

_SEARCH_TIME_SHARE = 0.05  # of the time limit, for each trial that is a search


def with_conflict(
    infeasible: Answer, criterion: TunedCriterion, problem: Problem, time_limit: float
) -> Answer:
    """The answer with rules that are proved to collide: the mandate's alone, if those suffice."""
    deadline = Deadline.after(time_limit)
    undecided = False  # whether some trial found neither a portfolio nor a proof

    @cache
    def collide(rules: tuple[str, ...]) -> bool:
        nonlocal undecided
        answer = any_portfolio(*only(rules, criterion, problem), deadline.remaining)
        undecided |= answer.weights is None and answer.status != "infeasible"
        return answer.status == "infeasible"

    rules = tuple(dict.fromkeys(each.words for each in problem.conditions if _restricts(each)))
    if not (rules and collide(rules)):
        rules = tuple(dict.fromkeys([criterion.words, *rules]))
        if infeasible.engine != "cuts" and not collide(rules):  # Pyomo's solvers only claim it
            return infeasible
    conflict = tuple(irreducible(rules, collide))
    notes = [infeasible.note, "fewer rules than these may collide" if undecided else ""]
    return replace(infeasible, conflict=conflict, note="; ".join(filter(None, notes)))


def only(
    rules: Sequence[str], criterion: TunedCriterion, problem: Problem
) -> tuple[TunedCriterion, Problem]:
    """The criterion and the problem, with none but these rules."""
    limits = problem.limits
    financing = financing_rules(limits.max_short, min(limits.min_cash, 0), max(limits.max_cash, 0))
    kept = (each for each in problem.conditions if _restricts(each) and each.words in rules)
    problem = replace(problem, conditions=(*financing, *kept))
    return criterion if criterion.words in rules else Free(), problem


def any_portfolio(criterion: TunedCriterion, problem: Problem, time_limit: float) -> Answer:
    """A verified portfolio or a proof that there is none, from the engine that gives proofs."""
    objective: TunedObjective = MEAN
    problem = replace(problem, trade_penalty=None)
    if problem.limits.is_discrete or not criterion.is_convex:
        # With nothing to maximise, a search ends at its first portfolio.
        objective, problem = Forecast(), indifferent(problem)
        time_limit *= _SEARCH_TIME_SHARE
    return solve_verified(
        criterion, problem, time_limit=time_limit, objective=objective, fall_back=False
    )


def indifferent(problem: Problem) -> Problem:
    """The problem with a forecast of 0 for everything."""
    return replace(problem, forecast=np.zeros(problem.assets.shape[1]), cash_forecast=None)


def _restricts(condition: Condition) -> bool:
    """Whether it asks for more than a portfolio that is fully invested and has no short sales."""
    if isinstance(condition, MinCash):
        return condition.level > 0
    if isinstance(condition, MaxCash):
        return condition.level < 0
    return not isinstance(condition, MaxShort)
