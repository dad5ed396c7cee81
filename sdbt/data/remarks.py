"""Keeping what is said about hundreds of files to a few lines."""

import re
from collections.abc import Iterable, Sequence

from sdbt.data.panel import FROM_PRICES, FROM_RETURNS
from sdbt.data.vendors.french import CREDIT

FEW = 4
_PARTICULARS = re.compile(r'^.*?: |"[^"]*"|\d[\d,.-]*( \w+)?')


def a_few(items: Sequence[str], separator: str) -> str:
    if len(items) <= FEW:
        return separator.join(items)
    return separator.join([*items[: FEW - 1], f"{len(items) - FEW + 1:,} more"])


def condensed_notes(notes: Iterable[str]) -> tuple[str, ...]:
    """Of many notes that differ only in their places, names and numbers, the first two."""
    notes = list(dict.fromkeys(notes))
    kinds: dict[str, list[str]] = {}
    for note in notes:
        kinds.setdefault(_PARTICULARS.sub("", note), []).append(note)
    for alike in (alike for alike in kinds.values() if len(alike) > FEW):
        notes[notes.index(alike[1])] += f" Likewise in {len(alike) - 2:,} more places."
        rest = set(alike[2:])
        notes = [note for note in notes if note not in rest]
    return tuple(notes)


def condensed_provenance(provenance: Iterable[str]) -> tuple[str, ...]:
    """With the library's credit last."""
    lines = list(dict.fromkeys(provenance))
    for start in (FROM_PRICES, FROM_RETURNS):
        sources = [line[len(start) + 1 : -1] for line in lines if line.startswith(start)]
        if len(sources) > FEW:
            others = [line for line in lines if not line.startswith(start)]
            lines = [f"{start} {a_few(sources, ', ')}.", *others]
    return tuple(sorted(lines, key=lambda line: line == CREDIT))
