"""The calendar of a run: its dates, its whole years, and how periods convert to years."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from sdbt.analysis.measures import NAN
from sdbt.data.calendar import DAYS_PER_YEAR, ONE_DAY, hole_days
from sdbt.data.days import as_days, first_days, last_days
from sdbt.walkforward.ledger import Ledger
from sdbt.walkforward.simulation import TOTAL_LOSS

_CALENDAR_PERIODS = {
    "weekly": ("W", DAYS_PER_YEAR / 7),
    "monthly": ("M", 12),
    "quarterly": ("Q", 4),
    "annual": ("Y", 1),
}


When: TypeAlias = pd.Timestamp | int  # a period: its date, or in an undated run its row number


def format_period(period: When) -> str:
    return str(period.date()) if isinstance(period, pd.Timestamp) else f"row {period}"


def during(period: When) -> str:
    """A period as a phrase: "on 2001-02-28", or "in row 53"."""
    return f"{'on' if isinstance(period, pd.Timestamp) else 'in'} {format_period(period)}"


@dataclass(frozen=True)
class DateRange:
    """The first and last of some periods (dates, or else row numbers), and their count."""

    first: When
    last: When
    periods: int

    @classmethod
    def of(cls, dates: pd.Index) -> "DateRange":
        return cls(dates[0], dates[-1], len(dates))

    def __str__(self) -> str:
        return f"{format_period(self.first)} to {format_period(self.last)}"


def is_dated(ledger: Ledger) -> bool:
    return ledger.metadata.data.dated


def period_before(ledger: Ledger, row: int) -> str:
    """The end of the period before this row. Before the first, only a calendar can tell it."""
    periods, frequency = ledger.returns.index, ledger.metadata.data.frequency
    if row:
        return format_period(periods[row - 1])
    if frequency not in _CALENDAR_PERIODS or ledger.metadata.opening_hole_days:
        return "the start"
    return str(first_days(last_days(as_days(periods), frequency), frequency)[0] - ONE_DAY)


def in_whole_years(ledger: Ledger, frame: pd.DataFrame) -> pd.DataFrame:
    """The rows of `frame` in calendar years that the run covers wholly. Empty if undated."""
    if not is_dated(ledger):
        return frame.iloc[:0].set_axis(pd.DatetimeIndex([]))
    return frame[frame.index.year.isin(ledger.metadata.whole_years)]


def partial_years(ledger: Ledger) -> list[int]:
    years = ledger.returns.index.year.unique() if is_dated(ledger) else []
    return [year for year in years if year not in ledger.metadata.whole_years]


def has_only_whole_years(ledger: Ledger) -> bool:
    return is_dated(ledger) and not partial_years(ledger)


def periods_a_year(ledger: Ledger) -> float:
    """The mean number of periods in a year, as counted in the data: trading calendars vary."""
    return len(ledger.returns) / years_covered(ledger)


def year_span(years: Sequence[int]) -> str:
    return str(years[0]) if years[0] == years[-1] else f"{years[0]}-{years[-1]}"


class Scale(NamedTuple):
    """How a mean return is reported: (12, "a year") for monthly rows, or (1, "a period")."""

    factor: float
    unit: str


def reporting_scale(ledger: Ledger) -> Scale:
    return Scale(periods_a_year(ledger), "a year") if is_dated(ledger) else Scale(1, "a period")


def gain_format(ledger: Ledger) -> str:
    """A gain a period is smaller than a gain a year, and so needs another digit."""
    return ".2%" if is_dated(ledger) else ".3%"


def in_points(ledger: Ledger, gain: float) -> str:
    """A gain as a number of percentage points."""
    return f"{gain:z{gain_format(ledger)}}".removesuffix("%")


def years_covered(ledger: Ledger) -> float:
    """The run's length in years. NaN if it is undated, or is one period of irregular data."""
    if not is_dated(ledger):
        return NAN
    if not partial_years(ledger):
        return len(ledger.metadata.whole_years)
    years = _years_of_rows(ledger.returns.index, ledger.metadata.data.frequency)
    return years + ledger.metadata.opening_hole_days / DAYS_PER_YEAR


def holes_before(ledger: Ledger) -> np.ndarray:
    """For each period, the days of a long hole that its return spans, or 0."""
    if not is_dated(ledger):
        return np.zeros(len(ledger.returns), dtype=int)
    days = hole_days(ledger.returns.index.to_numpy())
    days[0] = ledger.metadata.opening_hole_days
    return days


def _years_of_rows(dates: pd.DatetimeIndex, frequency: str | None) -> float:
    """The years from the start of the first row's usual period to the end of the last row."""
    if frequency == "daily":
        return _years_of_days(dates)
    if frequency in _CALENDAR_PERIODS:
        code, a_year = _CALENDAR_PERIODS[frequency]
        first, last = dates[[0, -1]].to_period(code)
        return float(max((last - first).n + 1, len(dates)) / a_year)
    if len(dates) < 2:
        return NAN
    days = (dates[-1] - dates[0]).days
    usual = (days - hole_days(dates.to_numpy()).sum()) / (len(dates) - 1)
    return float((days + usual) / DAYS_PER_YEAR)


def _years_of_days(dates: pd.DatetimeIndex) -> float:
    """Daily dates' length in years, counted in weekdays and any weekend days that trade."""
    working = np.isin(range(7), [*range(5), *dates.day_of_week.unique()])
    first, last = dates[[0, -1]].to_numpy().astype("datetime64[D]")
    days = np.busday_count(first, last, weekmask=working) + 1
    return float(days / working.sum() * 7 / DAYS_PER_YEAR)


def ruin_dates(ledger: Ledger) -> dict[str, When]:
    """The period of the total loss, for the benchmark and each strategy that had one."""
    returns = ledger.returns
    lost = returns.to_numpy() <= TOTAL_LOSS
    return {
        returns.columns[k]: returns.index[lost[:, k].argmax()]
        for k in np.flatnonzero(lost.any(axis=0))
        if returns.columns[k] != "risk_free"
    }


def survivors(ledger: Ledger) -> list[str]:
    """The strategies that were never ruined."""
    ruined = ruin_dates(ledger)
    return [name for name in ledger.gross if name not in ruined]


def returns_until_ruin(ledger: Ledger) -> pd.DataFrame:
    """The net returns, with NaN after a series' ruin."""
    returns = ledger.returns.copy()
    for name, date in ruin_dates(ledger).items():
        returns[name] = returns[name].where(returns.index < date)
        returns.at[date, name] = -1.0
    return returns


def rows_until_ruin(ledger: Ledger, table: pd.DataFrame) -> pd.DataFrame:
    """A table by `date` and `strategy`, without the rows after a strategy's or a tranche's ruin."""
    for name, date in ruin_dates(ledger).items():
        table = table[(table["strategy"] != name) | (table["date"] <= date)]
    if "tranche" in table and len(tranches := ledger.tranche_returns):
        keys = ["date", "strategy", "tranche"]
        ruined = pd.MultiIndex.from_frame(tranches.loc[tranches["share"] == 0, keys])
        table = table[~pd.MultiIndex.from_frame(table[keys]).isin(ruined)]
    return table


def without_the_ruined(ledger: Ledger, frame: pd.DataFrame) -> pd.DataFrame:
    """A copy with ruined series' columns all NaN: a mean would treat ruin as just one bad year."""
    frame = frame.copy()
    frame[[name for name in ruin_dates(ledger) if name in frame]] = NAN
    return frame
