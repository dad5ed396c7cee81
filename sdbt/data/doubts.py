"""What a check finds wrong with a file, as a value, so that one refusal can list it all.

A `Doubt` is a place and a finding. Its `Offer`s are options with which the file could be read.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

from sdbt.data.notes import Note, note_on
from sdbt.data.panel import Panel
from sdbt.errors import DoubtfulValues
from sdbt.spelling import Options, merged, spelled


@dataclass(frozen=True)
class Offer:
    """One way to read what is in doubt."""

    options: Options  # such as {"drop_columns": ["Volume"]}; never spelled flags
    when: str = ""  # completes "If ...", as "they are prices" does
    outcome: str = ""  # what that reading gives

    def __str__(self) -> str:
        lead = f"If {self.when}, add" if self.when else "Add"
        # A full stop right after the options would be pasted as part of their last value.
        outcome = f" ({self.outcome})." if self.outcome else ""
        return f"{lead} {spelled(self.options)}{outcome}"


@dataclass(frozen=True)
class Doubt:
    """As text, it is a refusal's paragraph or a notice."""

    place: str
    finding: str  # whole sentences, the first in lower case
    offers: tuple[Offer, ...] = ()
    decisive: bool = False  # the evidence leaves only the first offer, so it may be pasted
    topic: str = ""  # as a `Note`'s, if the finding varies from file to file

    @property
    def note(self) -> Note:
        return note_on(self.topic or self.finding, str(self))

    def __str__(self) -> str:
        lines = [f"{self.place}: {self.finding}", *map(str, self.offers)]
        if self.decisive or len(self.offers) == 1:
            lines[:2] = [" ".join(lines[:2])]
        return "\n  ".join(lines)


def advice_of(doubts: Iterable[Doubt]) -> dict[str, Any]:
    """The options that settle those of `doubts` that are decisive."""
    return reduce(merged, (doubt.offers[0].options for doubt in doubts if doubt.decisive), {})


def refuse(doubts: Iterable[Doubt], written: Panel | None = None) -> None:
    """Raises one error for all of `doubts`, if there are any."""
    if doubts := list(doubts):
        raise DoubtfulValues("\n".join(map(str, doubts)), advice_of(doubts), written)
