"""Names, made to fit their place in a figure."""

import re
from collections.abc import Iterable

from sdbt.report.marks import glyph
from sdbt.text import printable

FONT_SIZE = 8.5  # points
LINE_HEIGHT = 0.145  # inches
_MOST_LINES = 3
_WIDEST_GLYPH = 1.15  # ems, for a character that another font must supply


def label(name: str, room: float = 2.6) -> str:
    """A long SPEC breaks between its options, since any of them may be what sets it apart."""
    lines = [""]
    for option in re.split("(?<=[,: ])", printable(name)):
        if lines[-1] and width(lines[-1] + option) > room and len(lines) < _MOST_LINES:
            lines.append("")
        lines[-1] += option
    return "\n".join(shortened(line.strip(), room) for line in lines)


def shortened(text: str, room: float) -> str:
    """On one line of at most `room` inches. The middle goes, as names differ most at their ends."""
    text = printable(text)
    if width(text) <= room:
        return text
    kept = 1
    while width(f"{text[: kept + 1]}…{text[-kept - 1 :]}") <= room:
        kept += 1
    return f"{text[:kept]}…{text[-kept:]}"


def width(text: str) -> float:
    """In inches, from the font's table of widths: laying the text out would take far longer."""
    return max(sum(map(_character_width, line)) for line in text.split("\n"))


def widest(texts: Iterable[str]) -> float:
    return max(map(width, texts), default=0)


def tallest(texts: Iterable[str]) -> float:
    return LINE_HEIGHT * max(text.count("\n") + 1 for text in texts)


def _character_width(character: str) -> float:
    known = glyph(character)
    return (known.advance if known else _WIDEST_GLYPH) * FONT_SIZE / 72
