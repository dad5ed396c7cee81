"""`sdbt efficiency`"""

import datetime
import math
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sdbt.cli import options
from sdbt.cli.terminal import (
    notice,
    number,
    print_holdings,
    print_json,
    print_table,
    progress_bar,
    say,
)
from sdbt.config.schema import EfficiencyKeys
from sdbt.text import counted

if TYPE_CHECKING:
    from sdbt.jobs.efficiency import Efficiency

_VAR_LEVELS_SHOWN = 10


@click.command("efficiency", cls=options.GroupedCommand)
@click.option("--portfolio", required=True, metavar="A=0.6,B=0.4", help="The weights to test.")
@click.option("--order", type=click.IntRange(1, 2), default=2, help="1 for FSD. Default: 2, SSD.")
@click.option(
    "--delta",
    "deltas",
    type=float,
    multiple=True,
    metavar="D",
    help="Test delta-SSD efficiency, in the units of the returns. Repeatable for --stability.",
)
@click.option("--stability", is_flag=True, help="How far must the data move to undo efficiency?")
@click.option("--scenario", metavar="DATE|ROW", help="The given scenario. Default: the last.")
@click.option("--test", is_flag=True, help="Is it inefficient beyond chance? A bootstrap test.")
@click.option("--seed", type=click.IntRange(0), metavar="N", help="Of that bootstrap. Default: 0.")
@options.config_option
@options.json_option
@options.window_dates
@options.setting_flags(EfficiencyKeys)
def command(
    portfolio: str,
    order: int,
    deltas: tuple[float, ...],
    stability: bool,
    scenario: str | None,
    test: bool,
    seed: int | None,
    config_file: Path | None,
    as_json: bool,
    settings: dict[str, Any],
    start: datetime.date | None,
    end: datetime.date | None,
) -> None:
    """Does any portfolio of the assets dominate the given one?

    By default every row is used. Here --benchmark only names an index to leave out of the assets.
    Rivals keep to the mandate of --config and of the limits on weights.
    """
    from sdbt.jobs.efficiency import assess, open_portfolio

    config = options.configure(settings, config_file, ["ssd"])  # its own strategies play no part
    given = open_portfolio(config, portfolio, start, end)
    window = given.window
    notice(*window.notes)
    with config.settings.solver.in_use(), progress_bar() as bar:
        bar.add_task("Testing", total=None)
        result = assess(given, order, deltas, stability, scenario, test, seed)
    if as_json:
        print_json({"window": window.facts} | asdict(result))
        return
    say(f"{window.describe()}; {counted(len(given.weights), 'asset')}")
    if result.mandate:
        say(f"Rivals keep to the mandate: {', '.join(result.mandate)}.", wrap=True)
    if result.breaks:
        say(f"The portfolio itself breaks the mandate: {', '.join(result.breaks)}.", wrap=True)
    _show_verdict(result)
    if result.var_differences:
        _show_var(result.var_differences)
        say(f"Over all {len(result.var_differences):,} levels they sum to {result.var_sum:.4g}.")
    if result.stability:
        _show_stability(result.stability)
    if result.gamma_lower_bound:
        say(f"Gamma is at least {result.gamma_lower_bound:.4g}: half this asset's lead in mean.")
    if result.test:
        _show_test(**result.test)


def _show_verdict(result: "Efficiency") -> None:
    test = "FSD" if result.order == 1 else "SSD"
    if result.delta is not None and result.efficient is not None:
        verdict = "efficient" if result.efficient else "inefficient"
        say(f"At delta = {result.delta:g} the portfolio is {verdict}: theta = {result.theta:.6g}.")
    if result.efficient is None:
        found = "no dominating portfolio was found, and none was ruled out"
        if result.theta:
            found = f"theta is at least {result.theta:.6g}"
        remedy = "Raise --time-limit"
        if result.order == 1:
            remedy = "A proof is likelier with fewer scenarios"
        say(
            f"Undecided: {found}. One could gain at most {result.bound:.4g} in mean. {remedy}.",
            wrap=True,
        )
    elif result.dominating is None and result.breaks:
        say(f"No portfolio within the mandate strictly dominates it by {test}.")
    elif result.dominating is None:
        say(f"The portfolio is {test}-efficient.")
    else:
        how = f"{result.gain:.4g} more mean" if result.gain else "the same mean and less risk"
        say(f"The portfolio is {test}-inefficient. This one dominates it, with {how}:", wrap=True)
        print_holdings(result.dominating)


def _show_test(statistic: float, p_value: float, direction: dict[str, float] | None) -> None:
    from sdbt.dominance.bootstrap_test import LEVEL

    verdict = "rejected" if p_value <= LEVEL else "not rejected"
    say()
    say(f"Bootstrap test: statistic {statistic:.4f}, p = {p_value:.3f}.")
    say(f"That some risk averter would choose this portfolio is {verdict} at {LEVEL:.0%}.")
    if direction:
        say("The direction of improvement in this sample is towards:")
        print_holdings(direction)


def _show_var(differences: list[dict[str, float]]) -> None:
    stride = math.ceil(len(differences) / _VAR_LEVELS_SHOWN)
    say()
    rows = ([f"{x['level']:.4g}", f"{round(x['value'], 10):z.4g}"] for x in differences[::stride])
    print_table(["tail probability", "fall in value at risk"], rows, text_columns=0)


def _show_stability(entries: list[dict[str, Any]]) -> None:
    rows = []
    for delta, group in groupby(entries, key=lambda entry: entry["delta"]):
        by_variant = {entry["variant"]: entry for entry in group}
        sizes = [number(by_variant[name]["gamma"], ".4g") for name in ("all", "given", "best")]
        rows.append([f"{delta:g}", *sizes, by_variant["best"]["scenario"] or "-"])
    say()
    say("Upper bounds on gamma, each with a verified witness, when these scenarios move:")
    given = f"only {by_variant['given']['scenario']}"
    print_table(["delta", "all", given, "the best one", "which is"], rows, text_columns=0)
    if late := sum(entry["out_of_time"] for entry in entries):
        say(
            f"Time ran out for {late} of these {len(entries)} figures, so they may be loose or "
            "missing. Raise --time-limit.",
            wrap=True,
        )
