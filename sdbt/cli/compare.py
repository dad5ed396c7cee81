"""`sdbt compare`"""

import datetime
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sdbt.cli import options
from sdbt.cli.terminal import notice, number, print_json, print_table, say
from sdbt.config.schema import CompareKeys

if TYPE_CHECKING:
    from sdbt.diagnostics.comparison import Comparison


@click.command("compare", cls=options.GroupedCommand)
@click.argument("column")
@click.option(
    "--power",
    "powers",
    type=float,
    multiple=True,
    metavar="R",
    help="Repeatable. Default: 1 and 2.",
)
@click.option("--test", is_flag=True, help="Also test whether dominance could be chance.")
@click.option("--seed", type=int, default=0, metavar="N", help="Of the test. Default: 0.")
@click.option("--out", type=options.PATH, metavar="FILE.png", help="Also draw the three curves.")
@options.json_option
@options.window_dates
@options.setting_flags(CompareKeys)
def command(
    column: str,
    powers: tuple[float, ...],
    test: bool,
    seed: int,
    out: Path | None,
    as_json: bool,
    settings: dict[str, Any],
    start: datetime.date | None,
    end: datetime.date | None,
) -> None:
    """Does COLUMN dominate the benchmark, and if not, by how much?

    The columns may hold any outcomes, not only returns. By default every row is used.
    """
    from sdbt.jobs.diagnostics import compare_pair, open_pair

    config = options.configure(settings)
    window = open_pair(config.settings, column, start, end)
    notice(*window.notes)
    with config.settings.solver.in_use():
        comparison = compare_pair(window, powers or (1, 2), test=test, seed=seed)
    names = (window.asset_names[0], window.facts["benchmark"])
    if out:
        from sdbt.report.figures.one_window import dominance_curves
        from sdbt.report.output import write_picture

        write_picture(out, dominance_curves(window.problem, names))
        notice(f"Wrote {out}")
    if as_json:
        print_json({"window": window.facts} | asdict(comparison))
    else:
        as_given = window.facts["returns"] == "total"
        say(window.describe("outcomes" if as_given else None))
        _show(comparison, *names)
        if test:
            _show_tests(comparison, *names)


def _show(comparison: "Comparison", column: str, benchmark: str) -> None:
    say(f"Does {column} dominate {benchmark}?")
    say()
    for relation, holds in comparison.dominates.items():
        if holds:
            answer = "yes, strictly" if comparison.strictly[relation] else "yes, weakly: they tie"
        else:
            answer = f"no: {_describe(comparison.failures[relation])}"
        say(f"  {relation.upper():4} {answer}")
    say()
    print_table(
        ["order", "power", "SND", "GND"],
        (
            [
                str(snd["order"]),
                f"{snd['power']:g}",
                f"{'' if snd['exact'] else 'at most '}{snd['value']:z.6g}",
                f"{gnd['value']:z.6g}",
            ]
            for snd, gnd in zip(comparison.snd, comparison.gnd, strict=True)
        ),
        text_columns=0,
    )
    say()
    for distance in comparison.wasserstein:
        say(f"Wasserstein distance at power {distance['power']:g}: {distance['value']:z.6g}")
    say(f"Almost-FSD ratio: {comparison.almost_fsd_ratio:z.6g}")


def _show_tests(comparison: "Comparison", column: str, benchmark: str) -> None:
    from sdbt.diagnostics.comparison import TEST_HEADER

    say()
    say(f"Beyond this sample, does {column} dominate {benchmark}?")
    say()
    rows = (
        [str(order), words, *(number(p, ".3f") for p in p_values)]
        for order, words, *p_values in comparison.test_summary()
    )
    print_table(TEST_HEADER, rows, text_columns=2)
    say()
    say(
        f"The nulls are that {column} dominates {benchmark}, and the reverse. One that is not "
        "rejected is not proved, and the sample itself may break it: see the answers above. "
        "Order 3 tests the mean as well as the semivariances. The rows are resampled in blocks, "
        "as a time series.",
        wrap=True,
    )


def _describe(failure: dict[str, Any]) -> str:
    where = ""
    if "level" in failure:
        where = f" at level {failure['level']:z.4g}"
    elif "threshold" in failure:
        where = f" below {failure['threshold']:z.4g}"
    return f"its {failure['measure']}{where} is worse by {failure['size']:z.4g}"
