"""The public Python functions. Each takes a DataFrame with one column per series.

Dates go in the index or in a `date` column. With `returns=None` the embedded sample is used.
Other keywords are the keys of a config's `[data]` table: `benchmark`, `risk_free`, `assets`,
`probabilities`, `values`, `units` and so on. Bad input raises `InputError`.
"""

import datetime
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdbt.config.config import Config
from sdbt.config.convert import as_builtins
from sdbt.config.load import load_config, override
from sdbt.config.schema import FILE_KEYS
from sdbt.config.strategies import named_strategies, parse_strategies
from sdbt.data.calendar import parse_day
from sdbt.diagnostics.comparison import Comparison
from sdbt.errors import InputError
from sdbt.jobs.backtest import Observer, require_agreement, run_backtest
from sdbt.jobs.compare import compare_pair, open_pair
from sdbt.jobs.efficiency import Efficiency, assess, open_portfolio
from sdbt.jobs.run import Run, load_run
from sdbt.jobs.solve import Solution, open_desk, solve_desk
from sdbt.jobs.trades import HoldingsSource
from sdbt.solvers.outcome import Engine
from sdbt.walkforward.prepare import prepare

__all__ = ["Comparison", "Efficiency", "Run", "Solution", "load_run"]
__all__ += ["backtest", "compare", "efficiency", "solve"]

Date = str | datetime.date | None
ConfigSource = str | Path | Mapping[str, Any] | None

_log = logging.getLogger("sdbt")


def solve(
    returns: pd.DataFrame | None = None,
    strategy: str | None = None,
    *,
    config: ConfigSource = None,
    start: Date = None,
    end: Date = None,
    max_weight: float | None = None,
    max_missing: int | None = None,
    engine: Engine | None = None,
    time_limit: float | None = None,
    holdings: HoldingsSource | str | None = None,
    trade_penalty_bps: float | None = None,
    **data: Any,
) -> Solution:
    """The best portfolio in one window, by default the last 12 months.

    `strategy` is a SPEC. Without it, the one strategy of `config` is solved, or else `ssd`.
    """
    if not isinstance(strategy, str | None):
        raise InputError('solve takes one SPEC, such as "ssd". Call it once for each strategy.')
    if trade_penalty_bps and holdings is None:
        raise InputError("trade_penalty_bps needs the portfolio to trade from. Pass holdings.")
    loaded = load_config(config)
    if strategy is None and loaded.strategies == load_config().strategies:
        strategy = "ssd"
    if strategy is None and len(loaded.strategies) > 1:
        raise InputError(f"{loaded.source} has several strategies. Name one with strategy=SPEC.")
    chosen = override(
        _with_frames(loaded, returns, data),
        [strategy] if strategy else [],
        data=_data_keys(returns, data),
        backtest={"max_missing": max_missing, "trade_penalty_bps": trade_penalty_bps},
        constraints={"max_weight": max_weight},
        solver={"engine": engine, "time_limit": time_limit},
    )
    source = Path(holdings) if isinstance(holdings, str) else holdings
    desk = open_desk(chosen, *_days(start, end), source)
    _warn(desk.notes)
    return solve_desk(desk)[0]


def backtest(
    returns: pd.DataFrame | None = None,
    strategies: str | Sequence[str] | Mapping[str, Any] = (),
    *,
    config: ConfigSource = None,
    out: str | Path | None = None,
    start: Date = None,
    end: Date = None,
    max_weight: float | None = None,
    max_missing: int | None = None,
    engine: Engine | None = None,
    time_limit: float | None = None,
    cross_check: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    **data: Any,
) -> Run:
    """Walk strategies forward. `config` is a TOML file or a mapping; `out` stores the run.

    `strategies` are SPECs, or map names to SPECs, functions and estimators.
    """
    if cross_check < 0 or (jobs is not None and jobs < 1):
        raise InputError("jobs must be 1 or more (None for all cores), and cross_check 0 or more.")
    chosen = override(
        _with_strategies(_with_frames(load_config(config), returns, data), strategies),
        data=_data_keys(returns, data),
        backtest=dict(zip(("start", "end"), _days(start, end), strict=True))
        | {"max_missing": max_missing},
        constraints={"max_weight": max_weight},
        solver={"engine": engine, "time_limit": time_limit},
    )
    prepared = prepare(chosen)
    _warn(prepared.notes)
    folder = None if out is None else Path(out)
    run = run_backtest(prepared, folder, _Logged(), jobs, scheduler, cross_check)
    require_agreement(run)
    return run


def compare(
    returns: pd.DataFrame | None,
    column: str,
    *,
    powers: float | Sequence[float] = (1, 2),
    start: Date = None,
    end: Date = None,
    **data: Any,
) -> Comparison:
    """Whether `column` dominates the benchmark. The columns may hold any outcomes."""
    settings = override(load_config(), data=_data_keys(returns, data)).settings
    window = open_pair(settings, _name(column, "column"), *_days(start, end), returns)
    _warn(window.notes)
    return compare_pair(window, _numbers(powers))


def efficiency(
    returns: pd.DataFrame | None,
    portfolio: str | Mapping[str, float],
    *,
    order: int = 2,
    delta: float | Sequence[float] = (),
    stability: bool = False,
    scenario: str | int | datetime.date | None = None,
    start: Date = None,
    end: Date = None,
    time_limit: float | None = None,
    **data: Any,
) -> Efficiency:
    """Whether any portfolio of the assets dominates `portfolio`, a mapping of weights."""
    settings = override(
        load_config(), data=_data_keys(returns, data), solver={"time_limit": time_limit}
    ).settings
    mix = as_builtins(portfolio)
    if not isinstance(mix, str | dict) or not mix:
        raise InputError('portfolio must map names to weights, as in {"A": 0.6, "B": 0.4}.')
    window, weights = open_portfolio(settings, mix, *_days(start, end), returns)
    _warn(window.notes)
    deltas = _numbers(delta)
    if isinstance(scenario, datetime.date):
        scenario = str(parse_day(scenario))
    return assess(window, weights, settings.solver.time_limit, order, deltas, stability, scenario)


def _with_strategies(config: Config, strategies: Any) -> Config:
    if isinstance(strategies, Mapping):
        plans, code = named_strategies(strategies), {str(k): v for k, v in strategies.items()}
        return replace(config, strategies=plans or config.strategies, code=code)
    specs = strategies if isinstance(strategies, Iterable) else [strategies]
    specs = [specs] if isinstance(specs, str) else list(specs)
    if not all(isinstance(spec, str | Mapping) for spec in specs):
        raise InputError('a function or an estimator needs a name: strategies={"mine": function}.')
    return replace(config, strategies=parse_strategies(specs, config.source) or config.strategies)


def _with_frames(config: Config, returns: Any, keywords: dict[str, Any]) -> Config:
    frames = {key: value for key, value in keywords.items() if isinstance(value, pd.DataFrame)}
    takers = [key for key in FILE_KEYS["data"] if key != "path"]
    if misplaced := [key for key in frames if key not in takers]:
        raise InputError(f"{misplaced[0]} cannot be a DataFrame. Only {', '.join(takers)} can.")
    return replace(config, frames=frames if returns is None else frames | {"path": returns})


def _data_keys(returns: Any, data: dict[str, Any]) -> dict[str, Any]:
    """The `[data]` keywords, with columns named by text even where the frame has numbers."""
    if not isinstance(returns, pd.DataFrame | None):
        raise InputError(
            f"returns must be a DataFrame or None, not {type(returns).__name__}. "
            "To read a file, pass None and path=FILE."
        )
    if returns is not None and (data.get("path") or data.get("dataset")):
        raise InputError("both a DataFrame and a path or dataset were given. Keep one.")
    keys = {key: value for key, value in data.items() if not isinstance(value, pd.DataFrame)}
    for key in ("benchmark", "risk_free", "probabilities", "state"):
        value = data.get(key)
        is_mix = hasattr(value, "items") and not isinstance(
            getattr(value, "index", 0), pd.DatetimeIndex
        )
        if value is not None and not (key == "benchmark" and is_mix):
            keys[key] = _name(value, key)
    if isinstance(assets := as_builtins(data.get("assets")), list):
        keys["assets"] = list(map(str, assets))
    return keys


def _name(column: Any, role: str) -> str:
    if not pd.api.types.is_scalar(column):
        raise InputError(f"{role} must be a column's name. Add the series to the DataFrame first.")
    return str(column)


def _numbers(values: Any) -> list[float]:
    return np.atleast_1d(np.asarray(values, dtype=float)).tolist()


class _Logged(Observer):
    def notice(self, message: str) -> None:
        _warn([message])


def _warn(notes: Sequence[str]) -> None:
    for note in notes:
        _log.warning(note)


def _days(start: Date, end: Date) -> tuple[datetime.date | None, datetime.date | None]:
    return (
        None if start is None else parse_day(start),
        None if end is None else parse_day(end, last=True),
    )
