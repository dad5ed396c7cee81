"""What a user can say about a file that the file does not say itself."""

import json
import shlex
from dataclasses import dataclass
from typing import Literal

Values = Literal["returns", "prices"]
Units = Literal["decimal", "percent"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
Frequency = Literal["daily", "weekly", "monthly", "quarterly", "annual"]
Join = Literal["shared", "all"]
Expectation = Literal["returns", "any_units", "outcomes"]


@dataclass(frozen=True)
class ReadOptions:
    """Each field is a key of a config's `[data]` table, and a flag. None leaves it to the file."""

    values: Values | None = None
    units: Units | None = None
    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    section: str | None = None
    date_column: str | None = None
    series_column: str | None = None
    value_column: str | None = None
    yields: list[str] | None = None
    all_sheets: bool | None = None
    no_header: bool | None = None
    first_date: str | None = None
    frequency: Frequency | None = None

    @property
    def mark_in_doubt(self) -> DecimalMark | None:
        """The decimal mark of a file whose numbers all read in both ways."""
        return self.decimal_mark


@dataclass(frozen=True)
class SideOptions(ReadOptions):
    """For a second file, whose own numbers may show another decimal mark than the study's."""

    study_mark: DecimalMark | None = None

    @property
    def mark_in_doubt(self) -> DecimalMark | None:
        return self.study_mark


@dataclass(frozen=True)
class Purpose:
    """What the caller will do with the columns, which decides how they are judged."""

    expect: Expectation = "returns"  # or "any_units", which may be percent, or any "outcomes"
    verbatim: tuple[str, ...] = ()  # neither converted nor judged
    rate: str | None = None  # will serve as the risk-free rate
    only: tuple[str, ...] = ()  # if given, the other columns go unused, and count as verbatim
    to_be_joined: bool = False  # other files or sheets hold further columns


NO_OPTIONS = ReadOptions()
ALL_RETURNS = Purpose()


def setting(field: str, value: str) -> str:
    """An option spelled both ways, for a message that cannot know which way its reader uses."""
    flag = f"--{field.replace('_', '-')} {shlex.quote(value)}"
    return f"{flag} (in a config: {field} = {json.dumps(value, ensure_ascii=False)})"
