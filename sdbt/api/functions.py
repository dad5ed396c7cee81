"""The public functions. Each has a class of its arguments, which inherits its settings.

`signature_of` makes a function take that class's fields. Its body gets its own arguments as `call`,
and the settings that were given, which are a config's keys, as a dictionary.
"""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal, get_args

import pandas as pd

from sdbt.api.arguments import (
    ConfigSource,
    DataKeywords,
    Date,
    as_paths,
    column_name,
    configured,
    days,
    numbers,
    signature_of,
    warn,
)
from sdbt.api.bare import by_column, by_number, is_array, one_column
from sdbt.arrays import FloatArray
from sdbt.config import schema
from sdbt.config.config import Config, load_config
from sdbt.config.convert import as_builtins, convert
from sdbt.config.named_file import File, named_files
from sdbt.config.specs import named_strategies, parse_strategies, require_instance
from sdbt.data.calendar import parse_day
from sdbt.data.options import Join, Purpose, ReadOptions
from sdbt.data.origin import with_origin
from sdbt.data.sample import load_sample
from sdbt.data.vendors.french import RISK_FREE
from sdbt.diagnostics.comparison import Comparison
from sdbt.errors import InputError
from sdbt.extend import Criterion
from sdbt.jobs.backtest import Observer, require_agreement, run_backtest
from sdbt.jobs.diagnostics import (
    compare_pair,
    frontier_points,
    frontier_table,
    open_pair,
)
from sdbt.jobs.efficiency import Efficiency, assess, open_portfolio
from sdbt.jobs.run import Run
from sdbt.jobs.solve import Solution, order_notices, prepare_solve, solve_window
from sdbt.kinds import Part
from sdbt.market.panels import read_files
from sdbt.market.single_window import open_window
from sdbt.trading.holdings import HoldingsRequest, HoldingsSource, setting_that_needs_holdings
from sdbt.walkforward.prepare import prepare

Returns = Any  # a DataFrame, an array of scenarios by asset, or None for the embedded sample
Plugins = str | Path | Sequence[str | Path] | None  # Python files, or names of modules


@dataclass(frozen=True)
class _ReadCall(ReadOptions):
    path: File | PathLike[str] | Iterable[File | PathLike[str]] | None = None
    _: KW_ONLY
    join: Join = "shared"
    risk_free: str | None = None
    probabilities: str | None = None
    state: str | None = None


@signature_of(_ReadCall)
def read(call: _ReadCall, options: dict[str, Any]) -> pd.DataFrame:
    """A file, or several joined by date, as returns in decimals. By default the embedded sample.

    The columns named as `risk_free`, `probabilities` and `state` keep those roles.
    """
    if call.join not in get_args(Join):
        raise InputError(f'join is "shared" or "all", not "{call.join}".')
    named = {role: getattr(call, role) for role in ("risk_free", "probabilities", "state")}
    roles = {role: name for role, name in named.items() if name is not None}
    data = convert(as_builtins(options | roles), schema.DataSettings, "the options")
    if call.path is None:
        if options or roles:
            raise InputError("the embedded sample takes no options. Name a file, or drop them.")
        return with_origin(load_sample(), {"risk_free": RISK_FREE})
    purpose = Purpose("returns", (*filter(None, (data.probabilities, data.state)),), data.risk_free)
    panel = read_files(
        named_files(as_paths(call.path), "path"), replace(data, join=call.join), purpose
    )
    warn(panel.notes)
    columns = {role: panel.column(name) for role, name in roles.items() if name}
    return with_origin(panel, columns, said_decimal=data.units == "decimal")


@dataclass(frozen=True)
class _BacktestCall(DataKeywords, schema.BacktestKeys):
    returns: Returns = None
    strategies: str | Criterion | Sequence[str | Criterion] | Mapping[str, Any] = ()
    _: KW_ONLY
    config: ConfigSource = None
    plugins: Plugins = None
    out: str | Path | None = None
    start: Date = None  # type: ignore[assignment]
    end: Date = None  # type: ignore[assignment]
    cross_check: int | Literal["all"] = 0
    robustness: bool = False
    jobs: int | None = None
    scheduler: str | None = None


@signature_of(_BacktestCall)
def backtest(call: _BacktestCall, settings: dict[str, Any]) -> Run:
    """Walk strategies forward. `config` is a TOML file or a mapping; `out` stores the run.

    `strategies` are SPECs and criteria, or map names to those, to functions and to estimators.
    """
    if is_array(call.returns):
        raise InputError("backtest needs a history, and arrays are scenarios. Pass a DataFrame.")
    checks = call.cross_check
    if call.jobs is not None and call.jobs < 1:
        raise InputError("jobs must be 1 or more, or None for all cores.")
    if checks != "all" and (isinstance(checks, str) or checks < 0):
        raise InputError('cross_check must be a number of windows, or "all".')
    config = _with_strategies(load_config(call.config, call.plugins), call.strategies)
    settings = settings | {"start": call.start, "end": call.end}
    config = configured(config, call.returns, settings, is_history=True)
    prepared = prepare(replace(config, with_robustness=True) if call.robustness else config)
    warn(prepared.notes)
    folder = None if call.out is None else Path(call.out)
    run = run_backtest(prepared, folder, _LoggingObserver(), call.jobs, call.scheduler, checks)
    require_agreement(run)
    return run if folder is None else replace(run, _folder=folder.absolute())


def _with_strategies(config: Config, strategies: Any) -> Config:
    if isinstance(strategies, Mapping):
        named, code = named_strategies(strategies), {str(k): v for k, v in strategies.items()}
        return replace(config, strategies=named or config.strategies, code=code)
    specs = strategies if isinstance(strategies, Iterable) else [strategies]
    specs = [specs] if isinstance(specs, str) else list(specs)
    for spec in specs:
        require_instance(spec)
    if not all(isinstance(spec, str | Mapping | Part) for spec in specs):
        raise InputError('a function or an estimator needs a name: strategies={"mine": function}.')
    return replace(config, strategies=parse_strategies(specs, config.source) or config.strategies)


class _LoggingObserver(Observer):
    def notice(self, message: str) -> None:
        warn([message])


@dataclass(frozen=True)
class _SolveCall(DataKeywords, schema.SolveKeys):
    returns: Returns = None
    strategy: str | Criterion | None = None
    _: KW_ONLY
    config: ConfigSource = None
    plugins: Plugins = None
    start: Date = None
    end: Date = None
    holdings: HoldingsSource | str | None = None
    holdings_columns: dict[str, str] | str | None = None
    holdings_options: dict[str, Any] | None = None
    cash: list[str] | str | None = None
    leave: list[str] | str | None = None
    lot_size: float | None = None
    min_trade: float | None = None
    price_scale: float | None = None
    flow: float | None = None
    export: str | Path | None = None
    explain: bool = False
    report: str | Path | None = None


@signature_of(_SolveCall)
def solve(call: _SolveCall, settings: dict[str, Any]) -> Solution:
    """The best portfolio in one window, by default the last 12 months, or all rows of an array.

    `strategy` is a SPEC or a Criterion. Without it, that of `config` is solved, or else `ssd`.
    `cash` names holdings that are cash, and `leave` those to set aside and not trade.
    `flow` is money paid into the `holdings`, or if negative out of them.
    `export` is a file for the whole programme, ending in .lp, .mps or .nl.
    With `explain`, the solution has an `explanation`, at the cost of one more solve.
    `report` is a .md, .html, .tex or .xlsx file for the proposal, on one page. It explains too.
    """
    reading = ("holdings_columns", "holdings_options", "cash", "leave")
    order_terms = {
        key: getattr(call, key) for key in ("lot_size", "min_trade", "price_scale", "flow")
    }
    given = {key: getattr(call, key) for key in reading} | order_terms
    if call.holdings is None and (key := setting_that_needs_holdings(settings | given)):
        raise InputError(f"{key} needs the portfolio to trade from. Pass holdings.")
    report = None if call.report is None else Path(call.report).expanduser()
    if report:
        from sdbt.jobs.proposal import write_proposal  # matplotlib is slow to import
        from sdbt.report.write import require_writable

        require_writable(report)
    config = configured(_config_to_solve(call), call.returns, settings)
    source = Path(call.holdings) if isinstance(call.holdings, str) else call.holdings
    cash, leave = (
        [names] if isinstance(names, str) else list(map(str, names or ()))
        for names in (call.cash, call.leave)
    )
    holdings = None
    if source is not None:
        options = call.holdings_options or {}
        holdings = HoldingsRequest(
            source, call.holdings_columns, cash, leave, options=options, **order_terms
        )
    inputs = prepare_solve(config, *days(call), holdings)
    warn(inputs.notes)
    if call.export is not None:
        from sdbt.jobs.export import export_programme  # Pyomo is slow to import

        export_programme(inputs, Path(call.export))
    solutions = solve_window(inputs, explain=call.explain or bool(report))
    warn(order_notices(inputs, solutions))
    if report:
        write_proposal(inputs, solutions, report)
    return by_column(solutions[0], "weights", call.returns)


def _config_to_solve(call: _SolveCall) -> Config:
    """The call's config, with the one strategy to solve."""
    strategy = call.strategy
    require_instance(strategy)
    if not isinstance(strategy, str | Part | None):
        raise InputError(
            'solve takes one SPEC, such as "ssd", or one Criterion. Call it once for each strategy.'
        )
    if call.config is None:  # reading the default study's strategies takes longer than a solve
        return load_config({"strategy": [strategy or "ssd"]}, call.plugins)
    config = load_config(call.config, call.plugins)
    if strategy is None and config.strategies == load_config().strategies:  # it names none
        strategy = "ssd"
    if strategy:
        return replace(config, strategies=parse_strategies([strategy], config.source))
    if len(config.strategies) > 1:
        raise InputError(f"{config.source} has several strategies. Name one with strategy=SPEC.")
    return config


@dataclass(frozen=True)
class _FrontierCall(DataKeywords, schema.FrontierKeys):
    returns: Returns = None
    _: KW_ONLY
    epsilons: float | Sequence[float] = ()
    config: ConfigSource = None
    start: Date = None
    end: Date = None


@signature_of(_FrontierCall)
def frontier(call: _FrontierCall, settings: dict[str, Any]) -> pd.DataFrame:
    """The dominance frontiers of one window, by default the last 12 months: a row a point."""
    config = configured(load_config(call.config), call.returns, settings)
    window = open_window(config, *days(call))
    warn(window.notes)
    with config.settings.solver.in_use():
        return frontier_table(
            frontier_points(window, config.settings.solver, numbers(call.epsilons))
        )


@dataclass(frozen=True)
class _CompareCall(DataKeywords, schema.CompareKeys):
    returns: Returns = field()
    column: str | int | None = None
    _: KW_ONLY
    powers: float | Sequence[float] = (1, 2)
    test: bool = False
    seed: int = 0
    start: Date = None
    end: Date = None


@signature_of(_CompareCall)
def compare(call: _CompareCall, settings: dict[str, Any]) -> Comparison:
    """Whether `column` dominates the benchmark. The columns may hold any outcomes.

    An array of one series needs no `column`.

    With `test`, also whether that could be chance, by a bootstrap that `seed` fixes.
    """
    column = column_name(one_column(call.returns, call.column), "column")
    config = configured(load_config(), call.returns, settings)
    dates = days(call)
    window = open_pair(config.settings, column, *dates, config.frames.get("path"))
    warn(window.notes)
    with config.settings.solver.in_use():
        return compare_pair(window, numbers(call.powers), test=call.test, seed=call.seed)


@dataclass(frozen=True)
class _EfficiencyCall(DataKeywords, schema.EfficiencyKeys):
    returns: Returns = field()
    portfolio: str | Mapping[Any, float] | Sequence[float] | FloatArray
    _: KW_ONLY
    order: int = 2
    delta: float | Sequence[float] = ()
    stability: bool = False
    scenario: str | int | datetime.date | None = None
    test: bool = False
    seed: int | None = None
    config: ConfigSource = None
    start: Date = None
    end: Date = None


@signature_of(_EfficiencyCall)
def efficiency(call: _EfficiencyCall, settings: dict[str, Any]) -> Efficiency:
    """Whether any portfolio of the assets dominates `portfolio`, weights by name or by column.

    Rivals keep to the mandate of `config` and the keywords. With `test`, also whether the
    portfolio is inefficient beyond chance, by a bootstrap that `seed` fixes.
    """
    mix = as_builtins(by_number(call.returns, call.portfolio))
    if not isinstance(mix, str | dict) or not mix:
        raise InputError('portfolio must map names to weights, as in {"A": 0.6, "B": 0.4}.')
    config = configured(load_config(call.config), call.returns, settings, ["ssd"])
    given = open_portfolio(config, mix, *days(call))
    warn(given.window.notes)
    scenario = call.scenario
    if isinstance(scenario, datetime.date):
        scenario = str(parse_day(scenario))
    deltas = numbers(call.delta)
    with config.settings.solver.in_use():
        found = assess(given, call.order, deltas, call.stability, scenario, call.test, call.seed)
    return by_column(found, "dominating", call.returns)
