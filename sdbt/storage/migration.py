"""Bringing a run that an earlier release stored up to the current format."""

from dataclasses import asdict, replace
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray
from sdbt.config.schema import Settings
from sdbt.config.strategies import Code, ScenarioOptions, StrategySettings, StrategySpec
from sdbt.data.calendar import years_with_holes
from sdbt.data.days import as_days, first_days, last_days
from sdbt.kinds import built_in, options_of
from sdbt.market.market import BENCHMARK_AS_ASSET
from sdbt.storage.description import strategy_traits
from sdbt.strategies.objectives import MEAN
from sdbt.walkforward.ledger import Ledger
from sdbt.walkforward.solves_table import EXPOSURE_COLUMNS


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
    traits: dict[str, Any] = msgspec.to_builtins(strategy_traits(table["name"], spec))
    return traits


def migrated(ledger: Ledger) -> Ledger:
    """A stored run with defaults for the keys and columns that its release did not have."""
    config = dict(ledger.manifest["config"])
    for name, table in asdict(Settings()).items():
        if name in config and isinstance(table, dict):
            config[name] = table | config[name]
    data = {"dated": True, "membership": False, "plans": {}} | ledger.manifest["data"]
    solves = ledger.solves
    weighted = config["backtest"]["half_life_months"] or config["data"]["probabilities"]
    defaults = {
        "objective": solves["mean"],
        "effective_scenarios": float("nan") if weighted else solves["scenarios"].astype(float),
        "implied_failed": False,
        "forced_turnover": 0.0,
        "stale_trades": 0,
        "tranche": 1,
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
