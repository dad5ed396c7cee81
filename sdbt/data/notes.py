"""Notices that know what they are about, so that those of many files can be told once."""

from collections.abc import Iterable

from sdbt.data.names import FEW


class Note(str):
    """A notice's text. Those of one `topic` differ only in places, names and numbers.

    What is read hands on plain `str`, since a run's manifest can store no subclass of it.
    """

    topic: str


def note_on(topic: str, text: str) -> Note:
    note = Note(text)
    note.topic = topic
    return note


def first_of_each_topic(notes: Iterable[str]) -> tuple[str, ...]:
    """Of many notes on one topic, the first two and a count."""
    shown = {note: note for note in notes}
    by_topic: dict[str, list[str]] = {}
    for note in shown:
        by_topic.setdefault(note.topic if isinstance(note, Note) else note, []).append(note)
    for alike in by_topic.values():
        if len(alike) > FEW:
            shown[alike[1]] += f"\n  Likewise in {len(alike) - 2:,} more places."
            for note in alike[2:]:
                del shown[note]
    return tuple(shown.values())
