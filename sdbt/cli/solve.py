"""`sdbt solve`"""

import datetime
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sdbt.cli import options
from sdbt.cli.terminal import notice, number, print_holdings, print_json, print_table, say
from sdbt.errors import SdbtError
from sdbt.text import counted

if TYPE_CHECKING:
    from sdbt.jobs.solve import Solution
    from sdbt.market.single import SingleWindow


@click.command("solve")
@options.config_option
@options.strategy_option
@options.max_weight_option
@options.max_missing_option
@options.solver_options
@options.json_option
@options.benchmark_option
@options.data_options
def command(
    config_file: Path | None,
    specs: tuple[str, ...],
    max_weight: float | None,
    max_missing: int | None,
    engine: str | None,
    time_limit: float | None,
    as_json: bool,
    data: dict[str, Any],
    start: datetime.date | None,
    end: datetime.date | None,
    returns: str | None,
) -> None:
    """Find the best dominating portfolio in one window.

    Without --start and --end, the window is the last 12 months, or every row of an undated file.
    """
    from sdbt.jobs.solve import solve_window
    from sdbt.market.single import open_window

    config = options.configure(
        config_file,
        specs,
        data=data,
        backtest={"returns": returns, "max_missing": max_missing},
        constraints={"max_weight": max_weight},
        solver={"engine": engine, "time_limit": time_limit},
    )
    window = open_window(config, start, end)
    notice(*window.notes)
    solutions = solve_window(config, window)
    if as_json:
        print_json({"window": window.facts, "results": list(map(asdict, solutions))})
    else:
        _show(window, solutions)
    if failed := [solution for solution in solutions if solution.status == "failed"]:
        raise SdbtError("\n".join(f"{each.strategy} failed: {each.note}." for each in failed))


def _show(window: "SingleWindow", solutions: list["Solution"]) -> None:
    def figures(*values: float | None) -> list[str]:
        return [number(value, ".4%" if i == 0 else ".3%") for i, value in enumerate(values)]

    facts, y = window.facts, window.problem.target
    say(window.describe())
    say(f"{counted(facts['assets'], 'asset')} against {facts['benchmark']}; figures per period")
    say()
    print_table(
        ["strategy", "status", "mean", "sd", "CVaR", "worst", "violation"],
        [["benchmark", "", *figures(y.mean, y.sd, y.cvar(), y.worst), ""]]
        + [
            [
                s.strategy,
                s.status,
                *figures(s.mean, s.sd, s.cvar, s.worst),
                number(s.violation, ".0e"),
            ]
            for s in solutions
        ],
        text_columns=2,
    )
    for solution in solutions:
        say()
        say(f"{solution.strategy}: {_verdict(solution)}")
        print_holdings(solution.weights or {})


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
    if solution.objective != solution.mean:
        verdict += f"; its objective is {number(solution.objective, '.6g')}"
    if solution.note and not solution.fell_back and solution.status != "failed":
        verdict += f" ({solution.note})"
    return f"{verdict} (fell back: {solution.note})" if solution.fell_back else verdict
