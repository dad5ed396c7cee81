"""A proposal's weights by asset and by group, beside the holdings, the benchmark and the limits.

The data of each table have every row. The page has the largest, and one row for all the rest.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray
from sdbt.config.schema import Constraints
from sdbt.errors import InputError
from sdbt.market.constituents import benchmark_weights
from sdbt.market.market import CASH_AS_ASSET
from sdbt.market.single_window import SingleWindow
from sdbt.report.document import Table, formatted, table_of
from sdbt.text import counted
from sdbt.trading.named_weights import position_names

_TITLES = {"proposed": "Proposed", "held": "Held", "trade": "Trade", "benchmark": "Benchmark"}
_TITLES |= {"min": "Min", "max": "Max"}
_LONGEST_NAME = 24  # characters, so that no row wraps


def allocation_tables(
    single: SingleWindow,
    positions: Mapping[str, FloatArray],
    constraints: Constraints,
    is_limited: bool,
    rows: int,
) -> list[Table]:
    """`positions` may have "proposed" and "held". Each table shows about `rows` rows."""
    weights, groups = _weights(single, positions), _groups(single, constraints)
    of_assets, of_groups = _limits(single, groups) if is_limited else (None, None)
    required = [] if of_assets is None else of_assets.index[of_assets["min"] > 0]
    weights = weights[weights.any(axis=1) | weights.index.isin(required)]
    if weights.empty:
        return []
    assets = weights.drop(CASH_AS_ASSET, errors="ignore")
    shown = _largest(assets, rows)
    data = weights.rename_axis("asset")
    by_asset = _table("weights", data, of_assets, shown, assets.drop(shown))
    if not groups:
        return [by_asset]
    totals = {name: assets[assets.index.isin(among)].sum() for name, among in groups.items()}
    data = pd.DataFrame(totals).T.rename_axis("group").drop(columns="trade", errors="ignore")
    shown = _largest(data, rows)
    rest = assets[~assets.index.isin([asset for name in shown for asset in groups[name]])]
    by_group = _table("groups", data, of_groups, shown, rest)
    return [replace(by_asset, share=0.53), replace(by_group, share=0.45)]


def _weights(single: SingleWindow, positions: Mapping[str, FloatArray]) -> pd.DataFrame:
    market = single.market
    columns = {key: pd.Series(each, position_names(market)) for key, each in positions.items()}
    if "proposed" in columns and "held" in columns:
        columns["trade"] = columns["proposed"] - columns["held"]
    with suppress(InputError):  # a file of its weights may start later
        if (in_benchmark := benchmark_weights(market, single.window_rows)) is not None:
            columns["benchmark"] = pd.Series(in_benchmark, market.constituent_names)
    return pd.DataFrame(columns).fillna(0.0)


def _groups(single: SingleWindow, constraints: Constraints) -> dict[str, Sequence[str]]:
    market = single.market
    groups: dict[str, Sequence[str]] = dict(market.groups)
    for group in (group for group in constraints.group if group.assets):
        name = f"{group.name} (as listed)" if group.name in groups else group.name
        groups[name] = list(market.names.matched(group.assets or ()).values())
    return groups


def _limits(
    single: SingleWindow, groups: Mapping[str, Sequence[str]]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The least and most that the solve allowed of each asset, and of each group with a rule."""
    limits, names = single.problem.limits, pd.Index(single.asset_names)
    assets = pd.DataFrame({"min": limits.lower, "max": limits.upper}, names)
    totals = pd.DataFrame({"min": -np.inf, "max": np.inf}, list(groups))
    members = {name: names.isin(among) for name, among in groups.items()}
    for row, low, high in zip(limits.groups, limits.group_lower, limits.group_upper, strict=True):
        bound = [(totals, name) for name in groups if row.any() and (row == members[name]).all()]
        if np.count_nonzero(row) == 1 and row.max() == 1:
            bound.append((assets, names[row.argmax()]))
        for table, name in bound:
            table.loc[name] = max(table.at[name, "min"], low), min(table.at[name, "max"], high)
    everything = dict.fromkeys([*position_names(single.market), *single.market.constituent_names])
    assets = assets.reindex(list(everything), fill_value=0.0)  # none, of what is not eligible
    assets.loc[CASH_AS_ASSET] = limits.min_cash, limits.max_cash
    return assets, totals.where(np.isfinite(totals)).dropna(axis=1, how="all")


def _largest(weights: pd.DataFrame, count: int) -> list[str]:
    """The names of up to `count` rows that matter most, from the longest to the shortest."""
    sizes = weights.drop(columns="trade", errors="ignore").abs()
    if len(weights) > count + 1:
        if "benchmark" in sizes and sizes["benchmark"][sizes["benchmark"] > 0].nunique() == 1:
            sizes["benchmark"] = 0.0  # no constituent of an equal mix stands out
        largest = sizes.max(axis=1).nlargest(count)
        weights = weights.loc[largest.index[largest > 0]]
    return list(weights.sort_values(list(sizes), ascending=False, kind="stable").index)


def _label(name: str) -> str:
    """A long name loses its middle, as funds and share classes often differ only at the end."""
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 10]}...{name[-7:]}"


def _table(
    name: str,
    data: pd.DataFrame,
    limits: pd.DataFrame | None,
    shown: Sequence[str],
    rest: pd.DataFrame,
) -> Table:
    data = data if limits is None else data.join(limits)
    columns = {key: (_TITLES[key], ".1%") for key in data}

    def cells(label: str, values: pd.Series) -> list[str]:
        texts = {key: formatted(value, ".1%") for key, value in values.dropna().items()}
        return [label, *(texts.get(key, "") for key in columns)]

    rows = [cells(_label(key), data.loc[key]) for key in shown]
    if len(rest):
        rows.append(cells(counted(len(rest), "other asset"), rest.sum()))
    if CASH_AS_ASSET in data.index:
        rows.append(cells("Cash", data.loc[CASH_AS_ASSET]))
    return replace(table_of(name, data, columns), rows=rows)
