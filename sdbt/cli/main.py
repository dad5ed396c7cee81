"""The `sdbt` command: dispatch, and the turning of errors into exit statuses."""

import atexit
import gc
import os
import signal
import sys
from importlib import import_module
from typing import Any

import click

from sdbt.cli.advice import ARGUMENTS, advice_lines, command_line
from sdbt.cli.terminal import notice
from sdbt.errors import DoubtfulValues, InputError, SdbtError
from sdbt.spelling import asked_by
from sdbt.version import __version__

# The summaries are here so that `sdbt --help` need not import any command.
COMMANDS = {
    "backtest": "Walk strategies forward and store the run.",
    "solve": "Find the best dominating portfolio in one window.",
    "report": "Write a stored run as Markdown, HTML, LaTeX or Excel.",
    "init": "Copy a shipped config here to edit.",
    "data": "Fetch, import and inspect return data.",
    "compare": "Test whether one series dominates the benchmark.",
    "efficiency": "Test whether a given portfolio is efficient.",
    "frontier": "Draw the dominance frontiers of one window.",
}
INTERRUPTED = 130


class Commands(click.Group):
    """Imports a command only when it is called, and turns its errors into exit statuses."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"sdbt.cli.{cmd_name}").command if cmd_name in COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[ARGUMENTS] = tuple(args)
        # --debug is welcome after the command too, where people add it to a line that failed.
        if "--debug" in args:
            args = ["--debug", *(arg for arg in args if arg != "--debug")]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with asked_by(command_line()):
                return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, BrokenPipeError):
            raise
        except KeyboardInterrupt as stop:
            notice("Stopped.", *getattr(stop, "__notes__", ()))
            ctx.exit(INTERRUPTED)
        except Exception as error:
            if ctx.params["debug"]:
                raise
            notes = getattr(error, "__notes__", ())
            if isinstance(error, DoubtfulValues):
                notes = advice_lines(error.advice)
            notice(*f"Error: {_describe(error)}".split("\n"), *notes)
            ctx.exit(2 if isinstance(error, InputError) else 1)


def _describe(error: Exception) -> str:
    if isinstance(error, SdbtError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return f"unexpected {type(error).__name__}: {error}. Add --debug to see the traceback."


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="sdbt")
@click.option("--debug", is_flag=True, help="Show a traceback when something goes wrong.")
def cli(debug: bool) -> None:
    """Backtest portfolios that stochastically dominate a benchmark.

    With no config and no data, every command uses the embedded sample:
    49 US industries, daily, 1970-2021.
    """
    if sys.stderr and sys.stderr.isatty():
        from sdbt.cli.terminal import reading_bar
        from sdbt.data import progress

        click.get_current_context().with_resource(progress.shown_by(reading_bar))


def main() -> None:
    # The matrices are small, so BLAS threads only cost start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A polite kill unwinds like Ctrl-C, so that no worker or solver outlives the command.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # So does a hang-up, unless the command is run under nohup.
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Imports make many lasting objects. Searching them for garbage, at the start and again at
    # the exit, would take a fifth of a short command's time.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    cli(prog_name="sdbt")
