"""Reading a list of any kind: its header, the rows under it, and each role's column.

A list is a small table by asset, such as holdings, costs or groups. Its `ListKind` names the roles
that it needs, each a `Column` with its usual headers. `open_list` gives the cells, as a `ListFile`,
whose `table` is the `Listing` under the header. The `Reading` gathers notices for the user, and the
plan: every choice that was declared or guessed.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias, cast

import pandas as pd

from sdbt.data.doubts import Doubt, Offer
from sdbt.data.formats.cells import (
    Row,
    Rows,
    is_blank,
    is_figure,
    is_missing,
    is_number,
    is_text,
    to_label,
)
from sdbt.data.formats.grid import Grid
from sdbt.data.formats.sheet import refuse_formulas
from sdbt.data.formats.source import read_cells
from sdbt.data.formats.workbook import SheetCells
from sdbt.data.lists.amounts import is_total_name
from sdbt.data.lists.columns import (
    END,
    START,
    Column,
    Declared,
    ListKind,
    index_position,
    is_unnamed,
    names_currency,
)
from sdbt.data.names import folded, listed
from sdbt.data.options import ReadOptions, SideOptions
from sdbt.data.reading import Reading
from sdbt.data.tables.dates import read_days
from sdbt.data.tables.grid import note_left_out
from sdbt.data.tables.header import best_row, find_header
from sdbt.data.tables.numbers import read_numbers
from sdbt.errors import InputError, suggest
from sdbt.spelling import option
from sdbt.text import counted

Source: TypeAlias = Path | pd.DataFrame
_UNIT = re.compile(r"[(\[]\D*[)\]]|[%$€£]|bps?|shares|units|-")
_PROSE = re.compile(r"[#*©]|.*:( |$)|(\S+ ){3}")


def read_list(source: Source, options: ReadOptions, kind: ListKind) -> "Listing":
    """The one table of a list. `listing[column]` then gives each column as what it holds."""
    listing = open_list(source, options, kind).table()
    # "Industry" may be the asset or the group, so the role with the fewest candidates goes first.
    for column in sorted(kind.forms[0], key=lambda each: len(listing.ranked(each))):
        listing.position(column)
    return listing


def open_list(
    source: Source,
    options: ReadOptions,
    kind: ListKind,
    columns: Declared = None,
    holds_list: Callable[[Rows], bool] = lambda rows: False,
) -> "ListFile":
    """`holds_list` tells a workbook's sheet that has a list, but none of the kind's headers."""
    options = SideOptions(**vars(options))
    kind = kind.declaring(options.columns).declaring(columns)
    sheet, reading = read_cells(
        source,
        replace(options, columns=dict(kind.given) or None),
        lambda rows: best_row(rows, kind.fit) is not None or holds_list(rows),
        kind.name,
    )
    last = options.last_row or max(sheet.rows, default=0)
    return ListFile(sheet, reading, kind).of({n: x for n, x in sheet.rows.items() if n <= last})


@dataclass(frozen=True)
class ListRead:
    """What every list that has been read tells of how it was."""

    reading: Reading

    @property
    def source(self) -> str:
        return self.reading.source

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(str, self.reading.notes)))


@dataclass(frozen=True)
class ListFile:
    """A list's cells, before its table is found."""

    sheet: SheetCells
    reading: Reading
    kind: ListKind  # with the headers that were declared

    def of(self, rows: Rows) -> "ListFile":
        return replace(self, sheet=replace(self.sheet, rows=rows))

    def labels_in(self, number: int) -> list[str]:
        return [to_label(cell) for cell in self.sheet.rows[number]]

    def doubt(self, finding: str, *offers: Offer, column: str | None = None) -> str:
        """The text of a notice or a refusal. Which reading is right is for the user to say."""
        return str(Doubt(self.reading.place(column=column), finding, offers))

    def header(self) -> int | None:
        """The number of the row that names the columns of one of the kind's forms."""
        number = find_header(self.sheet.rows, self.kind.fit, self.reading)
        return number if number is not None and self.kind.fit(self.labels_in(number)) else None

    def table(self) -> "Listing":
        if (header := self.header()) is None:
            raise self.lack_of_header()
        return self.under(header)

    def lack_of_header(self, remedy: str = "") -> InputError:
        """Quotes the row that is most like the header, and offers roles for its labels."""
        reading, kind = self.reading, self.kind

        def likeness(labels: list[str]) -> tuple[int, int, int]:
            found = sum(bool(kind.ranked(each, labels)) for each in kind.columns.values())
            words = sum(map(is_text, labels))
            return -len(kind.lacking(labels)), found * (words > 1), sum(map(bool, labels))

        number = find_header(self.sheet.rows, likeness, reading)
        labels = [] if number is None else list(filter(None, self.labels_in(number)))
        if absent := kind.lacking(labels):
            hint = suggest(absent[0], labels)
            return reading.error(f'{kind.key} names "{absent[0]}", which is no column. {hint}')
        forms = "; or ".join(" and ".join(f'"{c.role}"' for c in form) for form in kind.forms)
        finding = f"expected the columns {forms}, and found {listed(labels, 20) or 'nothing'}. "
        if not labels or any(map(is_figure, labels)):
            return reading.error(
                f"{finding}Add a header with those names, or give its row with "
                f"{option('header_row')}.{remedy}"
            )
        finding += kind.how_to_declare() + remedy
        return InputError(self.doubt(finding, *kind.offers(kind.forms, labels)))

    def under(self, header: int) -> "Listing":
        """The list under that row, without its units, repeated headers and closing remarks."""
        rows, reading, labels = self.sheet.rows, self.reading, self.labels_in(header)
        first = max(reading.options.first_row or 0, header + 1)
        numbers = [
            number
            for number, row in rows.items()
            if number >= first and not all(map(is_blank, row)) and not _repeats(row, rows[header])
        ]
        has_figures = any(each.holds in ("number", "date") for each in self.kind.forms[0])
        remarks: list[int] = []
        while numbers and self.kind.has_remarks and _is_remark(rows[numbers[-1]], has_figures):
            remarks.insert(0, numbers.pop())
        above = [number for number in rows if number < header]
        if numbers and is_units(rows[numbers[0]]):
            above.append(numbers.pop(0))
        if not numbers:
            raise reading.error("there are column names, but no rows under them. Add the assets.")
        for skipped in (above, remarks):
            note_left_out(Grid({number: rows[number] for number in skipped}), reading)
        cells = [_fitted(rows[number], len(labels), number, reading) for number in numbers]
        return self.with_table(labels, pd.DataFrame(cells, numbers, dtype=object))

    def filled(
        self, values: pd.Series, remedy: str = "Fill it in, or delete the row."
    ) -> pd.Series:
        """Names or days from a column. Refuses a blank."""
        if (blank := values.isna() | (values == "")).any():
            finding = "the date is missing" if values.hasnans else "the asset has no name"
            raise self.reading.error(
                f"{finding}. {remedy}", row=blank.idxmax(), column=str(values.name)
            )
        return values

    def days(self, cells: pd.Series) -> pd.Series:
        """A month or a year is dated at its end, by which it was surely known."""
        return read_days(cells, self.reading)["last"].rename(cells.name)

    def with_table(self, labels: list[str], body: pd.DataFrame) -> "Listing":
        return Listing(self.sheet, self.reading, self.kind, labels, body)


@dataclass(frozen=True)
class Listing(ListFile):
    """One table of a list. `body` holds the cells as they are, by row number and position."""

    labels: list[str]
    body: pd.DataFrame

    def declares(self, column: Column) -> bool:
        return column.role in self.kind.headers

    def ranked(self, column: Column) -> list[tuple[int, int]]:
        """As `ListKind.ranked`, under the plan so far."""
        chosen = cast(SideOptions, self.reading.chosen).columns
        return self.kind.declaring(chosen).ranked(column, self.labels)

    def has(self, column: Column) -> bool:
        return bool(self.ranked(column))

    def choose(self, column: Column, header: str, evidence: str = "is a usual header") -> None:
        """Enters a role's header in the plan. An unnamed column cannot be declared."""
        if header:
            self.reading.guess("columns", {column.role: header}, f'"{header}" {evidence}')

    def offer(self, column: Column, header: str, when: str = "") -> Offer:
        return self.kind.offer({column.role: header}, when)

    def position(self, column: Column) -> int | None:
        """That of the best label, which enters the plan. Passing over another earns a notice."""
        if not (ranked := self.ranked(column)):
            return None
        role = column.role
        best, *others = (self.labels[at] for _, at in ranked)
        best_rank, position = ranked[0]
        if others and ranked[1][0] == best_rank:
            pair = sorted(dict.fromkeys([best, others[0]]), key=names_currency, reverse=True)
            finding = f'both "{best}" and "{others[0]}" could be the column "{role}".'
            if len(pair) == 1:
                raise self.reading.error(f"{finding} Rename the one that is not.")
            raise InputError(self.doubt(finding, *(self.offer(column, label) for label in pair)))
        if others and best_rank > 0:  # 0 is the role's own name, or a declared header
            finding = f'read "{best}" as the {role}, not {listed(others)}.'
            self.reading.notes.append(self.doubt(finding, self.offer(column, others[0])))
        self.choose(column, best)
        return position

    def cells(self, column: Column) -> pd.Series:
        """Blanks for an optional column that is absent. A form's first may be an unnamed index."""
        if (position := self.position(column)) is not None:
            return self.cells_at(position)
        if column in self.kind.optional:
            return self.glance(column)
        is_first = any(column.role == first.role for first, *_ in self.kind.forms)
        if not is_first or index_position(self.labels) < 0:
            raise self.lack_of_header()
        return self.cells_at(index_position(self.labels))

    def cells_at(self, position: int) -> pd.Series:
        for row, column in self.sheet.unsaved_formulas:
            is_used = column == position + 1 and row in self.body.index
            if is_used and not any(map(is_total_name, map(to_label, self.body.loc[row]))):
                refuse_formulas([(row, column)], self.reading)
        return self.body[position].rename(self.labels[position])

    def glance(self, column: Column) -> pd.Series:
        """The cells of a column that never blocks a file: blanks if no label fits."""
        if ranked := self.ranked(column):
            _, at = ranked[0]
            if column in self.kind.optional:
                self.choose(column, self.labels[at])
            return self.body[at].rename(self.labels[at])
        return pd.Series("", self.body.index, dtype=object)

    def texts(self, column: Column) -> pd.Series:
        return self.glance(column).map(to_label)

    def __getitem__(self, column: Column) -> pd.Series:
        """By row number: text, names, numbers, or each date's last day. Blanks are "" or NaN."""
        if column.holds == "number":
            return self.numbers(column)[0]
        cells = self.cells(column)
        if column.holds == "date":
            return self.days(cells)
        texts = cells.map(to_label)
        if column.holds == "text":
            return texts
        first: dict[str, str] = {}  # a name keeps the spelling that it first has
        return texts.map({name: first.setdefault(folded(name), name) for name in texts.unique()})

    def numbers(self, column: Column) -> tuple[pd.Series, bool]:
        """The numbers, NaN where missing, and whether % signs have already made them decimals."""
        numbers, percent_signed = read_numbers(self.cells(column).to_frame(), self.reading)
        return numbers.iloc[:, 0], bool(percent_signed)

    def spans(self) -> pd.DataFrame:
        """Each row's `start` and `end`, both included, or NaT. A month is covered whole."""
        starts, ends = self.cells(START), self.cells(END)
        days = read_days(pd.concat([starts, ends]), self.reading)  # both tell the order of a date
        first, last = days["first"].iloc[: len(starts)], days["last"].iloc[len(starts) :]
        if (backwards := last < first).any():
            row = backwards.idxmax()
            raise self.reading.error(
                f"the dates run backwards, from {first[row].date()} to {last[row].date()}. "
                "Correct them, or leave the end empty if there is none.",
                row=row,
            )
        return pd.DataFrame({"start": first, "end": last})

    def figures(self, *besides: int | None) -> tuple[pd.DataFrame, set[str]]:
        """As `read_numbers`, for all the columns that are not at these positions or of text."""
        columns: dict[str, pd.Series] = {}
        for position, label in enumerate(self.labels):
            cells = self.body[position]
            numbers_rows = position == 0 and is_unnamed(label) and folded(label) != "index"
            if position in besides or numbers_rows or (not label and all(map(is_missing, cells))):
                continue
            if not any(map(is_number, cells)) and any(map(is_text, cells)):
                self.reading.note("skipped, since it holds no numbers.", column=label)
            elif not label:
                raise self.reading.error(f"column {position + 1} has no name. Name it.")
            elif folded(label) in columns:
                raise self.reading.error(f'two columns are named "{label}". Keep one of them.')
            else:
                columns[folded(label)] = self.cells_at(position)
        if not columns:
            raise self.reading.error("there is no column of numbers. Add one.")
        return read_numbers(pd.concat(columns.values(), axis="columns"), self.reading)


def _repeats(row: Row, header: Row) -> bool:
    """Files that were pasted together have the header again."""
    return all(isinstance(cell, str) for cell in row) and row == header


def is_units(row: Row) -> bool:
    return all(_UNIT.fullmatch(label) for label in map(to_label, row) if label)


def _is_remark(row: Row, list_has_figures: bool) -> bool:
    """Only prose is, since a bare name is an asset whose figure is missing.

    In a list of text alone, it fills only a single cell.
    """
    first, *others = (to_label(cell) for cell in row if not is_blank(cell))
    if others and not list_has_figures:
        return False
    has_figures = any(re.match(r"\W*\d", text) for text in others)
    is_caption = first.endswith(":") and not is_total_name(first)
    return is_caption or (bool(_PROSE.match(first)) and not has_figures)


def _fitted(row: Row, width: int, number: int, reading: Reading) -> Row:
    if not all(map(is_blank, row[width:])):
        raise reading.error(
            f"the header has {counted(width, 'field')}, this row {len(row)}. "
            "Put quotation marks around any name or number that has a comma in it.",
            row=number,
        )
    return (row + ("",) * width)[:width]
