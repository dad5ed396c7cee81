"""For each rule of a conflict, the nearest value of its setting that gives a portfolio.

Every value is tried as a user would try it: put in the constraints, and the window solved anew.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial, reduce
from operator import getitem
from typing import Any, Literal

import msgspec

from sdbt.config.convert import convert
from sdbt.config.schema import Constraints
from sdbt.errors import InputError
from sdbt.problem.problem import Problem
from sdbt.solvers.outcome import Deadline
from sdbt.strategies.base import TunedCriterion
from sdbt.strategies.conflicts import any_portfolio, only

_Path = tuple[Any, ...]  # the keys and positions that lead to a number in `[constraints]`
_Trial = Literal["serves", "infeasible", "undecided", "refused"]
_MOST_DOUBLINGS = 24


@dataclass(frozen=True)
class Remedy:
    """A `value` for one rule, in place of the `given` one, with which there is a portfolio."""

    rule: str  # as the conflict has it
    key: str  # in `[constraints]`, such as "bounds.Gold.min"
    given: float
    value: float
    is_nearest: bool  # the next nearer value of three digits is proved not to serve

    def sentence(self) -> str:
        rule, value = self.rule, f"{self.key.rpartition('.')[2]} = {self.value:g}"
        if "." not in self.key and isinstance(self.given, float):  # a share of wealth, or a rate
            rule = f"{self.key} {100 * self.given:g}%"
            value = f"{100 * self.value:g}% ({value})"
        end = "least" if self.value > self.given else "most"
        remedy = f"the {end} is {value}" if self.is_nearest else f"{value} would serve"
        return f"{rule} is out of reach; {remedy}."


def remedies_for(
    conflict: Sequence[str],
    criterion: TunedCriterion,
    constraints: Constraints,
    problem_under: Callable[[Constraints], Problem],
    time_limit: float,
) -> Iterator[Remedy]:
    """A remedy for each rule that is a setting, unless others would still collide without it."""
    table, deadline = msgspec.to_builtins(constraints), Deadline.after(time_limit)
    problem = problem_under(constraints)
    every = [criterion.words, *(each.words for each in problem.conditions)]

    def changed(path: _Path, value: float) -> Problem:
        edited = copy.deepcopy(table)
        reduce(getitem, path[:-1], edited)[path[-1]] = value
        return problem_under(convert(edited, Constraints, "constraints"))

    def rule_set_by(path: _Path, given: float) -> str | None:
        """The conflict's rule that has this key for its words, or whose words change with it."""
        if path[0] in conflict:
            return str(path[0])
        for nudge in (1,) if isinstance(given, int) else (1e-3, -1e-3):
            with suppress(InputError):
                nudged = changed(path, given + nudge * (abs(given) or 1))
                left = {criterion.words, *(each.words for each in nudged.conditions)}
                return next((rule for rule in conflict if rule not in left), None)
        return None

    def trial(path: _Path, value: float) -> _Trial:
        try:
            loosened = changed(path, value)
        except InputError:
            return "refused"
        answer = any_portfolio(criterion, loosened, deadline.remaining)
        if answer.weights is not None:
            return "serves"
        return "infeasible" if answer.status == "infeasible" else "undecided"

    for path, given in _floors_and_ceilings(table):
        if deadline.remaining <= 0 or not (rule := rule_set_by(path, given)):
            continue
        others = only([each for each in every if each != rule], criterion, problem)
        if any_portfolio(*others, deadline.remaining).weights is None:
            continue
        direction = 1 if path[-1].startswith("max") else -1
        if found := _nearest_value(given, direction, partial(trial, path)):
            yield Remedy(rule, ".".join(map(str, path)), given, *found)


def _floors_and_ceilings(entry: Any, path: _Path = ()) -> Iterator[tuple[_Path, float]]:
    if isinstance(entry, dict | list | tuple):
        for key, inner in entry.items() if isinstance(entry, dict) else enumerate(entry):
            yield from _floors_and_ceilings(inner, (*path, key))
    elif isinstance(entry, int | float) and str(path[-1]).startswith(("min", "max")):
        yield path, entry


def _nearest_value(
    given: float, direction: int, trial: Callable[[float], _Trial]
) -> tuple[float, bool] | None:
    """The nearest round value that serves, by bisection, and whether no nearer one does."""

    def rounded(value: float) -> float:
        return round(value) if isinstance(given, int) else round(float(f"{value:.3g}"), 6) + 0.0

    tried: dict[float, _Trial] = {given: "infeasible"}
    near, far = given, given

    def is_far_enough(value: float) -> bool:
        tried[value] = trial(value)
        return tried[value] in ("serves", "refused")

    for doubling in range(_MOST_DOUBLINGS):
        far = rounded(given + direction * (abs(given) or 0.01) * 2**doubling)
        if is_far_enough(far):
            break
        near = far
    while min(near, far) < (middle := rounded((near + far) / 2)) < max(near, far):
        near, far = (near, middle) if is_far_enough(middle) else (middle, far)
    return (far, tried[near] == "infeasible") if tried[far] == "serves" else None
