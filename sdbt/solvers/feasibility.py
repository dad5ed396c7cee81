"""Whether any portfolio meets a mandate's limits on weights, whatever the returns."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import highspy
import numpy as np

from sdbt.problem.columns import Columns
from sdbt.problem.limits import Limits
from sdbt.solvers.highs import LinearProgramme

_SECONDS = 2.0
Rule = TypeVar("Rule")


def irreducible(rules: Sequence[Rule], collide: Callable[[tuple[Rule, ...]], bool]) -> list[Rule]:
    """Of rules that collide, some that still do, and would not if any one of them were dropped.

    Half are dropped at a time, so a few among many are found in few trials.
    """
    kept, suspects = tuple(rules), [rules]
    while suspects:
        part = suspects.pop()
        others = tuple(rule for rule in kept if rule not in part)
        if others and collide(others):
            kept = others
        elif len(part) > 1:
            suspects += [part[len(part) // 2 :], part[: len(part) // 2]]
    return list(kept)


def can_be_met(limits: Limits) -> bool:
    """False only where that is proved. Turnover is left aside."""
    if (limits.lower > limits.upper).any():
        return False
    if limits.is_discrete:
        return _can_be_met_with_whole_holdings(limits)
    polytope = Columns.of(limits).as_limits.polytope
    count = len(polytope.lower)
    return count > 0 and LinearProgramme(np.zeros(count), polytope).solve() is not None


def _can_be_met_with_whole_holdings(limits: Limits) -> bool:
    """Assets with equal bounds and groups are interchangeable, so only their number matters.

    That leaves a small integer programme, however many assets there are.
    """
    traits = np.vstack([limits.lower, limits.upper, limits.groups])
    classes, sizes = np.unique(traits, axis=1, return_counts=True)
    lower, upper, groups = classes[0], classes[1], classes[2:]
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("time_limit", _SECONDS)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
    long, short = (highs.addVariables(len(sizes)) for _ in range(2))  # each class's totals
    longs, shorts = (highs.addIntegrals(len(sizes)) for _ in range(2))  # and its positions
    highs.addConstrs(longs + shorts <= sizes)
    highs.addConstrs(longs >= sizes * (lower > 0))
    highs.addConstrs(long >= longs * np.maximum(lower, limits.min_position))
    highs.addConstrs(long <= longs * upper)
    highs.addConstrs(short >= shorts * limits.min_position)
    highs.addConstrs(short <= shorts * np.maximum(-lower, 0))
    highs.addConstr(short.sum() <= limits.max_short)
    highs.addConstr((longs + shorts).sum() <= (limits.max_holdings or len(limits.lower)))
    highs.addConstr((long - short).sum() == [1 - limits.max_cash, 1 - limits.min_cash])
    for members, low, high in zip(groups, limits.group_lower, limits.group_upper, strict=True):
        highs.addConstr(((long - short) * members).sum() == [low, high])
    highs.run()
    return bool(highs.getModelStatus() != highspy.HighsModelStatus.kInfeasible)
