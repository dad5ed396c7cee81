"""A list of assets as a table: its header, the rows under it, and the role of each column."""

import difflib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import pandas as pd

from sdbt.data.formats.cells import Row, Rows, is_blank, is_figure, to_label
from sdbt.data.formats.sheet import cell_name
from sdbt.data.formats.source import read_cells
from sdbt.data.formats.workbook import SheetCells
from sdbt.data.lists.amounts import is_total_name
from sdbt.data.names import CURRENCY_CODES, folded, listed
from sdbt.data.options import ReadOptions
from sdbt.data.reading import Reading
from sdbt.data.tables.body import note_skipped
from sdbt.errors import InputError, suggest
from sdbt.text import counted, shell_word

_PERCENT = re.compile(r"(?:in)?(?:%|percent(?:age)?|pct)")
_BRACKETS = re.compile(r"[(\[].*?[)\]]")
_NOISE = re.compile(rf"\W|(?<=.)(in)?({CURRENCY_CODES})\W*$")


@dataclass(frozen=True)
class DeclaredColumns:
    """The headers that the user gave to roles, with the setting `key`. They outrank any synonym."""

    key: str = ""  # empty for a list that has no such setting
    headers: Mapping[str, str] = field(default_factory=dict)
    guessed: Mapping[str, str] = field(default_factory=dict)  # settled by the reader, not the user

    @classmethod
    def parse(
        cls, given: str | Mapping[str, str] | None, roles: Sequence[str], key: str
    ) -> "DeclaredColumns":
        """From a mapping, or from text such as `asset=Symbol,value=Value, net`."""
        if isinstance(given, str):
            pairs = [pair.partition("=")[::2] for pair in re.split(r",(?=\s*\w+\s*=)", given)]
        else:
            pairs = [(str(role), to_label(header)) for role, header in (given or {}).items()]
        headers: dict[str, str] = {}
        for text, header in pairs:
            role = folded(text)
            if role not in roles:
                raise InputError(f'{key}: "{text}" is no role. {suggest(role, roles)}')
            if role in headers or not header.strip():
                raise InputError(f"{key}: give {role} one header, as in {role}=HEADER.")
            headers[role] = header.strip()
        return cls(key, headers)

    def ranked(self, heading: "Heading", labels: Sequence[str]) -> list[tuple[int, int]]:
        """As `Heading.ranked`. A column declared for one role is never guessed for another."""
        if (header := {**self.guessed, **self.headers}.get(heading.name)) is not None:
            exact = [(0, at) for at, label in enumerate(labels) if label == header]
            return exact or [(0, at) for at, x in enumerate(labels) if folded(x) == folded(header)]
        taken = set(map(folded, self.headers.values()))
        return [fit for fit in heading.ranked(labels) if folded(labels[fit[1]]) not in taken]

    def advice(
        self,
        headers: Mapping[str, str],
        otherwise: str = "",
        lead: str = "Say which is meant, as in",
    ) -> str:
        """A sentence with the option that declares these too, or `otherwise` if there is none."""
        if not self.key:
            return otherwise
        kept = {role: x for role, x in self.headers.items() if x not in headers.values()}
        text = ",".join(f"{role}={header}" for role, header in {**kept, **headers}.items())
        return f"{lead} --{self.key.replace('_', '-')} {shell_word(text)}"


UNDECLARED = DeclaredColumns()


@dataclass(frozen=True)
class Heading:
    """The role of a column, and the headers that people give it.

    `synonyms` are folded and set apart by spaces, the better first. % is any word for percent.
    """

    name: str
    synonyms: str

    def ranked(self, labels: Sequence[str]) -> list[tuple[int, int]]:
        """The rank and position of each label that fits, the best first."""
        ranks = {
            word: rank for rank, word in enumerate([folded(self.name), *self.synonyms.split()])
        }
        fits = ([ranks[key] for key in _keys(label) if key in ranks] for label in labels)
        return sorted((min(fit), position) for position, fit in enumerate(fits) if fit)

    def find(
        self, labels: Sequence[str], reading: Reading, declared: DeclaredColumns = UNDECLARED
    ) -> int | None:
        """The position of the best label. Passing over another earns a note."""
        if not (ranked := declared.ranked(self, labels)):
            return None
        best, *others = (labels[position] for _, position in ranked)
        if others and ranked[0][0] == ranked[1][0]:
            likelier = max(best, others[0], key=names_currency)
            raise reading.error(
                f'both "{best}" and "{others[0]}" could be the column "{self.name}". '
                + declared.advice({self.name: likelier}, "Rename the one that is not.")
            )
        if others and ranked[0][0]:
            reading.note(
                f'read "{best}" as the {self.name}, not {listed(others)}. '
                + declared.advice(
                    {self.name: others[0]},
                    f'To use another, name it "{self.name}".',
                    "To use another, give",
                )
            )
        return ranked[0][1]

    def likeliest(self, labels: Sequence[str]) -> dict[str, str]:
        """The role with the label that is spelled most like it, if any is. For advice only."""
        words = [folded(self.name), *self.synonyms.split()]
        scores = [
            (difflib.SequenceMatcher(None, key, word).ratio(), label)
            for label in labels[:100]
            for key in _keys(label[:60])
            for word in words
        ]
        score, label = max(scores, default=(0, ""))
        return {self.name: label} if score > 0.65 else {}


ASSET = Heading(
    "asset",
    "assets ticker tickers symbol symbols tickersymbol stocksymbol stockticker tic permno lpermno "
    "gvkey ric assetid securityid secid identifier code symbolisin symboolisin isin cusip sedol "
    "wkn series security instrument stock constituent member holding fund etf industry assetname "
    "securityname name company companyname id",
)
WEIGHT = Heading(
    "weight",
    "weight% weights weights% portfolioweight portfolioweight% targetweight targetweight% "
    "currentweight currentweight% weighting weighting% wgt wgt% wt wt% allocation allocation% "
    "target target% ofportfolio% portfolio% ofaccount% ofacct% ofassets% ofnetassets% ofnav% "
    "oftotal% marketvalue% value% gewicht gewicht% gewichtung gewichtung% fraction proportion %",
)


def is_unnamed(label: str) -> bool:
    """As pandas writes an index without a name, or reads it back."""
    return bool(re.fullmatch(r"|index|unnamed:\d+", folded(label)))


def names_currency(label: str) -> bool:
    """Whether a header such as "Value in EUR" says that its figures are all in one currency."""
    return bool(re.search(rf"[$€£]|(\b|_)({CURRENCY_CODES}|base)\b", label, re.IGNORECASE))


def _keys(label: str) -> set[str]:
    """The label without its punctuation and currency, both with and without what is in brackets."""
    words, percents = _PERCENT.subn("", folded(label))
    unit = "%" if percents else ""
    return {_NOISE.sub("", text) + unit for text in (words, _BRACKETS.sub("", words))}


SEARCHED_ROWS = 200
_UNIT = re.compile(r"[(\[]\D*[)\]]|[%$€£]|bps?|shares|units|-")
_PROSE = re.compile(r"[#*©]|.*:( |$)|(\S+ ){3}")


@dataclass(frozen=True)
class Listing:
    """One table of a list. `body` holds the cells as they are, by row number and position."""

    labels: list[str]
    body: pd.DataFrame
    sheet: SheetCells
    reading: Reading
    declared: DeclaredColumns = UNDECLARED

    def has(self, heading: Heading) -> bool:
        return bool(self.declared.ranked(heading, self.labels))

    def declares(self, heading: Heading) -> bool:
        return heading.name in self.declared.headers

    def texts(self, heading: Heading) -> pd.Series:
        """The cells of an optional column as text, all empty if there is no such column."""
        if ranked := self.declared.ranked(heading, self.labels):
            return self.body[ranked[0][1]].map(to_label)
        return pd.Series("", self.body.index)

    def column(self, heading: Heading) -> pd.Series:
        position = heading.find(self.labels, self.reading, self.declared)
        if position is None:
            raise self.reading.error(
                f'there is no column "{heading.name}" among {listed(self.labels)}. '
                + self.declared.advice({heading.name: "HEADER"}, "Add it, or rename another.")
            )
        return self.column_at(position)

    def column_at(self, position: int) -> pd.Series:
        for row, column in self.sheet.unsaved_formulas:
            is_used = column == position + 1 and row in self.body.index
            if is_used and not any(map(is_total_name, map(to_label, self.body.loc[row]))):
                raise self.reading.error(
                    f"cell {cell_name((row, column))} holds a formula with no saved value. "
                    "Open the workbook in a spreadsheet, recalculate and save it."
                )
        return self.body[position].rename(self.labels[position])

    def assets(self) -> pd.Series:
        """The names as text, each in the spelling that it first has. A blank one is empty."""
        position = ASSET.find(self.labels, self.reading, self.declared)
        if position is None:
            position = max(at for at, label in enumerate(self.labels[:2]) if is_unnamed(label))
        names = self.column_at(position).map(to_label)
        first: dict[str, str] = {}
        return names.map({name: first.setdefault(folded(name), name) for name in names.unique()})


@dataclass(frozen=True)
class ListSource:
    """A file's cells, and the number of the row where its list has its header."""

    header: int
    sheet: SheetCells
    reading: Reading
    declared: DeclaredColumns

    def has(self, heading: Heading) -> bool:
        labels = [to_label(cell) for cell in self.sheet.rows[self.header]]
        return bool(self.declared.ranked(heading, labels))


def read_listing(
    source: Path | pd.DataFrame,
    options: ReadOptions,
    any_of: Sequence[Heading],
    expected: str,
    frame_name: str,
    declared: DeclaredColumns = UNDECLARED,
) -> Listing:
    """The list whose header names the assets and `any_of`. `expected` words it for an error."""
    found = open_list(source, options, any_of, expected, frame_name, declared)
    return listing_under(found.header, found.sheet, found.reading, declared)


def open_list(
    source: Path | pd.DataFrame,
    options: ReadOptions,
    any_of: Sequence[Heading],
    expected: str,
    frame_name: str,
    declared: DeclaredColumns,
    select: Callable[[Rows], Rows] = dict,
) -> ListSource:
    """As `read_listing`, up to finding the header among the rows that `select` gives."""
    sheet, reading = read_cells(
        source,
        options,
        lambda rows: find_header(select(rows), any_of, declared) is not None,
        frame_name,
    )
    sheet = replace(sheet, rows=select(sheet.rows))
    header = find_header(sheet.rows, any_of, declared)
    if header is None:
        labels = likely_labels(sheet.rows, reading, declared)
        example = {}
        if len(labels) > 1 and not any(map(is_figure, labels)):
            if not declared.ranked(ASSET, labels):
                example = ASSET.likeliest(labels) or {ASSET.name: labels[0]}
            if not any(declared.ranked(heading, labels) for heading in any_of):
                only = labels[1] if len(labels) == 2 else "HEADER"
                example |= any_of[0].likeliest(labels) or {any_of[0].name: only}
        raise reading.error(
            f"expected the columns {expected}, and found {listed(labels, 20) or 'nothing'}. "
            + (declared if example else UNDECLARED).advice(
                example, "Add a header with those names."
            )
        )
    return ListSource(header, sheet, reading, declared)


def likely_labels(rows: Rows, reading: Reading, declared: DeclaredColumns) -> list[str]:
    """The widest of the first rows, where no header was found. It must have what is declared."""
    widest = max(islice(rows.values(), 20), key=len, default=())
    labels = [label for label in map(to_label, widest) if label]
    if absent := [x for x in declared.headers.values() if folded(x) not in map(folded, labels)]:
        raise reading.error(
            f'{declared.key} names "{absent[0]}", which is no column. {suggest(absent[0], labels)}'
        )
    return labels


def find_header(
    rows: Rows, any_of: Sequence[Heading], declared: DeclaredColumns = UNDECLARED
) -> int | None:
    """The number of the header's row. Failing a named column, the assets may be in an index."""
    unnamed = None
    wanted = set(map(folded, declared.headers.values()))
    for number, row in islice(rows.items(), SEARCHED_ROWS):
        labels = [to_label(cell) for cell in row[:100]]
        if not wanted <= set(map(folded, labels)):
            continue
        if fits := [at for heading in any_of for _, at in declared.ranked(heading, labels)]:
            if declared.ranked(ASSET, labels):
                return number
            if unnamed is None and any(map(is_unnamed, labels[: min(*fits, 2)])) and labels[-1]:
                unnamed = number
    return unnamed


def listing_under(
    header: int,
    sheet: SheetCells,
    reading: Reading,
    declared: DeclaredColumns = UNDECLARED,
    *,
    has_figures: bool = True,
) -> Listing:
    """The list under that row. In one of text alone, a remark fills only a single cell."""
    rows = sheet.rows
    labels = [to_label(cell) for cell in rows[header]]
    below = {
        number: row
        for number, row in rows.items()
        if number > header and not all(map(is_blank, row)) and not _repeats(row, rows[header])
    }
    numbers = list(below)
    while numbers and _is_remark(last := below[numbers[-1]]):
        if not has_figures and sum(not is_blank(cell) for cell in last) > 1:
            break
        numbers.pop()
    above = [number for number in rows if number < header]
    remarks = list(below)[len(numbers) :]
    if numbers and _is_units(below[numbers[0]]):
        above.append(numbers.pop(0))
    if not numbers:
        raise reading.error("there are column names, but no rows under them. Add the assets.")
    note_skipped(rows, above, reading)
    note_skipped(rows, remarks, reading)
    cells = [_fitted(below[number], len(labels), number, reading) for number in numbers]
    return Listing(labels, pd.DataFrame(cells, numbers, dtype=object), sheet, reading, declared)


def require_names(assets: pd.Series, reading: Reading) -> None:
    if (blank := assets == "").any():
        raise reading.error(
            "the asset has no name. Fill it in, or delete the row.",
            row=blank.idxmax(),
            column=str(assets.name),
        )


def _repeats(row: Row, header: Row) -> bool:
    """Files that were pasted together have the header again."""
    return all(isinstance(cell, str) for cell in row) and row == header


def _is_units(row: Row) -> bool:
    return all(_UNIT.fullmatch(label) for label in map(to_label, row) if label)


def _is_remark(row: Row) -> bool:
    """Only prose is, since a bare name is an asset whose figure is missing."""
    first, *others = (to_label(cell) for cell in row if not is_blank(cell))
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
