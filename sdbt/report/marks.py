"""Artists that take a tenth of the time of matplotlib's own, of which a report needs thousands."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import to_rgba
from matplotlib.ft2font import LoadFlags
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Transform

LINE_SPACING = 1.2  # ems, as are the next two
_MIDDLE = 0.36  # of a digit, above the baseline
_DESCENT = 0.24
_EM = 100  # the size in points at which glyphs are read


@dataclass(frozen=True, eq=False)
class Glyph:
    """In ems."""

    outline: Path
    advance: float


@cache
def glyph(character: str) -> Glyph | None:
    """None if the default font lacks it."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    if not (index := font.get_char_index(ord(character))):
        return None
    font.set_size(_EM, 72)
    advance = font.load_glyph(index, LoadFlags.NO_HINTING).linearHoriAdvance / 2**16
    vertices, codes = font.get_path()
    return Glyph(Path(vertices / _EM, codes), advance / _EM)


class Shape(Artist):
    """A path, filled if its `linewidth` is zero and otherwise stroked."""

    def __init__(self, path: Path, transform: Transform, colour: Any, linewidth: float = 0) -> None:
        super().__init__()
        self.set_transform(transform)
        self.path, self.colour, self.linewidth = path, colour, linewidth

    def draw(self, renderer: RendererBase) -> None:
        _draw(renderer, self.path, self.get_transform(), self.colour, self.linewidth)


class Lettering(Text):
    """Level ASCII text is set from cached outlines. Any other may need shaping, or another font."""

    def draw(self, renderer: RendererBase) -> None:
        text = self.get_text()
        if not (text.isascii() and text.strip() and self.get_visible()) or self.get_rotation():
            super().draw(renderer)
            return
        outline = _typeset(text, self.get_horizontalalignment(), self.get_verticalalignment())
        x, y = np.round(self.get_transform().transform(self.get_position()))
        em = renderer.points_to_pixels(self.get_fontproperties().get_size_in_points())
        place = Affine2D(np.array([[em, 0, x], [0, em, y], [0, 0, 1]]))
        _draw(renderer, outline, place, self.get_color(), 0)


@lru_cache(maxsize=4096)
def _typeset(text: str, across: str, down: str) -> Path:
    lines = text.split("\n")
    rise = LINE_SPACING * (len(lines) - 1)
    first_baseline = rise + _DESCENT if down == "bottom" else rise / 2 - _MIDDLE
    vertices, codes = [], []
    for row, line in enumerate(lines):
        glyphs = list(filter(None, map(glyph, line)))
        starts = np.cumsum([0, *(each.advance for each in glyphs)])
        starts = starts - starts[-1] * {"left": 0, "center": 0.5, "right": 1}[across]
        for each, start in zip(glyphs, starts, strict=False):
            vertices.append(
                np.add(each.outline.vertices, (start, first_baseline - row * LINE_SPACING))
            )
            codes.append(np.asarray(each.outline.codes))
    return Path(np.concatenate(vertices), np.concatenate(codes))


def _draw(
    renderer: RendererBase, path: Path, transform: Transform, colour: Any, linewidth: float
) -> None:
    pen = renderer.new_gc()
    pen.set_foreground(colour)
    pen.set_linewidth(linewidth)
    pen.set_snap(bool(linewidth))  # rules are sharp, and outlines keep their shape
    renderer.draw_path(pen, path, transform, None if linewidth else to_rgba(colour))
    pen.restore()
