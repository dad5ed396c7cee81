"""From the portfolio that someone holds today to the trades that reach a solution."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray
from sdbt.config.plan import Plan
from sdbt.config.schema import DataSettings
from sdbt.dominance.distribution import Distribution
from sdbt.market.market import Market
from sdbt.market.side_files import side_options
from sdbt.market.window import Window
from sdbt.strategies.base import Criterion
from sdbt.strategies.verified import VIOLATION_TOLERANCE
from sdbt.walkforward.holdings import CASH, scenario_returns, turnover
from sdbt.walkforward.named_weights import position_names, position_of, weights_by_name

if TYPE_CHECKING:
    from sdbt.data.lists.holdings import Holdings

HoldingsSource: TypeAlias = Path | pd.DataFrame | pd.Series | Mapping[str, float]
TRADE_LABELS = ["strategy", "asset"]
_NO_TRADE = 1e-9  # of the portfolio: a solver's rounding


@dataclass(frozen=True, eq=False)
class Held:
    position: FloatArray
    worth: float | None  # in money, where values were given


def read_held(source: HoldingsSource, data: DataSettings) -> "Holdings":
    from sdbt.data.lists.holdings import read_holdings

    return read_holdings(source, side_options(data))


def held_in(file: "Holdings", market: Market) -> Held:
    amounts = position_of(file.amounts, market, file.source)
    return Held(amounts / amounts.sum(), float(amounts.sum()) if file.in_money else None)


def trade_fields(
    held: Held, target: FloatArray | None, plan: Plan, market: Market, window: Window
) -> dict[str, Any]:
    """The fields of a `Solution` that depend on what is held."""
    fields: dict[str, Any] = {}
    if isinstance(plan.strategy, Criterion):
        problem = window.problem
        x = Distribution.of(scenario_returns(market, window, held.position), problem.probabilities)
        violation = max(float(plan.strategy.violation(x, problem.target)), 0.0)
        fields["held_violation"] = violation
        fields["held_meets"] = violation <= VIOLATION_TOLERANCE * problem.scale
    if target is not None:
        changes = _changes(held, target)
        changes[CASH] = 0
        fields["turnover"] = float(turnover(target, held.position))
        fields["trades"] = weights_by_name(changes, market)
    return fields


def trade_list(
    held: Held, targets: Mapping[str, Mapping[str, float]], market: Market
) -> pd.DataFrame:
    """`held`, `target` and `trade` by strategy and asset, purchases first; in money, if known."""
    names, rows = position_names(market), []
    for strategy, weights in targets.items():
        target = position_of(weights, market, strategy)
        changes = _changes(held, target)
        rows += [
            (strategy, names[k], held.position[k], target[k], changes[k])
            for k in np.argsort(-changes, kind="stable")
            if held.position[k] or target[k]
        ]
    table = pd.DataFrame(rows, columns=[*TRADE_LABELS, "held", "target", "trade"])
    return table.set_index(TRADE_LABELS) * (held.worth or 1)


def _changes(held: Held, target: FloatArray) -> FloatArray:
    changes = target - held.position
    return np.where(np.abs(changes) > _NO_TRADE, changes, 0)
