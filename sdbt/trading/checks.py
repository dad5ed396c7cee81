"""What a window's returns say of a position: its verdict, and doubts about selling from it."""

from collections.abc import Iterator

import numpy as np

from sdbt.arrays import BoolArray, FloatArray
from sdbt.config.strategies import StrategySpec
from sdbt.data.names import listed
from sdbt.errors import InputError
from sdbt.market.market import Market
from sdbt.market.missing import allow_gaps
from sdbt.market.screens import restricted_after_the_data
from sdbt.market.single_window import SingleWindow
from sdbt.market.window import FormationWindow
from sdbt.spelling import option
from sdbt.strategies.base import VIOLATION_TOLERANCE, TunedCriterion
from sdbt.strategies.further import GroupDominates
from sdbt.trading.positions import BENCHMARK, scenario_returns


def verdict(
    position: FloatArray, spec: StrategySpec, market: Market, window: FormationWindow
) -> tuple[bool, float] | tuple[None, None]:
    """Whether a position meets the strategy's criterion, and its violation, if that can be told."""
    if not isinstance(spec.strategy, TunedCriterion) or data_fault(position, market, window):
        return None, None
    problem = window.problem
    x = scenario_returns(market, window, position)
    violation = 0.0
    for each in (spec.strategy.prepared(problem.window), *problem.conditions):
        if isinstance(each, GroupDominates):  # with those of its holdings that are not eligible
            held = position * np.isin(np.arange(len(position)), each.benchmark.members or ())
            size = each.breach_of(problem, held, scenario_returns(market, window, held))
            violation = max(violation, size)
        elif isinstance(each, TunedCriterion):
            violation = max(violation, float(each.violation_in(problem, x)))
    return violation <= VIOLATION_TOLERANCE * problem.scale, violation


def data_fault(position: FloatArray, market: Market, window: FormationWindow) -> str:
    """Why a holding's returns in the window are unusable (gaps, a frozen price), or ""."""
    held = np.flatnonzero(position[:BENCHMARK])
    returns = market.holdable[window.rows][:, held]
    if len(patchy := np.flatnonzero(~market.has_enough_returns(returns))):
        counts = np.isfinite(returns).sum(axis=0)
        others = f", and {len(patchy) - 1:,} more lack some" if len(patchy) > 1 else ""
        return (
            f'"{market.holdable_names[held[counts.argmin()]]}" has {counts.min():,} '
            f"of the window's {len(returns):,} returns{others}"
        )
    if len(frozen := held[market.frozen(window.rows)[held]]):
        return f"the price of {listed(market.holdable_names[k] for k in frozen)} is frozen"
    if window.is_generated and len(lacking := np.setdiff1d(held, window.eligible)):
        names = listed(market.holdable_names[k] for k in lacking)
        return f"no scenarios are generated for {names}"
    return ""


def require_no_late_price(position: FloatArray, market: Market, window: FormationWindow) -> None:
    """Refuses to sell a holding only because its last return has not come in."""
    lacking = np.isnan(market.assets[window.rows])
    is_late = lacking[-1] & ~lacking[:-1].any(axis=0) & market.members_after(window.rows)
    is_late[window.eligible] = False
    if names := [market.asset_names[k] for k in np.flatnonzero(is_late) if position[k]]:
        raise InputError(
            f"{market.source} has no return in the last period for {listed(names)}, which would "
            "be sold in full for that alone. No order was written. If the price is only late, add "
            f"{option('max_missing', 1)}. Otherwise set it aside with {option('leave')}, or to "
            f"sell it, list {option('assets')} without it."
        )


def forced_sale_notices(
    position: FloatArray, market: Market, window: FormationWindow
) -> Iterator[str]:
    """Notices of holdings that are no longer eligible, and are sold despite the turnover cap."""
    sold = np.flatnonzero(window.must_sell & (position[:BENCHMARK] != 0))
    if window.problem.limits.turnover is None or not len(sold):
        return
    count = len(market.asset_names)
    members = [k for k in sold if k < count and market.members_after(window.rows)[k]]
    late = [k for k in members if np.isnan(market.assets[window.rows.stop - 1, k])]
    if late:
        yield (
            f"Sold in full, beyond the cap on turnover, for want of a return in the last period: "
            f"{listed(market.asset_names[k] for k in late)}. Is the price only late? "
            f"{allow_gaps()}."
        )
    if rest := [market.holdable_names[k] for k in sold if k not in late]:
        yield f"Sold in full, beyond the cap on turnover, as no longer eligible: {listed(rest)}."


def require_no_late_restriction(name: str, is_held: BoolArray, single: SingleWindow) -> None:
    """Refuses trades that lead to an asset which may be restricted by the time they are made."""
    market, rows = single.market, single.window_rows
    late = np.flatnonzero(restricted_after_the_data(market, rows))
    if names := [market.asset_names[k] for k in late if is_held[k]]:
        assert market.restrictions
        raise InputError(
            f'{market.restrictions.source}: strategy "{name}" would hold {listed(names)}, whose '
            "restriction starts after the last return. No order was written. If it applies to "
            f"these trades, leave its start blank or put it before {rows.cutoff}. If not, delete "
            "its row."
        )
