"""Your own criterion, objective, limit or scenarios: subclass one of these, and `register` it.

A class's `kind` names it in a SPEC, its dataclass fields are its options, and the first line of its
docstring describes it in reports.

`x`, `y` and `p` are read-only arrays by scenario: the portfolio's returns, the benchmark's and the
probabilities. Returns are decimals, in excess of the risk-free rate unless `returns = "total"`.
They are in order of date unless scenarios are generated. Rows of probability 0 are left out.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

from sdbt.kinds import Part, register

if TYPE_CHECKING:
    from collections.abc import Sequence

    import numpy as np
    import pandas as pd
    from numpy.typing import ArrayLike

    from sdbt.arrays import FloatArray

__all__ = ["Criterion", "Limit", "Objective", "Row", "Scenarios", "Window", "register"]


class Window(Protocol):
    """What was known when a portfolio was chosen. Only sdbt makes one, so it may gain fields.

    Its tables have the window's real rows, and its returns are on the same basis as `x`.
    """

    @property
    def returns(self) -> pd.DataFrame:
        """The returns of the eligible assets. Weights and exposures follow its columns."""

    @property
    def benchmark(self) -> pd.Series:
        """The benchmark's returns."""

    @property
    def series(self) -> pd.DataFrame:
        """`returns`, then the columns "(benchmark)" and "(cash)"."""

    @property
    def probabilities(self) -> pd.Series:
        """Each row's probability."""

    @property
    def risk_free(self) -> pd.Series:
        """The risk-free rate of each row, or 0 where the data has none."""

    @property
    def factors(self) -> pd.DataFrame | None:
        """Factor returns, if the study has any. One that was not yet known is missing."""

    @property
    def forecasts(self) -> pd.Series | None:
        """Each asset's latest forecast for one row, if the study has any."""

    @property
    def characteristics(self) -> pd.DataFrame | None:
        """Each asset's latest characteristics, if the study has any."""

    @property
    def date(self) -> pd.Timestamp | int:
        """The date of the last row, or its number from 1 if the data has no dates."""

    @property
    def periods_a_year(self) -> float:
        """The rows in a year: the nominal number, such as 252, unless its own is over 5% away."""

    @property
    def held(self) -> pd.Series:
        """The weights held before the trade. The class must set `uses_holdings = True`."""


class _Extension(Part):
    uses_holdings = False  # True allows `window.held`, and makes the windows run in order

    def prepare(self, window: Window) -> Any:
        """The object to use for one solve. Define this to work something out from the window."""
        return self


class Criterion(_Extension):
    """A condition on the portfolio's returns. Define `conditions`, or `constrain` and `violation`.

    In a SPEC it is `KIND`. One with `conditions` can also join another, as in `ssd:also=KIND`.
    """

    _family = "strategy"
    _methods = (("conditions",), ("constrain", "violation"))
    convex = False  # for `constrain`: True declares that a local optimum is global

    def conditions(self, x: FloatArray, y: FloatArray, p: FloatArray) -> tuple[Any, Any]:
        """Values, convex in `x`, that must be 0 or less, and their gradients.

        Give one value and T slopes, or n values and an array of n by T.
        """
        raise NotImplementedError

    def constrain(self, model: Any, y: FloatArray, p: FloatArray) -> None:
        """Add Pyomo components to `model`, over the returns `model.x[t]`, with t from 0."""
        raise NotImplementedError

    def violation(self, x: FloatArray, y: FloatArray, p: FloatArray) -> float:
        """By how much `x` misses the criterion, in the units of returns; 0 or less if it is met."""
        raise NotImplementedError


class Objective(_Extension):
    """What to maximise. In a SPEC it is `ssd:objective=KIND`."""

    _family = "objective"
    _methods = (("value",),)

    def value(self, x: FloatArray, y: FloatArray, p: FloatArray) -> tuple[Any, Any]:
        """A value that is concave in `x`, and its gradient."""
        raise NotImplementedError


@dataclass(frozen=True)
class Row:
    """The linear limit `low <= exposures @ weights <= high`. Cash has an exposure of 0."""

    name: str
    exposures: ArrayLike | pd.Series  # by asset: by name, or in the order of `window.returns`
    low: float | None = None
    high: float | None = None


class Limit(_Extension):
    """A limit on the weights. Define `rows` or `conditions`. In a SPEC it is `ssd:also=KIND`."""

    _family = "limit"
    _methods = (("rows",), ("conditions",))

    def rows(self, window: Window) -> Sequence[Row]:
        """Its linear limits in this window."""
        raise NotImplementedError

    def conditions(self, w: FloatArray, window: Window) -> tuple[Any, Any]:
        """Values, convex in the weights `w`, that must be 0 or less, and their gradients."""
        raise NotImplementedError


class Scenarios(_Extension):
    """Scenarios in place of the window's rows. In a SPEC it is `ssd:scenarios=KIND`."""

    _family = "scenarios"
    _methods = (("draw",),)

    def draw(self, window: Window, rng: np.random.Generator) -> tuple[Any, Any]:
        """A table with the columns of `window.series`, and its probabilities or None for equal."""
        raise NotImplementedError
