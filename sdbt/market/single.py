"""One window of a market, chosen by its dates."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray
from sdbt.config.schema import Settings
from sdbt.data.calendar import ONE_DAY, add_months, period_start
from sdbt.data.names import listed
from sdbt.errors import InputError
from sdbt.market.gaps import ALLOW_GAPS
from sdbt.market.mandate import mandate_limits
from sdbt.market.market import Market
from sdbt.market.notices import doubtful_roles, uneven_rows
from sdbt.market.roles import market_of, open_data
from sdbt.problem.limits import Limits
from sdbt.problem.problem import Problem
from sdbt.text import counted


@dataclass(frozen=True, eq=False)
class SingleWindow:
    problem: Problem
    asset_names: tuple[str, ...]
    scenario_labels: tuple[str, ...]  # dates, or else row numbers from 1
    facts: dict[str, Any]  # the `window` object of JSON output
    notes: tuple[str, ...]

    def holdings(self, weights: FloatArray) -> dict[str, float]:
        """The assets that are held, largest first."""
        order = np.argsort(-weights, kind="stable")
        return {self.asset_names[k]: float(weights[k]) for k in order if weights[k] > 0}

    def describe(self, noun: str | None = None) -> str:
        facts = self.facts
        span = f"{facts['start']} to {facts['end']}: " if facts["start"] else ""
        noun = noun or f"{facts['returns']} returns"
        return f"{span}{counted(facts['scenarios'], 'scenario')} of {noun}"


def open_window(
    settings: Settings,
    start: datetime.date | None,
    end: datetime.date | None,
    frame: pd.DataFrame | None = None,
) -> SingleWindow:
    """Without `start`, the window is the `window_months` up to `end`."""
    panel, data = open_data(settings.data, frame)
    market = market_of(panel, data, settings.backtest.max_missing)
    rows = select_rows(market, start, end, settings.backtest.window_months)
    notes = (*panel.notes, *doubtful_roles(market, data))
    return window_of(market, rows, settings, notes)


def window_of(
    market: Market, rows: slice, settings: Settings, notes: tuple[str, ...]
) -> SingleWindow:
    limits = mandate_limits(settings.constraints, market.asset_names)
    window = market.window(rows, settings.backtest, limits)
    names = tuple(market.asset_names[k] for k in window.eligible)
    eligible = set(names)
    left_out = [name for name in market.asset_names if name not in eligible]
    _require_investable(market, window.problem.limits, left_out)
    notes += tuple(uneven_rows(market, rows))
    if left_out:
        notes += (f"Left out for a missing return in the window: {listed(left_out)}.",)
    if filled := int(np.isnan(market.assets[rows][:, window.eligible]).sum()):
        notes += (f"{counted(filled, 'missing return')} in the window counted as 0.",)
    excess = market.risk_free_name is not None and settings.backtest.returns == "excess"
    dates = market.dates
    facts = {
        "start": None if dates is None else str(dates[rows.start]),
        "end": None if dates is None else str(dates[rows.stop - 1]),
        "scenarios": len(window.problem.benchmark),
        "assets": len(names),
        "benchmark": market.benchmark_name,
        "returns": "excess" if excess else "total",
        "benchmark_mean": window.problem.target.mean,
        "benchmark_sd": window.problem.target.sd,
    }
    scenarios = rows.start + np.flatnonzero(window.possible)
    labels = scenarios + 1 if dates is None else dates[scenarios]
    return SingleWindow(window.problem, names, tuple(map(str, labels)), facts, notes)


def select_rows(
    market: Market, start: datetime.date | None, end: datetime.date | None, months: int | None
) -> slice:
    """Both dates are included. With neither `start` nor `months`, the rows begin at the first."""
    rows = slice(0, len(market.benchmark))
    if market.dates is not None or start or end:
        last = np.datetime64(end) if end else _natural_end(market)
        market.require_in_range("end", last)
        first = add_months(last + ONE_DAY, -months) if months else market.coverage.first
        if start:
            market.require_in_range("start", first := np.datetime64(start))
        if first > last:
            raise InputError(f"start {first} is after end {last}. Swap them.")
        rows = slice(market.row_on_or_after(first), market.row_on_or_after(last + ONE_DAY))
    market.require_no_gap(rows)
    market.require_scenarios(rows, "the window", "Widen it with --start and --end, or add rows.")
    return rows


def _natural_end(market: Market) -> np.datetime64:
    """The last day of data, or that month's end if no period of the month is missing."""
    last = market.calendar[-1]
    month_end = add_months(period_start(last, 1), 1) - ONE_DAY
    return month_end if month_end <= market.coverage.last else last


def _require_investable(market: Market, limits: Limits, left_out: list[str]) -> None:
    if limits.are_out_of_reach:
        raise InputError(
            f"{market.source}: {counted(len(left_out), 'asset')} of {len(market.asset_names)} "
            "lack a return somewhere in the window, and the rest cannot be fully invested within "
            f"the limits on weights. {ALLOW_GAPS}, choose another window, or loosen the limits."
        )
