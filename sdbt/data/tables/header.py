"""Finding the row that names the columns, in a table of returns or in a list."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from sdbt.data.formats.cells import Row, Rows, to_label
from sdbt.data.reading import Reading
from sdbt.spelling import option

Fit = Callable[[list[str]], Any]
"""How well these labels would serve as the header: the more the better, or None if not at all."""

TOP_ROWS = 200
_SEARCHED_COLUMNS = 100
_FIGURE = re.compile(r"\W*\d[\d\W]*")


def find_header(rows: Rows, fit: Fit, reading: Reading) -> int | None:
    """The number of the row that is declared, or else of the first that fits best."""
    if (declared := reading.options.header_row) is not None:
        if declared not in rows:
            raise reading.error(
                f"there are no names here. Check {option('header_row')}.", row=declared
            )
        return declared
    if number := best_row(rows, fit):  # the row 0 of a DataFrame's names is no guess
        names = ", ".join(filter(None, map(to_label, rows[number][:4])))
        reading.guess("header_row", number, f"it is most like a header: {names}")
    return number


def best_row(rows: Rows, fit: Fit) -> int | None:
    """The guess of `find_header`, for a caller who only asks whether there is a header."""
    fits = {
        number: rank for number, labels in _candidates(rows) if (rank := fit(labels)) is not None
    }
    return max(fits, key=fits.__getitem__, default=None)


def _candidates(rows: Rows) -> Iterator[tuple[int, list[str]]]:
    """Any row near the top. Further down, where there may be millions, only new rows of words."""
    seen: set[Row] = set()
    for position, (number, row) in enumerate(rows.items()):
        if position >= TOP_ROWS:
            first = row[:_SEARCHED_COLUMNS]
            if any(not isinstance(x, str) or _FIGURE.fullmatch(x) for x in first) or row in seen:
                continue
            seen.add(row)
        yield number, [to_label(cell) for cell in row]
