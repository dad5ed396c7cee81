"""The rows under a header, without the totals and remarks at their foot."""

import re
from collections.abc import Sequence

from sdbt.data.formats.cells import Row, Rows, is_blank, is_date, is_figure, is_text, to_label
from sdbt.data.formats.grid import Grid
from sdbt.data.names import folded, shortened
from sdbt.data.reading import Reading
from sdbt.spelling import option
from sdbt.text import counted

_SUMMARY = re.compile(
    r"(grand)?totals?|sum|summe|gesamt|mean|average|avg|median|std?(dev)?|min|max|count"
)


def last_data_row(body: Grid, width: int) -> int | None:
    return next((number for number, row in reversed(body) if not _is_footer(row, width)), None)


def _is_footer(row: Row, width: int) -> bool:
    """Whether the row is a total or a remark."""
    filled = [cell for cell in row if not is_blank(cell)]
    if not filled or not is_text(filled[0]):
        return False
    label = folded(to_label(filled[0])).rstrip(":.")
    if _SUMMARY.fullmatch(label):
        return not any(map(is_date, filled))  # in a long file, MAX beside a date is a ticker
    is_remark = not any(map(is_figure, filled)) or (len(filled) <= 2 and ":" in str(filled[0]))
    return width > 1 and is_remark and not label[:1].isdigit()


def first_misfit(body: Grid, names: Sequence[str]) -> tuple[int, str] | None:
    """A row that is longer or shorter than the header by more than empty cells, and its fault."""
    named = max(place for place, name in enumerate(names, start=1) if name or place == 1)
    _, first = next(iter(body), (0, ()))
    for number, row in body.uneven_rows(len(names)):
        fits = len(row) >= named and all(map(is_blank, row[len(names) :]))
        if not (fits or _ends_before_dates(row, first)):
            return number, (
                f"the header has {counted(named, 'field')}, this row {len(row)}. Look for a row "
                "that was cut short, a missing separator, or a comma inside a number. "
                f"{option('first_row')} and {option('last_row')} leave out rows that are no data."
            )
    return None


def _ends_before_dates(row: Row, first: Row) -> bool:
    """Where each series has its own dates, a row may stop short of those that have ended."""
    lacking = [cell for cell in first[len(row) :] if not is_blank(cell)]
    return len(lacking) > 1 and is_date(lacking[0]) and any(map(is_date, first[: len(row)]))


def note_skipped(rows: Rows, numbers: list[int], reading: Reading) -> None:
    note_left_out(Grid({number: rows[number] for number in numbers}), reading)


def note_left_out(rows: Grid, reading: Reading) -> None:
    for number, row in rows.top(1).items():
        text = ", ".join(filter(None, map(to_label, row)))
        more = f", and {len(rows) - 1:,} more" if len(rows) > 1 else ""
        reading.note(f'skipped "{shortened(text, 40)}"{more}.', row=number)
