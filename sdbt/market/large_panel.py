"""The rows of a large Parquet file that one window needs, chosen before its returns are read."""

import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from sdbt.arrays import BoolArray, FloatArray
from sdbt.config.config import Config
from sdbt.config.schema import BacktestSettings, DataSettings
from sdbt.data.calendar import Day, add_months, coverage
from sdbt.data.names import folded
from sdbt.data.options import ReadOptions
from sdbt.data.panel import frequency_of
from sdbt.data.vendors.french import MARKET, excess_market_column, factor_columns, risk_free_column
from sdbt.data.vendors.registry import is_market_index
from sdbt.errors import InputError
from sdbt.market.market import Market
from sdbt.market.panels import columns_in_use
from sdbt.market.roles import EQUAL_WEIGHTS
from sdbt.setting import settings_of
from sdbt.spelling import option

_LARGE_FILE = 20_000_000  # bytes
_SPARE_ROWS = 30  # on each side of a window, from which its frequency and edges are judged

Series = Mapping[str, Callable[[], FloatArray]]
"""By its name, what reads each series."""


def can_skip_rows(config: Config, start: datetime.date | None) -> bool:
    """Whether the returns are one large Parquet file, read as it is, whose past nothing uses."""
    data = config.settings.data
    if "path" in config.frames or not isinstance(data.path, str) or data.state:
        return False
    if config.settings.backtest.expanding and not start:
        return False
    if config.has("benchmark_weights"):  # they drift from their own date
        return False
    if config.has("volumes") or config.has("capital"):  # liquidity looks beyond a short window
        return False
    if config.has("membership") and data.benchmark == EQUAL_WEIGHTS:  # it ends with its members
        return False
    if any(getattr(data, key) for key in settings_of(ReadOptions) if key != "units"):
        return False
    if any(spec.scenarios.implied for spec in config.strategies.values()):
        return False
    from sdbt.data.formats.parquet import is_parquet

    path = Path(data.path)
    return path.is_file() and path.stat().st_size > _LARGE_FILE and is_parquet(path)


@dataclass
class RowsAroundWindow:
    config: Config
    lengths: Sequence[BacktestSettings]  # those of every strategy's window
    start: datetime.date | None
    end: datetime.date | None
    last_date: Day | None = None  # of the window, once rows are chosen

    def choose(self, dates: np.ndarray, series: Series) -> slice | None:
        """None for all, as when a date is out of range and the error must speak of them all."""
        usable = np.flatnonzero(_has_benchmark(self.config.settings.data, series, len(dates)))
        if not len(usable):
            return None
        dates_used = dates[usable[0] : usable[-1] + 1]
        span = coverage(dates_used, frequency_of(pd.DatetimeIndex(dates)))
        last = np.datetime64(self.end) if self.end else dates_used[-1]
        if not dates_used[0] <= last <= span.last or (self.start and self.start > last.item()):
            return None
        stop = usable[0] + dates_used.searchsorted(last, "right")
        first = min(self._first_row(dates, stop, each) for each in self.lengths)
        earlier = usable[usable <= first - _SPARE_ROWS - self.config.settings.backtest.max_missing]
        if not len(earlier):
            return None
        self.last_date = dates[usable[usable < stop][-1]]
        return slice(int(earlier[-1]), min(int(stop) + _SPARE_ROWS, len(dates)))

    def _first_row(self, dates: np.ndarray, stop: int, settings: BacktestSettings) -> int:
        if self.start:
            return int(dates.searchsorted(np.datetime64(self.start)))
        if settings.window_periods:
            return stop - settings.window_periods
        return int(dates.searchsorted(add_months(dates[stop - 1], -settings.window_months)))

    def require_reached(self, market: Market) -> None:
        """A window that ended sooner would begin among the rows that were skipped."""
        if self.last_date is not None and not self.end and market.calendar[-1] < self.last_date:
            last = str(market.calendar[-1])
            raise InputError(
                f"{market.source}: the benchmark ends on {last}, before the data. "
                f"Add {option('end', last)}"
            )


def _has_benchmark(data: DataSettings, series: Series, rows: int) -> BoolArray:
    """For each row, whether it is sure to have the benchmark's return and the risk-free rate."""
    parts = _named(series, columns_in_use(replace(data, assets=None)))
    has_all = np.ones(rows, bool)
    if data.benchmark == EQUAL_WEIGHTS and EQUAL_WEIGHTS not in series:
        has_all = _some_asset_moves(data, series, rows)
    elif not _named(series, [MARKET]) and (excess := excess_market_column(series)):
        parts += filter(None, [excess, risk_free_column(series)])  # they make the market
    for name in parts:
        has_all &= ~np.isnan(series[name]())
    return has_all


def _some_asset_moves(data: DataSettings, series: Series, rows: int) -> BoolArray:
    """It stops at the assets that span the file, since a later one could change neither end."""
    others = _named(series, [MARKET, data.risk_free, data.probabilities, *factor_columns(series)])
    unlisted = [name for name in series if name not in others and not is_market_index(name)]
    moves = np.zeros(rows, bool)
    for name in _named(series, data.assets) if data.assets else unlisted:
        moves |= np.abs(series[name]()) > 0
        if moves[0] and moves[-1]:
            break
    return moves


def _named(series: Series, names: Iterable[str | None]) -> list[str]:
    wanted = {folded(name) for name in names if name}
    return [name for name in series if folded(name) in wanted]
