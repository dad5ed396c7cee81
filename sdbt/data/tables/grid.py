"""Finding the table of returns in a grid of cells: its header, its body, and the rest.

Titles may stand above it, and totals or remarks below. Rows from the middle show what data is like,
and the data starts at the first such row. The header is the row above that with the most distinct
names, or two rows of fields and tickers. Each guess goes to `reading.guess` with its evidence;
`reading.chosen` then has it, beside the `reading.options` that the user declared.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise, zip_longest

import pandas as pd

from sdbt.data.formats.cells import (
    Row,
    Rows,
    is_blank,
    is_date,
    is_figure,
    is_missing,
    is_number,
    is_text,
    to_label,
)
from sdbt.data.formats.grid import Grid
from sdbt.data.formats.sheet import refuse_formulas
from sdbt.data.formats.workbook import SheetCells
from sdbt.data.limits import check_shape
from sdbt.data.names import folded, listed, shortened
from sdbt.data.reading import Reading
from sdbt.data.tables import dates_across
from sdbt.data.tables.columns import in_short
from sdbt.data.tables.dates import is_date_name
from sdbt.data.tables.header import TOP_ROWS, find_header
from sdbt.data.tables.quotes import are_quote_fields, is_quote_field
from sdbt.data.vendors.registry import ANY_VENDOR, column_key
from sdbt.errors import InputError
from sdbt.spelling import option
from sdbt.text import counted

_SEARCHED_COLUMNS = 30
_NO_NUMBERS = "there are no rows of numbers. Expected column names, then the data."
_SUMMARY = re.compile(
    r"(grand)?totals?|sum|summe|gesamt|mean|average|avg|median|std?(dev)?|min|max|count"
)
_UNIT = re.compile(r"[(\[].*[)\]]|(in)?(%|percent|pct|decimal|usd|eur|gbp|[$€£])|[dmy./-]{6,}")


def find_table(grid: Grid, reading: Reading) -> pd.DataFrame:
    """The body under its column names, indexed by row number. The cells stay as they are."""
    _check_row_options(reading)
    allowed = grid.between(None, reading.options.last_row)
    if len(allowed) < 2:
        raise reading.error("there is no data. Expected column names, then rows of numbers.")
    _sniff_top(allowed, reading)
    header, first = reading.chosen.header_row, reading.chosen.first_row or 1
    above, body = allowed.between(None, first - 1), allowed.between(first, None)
    _, first_row = next(iter(body), (first, ("",)))
    if header is None:
        names, levels = [f"col{place}" for place in range(1, len(first_row) + 1)], None
    else:
        heading = list(above.between(None, header).bottom(TOP_ROWS).values())
        levels = _two_level_header(heading)
        names = levels[0] if levels else _names(heading[-1], first_row)
        body = body.without(heading[-1])  # files that were pasted together have the header again
        above = above.between(header + 1, None) if levels else above.without(heading[-1])
    note_left_out(above, reading)
    table = _read_body(_without_foot(body, grid, len(names), reading), names, grid, reading)
    table.columns = pd.MultiIndex.from_arrays(levels) if levels else names
    if header is None:
        return table[[name for name in names if not all(map(is_blank, in_short(table[name])))]]
    return table


def sheet_table(sheet: SheetCells, reading: Reading) -> pd.DataFrame:
    """As `find_table`, for a sheet whose formulas may have been saved without their values."""
    rows, unsaved = sheet.rows, sheet.unsaved_formulas
    has_figures = any(is_figure(cell) for row in rows.values() for cell in row)
    if not has_figures or any(row not in rows for row, _ in unsaved):
        refuse_formulas(unsaved, reading)
    table = find_table(Grid(rows), reading)
    # A formula in a title or a row of totals does no harm, since those rows are skipped.
    used = {reading.chosen.header_row, *table.index}
    refuse_formulas([cell for cell in unsaved if cell[0] in used], reading)
    return table


def _without_foot(body: Grid, grid: Grid, width: int, reading: Reading) -> Grid:
    """Even above a declared last row, a total is never read as data."""
    last = next((number for number, row in reversed(body) if not _is_footer(row, width)), None)
    if last is None:
        first = reading.chosen.first_row
        raise reading.error(f"there is no data from {reading.row_word} {first} on.")
    if foot := grid.between(last + 1, None):
        reading.guess("last_row", last, "the rows below are totals or remarks")
        note_left_out(foot, reading)
    return body.between(None, last)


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


def note_left_out(rows: Grid, reading: Reading) -> None:
    for number, row in rows.top(1).items():
        text = ", ".join(filter(None, map(to_label, row)))
        more = f", and {len(rows) - 1:,} more" if len(rows) > 1 else ""
        reading.note(f'skipped "{shortened(text, 40)}"{more}.', row=number, topic="skipped rows")


def _read_body(body: Grid, names: list[str], grid: Grid, reading: Reading) -> pd.DataFrame:
    """Refuses a row that is longer or shorter than the header by more than empty cells."""
    check_shape(reading.source, len(body), len(names))
    named = max(place for place, name in enumerate(names, start=1) if name or place == 1)
    _, first = next(iter(body), (0, ()))
    for number, row in body.uneven_rows(len(names)):
        fits = len(row) >= named and all(map(is_blank, row[len(names) :]))
        if not (fits or _ends_before_dates(row, first)):
            problem = (
                f"the header has {counted(named, 'field')}, this row {len(row)}. Look for a row "
                "that was cut short, a missing separator, or a comma inside a number. "
                f"{option('first_row')} and {option('last_row')} leave out rows that are no data."
            )
            raise _no_table(problem, grid, reading, number)
    return body.frame(len(names))


def _ends_before_dates(row: Row, first: Row) -> bool:
    """Where each series has its own dates, a row may stop short of those that have ended."""
    lacking = [cell for cell in first[len(row) :] if not is_blank(cell)]
    return len(lacking) > 1 and is_date(lacking[0]) and any(map(is_date, first[: len(row)]))


def declared_rows(table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The row options for a table that came with names, as a DataFrame or Parquet file does."""
    options = reading.options
    _check_row_options(reading)
    if options.header_row in table.index:
        names = [to_label(cell) for cell in table.loc[options.header_row]]
        table = table[table.index > options.header_row].set_axis(names, axis="columns")
    return table.loc[options.first_row : options.last_row]


def _check_row_options(reading: Reading) -> None:
    options = reading.options
    header, first, last = options.header_row, options.first_row, options.last_row
    keys = f"{option('header_row')}, {option('first_row')} and {option('last_row')}"
    if any(row is not None and row < 1 for row in (header, first, last)):
        raise reading.error(f"{keys} count from 1.")
    starts = [row for row in (header and header + 1, first, last) if row]
    if starts != sorted(starts):
        raise reading.error(f"{keys} must come in that order.")
    if options.no_header and (header or options.transpose):
        raise reading.error(
            f"{option('header_row')} and {option('transpose')} need a header. "
            f"Leave out {option('no_header')}."
        )


def _sniff_top(grid: Grid, reading: Reading) -> None:
    """Enters in the plan the header's row, if there is one, and the first row of data."""
    options = reading.options
    if options.no_header:
        first = options.first_row or _first_headless_row(grid, reading)
        reading.guess("first_row", first, "the rows above are titles")
        return
    captions: Rows = {}
    if options.header_row:
        header = find_header(grid.between(options.header_row, None).top(1), len, reading)
    elif options.transpose:
        header = find_header(grid.top(30), partial(_rank_of_dates, reading), reading)
    else:
        captions = _rows_above_data(grid, reading)
        header = _header_among(captions, reading)
    for number, row in grid.between((header or 0) + 1, None):
        is_caption = number in captions if captions else any(map(is_text, row))
        # A row of figures below the header is data, however odd it looks.
        if not is_caption or any(map(is_figure, row)):
            reading.guess("first_row", number, "the data starts there")
            return
    raise reading.error("there is no data under the header.", row=header)


def _no_table(problem: str, grid: Grid, reading: Reading, row: int | None = None) -> InputError:
    """The refusal, unless dates across the top explain it better."""
    rows = [cells[:60] for cells in grid.top(10).values()]
    is_dated = any(is_date(cells[0]) for cells in rows)
    if not (reading.options.transpose or is_dated) and any(map(dates_across.run_across, rows)):
        return reading.error(f"the dates run across the top. Add {option('transpose', True)}.")
    return reading.error(problem, row=row)


def _rows_above_data(grid: Grid, reading: Reading) -> Rows:
    """The rows among which the header is."""
    top = grid.top(TOP_ROWS)
    start, first = _start_under_header(top), reading.options.first_row
    if start is None and first is None:
        problem = _NO_NUMBERS
        if any(map(_DataRows.of(top).include, top.values())):
            problem = (
                f"the numbers have no header. Add {option('no_header', True)} to name them col1, "
                f"col2 and so on, or name the header's row with {option('header_row')}."
            )
        raise _no_table(problem, grid, reading)
    if not (above := grid.between(None, min(filter(None, [start, first])) - 1)):
        raise reading.error(
            f"no names stand above {option('first_row')}. "
            f"Check it, or add {option('no_header', True)}."
        )
    return above.bottom(TOP_ROWS)


@dataclass(frozen=True)
class _DataRows:
    """What rows of data are like, by a sample from the middle of the top."""

    sample: list[Row]
    dated: list[int]  # the positions of columns
    numeric: list[int]

    @classmethod
    def of(cls, top: Rows) -> "_DataRows":
        sample = [row[:_SEARCHED_COLUMNS] for row in list(top.values())[len(top) // 2 :][:10]]
        columns = list(enumerate(zip_longest(*sample)))
        dated = [at for at, cells in columns if _mostly(is_date, cells)]
        return cls(sample, dated, [at for at, cells in columns if _mostly(is_number, cells)])

    @property
    def width(self) -> int:
        return len({*self.dated, *self.numeric})

    def include(self, row: Row) -> bool:
        if self.dated:
            return self.dated[0] < len(row) and is_date(row[self.dated[0]])
        cells = [row[at] for at in self.numeric if at < len(row)]
        return bool(cells) and not is_text(cells[0]) and _mostly(is_number, cells)


def _mostly(test: Callable[[object], bool], cells: Sequence[object]) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    return bool(present) and 2 * sum(map(test, present)) >= len(present)


def _start_under_header(top: Rows) -> int | None:
    """The number of the first row of data, if a row above it is full enough to be a header."""
    data = _DataRows.of(top)
    has_header = False
    for number, following in zip_longest(top, list(top)[1:]):
        row = top[number][:_SEARCHED_COLUMNS]
        if data.include(row):
            if has_header:
                return number
            if following and not data.dated and _are_numbered_names(row, data.sample):
                return following
            if following is None or data.include(top[following]):
                return None
        has_header = has_header or 2 * sum(not is_blank(cell) for cell in row) >= data.width
    return None


def _first_headless_row(grid: Grid, reading: Reading) -> int:
    """Titles may stand above the numbers, but no names. A spoilt row of figures is still data."""
    top = grid.top(TOP_ROWS)
    data = _DataRows.of(top)
    if not any(map(data.include, top.values())):
        raise _no_table(_NO_NUMBERS, grid, reading)
    for number, row in top.items():
        if any(map(is_figure, row)) or all(map(is_missing, row)):
            return number
        names = list(filter(None, map(to_label, row)))
        if len(names) >= max(data.width - 1, min(data.width, 2)):
            raise reading.error(
                f"the columns have names, such as {listed(names, 3)}. "
                f"Leave out {option('no_header')}."
            )
    raise _no_table(_NO_NUMBERS, grid, reading)


def _are_numbered_names(row: Row, lower: list[Row]) -> bool:
    """Whether a row such as 0, 1, 2 stands over figures that are not whole numbers."""
    names = [name for name in map(to_label, row) if name]
    whole = [to_label(cell).lstrip("-").isdigit() for cells in lower for cell in cells]
    return all(map(str.isdigit, names)) and len(set(names)) == len(names) and not all(whole)


def _header_among(above: Rows, reading: Reading) -> int | None:
    """Of rows that fit alike, the lowest. So too of a header's two levels."""
    lowest = max(above)
    if len(above) == 1 or _two_level_header(above.values()):
        return find_header({lowest: above[lowest]}, len, reading)
    rank = partial(_rank_of_names, len(above[lowest]))
    return find_header(dict(reversed(above.items())), rank, reading)


def _rank_of_names(width: int, row: list[str]) -> tuple[bool, bool, int, int]:
    """Titles, group names, units and spoilt data all have fewer distinct names than the header."""
    labels = set(filter(None, row))
    is_units = len(labels) < 3 and all(_UNIT.fullmatch(folded(label)) for label in labels)
    is_prose = len(row) > width + 1 > 2  # a sentence that its commas have cut up
    words = sum(not is_figure(label) for label in labels)
    identifiers = sum(label.isdigit() or is_date(label) for label in row[1:])
    # Date, Price, Date, Price: the names are in another row.
    is_caption = len(labels) == 2 and sum(map(is_date_name, row)) > 1
    names = words + identifiers - (1 if is_caption else 0)
    return not is_units, not is_prose, names, words


def _rank_of_dates(reading: Reading, row: list[str]) -> tuple[bool, int]:
    """The header of a table to transpose has the most dates."""
    return dates_across.run_across(row[:60]), len(dates_across.date_positions(row[:60], reading))


def _names(header: Row, first: Row) -> list[str]:
    """R's write.table puts no name, and no separator, over the row labels."""
    names = [to_label(cell) for cell in header]
    is_short = len(first) == len(names) + 1 and not is_blank(first[-1])
    has_labels = folded(names[0]) != "date" and (is_date(first[0]) or first[0] == "1")
    return ["", *names] if is_short and has_labels else names


Levels = tuple[list[str], list[str]]
"""The field of each column, and its ticker."""


def _two_level_header(heading: Iterable[Row]) -> Levels | None:
    rows = [list(map(to_label, row)) for row in heading]
    if any(map(is_date_name, rows[-1])) and any(map(is_quote_field, rows[-1])):
        return _tickers_over_fields(rows)
    is_unlabelled = not rows[-1][0]
    return (_tickers_over_fields(rows) if is_unlabelled else None) or _labelled_rows(rows)


def _tickers_over_fields(rows: list[list[str]]) -> Levels | None:
    """Bloomberg's: the same fields again and again, and each ticker somewhere above its first."""
    *upper, fields = rows
    quoted = [at for at, name in enumerate(fields) if name and not is_date_name(name)]
    names = [fields[at] for at in quoted]
    if len(set(names)) == len(names) or not are_quote_fields(names):
        return None
    for row in reversed(upper):
        filled = unmerged((row + [""] * len(fields))[: len(fields)])
        tickers = [filled[at] for at in quoted]
        tells_apart = all(tickers) and len(set(zip(names, tickers, strict=True))) == len(names)
        if tells_apart and not all(map(is_quote_field, tickers)):
            return fields, [ticker if at in quoted else "" for at, ticker in enumerate(filled)]
    return None


def _labelled_rows(rows: list[list[str]]) -> Levels | None:
    """yfinance's, which has the rows of fields and of tickers in either order."""
    for upper, lower in pairwise(rows):
        for fields, tickers in ((upper, lower), (lower, upper)):
            keys = list(map(column_key, fields))
            # The rows' own labels stand over the dates. Older versions leave them out.
            labels = [at for at, key in enumerate(keys) if key in ANY_VENDOR.field_labels]
            at = labels[0] if labels else 0
            is_labelled = len(tickers) == len(fields) and (labels or not fields[0] + tickers[0])
            if "date" in keys:  # an ordinary header, with a column named Price
                continue
            if not is_labelled or not any(tickers[:at] + tickers[at + 1 :]):
                continue
            if are_quote_fields(filter(None, fields[:at] + fields[at + 1 :])):
                return _around(fields, at, "date"), _around(tickers, at, "")
    return None


def _around(labels: list[str], at: int, corner: str) -> list[str]:
    """The labels unmerged, with `corner` in place of the one `at` the dates."""
    filled = unmerged(labels[:at] + labels[at + 1 :])
    return [*filled[:at], corner, *filled[at:]]


def unmerged(labels: list[str]) -> list[str]:
    """With the text of each merged cell in all its columns."""
    filled: Iterable[str] = accumulate(labels, lambda before, label: label or before)
    return list(filled)
