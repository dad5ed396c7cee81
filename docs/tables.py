"""Rewrites the manual's tables of settings, kinds and commands from their declarations: make docs

A table stands between the lines <!--table:NAME--> and <!--end-->, where NAME is a key of `TABLES`.
"""

import inspect
import re
from collections.abc import Iterable
from dataclasses import MISSING, Field, fields
from pathlib import Path

import click

import sdbt.config.strategies
import sdbt.strategies.registry  # noqa: F401  Both register kinds as they are imported.
from sdbt.cli import backtest
from sdbt.cli.main import COMMANDS
from sdbt.config.schema import DECLARED, TABLE_OF
from sdbt.data.options import ReadOptions
from sdbt.kinds import Family, built_in
from sdbt.setting import Setting, settings_of

PAGES = sorted(Path(__file__).parent.glob("*.md"))
BLOCK = re.compile(r"^<!--table:(\w+)-->\n.*?^<!--end-->$", re.MULTILINE | re.DOTALL)
FLAGS = {flag.name: flag for flag in backtest.command.params}
READING = settings_of(ReadOptions)


def table(header: tuple[str, str], rows: Iterable[tuple[str, str]]) -> str:
    lines = [f"| {name} | {meaning} |" for name, meaning in [header, *rows]]
    return "\n".join([lines[0], "|---|---|", *lines[1:]])


def setting_row(setting: Setting) -> tuple[str, str]:
    name, meaning = f"`{setting.key}`", setting.description
    flag = FLAGS.get(setting.key)
    if flag and isinstance(flag.type, click.Choice):
        name += ": " + ", ".join(flag.type.choices)
    elif setting.metavar in ("FILE", "COLUMN=KIND[:UNITS]", "ROLE=HEADER,..."):
        name += f": {setting.metavar}"
    if setting.flag:
        name += f" (`{setting.flag}`)"
    return name, meaning


def settings(*config_tables: str) -> str:
    keys = [key for key in DECLARED if TABLE_OF[key] in config_tables and key not in READING]
    return table(("Key", "Meaning"), (setting_row(DECLARED[key]) for key in keys))


def option(field: Field) -> str:
    """An option as a SPEC writes it: with its default, or with ? if it must be given."""
    if field.default is MISSING:
        return f"{field.name}=?"
    return field.name if field.default is None else f"{field.name}={field.default}"


def kind_row(kind: str, cls: type) -> tuple[str, str]:
    options = ", ".join(f"`{option(field)}`" for field in fields(cls) if field.init)
    name = f"`{kind}` ({options})" if options else f"`{kind}`"
    return name, inspect.getdoc(cls).partition("\n")[0]


def kinds(family: Family, header: tuple[str, str]) -> str:
    return table(header, (kind_row(*each) for each in sorted(built_in(family).items())))


TABLES = {
    "commands": table(("Command", "Job"), ((f"`{name}`", job) for name, job in COMMANDS.items())),
    "reading": table(("Key", "Meaning"), map(setting_row, READING.values())),
    "data": settings("data"),
    "backtest": settings("backtest"),
    "constraints": settings("constraints"),
    "solver": settings("solver", "inference"),
    "kinds": kinds("strategy", ("Kind (options)", "Condition or rule")),
    "objectives": kinds("objective", ("Objective (options)", "Seeks")),
}


def renewed(page: str) -> str:
    """The text of a page, with each of its tables made anew."""
    return BLOCK.sub(lambda old: f"<!--table:{old[1]}-->\n{TABLES[old[1]]}\n<!--end-->", page)


if __name__ == "__main__":
    for path in PAGES:
        path.write_text(renewed(path.read_text("utf-8")), "utf-8", newline="\n")
