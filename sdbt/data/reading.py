"""What every step of reading one source shares: its name, its plan, and the notes so far.

The plan is every choice by which a file is read: the options that the user declared, and the
guesses that fill in the rest. Notes are notices for the user.
"""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path
from typing import Any

from sdbt.data.names import shortened
from sdbt.data.notes import note_on
from sdbt.data.options import ReadOptions
from sdbt.data.plan import Guess, Plan
from sdbt.errors import InputError


@dataclass(frozen=True)
class Reading:
    source: str
    options: ReadOptions  # only what was declared
    row_word: str = "row"
    counts_from_1904: bool = False  # a workbook says so of its serial numbers
    notes: list[str] = field(default_factory=list)
    price_kinds: set[str] = field(default_factory=set)  # "adjusted", "total return": as found
    guesses: list[Guess] = field(default_factory=list)
    sheets: dict[str, "Reading"] = field(default_factory=dict)  # by title, if all are read

    def decide(self, guesses: Iterable[Guess]) -> None:
        """Enters in the plan what a stage has sniffed."""
        self.guesses.extend(guesses)

    def guess(self, key: str, value: Any, evidence: str) -> None:
        self.guesses.append(Guess(key, value, evidence))

    @property
    def plan(self) -> Plan:
        sheets = {title: own.plan for title, own in self.sheets.items()}
        return reduce(Plan.with_guess, self.guesses, Plan(self.options, sheets=sheets))

    @property
    def chosen(self) -> ReadOptions:
        """What was declared, and what has been guessed so far."""
        return self.plan.options

    def note(
        self, text: str, *, row: int | None = None, column: str | None = None, topic: str = ""
    ) -> None:
        """A text that varies from file to file needs a `topic`, to be known as the same."""
        self.notes.append(note_on(topic or text, f"{self.place(row, column)}: {text}"))

    def error(self, text: str, *, row: int | None = None, column: str | None = None) -> InputError:
        return InputError(f"{self.place(row, column)}: {text}")

    def quietly(self) -> "Reading":
        """For a step whose notes would say nothing new."""
        return replace(self, notes=[])

    def place(self, row: int | None = None, column: str | None = None) -> str:
        parts = [self.source]
        if row is not None:
            parts.append(f"{self.row_word} {row}")
        if column:
            across = "row" if self.row_word == "column" else "column"  # in a transposed table
            parts.append(f'{across} "{shortened(column)}"')
        return ", ".join(parts)


@dataclass(frozen=True)
class FileRead:
    path: Path | None  # None for a DataFrame
    reading: Reading
    key: str = "path"  # the setting that names it
    takes: Collection[str] | None = None  # the options that its own table may have, if not all

    @property
    def table(self) -> dict[str, Any]:
        """Its plan as the value of `key`, without the owner's folders."""
        choices = self.reading.plan.table()
        own = {key: choices[key] for key in choices if self.takes is None or key in self.takes}
        return {"file": self.reading.source} | own


_FILES_READ: ContextVar[list[FileRead] | None] = ContextVar("files_read", default=None)


@contextmanager
def files_read(key: str = "path", takes: Collection[str] | None = None) -> Iterator[list[FileRead]]:
    """Lists the files that are read inside, for their plans. An outer use lists them by `key`."""
    outer = _FILES_READ.get()
    files: list[FileRead] = []
    token = _FILES_READ.set(files)
    try:
        yield files
    finally:
        _FILES_READ.reset(token)
    if outer is not None:
        outer.extend(replace(file, key=key, takes=takes) for file in files)


def start_reading(source: Path | str, options: ReadOptions) -> Reading:
    """`source` is a file or a folder, or what messages call a DataFrame."""
    path = source if isinstance(source, Path) else None
    reading = Reading(source_name(path) if path else str(source), options)
    if (files := _FILES_READ.get()) is not None:
        files.append(FileRead(path, reading))
    return reading


def source_name(path: Path) -> str:
    """What messages call a file or folder."""
    return path.name or path.resolve().name
