"""Axis scales for figures: a range and its labelled ticks, for numbers, wealth, rows or dates."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import numpy.typing as npt
import pandas as pd
from matplotlib.ticker import MaxNLocator

from sdbt.arrays import FloatArray

_MONTHS_BETWEEN_TICKS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 2400, 6000)


@dataclass(frozen=True)
class Scale:
    """The values at an axis's left and right, or bottom and top, and its ticks' labels."""

    low: float
    high: float
    ticks: Mapping[float, str] = field(default_factory=dict)
    log: bool = False

    def unlabelled(self) -> "Scale":
        return replace(self, ticks=dict.fromkeys(self.ticks, ""))


def percent(value: float) -> str:
    return f"{100 * value:z,.6g}%"


def linear_scale(
    values: npt.ArrayLike,
    ticks: int,
    format_tick: Callable[[float], str] = percent,
    from_zero: bool = True,
) -> Scale:
    """A scale that covers the finite values, with about `ticks` round ticks."""
    low, high = _range(np.append(values, 0) if from_zero else np.asarray(values))
    margin = 0.04 * (high - low) if high - low > 1e-14 else 0.01
    low, high = low - margin, high + margin
    return Scale(low, high, {tick: format_tick(tick) for tick in _round_values(low, high, ticks)})


def wealth_scale(values: npt.ArrayLike, ticks: int) -> Scale:
    """A logarithmic scale that covers 1 and the positive values."""
    values = np.asarray(values)
    low, high = _range(np.append(values[values > 0], 1))
    margin = max((high / low) ** 0.04, 1.001)
    low, high = low / margin, high * margin
    marks = _log_ticks(low, high, ticks) if high / low > 4 else _round_values(low, high, ticks)
    return Scale(low, high, {mark: f"{mark:,.7g}" for mark in marks}, log=True)


def _log_ticks(low: float, high: float, ticks: int) -> list[float]:
    """The finest that fits of 1, 2, 5, 10, 20...; 1, 3, 10, 30...; and every kth power of ten."""
    exponents = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    choices = [np.outer(10.0**exponents, steps).ravel() for steps in ((1, 2, 5), (1, 3))]
    choices += [10.0 ** exponents[exponents % k == 0] for k in range(1, len(exponents) + 1)]
    within = ([mark for mark in choice if low <= mark <= high] for choice in choices)
    return next(choice for choice in within if len(choice) <= ticks + 1)


def row_scale(rows: int) -> Scale:
    """A vertical scale that runs from the top down, with row k centred on k."""
    return Scale(rows - 0.5, -0.5)


def positions(periods: pd.Index) -> FloatArray:
    """Where periods lie on a time scale: days since 1970, or an undated run's row numbers."""
    if isinstance(periods, pd.DatetimeIndex):
        return periods.to_numpy().astype("datetime64[D]").astype(float)
    return periods.to_numpy(dtype=float)


def time_scale(periods: pd.Index, ticks: int) -> Scale:
    first, last = positions(periods[[0, -1]])
    last = max(last, first + 1)
    if not isinstance(periods, pd.DatetimeIndex):
        rows = _round_values(first, last, ticks - 1)
        return Scale(first, last, {row: f"row {row:.0f}" for row in rows if row % 1 == 0})
    dates, spec = _round_dates(periods[0], periods[-1], ticks)
    return Scale(first, last, dict(zip(positions(dates), dates.strftime(spec), strict=True)))


def _round_dates(first: pd.Timestamp, last: pd.Timestamp, most: int) -> tuple[pd.Index, str]:
    """Evenly spaced starts of months, or a short span's two ends, and their format."""
    months = np.arange(np.datetime64(first, "M"), np.datetime64(last, "M") + np.timedelta64(1, "M"))
    starts = pd.DatetimeIndex(months[months >= np.datetime64(first, "D")])
    if len(starts) < 2:
        return pd.DatetimeIndex([first, last]).unique(), "%Y-%m-%d"
    for step in _MONTHS_BETWEEN_TICKS:
        dates = starts[(12 * starts.year + starts.month - 1) % step == 0]
        if len(dates) <= (most + 1 if step >= 12 else most):
            break
    return dates, "%Y" if step >= 12 else "%Y-%m"


def _range(values: FloatArray) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    return (float(finite.min()), float(finite.max())) if len(finite) else (0, 0)


def _round_values(low: float, high: float, ticks: int) -> list[float]:
    values = MaxNLocator(ticks + 1, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [value for value in values if low <= value <= high]
