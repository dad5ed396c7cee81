"""A strategy on its rebalancing schedule: the windows that it solves, and what it then holds."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.config.schema import Settings
from sdbt.config.strategies import Estimator, StrategySpec
from sdbt.errors import InputError
from sdbt.market.clock import WindowRows
from sdbt.market.mandate import Mandate, mandate_of
from sdbt.market.market import Market
from sdbt.market.schedule import Schedule, make_schedules
from sdbt.market.window import (
    FormationWindow,
    ScenarioSettings,
    make_window,
    period_fees,
    require_signals,
    why_not_investable,
)
from sdbt.problem.problem import Financing
from sdbt.spelling import option
from sdbt.trading.costs import FREE, Costs
from sdbt.trading.positions import (
    BENCHMARK,
    CASH,
    all_in,
    depends_on_holdings,
    hold,
    position_returns,
    trading_from,
)


@dataclass(frozen=True, eq=False)
class ScheduledStrategy:
    """One strategy with its settings, data and schedule. A `rebalance` is an index into that."""

    name: str
    spec: StrategySpec
    settings: Settings
    market: Market
    mandate: Mandate  # without the strategy's `also`
    schedule: Schedule

    @cached_property
    def scenario_settings(self) -> ScenarioSettings:
        return ScenarioSettings.of(self.settings, self.spec)

    def financing(self, holding: slice) -> Financing:
        """The fees in each of these rows. A chooser pays them on what it copies."""
        yearly = self.scenario_settings
        if not (yearly.short_fee_bps or yearly.borrow_spread_bps):
            return Financing()
        short_fee, spread = period_fees(self.market, yearly, self.market.calendar_years(holding))
        # A spread that is set for another strategy's loan must not touch this one's unpaid fees.
        may_borrow = self.mandate.limits.min_cash < 0 or self.spec.is_chooser
        return Financing(0.0, short_fee, spread if may_borrow else 0.0)

    @property
    def tranches(self) -> int:
        """How many tranches share its capital."""
        return self.settings.backtest.tranches if self.spec.is_tranched else 1

    @property
    def is_sequential(self) -> bool:
        """Whether each of its solves needs the position that the one before left."""
        if isinstance(self.spec.strategy, Estimator) or self.spec.uses_holdings:
            return True
        return self.spec.is_optimised and depends_on_holdings(self.settings)

    @cached_property
    def _all_conditions(self) -> Mandate:
        return self.mandate.of(self.spec)

    def window(
        self, rebalance: int, drifted: FloatArray | None = None, costs: Costs = FREE
    ) -> FormationWindow:
        """The problem of a rebalance. A sequential strategy trades from the `drifted` position."""
        rows, market = self.schedule.rebalances[rebalance].window_rows, self.market
        window = make_window(market, rows, self.scenario_settings, self._all_conditions, drifted)
        if drifted is None:
            return window
        return trading_from(drifted, window, market, self.settings, costs)

    def window_identity(self, rebalance: int) -> Hashable:
        """A key that is equal for the strategies of a study that face the same window."""
        window_rows = self.schedule.rebalances[rebalance].window_rows
        return window_rows, self.scenario_settings, self._all_conditions.key

    def position(
        self, rebalance: int, weights: FloatArray | None, drifted: FloatArray
    ) -> FloatArray:
        """What is held after a rebalance: the solved `weights`, or else as `when_unsolved` says."""
        if weights is not None:
            return weights
        has_holdings = rebalance > 0 and not drifted[BENCHMARK]
        if self.settings.backtest.when_unsolved == "keep" and has_holdings:
            window_rows = self.schedule.rebalances[rebalance].window_rows
            must_sell = self.mandate.must_sell(self.market, window_rows)
            kept = np.where(np.append(must_sell, [False, False]), 0, drifted)
            if (kept == drifted).all():
                return drifted
            # The long holdings take the proceeds of a sale, and pay for covering a short.
            longs = np.append(kept[:CASH] > 0, False)
            if longs.any() and (room := 1 - kept[~longs].sum()) > 0:
                return np.where(longs, kept / kept[longs].sum() * room, kept)
        return all_in(BENCHMARK, self.market)

    def drift(self, position: FloatArray, rebalance: int) -> FloatArray:
        """What `position` has drifted to by the end of this rebalance's holding period."""
        holding = self.schedule.rebalances[rebalance].holding
        returns, financing = position_returns(self.market, holding), self.financing(holding)
        return hold(position[None], returns, self.settings.backtest.hold, financing).drifted[0]


# The strategies on each tranche's schedule. One that is not tranched is on all of them too, since
# `choose` may copy it there, but it has money only in the first.
Tranches = tuple[tuple[ScheduledStrategy, ...], ...]


def schedule_tranches(
    specs: Mapping[str, StrategySpec], settings: Settings, markets: Mapping[str, Market]
) -> Tranches:
    count = settings.backtest.tranches
    tranches = tuple(_schedule_strategies(specs, settings, markets, k) for k in range(count))
    renewals = [
        [step.holding.start for step in strategies[0].schedule.rebalances[1:]]
        for strategies in tranches
    ]
    if any(rows and rows == next_rows for rows, next_rows in pairwise(renewals)):
        raise InputError(
            f"{tranches[0][0].market.source}: its rows are too far apart for {count} tranches, as "
            f"two would always be renewed on the same rows. Lower {option('tranches')}, or "
            f"raise {option('rebalance_months')}."
        )
    return tranches


def windows_of(strategies: Iterable[ScheduledStrategy]) -> list[WindowRows]:
    """Their distinct windows, in order of date."""
    steps = (step for strategy in strategies for step in strategy.schedule.rebalances)
    return sorted(dict.fromkeys(step.window_rows for step in steps), key=lambda rows: rows.stop)


def _schedule_strategies(
    specs: Mapping[str, StrategySpec],
    settings: Settings,
    markets: Mapping[str, Market],
    tranche: int,
) -> tuple[ScheduledStrategy, ...]:
    """Put all strategies on one out-of-sample span, and refuse any that could never be solved."""
    variants = {spec.overrides: spec.overrides.over(settings) for spec in specs.values()}
    backtests = [each.backtest for each in variants.values()]
    any_market = next(iter(markets.values()))  # they all have the same rows
    schedules = dict(zip(variants, make_schedules(any_market, backtests, tranche), strict=True))
    mandates: dict[Hashable, Mandate] = {}
    strategies = []
    for name, spec in specs.items():
        variant, schedule = variants[spec.overrides], schedules[spec.overrides]
        market, assets = markets[name], spec.overrides.assets
        with spec.blamed(name):
            if (key := (repr(variant.constraints), assets)) not in mandates:
                mandates[key] = mandate_of(variant.constraints, market, assets)
                _require_stated(mandates[key], market, variant, schedule)
            strategy = ScheduledStrategy(name, spec, variant, market, mandates[key], schedule)
            _require_an_investable_window(strategy)
        for step in schedule.rebalances:
            require_signals(market, step.window_rows, strategy.scenario_settings, strategy.mandate)
        strategies.append(strategy)
    return tuple(strategies)


def _require_stated(
    mandate: Mandate, market: Market, settings: Settings, schedule: Schedule
) -> None:
    """Refuse now, and not amid the solves, a window that lacks what a limit is measured by."""
    if mandate.by_window:
        for rebalance in schedule.rebalances:
            make_window(market, rebalance.window_rows, ScenarioSettings.of(settings), mandate)


def _require_an_investable_window(strategy: ScheduledStrategy) -> None:
    """Refuse limits that no window can meet. If only some cannot, that is a result."""
    market, mandate = strategy.market, strategy.mandate
    for rebalance in reversed(strategy.schedule.rebalances):
        if not mandate.is_out_of_reach(mandate.eligible(market, rebalance.window_rows)):
            return
    raise InputError(
        f"{market.source}: in no window can a portfolio be formed. In the last, "
        f"{why_not_investable(market, strategy.schedule.rebalances[-1].window_rows, mandate)}"
    )
