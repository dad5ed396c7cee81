"""Turning a config's constraints into named conditions, and refusing rules that conflict."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sdbt.arrays import BoolArray, IntArray
from sdbt.config.schema import Constraints
from sdbt.config.strategies import StrategySpec
from sdbt.data.names import AssetNames, folded, use_aliases
from sdbt.errors import InputError, suggest
from sdbt.extend import Window
from sdbt.kinds import built_in
from sdbt.market import exposures  # noqa: F401  (it registers its limits)
from sdbt.market.clock import WindowRows
from sdbt.market.further import AgainstEach, further_benchmarks
from sdbt.market.market import Market
from sdbt.market.screens import OwnAssets, Restricted, Screen
from sdbt.problem.conditions import (
    Condition,
    EachWeight,
    MaxHoldings,
    MinPosition,
    Range,
    Totals,
    WeightRule,
    financing_rules,
)
from sdbt.problem.limits import Limits
from sdbt.solvers.feasibility import can_be_met, irreducible
from sdbt.strategies.base import TunedCriterion, TunedLimit
from sdbt.strategies.further import FurtherBenchmark
from sdbt.text import counted


@dataclass(frozen=True, eq=False)
class Mandate:
    """All that a strategy's portfolios must meet, beside its criterion and any cap on turnover."""

    constraints: Constraints
    assets: int
    rules: tuple[WeightRule, ...]  # on the weights of all the market's assets
    by_window: tuple[TunedLimit | TunedCriterion, ...]  # those that are stated anew in each window
    lists: tuple[Screen, ...] = ()  # the screens that are no limits
    further_benchmarks: tuple[FurtherBenchmark, ...] = ()

    @cached_property
    def limits(self) -> Limits:
        return Limits.of(self.rules, self.assets)

    @cached_property
    def key(self) -> Hashable:
        """Equal for two mandates of one market only if they give the same conditions."""
        return repr(self.constraints), self.by_window, self.lists

    def of(self, spec: StrategySpec) -> "Mandate":
        """With what a strategy adds: its `also`, and its criterion against further benchmarks."""
        parts = spec.also
        if self.further_benchmarks and isinstance(spec.strategy, TunedCriterion):
            parts += (AgainstEach(spec.strategy, self.further_benchmarks),)
        return replace(self, by_window=(*self.by_window, *parts)) if parts else self

    @property
    def screens(self) -> list[Screen]:
        return [*self.lists, *(part for part in self.by_window if isinstance(part, Screen))]

    def excluded(self, market: Market, window_rows: WindowRows) -> BoolArray:
        """Whether a screen bars each of the market's assets."""
        barred = np.zeros(self.assets, dtype=bool)
        for screen in self.screens:
            barred |= screen.excluded(market, window_rows)
        return barred

    def eligible(self, market: Market, window_rows: WindowRows) -> IntArray:
        """Positions of the assets that may be held under this mandate after the window."""
        offered = market.eligible(window_rows.rows)
        return offered[~self.excluded(market, window_rows)[offered]]

    def must_sell(self, market: Market, window_rows: WindowRows) -> BoolArray:
        """Whether each holdable series must be closed, whatever the cap on turnover."""
        forced = market.departed(window_rows.rows)
        forced[: self.assets] |= self.excluded(market, window_rows)
        return forced

    def conditions(self, eligible: IntArray, window: Window) -> tuple[Condition, ...]:
        parts = self.by_window if len(eligible) else ()
        stated = (each for part in parts for each in part.conditions_in(window))
        return (*self._rules_among(eligible), *stated)

    def is_out_of_reach(self, eligible: IntArray) -> bool:
        """Whether these assets are too few to meet the rules on weights."""
        return Limits.of(self._rules_among(eligible), len(eligible)).are_out_of_reach

    def _rules_among(self, eligible: IntArray) -> Sequence[WeightRule]:
        if len(eligible) == self.assets:  # the same objects, so that windows share their `Limits`
            return self.rules
        return [rule.among(eligible) for rule in self.rules]


def mandate_of(
    constraints: Constraints, market: Market, assets: Sequence[str] | None = None
) -> Mandate:
    """Every rule holds: none overrides another. `assets` are a strategy's own."""
    lists: list[Screen] = [Restricted()] if constraints.restricted else []
    among = np.arange(len(market.asset_names))
    if assets:
        lists.append(screen := OwnAssets.of(assets, market))
        among = np.array(screen.positions)
    financing = financing_rules(constraints.max_short, constraints.min_cash, constraints.max_cash)
    widest = Limits.of(financing, len(among))
    if widest.min_cash > widest.max_cash:
        raise InputError(
            f"constraints: min_cash = {widest.min_cash:g} is above max_cash = "
            f"{widest.max_cash:g}. Loosen one of them."
        )
    by_window = []
    for key, limit in built_in("limit").items():
        if (value := getattr(constraints, key)) is not None:
            if limit.is_yearly:
                market.periods_a_year(key)  # which refuses undated rows
            by_window.append(limit(value))
    ranges = _ranges(constraints, market)
    _require_sensible(constraints, ranges, widest)
    ranges = [rule for rule in ranges if rule.low > widest.lower[0] or rule.high < widest.upper[0]]
    counts = [
        rule(level)
        for rule in (MaxHoldings, MinPosition)
        if (level := getattr(constraints, rule.key))
    ]
    rules = (*financing, *counts, *ranges)
    further = tuple(further_benchmarks(constraints, market))
    mandate = Mandate(
        constraints, len(market.asset_names), rules, tuple(by_window), tuple(lists), further
    )
    lasting: list[WeightRule] = [rule.among(among) for rule in (*counts, *ranges)]
    if market.members is not None or any(not isinstance(s, OwnAssets) for s in mandate.screens):
        # The floor is on a window's eligible ones, of which there may be far fewer than assets.
        lasting = [rule for rule in lasting if not (isinstance(rule, EachWeight) and rule.low > 0)]
    if lasting and not _can_hold(lasting, widest):
        conflict = irreducible(lasting, lambda rules: not _can_hold(rules, widest))
        raise InputError(_explain(conflict, widest))
    return mandate


def _require_sensible(constraints: Constraints, rules: list[Range], widest: Limits) -> None:
    """Refuses rules that could be met, but cannot be what was meant."""
    reach = max(widest.upper[0], 1)
    too_high = [rule.words for rule in rules if reach + 1e-9 < rule.high < np.inf]
    if reach == 1 and not widest.max_short and (turnover := constraints.max_turnover or 0) > 2:
        too_high.append(f"max_turnover = {turnover:g}")
    if too_high:
        raise InputError(
            f"constraints: {too_high[0]} is more than the mandate could ever reach. "
            "Give a fraction, such as 0.03 for 3%, or remove it."
        )
    for rule in rules:
        if -np.inf < rule.low < 0 and not widest.max_short:
            raise InputError(
                f"constraints: {rule.words} allows a short sale. Set max_short, or remove it."
            )
    # Where everything may be cash, this would be met by holding nothing.
    if (cap := constraints.max_weight) is not None and constraints.min_position > cap:
        raise InputError(
            f"constraints: min_position = {constraints.min_position:g} is above "
            f"max_weight = {cap:g}, so nothing can be bought. Loosen one of them."
        )


def _ranges(constraints: Constraints, market: Market) -> list[Range]:
    """The floors and ceilings on single assets and on groups."""
    names = market.asset_names
    assets, everything = AssetNames(names, market.aliases), np.ones(len(names), dtype=bool)
    filed = {folded(name): np.isin(names, among) for name, among in market.groups.items()}
    capped = dict(filed)
    rules: list[Range] = []

    def members(listed: list[str], place: str) -> BoolArray:
        if not (columns := assets.matched(listed)):
            raise InputError(
                f'{place} has no column "{listed[0]}". {suggest(listed[0], names)} {use_aliases()}'
            )
        return np.isin(names, list(columns.values()))

    def add(key: str, label: str, among: BoolArray, of: str, *, on_each: bool, **end: Any) -> None:
        (level,) = end.values()
        if level is None:
            return
        text, subject = f"{label} = {level:g}", f"the weight of {of}"
        if on_each:
            rules.append(EachWeight(key, text, among, subject=subject, **end))
        else:
            rows = np.atleast_2d(among).astype(float)
            rules.append(Totals(key, text, rows, subject=subject, **end))

    least, most = constraints.min_weight, constraints.max_weight
    add("min_weight", "min_weight", everything, "any asset", on_each=True, low=least)
    add("max_weight", "max_weight", everything, "any asset", on_each=True, high=most)
    for name, bounds in constraints.bounds.items():
        asset = members([name], "constraints.bounds: the list of assets")
        key, label = f"bounds.{name}", f'asset "{name}"'
        # As a total, a floor above 0 still applies in a window where the asset is not eligible.
        on_each = (bounds.min or 0) <= 0
        add(f"{key}.min", f"{label} min", asset, name, on_each=on_each, low=bounds.min)
        add(f"{key}.max", f"{label} max", asset, name, on_each=True, high=bounds.max)
    for group in constraints.group:
        label, key = f'group "{group.name}"', folded(group.name)
        if not group.assets and key not in filed:
            raise InputError(
                f"{label} lists no assets, and is not in the file of groups. "
                f"{suggest(group.name, market.groups)}"
            )
        among = (
            members(group.assets, f"{label}: the list of assets") if group.assets else filed[key]
        )
        add("group_min", f"{label} min", among, label, on_each=False, low=group.min)
        add("group_max", f"{label} max", among, label, on_each=False, high=group.max)
        if not group.assets and group.max is not None:
            capped.pop(key, None)
    if capped:
        groups, cap = np.array([*capped.values()]), constraints.max_group
        add("max_group", "max_group", groups, "any group", on_each=False, high=cap)
    return rules


def _can_hold(rules: Sequence[WeightRule], widest: Limits) -> bool:
    return can_be_met(Limits.of([*widest.rules, *rules], len(widest.lower)))


def _explain(conflict: list[WeightRule], widest: Limits) -> str:
    assets, rule = counted(len(widest.lower), "asset"), conflict[0]
    # One floor or ceiling on parts that make up the whole has a level that would do.
    if len(conflict) == 1 and isinstance(rule, Range) and (parts := _parts_of_the_whole(rule)):
        if rule.low > 0:
            level = math.floor(1e6 * (1 - widest.min_cash) / parts + 1e-7) / 1e6
            return (
                f"constraints: {rule.words} asks for more than can be invested in {assets}. "
                f"Lower it to {level:g}."
            )
        level = math.ceil(1e6 * (1 - widest.max_cash) / parts - 1e-7) / 1e6
        return (
            f"constraints: {rule.words} is too low to invest fully in {assets}. "
            f"Raise it to {level:g} or more, or allow more cash with max_cash."
        )
    portfolio = f"fully invested portfolio of {assets}"
    if widest.is_financed:
        portfolio = (
            f"portfolio of {assets}, with max_short = {widest.max_short:g}, "
            f"min_cash = {widest.min_cash:g} and max_cash = {widest.max_cash:g},"
        )
    return (
        f"constraints: no {portfolio} meets these rules together: "
        f"{'; '.join(rule.words for rule in conflict)}. Loosen one of them."
    )


def _parts_of_the_whole(rule: Range) -> int:
    """How many assets or groups the rule limits, or 0 unless each asset is in exactly one."""
    rows = np.atleast_2d(rule.exposures)
    if (rows.sum(axis=0) != 1).any():
        return 0
    return rows.shape[1] if isinstance(rule, EachWeight) else int(rows.any(axis=1).sum())
