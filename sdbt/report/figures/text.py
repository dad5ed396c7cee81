"""Text in figures: fitting names to a width, drawing them quickly, and finding fonts for them."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import PurePath
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font, LoadFlags
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Transform

from sdbt.text import printable

FONT_SIZE = 8.5  # points
LINE_HEIGHT = 0.145  # inches
_MOST_LINES = 3
_WIDEST_GLYPH = 1.15  # ems, for a character that another font must supply
LINE_SPACING = 1.2  # ems, as are the next two
_MIDDLE = 0.36  # of a digit, above the baseline
_DESCENT = 0.24
_EM = 100  # the size in points at which glyphs are read
_PLAIN_FACES = ("sans", "gothic", "hei", "regular")


def label(name: str, room: float = 2.6) -> str:
    """A name wrapped to `room` inches, breaking between a strategy's options."""
    lines = [""]
    for option in re.split("(?<=[,: ])", printable(name)):
        if lines[-1] and width(lines[-1] + option) > room and len(lines) < _MOST_LINES:
            lines.append("")
        lines[-1] += option
    return "\n".join(shortened(line.strip(), room) for line in lines)


def shortened(text: str, room: float) -> str:
    """Text cut to `room` inches by dropping its middle, as names differ most at their ends."""
    text = printable(text)
    if width(text) <= room:
        return text
    kept = 1
    while width(f"{text[: kept + 1]}…{text[-kept - 1 :]}") <= room:
        kept += 1
    return f"{text[:kept]}…{text[-kept:]}"


def width(text: str) -> float:
    """The width of text in inches, from the font's metrics: much quicker than laying it out."""
    return max(sum(map(_character_width, line)) for line in text.split("\n"))


def widest(texts: Iterable[str]) -> float:
    return max(map(width, texts), default=0)


def tallest(texts: Iterable[str]) -> float:
    return LINE_HEIGHT * max(text.count("\n") + 1 for text in texts)


def _character_width(character: str) -> float:
    known = glyph(character)
    return (known.advance if known else _WIDEST_GLYPH) * FONT_SIZE / 72


@dataclass(frozen=True, eq=False)
class Glyph:
    """A character's outline and width, in ems."""

    outline: Path
    advance: float


@cache
def glyph(character: str) -> Glyph | None:
    """A character's glyph in the default font, or None if that font lacks it."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    if not (index := font.get_char_index(ord(character))):
        return None
    font.set_size(_EM, 72)
    loaded = font.load_glyph(index, LoadFlags.NO_HINTING)
    advance = loaded.linearHoriAdvance / 2**16  # FreeType gives it in 65,536ths of a point
    vertices, codes = font.get_path()
    return Glyph(Path(vertices / _EM, codes), advance / _EM)


class FastText(Text):
    """Text that is drawn from cached outlines if it is unrotated ASCII or ε: far quicker."""

    def draw(self, renderer: RendererBase) -> None:
        text = self.get_text()
        is_simple = text.replace("ε", "").isascii()
        if not (is_simple and text.strip() and self.get_visible()) or self.get_rotation():
            super().draw(renderer)
            return
        outline = _typeset(text, self.get_horizontalalignment(), self.get_verticalalignment())
        x, y = np.round(self.get_transform().transform(self.get_position()))
        em = renderer.points_to_pixels(self.get_fontproperties().get_size_in_points())
        place = Affine2D(np.array([[em, 0, x], [0, em, y], [0, 0, 1]]))
        draw_path(renderer, outline, place, self.get_color(), 0)


@lru_cache(maxsize=4096)
def _typeset(text: str, ha: str, va: str) -> Path:
    """The outline of text in ems, aligned on (0, 0) as by matplotlib's `ha` and `va`."""
    lines = text.split("\n")
    rise = LINE_SPACING * (len(lines) - 1)
    first_baseline = rise + _DESCENT if va == "bottom" else rise / 2 - _MIDDLE
    vertices, codes = [], []
    for row, line in enumerate(lines):
        glyphs = list(filter(None, map(glyph, line)))
        starts = np.cumsum([0, *(each.advance for each in glyphs)])
        starts = starts - starts[-1] * {"left": 0, "center": 0.5, "right": 1}[ha]
        for each, start in zip(glyphs, starts, strict=False):
            vertices.append(
                np.add(each.outline.vertices, (start, first_baseline - row * LINE_SPACING))
            )
            codes.append(np.asarray(each.outline.codes))
    return Path(np.concatenate(vertices), np.concatenate(codes))


def draw_path(
    renderer: RendererBase, path: Path, transform: Transform, colour: Any, linewidth: float
) -> None:
    """Stroke a path, or fill it if `linewidth` is zero."""
    pen = renderer.new_gc()
    pen.set_foreground(colour)
    pen.set_linewidth(linewidth)
    pen.set_snap(bool(linewidth))  # lines are sharp, and outlines keep their shape
    renderer.draw_path(pen, path, transform, None if linewidth else to_rgba(colour))
    pen.restore()


def add_fallback_fonts(figure: Figure) -> None:
    """Give a figure's text installed fonts for the characters that the default font lacks."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    if not texts:
        return
    if lacking := _not_in_default_font("".join(text.get_text() for text in texts)):
        for text in texts:
            text.set_fontfamily([*text.get_fontfamily(), *_fonts_for(lacking)[0]])


def undrawn_letters(characters: Iterable[str]) -> frozenset[str]:
    """Those of the characters that no installed font has."""
    lacking = _not_in_default_font(characters)
    return _fonts_for(lacking)[1] if lacking else lacking


def _not_in_default_font(characters: Iterable[str]) -> frozenset[str]:
    return frozenset(each for each in set(characters) if each.isprintable() and not glyph(each))


@cache
def _fonts_for(characters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """The families that have these characters, and the characters that none has."""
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
    return tuple(families), characters


def _installed_fonts() -> Iterator[FT2Font]:
    """Outline fonts, the plainest first."""

    def rank(path: str) -> tuple[int, str]:
        return -sum(word in PurePath(path).name.lower() for word in _PLAIN_FACES), path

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
