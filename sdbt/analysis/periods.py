"""How long a run is: the one place that turns periods into years."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdbt.analysis.measures import NAN
from sdbt.walkforward.ledger import Ledger

_DAYS_A_YEAR = 365.25
_CALENDAR_PERIODS = {
    "weekly": ("W", _DAYS_A_YEAR / 7),
    "monthly": ("M", 12),
    "quarterly": ("Q", 4),
    "annual": ("Y", 1),
}


@dataclass(frozen=True)
class Span:
    """The first and last of some periods, and how many there are."""

    first: pd.Timestamp
    last: pd.Timestamp
    periods: int

    @classmethod
    def of(cls, dates: pd.Index) -> "Span":
        return cls(dates[0], dates[-1], len(dates))

    def __str__(self) -> str:
        return f"{self.first.date()} to {self.last.date()}"


def in_whole_years(ledger: Ledger, frame: pd.DataFrame) -> pd.DataFrame:
    return frame[frame.index.year.isin(ledger.manifest["whole_years"])]


def partial_years(ledger: Ledger) -> list[int]:
    whole = ledger.manifest["whole_years"]
    return [year for year in ledger.returns.index.year.unique() if year not in whole]


def periods_a_year(ledger: Ledger) -> float:
    """Counted, not assumed: exchanges opened on Saturdays until 1952, and some never close."""
    return len(ledger.returns) / years_covered(ledger)


def years_covered(ledger: Ledger) -> float:
    """NaN only for a single period of data that follows no calendar."""
    if not partial_years(ledger):
        return len(ledger.manifest["whole_years"])
    dates, frequency = ledger.returns.index, ledger.manifest["data"]["frequency"]
    if frequency == "daily":
        return _years_of_days(dates)
    if frequency in _CALENDAR_PERIODS:
        code, a_year = _CALENDAR_PERIODS[frequency]
        first, last = dates[[0, -1]].to_period(code)
        return float(max((last - first).n + 1, len(dates)) / a_year)
    if len(dates) < 2:
        return NAN
    mean_days = (dates[-1] - dates[0]).days / (len(dates) - 1)
    return float(len(dates) * mean_days / _DAYS_A_YEAR)


def _years_of_days(dates: pd.DatetimeIndex) -> float:
    """In working days, so that Monday to Friday is a whole week unless the weekend trades too."""
    working = np.isin(range(7), [*range(5), *dates.day_of_week.unique()])
    first, last = dates[[0, -1]].to_numpy().astype("datetime64[D]")
    days = np.busday_count(first, last, weekmask=working) + 1
    return float(days / working.sum() * 7 / _DAYS_A_YEAR)
