"""Python keywords made from the declarations of settings, and the config that a call adds up to.

A public function such as `sdbt.solve` takes a config's keys as keywords. `signature_of` gives it
those, and `configured` lays them over a config. Where a key would name a file, Python may pass a
DataFrame: that is kept in `Config.frames`, and the returns themselves under the key "path".
"""

import datetime
import inspect
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from sdbt import spelling
from sdbt.api.bare import from_arrays, is_array, needs_dates, require_fit_for_arrays
from sdbt.config.config import Config, override
from sdbt.config.convert import as_builtins
from sdbt.config.named_file import IN_PYTHON, File, with_path
from sdbt.config.schema import DECLARED, FILE_KEYS, TABLE_OF, DataSettings
from sdbt.data.calendar import parse_day
from sdbt.data.origin import origin_of
from sdbt.errors import InputError, suggest
from sdbt.market.resample import as_resample

Date = str | int | datetime.date | None
ConfigSource = str | Path | Mapping[str, Any] | None
Keywords = ParamSpec("Keywords")
Call = TypeVar("Call")
Result = TypeVar("Result")

_LONGEST_WINDOW = 12_000  # months
_log = logging.getLogger("sdbt")


@dataclass(frozen=True, kw_only=True)
class DataKeywords(DataSettings):
    """The keys of `[data]` that take more in Python: a DataFrame, a Path, or any column label."""

    path: Any = None
    factors: Any = None
    membership: Any = None
    current_members: Any = None
    aliases: Any = None
    forecasts: Any = None
    characteristics: Any = None
    benchmark_weights: Any = None
    benchmark: Any = None
    risk_free: Any = None
    probabilities: Any = None
    state: Any = None
    assets: Any = None


def signature_of(
    call_type: Callable[Keywords, Call],
) -> Callable[[Callable[[Call, dict[str, Any]], Result]], Callable[Keywords, Result]]:
    """Makes a public function whose arguments are the fields of the dataclass `call_type`.

    That class lists the function's own arguments, and inherits its settings from their
    declarations, so editors and type checkers see both. The body gets the former as an instance,
    and those of the latter that were given as a dictionary.
    """
    parameters = inspect.signature(call_type).parameters
    own = [name for name in inspect.get_annotations(call_type) if name in parameters]
    keys = [name for name in parameters if name not in own]
    settings = [parameters[key].replace(default=None) for key in keys]  # None leaves the config's
    own_signature = inspect.Signature([parameters[name] for name in own])
    others = inspect.Parameter("data", inspect.Parameter.VAR_KEYWORD)

    def decorate(body: Callable[[Call, dict[str, Any]], Result]) -> Callable[Keywords, Result]:
        @wraps(body)
        def function(*args: Any, **keywords: Any) -> Result:
            args = tuple(map(_in_pandas, args))
            keywords = {key: _in_pandas(value) for key, value in keywords.items()}
            given = {key: keywords.pop(key) for key in [*keywords] if key not in own}
            # `returns` is both the first argument and a setting.
            basis = keywords.get("returns")
            if isinstance(basis, str) and basis in ("excess", "total"):
                given["returns"] = keywords.pop("returns")
            for key in given:
                if key not in parameters:
                    advice = (
                        "It does not apply here." if key in DECLARED else suggest(key, parameters)
                    )
                    raise InputError(f'{body.__name__} has no option "{key}". {advice}')
            own_signature.bind(*args, **keywords)  # for Python's usual TypeError
            with spelling.asked_by(spelling.Keywords()):
                return body(call_type(*args, **keywords), given)

        signature = inspect.signature(body).replace(
            parameters=[*(parameters[name] for name in own), *settings, others]
        )
        vars(function)["__signature__"] = signature
        listing = "".join(f"\n{key}: {DECLARED[key].description}" for key in keys)
        function.__doc__ = f"{inspect.getdoc(body)}\n\nSettings, as in a config:\n{listing}"
        return function

    return decorate


def _in_pandas(value: Any) -> Any:
    """A table of another library, such as polars or Arrow, as pandas'. Anything else as it is."""
    is_other_table = hasattr(value, "to_pandas") and hasattr(value, "columns")
    return value.to_pandas() if is_other_table else value


def configured(
    config: Config,
    returns: Any,
    settings: dict[str, Any],
    specs: Sequence[str] = (),
    *,
    is_history: bool = False,
) -> Config:
    """`config` with a call's returns, settings and strategies laid over it.

    Unless the returns must be a history, they may be a resample: rows drawn with repeats.
    """
    if not (isinstance(returns, pd.DataFrame | None) or is_array(returns)):
        raise InputError(
            "returns must be a DataFrame of pandas or polars, a NumPy array, or None, "
            f"not {type(returns).__name__}. To read a file, pass None and path=FILE."
        )
    if not isinstance(settings.get("path"), str | PathLike | Mapping | pd.DataFrame | None):
        settings = settings | {"path": as_paths(settings["path"])}
    if returns is not None and (settings.get("path") or settings.get("dataset")):
        given = "an array" if is_array(returns) else "a DataFrame"
        raise InputError(f"both {given} and a path or dataset were given. Keep one.")
    frames, keys = {}, dict(settings)
    for key, value in settings.items():
        is_table = key in FILE_KEYS and isinstance(value, Mapping)
        if isinstance(source := value.get("file") if is_table else value, pd.DataFrame):
            frames[key] = source
            keys[key] = {**value, "file": IN_PYTHON} if is_table else IN_PYTHON
    takers = [key for key in FILE_KEYS if key != "path" and TABLE_OF[key] != "backtest"]
    if misplaced := [key for key in frames if key not in takers]:
        raise InputError(f"{misplaced[0]} cannot be a DataFrame. Only {', '.join(takers)} can.")
    if is_array(returns):
        frames["path"], keys = from_arrays(returns, keys)
    keys = _with_column_names(keys)
    if isinstance(returns, pd.DataFrame):
        frames["path"] = _as_read(returns, config.settings.data, keys)
    config = override(replace(config, frames=frames), specs, **keys)
    if is_array(returns):
        require_fit_for_arrays(config, keys)
    elif returns is not None and not is_history:
        config = _with_resample(config, returns, keys)
    return config


def _with_resample(config: Config, returns: pd.DataFrame, keys: dict[str, Any]) -> Config:
    """If the returns are a resample, each row is a scenario, and the usual window has them all."""
    data, window = config.settings.data, config.settings.backtest
    are_returns = data.values in (None, "returns", "log", "gross") and not data.transpose
    if not (resample := are_returns and as_resample(returns, data)):
        return config
    resample = replace(resample, distinct=_as_read(resample.distinct, data, keys))
    config = replace(config, frames={**config.frames, "path": resample})
    is_usual = window.window_months == DECLARED["window_months"].default
    if is_usual and not (keys.get("window_months") or window.window_periods):
        return override(config, window_months=_LONGEST_WINDOW)
    return config


def as_paths(given: Any) -> list[File]:
    """One file or several, as a list. Each is a path, or a table of `file` and its options."""
    is_many = isinstance(given, Iterable) and not isinstance(given, str | Mapping | pd.DataFrame)
    files = list(given) if is_many else [given]
    paths = [file.get("file") if isinstance(file, Mapping) else file for file in files]
    if odd := [type(path).__name__ for path in paths if not isinstance(path, str | PathLike)]:
        raise InputError(f"path takes a file's path or a list of them, not {odd[0]}.")
    if not files:
        raise InputError("the list of files to read is empty. Name at least one.")
    return [with_path(as_builtins(file), lambda p: str(Path(p).expanduser())) for file in files]


def _as_read(returns: pd.DataFrame, data: DataSettings, keys: dict[str, Any]) -> Any:
    """A panel if `returns` is as `sdbt.read` gave it. Adds the roles it remembers to `keys`."""
    if not (origin := origin_of(returns)):
        return returns
    for role, column in origin.roles.items():
        keys[role] = keys.get(role) or getattr(data, role) or column
    is_undated = isinstance(returns.index, pd.RangeIndex)
    needs_dating = is_undated and (keys.get("first_date") or data.first_date)
    if needs_dating or not origin.vouches_for(returns):
        return returns
    if origin.said_decimal:
        keys["units"] = keys.get("units") or data.units or "decimal"
    return origin.panel(returns, "the DataFrame")


def _with_column_names(keys: dict[str, Any]) -> dict[str, Any]:
    """Columns are named by text, even where the DataFrame labels them with numbers."""
    for key in ("benchmark", "risk_free", "probabilities", "state"):
        value = keys.get(key)
        is_dated = isinstance(getattr(value, "index", None), pd.DatetimeIndex)
        is_mix = key == "benchmark" and hasattr(value, "items") and not is_dated
        if value is not None and not is_mix:
            keys[key] = column_name(value, key)
    if isinstance(assets := as_builtins(keys.get("assets")), list):
        keys["assets"] = list(map(str, assets))
    return keys


def days(call: Any) -> tuple[datetime.date | None, datetime.date | None]:
    """The first day of a call's `start` and the last of its `end`: days, months or years."""
    start, end = call.start, call.end
    if is_array(call.returns) and (start is not None or end is not None):
        raise needs_dates("end" if start is None else "start")
    return (
        None if start is None else parse_day(start),
        None if end is None else parse_day(end, last=True),
    )


def numbers(values: Any) -> list[float]:
    """One number or several, as a list."""
    return np.atleast_1d(np.asarray(values, dtype=float)).tolist()


def column_name(column: Any, role: str) -> str:
    if not pd.api.types.is_scalar(column):
        raise InputError(f"{role} must be a column's name. Add the series to the DataFrame first.")
    return str(column)


def warn(notes: Sequence[str]) -> None:
    for note in notes:
        _log.warning(note)
