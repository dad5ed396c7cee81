"""Turning a config's constraints into limits on weights, and refusing rules that conflict."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.config.schema import Constraints
from sdbt.data.names import USE_ALIASES, AssetNames, folded
from sdbt.errors import InputError, suggest
from sdbt.market.market import Market
from sdbt.market.window import Window
from sdbt.problem.limits import Limits
from sdbt.solvers.feasibility import can_be_met
from sdbt.text import counted


@dataclass(frozen=True, eq=False)
class _Rule:
    """One of the user's rules: a floor or a ceiling on each of some assets, or on their totals.

    `members` is 1 for those assets, with a row for each total. A rule of another sort sets
    `fields` of `Limits`.
    """

    key: str  # its name in a list of breaches
    text: str
    members: FloatArray
    on_each: bool
    low: float = -np.inf
    high: float = np.inf
    fields: dict[str, Any] = field(default_factory=dict)


def mandate_limits(constraints: Constraints, market: Market) -> Limits:
    """The limits on the weights of all assets. Every rule holds: none overrides another."""
    widest, rules = _widest(constraints, market), _rules(constraints, market)
    _require_sensible(constraints, rules, widest)
    lowest, highest = widest.lower[0], widest.upper[0]
    rules = [rule for rule in rules if rule.fields or rule.low > lowest or rule.high < highest]
    lasting = rules
    if market.members is not None:
        # The floor is on a window's members, of which there may be far fewer than assets.
        lasting = [rule for rule in rules if not (rule.on_each and rule.low > 0)]
    if lasting and not can_be_met(_limits(lasting, widest)):
        raise InputError(_explain(_irreducible(lasting, widest), widest))
    return _limits(rules, widest)


def breaches_by_rule(
    weights: FloatArray, constraints: Constraints, market: Market, window: Window
) -> dict[str, float]:
    """How far the eligible assets' weights pass each of the user's rules; 0 if it is met.

    Where no rule allows short sales or cash, the keys are `long_only` and `fully_invested`.
    """
    by_limit = window.problem.limits.breaches(weights)
    # `Limits` merges the rules on weights and totals, and adds bounds that others imply.
    for merged in ("min_weight", "max_weight", "group_min", "group_max"):
        del by_limit[merged]
    unset = {
        key: "fully_invested"
        for key in ("min_cash", "max_cash")
        if getattr(constraints, key) is None
    }
    if not constraints.max_short:
        unset["max_short"] = "long_only"
    excesses = [(unset.get(key, key), excess) for key, excess in by_limit.items()]
    for rule in _rules(constraints, market):
        if not rule.fields:
            members = rule.members[..., window.eligible]
            levels = weights[members > 0] if rule.on_each else members @ weights
            excesses.append((rule.key, np.maximum(rule.low - levels, levels - rule.high)))
    sizes: dict[str, float] = {}
    for key, excess in excesses:
        sizes[key] = float(np.max(excess, initial=sizes.get(key, 0)))
    return sizes


def _require_sensible(constraints: Constraints, rules: list[_Rule], widest: Limits) -> None:
    """Refuses rules that could be met, but cannot be what was meant."""
    reach = max(widest.upper[0], 1)
    too_high = [rule.text for rule in rules if reach + 1e-9 < rule.high < np.inf]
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
                f"constraints: {rule.text} allows a short sale. Set max_short, or remove it."
            )
    # Where everything may be cash, this would be met by holding nothing.
    if (cap := constraints.max_weight) is not None and constraints.min_position > cap:
        raise InputError(
            f"constraints: min_position = {constraints.min_position:g} is above "
            f"max_weight = {cap:g}, so nothing can be bought. Loosen one of them."
        )


def _widest(constraints: Constraints, market: Market) -> Limits:
    """The limits on short sales, cash and tracking error, and the bounds that those imply."""
    count, short = len(market.asset_names), constraints.max_short
    least, most = constraints.cash_range
    if least > most:
        raise InputError(
            f"constraints: min_cash = {least:g} is above max_cash = {most:g}. Loosen one of them."
        )
    if tracking_error := constraints.max_tracking_error:
        tracking_error /= market.periods_a_year("max_tracking_error") ** 0.5
    return replace(
        Limits.capped(count, 1.0 + short - least),
        lower=np.zeros(count) - short,
        max_short=short,
        min_cash=least,
        max_cash=most,
        max_tracking_error=tracking_error,
    )


def _rules(constraints: Constraints, market: Market) -> list[_Rule]:
    names = market.asset_names
    assets, everything = AssetNames(names, market.aliases), np.ones(len(names))
    filed = {folded(name): 1.0 * np.isin(names, among) for name, among in market.groups.items()}
    capped = dict(filed)
    rules = [
        _Rule(key, f"{key} = {value:g}", everything, on_each=True, fields={key: value})
        for key in ("max_holdings", "min_position")
        if (value := getattr(constraints, key))
    ]

    def members(listed: list[str], place: str) -> FloatArray:
        if not (columns := assets.matched(listed)):
            raise InputError(
                f'{place} has no column "{listed[0]}". {suggest(listed[0], names)} {USE_ALIASES}'
            )
        return np.isin(names, list(columns.values())).astype(float)

    def add(key: str, label: str, among: FloatArray, *, on_each: bool, **end: Any) -> None:
        (level,) = end.values()
        if level is not None:
            rules.append(_Rule(key, f"{label} = {level:g}", among, on_each, **end))

    add("min_weight", "min_weight", everything, on_each=True, low=constraints.min_weight)
    add("max_weight", "max_weight", everything, on_each=True, high=constraints.max_weight)
    for name, bounds in constraints.bounds.items():
        asset = members([name], "constraints.bounds: the list of assets")
        key, label = f"bounds.{name}", f'asset "{name}"'
        # As a total, a floor above 0 still applies in a window where the asset is not eligible.
        add(f"{key}.min", f"{label} min", asset, on_each=(bounds.min or 0) <= 0, low=bounds.min)
        add(f"{key}.max", f"{label} max", asset, on_each=True, high=bounds.max)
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
        add("group_min", f"{label} min", among, on_each=False, low=group.min)
        add("group_max", f"{label} max", among, on_each=False, high=group.max)
        if not group.assets and group.max is not None:
            capped.pop(key, None)
    if capped:
        groups = np.array([*capped.values()])
        add("max_group", "max_group", groups, on_each=False, high=constraints.max_group)
    return rules


def _limits(rules: list[_Rule], widest: Limits) -> Limits:
    lower, upper = widest.lower, widest.upper
    for rule in (rule for rule in rules if rule.on_each):
        lower = np.where(rule.members, np.maximum(lower, rule.low), lower)
        upper = np.where(rule.members, np.minimum(upper, rule.high), upper)
    totals = [(r, row) for r in rules if not r.on_each for row in np.atleast_2d(r.members)]
    return replace(
        widest,
        lower=lower,
        upper=upper,
        groups=np.array([row for _, row in totals]).reshape(-1, len(lower)),
        group_lower=np.array([rule.low for rule, _ in totals], dtype=float),
        group_upper=np.array([rule.high for rule, _ in totals], dtype=float),
        **{key: value for rule in rules for key, value in rule.fields.items()},
    )


def _irreducible(rules: list[_Rule], widest: Limits) -> list[_Rule]:
    """Rules that conflict, and would not if any one of them were dropped."""
    for rule in list(rules):
        others = [other for other in rules if other is not rule]
        if not can_be_met(_limits(others, widest)):
            rules = others
    return rules


def _explain(conflict: list[_Rule], widest: Limits) -> str:
    assets, rule = counted(len(widest.lower), "asset"), conflict[0]
    rows = np.atleast_2d(rule.members)
    # One floor or ceiling on parts that make up the whole has a level that would do.
    if len(conflict) == 1 and not rule.fields and (rows.sum(axis=0) == 1).all():
        parts = len(widest.lower) if rule.on_each else int(rows.any(axis=1).sum())
        if rule.low > 0:
            level = math.floor(1e6 * (1 - widest.min_cash) / parts + 1e-7) / 1e6
            return (
                f"constraints: {rule.text} asks for more than can be invested in {assets}. "
                f"Lower it to {level:g}."
            )
        level = math.ceil(1e6 * (1 - widest.max_cash) / parts - 1e-7) / 1e6
        return (
            f"constraints: {rule.text} is too low to invest fully in {assets}. "
            f"Raise it to {level:g} or more, or allow more cash with max_cash."
        )
    terms = f"fully invested portfolio of {assets}"
    if widest.is_financed:
        terms = (
            f"portfolio of {assets}, with max_short = {widest.max_short:g}, "
            f"min_cash = {widest.min_cash:g} and max_cash = {widest.max_cash:g},"
        )
    return (
        f"constraints: no {terms} meets these rules together: "
        f"{'; '.join(rule.text for rule in conflict)}. Loosen one of them."
    )
