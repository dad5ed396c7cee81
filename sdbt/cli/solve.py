"""`sdbt solve`: each strategy's portfolio in one window, and the trades that reach it."""

import datetime
from dataclasses import asdict
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sdbt.cli import options
from sdbt.cli.terminal import notice, number, print_holdings, print_json, print_table, say
from sdbt.config.schema import SolveKeys
from sdbt.errors import InputError, SdbtError
from sdbt.spelling import option
from sdbt.text import counted

if TYPE_CHECKING:
    from sdbt.jobs.solve import Solution, SolveInputs
    from sdbt.market.single_window import SingleWindow
    from sdbt.trading.trade_list import TradeRow

_order_option = partial(click.option, cls=options.TopicFlag, topic=options.ORDERS)


@click.command("solve", cls=options.GroupedCommand)
@options.config_option
@options.strategy_option
@options.plugin_option
@click.option(
    "--holdings",
    type=options.PATH,
    metavar="FILE",
    help="What you hold: weights, values, or shares and prices.",
)
@_order_option(
    "--holdings-columns",
    metavar="ROLE=HEADER,...",
    help="Of asset, weight, value, quantity, price, fx.",
)
@_order_option(
    "--holdings-options",
    multiple=True,
    metavar="KEY=VALUE",
    help="Such as header_row=5. Repeatable.",
)
@_order_option("--cash", multiple=True, metavar="NAME", help="A holding that is cash. Repeatable.")
@_order_option(
    "--leave", multiple=True, metavar="ASSET", help="A holding to set aside, untraded. Repeatable."
)
@_order_option(
    "--lot-size", type=float, metavar="SHARES", help="Trade in lots of so many. Default: 1."
)
@_order_option("--min-trade", type=float, metavar="MONEY", help="Make no order smaller than this.")
@_order_option(
    "--price-scale", type=float, metavar="X", help="Your money per unit of the data's prices."
)
@_order_option(
    "--flow", type=float, metavar="MONEY", help="Money paid in; negative for a redemption."
)
@click.option("--trades", type=options.PATH, metavar="FILE.csv", help="Write the trades here.")
@click.option(
    "--export", type=options.PATH, metavar="FILE", help="Write the programme as .lp, .mps or .nl."
)
@click.option("--explain", is_flag=True, help="Say what binds, and which assets nearly enter.")
@click.option(
    "--report", type=options.PATH, metavar="FILE", help="Write a page: .md, .html, .tex or .xlsx."
)
@options.json_option
@options.window_dates
@options.setting_flags(SolveKeys)
def command(
    config_file: Path | None,
    specs: tuple[str, ...],
    plugins: tuple[str, ...],
    holdings: Path | None,
    holdings_columns: str | None,
    holdings_options: tuple[str, ...],
    cash: tuple[str, ...],
    leave: tuple[str, ...],
    lot_size: float | None,
    min_trade: float | None,
    price_scale: float | None,
    flow: float | None,
    trades: Path | None,
    export: Path | None,
    explain: bool,
    report: Path | None,
    as_json: bool,
    settings: dict[str, Any],
    start: datetime.date | None,
    end: datetime.date | None,
) -> None:
    """Find the best dominating portfolio in one window.

    Without --start and --end, the window is the last 12 months, or every row of an undated file.
    """
    from sdbt.jobs.solve import order_notices, prepare_solve, solve_window
    from sdbt.trading.holdings import HoldingsRequest, setting_that_needs_holdings

    given = {
        "trades": trades,
        "holdings_columns": holdings_columns,
        "holdings_options": holdings_options,
        "cash": cash,
        "leave": leave,
        "lot_size": lot_size,
        "min_trade": min_trade,
        "price_scale": price_scale,
        "flow": flow,
    }
    if not holdings and (key := setting_that_needs_holdings(settings | given)):
        raise InputError(f"{option(key)} needs the portfolio to trade from. Add --holdings FILE.")
    if trades:
        _require_free(trades, holdings)
    if report:
        from sdbt.jobs.proposal import write_proposal
        from sdbt.report.write import require_writable

        require_writable(report)
    config = options.configure(settings, config_file, specs, plugins)
    terms = (holdings_columns, cash, leave, lot_size, min_trade, price_scale, flow)
    own = dict(pair.partition("=")[::2] for pair in holdings_options)
    request = HoldingsRequest(holdings, *terms, own) if holdings else None
    inputs = prepare_solve(config, start, end, request)
    notice(*inputs.notes)
    if export:
        from sdbt.jobs.export import export_programme

        export_programme(inputs, export)
        notice(f"Wrote {export}")
    solutions = solve_window(inputs, explain=explain or bool(report))
    notice(*order_notices(inputs, solutions))
    if trades:
        _write_trades(trades, inputs, solutions)
    if report:
        write_proposal(inputs, solutions, report)
        notice(f"Wrote {report}")
    if as_json:
        print_json({"window": inputs.base.facts, "results": list(map(asdict, solutions))})
    else:
        _show(inputs, solutions)
    if failed := [solution for solution in solutions if solution.status == "failed"]:
        raise SdbtError("\n".join(f"{each.strategy} failed: {each.note}." for each in failed))


def _show(inputs: "SolveInputs", solutions: list["Solution"]) -> None:
    def figures(*values: float | None) -> list[str]:
        return [number(value, ".4%" if i == 0 else ".3%") for i, value in enumerate(values)]

    window, is_redeemed = inputs.base, inputs.held and inputs.held.is_redeemed
    facts, y = window.facts, window.problem.target
    say(window.describe())
    say(f"{counted(facts['assets'], 'asset')} against {facts['benchmark']}; figures per period")
    say()
    rows = [["benchmark", "", *figures(y.mean, y.sd, y.cvar(), y.worst), ""]]
    for s in solutions:
        measures = figures(s.mean, s.sd, s.cvar, s.worst)
        status = "redeemed" if is_redeemed else s.status
        rows.append([s.strategy, status, *measures, number(s.violation, ".0e")])
        if inputs.config.strategies[s.strategy].uses_views:
            y = inputs.windows[s.strategy].problem.target
            rows.append(["  its benchmark", "", *figures(y.mean, y.sd, y.cvar(), y.worst), ""])
    header = ["strategy", "status", "mean", "sd", "CVaR", "worst", "violation"]
    print_table(header, rows, text_columns=2)
    for solution in solutions:
        say()
        say(f"{solution.strategy}: {'redeemed in full' if is_redeemed else _verdict(solution)}")
        if generator := inputs.config.strategies[solution.strategy].generator:
            say(f"  Its figures are on scenarios from {generator.kind}, not on the real rows.")
        if solution.expected_return is not None:
            say(f"  {_expectation(inputs, solution)}", wrap=True)
        if solution.window != facts:
            say(f"  {_own_window(inputs.windows[solution.strategy], solution)}", wrap=True)
        for sentence in solution.why_infeasible():
            say(f"  {sentence}", wrap=True)
        if inputs.held:
            _show_trades(inputs, solution)
        else:
            print_holdings((solution.weights or {}) | {"(cash)": solution.cash or 0})
        if solution.explanation:
            say()
            for sentence in solution.explanation.sentences:
                say(f"  {sentence}", wrap=True)


def _expectation(inputs: "SolveInputs", solution: "Solution") -> str:
    """In the forecasts' own span."""
    is_yearly = inputs.config.value("forecast_span") == "year"
    rows = inputs.windows[solution.strategy].rows_a_year if is_yearly else 1
    span = " a year" if is_yearly else ""

    own, benchmark = solution.expected_return, solution.benchmark_expected_return
    assert own is not None and rows
    text = f"Expected total return, by the forecasts: {rows * own:z.3%}{span}"
    if benchmark is None:
        return f"{text}. The benchmark lacks a forecast."
    return f"{text}, against the benchmark's {rows * benchmark:z.3%}."


def _own_window(window: "SingleWindow", solution: "Solution") -> str:
    y = window.problem.target
    return (
        f"Solved on {window.describe()}, {solution.effective_scenarios:,.0f} in effect. There the "
        f"benchmark has mean {y.mean:z.4%}, sd {y.sd:.3%} and CVaR {y.cvar():z.3%}."
    )


def _verdict(solution: "Solution") -> str:
    if solution.engine == "rule":
        return "set by rule, with no condition to check and no limit on weights"
    bound = number(solution.bound, ".4%")
    verdict = {
        "optimal": "optimal, and verified from its weights",
        "feasible": f"verified, but not proven best; no objective can pass {bound}",
        "approximate": "passed every utility tried; its mean bounds the optimum from above",
        "infeasible": "no portfolio meets the condition",
        "not_found": f"none found, though one may exist; no objective can pass {bound}",
        "failed": "the solvers failed",
    }[solution.status]
    if solution.status == "feasible" and solution.bound and solution.objective is not None:
        verdict += f", a gap of {(solution.bound - solution.objective) / abs(solution.bound):.2%}"
    if solution.nearest_miss is not None:
        verdict += f"; the nearest miss has a violation of {solution.nearest_miss:.1e}"
    if solution.objective not in (None, solution.mean):
        verdict += f"; its objective is {number(solution.objective, '.6g')}"
    if solution.note and not solution.fell_back and solution.status != "failed":
        verdict += f" ({solution.note})"
    return f"{verdict} (fell back: {solution.note})" if solution.fell_back else verdict


_SMALLEST_SHOWN = 5e-5  # of the portfolio


def _require_free(path: Path, holdings: Path | None) -> None:
    """Refuses a path that is no CSV, or holds the holdings or a file that sdbt did not write."""
    from sdbt.report.output import require_free_table
    from sdbt.trading.trade_list import TRADE_LABELS

    if path.suffix.lower() != ".csv":
        raise InputError(f"--trades {path}: the name must end in .csv.")
    require_free_table(path, [*TRADE_LABELS, "held"])
    if holdings and path.resolve() == holdings.resolve():
        raise InputError(
            f"--trades {path} would replace the holdings, and a second run would count these "
            "orders as filled. Give it another name."
        )


def _write_trades(path: Path, inputs: "SolveInputs", solutions: list["Solution"]) -> None:
    """Writes the trades as CSV, even if there are none, so that no old list passes for today's."""
    import pandas as pd

    from sdbt.report.output import write_table
    from sdbt.trading.trade_list import TRADE_LABELS, TradeRow, in_full

    def exact(number: float | None, spec: str = "") -> Decimal | str:
        # A Decimal keeps its digits, and is not escaped as text with a minus sign would be.
        return "" if number is None else Decimal(format(number, spec) if spec else in_full(number))

    def cells(row: TradeRow) -> list[object]:
        amounts = [exact(x, "z.2f") if inputs.writer else x for x in row[1:4]]
        order = [row.side, in_full(row.quantity), in_full(row.price), exact(row.quantity_after)]
        return [row.asset, *amounts, *order, exact(row.impact, ".2f"), row.share_of_volume]

    rows = [[each.strategy, *cells(row)] for each in solutions for row in _trades(inputs, each)]
    table = pd.DataFrame(rows, columns=["strategy", *TradeRow._fields])
    if inputs.config.settings.backtest.when_unsolved == "nearest":
        notes = {each.strategy: "does not dominate" for each in solutions if each.constant}
        table["note"] = [notes.get(name, "") for name in table["strategy"]]
    if not inputs.writer:
        table = table.drop(columns="quantity_after")
    if not inputs.writer or inputs.base.market.volumes is None:
        table = table.drop(columns=["impact", "share_of_volume"])
    write_table(path, table.set_index(TRADE_LABELS))
    if not inputs.writer:
        notice("The holdings are weights, and so are the trades. For orders, give their values.")
    lacking = [solution.strategy for solution in solutions if solution.weights is None]
    notice(f"Wrote {path}" + (f", with no trades for {', '.join(lacking)}" if lacking else ""))


def _show_trades(inputs: "SolveInputs", solution: "Solution") -> None:
    from sdbt.trading.trade_list import describe_check, describe_flow, describe_impact, in_full

    assert inputs.held
    if solution.held_meets:
        say("  The present portfolio already meets the criterion.")
    elif solution.held_violation is not None:
        miss = number(solution.held_violation, ".4%")
        say(f"  The present portfolio does not meet the criterion: it misses by {miss}.")
    if solution.weights is None:
        return
    orders = solution.orders
    for line in describe_flow(inputs.held, orders):
        say(f"  {line}", wrap=True)
    say(f"  Turnover: {number(solution.turnover, '.2%')}")
    spec = "z,.2f" if orders else "z.2%"
    header = ["asset", "held", "target", "trade"]
    if orders and any(order.price for order in orders.items):
        header += ["side", "quantity", "price"]
    if orders and orders.impact is not None:
        header += ["impact", "of a day"]
    rows = [
        {
            "asset": row.asset,
            "held": format(row.held, spec),
            "target": format(row.target, spec),
            "trade": format(row.trade, f"+{spec}"),
            "side": row.side,
            "quantity": in_full(row.quantity),
            "price": in_full(row.price),
            "impact": "" if row.impact is None else format(row.impact, spec),
            "of a day": "" if row.share_of_volume is None else f"{row.share_of_volume:.2%}",
        }
        for row in _trades(inputs, solution)
        if orders or max(abs(row.held), abs(row.target)) >= _SMALLEST_SHOWN
    ]
    print_table(header, ([row[key] for key in header] for row in rows))
    if orders:
        say(f"  Costs of {orders.costs:,.2f} leave {orders.cash_left:z,.2f} in cash.")
        for line in describe_impact(orders) + describe_check(orders):
            say(f"  {line}")


def _trades(inputs: "SolveInputs", solution: "Solution") -> list["TradeRow"]:
    from sdbt.trading.trade_list import rows_in_money, rows_in_weights

    assert inputs.held
    if solution.trades is None:
        return []
    if inputs.writer and solution.orders:
        return rows_in_money(inputs.writer, solution.orders)
    return rows_in_weights(inputs.held, solution.trades, inputs.base.market)
