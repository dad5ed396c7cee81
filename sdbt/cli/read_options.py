"""The flags that say how to read a data file, shared by every command that takes one."""

from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from typing import Any, get_args

import click

from sdbt.data.options import DateOrder, DecimalMark, Frequency, ReadOptions, Units, Values

_FLAGS = (
    click.option("--values", type=click.Choice(get_args(Values)), help="What the numbers are."),
    click.option("--units", type=click.Choice(get_args(Units)), help="Is 1% written 0.01 or 1?"),
    click.option("--date-order", type=click.Choice(get_args(DateOrder)), help="For 01/02/03."),
    click.option("--decimal-mark", type=click.Choice(get_args(DecimalMark)), help="For 1,234."),
    click.option("--encoding", metavar="NAME", help="Code page of a text file, such as cp1250."),
    click.option("--sheet", metavar="NAME", help="Sheet of a workbook."),
    click.option("--section", metavar="WORDS", help='Table of a French file, such as "annual".'),
    click.option("--date-column", metavar="COLUMN", help='Column of dates, or "none".'),
    click.option("--series-column", metavar="COLUMN", help="Column of names in a long file."),
    click.option("--value-column", metavar="COLUMN", help="Numbers of a long or Yahoo file."),
    click.option(
        "--yields",
        multiple=True,
        metavar="COLUMN",
        callback=lambda _, __, columns: list(columns) or None,
        help='An annual rate in percent, or "none". Repeatable.',
    ),
    click.option("--all-sheets", is_flag=True, default=None, help="Read every sheet with numbers."),
    click.option("--no-header", is_flag=True, default=None, help="The first row is data."),
    click.option("--first-date", metavar="DATE", help="Date undated rows from this day on."),
    click.option(
        "--frequency", type=click.Choice(get_args(Frequency)), help="Goes with --first-date."
    ),
)


def read_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the flags to a click command, which gets them as one keyword, `read: ReadOptions`."""

    @wraps(command)
    def with_read(*args: Any, **given: Any) -> Any:
        read = ReadOptions(**{field.name: given.pop(field.name) for field in fields(ReadOptions)})
        return command(*args, read=read, **given)

    for flag in reversed(_FLAGS):
        flag(with_read)
    return with_read
