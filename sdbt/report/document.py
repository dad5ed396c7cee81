"""The blocks that a report is made of. Their text is plain: each output format escapes it."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from sdbt.report.output import picture_bytes
from sdbt.text import plain_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STRATEGIES_PER_FIGURE = 30


@dataclass(frozen=True)
class SectionHeading:
    text: str
    level: int = 2

    @property
    def anchor(self) -> str:
        """The heading's link target, as GitHub would make it."""
        return re.sub(r"[^a-z0-9 -]", "", self.text.lower()).replace(" ", "-")


@dataclass(frozen=True)
class Contents:
    sections: list[SectionHeading]


@dataclass(frozen=True)
class Paragraph:
    text: str
    lead: str = ""  # the start of `text`, which a format may set in bold


@dataclass(frozen=True, eq=False)
class Table:
    """A table twice over: as unrounded `data`, and as the formatted cells that a page shows.

    The first `text_columns` of the cells are text, and the rest numbers.
    """

    name: str  # of its file and sheet: at most 31 of a-z, 0-9 and "-", never from users' text
    data: pd.DataFrame  # strategies go by their names in the run's files
    columns: Mapping[str, tuple[str, str]]  # the title and format of each column of `data`
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    folded_as: str = ""  # if set, HTML collapses the table under this title
    on_page: bool = True  # if not, it is only a file or a sheet
    share: float = 1  # of the page's width. Tables with less stand side by side


@dataclass(frozen=True)
class Picture:
    """A captioned figure, drawn only when it is needed."""

    name: str  # of its file: never taken from users' text
    caption: str
    draw: Callable[[], "Figure"]  # called late, so that one figure can be had without the rest
    on_page: bool = True  # if not, it is only a file

    def as_bytes(self, kind: str = "png") -> bytes:
        return picture_bytes(self.draw(), kind)


Block = SectionHeading | Contents | Paragraph | Table | Picture


def pictures(
    name: str, caption: str, draw: Callable[[list[str]], "Figure"], strategies: Iterable[str]
) -> Iterator[Picture]:
    """A figure of the strategies, split into `name`, `name-2` and so on if they are many."""
    names = list(strategies)
    for page, start in enumerate(range(0, len(names), _STRATEGIES_PER_FIGURE), start=1):
        drawing = partial(draw, names[start : start + _STRATEGIES_PER_FIGURE])
        yield Picture(f"{name}-{page}" if page > 1 else name, caption, drawing)


def table_of(
    name: str,
    frame: pd.DataFrame,
    columns: Mapping[str, tuple[str, str]],
    folded_as: str = "",
    labels: Mapping[str, str] | None = None,
    data_only: Collection[str] = (),
) -> Table:
    """A frame as a table: its index, then `columns`, which maps each to its title and format.

    `labels` has what the page shows in place of values of the index. The data keep those values,
    and the columns in `data_only`, which the page leaves out.
    """
    levels = [level or "strategy" for level in frame.index.names]
    data = frame[list(columns)].rename_axis(index=levels, columns=None)
    shown = labels or {}
    cells = [[shown.get(x, str(x)) for x in data.index.get_level_values(level)] for level in levels]
    printed = {key: column for key, column in columns.items() if key not in data_only}
    cells += [[formatted(x, spec) for x in data[key]] for key, (_, spec) in printed.items()]
    header = [*map(str.capitalize, levels), *(title for title, _ in printed.values())]
    texts = len(levels) + sum(spec == "text" for _, spec in printed.values())
    rows = list(map(list, zip(*cells, strict=True)))
    return Table(name, data, columns, header, rows, texts, folded_as)


def years_in_words(years: Sequence[int]) -> str:
    first, last = years[0], years[-1]
    return f"the whole year {first}" if first == last else f"the whole years {first} to {last}"


def formatted(value: Any, spec: str) -> str:
    """A cell's text. `spec` is a Python format, or "text", "yes/no", "p-value" or "plain"."""
    if spec == "text":
        return str(value)
    if spec == "yes/no":
        return "yes" if value else "no"
    if not math.isfinite(value):
        return "n/a"
    if spec == "p-value":
        return "< 0.001" if value < 0.001 else f"{value:.3f}"
    return plain_number(value + 0.0) if spec == "plain" else format(value, f"z{spec}")
