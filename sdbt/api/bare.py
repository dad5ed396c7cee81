"""Calls on bare NumPy arrays, such as `sdbt.solve(X, benchmark=y)`: keywords in, and weights out.

An array has a row for each scenario, and no dates or names. Its columns are named "0", "1" and so
on, and a series that is passed as a keyword becomes one more column, named after that keyword.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from sdbt.config.config import Config
from sdbt.data.options import ReadOptions
from sdbt.errors import InputError
from sdbt.market.bare import BarePanel, bare_panel, key_needing_dates
from sdbt.setting import settings_of

_ROLES = ("benchmark", "risk_free", "probabilities", "state")
_OF_READING = tuple(settings_of(ReadOptions))


def is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim > 0


def from_arrays(returns: Any, keys: dict[str, Any]) -> tuple[BarePanel, dict[str, Any]]:
    """The panel of the arrays, and the keywords with a column's name in place of each array."""
    series = {role: keys[role] for role in _ROLES if _is_series(keys.get(role))}
    return bare_panel(returns, series, "the array"), keys | {role: role for role in series}


def require_fit_for_arrays(config: Config, keys: dict[str, Any]) -> None:
    """Refuses what would have no effect on arrays. `keys` are the call's own keywords."""
    if given := [key for key in _OF_READING if config.has(key)]:
        raise InputError(
            f"arrays are scenarios as given, so {given[0]} does not apply. Remove it, or pass a "
            "DataFrame."
        )
    if dated_by := key_needing_dates(config):
        raise needs_dates(dated_by)
    # These have defaults, so only the call and its strategies tell that they were asked for.
    for asked in (keys, *(vars(spec.overrides) for spec in config.strategies.values())):
        for key in ("window_months", "rebalance_months", "half_life_months"):
            if asked.get(key):
                raise needs_dates(key)


def needs_dates(key: str) -> InputError:
    return InputError(f"{key} needs dates, and arrays have none. Remove it, or pass a DataFrame.")


def by_column(result: Any, field: str, returns: Any) -> Any:
    """`result` with the weights in `field` for every column of an array, in order, zeros too."""
    weights = getattr(result, field)
    if weights is None or not is_array(returns):
        return result
    columns = map(str, range(_width(returns)))
    return replace(result, **{field: dict.fromkeys(columns, 0.0) | weights})


def by_number(returns: Any, portfolio: Any) -> Any:
    """A list of weights for the columns of an array as a mapping. Anything else as it is."""
    if not (is_array(returns) and isinstance(portfolio, np.ndarray | list | tuple)):
        return portfolio
    if np.shape(portfolio) != (_width(returns),):
        raise InputError(
            f"portfolio must have a weight for each of the array's {_width(returns):,} columns, "
            f"and has the shape {np.shape(portfolio)}."
        )
    return dict(enumerate(portfolio))


def one_column(returns: Any, column: Any) -> Any:
    """The column that `compare` tests. An array of one series has no other."""
    if is_array(returns) and _is_series(column):
        raise InputError("column is a column's number. For two series: compare(x, benchmark=y).")
    if column is not None:
        return column
    if is_array(returns) and _width(returns) == 1:
        return 0
    raise InputError("compare needs the column to test. Name it with column.")


def _is_series(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _width(returns: np.ndarray) -> int:
    return returns.shape[1] if returns.ndim > 1 else 1
