"""What every step of reading one source shares: its name, its plan, and the notes so far."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import reduce

from sdbt.data.names import shortened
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

    def decide(self, guesses: Iterable[Guess]) -> None:
        """Enters in the plan what a stage has sniffed."""
        self.guesses.extend(guesses)

    @property
    def plan(self) -> Plan:
        return reduce(Plan.with_guess, self.guesses, Plan(self.source, self.options))

    @property
    def chosen(self) -> ReadOptions:
        """What was declared, and what has been guessed so far."""
        return self.plan.options

    def note(self, text: str, *, row: int | None = None, column: str | None = None) -> None:
        self.notes.append(f"{self.place(row, column)}: {text}")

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
