"""The optimisation problem of one window of a market. No later data enters it."""

from dataclasses import dataclass, field, replace

import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.config.schema import Settings
from sdbt.config.strategies import ScenarioOptions, StrategySpec
from sdbt.data.names import listed, use_aliases
from sdbt.errors import InputError
from sdbt.market.clock import WindowRows
from sdbt.market.known import KnownWindow
from sdbt.market.mandate import Mandate
from sdbt.market.market import BENCHMARK_AS_ASSET, Market
from sdbt.market.missing import allow_gaps, gaps_as_zero
from sdbt.market.views import KnownForecasts
from sdbt.problem.problem import Financing, Problem
from sdbt.problem.scenarios import conditioned, implied_probabilities, shrunk
from sdbt.spelling import option
from sdbt.strategies.views import TunedScenarios
from sdbt.text import counted

_DAYS_PER_MONTH = 365.25 / 12


@dataclass(frozen=True)
class ScenarioSettings:
    """How a window's rows become scenarios. Strategies that agree on it can share a window."""

    excess: bool
    half_life_months: float | None
    scenarios: ScenarioOptions = field(default_factory=ScenarioOptions)
    uses_forecast: bool = False
    short_fee_bps: float = 0
    borrow_spread_bps: float = 0
    generator: TunedScenarios | None = None
    seed: int = 0  # of the generator

    @property
    def uses_views(self) -> bool:
        return bool(self.generator and self.generator.uses_views)

    @classmethod
    def of(cls, settings: Settings, spec: StrategySpec | None = None) -> "ScenarioSettings":
        backtest = settings.backtest
        plain = cls(
            backtest.returns == "excess",
            backtest.half_life_months,
            short_fee_bps=backtest.short_fee_bps,
            borrow_spread_bps=backtest.borrow_spread_bps,
        )
        if spec is None:
            return plain
        if spec.generator:
            plain = replace(plain, generator=spec.generator, seed=settings.inference.seed)
        return replace(plain, scenarios=spec.scenarios, uses_forecast=spec.objective.uses_forecast)


@dataclass(frozen=True, eq=False)
class FormationWindow:
    """A window's optimisation problem, and how it maps back to the market's rows and assets."""

    problem: Problem
    rows: slice
    rate: FloatArray  # the risk-free rate subtracted from each row, or zeros for total returns
    eligible: IntArray  # positions, among the market's assets, of the problem's columns
    possible: IntArray  # which of its rows are scenarios: those with a probability
    must_sell: BoolArray  # by holdable series: those that are closed, whatever the cap on turnover
    implied_failed: bool = False  # no implied probabilities exist, so the given ones are used
    is_generated: bool = False  # the problem's scenarios are then not the `possible` rows


def make_window(
    market: Market,
    window_rows: WindowRows,
    scenario_settings: ScenarioSettings,
    mandate: Mandate,
    held: FloatArray | None = None,
) -> FormationWindow:
    """Build the problem of these rows: eligible assets, scenarios, probabilities and conditions.

    `held` is the position before the trade, for users' classes that ask for it.
    """
    rows, options = window_rows.rows, scenario_settings.scenarios
    eligible = mandate.eligible(market, window_rows)
    total = gaps_as_zero(market.assets[rows].take(eligible, axis=1))
    probabilities = _given_probabilities(market, rows, scenario_settings)
    implied = _implied(market, window_rows, probabilities, options)
    probabilities = probabilities if implied is None else implied
    drawn_rows = market.scenario_rows(rows)
    possible = drawn_rows[probabilities[drawn_rows] > 0]
    rate = market.risk_free[rows].copy() if scenario_settings.excess else np.zeros(len(total))
    assets: FloatArray = (total - rate[:, None])[possible]
    p: FloatArray = probabilities[possible]
    if market.draws is not None:
        total, p = total[drawn_rows], p / float(p.sum())
    benchmark: FloatArray = (market.benchmark[rows] - rate)[possible]
    cash: FloatArray = (market.risk_free[rows] - rate)[possible]
    further = {
        label: (market.further_benchmarks[label][rows] - rate)[possible]
        for label in (each.label for each in mandate.further_benchmarks)
    }
    known = KnownWindow(
        market, window_rows, eligible, possible, assets, benchmark, cash, p, further, held
    )
    generator = scenario_settings.generator if len(eligible) else None
    if generator:
        last = window_rows.stop if market.dates is None else known.date.toordinal()
        drawn, mass = generator.draw(known, np.random.default_rng([scenario_settings.seed, last]))
        p = _normalised(mass)
        kept = p > 0
        p = p[kept]
        assets = drawn[kept, : len(eligible)]
        *others, benchmark, cash = drawn[kept, len(eligible) :].T
        further = dict(zip(further, others, strict=True))
    conditions = mandate.conditions(eligible, known)
    financing = Financing(cash, *period_fees(market, scenario_settings, rows))
    problem = Problem(
        assets, benchmark, p, conditions, total, financing=financing, window=known, further=further
    )
    if scenario_settings.uses_forecast:
        of_assets, of_cash = forecast(market, window_rows, eligible)
        problem = replace(problem, forecast=of_assets, cash_forecast=of_cash)
    if options.shrink:
        problem = shrunk(problem, options.shrink)
    implied_failed = bool(options.implied) and implied is None
    must_sell = mandate.must_sell(market, window_rows)
    return FormationWindow(
        problem, rows, rate, eligible, possible, must_sell, implied_failed, bool(generator)
    )


def period_fees(market: Market, yearly: ScenarioSettings, rows: slice) -> tuple[float, float]:
    """The fee on short sales and the spread on borrowing in one of these rows, as fractions."""

    def per_period(key: str) -> float:
        bps: float = getattr(yearly, key)
        return bps / 10_000 / market.periods_a_year(key, rows) if bps else 0.0

    return per_period("short_fee_bps"), per_period("borrow_spread_bps")


def forecast(
    market: Market, window_rows: WindowRows, eligible: IntArray
) -> tuple[FloatArray, float | None]:
    """The latest forecasts that were known at the rebalance: the eligible assets', and cash's."""
    known = KnownForecasts(market, window_rows)
    row = known.values
    if lacking := [market.asset_names[k] for k in eligible[np.isnan(row[eligible])]]:
        raise InputError(
            f"{known.place} has no forecast for {listed(lacking)}. Give one for every "
            "eligible asset, or leave those out with assets or membership. "
            f"{use_aliases()}"
        )
    if not known.file.counts_cash:
        return row[eligible], None
    if np.isnan(row[-1]):
        raise InputError(f"{known.place} has no forecast for cash. Fill it in.")
    return row[eligible], float(row[-1])


def _given_probabilities(
    market: Market, rows: slice, scenario_settings: ScenarioSettings
) -> FloatArray:
    """Equal or the user's probabilities, weighted by age and by closeness of the state."""
    given = market.probabilities
    mass = np.ones(rows.stop - rows.start) if given is None else given[rows]
    if scenario_settings.half_life_months:
        dates = market.calendar[rows]
        age = (dates[-1] - dates).astype(float) / _DAYS_PER_MONTH
        mass = mass * 0.5 ** (age / scenario_settings.half_life_months)
    if (bandwidth := scenario_settings.scenarios.bandwidth) and (state := market.signals.state):
        closing = state.closing[rows]
        if np.nanmax(closing) > np.nanmin(closing):
            width = bandwidth * float(np.nanstd(closing))
            mass = conditioned(mass, state.opening[rows], closing[-1], width)
    return _normalised(mass)


def _implied(
    market: Market, window_rows: WindowRows, given: FloatArray, options: ScenarioOptions
) -> FloatArray | None:
    """Probabilities under which the factors have their long-run means. None if there are none."""
    if not (options.implied and (factors := market.signals.factors)):
        return None
    possible = given > 0
    is_late = window_rows.is_held_by(factors.last_days[window_rows.rows])
    known_means = factors.running_means[window_rows.stop - 1 - is_late.sum()]
    deviations = factors.returns[window_rows.rows] - known_means
    deviations[is_late] = 0
    deviations = deviations[possible]
    # A factor with a gap in the window sets no condition there.
    deviations = deviations[:, ~np.isnan(deviations).any(axis=0)]
    if not deviations.size:
        return None
    if (found := implied_probabilities(given[possible], deviations, options.implied)) is None:
        return None
    mass = np.zeros(len(given))
    mass[possible] = found
    return _normalised(mass)


def _normalised(mass: FloatArray) -> FloatArray:
    # Scenarios rarer than this are lost in the rounding of cumulative probabilities.
    mass = np.where(mass > 1e-10 * mass.sum(), mass, 0)
    return mass / mass.sum()


def require_signals(
    market: Market, window_rows: WindowRows, scenario_settings: ScenarioSettings, mandate: Mandate
) -> None:
    """Refuse, before any solve, a window that lacks a forecast or a state that it needs."""
    if scenario_settings.uses_forecast:
        forecast(market, window_rows, mandate.eligible(market, window_rows))
    if scenario_settings.uses_views:
        assets = [market.asset_names[k] for k in mandate.eligible(market, window_rows)]
        further = [each.label for each in mandate.further_benchmarks]
        KnownForecasts(market, window_rows).require_for([*assets, *further, BENCHMARK_AS_ASSET])
    options = scenario_settings.scenarios
    if market.draws is not None and (options.bandwidth or options.implied):
        raise InputError(
            f"{'bandwidth' if options.bandwidth else 'implied'} needs a history, and "
            f"{market.source} is a resample. Remove it, or pass the history."
        )
    state = market.signals.state
    if options.bandwidth and state and np.isnan(state.closing[window_rows.stop - 1]):
        raise InputError(
            f"{market.source}: the state has no value yet "
            f"{market.describe_row(window_rows.stop - 1)}, where a window ends. Start later."
        )


def screened_out(market: Market, window_rows: WindowRows, mandate: Mandate) -> dict[str, list[str]]:
    """The names of the assets that only a screen keeps from being eligible, by its reason."""
    offered = market.eligible(window_rows.rows)
    found = {}
    for screen in mandate.screens:
        if len(barred := offered[screen.excluded(market, window_rows)[offered]]):
            found[screen.reason] = [market.asset_names[k] for k in barred]
    return found


def why_not_investable(market: Market, window_rows: WindowRows, mandate: Mandate) -> str:
    """The cause and the remedy, where a window's eligible assets cannot be fully invested in."""
    rows = window_rows.rows
    if screened := screened_out(market, window_rows, mandate):
        faults = [f"{len(names):,} left out {reason}" for reason, names in screened.items()]
        left = counted(len(mandate.eligible(market, window_rows)), "asset")
        return (
            f"with {' and '.join(faults)}, the window has {left}, too few to invest fully within "
            "the limits on weights. Allow more assets, or loosen the limits."
        )
    members = market.members_after(rows)
    faults, remedies = [], []
    if patchy := int((members & ~market.has_enough_returns(market.assets[rows])).sum()):
        faults.append(f"{counted(patchy, 'asset')} of {members.sum()} lack a return somewhere")
        remedies.append(allow_gaps())
    if frozen := int((members & market.missing.frozen_in(rows, market.assets)).sum()):
        faults.append(f"{counted(frozen, 'asset')} of {members.sum()} have a frozen price")
        remedies.append(f"Keep frozen prices with {option('allow_frozen', True)}")
    if not faults:
        return (
            f"the window ends with {counted(int(members.sum()), 'member')}, too few to invest "
            "fully within the limits on weights. Choose other dates, or loosen them."
        )
    return (
        f"{' and '.join(faults)} in the window, and the rest cannot be fully invested within "
        f"the limits on weights. {'. '.join(remedies)}, choose other dates, or loosen the limits."
    )
