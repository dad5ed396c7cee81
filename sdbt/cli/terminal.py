"""Results go to standard output; notices and progress go to standard error."""

import json
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from sdbt.text import printable

if TYPE_CHECKING:
    from rich.progress import Progress

_WIDTH = 80


def say(line: str = "", *, wrap: bool = False) -> None:
    line = printable(line)
    click.echo(textwrap.fill(line, _WIDTH, break_on_hyphens=False) if wrap else line)


def notice(*lines: str) -> None:
    for line in lines:
        click.echo(printable(line), err=True)


def print_json(document: Any) -> None:
    click.echo(json.dumps(_for_json(document), indent=2, allow_nan=False))


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """The first `text_columns` are aligned left, the rest right. No cell is ever cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, title in enumerate(header):
        table.add_column(
            Text(printable(title)),
            justify="left" if position < text_columns else "right",
        )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=100_000).print(table)  # a name folded in mid-number would read as another


def print_holdings(weights: Mapping[str, float]) -> None:
    """As many to a line as fit. Weights that would print as zero are left out."""
    line = ""
    for name, weight in weights.items():
        item = f"  {printable(name)} {weight:.2%}" if weight >= 5e-5 else ""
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
    """What rounds to zero has no minus sign."""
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
