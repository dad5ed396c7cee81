"""`sdbt backtest`"""

from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import click

from sdbt.cli import options
from sdbt.cli.terminal import notice, progress_bar
from sdbt.config.schema import BacktestKeys


def _count_or_all(_: click.Context, __: click.Parameter, text: str) -> int | str:
    if text.lower() == "all":
        return "all"
    if not text.isdecimal():
        raise click.BadParameter(f'"{text}" is neither a number of windows nor "all".')
    return int(text)


@click.command("backtest", cls=options.GroupedCommand)
@options.config_option
@click.option("--out", type=options.PATH, metavar="DIR", help="Default: runs/<config's name>.")
@options.strategy_option
@options.plugin_option
@options.setting_flags(BacktestKeys)
@click.option(
    "--cross-check",
    callback=_count_or_all,
    default="0",
    metavar="N|all",
    help="Solve N windows per strategy, or all, on the other engine too.",
)
@click.option(
    "--robustness", is_flag=True, help="Also try other windows, intervals, phases and costs."
)
@click.option("--jobs", type=click.IntRange(min=1), metavar="N", help="Default: all cores.")
@click.option("--scheduler", metavar="ADDRESS", help="Solve on this Dask cluster.")
def command(
    config_file: Path | None,
    out: Path | None,
    specs: tuple[str, ...],
    plugins: tuple[str, ...],
    cross_check: int | Literal["all"],
    robustness: bool,
    jobs: int | None,
    scheduler: str | None,
    settings: dict[str, Any],
) -> None:
    """Walk strategies forward, and store the run in a folder.

    A flag overrides the config's key of the same name. Limits on single assets and on groups need
    a config: start from `sdbt init practitioner`. A stopped run resumes with the same command.
    """
    from sdbt.cli.run_summary import ShownProgress, show_run
    from sdbt.jobs.backtest import require_agreement, run_backtest
    from sdbt.walkforward.prepare import prepare

    config = options.configure(settings, config_file, specs, plugins)
    prepared = prepare(replace(config, with_robustness=True) if robustness else config)
    notice(*prepared.notes)
    out = out or Path("runs", _run_name(config_file or settings.get("path") or "default"))
    with progress_bar() as bar:
        run = run_backtest(prepared, out, ShownProgress(bar), jobs, scheduler, cross_check)
    show_run(run, out, said=prepared.notes)
    require_agreement(run)


def _run_name(files: Path | str | list[str]) -> str:
    """Such as "prices", "a+b" or "a+9-more"."""
    paths = map(Path, files if isinstance(files, list) else [files])
    stems = [(path.resolve() if path.name in ("", "..") else path).stem for path in paths]
    return "+".join(stems if len(stems) <= 3 else [stems[0], f"{len(stems) - 1}-more"])
