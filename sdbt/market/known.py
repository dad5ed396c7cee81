"""The `sdbt.extend.Window` that users' classes see: a window's data, and nothing later.

Each table is made when it is first asked for, so a solve that asks for none needs no pandas.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sdbt.arrays import FloatArray, IntArray
from sdbt.errors import InputError
from sdbt.market.clock import WindowRows
from sdbt.market.constituents import characteristics
from sdbt.market.market import BENCHMARK_AS_ASSET, CASH_AS_ASSET, Market
from sdbt.market.views import KnownForecasts
from sdbt.strategies.views import WindowViews

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class KnownWindow:
    _market: Market
    _rows: WindowRows
    _eligible: IntArray
    _possible: IntArray  # the rows that have a probability
    # By possible row:
    _assets: FloatArray
    _benchmark: FloatArray
    _cash: FloatArray
    _probabilities: FloatArray
    _further: Mapping[str, FloatArray]  # the mandate's further benchmarks, by label
    _position: FloatArray | None = None  # before the trade; None for a start from cash
    _shows_holdings: bool = False

    def with_holdings(self, shown: bool) -> Self:
        """The window for a class that has, or has not, declared `uses_holdings`.

        It is a copy, so one class cannot change the tables that another sees.
        """
        return replace(self, _shows_holdings=shown)

    def against(self, label: str) -> Self:
        """The window with one of its further benchmarks in place of the main one."""
        market = replace(self._market, benchmark_name=label)
        return replace(self, _market=market, _benchmark=self._further[label])

    @cached_property
    def returns(self) -> "pd.DataFrame":
        return self._table(self._assets, self._names)

    @cached_property
    def benchmark(self) -> "pd.Series":
        return self._column(self._benchmark, self._market.benchmark_name)

    @cached_property
    def series(self) -> "pd.DataFrame":
        table = [self._assets, *self._further.values(), self._benchmark, self._cash]
        return self._table(np.column_stack(table), self._labels)

    @cached_property
    def probabilities(self) -> "pd.Series":
        return self._column(self._probabilities, "probability")

    @cached_property
    def risk_free(self) -> "pd.Series":
        return self._column(self._market.risk_free[self._rows.rows][self._possible], "risk_free")

    @cached_property
    def factors(self) -> "pd.DataFrame | None":
        if not (factors := self._market.signals.factors):
            return None
        return self._table(self._factor_returns, list(factors.names))

    @cached_property
    def _factor_returns(self) -> FloatArray:
        factors = self._market.signals.factors
        assert factors
        is_late = self._rows.is_held_by(factors.last_days[self._rows.rows])
        return np.where(is_late[:, None], np.nan, factors.returns[self._rows.rows])[self._possible]

    @cached_property
    def forecasts(self) -> "pd.Series | None":
        if not self._market.signals.forecasts:
            return None
        return self._by_asset(KnownForecasts(self._market, self._rows).values, "forecast")

    @property
    def views(self) -> WindowViews:
        """For `scenarios=views`. It is no part of `sdbt.extend.Window`."""
        known = KnownForecasts(self._market, self._rows)
        return known.views(self._labels, self._possible, self._probabilities)

    @cached_property
    def characteristics(self) -> "pd.DataFrame | None":
        if not (file := self._market.characteristics):
            return None
        values = characteristics(self._market, self._rows)[self._eligible]
        return _pandas().DataFrame(values, self._names, list(file.names))

    @property
    def date(self) -> Any:
        if self._market.dates is None:
            return self._rows.stop
        return _pandas().Timestamp(self._market.dates[self._rows.stop - 1])

    @property
    def periods_a_year(self) -> float:
        return self._market.periods_a_year("window.periods_a_year", self._rows.rows)

    @property
    def held(self) -> "pd.Series":
        if not self._shows_holdings:
            raise InputError(
                "window.held needs uses_holdings = True on the class or function. Add that line."
            )
        nothing = np.zeros(len(self._market.asset_names))
        return self._by_asset(nothing if self._position is None else self._position, "held")

    @cached_property
    def _names(self) -> list[str]:
        return [self._market.asset_names[k] for k in self._eligible]

    @property
    def _labels(self) -> list[str]:
        return [*self._names, *self._further, BENCHMARK_AS_ASSET, CASH_AS_ASSET]

    def _table(self, values: FloatArray, columns: list[str]) -> "pd.DataFrame":
        index = self._market.index(self._rows.rows)[self._possible]
        return _pandas().DataFrame(values, index, columns, copy=True)

    def _column(self, values: FloatArray, name: str) -> "pd.Series":
        return self._table(values[:, None], [name])[name]

    def _by_asset(self, values: FloatArray, name: str) -> "pd.Series":
        return _pandas().Series(values[self._eligible], self._names, name=name)


def _pandas() -> Any:
    import pandas

    return pandas
