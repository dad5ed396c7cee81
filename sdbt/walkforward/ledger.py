"""The ledger of a backtest: its returns, weights and solves, from which every table is derived."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import msgspec
import pandas as pd

from sdbt.arrays import FloatArray
from sdbt.market.further import label_of
from sdbt.market.roles import equal_mix
from sdbt.walkforward.capacity import costs_by_size, gains_by_size
from sdbt.walkforward.compliance import rules_table
from sdbt.walkforward.contributions import contributions_table
from sdbt.walkforward.fund import funds
from sdbt.walkforward.long_tables import (
    by_tranche,
    trades_table,
    tranche_tables,
    weights_table,
)
from sdbt.walkforward.manifest import Manifest
from sdbt.walkforward.solves_table import solves_table
from sdbt.walkforward.study import Solve, SolveKey, Study

LONG_FRAMES = (
    "weights",
    "trades",
    "solves",
    "robustness",
    "contributions",
    "rules",
    "tranche_returns",
    "tranche_weights",
    "gains_by_size",
)


@dataclass(frozen=True, eq=False, repr=False)
class Ledger:
    """A finished backtest's data. `returns` are after costs, and `gross` before.

    The tables in `LONG_FRAMES` have a column for the strategy. The others are indexed by date, or
    by row number from 1 if the data has no dates. With tranches, `solves` and `rules` are of each
    tranche, and returns, turnover, `weights` and `trades` are the whole fund's.
    """

    manifest: dict[str, Any]  # run.json as users see it; sdbt itself reads `metadata`
    returns: pd.DataFrame
    gross: pd.DataFrame
    turnover: pd.DataFrame
    weights: pd.DataFrame
    solves: pd.DataFrame
    factors: pd.DataFrame
    robustness: pd.DataFrame = field(default_factory=pd.DataFrame)  # empty without that study
    also_dominate: pd.DataFrame = field(default_factory=pd.DataFrame)  # their total returns
    trades: pd.DataFrame = field(default_factory=pd.DataFrame)  # empty before run format 4
    contributions: pd.DataFrame = field(default_factory=pd.DataFrame)  # likewise; by whole year
    rules: pd.DataFrame = field(default_factory=pd.DataFrame)  # likewise, or with no mandate
    equal_mix: pd.DataFrame = field(default_factory=pd.DataFrame)  # of assets that may be survivors
    gains_by_size: pd.DataFrame = field(default_factory=pd.DataFrame)  # empty without volumes
    # Each tranche's own, in shares of its own wealth. Empty without tranches.
    tranche_returns: pd.DataFrame = field(default_factory=pd.DataFrame)
    tranche_weights: pd.DataFrame = field(default_factory=pd.DataFrame)

    @cached_property
    def metadata(self) -> Manifest:
        """The manifest, with typed attributes in place of keys."""
        return msgspec.convert(self.manifest, Manifest)


def ledger_fields(ledger: Ledger) -> dict[str, Any]:
    """The arguments that would build this ledger again, or a subclass of it."""
    return {each.name: getattr(ledger, each.name) for each in fields(ledger)}


def make_ledger(
    study: Study, solves: Mapping[SolveKey, Solve], manifest: Manifest, factors: pd.DataFrame
) -> Ledger:
    """Simulate the solved portfolios through time, and tabulate the result."""
    market, rows = study.market, study.schedule.out_of_sample
    # Together, so that the other sizes share this fund's simulation.
    simulated = funds(study, study.tranches, solves, [study.costs, *costs_by_size(study)])
    fund = next(simulated)
    dates = market.index(rows)
    trade_rows, before, after = fund.positions()
    trade_dates = dates[trade_rows - rows.start]

    def by_date(values: FloatArray) -> pd.DataFrame:
        return pd.DataFrame(values[rows], index=dates, columns=study.names)

    returns = by_date(fund.net)
    returns.insert(0, "benchmark", market.benchmark[rows])
    returns.insert(1, "risk_free", market.risk_free[rows])
    further = {
        name: strategy.market.further_benchmarks[label_of(name)][rows]
        for strategy in study.reported
        for name in strategy.settings.constraints.further_benchmarks
    }
    mix = pd.DataFrame()
    if manifest.data.may_be_survivors:
        mix = pd.DataFrame({"return": equal_mix(market)[rows]}, dates)
    return Ledger(
        manifest=msgspec.to_builtins(manifest),
        returns=returns,
        gross=by_date(fund.gross),
        turnover=by_date(fund.traded),
        weights=weights_table(study, trade_dates, after),
        solves=by_tranche(fund, solves_table),
        factors=factors.reindex(dates - 1 if market.dates is None else dates).set_axis(dates),
        also_dominate=pd.DataFrame(further, dates) if further else pd.DataFrame(),
        equal_mix=mix,
        trades=trades_table(study, trade_dates, before, after),
        contributions=contributions_table(fund),
        rules=by_tranche(fund, rules_table),
        gains_by_size=gains_by_size(study, (each.net for each in simulated)),
        **tranche_tables(fund),
    )
