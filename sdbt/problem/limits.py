"""A problem's rules on weights, gathered into the bounds and rows that solvers read."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import compress
from typing import Self

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.problem.conditions import Condition, EachWeight, Totals, TurnoverCap, WeightRule

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Polytope:
    """Linear constraints `lower <= v <= upper` and `rows @ v >= floors`.

    The first row is the budget, and holds with equality.
    """

    lower: FloatArray
    upper: FloatArray
    rows: FloatArray
    floors: FloatArray
    owners: tuple[Condition | None, ...] = ()  # of each row; the budget has none

    def with_free_variable(self) -> Self:
        """With one more variable, the last, which nothing bounds."""
        rows = np.column_stack([self.rows, np.zeros(len(self.rows))])
        lower, upper = np.append(self.lower, -np.inf), np.append(self.upper, np.inf)
        return replace(self, lower=lower, upper=upper, rows=rows)


@dataclass(frozen=True, eq=False)
class Limits:
    """Bounds on each weight and on the totals `groups @ weights`, and the other rules' terms."""

    lower: FloatArray
    upper: FloatArray
    groups: FloatArray  # (totals, assets): the members of a group, or exposures of any sign
    group_lower: FloatArray
    group_upper: FloatArray
    owners: tuple[Condition, ...] = ()  # of each total
    rules: tuple[WeightRule, ...] = ()  # all that were gathered
    turnover: TurnoverCap | None = None
    max_short: float = 0.0  # the sum of all short sales
    min_cash: float = 0.0  # negative to borrow
    max_cash: float = 0.0
    max_holdings: int | None = None
    min_position: float = 0.0  # the least size of a long or short position

    @classmethod
    def of(cls, conditions: Iterable[Condition], assets: int) -> Self:
        """The rules on weights among `conditions`, which must include `financing_rules`."""
        rules = tuple(rule for rule in conditions if isinstance(rule, WeightRule))
        return cls._gathered(rules, assets)

    @classmethod
    @lru_cache(maxsize=2)  # a solve asks twice, and often the next window has the same rules
    def _gathered(cls, rules: tuple[WeightRule, ...], assets: int) -> Self:
        terms = {key: level for rule in rules for key, level in rule.terms.items()}
        lower = np.zeros(assets) - terms["max_short"]
        upper = np.full(assets, 1.0 + terms["max_short"] - terms["min_cash"])  # all that is raised
        rows: list[FloatArray] = []
        centres: list[float] = []
        owners: list[Totals] = []
        for rule in rules:
            if isinstance(rule, EachWeight):
                np.maximum(lower, rule.centre + rule.low, out=lower, where=rule.exposures)
                np.minimum(upper, rule.centre + rule.high, out=upper, where=rule.exposures)
            elif isinstance(rule, Totals):
                rows += list(rule.exposures)
                centres += list(rule.centre + np.zeros(len(rule.exposures)))
                owners += [rule] * len(rule.exposures)
        groups = np.array(rows).reshape(len(rows), assets)
        floors = np.array([rule.low for rule in owners], dtype=float) + centres
        ceilings = np.array([rule.high for rule in owners], dtype=float) + centres
        return cls(lower, upper, groups, floors, ceilings, tuple(owners), rules, **terms)

    @cached_property
    def is_financed(self) -> bool:
        """Whether the portfolio may sell short, hold cash or borrow."""
        return bool(self.max_short or self.min_cash or self.max_cash)

    @property
    def is_discrete(self) -> bool:
        """Whether each asset must be either in or out, which is no convex constraint."""
        return self.max_holdings is not None or self.min_position > 0

    @property
    def position_bounds(self) -> tuple[FloatArray, FloatArray]:
        """Each weight's bounds, moved inwards where they would allow too small a position."""
        lower, upper, least = np.maximum(self.lower, -self.max_short), self.upper, self.min_position
        return (
            np.where(np.abs(lower) < least, least * (lower > 0), lower),
            np.where(np.abs(upper) < least, -least * (upper < 0), upper),
        )

    @cached_property
    def are_out_of_reach(self) -> bool:
        """Whether the bounds on single weights keep a portfolio from investing, or from a total."""
        largest = np.sort(self.upper)[::-1][: self.max_holdings]
        return 1 - self.max_cash - largest.sum() > _ROUNDING or bool(self.total_out_of_reach)

    @cached_property
    def total_out_of_reach(self) -> Condition | None:
        """The first rule on a total that no weights within their bounds can meet."""
        if not self.owners:
            return None
        ends = self.groups * self.lower, self.groups * self.upper
        least, most = np.minimum(*ends).sum(axis=1), np.maximum(*ends).sum(axis=1)
        lack = np.maximum(self.group_lower - most, least - self.group_upper)
        lack = np.maximum(lack, self.group_lower - self.group_upper)
        return self.owners[lack.argmax()] if lack.max() > _ROUNDING else None

    def breach(self, weights: FloatArray) -> FloatArray:
        """The most by which each portfolio, along the last axis, breaks a rule as stated."""
        sizes = [rule.as_stated(rule.excess(weights)) for rule in self.rules]
        return np.max(np.array(sizes), axis=0).clip(min=0)

    @cached_property
    def polytope(self) -> Polytope:
        """The bounds, the budget and the totals. `Columns` states other rules in that form."""
        rows = np.vstack([np.ones(len(self.lower)), self.groups, -self.groups])
        floors = np.concatenate([[1.0], self.group_lower, -self.group_upper])
        stated = np.isfinite(floors)
        owners = tuple(compress((None, *self.owners, *self.owners), stated))
        return Polytope(self.lower, self.upper, rows[stated], floors[stated], owners)
