"""The mandate's limits on exposures, and on weights relative to the benchmark's."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Annotated, Any

import numpy as np
from msgspec import Meta

from sdbt.arrays import BoolArray, FloatArray
from sdbt.config.schema import Exposure
from sdbt.data.names import find, folded
from sdbt.errors import InputError
from sdbt.kinds import register
from sdbt.market.clock import WindowRows
from sdbt.market.constituents import benchmark_weights, characteristics
from sdbt.market.known import KnownWindow
from sdbt.market.market import CASH_AS_ASSET, Market
from sdbt.market.screens import Screen
from sdbt.problem.conditions import (
    WEIGHT_TOLERANCE,
    Condition,
    EachWeight,
    Reading,
    Totals,
    Weights,
)
from sdbt.problem.problem import Problem
from sdbt.strategies.base import TunedLimit

BETA = "beta"
_CONSTANT = 1e-12  # a range of returns that is only rounding


@register
@dataclass(frozen=True)
class MaxActiveWeight(TunedLimit):
    """Keeps each weight near the benchmark's. A constituent that cannot be held is exempt."""

    kind = "max_active_weight"
    description = "under a cap on active weights"
    is_linear = True
    cap: Annotated[float, Meta(ge=0, le=1)]

    def conditions_in(self, window: Any) -> list[Condition]:
        centre = _benchmarks_weights(window, self.kind)[window._eligible]
        text, each = f"{self.kind} = {self.cap:g}", np.ones(len(centre), dtype=bool)
        subject = "each asset's distance from its benchmark weight"
        return [EachWeight(self.kind, text, each, -self.cap, self.cap, centre, subject=subject)]

    def readings(self, problem: Problem, weights: FloatArray, theirs: Weights) -> list[Reading]:
        active = weights - theirs()[:, problem.window._eligible]
        return [Reading(f"{self.kind} = {self.cap:g}", active, -self.cap, self.cap)]


@register
@dataclass(frozen=True)
class MaxActiveGroup(TunedLimit):
    """Keeps each group's weight near the benchmark's, in which every constituent counts."""

    kind = "max_active_group"
    description = "under a cap on the groups' active weights"
    is_linear = True
    cap: Annotated[float, Meta(ge=0, le=1)]

    def conditions_in(self, window: Any) -> list[Condition]:
        if not window._market.groups:
            raise InputError(
                f'{self.kind} has no groups to cap. Name a file of "asset" and "group" with '
                "groups in [constraints]."
            )
        members = window._market.group_members
        centre = members @ _benchmarks_weights(window, self.kind)
        text, held = f"{self.kind} = {self.cap:g}", members[:, window._eligible]
        subject = "each group's distance from its benchmark weight"
        return [Totals(self.kind, text, held, -self.cap, self.cap, centre, subject=subject)]

    def readings(self, problem: Problem, weights: FloatArray, theirs: Weights) -> list[Reading]:
        members = problem.window._market.group_members.T
        active = weights @ members[problem.window._eligible] - theirs() @ members
        return [Reading(f"{self.kind} = {self.cap:g}", active, -self.cap, self.cap)]


@register
@dataclass(frozen=True)
class Exposures(TunedLimit, Screen):
    """Bounds exposures to characteristics, to the benchmark and to factors. Cash has none."""

    kind = "exposure"
    description = "under limits on exposures"
    is_linear = True
    bounds: list[Exposure] = field(hash=False)

    @property
    def uses_benchmark(self) -> bool:
        return any(bound.relative or folded(bound.of) == BETA for bound in self.bounds)

    @property
    def reason(self) -> str:
        return "for lack of a characteristic that is limited"

    def excluded(self, market: Market, window_rows: WindowRows) -> BoolArray:
        found = (_characteristic(market, bound.of) for bound in self.bounds)
        if not (columns := [column for column in found if column is not None]):
            return np.zeros(len(market.asset_names), dtype=bool)
        values = characteristics(market, window_rows)[: len(market.asset_names)]
        return np.asarray(np.isnan(values[:, columns]).any(axis=1))

    def conditions_in(self, window: Any) -> list[Condition]:
        measures = _Measures(window)
        return [measures.condition(bound) for bound in self.bounds]

    def readings(self, problem: Problem, weights: FloatArray, theirs: Weights) -> list[Reading]:
        measures = _Measures(problem.window)
        return [measures.reading(bound, weights, theirs) for bound in self.bounds]


@dataclass(frozen=True)
class _Measures:
    """Each kind of exposure in one window: the eligible assets', and the benchmark's own."""

    window: KnownWindow

    def condition(self, bound: Exposure) -> Totals:
        theirs = partial(_benchmarks_weights, self.window, bound.key)
        exposures, of_benchmark = self._exposures(bound, theirs)
        low, high = _ends(bound)
        if bound.relative == "difference":
            low, high = low + of_benchmark, high + of_benchmark
        elif bound.relative == "ratio":
            if not of_benchmark > 0:
                raise InputError(
                    f"{bound.key}: a ratio needs the benchmark's own exposure to be above 0, and "
                    f'it is {of_benchmark:.3g} {self._when}. Use relative = "difference".'
                )
            exposures = exposures / of_benchmark
        text, subject = f"{bound.of} {bound.range_in_words}", f"exposure to {bound.of}"
        return Totals.scaled(bound.key, text, exposures, low, high, subject=subject)

    def reading(self, bound: Exposure, weights: FloatArray, theirs: Weights) -> Reading:
        exposures, of_benchmark = self._exposures(bound, theirs)
        levels, unit = weights @ exposures, np.abs(exposures).max()
        if bound.relative == "difference":
            levels = levels - of_benchmark
        elif bound.relative == "ratio":
            levels, unit = levels / of_benchmark, unit / np.ravel(of_benchmark)[0]
        words, tolerance = f"{bound.of} {bound.range_in_words}", 2 * WEIGHT_TOLERANCE * unit
        return Reading(words, levels[:, None], *_ends(bound), is_share=False, tolerance=tolerance)

    def _exposures(self, bound: Exposure, theirs: Weights) -> tuple[FloatArray, Any]:
        """The assets' exposures, and the benchmark's: one, or one for each set of its weights."""
        if (column := _characteristic(self.window._market, bound.of)) is not None:
            return self._to_characteristic(column, bound, theirs)
        if folded(bound.of) == BETA:
            return self._betas(), 1.0
        return self._to_factor(bound.of)

    def _to_characteristic(
        self, column: int, bound: Exposure, theirs: Weights
    ) -> tuple[FloatArray, Any]:
        values = self._characteristics[:, column]
        exposures = values[self.window._eligible]
        if not bound.relative:
            return exposures, 0.0  # an absolute limit does not use the benchmark's
        has_value = ~np.isnan(values)
        weights = theirs()[..., has_value]
        if not np.atleast_2d(weights)[0].sum() > 0:
            raise InputError(
                f"{bound.key}: none of the benchmark's constituents has a value {self._when}. "
                "Add theirs to the characteristics, or remove relative."
            )
        with np.errstate(invalid="ignore"):  # later, the index may hold none with a value
            return exposures, weights @ values[has_value] / weights.sum(axis=-1)

    @cached_property
    def _characteristics(self) -> FloatArray:
        market = self.window._market
        values = characteristics(market, self.window._rows)
        if CASH_AS_ASSET in market.constituent_names:
            values[market.constituent_names.index(CASH_AS_ASSET)] = 0
        return values

    def _betas(self) -> FloatArray:
        y, p = self.window._benchmark, self.window._probabilities
        if min(np.ptp(y), np.ptp(y - self.window._cash)) < _CONSTANT:
            raise InputError(
                f"exposure.beta: the benchmark is cash, or constant, {self._when}, so nothing has "
                "a beta to it. Remove that limit, or limit a factor such as Mkt-RF."
            )
        deviations = y - p @ y
        betas: FloatArray = (p * deviations) @ self.window._assets / (p @ deviations**2)
        return betas

    def _to_factor(self, name: str) -> tuple[FloatArray, float]:
        market = self.window._market
        factors = market.signals.factors.names if market.signals.factors else ()
        known = (*(market.characteristics.names if market.characteristics else ()), BETA, *factors)
        try:
            name = find(name, known, "exposure: the study", "characteristic or factor")
        except InputError as error:
            remedy = "For others, name a file with characteristics or factors in [data]."
            raise InputError(f"{error} {remedy}") from None
        slopes = self._loadings[factors.index(name)]
        if np.isnan(slopes).any():
            raise InputError(
                f"exposure.{name}: the loadings cannot be estimated {self._when}. Too few rows "
                "have the factors, or one factor is a mix of others. Start later, lengthen the "
                "window, or give other factors."
            )
        return slopes[:-1], float(slopes[-1])

    @cached_property
    def _loadings(self) -> FloatArray:
        """Of shape (factors, the assets and then the benchmark). NaN where there is no estimate."""
        window, factors = self.window, self.window._factor_returns
        excess = np.column_stack([window._assets, window._benchmark]) - window._cash[:, None]
        # A factor that is missing in most rows, as before it begins, would leave too few of them.
        used = np.isnan(factors).mean(axis=0) < 0.5
        rows = ~np.isnan(factors[:, used]).any(axis=1)
        loadings = np.full((len(used), excess.shape[1]), np.nan)
        if used.any() and rows.sum() > used.sum() + 1:
            deviations = factors[rows][:, used] - factors[rows][:, used].mean(axis=0)
            if np.linalg.matrix_rank(deviations) == used.sum():
                loadings[used] = np.linalg.pinv(deviations) @ excess[rows]
        return loadings

    @property
    def _when(self) -> str:
        last_row = self.window._market.describe_row(self.window._rows.stop - 1)
        return f"in the window that ends {last_row}"


def _ends(bound: Exposure) -> tuple[float, float]:
    return -np.inf if bound.min is None else bound.min, np.inf if bound.max is None else bound.max


def _characteristic(market: Market, name: str) -> int | None:
    names = list(map(folded, market.characteristics.names if market.characteristics else ()))
    return names.index(folded(name)) if folded(name) in names else None


def _benchmarks_weights(window: KnownWindow, key: str) -> FloatArray:
    if (weights := benchmark_weights(window._market, window._rows)) is None:
        raise InputError(
            f'{key} needs the weights of the benchmark "{window._market.benchmark_name}". Name a '
            'file of them with benchmark_weights in [data], or use the benchmark "equal".'
        )
    return weights
