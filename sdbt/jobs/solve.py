"""One window, solved for one or more strategies."""

import datetime
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdbt import display
from sdbt.arrays import FloatArray
from sdbt.config.config import Config
from sdbt.config.schema import Constraints
from sdbt.config.strategies import StrategySettings, StrategySpec, require_solvers, sweeps
from sdbt.dominance.distribution import Distribution
from sdbt.errors import InputError
from sdbt.jobs.explanation import Explanation, explanation_of
from sdbt.jobs.remedies import Remedy, remedies_for
from sdbt.market.loading import asset_costs
from sdbt.market.market import BENCHMARK_AS_ASSET, CASH_AS_ASSET
from sdbt.market.own_markets import markets_by_strategy
from sdbt.market.single_window import SingleWindow, backtest_rows, open_market_for_window, window_of
from sdbt.market.views import KnownForecasts
from sdbt.market.window import ScenarioSettings
from sdbt.problem.problem import Problem
from sdbt.problem.scenarios import effective_scenarios
from sdbt.solvers.cutting_plane import WarmStart
from sdbt.solvers.outcome import Status
from sdbt.spelling import option
from sdbt.strategies.base import TunedCriterion
from sdbt.strategies.verified import Answer
from sdbt.trading.checks import (
    data_fault,
    forced_sale_notices,
    require_no_late_price,
    require_no_late_restriction,
    verdict,
)
from sdbt.trading.costs import Costs
from sdbt.trading.holdings import (
    CurrentHoldings,
    HoldingsRequest,
    current_holdings,
    left_columns,
    read_held,
    require_left_rows,
    valued,
    without_left,
)
from sdbt.trading.named_weights import position_names, weights_by_name
from sdbt.trading.orders import Orders, OrderWriter
from sdbt.trading.positions import (
    CASH,
    NO_TRADE,
    all_in,
    position_in,
    scenario_returns,
    trading_from,
    turnover,
)
from sdbt.trading.prices import Prices
from sdbt.trading.trade_list import departure_notices, describe_check, describe_impact, in_full
from sdbt.walkforward.own_weights import names_in_targets, own_position, own_sources

_NO_IMPLIED = "no implied probabilities exist, so the given ones were kept"


@dataclass(frozen=True)
class Solution:
    """One strategy's checked answer. Figures are per period; without a portfolio they are None."""

    strategy: str
    status: Status
    mean: float | None
    bound: float | None
    violation: float | None
    weights: dict[str, float] | None
    engine: str
    seconds: float
    sd: float | None
    cvar: float | None
    worst: float | None
    fell_back: bool
    note: str
    objective: float | None = None
    effective_scenarios: float | None = None
    window: dict[str, Any] | None = None  # facts of the window solved, after the strategy's options
    # Where holdings were given:
    turnover: float | None = None
    trades: dict[str, float] | None = None
    held_meets: bool | None = None  # whether the holdings already meet the dominance condition
    held_violation: float | None = None
    cash: float | None = None  # as a share of net wealth; negative for a loan
    orders: Orders | None = None  # where the holdings are in money
    nearest_miss: float | None = None  # the least violation, where a search found no portfolio
    # Where it is infeasible:
    conflict: tuple[str, ...] = ()  # rules that cannot hold together, with none to spare
    remedies: tuple[Remedy, ...] = ()
    constant: float | None = None  # what the nearest portfolio lacks in every scenario

    def why_infeasible(self) -> list[str]:
        """Sentences on the conflict, its remedies, and any nearest portfolio."""
        sentences = [remedy.sentence() for remedy in self.remedies]
        if len(self.conflict) > 1:
            sentences.insert(0, f"These cannot hold together: {'; '.join(self.conflict)}.")
        elif self.conflict:
            sentences.insert(0, f"Even with no other rule, {self.conflict[0]} cannot hold.")
        if self.constant:
            sentences.append(
                "The nearest portfolio does not dominate: it would with "
                f"{100 * self.constant:.3g}% more in every scenario."
            )
        elif self.constant is not None:
            sentences.append("The nearest portfolio meets every rule but max_turnover.")
        return sentences

    # Under the forecasts, if the strategy uses any: total returns, before fees.
    expected_return: float | None = None
    benchmark_expected_return: float | None = None
    explanation: Explanation | None = None  # where it was asked for

    def _repr_html_(self) -> str:
        facts = {
            "Status": self.status,
            "Mean": self.mean,
            "Expected return": self.expected_return,
            "Benchmark's expected return": self.benchmark_expected_return,
            "SD": self.sd,
            "CVaR": self.cvar,
            "Worst": self.worst,
            "Violation": self.violation,
            "Nearest miss": self.nearest_miss,
            "Cash": display.percent(self.cash or None),
            "Turnover": display.percent(self.turnover),
            "Held portfolio meets it": self.held_meets,
            "Note": self.note,
            "Why": " ".join(self.why_infeasible()),
            "Explanation": self.explanation and " ".join(self.explanation.sentences),
        }
        weights, trades = self.weights or {}, self.trades or {}
        columns = {"Weight": weights} | ({"Trade": trades} if trades else {})
        rows = (
            [name, *(display.percent(column.get(name, 0)) for column in columns.values())]
            for name in weights | trades
        )
        orders = []
        if self.orders:
            facts["Orders"] = " ".join(describe_impact(self.orders) + describe_check(self.orders))
            orders = [
                [o.asset, o.side, in_full(o.quantity), in_full(o.price), f"{o.value:,.2f}"]
                for o in self.orders.items
            ]
        return display.side_by_side(
            display.facts(self.strategy, facts),
            display.table(["Asset", *columns], rows),
            display.table(["Order", "Side", "Quantity", "Price", "Value"], orders),
        )


@dataclass(frozen=True, eq=False)
class SolveInputs:
    """One window with all that its strategies need. Bad input is found while it is prepared."""

    config: Config
    base: SingleWindow  # under the config's settings, before any strategy overrides them
    windows: dict[str, SingleWindow]  # by strategy, under its own options
    own: dict[str, FloatArray | None]  # weights of user-supplied strategies, by strategy name
    held: CurrentHoldings | None
    notes: tuple[str, ...]
    window_under: Callable[[StrategySpec, Constraints], SingleWindow]  # other constraints
    writer: OrderWriter | None = None  # where the holdings are in money


def prepare_solve(
    config: Config,
    start: datetime.date | None,
    end: datetime.date | None,
    holdings: HoldingsRequest | None = None,
) -> SolveInputs:
    if choosers := [name for name, spec in config.strategies.items() if spec.is_chooser]:
        raise InputError(
            f'strategy "{choosers[0]}": choose needs its candidates\' record, which one window '
            "lacks. Run a backtest, whose report names the latest choice, and solve that strategy "
            "alone."
        )
    require_solvers(config.strategies.values(), config.settings)
    sources = own_sources(config)
    rows = None if holdings is None else read_held(holdings, config.settings.data)
    names = [*names_in_targets(sources), *(rows.names if rows else ())]
    loaded, markets = markets_by_strategy(open_market_for_window(config, start, end, names))
    market, settings = loaded.market, config.settings
    held = writer = None
    file = valued(holdings, rows, loaded) if holdings and rows else None
    own_bps, cost_notes = asset_costs(config, market) if file else ({}, [])
    costs = Costs.of(settings.backtest, own_bps)
    if holdings and rows and file:
        require_left_rows(rows, market, holdings.leave)
        market = without_left(market, holdings.leave)
        markets = {name: without_left(each, holdings.leave) for name, each in markets.items()}
        held = current_holdings(holdings, file, market, costs)
        if held.in_money:
            prices = Prices.of(file, market, loaded.panel.last_prices, holdings.price_scale)
            sizes = holdings.lot_size or 1, holdings.min_trade or 0
            writer = OrderWriter(held, market, prices, costs, *sizes)
    seen_under = {spec.overrides: markets[name] for name, spec in config.strategies.items()}

    def window_for(spec: StrategySpec | None, rules: Constraints | None = None) -> SingleWindow:
        own = spec.overrides.over(settings) if spec else settings
        own = replace(own, constraints=rules) if rules else own
        seen = seen_under[spec.overrides] if spec else market
        window_rows = backtest_rows(market, start, end, config, own.backtest)
        position = held.after_flow if held else None
        single = window_of(seen, window_rows, own, spec=spec, held=position)
        if held and not held.is_redeemed:
            window = trading_from(
                held.after_flow, single.window, market, own, costs, held.flow_share
            )
            return replace(single, window=window)
        return single

    base = window_for(None)
    distinct: dict[Hashable, SingleWindow] = {
        (ScenarioSettings.of(settings), StrategySettings(), (), None): base
    }
    windows = {}
    for name, spec in config.strategies.items():
        # Against further benchmarks, the criterion is among the window's conditions.
        criterion = name if spec.overrides.over(settings).constraints.further_key else None
        key = ScenarioSettings.of(settings, spec), spec.overrides, spec.also, criterion
        if key not in distinct:
            with spec.blamed(name):
                distinct[key] = window_for(spec)
        windows[name] = distinct[key]
    own = {
        name: own_position(name, source, market, windows[name].window_rows, windows[name].window)
        for name, source in sources.items()
    }
    notes = [*loaded.notes, *(note for single in distinct.values() for note in single.notes)]
    left = left_columns(market, holdings.leave) if holdings else []
    for name, position in own.items():
        weights = {} if position is None else weights_by_name(position, market)
        if clash := next((column for column in left if column in weights), None):
            raise InputError(
                f'strategy "{name}" holds "{clash}", which {option("leave")} sets aside. '
                "Take it out of the strategy's weights, or do not leave it."
            )
        if position is not None and (fault := data_fault(position, market, windows[name].window)):
            notes.append(f'The figures of "{name}" count those returns as 0: {fault}.')
    if file and held:
        notes += [*file.notes, *cost_notes, *_advice_on_debt(held, windows)]
        if (tranches := config.settings.backtest.tranches) > 1:
            notes.append(
                f"The fund has {tranches} tranches. These trades renew all of the holdings given, "
                "so those should be of the one tranche that is due."
            )
        optimised = (windows[name] for name, spec in config.strategies.items() if spec.is_optimised)
        for single in dict.fromkeys(optimised):
            if fault := data_fault(held.position, market, single.window):
                notes.append(f"No verdict on the present portfolio: {fault}.")
            notes += forced_sale_notices(held.position, market, single.window)
    return SolveInputs(
        config, base, windows, own, held, tuple(dict.fromkeys(notes)), window_for, writer
    )


def _advice_on_debt(held: CurrentHoldings, windows: dict[str, SingleWindow]) -> Iterator[str]:
    """Where no strategy may borrow, negative cash is more likely a redemption than a loan."""
    may_borrow = any(single.problem.limits.min_cash < 0 for single in windows.values())
    if held.in_money and held.cents[CASH] < 0 and not (held.flow or may_borrow):
        yield (
            "If the negative cash is a redemption, take it out of the holdings and add "
            f"{option('flow', float(held.cents[CASH]) / 100)}"
        )


def solve_window(inputs: SolveInputs, *, explain: bool = False) -> list[Solution]:
    specs = inputs.config.strategies
    solutions: dict[str, Solution] = {}
    for names in sweeps(specs):
        warm_start = WarmStart() if len(names) > 1 else None
        for name in names:
            solutions[name] = _solution(name, specs[name], inputs, warm_start, explain)
    return [solutions[name] for name in specs]


def order_notices(inputs: SolveInputs, solutions: list[Solution]) -> list[str]:
    """Where the prices of these solutions' orders came from, and how the orders depart."""
    notices = [
        f"{each.strategy}: the trades lead to the nearest portfolio, which does not dominate."
        for each in solutions
        if each.constant and inputs.held
    ]
    if inputs.held and inputs.held.flow:
        undone = "is not invested" if inputs.held.flow > 0 else "is not paid for"
        notices += [
            f"{each.strategy}: there is no portfolio and no order, so the flow {undone}."
            for each in solutions
            if each.weights is None
        ]
    if not inputs.writer:
        return notices
    orders = [solution.orders for solution in solutions if solution.orders]
    traded = dict.fromkeys(order.asset for each in orders for order in each.items)
    notices += inputs.writer.prices.notices(list(traded))
    for each in solutions:
        if each.orders:
            notices += departure_notices(each.strategy, each.orders, each.trades or {})
    return notices


def _remedies(
    conflict: tuple[str, ...], spec: StrategySpec, inputs: SolveInputs
) -> tuple[Remedy, ...]:
    def problem_under(rules: Constraints) -> Problem:
        return inputs.window_under(spec, rules).problem

    assert isinstance(spec.strategy, TunedCriterion)
    own = spec.overrides.over(inputs.config.settings)
    with own.solver.in_use():
        limit = own.solver.time_limit
        return tuple(remedies_for(conflict, spec.strategy, own.constraints, problem_under, limit))


def _solution(
    name: str, spec: StrategySpec, inputs: SolveInputs, warm_start: WarmStart | None, explain: bool
) -> Solution:
    market, window = inputs.windows[name].market, inputs.windows[name].window
    problem, solver = window.problem, inputs.config.settings.solver
    is_redeemed = bool(inputs.held and inputs.held.is_redeemed)
    position: FloatArray | None
    if spec.is_own or is_redeemed:
        position = all_in(CASH, market) if is_redeemed else inputs.own[name]
        answer = Answer("infeasible" if position is None else "optimal", "rule")
        if is_redeemed:
            answer = replace(answer, note="nothing was optimised, as the account is redeemed")
    else:
        with solver.in_use():
            answer = spec.solve(
                problem,
                solver.engine,
                solver.time_limit,
                warm_start=warm_start,
                name_conflict=True,
                or_nearest=inputs.config.settings.backtest.when_unsolved == "nearest",
            )
        position = None
        if answer.weights is not None:
            position = position_in(window, answer.weights, market)
    fields: dict[str, Any] = vars(answer) | dict.fromkeys(("weights", "sd", "cvar", "worst"))
    if position is not None:
        x = Distribution.of(scenario_returns(market, window, position), problem.probabilities)
        fields |= {"sd": x.sd, "cvar": x.cvar(), "worst": x.worst}
        fields["weights"] = weights_by_name(position, market)
        fields["cash"] = float(position[CASH])
        if spec.is_own or is_redeemed:
            fields |= {"mean": x.mean, "objective": x.mean}
        else:
            fields["weights"].pop(CASH_AS_ASSET, None)
    if answer.conflict:
        fields["remedies"] = _remedies(answer.conflict, spec, inputs)
    if spec.uses_views or spec.objective.uses_forecast:
        fields |= _expected_returns(position, spec, inputs.windows[name], inputs.config)
    if window.implied_failed:
        fields["note"] = "; ".join(filter(None, [answer.note, _NO_IMPLIED]))
    if inputs.held:
        fields |= _trade_fields(name, position, inputs)
    if explain and is_redeemed:
        fields["explanation"] = Explanation.lacking("the whole account is redeemed")
    elif explain:
        fields["explanation"] = explanation_of(answer, spec, inputs.windows[name], inputs.config)
    scenarios = effective_scenarios(problem.probabilities)
    return Solution(
        strategy=name, effective_scenarios=scenarios, window=inputs.windows[name].facts, **fields
    )


def _trade_fields(name: str, target: FloatArray | None, inputs: SolveInputs) -> dict[str, Any]:
    """The fields of a `Solution` that depend on what is held."""
    held, writer = inputs.held, inputs.writer
    spec, single = inputs.config.strategies[name], inputs.windows[name]
    assert held
    meets, violation = verdict(held.position, spec, single.market, single.window)
    fields: dict[str, Any] = {"held_meets": meets, "held_violation": violation}
    if target is None:
        return fields
    changes = target - held.after_flow
    changes[np.abs(changes) <= NO_TRADE] = 0
    changes[CASH] = 0
    fields["trades"] = weights_by_name(changes, single.market)
    fields["turnover"] = float(turnover(target, held.after_flow))
    if writer and held.is_redeemed:
        return fields | {"orders": writer.closing_orders(single)}
    is_bought_or_kept = target != 0
    if writer:
        if not spec.is_own:
            require_no_late_price(held.position, single.market, single.window)
        rules = spec.overrides.over(inputs.config.settings).constraints
        fields["orders"] = orders = writer.orders_for(target, spec, rules, single)
        bought = [order.asset for order in orders.items if order.side == "buy"]
        is_bought_or_kept |= np.isin(position_names(single.market), bought) & (held.position >= 0)
    if not spec.is_own:
        require_no_late_restriction(name, is_bought_or_kept, single)
    return fields


def _expected_returns(
    position: FloatArray | None, spec: StrategySpec, single: SingleWindow, config: Config
) -> dict[str, float | None]:
    if config.value("forecast_span") == "score":
        return {}
    known = KnownForecasts(single.market, single.window_rows)
    if not (spec.uses_views or known.file.counts_cash):  # the objective has counted cash as 0
        known = replace(known, default_cash=0.0)
    weights = None if position is None else weights_by_name(position, single.market)
    return {
        "expected_return": known.expected(weights) if weights else None,
        "benchmark_expected_return": known.expected({BENCHMARK_AS_ASSET: 1}),
    }
