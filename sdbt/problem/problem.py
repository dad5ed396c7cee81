"""The portfolio problem of one window, as the arrays that a solve works on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution
from sdbt.problem.columns import Columns
from sdbt.problem.conditions import Condition, EachWeight, financing_rules
from sdbt.problem.limits import Limits

# A benchmark this much less volatile than the assets is cash, and its sd is no use as a unit.
_CASH_LIKE = 1e-4


@dataclass(frozen=True, eq=False)
class TradePenalty:
    """A charge on each unit traded, taken off the objective, in that objective's own units."""

    held: FloatArray  # (assets,)
    rate: float | FloatArray  # one for all assets, or one for each
    fixed: float = 0.0  # for selling holdings that are not among the assets

    def of(self, weights: FloatArray) -> float:
        return float((self.rate * np.abs(weights - self.held)).sum()) + self.fixed

    @property
    def highest_rate(self) -> float:
        return float(np.max(self.rate, initial=0))


@dataclass(frozen=True, eq=False)
class Financing:
    """What cash earns, and what short sales and borrowing cost, in one period."""

    cash: FloatArray | float = 0.0  # (scenarios,); 0 where the assets' returns are in excess of it
    # In a ledger of several strategies, each of these has an entry for each.
    short_fee: FloatArray | float = 0.0
    borrow_spread: FloatArray | float = 0.0

    def returns(self, weights: FloatArray) -> FloatArray | float:
        """What they add to the return of these weights in each scenario."""
        cash, short = 1 - weights.sum(), np.maximum(-weights, 0).sum()
        return cash * self.cash - short * self.short_fee - max(-cash, 0) * self.borrow_spread


@dataclass(frozen=True, eq=False)
class Problem:
    """Scenario returns of the assets and the benchmark, and the conditions on a portfolio.

    `assets` has shape (scenarios, assets); `benchmark` and `probabilities` have shape (scenarios,).
    A solve puts its strategy's criterion at the head of the `conditions`. It is kept apart so that
    strategies can share a problem, and the figures that are derived from it.
    """

    assets: FloatArray
    benchmark: FloatArray
    probabilities: FloatArray
    conditions: tuple[Condition, ...] = financing_rules()
    total_returns: FloatArray | None = None  # where `assets` holds excess returns
    origin: float = 0.0  # a value z of these arrays means the return origin + unit z
    unit: float = 1.0
    forecast: FloatArray | None = None  # (assets,), in the user's own units; never standardised
    trade_penalty: TradePenalty | None = None  # with the same `held` as any cap on turnover
    financing: Financing = field(default_factory=Financing)
    # In the solvers' form, `assets` and `limits` refer to these columns in place of the assets.
    columns: Columns | None = None
    window: Any = None  # the `sdbt.extend.Window` that users' classes are shown
    cash_forecast: float | None = None  # of what is lent or borrowed; None counts as 0
    further: Mapping[str, FloatArray] = field(default_factory=dict)  # more benchmarks, by label

    @classmethod
    def of(
        cls,
        assets: FloatArray,
        benchmark: FloatArray,
        probabilities: FloatArray | None = None,
        max_weight: float = 1.0,
    ) -> Self:
        scenarios, count = assets.shape
        if probabilities is None:
            probabilities = np.full(scenarios, 1 / scenarios)
        problem = cls(assets, benchmark, probabilities)
        if max_weight >= 1:
            return problem
        words, every = f"max_weight = {max_weight:g}", np.ones(count, dtype=bool)
        return problem.under(EachWeight("max_weight", words, every, high=max_weight))

    def under(self, *conditions: Condition) -> Self:
        """The same problem, with these conditions too."""
        return replace(self, conditions=(*self.conditions, *conditions))

    @cached_property
    def limits(self) -> Limits:
        """The conditions on weights that can be stated at once."""
        if self.columns:
            return self.columns.as_limits
        return Limits.of(self.conditions, self.assets.shape[1])

    @cached_property
    def target(self) -> Distribution:
        """The benchmark's distribution, which the portfolio must dominate."""
        return Distribution.of(self.benchmark, self.probabilities)

    @cached_property
    def means(self) -> FloatArray:
        return self.probabilities @ self.assets

    @cached_property
    def scale(self) -> float:
        """The unit of tolerances: the benchmark's sd or, for cash, the assets' distance from it."""
        distance = float(np.abs(self.assets - self.target.mean).mean()) if self.assets.size else 0.0
        return self.target.sd if self.target.sd > _CASH_LIKE * distance else distance or 1.0

    @cached_property
    def standardised(self) -> "Problem":
        """The solvers' form: fully invested columns, with returns in units of `scale`.

        Returns are measured from the benchmark's mean.
        """
        problem, mean, scale = self._in_columns(), self.target.mean, self.scale
        return replace(
            problem,
            assets=(problem.assets - mean) / scale,
            benchmark=(self.benchmark - mean) / scale,
            further={label: (y - mean) / scale for label, y in self.further.items()},
            origin=self.origin + self.unit * mean,
            unit=self.unit * scale,
        )

    def _in_columns(self) -> "Problem":
        limits, penalty, financing = self.limits, self.trade_penalty, self.financing
        trading = penalty or limits.turnover
        if not (trading or limits.is_financed or limits.is_discrete):
            return self
        columns = Columns.of(limits, trading.held if trading else None)
        assets = columns.spread(self.assets, financing.cash)
        # These columns are negative, so a higher return is a cost.
        fees = np.where(columns.is_cash, financing.borrow_spread, financing.short_fee)
        assets += fees * columns.is_negative
        if penalty:
            rates = columns.spread(np.broadcast_to(penalty.rate, penalty.held.shape))
            penalty = TradePenalty(columns.split(penalty.held), rates, penalty.fixed)
        return replace(self, assets=assets, trade_penalty=penalty, columns=columns)

    def for_solvers(self, objective_unit: float) -> "Problem":
        """The standardised problem, with any trade penalty in the solvers' objective unit."""
        if not (penalty := self.standardised.trade_penalty):
            return self.standardised
        rate, fixed = penalty.rate / objective_unit, penalty.fixed / objective_unit
        return replace(self.standardised, trade_penalty=TradePenalty(penalty.held, rate, fixed))

    def objective_coefficients(self, linear: FloatArray) -> tuple[FloatArray, float]:
        """`linear @ v` less the trade penalty, as coefficients of the columns v and a constant."""
        if not (penalty := self.trade_penalty):
            return linear, 0.0
        # Each column lies on one side of its holding, where the penalty is linear.
        slopes = penalty.rate * np.where(self.limits.upper > penalty.held, 1, -1)
        return linear - slopes, float(slopes @ penalty.held) - penalty.fixed

    def penalty_on(self, weights: FloatArray) -> float:
        return self.trade_penalty.of(weights) if self.trade_penalty else 0.0

    def returns(self, weights: FloatArray) -> FloatArray:
        """The portfolio's return in each scenario, with its cash and net of fees."""
        returns = self.assets @ weights
        return returns + self.financing.returns(weights) if self.limits.is_financed else returns

    def distribution(self, weights: FloatArray) -> Distribution:
        return Distribution.of(self.returns(weights), self.probabilities)
