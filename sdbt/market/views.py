"""The forecasts that one window uses: for its assets, its benchmarks' parts and cash."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.data.names import listed, use_aliases
from sdbt.errors import InputError
from sdbt.market.clock import WindowRows, latest_row
from sdbt.market.market import CASH_AS_ASSET, Forecasts, Market
from sdbt.market.missing import gaps_as_zero
from sdbt.strategies.views import WindowViews

_CONSTANT = 1e-12  # a standard deviation that is only rounding error


@dataclass(frozen=True, eq=False)
class KnownForecasts:
    """The latest row of the market's forecasts that was known at a rebalance."""

    market: Market
    window_rows: WindowRows
    default_cash: float | None = None  # if cash has no forecast; None for its last rate

    @property
    def file(self) -> Forecasts:
        assert self.market.signals.forecasts
        return self.market.signals.forecasts

    @cached_property
    def row(self) -> int:
        if self.file.dates is not None:
            return latest_row(self.file.source, self.file.dates, self.window_rows)
        return self.window_rows.stop - 1

    @cached_property
    def span(self) -> float:
        """The number of the window's rows for which the file states its figures."""
        rows = self.window_rows.rows
        return self.market.periods_a_year("forecast_span", rows) if self.file.is_yearly else 1

    @property
    def values(self) -> FloatArray:
        """The forecasts for one row, by the file's `names`."""
        return self.file.values[self.row] / self.span

    @property
    def place(self) -> str:
        """The subject of a message about this row."""
        source, dates = self.file.source, self.file.dates
        if dates is None:
            return source if self.file.is_timeless else f"{source}: row {self.window_rows.stop}"
        cutoff = self.window_rows.cutoff
        return f"{source}: the row of {dates[self.row]}, the latest before {cutoff},"

    @cached_property
    def means(self) -> dict[str, float]:
        """Expected total returns, by name, where there are any."""
        given = zip(self.file.names, self.values.tolist(), strict=True)
        means = {name: mean for name, mean in given if not np.isnan(mean)}
        default = self.default_cash
        if default is None:
            default = float(self.market.risk_free[self.window_rows.stop - 1])
        cash = means.setdefault(CASH_AS_ASSET, default)
        if self.market.risk_free_name:
            means[self.market.risk_free_name] = cash
        return means | {name: means[name] + cash for name in self.file.in_excess if name in means}

    def mix(self, series: str) -> dict[str, float]:
        """The parts of a column of `Window.series`, and their weights."""
        if (mix := self.file.mixes.get(series)) is None:
            return {series: 1.0}
        if not mix.is_equal:
            return mix.weights
        whole = replace(self.market, members=self.file.members)
        offered = (whole.asset_names[k] for k in whole.eligible(self.window_rows.rows))
        held = [name for name in offered if name in mix.weights]
        return {name: 1 / len(held) for name in held}

    def expected(self, weights: dict[str, float]) -> float | None:
        """The expected total return of these weights on series, if each part has a forecast."""
        parts = [
            (name, weight * share)
            for series, weight in weights.items()
            for name, share in self.mix(series).items()
        ]
        if any(name not in self.means for name, _ in parts):
            return None
        return sum(weight * self.means[name] for name, weight in parts)

    def require_for(self, series: Sequence[str]) -> None:
        parts = dict.fromkeys(name for mix in map(self.mix, series) for name in mix)
        if lacking := [name for name in parts if name not in self.means]:
            raise InputError(
                f"{self.place} has no forecast for {listed(lacking)}. Views need one for every "
                f"eligible asset, and for each column of a benchmark. Add them. {use_aliases()}"
            )

    def views(self, series: Sequence[str], scenarios: np.ndarray, p: FloatArray) -> WindowViews:
        """What moves these `series`, whose `scenarios` are positions among the window's rows."""
        market, file, rows = self.market, self.file, self.window_rows.rows
        mixes = [self.mix(name) for name in series]
        parts = list(dict.fromkeys(name for mix in mixes for name in mix))
        positions = {name: k for k, name in enumerate(file.names)}
        columns = [positions[name] for name in parts]
        rate = market.risk_free[rows, None]
        every = np.hstack([market.assets[rows], file.others[rows], rate])
        returns = gaps_as_zero(every[:, columns])
        means = np.array([self.means[name] for name in parts])
        if file.takes_off_cash:
            returns, means = returns - rate, means - self.means[CASH_AS_ASSET]
        stated = file.volatilities[self.row] / np.sqrt(self.span)
        returns, volatilities = returns[scenarios], stated[columns]
        is_cash = np.isin(parts, [CASH_AS_ASSET, market.risk_free_name or ""])
        volatilities[is_cash] = stated[-1]
        is_constant = np.ptp(returns, axis=0) < _CONSTANT
        if (cannot_scale := is_constant & ~is_cash & (volatilities > 0)).any():
            name = parts[cannot_scale.argmax()]
            raise InputError(
                f'{self.place} gives "{name}" a volatility, but it does not vary in the window '
                f"that ends {market.describe_row(rows.stop - 1)}. Leave that cell empty."
            )
        volatilities[is_constant] = np.nan
        weights = np.zeros((len(file.names), len(series)))
        for column, mix in enumerate(mixes):
            weights[[positions[name] for name in mix], column] = list(mix.values())
        return WindowViews(returns, p, means, volatilities, weights[columns])
