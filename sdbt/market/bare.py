"""Bare arrays as a panel. They are scenarios as given, so nothing about them is guessed."""

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray
from sdbt.data.panel import Panel
from sdbt.errors import InputError
from sdbt.kinds import built_in

if TYPE_CHECKING:  # it imports every strategy, which reading a file does not need
    from sdbt.config.config import Config


def key_needing_dates(config: "Config") -> str | None:
    """The first of the config's settings that undated rows cannot serve."""
    yearly = (key for key, limit in built_in("limit").items() if limit.is_yearly)
    keys = ("half_life_months", *yearly, "short_fee_bps", "borrow_spread_bps", "membership")
    return next(filter(config.has, keys), None)


class BarePanel(Panel):
    """A panel that is used as it stands, and never goes through the reader."""

    def numbers(self, names: list[str]) -> np.ndarray:
        # Selecting with pandas would take a third as long as a small solve.
        return self.frame.to_numpy()[:, [self.frame.columns.get_loc(name) for name in names]]


def bare_panel(
    assets: Any, series: Mapping[str, Any], source: str, dates: pd.DatetimeIndex | None = None
) -> BarePanel:
    """The columns of `assets` under their numbers from 0, then each of `series` under its key.

    An asset's return may be NaN, for missing. `source` names the assets in messages.
    """
    table = _numbers(assets, source)
    if table.ndim not in (1, 2) or not table.size:
        raise InputError(
            f"{source} must have a row for each scenario and a column for each asset, "
            f"and has the shape {table.shape}."
        )
    table = table.reshape(len(table), -1)
    if np.isinf(table).any():
        row, column = np.argwhere(np.isinf(table))[0]
        raise InputError(f"{source} is infinite at [{row}, {column}]. Correct it, or drop the row.")
    if np.isnan(table).all(axis=1).any():
        raise InputError(f"{source} has a row without any return. Drop it.")
    others = [_series(values, name, len(table), source) for name, values in series.items()]
    names = _names(table.shape[1], *series)
    frame = pd.DataFrame(np.column_stack([table, *others]), dates, names, copy=False)
    return BarePanel(frame, source)


@lru_cache(maxsize=16)  # a simulation asks for the same ones again and again
def _names(assets: int, *others: str) -> pd.Index:
    return pd.Index([*map(str, range(assets)), *others], dtype=object)


def _series(given: Any, name: str, rows: int, source: str) -> FloatArray:
    values = _numbers(given, name)
    if values.shape not in ((rows,), (rows, 1)):
        raise InputError(
            f"{name} must be one series, with a number for each of the {rows:,} rows of {source}, "
            f"and has the shape {values.shape}."
        )
    if not (finite := np.isfinite(values.ravel())).all():
        raise InputError(
            f"{name} has no number in row {finite.argmin() + 1}. "
            f"Drop that row of {source} and {name}."
        )
    return values.ravel()


def _numbers(given: Any, name: str) -> FloatArray:
    try:
        values = np.asarray(given)
        if values.dtype.kind in "fiuO":
            values = values.astype(float, copy=False)
            return np.where(given.mask, np.nan, values) if np.ma.isMaskedArray(given) else values
        fault = f"its type is {values.dtype}"
    except (TypeError, ValueError) as error:
        fault = str(error).rstrip(".")
    raise InputError(f"{name} must hold real numbers only: {fault}.")
