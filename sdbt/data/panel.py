"""The validated table of returns that everything else starts from."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdbt.data.calendar import DAYS_PER_YEAR, MONTHS_PER_PERIOD, ONE_DAY
from sdbt.data.days import as_days, first_days, last_days, table_of_days
from sdbt.data.names import find, folded
from sdbt.data.options import Frequency

# How a line of provenance starts when it names a user's own file.
FROM_PRICES, FROM_RETURNS = "Computed from the prices in", "Read from"

# Bounds on the median number of days between rows, wide enough for weekends and holidays.
_DAYS_APART: dict[Frequency, tuple[int, int]] = {
    "daily": (1, 4),
    "weekly": (5, 9),
    "monthly": (26, 35),
    "quarterly": (85, 97),
    "annual": (355, 375),
}


class LastPrice(NamedTuple):
    """The latest price of a series that was read as prices, or its first."""

    price: float
    day: str
    is_adjusted: bool
    is_stored: bool = False  # read from a panel, whose returns may end on another day


class Volumes(NamedTuple):
    """The money traded, as one file has it: on its own dates, and under its own names."""

    file: "Panel"  # its `priced` columns came with prices, and so are known to be money
    header: str = ""  # of the file's one column of figures, if it had just one

    def renamed(self, names: dict[str, str]) -> "Volumes":
        return self._replace(file=self.file.renamed(names))


@dataclass(frozen=True, eq=False)
class Panel:
    """One float column per series, with NaN where a value is missing.

    The index is sorted, unique calendar dates named "date", or a range when the data is undated.
    `factors` are the columns that never become assets. `notes` tell the user how the source was
    understood; `provenance` tells a report's reader where the figures come from.
    """

    frame: pd.DataFrame
    source: str
    factors: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    provenance: tuple[str, ...] = ()
    priced: tuple[str, ...] = ()  # the columns whose returns were computed from prices
    opening: pd.Timestamp | None = None  # the day from which the first return runs, if known
    yields: pd.DataFrame | None = None  # the annual rates behind some columns, on their own dates
    split_adjusted: tuple[str, ...] = ()  # the columns whose source is known to allow for splits
    levels: tuple[str, ...] = ()  # the columns that are no returns, and no assets unless asked for
    policy_rates: tuple[str, ...] = ()  # the yields whose quote holds until the next one
    last_prices: dict[str, LastPrice] = field(default_factory=dict)  # by column
    first_prices: dict[str, LastPrice] = field(default_factory=dict)  # never stored
    # By date, the "first" and "last" day that a row covers, where that was declared or a join
    # changed it. It may have other rows than `frame`, so read it through `covered`.
    days: pd.DataFrame | None = None
    draws: pd.DatetimeIndex | None = None  # of a resample: the dates of its rows; never stored
    volumes: tuple[Volumes, ...] = ()  # if they were asked for; a newer file's come later

    @property
    def dated(self) -> bool:
        return isinstance(self.frame.index, pd.DatetimeIndex)

    @property
    def has_own_data(self) -> bool:
        """False if every column comes from the French library."""
        return any(line.startswith((FROM_PRICES, FROM_RETURNS)) for line in self.provenance)

    @cached_property
    def frequency(self) -> Frequency | None:
        """None when the rows are undated, or follow no usual calendar."""
        return frequency_of(self.frame.index)

    @cached_property
    def covered(self) -> pd.DataFrame:
        """The "first" and "last" day whose prices enter each dated row."""
        index = self.frame.index
        last = last_days(as_days(index), self.frequency)
        if self.days is None:
            return table_of_days(index, first_days(last, self.frequency, self.opening), last)
        known = self.days.reindex(index)
        last = np.where(known["last"].isna(), last, as_days(known["last"]))
        first = np.fmin(first_days(last, self.frequency, self.opening), as_days(known["first"]))
        return table_of_days(index, first, last)

    def numbers(self, names: list[str]) -> np.ndarray:
        """These columns, by their exact names. Shape (rows, names)."""
        return self.frame[names].to_numpy()

    def column(self, name: str) -> str:
        """The column that `name` means, whatever its letter case and spaces."""
        alike = self._columns_by_fold.get(folded(name))
        return find(name, alike or list(self.frame.columns), self.source)

    @cached_property
    def _columns_by_fold(self) -> dict[str, list[str]]:
        columns: dict[str, list[str]] = {}
        for name in self.frame.columns:
            columns.setdefault(folded(name), []).append(name)
        return columns

    def renamed(self, names: dict[str, str]) -> "Panel":
        def new(columns: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(names.get(name, name) for name in columns)

        return replace(
            self,
            frame=self.frame.rename(columns=names),
            priced=new(self.priced),
            split_adjusted=new(self.split_adjusted),
            levels=new(self.levels),
            policy_rates=new(self.policy_rates),
            last_prices={names.get(name, name): x for name, x in self.last_prices.items()},
            first_prices={names.get(name, name): x for name, x in self.first_prices.items()},
            volumes=tuple(each.renamed(names) for each in self.volumes),
        )


def yearly_figures(panel: Panel) -> pd.DataFrame:
    """Each series' compound `return` and `volatility` a year, or a row if the rows are undated.

    Levels have neither. Years are counted by the calendar, over each series' own span.
    """
    frame = panel.frame
    values, present = frame.to_numpy(), frame.notna().to_numpy()
    count = present.sum(axis=0)
    years = count.astype(float)
    if panel.dated:
        ends = as_days(panel.covered["last"])
        before = np.append(as_days(panel.covered["first"])[0] - ONE_DAY, ends[:-1])
        last = len(ends) - 1 - present[::-1].argmax(axis=0)
        days = (ends[last] - before[present.argmax(axis=0)]).astype(int)
        if panel.frequency == "weekly":  # the first week has a weekend too
            days = 7 * np.maximum(np.round(days / 7), 1)
        years = days / DAYS_PER_YEAR
        if panel.frequency in MONTHS_PER_PERIOD:  # every month is a twelfth, whatever its days
            years = np.maximum(np.round(12 * years), 1) / 12
    with np.errstate(all="ignore"):  # a total loss, or an empty series
        scratch = np.where(present, values, 0)  # reused, since a wide table is slow to copy
        means = scratch.sum(axis=0) / count
        growth = np.expm1(np.log1p(scratch, out=scratch).sum(axis=0) / years)
        deviations = np.subtract(values, means, out=scratch, where=present)
        variance = np.einsum("ij,ij->j", deviations, deviations) / (count - 1)
        volatility = np.sqrt(variance * count / years)
    figures = pd.DataFrame({"return": growth, "volatility": volatility}, frame.columns)
    figures.loc[(count == 0) | frame.columns.isin(panel.levels)] = np.nan
    return figures


def frequency_of(index: pd.Index) -> Frequency | None:
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return None
    usual = np.median(days_apart(index))
    return next((name for name, (low, high) in _DAYS_APART.items() if low <= usual <= high), None)


def days_apart(dates: pd.DatetimeIndex) -> np.ndarray:
    return np.diff(as_days(dates)).astype(int)


def span(index: pd.Index) -> str:
    """For example "2020-01-02 to 2020-12-31"."""
    first, last = row_name(index[0]), row_name(index[-1])
    return first if first == last else f"{first} to {last}"


def row_name(label: pd.Timestamp | int) -> str:
    return str(label.date()) if isinstance(label, pd.Timestamp) else f"scenario {label + 1}"


def lowest_of(frame: pd.DataFrame) -> pd.Series:
    """As `frame.min()`, which copies a wide table to pass over its NaN."""
    return pd.Series(np.fmin.reduce(frame.to_numpy(float), initial=np.nan), frame.columns)


def highest_of(frame: pd.DataFrame) -> pd.Series:
    return pd.Series(np.fmax.reduce(frame.to_numpy(float), initial=np.nan), frame.columns)


def inner_gaps(frame: pd.DataFrame) -> pd.Series:
    """How many values each series misses between its first and its last."""
    present = frame.notna().to_numpy()
    length = len(frame) - present.argmax(axis=0) - present[::-1].argmax(axis=0)
    count = present.sum(axis=0)
    return pd.Series(np.where(count > 0, length - count, 0), index=frame.columns)
