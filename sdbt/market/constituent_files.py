"""Loading the benchmark's weights and the characteristics, under the market's own names."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sdbt.config.config import Config
from sdbt.data.days import as_days
from sdbt.data.names import AssetNames, folded, is_cash, listed, use_aliases
from sdbt.market.market import CASH_AS_ASSET, Characteristics, Constituents, Market
from sdbt.market.roles import held_columns
from sdbt.market.side_files import no_asset_error, read_side


def with_constituents(
    config: Config, market: Market, mix: Mapping[str, float], frame: pd.DataFrame, notes: list[str]
) -> Market:
    """The market with the benchmark's weights and the characteristics. `frame` has its rows."""
    if config.has("benchmark_weights"):
        market = replace(market, constituents=_from_file(config, market, frame, notes))
    elif not mix:
        market = replace(market, constituents=Constituents())
    elif not mix.keys().isdisjoint(market.asset_names):
        weights = pd.DataFrame([mix])
        market = replace(market, constituents=_arranged("", weights, market, frame))
    if config.has("characteristics"):
        market = replace(market, characteristics=_characteristics(config, market, notes))
    return market


def listed_constituents(config: Config) -> list[str]:
    """The file's names, where `assets` would otherwise leave their columns unconverted."""
    if not (config.has("benchmark_weights") and config.has("assets")):
        return []
    from sdbt.data.lists.constituents import read_constituents

    return list(read_side(config, "benchmark_weights", read_constituents).frame)


def _from_file(
    config: Config, market: Market, frame: pd.DataFrame, notes: list[str]
) -> Constituents:
    from sdbt.data.lists.constituents import read_constituents

    file = read_side(config, "benchmark_weights", read_constituents)
    notes += file.notes
    names = list(file.frame)
    columns = {name: CASH_AS_ASSET for name in names if is_cash(name)}
    columns |= held_columns(names, AssetNames([*frame, *market.asset_names], market.aliases))
    if set(market.asset_names).isdisjoint(columns.values()):
        raise no_asset_error(file.source, names, market)
    return _arranged(file.source, file.frame.rename(columns=columns), market, frame)


def _arranged(
    source: str, weights: pd.DataFrame, market: Market, frame: pd.DataFrame
) -> Constituents:
    """A constituent with no returns is taken to move with the benchmark."""
    assets = set(market.asset_names)
    if market.risk_free_name not in assets:
        weights = weights.rename(columns={market.risk_free_name: CASH_AS_ASSET})
    weights = weights.T.groupby(level=0).sum().T
    outsiders = tuple(name for name in weights if name not in assets)
    returns = np.empty((len(market.benchmark), len(outsiders)))
    for k, name in enumerate(outsiders):
        stand_in = market.risk_free if name == CASH_AS_ASSET else market.benchmark
        returns[:, k] = frame.get(name, stand_in)
    dates = as_days(weights.index) if isinstance(weights.index, pd.DatetimeIndex) else None
    table = weights.reindex(columns=[*market.asset_names, *outsiders], fill_value=0.0)
    return Constituents(source, table.to_numpy(float), dates, outsiders, returns)


def _characteristics(config: Config, market: Market, notes: list[str]) -> Characteristics:
    from sdbt.data.lists.characteristics import read_characteristics

    limited = config.limited_exposures
    file = read_side(config, "characteristics", partial(read_characteristics, limited=limited))
    notes += file.notes
    if "beta" in map(folded, file.values) and "beta" in map(folded, limited):
        notes.append(f"{file.source}: its column beta is limited, and not the window's own beta.")
    names = market.constituent_names
    matched = AssetNames(names, market.aliases).matched(file.assets.unique())
    if set(market.asset_names).isdisjoint(matched.values()):
        raise no_asset_error(file.source, file.assets.unique(), market)
    positions = pd.Index(names).get_indexer(file.assets.map(matched))
    dates, keys = None, positions
    if file.days is not None:
        dates, rows = np.unique(as_days(pd.DatetimeIndex(file.days)), return_inverse=True)
        keys = positions * len(dates) + rows
    values = file.values.assign(**{"": keys})[positions >= 0].drop_duplicates()
    keys = values.pop("").sort_values()
    if len(repeated := keys.index[keys.duplicated(keep=False)]):
        row = repeated.max()
        raise file.reading.error(
            f'"{file.assets[row]}" has other figures in an earlier row. Keep one row for each '
            'asset and date, with any dates in a column "date".',
            row=row,
        )
    owners = keys if dates is None else keys // len(dates)
    latest = values.loc[keys.index].groupby(owners).ffill()
    return Characteristics(file.source, tuple(latest), dates, keys.to_numpy(), latest.to_numpy())


def outsiders(market: Market) -> Iterator[str]:
    """Warnings if the file gives weight to what is no asset, as a misspelt name does."""
    known = market.constituents
    if known is None or known.weights is None or not known.source:
        return
    weights = pd.DataFrame(known.weights[:, len(market.asset_names) :], columns=known.outsiders)
    weights = weights.drop(columns=CASH_AS_ASSET, errors="ignore")
    if (share := weights.sum(axis="columns").max()) > 0:
        largest = weights.max().sort_values(ascending=False, kind="stable")
        names = listed(largest.index[largest > 0])
        yield (
            f"{known.source}: up to {share:.1%} of its weight is in no asset, and cannot be held: "
            f"{names}. {use_aliases()}"
        )
    grouped = {name for members in market.groups.values() for name in members}
    ungrouped = [name for name in weights if name not in grouped and weights[name].any()]
    if grouped and ungrouped:
        yield f"{known.source}: in no group, and so in no group's total: {listed(ungrouped)}."
