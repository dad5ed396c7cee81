"""Fonts for the characters that matplotlib's own lacks, such as Chinese, Japanese and Korean."""

import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_PLAIN_FACES = ("sans", "gothic", "hei", "regular")


def add_fallback_fonts(figure: Figure) -> None:
    """The machine's fonts are searched only if some text needs one."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    if not texts:
        return
    own = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    characters = frozenset("".join(text.get_text() for text in texts))
    if lacking := frozenset(filter(str.isprintable, characters - _drawn_by(own, characters))):
        for text in texts:
            text.set_fontfamily([*text.get_fontfamily(), *_families_for(lacking)])


@cache
def _families_for(characters: frozenset[str]) -> tuple[str, ...]:
    families = []
    for font in _installed_fonts():
        if found := _drawn_by(font, characters):
            # Listed anew: matplotlib's cached list misses fonts installed since it was made, and
            # it complains of a family that has no face of normal weight.
            entry = font_manager.FontEntry(
                os.fsdecode(font.fname), name=font.family_name, size="scalable"
            )
            font_manager.fontManager.ttflist.append(entry)
            families.append(font.family_name)
            if not (characters := characters - found):
                break
    return tuple(families)


def _installed_fonts() -> Iterator[FT2Font]:
    """Outline fonts, the plainest first."""

    def rank(path: str) -> tuple[int, str]:
        return -sum(word in Path(path).name.lower() for word in _PLAIN_FACES), path

    for path in sorted(font_manager.findSystemFonts(), key=rank):
        try:
            font = FT2Font(path)
        except (OSError, RuntimeError):  # unreadable, or in a format that FreeType lacks
            continue
        # A last-resort font claims every character, and draws a box for each.
        if font.scalable and "lastresort" not in font.family_name.lower().replace(" ", ""):
            yield font


def _drawn_by(font: FT2Font, characters: frozenset[str]) -> frozenset[str]:
    return frozenset(each for each in characters if font.get_char_index(ord(each)))
