"""What a user can say about a file that the file does not say itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from sdbt.setting import setting

Values = Literal["returns", "prices", "log", "gross", "cumulative", "cumulative-log"]
Units = Literal["decimal", "percent"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
Separator = Literal["comma", "semicolon", "tab", "bar", "space"]
Frequency = Literal["daily", "weekly", "monthly", "quarterly", "annual"]
ZeroPrice = Literal["worthless", "missing"]
GrowthFrom = Literal["zero", "first-value"]
Dated = Literal["end", "start"]
Layout = Literal["wide", "long", "history", "histories", "months", "crsp", "compustat"]
Join = Literal["shared", "all"]
Expectation = Literal["returns", "any_units", "outcomes"]
# A fault in "optional" volumes only leaves them out. Read "alone", they come with no returns.
VolumesWanted = Literal["unread", "optional", "required", "alone"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keys of a config's `[data]` table that say how to read a file. None leaves it to sdbt."""

    values: Values | None = setting(None, "What the numbers are.", common=True)
    units: Units | None = setting(None, "Is 1% written 0.01 or 1?", common=True)
    treat: dict[str, str] | None = setting(
        None, "What one column's numbers are. Repeatable.", metavar="COLUMN=KIND[:UNITS]"
    )
    yields: list[str] | None = setting(
        None, 'An annual rate in percent, or "none". Repeatable.', metavar="COLUMN"
    )
    keep_columns: list[str] | None = setting(None, "Read only these series.", metavar="A,B,...")
    drop_columns: list[str] | None = setting(None, "Leave these columns out.", metavar="A,B,...")
    header_row: int | None = setting(None, "Row of the names, as an editor numbers it.")
    first_row: int | None = setting(None, "First row of data.")
    last_row: int | None = setting(None, "Last row of data.")
    transpose: bool | None = setting(None, "The dates run across the top.")
    missing: list[str | float] | None = setting(
        None, "A code for no value. Repeatable.", metavar="TEXT"
    )
    zero_price: ZeroPrice | None = setting(None, "What a price of 0 means.")
    growth_from: GrowthFrom | None = setting(None, "The base of cumulative returns.")
    date_format: str | None = setting(None, "Such as %d.%m.%Y, or year.month.", metavar="FORMAT")
    date_order: DateOrder | None = setting(None, "How to read a date such as 01/02/03.")
    first_year: int | None = setting(None, "The earliest that a two-digit year can mean.")
    dated: Dated | None = setting(None, "Does a date end its period, or label its start?")
    time_zone: str | None = setting(None, "Of JSON times, such as Asia/Tokyo.", metavar="NAME")
    decimal_mark: DecimalMark | None = setting(None, "How to read a number such as 1,234.")
    separator: Separator | None = setting(None, "Between the cells of a text file.")
    encoding: str | None = setting(None, "Of a text file, such as cp1250.", metavar="NAME")
    sheet: str | None = setting(
        None, "Of a workbook; or a MATLAB matrix, or JSON key.", metavar="NAME"
    )
    all_sheets: bool | None = setting(None, "Read every sheet with numbers.")
    section: str | None = setting(
        None, 'Table of a French file, such as "annual".', metavar="WORDS"
    )
    join: Join | None = setting(None, "Dates to keep of several files. Default: shared.")
    layout: Layout | None = setting(None, "How the table holds its series.")
    date_column: str | None = setting(None, 'Column of dates, "each" or "none".', metavar="COLUMN")
    series_column: str | None = setting(None, "Column of names in a long file.", metavar="COLUMN")
    value_column: str | None = setting(None, "Numbers of a long or Yahoo file.", metavar="COLUMN")
    no_header: bool | None = setting(None, "The first row is data.")
    first_date: str | None = setting(None, "Date undated rows from this day on.", metavar="DATE")
    frequency: Frequency | None = setting(None, "Of the rows that --first-date dates.")
    by_sheet: dict[str, dict[str, Any]] | None = setting(
        None, "With all_sheets, each sheet's own options, by its title.", has_flag=False
    )

    @property
    def mark_in_doubt(self) -> DecimalMark | None:
        """The decimal mark of a file whose numbers all read in both ways."""
        return self.decimal_mark


@dataclass(frozen=True)
class SideOptions(ReadOptions):
    """For a second file, whose own numbers may show another decimal mark than the study's."""

    columns: dict[str, str] | str | None = None  # of a list: the header of each role
    study_mark: DecimalMark | None = None

    @property
    def mark_in_doubt(self) -> DecimalMark | None:
        return self.study_mark


RowsNeeded = Callable[[Any, Mapping[str, Callable[[], Any]]], slice | None]
"""From a large Parquet file's dates, and a reader of each series, to its rows; None for all."""


@dataclass(frozen=True)
class Purpose:
    """What the caller will do with the columns, which decides how they are judged."""

    # "any_units" may be percent, and "outcomes" any numbers.
    expect: Expectation = "returns"
    verbatim: tuple[str, ...] = ()  # neither converted nor judged
    rate: str | None = None  # will serve as the risk-free rate
    only: tuple[str, ...] = ()  # if given, the other columns go unused, and count as verbatim
    to_be_joined: bool = False  # other files or sheets hold further columns
    rows: RowsNeeded | None = None
    volumes: VolumesWanted = "unread"


NO_OPTIONS = ReadOptions()
ALL_RETURNS = Purpose()
