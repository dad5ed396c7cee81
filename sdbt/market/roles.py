"""Building a `Market` by giving each column of a panel its role: asset, benchmark or rate.

A "mix" is fixed weights on columns, such as a 60/40 benchmark.
"""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.config.schema import BacktestSettings, DataSettings
from sdbt.data.days import as_days
from sdbt.data.frozen import FrozenLimits
from sdbt.data.names import AssetNames, is_cash
from sdbt.data.panel import Panel
from sdbt.data.vendors.french import MARKET, excess_market_column, is_excess_market
from sdbt.data.vendors.registry import is_market_index
from sdbt.errors import InputError, suggest
from sdbt.market.clock import Clock, known_members
from sdbt.market.market import Market
from sdbt.market.missing import (
    MissingReturns,
    Reason,
    bridged,
    find_missing,
    gaps_as_zero,
    mark_absences,
)
from sdbt.spelling import option
from sdbt.strategies.further import FurtherBenchmark
from sdbt.text import comma_separated

EQUAL_WEIGHTS = "equal"
_MOST_EXPOSURE = 12  # long plus short, under the widest mandate


@dataclass(frozen=True, eq=False)
class MembershipSpells:
    """When assets belong to the universe: each spell's asset index, first day and last day."""

    assets: IntArray
    starts: np.ndarray
    ends: np.ndarray

    def members(self, dates: np.ndarray, assets: int) -> BoolArray:
        """Whether each asset is a member on each date. Shape (dates, assets)."""
        members = np.zeros((len(dates), assets), dtype=bool)
        firsts, stops = dates.searchsorted(self.starts), dates.searchsorted(self.ends, "right")
        for asset, first, stop in zip(self.assets, firsts, stops, strict=True):
            members[first:stop, asset] = True
        return members


def market_of(
    panel: Panel,
    data: DataSettings,
    settings: BacktestSettings,
    spells: MembershipSpells | None = None,
    held: Iterable[str] = (),
    further: Iterable[str] = (),
) -> Market:
    """Build the market from a panel. `held` adds columns that are held, but are no assets.

    `further` are the columns of further benchmarks.
    """
    frame, max_missing = panel.frame, settings.max_missing
    rate = panel.column(data.risk_free) if data.risk_free else None
    probabilities = data.probabilities and panel.column(data.probabilities)
    mix = benchmark_mix(panel, data.benchmark)
    if not (names := asset_columns(panel, data, mix, further)):
        raise InputError(f"{panel.source} has no column left to invest in. Add assets' returns.")
    dates = as_days(frame.index) if panel.dated else None
    limits = FrozenLimits.of(panel.frequency) if panel.dated and not settings.allow_frozen else None

    assets, members = np.array(panel.numbers(names), order="C"), None
    missing = find_missing(assets, limits, [name == rate for name in names])
    if spells and dates is not None:
        members = spells.members(Clock.of(panel).known_days, len(names))
        _drop_moves_across_absences(assets, missing, members, dates, np.isin(names, panel.priced))

    risk_free = bridged(frame[rate].to_numpy(), max_missing) if rate else np.zeros(len(frame))
    if mix:
        benchmark, quoted = _mix_returns(panel, mix, risk_free, max_missing)
    else:
        quoted = _equal_weights(assets, missing.reasons, members, max_missing)
        benchmark = bridged(quoted, max_missing)

    others = {name: _total_returns(panel, name, risk_free) for name in held if name not in names}
    is_rate = [*(name == rate for name in others), list(mix) == [rate]]
    rest = find_missing(np.column_stack([*others.values(), quoted]), limits, is_rate)

    rows = _between_first_and_last(benchmark + risk_free, panel, describe_mix(mix))
    draws = None if panel.draws is None else frame.index[rows].get_indexer(panel.draws)
    market = Market(
        source=panel.source,
        dates=None if dates is None else dates[rows],
        frequency=panel.frequency,
        asset_names=tuple(names),
        assets=assets[rows],
        benchmark_name=describe_mix(mix),
        benchmark=benchmark[rows],
        risk_free_name=rate,
        risk_free=risk_free[rows],
        probabilities=frame[probabilities].to_numpy()[rows] if probabilities else None,
        missing=missing.beside(rest).within(rows),
        days=Clock.of(panel, rows) if panel.dated else None,
        draws=draws,
        max_missing=max_missing,
        members=None if members is None else members[rows],
        others={name: returns[rows] for name, returns in others.items()},
    )
    _require_no_negative_probability(market, probabilities)
    return market


def equal_mix(market: Market, assets: Iterable[int] | None = None) -> FloatArray:
    """The returns of equal weights in these assets, or else in all, restored every period."""
    among = list(assets or range(len(market.asset_names)))
    members = None if market.members is None else market.members[:, among]
    returns, reasons = market.assets[:, among], market.missing.reasons[:, among]
    # Where no asset has a return, each counts as 0 in a window, and so does their mix.
    return gaps_as_zero(_equal_weights(returns, reasons, members, market.max_missing))


def further_returns(
    benchmark: FurtherBenchmark, market: Market, panel: Panel, rows: slice
) -> FloatArray:
    """A further benchmark's total returns. `rows` are the market's, in the panel."""
    name = benchmark.column
    if name is None or (name == EQUAL_WEIGHTS and name not in panel.frame):
        return equal_mix(market, benchmark.members)
    try:
        column = panel.column(name)
    except InputError as error:
        raise InputError(f"{benchmark.words} needs a column of that name: {error}") from None
    risk_free = np.zeros(len(panel.frame))
    risk_free[rows] = market.risk_free
    return bridged(_total_returns(panel, column, risk_free), market.max_missing)[rows]


def _drop_moves_across_absences(
    assets: FloatArray,
    missing: MissingReturns,
    members: BoolArray,
    dates: np.ndarray,
    from_prices: BoolArray,
) -> None:
    """Mark absences in `missing`, and zero in `assets` the price move across each: none held it."""
    row, asset = mark_absences(missing.reasons, members, dates).T
    assets[row[from_prices[asset]], asset[from_prices[asset]]] = 0


def _total_returns(panel: Panel, name: str, risk_free: FloatArray) -> FloatArray:
    """A column's returns, with the risk-free rate added back if it is an excess return."""
    return panel.numbers([name])[:, 0] + (risk_free if is_excess_market(name, panel.frame) else 0)


def _mix_returns(
    panel: Panel, mix: dict[str, float], risk_free: FloatArray, max_missing: int
) -> tuple[FloatArray, FloatArray]:
    """Returns of fixed weights: with short gaps as 0, and with NaN where no part has a return."""
    parts = [bridged(_total_returns(panel, name, risk_free), max_missing) for name in mix]
    returns = np.column_stack(parts) @ np.array(list(mix.values()))
    return returns, np.where(np.isnan(panel.numbers(list(mix))).all(axis=1), np.nan, returns)


def _require_no_negative_probability(market: Market, column: str | None) -> None:
    if market.probabilities is not None and (negative := market.probabilities < 0).any():
        raise InputError(
            f'{market.source}, column "{column}": the probability '
            f"{market.describe_row(int(negative.argmax()))} is negative. "
            "Name a column of numbers that are 0 or more."
        )


def asset_columns(
    panel: Panel, data: DataSettings, benchmark: dict[str, float], further: Iterable[str] = ()
) -> list[str]:
    """The assets: those listed, or else all columns with no other role. A mix's parts count."""
    if data.assets:
        return list(dict.fromkeys(map(panel.column, data.assets)))
    with_roles = (data.risk_free, data.probabilities, data.state)
    taken = [panel.column(name) for name in with_roles if name]
    taken += [*panel.factors, *panel.levels, *further, *(benchmark if len(benchmark) == 1 else ())]
    if excess_market_column(panel.frame):
        taken.append(MARKET)  # it comes with the factors
    rest = [name for name in panel.frame if name not in taken]
    # A database repeats its indexes beside every stock.
    return [name for name in rest if not is_market_index(name)] or rest


def benchmark_mix(panel: Panel, benchmark: str | dict[str, float] | None) -> dict[str, float]:
    """The benchmark's weights by column. Empty for equal weights on the assets."""
    if benchmark == EQUAL_WEIGHTS and benchmark not in panel.frame:
        return {}
    if benchmark is not None:
        return resolve_mix(panel, benchmark, "benchmark")
    try:
        return {panel.column(MARKET): 1.0}
    except InputError:
        raise InputError(
            f"{panel.source}: no benchmark is named, and there is no column {MARKET}. Name one "
            f"with {option('benchmark')}. {suggest('', panel.frame.columns)}"
        ) from None


def _equal_weights(
    assets: FloatArray, reasons: np.ndarray, members: BoolArray | None, max_missing: int
) -> FloatArray:
    """The mean return of what is `held_equally`. NaN if none of it has a return."""
    held = held_equally(reasons, members, max_missing)
    earning = held & ~np.isnan(assets)
    mean = assets.sum(axis=1, where=earning) / np.maximum(held.sum(axis=1), 1)
    return np.where(earning.any(axis=1), mean, np.nan)


def held_equally(reasons: np.ndarray, members: BoolArray | None, max_missing: int) -> BoolArray:
    """What a benchmark of equal weights holds in each period: the members, as known before it.

    An asset keeps its share, at a return of 0, until it has missed more than `max_missing`.
    """
    priced = reasons == Reason.NONE
    rows = np.arange(len(reasons), dtype=np.int32)[:, None]
    last_priced = np.maximum.accumulate(np.where(priced, rows, -max_missing - 2))
    held: BoolArray = priced | (rows - last_priced <= max_missing + 1)
    if members is not None:
        members = members | ~members.any(axis=1, keepdims=True)  # before there are any, all are
        known = known_members(members)
        # The return that ends a halt is the benchmark's if it held the asset when that began.
        before, asset = np.nonzero((reasons[:-1] == Reason.HALTED) & priced[1:])
        known[before + 1, asset] = members[last_priced[before, asset], asset]
        held &= known
    return held


def describe_mix(mix: dict[str, float]) -> str:
    if list(mix.values()) == [1]:
        return next(iter(mix))
    return " + ".join(f"{weight:g} {name}" for name, weight in mix.items()) or "equal weights"


def _between_first_and_last(series: np.ndarray, panel: Panel, benchmark_name: str) -> slice:
    """The rows from the series' first value to its last. Undated data keeps all its rows."""
    present = np.flatnonzero(~np.isnan(series))
    if not len(present):
        raise InputError(
            f'{panel.source}: no row has both the benchmark "{benchmark_name}" and the '
            "risk-free rate, if one is named. Choose columns that hold returns."
        )
    return slice(present[0], present[-1] + 1) if panel.dated else slice(None)


def _parse_mix(text: str, place: str) -> dict[str, float]:
    """Read weights written as A=0.6,B=0.4. A bare name has all the weight."""
    if "=" not in text:
        return {text: 1.0}
    mix: dict[str, float] = {}
    for part in comma_separated(text):
        name, _, weight = (piece.strip() for piece in part.rpartition("="))
        try:
            mix[name] = mix.get(name, 0) + float(weight)
        except ValueError:
            raise InputError(f'{place}: cannot read "{part}". Write A=0.6,B=0.4.') from None
    return mix


def resolve_mix(
    panel: Panel, mix: str | dict[str, float], place: str, *, financed: bool = False
) -> dict[str, float]:
    """`mix` under the panel's own names, checked to be long-only and fully invested.

    If `financed`, weights may be negative, and what they leave of 1 is cash.
    """
    if isinstance(mix, str):
        mix = {mix: 1.0} if mix in panel.frame else _parse_mix(mix, place)
    total = sum(mix.values())
    is_whole = abs(total - 1) <= 1e-3 + 1e-12
    if financed and not 0 < sum(map(abs, mix.values())) <= _MOST_EXPOSURE:
        raise InputError(f"{place}: give the weights as fractions of wealth, such as 0.6 for 60%.")
    if not financed and (not is_whole or min(mix.values()) < 0):
        raise InputError(
            f"{place}: the weights sum to {total:g}. Make each 0 or more, and their sum 1."
        )
    resolved: dict[str, float] = {}
    for name, weight in mix.items():
        column = panel.column(name)
        resolved[column] = resolved.get(column, 0) + weight / (total if is_whole else 1)
    return resolved


def held_columns(names: Collection[str], columns: AssetNames) -> dict[str, str]:
    """Match a portfolio's names to columns. CASH is a ticker too, so it must match exactly."""
    found = columns.matched(names).items()
    return {name: column for name, column in found if name == column or not is_cash(name)}


def ambiguous_cash_notices(names: Collection[str], columns: AssetNames) -> Iterator[str]:
    """Notices of how each name that could mean either cash or a column was read."""
    for name, column in columns.matched(names).items():
        if is_cash(name):
            yield (
                f'"{name}" was taken for the column of that name. For cash, write "(cash)".'
                if name == column
                else f'"{name}" was taken for cash. For the column "{column}", spell it so.'
            )
