"""Converting between weights by name and position vectors, and from rows to dates.

A position has a weight for each series that the market can hold, then the benchmark, then cash.
"""

from collections.abc import Mapping

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.data.names import is_cash, listed, use_aliases
from sdbt.errors import InputError, suggest
from sdbt.market.market import BENCHMARK_AS_ASSET, CASH_AS_ASSET, Market
from sdbt.market.roles import held_columns
from sdbt.trading.positions import BENCHMARK, CASH, empty_position


def position_names(market: Market) -> list[str]:
    return [*market.holdable_names, BENCHMARK_AS_ASSET, CASH_AS_ASSET]


def position_of(amounts: Mapping[str, float], market: Market, source: str) -> FloatArray:
    """The position that holds these amounts. `source` names their origin in errors."""
    places = {name: k for k, name in enumerate(market.holdable_names)}
    columns = held_columns(amounts, market.names)
    position, unknown = empty_position(market), []
    for name, amount in amounts.items():
        if name in columns:
            position[places[columns[name]]] += amount
        elif name == BENCHMARK_AS_ASSET:
            position[BENCHMARK] += amount
        elif name == CASH_AS_ASSET or is_cash(name):
            position[CASH] += amount
        elif amount:
            unknown.append(name)
    if unknown:
        raise InputError(
            f"{source} holds {listed(unknown)}, for which {market.source} has no column. "
            f"{suggest(unknown[0], market.holdable_names, shown=6)} {use_aliases()}"
        )
    return position


def weights_by_name(position: FloatArray, market: Market) -> dict[str, float]:
    """A position's nonzero weights by name, largest first."""
    names = position_names(market)
    return {
        names[k]: float(position[k]) for k in np.argsort(-position, kind="stable") if position[k]
    }
