"""`Market`: a study's returns as plain arrays, and which assets are eligible in a window."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.data.calendar import (
    Day,
    Span,
    counted_a_year,
    coverage,
    periods_a_year,
    year_of,
    years_with_holes,
)
from sdbt.data.names import AssetNames
from sdbt.errors import InputError
from sdbt.market.clock import Clock
from sdbt.market.missing import MissingReturns, Reason, allow_gaps, gap_lengths
from sdbt.spelling import option
from sdbt.text import counted

FEWEST_SCENARIOS = 2
BENCHMARK_AS_ASSET, CASH_AS_ASSET = "(benchmark)", "(cash)"


@dataclass(frozen=True)
class Mix:
    """What a benchmark is made of: weights by column."""

    weights: dict[str, float]
    is_equal: bool = False  # it then holds equally those of them that a window offers


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Forecasts for a year or for one of the market's rows, or scores. NaN where the file has none.

    Undated, they have the market's rows.
    """

    source: str
    dates: np.ndarray | None
    names: tuple[str, ...]  # the assets, the benchmarks' other parts, and cash
    values: FloatArray  # (the file's rows, names)
    volatilities: FloatArray  # likewise
    others: FloatArray  # the total returns of those other parts, in the market's rows
    mixes: dict[str, Mix]  # by each benchmark's label in `Window.series`
    in_excess: tuple[str, ...]  # columns such as Mkt-RF, whose forecast is in excess as they are
    members: BoolArray | None  # those of a mix that is equal, whatever `solve` sets aside
    counts_cash: bool  # cash has a forecast, and can be held or borrowed
    is_yearly: bool
    is_timeless: bool  # the file is one undated table, which every row repeats
    takes_off_cash: bool  # the study's scenarios are in excess of it


@dataclass(frozen=True, eq=False)
class State:
    """A conditioning variable: its latest known value at the start and end of each period."""

    opening: FloatArray
    closing: FloatArray


@dataclass(frozen=True, eq=False)
class Factors:
    """Factor returns, and their means over all rows so far. Both have shape (periods, factors)."""

    returns: FloatArray
    running_means: FloatArray
    last_days: np.ndarray  # on which each row ends in the factors' own file, if they have one
    names: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Restrictions:
    """The rows of a restricted list. One with no start or end has a day beyond all others."""

    source: str
    assets: IntArray  # positions among the market's
    starts: np.ndarray
    ends: np.ndarray


@dataclass(frozen=True, eq=False)
class Signals:
    """What is known at a rebalance beside past returns. Each is None unless a strategy uses it."""

    forecasts: Forecasts | None = None
    state: State | None = None
    factors: Factors | None = None


@dataclass(frozen=True, eq=False)
class Constituents:
    """The benchmark's weights, of shape (dates, constituent names). None for equal weights."""

    source: str = ""  # the file, if they are from one
    weights: FloatArray | None = None
    dates: np.ndarray | None = None  # None for one fixed mix
    outsiders: tuple[str, ...] = ()  # the constituents that are no assets
    outside_returns: FloatArray = field(default_factory=lambda: np.empty((0, 0)))


@dataclass(frozen=True, eq=False)
class Characteristics:
    """A row of `values` for each of the file's, in which a blank has the asset's earlier value."""

    source: str
    names: tuple[str, ...]
    dates: np.ndarray | None
    keys: IntArray  # sorted: each row's constituent times the number of dates, plus its date
    values: FloatArray


@dataclass(frozen=True, eq=False)
class Market:
    """Total returns of the assets, the benchmark and the risk-free rate, as fractions.

    `assets` has shape (periods, assets), with NaN where a return is missing.
    """

    source: str
    dates: np.ndarray | None
    frequency: str | None
    asset_names: tuple[str, ...]
    assets: FloatArray
    benchmark_name: str
    benchmark: FloatArray
    risk_free_name: str | None
    risk_free: FloatArray  # zeros where none is named
    probabilities: FloatArray | None
    missing: MissingReturns  # its series: the assets, the `others`, then the benchmark
    days: Clock | None = None  # that the rows cover, if they are dated
    draws: IntArray | None = None  # of a resample: its rows as drawn, or -1 for one left out
    max_missing: int = 0
    members: BoolArray | None = None  # shaped like `assets`, if there is a membership file
    others: dict[str, FloatArray] = field(default_factory=dict)  # held, but not investable
    under_test: tuple[str, ...] = ()  # assets under a dominance test, which stay even if frozen
    signals: Signals = field(default_factory=Signals)
    aliases: dict[str, str] = field(default_factory=dict)  # columns, by the names in lists
    groups: dict[str, list[str]] = field(default_factory=dict)  # the groups file's columns
    restrictions: Restrictions | None = None
    constituents: Constituents | None = None  # None where the benchmark's weights are unknown
    characteristics: Characteristics | None = None
    volumes: FloatArray | None = None  # money traded, shaped like `holdable`; NaN if not known
    # Those of also_dominate and group_benchmarks, by their labels in `Window.series`.
    further_benchmarks: dict[str, FloatArray] = field(default_factory=dict)

    @property
    def calendar(self) -> np.ndarray:
        if self.dates is None:
            raise InputError(f"{self.source} has no dates, and this needs them. {_add_dates()}")
        return self.dates

    def periods_a_year(self, key: str, rows: slice | None = None) -> float:
        """The number of rows in a year, which the yearly setting `key` needs.

        It is the nominal number, unless these `rows` are far from it.
        """
        if self.dates is None:
            raise InputError(
                f"{key} is yearly, and {self.source} has no dates to tell how long a row is. "
                + _add_dates()
            )
        if self.draws is not None:
            raise InputError(
                f"{key} is yearly, and the dates of a resample do not tell how long a row is. "
                "Remove it, or pass the history with each row's count as its probabilities."
            )
        if rows is None or self.frequency not in ("daily", None):
            return self._nominal_year
        return counted_a_year(self.dates[: rows.stop], rows.start, self._nominal_year)

    @cached_property
    def _nominal_year(self) -> float:
        return periods_a_year(self.calendar, self.frequency)

    def calendar_years(self, rows: slice) -> slice:
        """These rows, widened to all those of their years."""
        first, last = (year_of(self.calendar[row]) for row in (rows.start, rows.stop - 1))
        start, stop = (np.datetime64(f"{year}-01-01") for year in (first, last + 1))
        return slice(self.row_on_or_after(start), self.row_on_or_after(stop))

    @property
    def clock(self) -> Clock:
        assert self.days is not None, "undated rows have no clock"
        return self.days

    @cached_property
    def holdable_names(self) -> tuple[str, ...]:
        return (*self.asset_names, *self.others)

    @cached_property
    def constituent_names(self) -> tuple[str, ...]:
        """The assets, and then those of the benchmark's constituents that are none."""
        return (*self.asset_names, *(self.constituents.outsiders if self.constituents else ()))

    @cached_property
    def group_members(self) -> FloatArray:
        """1 for a member, and else 0. Shape (groups in order of name, constituent names)."""
        groups = (set(self.groups[group]) for group in sorted(self.groups))
        rows = [[name in members for name in self.constituent_names] for members in groups]
        return np.array(rows, dtype=float)

    @cached_property
    def names(self) -> AssetNames:
        """Matches a list's names to what can be held."""
        return AssetNames(self.holdable_names, self.aliases)

    @cached_property
    def holdable(self) -> FloatArray:
        """Returns of all that can be held: the assets, then the `others`."""
        return np.column_stack([self.assets, *self.others.values()]) if self.others else self.assets

    @cached_property
    def coverage(self) -> Span:
        return coverage(self.calendar, self.frequency)

    @cached_property
    def years_with_holes(self) -> set[int]:
        return years_with_holes(self.calendar, self.clock.first_days)

    def rows_in(self, index: Any) -> slice:
        """Where its rows lie in the index of the panel that it was made from."""
        first = 0 if self.dates is None else index.searchsorted(self.dates[0])
        return slice(first, first + len(self.benchmark))

    def row_on_or_after(self, day: Day) -> int:
        return int(self.calendar.searchsorted(day))

    def scenario_rows(self, rows: slice) -> IntArray:
        """Positions within these rows: each once, or as a resample has drawn them."""
        if self.draws is None:
            return np.arange(rows.stop - rows.start)
        return self.draws[(rows.start <= self.draws) & (self.draws < rows.stop)] - rows.start

    def eligible(self, rows: slice) -> IntArray:
        """Positions of the assets that may be bought after these rows."""
        frozen = self.missing.frozen_in(rows, self.assets)
        frozen[[self.asset_names.index(name) for name in self.under_test]] = False
        complete = self.has_enough_returns(self.assets[rows])
        return np.flatnonzero(complete & ~frozen & self.members_after(rows))

    def has_enough_returns(self, window: FloatArray) -> BoolArray:
        """Whether each column of a window's returns has at most `max_missing` gaps."""
        return np.isnan(window).sum(axis=0) <= min(self.max_missing, len(window) - 1)

    def frozen(self, rows: slice) -> BoolArray:
        """Whether each holdable series, then the benchmark, has a frozen price in this window."""
        benchmark = self.missing.frozen_in(rows, self.benchmark[:, None], len(self.holdable_names))
        return np.append(self.missing.frozen_in(rows, self.holdable), benchmark)

    def members_after(self, rows: slice) -> BoolArray:
        if self.members is None:
            return np.ones(len(self.asset_names), dtype=bool)
        return self.members[rows.stop - 1]

    def departed(self, rows: slice) -> BoolArray:
        """Whether each holdable series must be sold after these rows, as it seems gone for good."""
        unpriced = self.missing.reasons[rows.stop - 1, : len(self.asset_names)] != Reason.NONE
        gone = unpriced | ~self.members_after(rows)
        if gone.any():
            gone[self.eligible(rows)] = False
        return np.append(gone, np.ones(len(self.others), dtype=bool))

    def require_in_range(self, key: str, day: Day) -> None:
        if not self.coverage.first <= day <= self.coverage.last:
            raise InputError(
                f"{key} {day} is outside {self.source}, which runs from {self.calendar[0]} "
                f"to {self.calendar[-1]}. Choose a date in that range."
            )

    def require_no_gap(self, rows: slice) -> None:
        for role, series in (
            (f'the benchmark "{self.benchmark_name}"', self.benchmark),
            (f'the risk-free rate "{self.risk_free_name}"', self.risk_free),
            ("the column of probabilities", self.probabilities),
            *((f"the further {key[1:-1]}", y) for key, y in self.further_benchmarks.items()),
        ):
            if series is not None and len(gaps := np.flatnonzero(np.isnan(series[rows]))):
                raise InputError(
                    f"{self.source}: {role} has {counted(len(gaps), 'gap')}, the first "
                    f"{self.describe_row(rows.start + gaps[0])}. {self._gap_remedy(series, rows)}"
                )

    def _gap_remedy(self, series: FloatArray, rows: slice) -> str:
        if series is self.probabilities:
            return "Give each row its probability."
        present = np.flatnonzero(~np.isnan(series))
        if self.dates is not None and len(present):
            first, last = present[[0, -1]]
            if rows.start < first or last < rows.stop - 1:
                span = f"{self.dates[first]} to {self.dates[last]}"
                return f"It runs from {span}. Keep every window within that."
        longest = int(gap_lengths(np.isnan(series))[rows].max())
        return f"{allow_gaps()}: the longest lasts {counted(longest, 'period')}."

    def require_scenarios(self, rows: slice, what: str, remedy: str) -> None:
        count = max(rows.stop - rows.start, 0)
        if self.probabilities is not None:
            count = int((self.probabilities[rows] > 0).sum())
        if count < FEWEST_SCENARIOS:
            raise InputError(
                f"{self.source}: {what} is too short: it has {counted(count, 'scenario')}, "
                f"and needs at least {FEWEST_SCENARIOS}. {remedy}"
            )

    def labels(self, rows: IntArray | slice) -> np.ndarray:
        """The dates of these rows, or else their numbers from 1."""
        return (np.arange(len(self.benchmark)) + 1 if self.dates is None else self.dates)[rows]

    def index(self, rows: slice) -> Any:
        """The `labels` of these rows, as a pandas index."""
        import pandas as pd  # workers can mostly do without it

        labels = self.labels(rows)
        return pd.Index(labels if self.dates is None else labels.astype("M8[us]"), name="date")

    def describe_row(self, row: int) -> str:
        return f"in data row {row + 1}" if self.dates is None else f"on {self.dates[row]}"


def _add_dates() -> str:
    options = f"{option('first_date')} and {option('frequency')}"
    return f"Add a column named date, or date the rows with {options}."
