"""Describing a new run for its `run.json`, and bringing a stored run up to the current format."""

import platform
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray
from sdbt.config import wording
from sdbt.config.config import with_files
from sdbt.config.schema import Settings
from sdbt.config.strategies import Code, Own, ScenarioOptions, StrategySettings, StrategySpec
from sdbt.data.calendar import hole_days, years_with_holes
from sdbt.data.days import as_days, first_days, last_days
from sdbt.kinds import built_in, options_of
from sdbt.market.market import BENCHMARK_AS_ASSET
from sdbt.market.notices import long_gaps, patchy_assets, stale_forecasts, uneven_rows
from sdbt.strategies.base import TunedCriterion
from sdbt.strategies.objectives import MEAN
from sdbt.version import __version__
from sdbt.walkforward.ledger import EXPOSURE_COLUMNS, Ledger
from sdbt.walkforward.manifest import (
    DataDescription,
    Manifest,
    RobustnessSpan,
    StoredAllowance,
    StrategyTraits,
)
from sdbt.walkforward.prepare import PreparedBacktest
from sdbt.walkforward.study import Study

FORMAT_VERSION = 4
_PACKAGES = ("numpy", "scipy", "pandas", "highspy", "daqp", "pyomo", "pounce-solver")
_FORMER_PACKAGES = ("cyipopt-wheels", "casadi")  # fields that readers of earlier runs may count on


def describe_run(prepared: PreparedBacktest) -> Manifest:
    """The manifest of a backtest that is about to run."""
    study = prepared.study
    market = study.market
    # Runs get passed around, so they name their files without the owner's folders.
    portable = with_files(prepared.config, lambda path: Path(path).name or ".")
    config = msgspec.to_builtins(asdict(portable.settings))
    config["data"] |= {"assets": list(market.asset_names), "risk_free": market.risk_free_name}
    if market.dates is not None:
        first, last = map(str, market.dates[study.schedule.out_of_sample][[0, -1]])
        if not study.settings.backtest.phase:  # a phase is an offset from the given start
            config["backtest"]["start"] = config["backtest"]["start"] or first
        config["backtest"]["end"] = config["backtest"]["end"] or last
    if study.grid is None:  # even an empty [robustness] table would ask for that study
        del config["robustness"]
    if portable.plugins:
        config["plugins"] = [Path(name).name for name in portable.plugins]
    config["strategy"] = [{"name": name} | plan.table for name, plan in portable.strategies.items()]
    return Manifest(
        format_version=FORMAT_VERSION,
        config=config,
        strategies={name: _traits(name, spec) for name, spec in portable.strategies.items()},
        data=DataDescription(
            source=market.source,
            hash=study.data_hash,
            dated=market.dates is not None,
            membership=market.members is not None,
            frequency=market.frequency,
            benchmark=market.benchmark_name,
            provenance=list(prepared.provenance),
            caveats=[*prepared.warnings, *_caveats(study)],
            plans=prepared.plans,
        ),
        whole_years=list(study.schedule.whole_years),
        opening_hole_days=_opening_hole_days(study),
        robustness=_robustness(study),
        versions=_versions(),
    )


def _opening_hole_days(study: Study) -> int:
    dates = study.market.dates
    return 0 if dates is None else int(hole_days(dates)[study.schedule.out_of_sample.start])


def _versions() -> dict[str, str]:
    return (
        {"sdbt": __version__, "python": platform.python_version()}
        | {package: version(package) for package in _PACKAGES}
        | dict.fromkeys(_FORMER_PACKAGES, "not used")
    )


def _caveats(study: Study) -> list[str]:
    market, windows = study.market, [step.window_rows for step in study.schedule.rebalances]
    first = min(strategy.schedule.rebalances[0].window.start for strategy in study.reported)
    return [
        *uneven_rows(market, slice(first, study.schedule.out_of_sample.stop)),
        *patchy_assets(market, [window_rows.rows for window_rows in windows]),
        *long_gaps(market, study.schedule.out_of_sample),
        *stale_forecasts(market, windows),
    ]


def _robustness(study: Study) -> RobustnessSpan | None:
    if study.grid is None:
        return None
    ends = study.market.labels(study.grid.rows)[[0, -1]].tolist()
    return RobustnessSpan(*msgspec.to_builtins(ends))


def _traits(name: str, spec: StrategySpec) -> StrategyTraits:
    strategy = spec.strategy
    traits = StrategyTraits(
        plain_name=wording.plain_name(name, spec),
        stem=wording.stem(spec) if wording.is_typical(spec) else None,
        description=wording.description(spec),
        caveat=strategy.caveat if isinstance(strategy, Own) else "",
        optimised=spec.is_optimised,
        chooses=spec.is_chooser,
    )
    if not isinstance(strategy, TunedCriterion):
        return traits
    options = spec.options(strategy)
    second, first = strategy.allowance, strategy.first_order_allowance
    return msgspec.structs.replace(
        traits,
        options=list(options),
        relaxes=strategy.relaxes,
        baseline_for=None if strategy.is_users or any(options.values()) else strategy.kind,
        epsilon=getattr(strategy, "epsilon", None),  # a user's options are not on its wrapper
        allowance=StoredAllowance(*second) if second else None,
        first_order_allowance=StoredAllowance(*first) if first else None,
        shares_users_cuts=spec.shares_users_cuts,
        pyomo_only=not spec.has_both_engines,
        generated_scenarios=spec.generator is not None,
    )


def _earlier_traits(table: dict[str, Any]) -> dict[str, Any]:
    """The traits of a strategy that was stored without its words. It has only built-in parts."""

    def made(cls: Any) -> Any:  # with no validation, which a stored run need not pass today
        return cls(**{key: table[key] for key in options_of(cls) if key in table})

    spec = StrategySpec(
        made((built_in("strategy") | {Code.kind: Code})[table["kind"]]),
        made(built_in("objective")[table.get("objective", MEAN.kind)]),
        made(ScenarioOptions),
        made(StrategySettings),
    )
    traits: dict[str, Any] = msgspec.to_builtins(_traits(table["name"], spec))
    return traits


def migrated(ledger: Ledger) -> Ledger:
    """A stored run with defaults for the keys and columns that its release did not have."""
    config = dict(ledger.manifest["config"])
    for name, table in asdict(Settings()).items():
        if name in config and isinstance(table, dict):
            config[name] = table | config[name]
    data = {"dated": True, "membership": False, "plans": {}} | ledger.manifest["data"]
    solves, weighted = ledger.solves, config["backtest"]["half_life_months"]
    weighted = weighted or config["data"]["probabilities"]
    defaults = {
        "objective": solves["mean"],
        "effective_scenarios": float("nan") if weighted else solves["scenarios"].astype(float),
        "implied_failed": False,
        "forced_turnover": 0.0,
        "stale_trades": 0,
        "conflict": "",
        "fallback_breaks": "",
        "fallback_unchecked": False,
        **dict.fromkeys((*EXPOSURE_COLUMNS, "ssd_ceiling", "constant"), float("nan")),
    }
    differences = (check["difference"] or 0.0 for check in ledger.manifest.get("cross_check", ()))
    added_keys = {"robustness": None, "largest_difference": max(differences, default=None)}
    traits = dict(ledger.manifest["strategies"])
    for table in config["strategy"]:
        if "description" not in traits[table["name"]]:
            traits[table["name"]] = _earlier_traits(table) | traits[table["name"]]
    updated = {"config": config, "data": data, "strategies": traits}
    if data["dated"] and ledger.manifest["format_version"] < 4:
        updated["whole_years"] = _years_without_holes(ledger)
    ledger = replace(
        ledger,
        manifest=added_keys | ledger.manifest | updated,
        solves=solves.assign(**{name: defaults[name] for name in defaults if name not in solves}),
    )
    if "allowed_turnover" in solves:
        return ledger
    return replace(ledger, solves=ledger.solves.assign(allowed_turnover=_allowed_turnover(ledger)))


def _years_without_holes(ledger: Ledger) -> list[int]:
    """The whole years of a run of format 1 to 3, which counted those that a long hole touches."""
    dates, frequency = as_days(ledger.returns.index), ledger.manifest["data"].get("frequency")
    holed = years_with_holes(dates, first_days(last_days(dates, frequency), frequency))
    return [year for year in ledger.manifest["whole_years"] if year not in holed]


def _allowed_turnover(ledger: Ledger) -> pd.Series:
    """The cap on turnover with its exemptions, in a run of format 1 or 2. Those are long-only."""
    solves = ledger.solves
    cap = solves["strategy"].map(ledger.metadata.turnover_caps).astype(float).fillna(np.inf)
    cash, benchmark = _uninvested(ledger)
    return np.maximum(cap, cash) + solves["forced_turnover"] + 2 * benchmark


def _uninvested(ledger: Ledger) -> tuple[FloatArray, FloatArray]:
    """The drifted weights of cash and of the benchmark before each trade, by row of `solves`."""
    weights, dates = ledger.weights, pd.Index(ledger.solves["date"].unique())
    trades = pd.MultiIndex.from_frame(ledger.solves[["date", "strategy"]])
    is_fixed = ledger.metadata.settings.backtest.hold == "fixed"

    def after_trades(rows: pd.DataFrame) -> pd.DataFrame:
        totals = rows.groupby(["date", "strategy"])["weight"].sum().unstack()
        return totals.reindex(index=dates, columns=ledger.gross.columns).fillna(0.0)

    def before_trades(after: pd.DataFrame, series: str, first: float) -> FloatArray:
        growth = (1 + ledger.gross).rdiv(1 + ledger.returns[series], axis=0).loc[dates[0] :]
        spans = growth.groupby(dates.searchsorted(growth.index, side="right"))
        drifted = after * (spans.last() if is_fixed else spans.prod()).to_numpy()
        return drifted.fillna(0.0).shift(fill_value=first).stack().reindex(trades).to_numpy()

    benchmark = after_trades(weights[weights["asset"] == BENCHMARK_AS_ASSET])
    cash = 1 - after_trades(weights)
    return before_trades(cash, "risk_free", 1.0), before_trades(benchmark, "benchmark", 0.0)
