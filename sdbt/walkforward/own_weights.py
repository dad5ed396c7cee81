"""Weights of user-supplied ("own") strategies: from a file, column, function or estimator.

They are worked out in the calling process, in order of date, and anew in every run. So any
function will do, and no stored choice can outlive a change to it.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray
from sdbt.config.config import Config
from sdbt.config.strategies import Code, CodeWithContext, Column, WeightsFile
from sdbt.data.days import as_days
from sdbt.data.names import listed
from sdbt.errors import InputError
from sdbt.market.clock import WindowRows, latest_row
from sdbt.market.market import Market
from sdbt.market.missing import Reason, gaps_as_zero
from sdbt.market.side_files import LIST_OPTIONS, read_named
from sdbt.market.window import FormationWindow
from sdbt.problem.limits import Limits
from sdbt.text import printable
from sdbt.trading.named_weights import position_names, position_of
from sdbt.trading.positions import BENCHMARK, CASH, position_in
from sdbt.walkforward.estimators import fitted_weights, parts_without_holdings, uses_holdings

_SUM_TOLERANCE = 1e-3
_WEIGHT_TOLERANCE = 1e-6  # a solver may leave a weight this far below 0
_ALLOW_SHORTS = "Make each 0 or more, or allow short sales with max_short in [constraints]."
_ALLOW_LOANS = "allow borrowing with a min_cash below 0 in [constraints]"


@dataclass(frozen=True, eq=False)
class TargetWeights:
    """A user's target weights by name: a row for each date, or one undated row."""

    source: str
    frame: pd.DataFrame
    notes: tuple[str, ...] = ()

    @property
    def dates(self) -> np.ndarray | None:
        return as_days(self.frame.index) if isinstance(self.frame.index, pd.DatetimeIndex) else None

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns[self.frame.any()])

    def position(
        self, market: Market, window_rows: WindowRows, window: FormationWindow
    ) -> FloatArray:
        row = self.frame.iloc[self.row_for(window_rows)]
        position = position_of(dict(row[row != 0]), market, self.source)
        limits, least = window.problem.limits, int(position[:CASH].argmin())
        if position[least] < 0 and not limits.max_short:
            raise InputError(
                f'{self.source}: the weight of "{position_names(market)[least]}" is '
                f"{position[least]:g}. {_ALLOW_SHORTS}"
            )
        if position[CASH] < 0 <= limits.min_cash:
            raise InputError(
                f"{self.source}: the weight of cash is {position[CASH]:g}. "
                f"Make it 0 or more, or {_ALLOW_LOANS}."
            )
        gap_reasons = market.missing.reasons[min(window_rows.stop, len(market.benchmark) - 1)]
        for k in np.flatnonzero(position[: len(market.holdable_names)]):
            if gap_reasons[k] == Reason.NOT_YET_LISTED:
                raise InputError(f'"{market.holdable_names[k]}" has no return yet. Start later.')
        return position

    def row_for(self, window_rows: WindowRows) -> int:
        """The index of the latest row that was known at the rebalance."""
        return 0 if self.dates is None else latest_row(self.source, self.dates, window_rows)


@dataclass(frozen=True, eq=False)
class OwnCode:
    """A user's function from a window's returns to weights, or an estimator to fit to them."""

    code: Any
    declared: Code
    held: FloatArray | None = None  # the drifted position that it trades from, where that matters

    def position(
        self, market: Market, window_rows: WindowRows, window: FormationWindow
    ) -> FloatArray | None:
        if not len(window.eligible):
            return None
        names = [market.asset_names[k] for k in window.eligible]
        try:
            if (chosen := self._choose(market, window, names)) is None:
                return None
            weights = _checked(chosen, names, window.problem.limits)
        except InputError as error:
            raise InputError(f"{error}{self._sale_hint(market, window)}") from error.__cause__
        return position_in(window, weights, market)

    def _choose(self, market: Market, window: FormationWindow, names: list[str]) -> Any:
        index = market.index(window.rows)
        totals = gaps_as_zero(market.assets[window.rows][:, window.eligible])
        returns = pd.DataFrame(totals - window.rate[:, None], index, names)
        benchmark = market.benchmark[window.rows] - window.rate
        # From cash or the benchmark, pass no previous weights: a turnover cap would block buying.
        held = None
        if self.held is not None and self.held[:BENCHMARK].any():
            held = pd.Series(self.held[window.eligible], names)
        try:
            if isinstance(self.declared, CodeWithContext):
                context = window.problem.window.with_holdings(self.declared.uses_holdings)
                return self.code(returns, context=context)
            if not hasattr(self.code, "fit"):
                return self.code(returns)
            target = pd.Series(benchmark, index, name=market.benchmark_name)
            return fitted_weights(self.code, returns, target, held, market.asset_names)
        except Exception as error:
            raise InputError(f"it raised {type(error).__name__}: {error}") from error

    def _sale_hint(self, market: Market, window: FormationWindow) -> str:
        """An addition to an error message, if the estimator had to sell ineligible assets."""
        if self.held is None or not uses_holdings(self.code):
            return ""
        sold = np.setdiff1d(np.flatnonzero(self.held[:BENCHMARK]), window.eligible)
        if not len(sold):
            return ""
        return (
            f" It must sell {listed([market.holdable_names[k] for k in sold])} "
            f"({np.abs(self.held[sold]).sum():.1%}), no longer eligible. If its cap on turnover "
            "keeps it from investing the proceeds, give it a fallback estimator that has no cap."
        )


OwnSource = TargetWeights | OwnCode


def own_sources(config: Config) -> dict[str, OwnSource]:
    """Where each of the config's own strategies gets its weights, by strategy name."""
    sources: dict[str, OwnSource] = {}
    for name, spec in config.strategies.items():
        if isinstance(strategy := spec.strategy, WeightsFile):
            from sdbt.data.lists.targets import read_targets

            takes = (*LIST_OPTIONS, "units", "dated", "transpose")
            file = read_named("file", strategy.file, config.settings.data, read_targets, takes)
            sources[name] = TargetWeights(file.source, file.frame, file.notes)
        elif isinstance(strategy, Column):
            sources[name] = TargetWeights("column", pd.DataFrame({str(strategy.column): [1.0]}))
        elif isinstance(strategy, Code):
            sources[name] = OwnCode(config.code[name], strategy)
            for part in parts_without_holdings(config.code[name]):
                logging.getLogger("sdbt").warning(
                    f'strategy "{printable(name)}": its {part} does not choose among the window\'s '
                    "assets, so it gets no previous weights, and its cap on turnover and its costs "
                    "do not count from what is held."
                )
    return sources


def names_in_targets(sources: Mapping[str, OwnSource]) -> list[str]:
    targets = (source for source in sources.values() if isinstance(source, TargetWeights))
    return [name for target in targets for name in target.names]


def own_position(
    name: str, source: OwnSource, market: Market, window_rows: WindowRows, window: FormationWindow
) -> FloatArray | None:
    """An own strategy's position for one window, or None if it has no portfolio."""
    try:
        return source.position(market, window_rows, window)
    except InputError as error:
        day = window_rows.day
        when = f"after row {window_rows.stop}" if day is None else f"on {day}"
        raise InputError(f'strategy "{name}", {when}: {error}') from error.__cause__


def _checked(chosen: Any, names: list[str], limits: Limits) -> FloatArray:
    """What user code returned, as weights on `names`. Shorts and cash must be allowed."""
    if isinstance(chosen, Mapping | pd.Series):
        by_name = pd.Series(chosen, dtype=object).rename(index=str)
        if unknown := [name for name in by_name.index if name not in names]:
            raise InputError(f'it holds "{unknown[0]}", which is no column of its window.')
        if by_name.index.has_duplicates:
            raise InputError("it names an asset twice. Give each one weight.")
        chosen = by_name.reindex(names, fill_value=0)
    try:
        weights = np.array(chosen, dtype=float)
    except (TypeError, ValueError):
        weights = np.empty(0)
    if weights.shape != (len(names),):
        raise InputError(
            f"it must give a number for each of its window's {len(names)} columns, or numbers by "
            f"name, and gave {type(chosen).__name__} of shape {np.shape(weights)}."
        )
    floor = -np.inf if limits.max_short else -_WEIGHT_TOLERANCE
    usable = np.isfinite(weights) & (weights >= floor)
    if not usable.all():
        k = int(usable.argmin())
        remedy = _ALLOW_SHORTS if np.isfinite(weights[k]) else "Make each a finite number."
        raise InputError(f'the weight of "{names[k]}" is {weights[k]:g}. {remedy}')
    cash = 1 - weights.sum()
    weights = weights if limits.max_short else np.maximum(weights, 0)
    if abs(cash) > _WEIGHT_TOLERANCE and (limits.max_cash > 0 if cash > 0 else limits.min_cash < 0):
        return weights
    if abs(cash) > _SUM_TOLERANCE:
        allow = "allow cash with max_cash in [constraints]" if cash > 0 else _ALLOW_LOANS
        raise InputError(f"the weights sum to {1 - cash:g}. Make their sum 1, or {allow}.")
    return weights / weights.sum()
