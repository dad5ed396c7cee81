"""The one conversion: from each kind of numbers to simple returns in decimals. It never guesses."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdbt.data.options import GrowthFrom, ReadOptions, ZeroPrice

RATE_KINDS = ("yield", "policy-rate")
GROWTH_KINDS = ("cumulative", "cumulative-log")
INDEX_KINDS = ("prices", *GROWTH_KINDS)  # those whose returns come from two rows


class Treatment(NamedTuple):
    """What a column's numbers are."""

    kind: str
    units: str | None = None  # None if they are not said, or do not matter


def of_kind(taken: Mapping[str, Treatment], *kinds: str) -> list[str]:
    return [name for name, treatment in taken.items() if treatment.kind in kinds]


def in_decimals(frame: pd.DataFrame, taken: Mapping[str, Treatment]) -> pd.DataFrame:
    percent = [name for name, treatment in taken.items() if treatment.units == "percent"]
    return frame / np.where(frame.columns.isin(percent), 100, 1) if percent else frame


def to_returns(
    decimals: pd.DataFrame, taken: Mapping[str, Treatment], options: ReadOptions
) -> pd.DataFrame:
    """Impossible numbers give impossible returns, and no error: checks find them."""
    conversions: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
        "prices": lambda prices: _changes(_without_zeros(prices, options.zero_price)),
        "log": np.expm1,
        "gross": lambda gross: gross - 1,
        "cumulative": lambda growth: _from_growth(growth, options.growth_from),
        "cumulative-log": lambda sums: _from_growth(np.expm1(sums), options.growth_from),
    }
    frame = decimals
    for kind, convert in conversions.items():
        if names := of_kind(taken, kind):
            with np.errstate(over="ignore"):
                parts = [convert(frame[names]), frame.drop(columns=names)]
            frame = pd.concat(parts, axis="columns", sort=False)[frame.columns]
    return frame


def moves(frame: pd.DataFrame, taken: Mapping[str, Treatment]) -> pd.DataFrame:
    """Roughly each period's return, in the units of `frame`."""
    rough = {name: frame[name] - 1 for name in of_kind(taken, "gross") if name in frame}
    for name in frame.columns.intersection(of_kind(taken, *GROWTH_KINDS)):
        rough[name] = frame[name].dropna().diff().head(30)  # later steps grow with the wealth
    return frame.assign(**rough) if rough else frame


def falls_to_zero(prices: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The cells where a price falls to 0 for good, and those from which it recovers."""
    falls = (prices.to_numpy() == 0) & (prices.ffill().shift().to_numpy() > 0)
    recovers = np.logical_or.accumulate(prices.to_numpy()[::-1] > 0)[::-1]
    return falls & ~recovers, falls & recovers


def _without_zeros(prices: pd.DataFrame, meaning: ZeroPrice | None) -> pd.DataFrame:
    """With each 0 blank, but for that on which an asset becomes worthless."""
    if not (zero := prices.to_numpy() == 0).any():
        return prices
    return prices.mask(zero & ~falls_to_zero(prices)[0] if meaning == "worthless" else zero)


def _changes(wealth: pd.DataFrame) -> pd.DataFrame:
    """Spanning a gap keeps the wealth of a portfolio that holds the asset through it right."""
    return wealth / wealth.ffill().shift() - 1


def _from_growth(growth: pd.DataFrame, start: GrowthFrom | None) -> pd.DataFrame:
    """From zero, a first value other than 0 is the first period's return."""
    returns = _changes(1 + growth)
    is_first = (growth.notna().cumsum() == 1) & (growth != 0)
    return returns.fillna(growth.where(is_first)) if start == "zero" else returns
