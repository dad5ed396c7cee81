"""The named conditions of a problem, and those that speak of the weights alone.

Weights are shares of net wealth. A negative one is a short sale, and 1 less their sum is cash.
Conditions that need the returns, or cutting planes, are in `strategies`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray

WEIGHT_TOLERANCE = 1e-7


class Condition(ABC):
    """One thing that a portfolio must meet: a criterion, a rule of the mandate or a user's own."""

    @property
    @abstractmethod
    def name(self) -> str:
        """Its key in a list of breaches, such as "max_weight"."""

    @property
    def words(self) -> str:
        """How a message refers to it, such as "max_weight = 0.2"."""
        return self.name


class WeightRule(Condition):
    """A condition on the weights that can be stated at once. `Limits` gathers them for solvers."""

    @abstractmethod
    def excess(self, weights: FloatArray) -> FloatArray:
        """How far each portfolio, along the last axis, breaks the rule; 0 or less if it is met."""

    def as_stated(self, excess: FloatArray | float) -> FloatArray | float:
        """An `excess` in the units in which the user stated the rule."""
        return excess

    def among(self, assets: IntArray) -> Self:
        """The same rule, where only these assets can be held."""
        return self

    @property
    def terms(self) -> dict[str, Any]:
        """The fields of `Limits` that it sets, if it is no range on weights or totals."""
        return {}


@dataclass(frozen=True, eq=False)
class Range(WeightRule):
    """A floor, a ceiling or both, under the `key` and the `text` that its owner gave it."""

    key: str
    text: str
    exposures: np.ndarray  # by asset, along the last axis
    low: float = -np.inf
    high: float = np.inf
    centre: FloatArray | float = 0.0  # from which each level is measured, such as the benchmark's

    @property
    def name(self) -> str:
        return self.key

    @property
    def words(self) -> str:
        return self.text

    def among(self, assets: IntArray) -> Self:
        return replace(self, exposures=self.exposures[..., assets])

    def _outside(self, levels: FloatArray) -> FloatArray:
        levels = levels - self.centre
        return np.maximum(self.low - levels, levels - self.high).max(axis=-1, initial=-np.inf)


class EachWeight(Range):
    """A range for the weight of each asset whose exposure is True. With a centre, all must be."""

    exposures: BoolArray

    def among(self, assets: IntArray) -> Self:
        centre = self.centre[assets] if isinstance(self.centre, np.ndarray) else self.centre
        return replace(self, exposures=self.exposures[assets], centre=centre)

    def excess(self, weights: FloatArray) -> FloatArray:
        return self._outside(weights[..., self.exposures])


@dataclass(frozen=True, eq=False)
class Totals(Range):
    """A range for each total `exposures @ weights`. Exposures (totals, assets) have any sign."""

    unit: float = 1.0  # a total of 1, in the user's units

    @classmethod
    def scaled(cls, key: str, text: str, exposures: FloatArray, low: float, high: float) -> Self:
        """With the largest exposure as the unit, so that the tolerance on weights suits it."""
        unit = float(np.abs(exposures).max(initial=0)) or 1.0
        return cls(key, text, np.atleast_2d(exposures) / unit, low / unit, high / unit, unit=unit)

    def as_stated(self, excess: FloatArray | float) -> FloatArray | float:
        # Rounding is left as it is, as a large unit would make a breach of it.
        return np.where(excess > WEIGHT_TOLERANCE, excess * self.unit, excess)

    def excess(self, weights: FloatArray) -> FloatArray:
        return self._outside(weights @ self.exposures.T)


@dataclass(frozen=True, eq=False)
class _Term(WeightRule):
    """A rule of one number, which sets the field of `Limits` that is named `key`."""

    level: float
    alias: str = ""  # its name, where the user set no such rule and it holds by default

    key = ""

    @property
    def name(self) -> str:
        return self.alias or self.key

    @property
    def words(self) -> str:
        return f"{self.key} = {self.level:g}"

    @property
    def terms(self) -> dict[str, Any]:
        return {self.key: self.level}


class MaxShort(_Term):
    key = "max_short"

    def excess(self, weights: FloatArray) -> FloatArray:
        return np.maximum(-weights, 0).sum(axis=-1) - self.level


class MinCash(_Term):
    key = "min_cash"

    def excess(self, weights: FloatArray) -> FloatArray:
        return self.level - (1 - weights.sum(axis=-1))


class MaxCash(_Term):
    key = "max_cash"

    def excess(self, weights: FloatArray) -> FloatArray:
        return 1 - weights.sum(axis=-1) - self.level


class MaxHoldings(_Term):
    key = "max_holdings"

    def excess(self, weights: FloatArray) -> FloatArray:
        return np.count_nonzero(weights, axis=-1) - self.level


class MinPosition(_Term):
    key = "min_position"

    def excess(self, weights: FloatArray) -> FloatArray:
        sizes = np.abs(weights)
        return np.minimum(sizes, self.level - sizes).max(axis=-1, initial=0)


@dataclass(frozen=True, eq=False)
class TurnoverCap(WeightRule):
    """A limit on purchases plus sales of the window's assets, as a share of net wealth."""

    held: FloatArray  # their drifted weights
    cap: float

    @property
    def name(self) -> str:
        return "max_turnover"

    @property
    def terms(self) -> dict[str, Any]:
        return {"turnover": self}

    def excess(self, weights: FloatArray) -> FloatArray:
        return np.abs(weights - self.held).sum(axis=-1) - self.cap


def financing_rules(
    max_short: float = 0.0, min_cash: float | None = None, max_cash: float | None = None
) -> tuple[WeightRule, ...]:
    """The rules on short sales and cash that every problem has: by default, none of either.

    An end of the range of cash that is not given is as near 0 as the other allows.
    """
    unset = "fully_invested"
    return (
        MinCash(min(max_cash or 0, 0), unset) if min_cash is None else MinCash(min_cash),
        MaxCash(max(min_cash or 0, 0), unset) if max_cash is None else MaxCash(max_cash),
        MaxShort(max_short) if max_short else MaxShort(0.0, "long_only"),
    )
