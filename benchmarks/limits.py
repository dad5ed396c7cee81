"""Stating a problem's conditions by the arrays and levels that they come to."""

from dataclasses import replace

import numpy as np

from sdbt.problem import conditions
from sdbt.problem.conditions import EachWeight, Totals
from sdbt.strategies.tracking_error import TrackingError

_KEPT = ("groups", "group_lower", "group_upper", "turnover", "max_short", "min_cash", "max_cash")


def limited(problem, **changes):
    """The problem with these fields of its `Limits`, or `max_tracking_error` for a row, changed."""
    limits, count = problem.limits, problem.assets.shape[1]
    caps = [each.limit for each in problem.conditions if isinstance(each, TrackingError)]
    given = {key: getattr(limits, key) for key in (*_KEPT, "max_holdings", "min_position")}
    given |= {"max_tracking_error": min(caps, default=None)} | changes
    rules = [*conditions.financing_rules(given["max_short"], given["min_cash"], given["max_cash"])]
    for end, key in (("low", "lower"), ("high", "upper")):
        levels = np.broadcast_to(changes.get(key, getattr(limits, key)), count)
        rules += [EachWeight(key, key, levels == each, **{end: each}) for each in np.unique(levels)]
    totals = zip(given["groups"], given["group_lower"], given["group_upper"], strict=True)
    rules += [Totals("group", "group", row[None], low, high) for row, low, high in totals]
    for rule, key in (
        (conditions.MaxHoldings, "max_holdings"),
        (conditions.MinPosition, "min_position"),
        (TrackingError, "max_tracking_error"),
        (lambda cap: cap, "turnover"),
    ):
        if given[key]:
            rules.append(rule(given[key]))
    return replace(problem, conditions=tuple(rules))
