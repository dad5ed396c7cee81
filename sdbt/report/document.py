"""A report as plain blocks. Their text is never markup: each renderer escapes all of it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from sdbt.report.output import picture_bytes
from sdbt.text import plain_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Table:
    """The first `text_columns` hold text; the rest hold numbers, and are aligned right."""

    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1


@dataclass(frozen=True)
class Picture:
    name: str  # of its file: never taken from users' text
    caption: str
    draw: Callable[[], "Figure"]  # called late, so that one figure can be had without the rest

    @property
    def png(self) -> bytes:
        return picture_bytes(self.draw())


Block = Heading | Paragraph | Table | Picture


def table_of(frame: pd.DataFrame, columns: Mapping[str, tuple[str, str]]) -> Table:
    """The index, then the given columns, each with its title and format."""
    labels = [str(name or "strategy").capitalize() for name in frame.index.names]
    rows = [
        [
            *map(str, index if isinstance(index, tuple) else [index]),
            *(formatted(row[key], spec) for key, (_, spec) in columns.items()),
        ]
        for index, row in frame.iterrows()
    ]
    return Table([*labels, *(title for title, _ in columns.values())], rows, len(labels))


def whole_years(first: int, last: int) -> str:
    return f"the whole year {first}" if first == last else f"the whole years {first} to {last}"


def formatted(value: Any, spec: str) -> str:
    if spec == "yes/no":
        return "yes" if value else "no"
    if not math.isfinite(value):
        return "n/a"
    if spec == "p-value":
        return "< 0.001" if value < 0.001 else f"{value:.3f}"
    return plain_number(value + 0.0) if spec == "plain" else format(value, f"z{spec}")
