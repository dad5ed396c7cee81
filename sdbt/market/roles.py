"""Giving each column its role: asset, benchmark or rate."""

import numpy as np
import pandas as pd

from sdbt.arrays import BoolArray, FloatArray
from sdbt.config.schema import DataSettings
from sdbt.data.panel import Panel
from sdbt.data.vendors.french import (
    MARKET,
    excess_market_column,
    is_excess_market,
)
from sdbt.data.vendors.registry import is_market_index
from sdbt.errors import InputError, suggest
from sdbt.market.gaps import bridged
from sdbt.market.market import Market
from sdbt.market.membership import Spells
from sdbt.market.mixes import resolve_mix

EQUAL_WEIGHTS = "equal"


def market_of(
    panel: Panel, data: DataSettings, max_missing: int = 0, spells: Spells | None = None
) -> Market:
    frame = panel.frame
    rate = data.risk_free and panel.column(data.risk_free)
    likelihood = data.probabilities and panel.column(data.probabilities)
    mix = _benchmark_mix(panel, data.benchmark)
    names = asset_names(panel, data)
    dates = frame.index.to_numpy().astype("datetime64[D]") if panel.dated else None
    members = spells.members(dates, len(names)) if spells and dates is not None else None
    if not names:
        raise InputError(f"{panel.source} has no column left to invest in. Add assets' returns.")
    risk_free = bridged(frame[rate].to_numpy(), max_missing) if rate else np.zeros(len(frame))
    if mix:
        parts = np.column_stack([bridged(frame[name].to_numpy(), max_missing) for name in mix])
        benchmark = parts @ np.array(list(mix.values()))
        # A market holds total returns, so a part that is already in excess gets the rate back.
        if in_excess := sum(
            weight for name, weight in mix.items() if is_excess_market(name, frame)
        ):
            benchmark = benchmark + in_excess * risk_free
    else:
        benchmark = _equal_weights(frame[names], max_missing, members)
    benchmark_name = _describe(mix)
    rows = _between_first_and_last(benchmark + risk_free, panel, benchmark_name)
    market = Market(
        source=panel.source,
        dates=None if dates is None else dates[rows],
        frequency=panel.frequency,
        asset_names=tuple(names),
        assets=np.ascontiguousarray(frame[names].to_numpy()[rows]),
        benchmark_name=benchmark_name,
        benchmark=benchmark[rows],
        risk_free_name=rate or None,
        risk_free=risk_free[rows],
        probabilities=frame[likelihood].to_numpy()[rows] if likelihood else None,
        benchmark_closed=frame[list(mix) or names].isna().all(axis=1).to_numpy()[rows],
        max_missing=max_missing,
        members=None if members is None else members[rows],
    )
    if market.probabilities is not None and (market.probabilities < 0).any():
        where = market.describe_row(int((market.probabilities < 0).argmax()))
        raise InputError(
            f'{panel.source}, column "{likelihood}": the probability {where} is negative. '
            "Name a column of numbers that are 0 or more."
        )
    return market


def asset_names(panel: Panel, data: DataSettings) -> list[str]:
    return asset_columns(panel, data, _benchmark_mix(panel, data.benchmark))


def asset_columns(panel: Panel, data: DataSettings, benchmark: dict[str, float]) -> list[str]:
    """Those listed, or else all that have no other role. The parts of a mix stay investable."""
    if data.assets:
        return list(dict.fromkeys(map(panel.column, data.assets)))
    taken = [
        panel.column(name) for name in (data.risk_free, data.probabilities, data.state) if name
    ]
    taken += [*panel.factors, *(benchmark if len(benchmark) == 1 else ())]
    if excess_market_column(panel.frame):
        taken.append(MARKET)  # it comes with the factors
    rest = [name for name in panel.frame if name not in taken]
    # A database repeats its indexes beside every stock.
    return [name for name in rest if not is_market_index(name)] or rest


def _benchmark_mix(panel: Panel, benchmark: str | dict[str, float] | None) -> dict[str, float]:
    """Empty for equal weights on whichever assets have a return."""
    if benchmark == EQUAL_WEIGHTS and benchmark not in panel.frame:
        return {}
    if benchmark is not None:
        return resolve_mix(panel, benchmark, "benchmark")
    try:
        return {panel.column(MARKET): 1.0}
    except InputError:
        raise InputError(
            f"{panel.source}: no benchmark is named, and there is no column {MARKET}. Name one "
            f"with --benchmark (in a config: benchmark). {suggest('', panel.frame.columns)}"
        ) from None


def _equal_weights(assets: pd.DataFrame, max_missing: int, members: BoolArray | None) -> FloatArray:
    """An asset on holiday keeps its share, or the move of the others would count twice."""
    if max_missing:
        assets = assets.fillna((0 * assets).ffill(limit=max_missing))
    if members is not None:  # before there are any, all assets stand in
        assets = assets.where(members | ~members.any(axis=1, keepdims=True))
    return assets.mean(axis=1).to_numpy()


def _describe(mix: dict[str, float]) -> str:
    if len(mix) == 1:
        return next(iter(mix))
    return " + ".join(f"{weight:g} {name}" for name, weight in mix.items()) or "equal weights"


def _between_first_and_last(series: np.ndarray, panel: Panel, benchmark_name: str) -> slice:
    """A dated benchmark may start late or end early: that is a shorter history, not a gap."""
    present = np.flatnonzero(~np.isnan(series))
    if not len(present):
        raise InputError(
            f'{panel.source}: no row has both the benchmark "{benchmark_name}" and the '
            "risk-free rate, if one is named. Choose columns that hold returns."
        )
    return slice(present[0], present[-1] + 1) if panel.dated else slice(None)
