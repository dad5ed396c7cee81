"""The named conditions of a problem, and those that speak of the weights alone.

Weights are shares of net wealth. A negative one is a short sale, and 1 less their sum is cash.
Conditions that need the returns, or cutting planes, are in `strategies`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray

WEIGHT_TOLERANCE = 1e-7

Weights = Callable[[], FloatArray]  # the benchmark's, which are found only for a limit that asks


class Easing(NamedTuple):
    """A round `step` by which to ease a rule, in the units in which it was stated."""

    step: float
    words: str  # such as "a cap of 11% in place of 10%"

    @classmethod
    def of_share(cls, level: float, *, is_cap: bool) -> Self:
        """For a cap or a floor that is read as a percentage: by a point, or less if it is small."""
        step = min(power_of_ten(abs(level) / 5), 0.01) if level else 0.01
        noun, eased = ("cap", level + step) if is_cap else ("floor", level - step)
        return cls(step, f"a {noun} of {100 * eased:zg}% in place of {100 * level:zg}%")


def power_of_ten(most: float) -> float:
    """The highest power of ten that is at `most` this."""
    return float(10.0 ** math.floor(math.log10(most) + 1e-9))


class Reading(NamedTuple):
    """What a rule limits, in several portfolios, and its limits: all as the user stated them."""

    words: str
    levels: FloatArray  # (portfolios, the weights or totals that it limits)
    low: float = -np.inf
    high: float = np.inf
    is_share: bool = True  # and so read as a percentage
    tolerance: float = 2 * WEIGHT_TOLERANCE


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

    @property
    def title(self) -> str:
        """How a committee's sentence opens with it, such as "The limit on short sales"."""
        return f"The rule {self.words}"

    @property
    def easing(self) -> Easing | None:
        """The change by which to tell its shadow price. None if the user set no level to ease."""
        return None


class WeightRule(Condition):
    """A condition on the weights that can be stated at once. `Limits` gathers them for solvers."""

    @abstractmethod
    def excess(self, weights: FloatArray) -> FloatArray:
        """How far each portfolio, along the last axis, breaks the rule; 0 or less if it is met."""

    def as_stated(self, excess: FloatArray | float) -> FloatArray | float:
        """An `excess` in the units in which the user stated the rule."""
        return excess

    def readings(self, weights: FloatArray) -> list[Reading]:
        """Of `weights` (portfolios, assets). There is none of a rule that the user did not set."""
        return []

    def among(self, assets: IntArray) -> Self:
        """The same rule, where only these assets can be held."""
        return self

    def eased(self, step: float) -> Self:
        """The rule, looser by a `step` in its stated units. Needed only if it has an `easing`."""
        raise NotImplementedError

    def for_chosen(self, weights: FloatArray) -> tuple["WeightRule", ...]:
        """Convex rules in its place, once it is settled which assets are long and which short."""
        return (self,)

    @property
    def terms(self) -> dict[str, Any]:
        """The fields of `Limits` that it sets, if it is no range on weights or totals."""
        return {}


@dataclass(frozen=True, eq=False)
class Range(WeightRule):
    """A floor, a ceiling or both. `key` is its `name`, and `text` its `words`."""

    key: str
    text: str
    exposures: np.ndarray  # by asset, along the last axis
    low: float = -np.inf
    high: float = np.inf
    centre: FloatArray | float = 0.0  # from which each level is measured, such as the benchmark's
    subject: str = field(default="weights", kw_only=True)  # what it limits, in plain words

    @property
    def name(self) -> str:
        return self.key

    @property
    def words(self) -> str:
        return self.text

    @property
    def title(self) -> str:
        return f"The limit on {self.subject}"

    def among(self, assets: IntArray) -> Self:
        return replace(self, exposures=self.exposures[..., assets])

    @property
    def easing(self) -> Easing | None:
        is_cap = self.high < np.inf
        return Easing.of_share(self.high if is_cap else self.low, is_cap=is_cap)

    def eased(self, step: float) -> Self:
        step /= float(self.as_stated(1.0))
        return replace(self, low=self.low - step, high=self.high + step)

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

    def readings(self, weights: FloatArray) -> list[Reading]:
        return [Reading(self.words, weights[:, self.exposures], self.low, self.high)]


class NotChosen(EachWeight):
    """Keeps out the assets that a search over holdings left out."""

    @property
    def easing(self) -> None:
        return None


@dataclass(frozen=True, eq=False)
class Totals(Range):
    """A range for each total `exposures @ weights`. Exposures (totals, assets) have any sign."""

    unit: float = 1.0  # a total of 1, in the user's units
    is_share: bool = True  # of wealth, as a group's weight is and a beta is not

    @classmethod
    def scaled(
        cls, key: str, text: str, exposures: FloatArray, low: float, high: float, *, subject: str
    ) -> Self:
        """With the largest exposure as the unit, so that the tolerance on weights suits it."""
        unit = float(np.abs(exposures).max(initial=0)) or 1.0
        rows = np.atleast_2d(exposures) / unit
        return cls(
            key, text, rows, low / unit, high / unit, unit=unit, is_share=False, subject=subject
        )

    @property
    def easing(self) -> Easing | None:
        if self.is_share:
            return super().easing
        step = power_of_ten(self.unit / 50)
        return Easing(step, f"a limit that is looser by {step:g}")

    def as_stated(self, excess: FloatArray | float) -> FloatArray | float:
        # Rounding is left as it is, as a large unit would make a breach of it.
        return np.where(excess > WEIGHT_TOLERANCE, excess * self.unit, excess)

    def excess(self, weights: FloatArray) -> FloatArray:
        return self._outside(weights @ self.exposures.T)

    def readings(self, weights: FloatArray) -> list[Reading]:
        levels, tolerance = self.unit * weights @ self.exposures.T, 2 * WEIGHT_TOLERANCE * self.unit
        low, high = self.unit * self.low, self.unit * self.high
        return [Reading(self.words, levels, low, high, self.is_share, tolerance)]


@dataclass(frozen=True, eq=False)
class _Term(WeightRule):
    """A rule of one number, which sets the field of `Limits` that is named `key`."""

    level: float
    alias: str = ""  # its name, where the user set no such rule and it holds by default

    key = ""
    is_cap: ClassVar[bool] = True

    @property
    def name(self) -> str:
        return self.alias or self.key

    @property
    def words(self) -> str:
        return f"{self.key} = {self.level:g}"

    @property
    def terms(self) -> dict[str, Any]:
        return {self.key: self.level}

    @property
    def easing(self) -> Easing | None:
        return None if self.alias else Easing.of_share(self.level, is_cap=self.is_cap)

    def eased(self, step: float) -> Self:
        return replace(self, level=self.level + (step if self.is_cap else -step))

    def readings(self, weights: FloatArray) -> list[Reading]:
        if self.alias:
            return []
        excess = self.excess(weights)[:, None].astype(float)
        if self.is_cap:
            return [Reading(self.words, self.level + excess, high=self.level)]
        return [Reading(self.words, self.level - excess, low=self.level)]


class MaxShort(_Term):
    key = "max_short"
    title = "The limit on short sales"

    def excess(self, weights: FloatArray) -> FloatArray:
        return np.maximum(-weights, 0).sum(axis=-1) - self.level


class MinCash(_Term):
    key = "min_cash"
    title = "The limit on cash"
    is_cap = False

    def excess(self, weights: FloatArray) -> FloatArray:
        return self.level - (1 - weights.sum(axis=-1))


class MaxCash(_Term):
    key = "max_cash"
    title = "The limit on cash"

    def excess(self, weights: FloatArray) -> FloatArray:
        return 1 - weights.sum(axis=-1) - self.level


class MaxHoldings(_Term):
    key = "max_holdings"

    def excess(self, weights: FloatArray) -> FloatArray:
        return np.count_nonzero(weights, axis=-1) - self.level

    def readings(self, weights: FloatArray) -> list[Reading]:
        return [each._replace(is_share=False) for each in super().readings(weights)]

    def for_chosen(self, weights: FloatArray) -> tuple[WeightRule, ...]:
        is_reached = np.count_nonzero(weights) >= self.level
        return (NotChosen(self.name, self.words, weights == 0, 0, 0),) if is_reached else ()


class MinPosition(_Term):
    key = "min_position"

    def excess(self, weights: FloatArray) -> FloatArray:
        sizes = np.abs(weights)
        return np.minimum(sizes, self.level - sizes).max(axis=-1, initial=0)

    def readings(self, weights: FloatArray) -> list[Reading]:
        return [Reading(self.words, np.where(weights, np.abs(weights), np.inf), low=self.level)]

    def for_chosen(self, weights: FloatArray) -> tuple[WeightRule, ...]:
        subject = "the smallest position"
        return (
            EachWeight(self.name, self.words, weights > 0, low=self.level, subject=subject),
            EachWeight(self.name, self.words, weights < 0, high=-self.level, subject=subject),
            NotChosen(self.name, self.words, weights == 0, 0, 0),
        )


@dataclass(frozen=True, eq=False)
class TurnoverCap(WeightRule):
    """A limit on purchases plus sales of the window's assets, as a share of net wealth."""

    held: FloatArray  # their drifted weights
    cap: float

    title = "The limit on turnover"

    @property
    def name(self) -> str:
        return "max_turnover"

    @property
    def terms(self) -> dict[str, Any]:
        return {"turnover": self}

    @property
    def easing(self) -> Easing:
        # It names no level, as `cap` has the exempt trades in it.
        return Easing(0.01, "a cap that is 1 point higher")

    def eased(self, step: float) -> Self:
        return replace(self, cap=self.cap + step)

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
