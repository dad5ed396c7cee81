"""Printing: results go to standard output, and notices and progress to standard error."""

import math
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import click

from sdbt.text import printable

if TYPE_CHECKING:
    from rich.progress import Progress

_WIDTH = 80
_BAR_DELAY = 0.2  # seconds, so that a small file neither flickers nor waits for the bar's library
_NOTICES = "sdbt.notices"  # the key under which the context keeps those given so far


def say(line: str = "", *, wrap: bool = False) -> None:
    line = printable(line)
    if wrap:
        indent = " " * (len(line) - len(line.lstrip(" ")))
        line = textwrap.fill(line, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)
    click.echo(line)


def notice(*lines: str) -> None:
    for line in lines:
        # A notice may end in an indented list. Any other line break is part of a user's text.
        click.echo("\n  ".join(map(printable, line.split("\n  "))), err=True)
    if context := click.get_current_context(silent=True):
        context.meta.setdefault(_NOTICES, []).extend(lines)


def print_json(result: dict[str, Any]) -> None:
    """The result with the command's notices, since a script may not read standard error."""
    import json

    context = click.get_current_context(silent=True)
    notices: list[str] = context.meta.get(_NOTICES, []) if context else []
    document = result | {"notices": notices}
    click.echo(json.dumps(_for_json(document), indent=2, allow_nan=False))


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """A table whose first `text_columns` are aligned left. No cell is ever cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, title in enumerate(header):
        table.add_column(
            Text(printable(title)), justify="left" if position < text_columns else "right"
        )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=100_000).print(table)  # a name folded in mid-number would read as another


def print_holdings(weights: Mapping[str, float]) -> None:
    """Names and weights, as many to a line as fit, without those that would print as zero."""
    line = ""
    for name, weight in weights.items():
        item = f"  {printable(name)} {weight:.2%}" if abs(weight) >= 5e-5 else ""
        if line and len(line + item) > _WIDTH:
            click.echo(line)
            line = ""
        line += item
    if line:
        click.echo(line)


def progress_bar() -> "Progress":
    """A bar on standard error that draws only in a terminal, and clears itself."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )


def number(value: float | None, spec: str) -> str:
    """`value` in that format, or a dash if there is none. What rounds to zero has no sign."""
    if value is None or not math.isfinite(value):
        return "-"
    text = format(value, spec)
    return text if any(digit in text for digit in "123456789") else format(abs(value), spec)


def _for_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None  # adding 0 turns -0.0 into 0.0
    return value


@contextmanager
def reading_bar(source: str) -> Iterator[Callable[[str, int, int | None], None]]:
    """A bar for a file that takes a while to read. Gives the function that moves it."""
    due = time.monotonic() + _BAR_DELAY
    bar, shown = None, None

    def show(step: str, done: int, total: int | None) -> None:
        nonlocal bar, shown
        if time.monotonic() < due:
            return
        if bar is None:
            bar = stack.enter_context(progress_bar())
        if step != shown:  # a task of its own, so that the time left is this step's
            for task in bar.task_ids:
                bar.remove_task(task)
            bar.add_task(f"{printable(source)}: {step}", completed=done, total=total)
            shown = step
        bar.update(bar.task_ids[0], completed=done)

    with ExitStack() as stack:
        yield show
