"""Whether a given portfolio is efficient in one window: under a mandate, beyond chance, stably."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sdbt import display
from sdbt.arrays import FloatArray
from sdbt.config.config import Config
from sdbt.config.schema import Constraints, Settings
from sdbt.data.names import listed
from sdbt.data.options import Expectation
from sdbt.diagnostics.efficiency import EfficiencyVerdict, first_order_verdict, second_order_verdict
from sdbt.diagnostics.efficiency_bootstrap import draw_resamples, inefficiency
from sdbt.diagnostics.stability import (
    MOST_ASSETS,
    MOST_SCENARIOS,
    Finding,
    gamma_lower_bound,
    stability_witnesses,
)
from sdbt.dominance.bootstrap_test import FEWEST_PERIODS
from sdbt.dominance.relations import quantile_steps
from sdbt.errors import InputError
from sdbt.jobs.diagnostics import require_sample
from sdbt.kinds import built_in
from sdbt.market.loading import open_market
from sdbt.market.mandate import mandate_of
from sdbt.market.notices import doubtful_roles
from sdbt.market.panels import open_data
from sdbt.market.roles import asset_columns, benchmark_mix, describe_mix, resolve_mix
from sdbt.market.single_window import SingleWindow, select_rows, window_of
from sdbt.market.window import screened_out
from sdbt.problem.conditions import TurnoverCap
from sdbt.problem.problem import Problem
from sdbt.spelling import option
from sdbt.strategies.base import Free, broken
from sdbt.strategies.verified import OPTIMALITY_TOLERANCE, solve_verified

# Values that restate "long-only and fully invested", and so are no mandate.
_NO_LIMIT = {"min_weight": 0, "max_weight": 1, "min_cash": 0, "max_cash": 0}


@dataclass(frozen=True)
class Efficiency:
    """The result of an efficiency test, in the data's units. `efficient` is None if undecided."""

    efficient: bool | None
    gain: float  # in mean return, of the best dominating portfolio found
    dominating: dict[str, float] | None
    order: int
    bound: float  # on the gain of any dominating portfolio
    theta: float  # the gain, times the number of scenarios
    delta: float | None  # if given, `efficient` means that theta is below it
    var_differences: list[dict[str, float]]  # by `level`: the fall in value at risk
    stability: list[dict[str, Any]] = field(default_factory=list)
    gamma_lower_bound: float | None = None  # with stability; 0 where none is known
    var_sum: float | None = None  # at order 1: the sum of the `var_differences`
    mandate: list[str] = field(default_factory=list)  # the keys of the limits that rivals keep to
    breaks: list[str] = field(default_factory=list)  # the limits that the portfolio itself breaks
    test: dict[str, Any] | None = None  # `statistic`, `p_value` and `direction`

    def _repr_html_(self) -> str:
        facts = {
            "Efficient": "undecided" if self.efficient is None else self.efficient,
            "Gain in mean": self.gain,
            "Bound on the gain": self.bound,
            "Theta": self.theta,
            "Delta": self.delta,
            "Sum of VaR differences": self.var_sum,
            "Lower bound on gamma": self.gamma_lower_bound,
            "Mandate": ", ".join(self.mandate) or None,
            "The portfolio breaks": ", ".join(self.breaks) or None,
            "Test statistic": self.test and self.test["statistic"],
            "p-value": self.test and self.test["p_value"],
        }
        weights = ((name, display.percent(w)) for name, w in (self.dominating or {}).items())
        keys = ("variant", "delta", "scenario", "gamma", "out_of_time")
        stability = ([entry[key] for key in keys] for entry in self.stability)
        return display.side_by_side(
            display.facts(f"Order {self.order}", facts),
            display.table(["Dominating portfolio", "Weight"], weights),
            display.table(["Stability", "Delta", "Scenario", "Gamma", "Out of time"], stability),
        )


@dataclass(frozen=True, eq=False)
class GivenPortfolio:
    """The portfolio under test: its weights, and the window in which it is the benchmark."""

    window: SingleWindow
    weights: FloatArray
    settings: Settings

    @property
    def mandate(self) -> list[str]:
        return _limits_set(self.settings.constraints)

    @property
    def breaks(self) -> list[str]:
        problem = self.window.problem
        rules = broken(problem, self.weights, problem.returns(self.weights))
        return list(dict.fromkeys(rule.name for rule in rules))


def open_portfolio(
    config: Config,
    portfolio: str | dict[str, float],
    start: datetime.date | None,
    end: datetime.date | None,
) -> GivenPortfolio:
    settings, rules = config.settings, config.settings.constraints
    limits = ((key, limit, getattr(rules, key)) for key, limit in built_in("limit").items())
    relative = [
        key for key, limit, value in limits if value is not None and limit(value).uses_benchmark
    ]
    for key in (*relative, "also_dominate", "group_benchmarks"):
        if getattr(rules, key) is not None:
            raise InputError(
                f"efficiency cannot keep to {key}, since the portfolio takes the place of the "
                "benchmark. Remove that limit."
            )
    # Beside fees in basis points, or factors from another file, returns cannot stay in percent.
    has_fees = settings.backtest.short_fee_bps or settings.backtest.borrow_spread_bps
    frame = config.frames.get("path")
    expect: Expectation = "returns" if has_fees or rules.exposure else "any_units"
    panel, data = open_data(settings.data, frame, expect=expect)
    financed = bool(rules.max_short or any(rules.cash_range))
    mix = resolve_mix(panel, portfolio, "portfolio", financed=financed)
    left_out = benchmark_mix(panel, data.benchmark) if data.benchmark else {}
    # A market's benchmark is long-only. This one has returns in the same rows as the portfolio.
    exposure = sum(map(abs, mix.values()))
    sizes = {name: abs(weight) / exposure for name, weight in mix.items()}
    tested = replace(data, benchmark=sizes, assets=[*asset_columns(panel, data, left_out), *mix])
    loaded = open_market(replace(config, settings=replace(settings, data=tested)), panel=panel)
    market = replace(loaded.market, under_test=tuple(mix), benchmark_name=describe_mix(mix))
    notes = tuple(dict.fromkeys([*loaded.notes, *doubtful_roles(market, panel, data)]))
    single = window_of(market, select_rows(market, start, end), settings, notes)
    if absent := [name for name in mix if mix[name] and name not in single.asset_names]:
        screened = screened_out(market, single.window_rows, mandate_of(rules, market))
        for reason, names in screened.items():
            if barred := [name for name in absent if name in names]:
                raise InputError(
                    f"portfolio: the mandate leaves out {listed(barred)} {reason}. "
                    "Choose other weights, or remove that rule."
                )
        raise InputError(
            f"portfolio: {listed(absent)} cannot be held at the window's end, for lack of "
            "membership or of returns. Choose other dates, or other weights."
        )
    weights = np.array([mix.get(name, 0.0) for name in single.asset_names])
    problem = single.problem
    if financed:
        problem = replace(problem, benchmark=problem.returns(weights))
    if rules.max_turnover is not None:
        problem = problem.under(TurnoverCap(weights, rules.max_turnover))
    single = replace(single, window=replace(single.window, problem=problem))
    given = GivenPortfolio(single, weights, settings)
    # With no rival at all, a verdict of efficient would mean nothing.
    if given.breaks and solve_verified(Free(), problem).status == "infeasible":
        remedy = "Raise max_turnover" if problem.limits.turnover else "Loosen it"
        raise InputError(
            f"the portfolio breaks the mandate ({', '.join(given.breaks)}), and none that keeps to "
            f"it can be reached in this window. {remedy}, or test other weights."
        )
    return given


def assess(
    given: GivenPortfolio,
    order: int = 2,
    deltas: Sequence[float] = (),
    stability: bool = False,
    scenario: str | int | None = None,
    test: bool = False,
    seed: int | None = None,
) -> Efficiency:
    """Tests the portfolio for efficiency and, if asked, for stability and against chance."""
    window, problem = given.window, given.window.problem
    time_limit = given.settings.solver.time_limit
    if order not in (1, 2) or (order == 1 and (deltas or stability or test)):
        raise InputError("the order is 1 or 2, and delta, stability and test belong to order 2.")
    if not all(0 < delta < math.inf for delta in deltas):
        raise InputError("delta must be a number above 0, in the units of the returns.")
    if scenario is not None and not stability:
        raise InputError(
            f"a scenario is chosen only for stability. Add {option('stability', True)}."
        )
    _require_within_reach(given.mandate, order, stability, test)
    seed = given.settings.inference.seed if seed is None else seed
    tested = _test(window, seed) if test else None
    measured = []
    if stability:
        row = _scenario_row(window, scenario)
        _require_tractable(problem)
        sizes = deltas or _default_deltas(problem)
        findings = stability_witnesses(problem, given.weights, sizes, row, time_limit)
        measured = [_entry(window, finding, row) for finding in findings]
    verdict_of = first_order_verdict if order == 1 else second_order_verdict
    verdict = verdict_of(problem, time_limit, allowed=not given.breaks)
    weights, delta = verdict.dominating, min(deltas, default=None)
    falls = [] if weights is None or order == 2 else _var_falls(problem, weights)
    return Efficiency(
        efficient=verdict.efficient if delta is None else _at_delta(verdict, problem, delta),
        gain=verdict.gain,
        dominating=None if weights is None else window.holdings(weights),
        order=order,
        bound=verdict.bound,
        theta=len(problem.benchmark) * verdict.gain,
        delta=delta,
        var_differences=falls,
        stability=measured,
        gamma_lower_bound=gamma_lower_bound(problem, given.weights) if stability else None,
        var_sum=math.fsum(fall["value"] for fall in falls) if order == 1 else None,
        mandate=given.mandate,
        breaks=given.breaks,
        test=tested,
    )


def _limits_set(rules: Constraints) -> list[str]:
    defaults = vars(Constraints())
    return [
        key
        for key, value in vars(rules).items()
        if key != "groups" and value not in (defaults[key], _NO_LIMIT.get(key))
    ]


def _require_within_reach(mandate: list[str], order: int, stability: bool, test: bool) -> None:
    if mandate and (stability or test):
        asked = option("stability" if stability else "test")
        raise InputError(
            f"{asked} cannot keep to {', '.join(mandate)}: it is defined for all long-only, fully "
            f"invested mixes. Leave out {asked}, or the mandate."
        )
    if order == 1 and (keys := [k for k in mandate if k in ("max_holdings", "min_position")]):
        raise InputError(
            f"a first-order search cannot keep to {', '.join(keys)}. Remove that, or use order 2."
        )


def _at_delta(verdict: EfficiencyVerdict, problem: Problem, delta: float) -> bool | None:
    """Whether theta is below delta, or None if a search that was cut short leaves that open."""
    needed = delta / len(problem.benchmark)
    if verdict.gain >= needed * (1 - 1e-9):  # rounding must not tip a tie
        return False
    is_settled = verdict.bound - verdict.gain <= 2 * OPTIMALITY_TOLERANCE * problem.scale
    return True if is_settled or verdict.bound < needed else None


def _test(window: SingleWindow, seed: int) -> dict[str, Any]:
    problem = window.problem
    require_sample(problem, seed)
    if (periods := len(problem.benchmark)) < FEWEST_PERIODS:
        raise InputError(
            f"the test needs {FEWEST_PERIODS} periods, and the window has {periods}. "
            f"Widen it with {option('start')} and {option('end')}, or leave out {option('test')}."
        )
    found = inefficiency(problem.assets, problem.benchmark, draw_resamples(periods, seed))
    direction = None if found.direction is None else window.holdings(found.direction)
    return found._asdict() | {"direction": direction}


def _var_falls(problem: Problem, weights: FloatArray) -> list[dict[str, float]]:
    levels, falls = quantile_steps(problem.target, problem.distribution(weights))
    steps = zip(levels.tolist(), falls.tolist(), strict=True)
    return [{"level": level, "value": fall} for level, fall in steps]


def _default_deltas(problem: Problem) -> list[float]:
    """The published 1 to 0.0001 for annual returns in percent, and the like in other units."""
    exponent = math.floor(math.log10(problem.scale * 2)) - 1
    return [float(f"1e{exponent - step}") for step in range(5)]


def _scenario_row(window: SingleWindow, scenario: str | int | None) -> int:
    """The row named by the start of its date (1974-12) or its number. By default the last."""
    labels = window.scenario_labels
    if scenario is None:
        return len(labels) - 1
    text = str(scenario)
    if window.facts["start"] is None:  # the labels are row numbers, and skip impossible rows
        if (number := text.lstrip("0")) in labels:
            return labels.index(number)
        raise InputError(
            f'scenario "{text}" is not the number of a row with a probability above 0. '
            f"Those run from {labels[0]} to {labels[-1]}."
        )
    dated = [i for i, label in enumerate(labels) if f"{label}-".startswith(f"{text}-")]
    if len(dated) == 1:
        return dated[0]
    if text.isdecimal() and 1 <= int(text) <= len(labels):
        return int(text) - 1
    raise InputError(
        f'scenario "{text}" names {len(dated)} rows of the window with a probability above 0. '
        f"Give one such row's date, or its number among them, from 1 to {len(labels)}."
    )


def _entry(window: SingleWindow, finding: Finding, given: int) -> dict[str, Any]:
    delta, variant, witness, out_of_time = finding
    row = given if variant == "given" else None
    if variant == "best" and witness and witness.size:
        row = int(np.abs(witness.shifts).max(axis=1).argmax())
    return {
        "delta": delta,
        "variant": variant,
        "scenario": None if row is None else window.scenario_labels[row],
        "gamma": witness and witness.size,
        "weights": witness and dict(zip(window.asset_names, witness.weights.tolist(), strict=True)),
        "perturbation": witness and witness.shifts.tolist(),
        "out_of_time": out_of_time,
    }


def _require_tractable(problem: Problem) -> None:
    scenarios, assets = problem.assets.shape
    if not problem.target.equally_likely:
        raise InputError(
            f"stability is defined for equal probabilities. Drop {option('probabilities')}, "
            "and any half_life_months in the config."
        )
    if scenarios > MOST_SCENARIOS or assets > MOST_ASSETS:
        raise InputError(
            f"stability cannot be finished for {scenarios:,} scenarios of {assets:,} assets; "
            f"the limits are {MOST_SCENARIOS} and {MOST_ASSETS}. Use annual or monthly returns, "
            f"narrow the dates with {option('start')} and {option('end')}, "
            f"or list fewer {option('assets')}."
        )
