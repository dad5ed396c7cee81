"""The series of a study as plain arrays, and the problem that any stretch of them poses."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.config.schema import BacktestSettings
from sdbt.data.calendar import Day, Span, coverage
from sdbt.errors import InputError
from sdbt.market.gaps import ALLOW_GAPS, gap_lengths, without_gaps
from sdbt.problem.limits import Limits, TurnoverCap
from sdbt.problem.problem import Problem
from sdbt.text import counted

FEWEST_SCENARIOS = 2
_DAYS_A_MONTH = 365.25 / 12


@dataclass(frozen=True, eq=False)
class Window:
    problem: Problem
    eligible: IntArray  # positions, among the market's assets, of the problem's columns
    possible: BoolArray  # which of its rows are scenarios: those with a probability

    def with_turnover_cap(self, held: FloatArray, cap: float) -> "Window":
        limits = replace(self.problem.limits, turnover=TurnoverCap(held[self.eligible], cap))
        return replace(self, problem=replace(self.problem, limits=limits))


@dataclass(frozen=True, eq=False)
class Market:
    """Total returns. `assets` has shape (periods, assets), with NaN where one is missing."""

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
    benchmark_closed: BoolArray  # periods in which its 0 stands for a missing return
    max_missing: int = 0

    @property
    def calendar(self) -> np.ndarray:
        if self.dates is None:
            raise InputError(
                f"{self.source} has no dates, and this needs them. Add a column named date."
            )
        return self.dates

    @cached_property
    def coverage(self) -> Span:
        return coverage(self.calendar, self.frequency)

    def row_on_or_after(self, day: Day) -> int:
        return int(self.calendar.searchsorted(day))

    def eligible(self, rows: slice) -> IntArray:
        """Positions of the assets that may be bought after these rows."""
        missing = np.isnan(self.assets[rows]).sum(axis=0)
        return np.flatnonzero(missing <= min(self.max_missing, rows.stop - rows.start - 1))

    def departed(self, rows: slice) -> BoolArray:
        """Assets that seem gone for good after these rows. Nobody knows yet if they will return."""
        gone = np.isnan(self.assets[rows.stop - 1])
        gone[self.eligible(rows)] = False
        return gone

    def window(self, rows: slice, settings: BacktestSettings, limits: Limits) -> Window:
        """Uses nothing outside `rows`, not even to decide which assets are eligible."""
        eligible = self.eligible(rows)
        total = without_gaps(self.assets[rows].take(eligible, axis=1))
        probabilities = self._scenario_probabilities(rows, settings.half_life_months)
        possible = probabilities > 0
        rate = self.risk_free[rows] * (settings.returns == "excess")
        problem = Problem(
            assets=(total - rate[:, None])[possible],
            benchmark=(self.benchmark[rows] - rate)[possible],
            probabilities=probabilities[possible],
            limits=limits.among(eligible),
            total_returns=total,
        )
        return Window(problem, eligible, possible)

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
        ):
            if series is not None and len(gaps := np.flatnonzero(np.isnan(series[rows]))):
                remedy = "Give each row its probability."
                if series is not self.probabilities:
                    longest = gap_lengths(np.isnan(series))[rows].max()
                    remedy = f"{ALLOW_GAPS}: the longest lasts {counted(longest, 'period')}."
                raise InputError(
                    f"{self.source}: {role} has {counted(len(gaps), 'missing value')}, the first "
                    f"{self.describe_row(rows.start + gaps[0])}. {remedy}"
                )

    def require_scenarios(self, rows: slice, what: str, remedy: str) -> None:
        count = max(rows.stop - rows.start, 0)
        if self.probabilities is not None:
            count = int((self.probabilities[rows] > 0).sum())
        if count < FEWEST_SCENARIOS:
            raise InputError(
                f"{self.source}: {what} is too short: it has {counted(count, 'scenario')}, "
                f"and needs at least {FEWEST_SCENARIOS}. {remedy}"
            )

    def describe_row(self, row: int) -> str:
        return f"in data row {row + 1}" if self.dates is None else f"on {self.dates[row]}"

    def _scenario_probabilities(self, rows: slice, half_life: float | None) -> FloatArray:
        given = self.probabilities
        mass = np.ones(rows.stop - rows.start) if given is None else given[rows]
        if half_life:
            dates = self.calendar[rows]
            age = (dates[-1] - dates).astype(float) / _DAYS_A_MONTH
            mass = mass * 0.5 ** (age / half_life)
        # Scenarios rarer than this are lost in the rounding of cumulative probabilities.
        mass = np.where(mass > 1e-10 * mass.sum(), mass, 0)
        return mass / mass.sum()
