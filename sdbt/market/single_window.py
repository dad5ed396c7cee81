"""One formation window, chosen by its dates, for commands that solve or test a single period."""

import datetime
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.config.config import Config
from sdbt.config.schema import BacktestSettings, Settings
from sdbt.config.strategies import StrategySpec
from sdbt.data.calendar import ONE_DAY, add_months, period_start
from sdbt.data.names import listed
from sdbt.errors import InputError
from sdbt.market.clock import WindowRows
from sdbt.market.forecasts import row_used
from sdbt.market.large_panel import RowsAroundWindow, can_skip_rows
from sdbt.market.loading import LoadedMarket, open_market
from sdbt.market.mandate import mandate_of
from sdbt.market.market import Market
from sdbt.market.notices import (
    absences,
    frozen_prices,
    rows_after_the_data,
    stale_rows,
    uneven_rows,
)
from sdbt.market.schedule import backtest_window_start
from sdbt.market.screens import late_restrictions
from sdbt.market.window import (
    FormationWindow,
    ScenarioSettings,
    make_window,
    require_signals,
    screened_out,
    why_not_investable,
)
from sdbt.problem.problem import Problem
from sdbt.spelling import option
from sdbt.text import counted

_ROW = {
    "daily": "day",
    "weekly": "week",
    "monthly": "month",
    "quarterly": "quarter",
    "annual": "year",
}


@dataclass(frozen=True, eq=False)
class SingleWindow:
    """One window's problem, with the names, dates and notices needed to show its results."""

    market: Market
    window_rows: WindowRows
    window: FormationWindow
    excess: bool
    notes: tuple[str, ...]

    @property
    def problem(self) -> Problem:
        return self.window.problem

    @cached_property
    def asset_names(self) -> tuple[str, ...]:
        return tuple(self.market.asset_names[k] for k in self.window.eligible)

    @cached_property
    def scenario_labels(self) -> tuple[str, ...]:
        """Each scenario's date, or else its row number from 1."""
        return tuple(map(str, self.market.labels(self.window_rows.rows)[self.window.possible]))

    @property
    def rows_a_year(self) -> float | None:
        """By which a mean is made yearly. None unless the rows are a dated history."""
        is_history = self.market.dates is not None and self.market.draws is None
        rows = self.window_rows.rows
        return self.market.periods_a_year("a yearly figure", rows) if is_history else None

    @property
    def scenario_noun(self) -> str:
        """What to call one scenario, such as "day"."""
        if self.rows_a_year is None or self.window.is_generated:
            return "scenario"
        return _ROW.get(self.market.frequency or "", "period")

    @property
    def facts(self) -> dict[str, Any]:
        """The `window` object of JSON output."""
        dates = self.market.dates
        return {
            "start": None if dates is None else str(dates[self.window_rows.start]),
            "end": None if dates is None else str(dates[self.window_rows.stop - 1]),
            "scenarios": len(self.problem.benchmark),
            "assets": len(self.asset_names),
            "benchmark": self.market.benchmark_name,
            "returns": "excess" if self.excess and self.market.risk_free_name else "total",
            "benchmark_mean": self.problem.target.mean,
            "benchmark_sd": self.problem.target.sd,
        }

    def holdings(self, weights: FloatArray) -> dict[str, float]:
        """The weights that are not 0, by asset name, from the longest to the shortest."""
        order = np.argsort(-weights, kind="stable")
        return {self.asset_names[k]: float(weights[k]) for k in order if weights[k]}

    def describe(self, noun: str | None = None) -> str:
        facts = self.facts
        span = f"{facts['start']} to {facts['end']}: " if facts["start"] else ""
        noun = noun or f"{facts['returns']} returns"
        return f"{span}{counted(facts['scenarios'], 'scenario')} of {noun}"


def open_window(
    config: Config, start: datetime.date | None, end: datetime.date | None
) -> SingleWindow:
    """Load the data and pick a window. Without `start`, it is the one a backtest would use."""
    loaded = open_market_for_window(config, start, end)
    window_rows = backtest_rows(loaded.market, start, end, config)
    return window_of(loaded.market, window_rows, config.settings, loaded.notes)


def open_market_for_window(
    config: Config,
    start: datetime.date | None,
    end: datetime.date | None,
    held: Collection[str] = (),
) -> LoadedMarket:
    """As `open_market`, but of a large Parquet file it keeps only the rows around the window."""
    if not can_skip_rows(config, start):
        return open_market(config, held)
    rows = RowsAroundWindow(config, [*_variants(config), config.settings.backtest], start, end)
    loaded = open_market(config, held, needed=rows.choose)
    rows.require_reached(loaded.market)
    return loaded


def window_of(
    market: Market,
    window_rows: WindowRows,
    settings: Settings,
    notes: tuple[str, ...] = (),
    spec: StrategySpec | None = None,
    held: FloatArray | None = None,
) -> SingleWindow:
    """Build the problem of the given rows, with notices of the assets that were left out."""
    rows, scenario_settings = window_rows.rows, ScenarioSettings.of(settings, spec)
    mandate = mandate_of(settings.constraints, market, spec.overrides.assets if spec else None)
    mandate = mandate.of(spec) if spec else mandate
    require_signals(market, window_rows, scenario_settings, mandate)
    if mandate.is_out_of_reach(mandate.eligible(market, window_rows)):
        raise InputError(f"{market.source}: {why_not_investable(market, window_rows, mandate)}")
    window = make_window(market, window_rows, scenario_settings, mandate, held)
    notes += (*uneven_rows(market, rows), *frozen_prices(market, [rows]), *absences(market))
    patchy = market.members_after(rows) & ~market.has_enough_returns(market.assets[rows])
    if left_out := [market.asset_names[k] for k in np.flatnonzero(patchy)]:
        notes += (f"Left out for a missing return in the window: {listed(left_out)}.",)
    for reason, barred in screened_out(market, window_rows, mandate).items():
        notes += (f"Left out {reason}: {listed(barred)}.",)
    notes += tuple(late_restrictions(market, [window_rows]))
    if filled := int(np.isnan(market.assets[rows][:, window.eligible]).sum()):
        notes += (f"{counted(filled, 'missing return')} in the window counted as 0.",)
    if unpriced := [k for k in window.eligible if np.isnan(market.assets[rows.stop - 1, k])]:
        names = listed(market.asset_names[k] for k in unpriced)
        notes += (f"Eligible, but with no return in the last period, so perhaps halted: {names}.",)
    if scenario_settings.uses_forecast or scenario_settings.uses_views:
        notes += (row_used(market, window_rows),)
    notes += (*stale_rows(market, [window_rows]), *rows_after_the_data(market, window_rows))
    return SingleWindow(market, window_rows, window, scenario_settings.excess, notes)


def select_rows(
    market: Market, start: datetime.date | None, end: datetime.date | None
) -> WindowRows:
    """The rows from `start` to `end`, inclusive. With no `start`, from row 0."""
    return _checked(market, _rows_between(market, start, end))


def backtest_rows(
    market: Market,
    start: datetime.date | None,
    end: datetime.date | None,
    config: Config,
    own: BacktestSettings | None = None,
) -> WindowRows:
    """As `select_rows`, but with no `start` the backtest's window that ends on the same row.

    `own` has one strategy's settings, in place of the config's.
    """
    window_rows = _rows_between(market, start, end)
    if not start:
        settings = own or config.settings.backtest
        first = backtest_window_start(market, settings, _variants(config), window_rows.stop)
        window_rows = window_rows._replace(start=first)
    return _checked(market, window_rows)


def _variants(config: Config) -> list[BacktestSettings]:
    return [spec.overrides.over(config.settings).backtest for spec in config.strategies.values()]


def _rows_between(
    market: Market, start: datetime.date | None, end: datetime.date | None
) -> WindowRows:
    if market.dates is None and not (start or end):
        return WindowRows(0, len(market.benchmark), None)
    last = np.datetime64(end) if end else _natural_end(market)
    market.require_in_range("end", last)
    first = np.datetime64(start) if start else market.coverage.first
    market.require_in_range("start", first)
    if first > last:
        raise InputError(f"start {first} is after end {last}. Swap them.")
    day = last + ONE_DAY
    return WindowRows(market.row_on_or_after(first), market.row_on_or_after(day), day)


def _checked(market: Market, window_rows: WindowRows) -> WindowRows:
    market.require_no_gap(window_rows.rows)
    remedy = f"Widen it with {option('start')} and {option('end')}, or add rows."
    market.require_scenarios(window_rows.rows, "the window", remedy)
    return window_rows


def _natural_end(market: Market) -> np.datetime64:
    """The last day of data, or that month's end if no period of the month is missing."""
    last = market.calendar[-1]
    month_end = add_months(period_start(last, 1), 1) - ONE_DAY
    return month_end if month_end <= market.coverage.last else last
