"""Counting a text's cells as it streams by, to refuse a huge one before it fills the memory."""

from collections.abc import Iterator
from functools import partial
from io import BufferedIOBase
from itertools import chain
from typing import IO

import numpy as np

from sdbt.data import progress
from sdbt.data.formats.delimited import find_separator
from sdbt.data.formats.signatures import OLD_OFFICE, PARQUET, ZIP, refuse_foreign_format
from sdbt.data.limits import check_counted_so_far, check_unpacked_size

_PIECE_BYTES = 1 << 22


def check_stream(file: IO[bytes] | BufferedIOBase, source: str) -> None:
    """Reads `file` to its end, or until it passes a limit, and keeps nothing."""
    pieces = _pieces(file, source)
    head = next(pieces, b"")
    refuse_foreign_format(head, source)
    if not head.startswith((PARQUET, ZIP, OLD_OFFICE)):
        _count_cells(head, pieces, source)
    for _ in pieces:
        pass


def _pieces(file: IO[bytes] | BufferedIOBase, source: str) -> Iterator[bytes]:
    size = 0
    for piece in iter(partial(file.read, _PIECE_BYTES), b""):
        size += len(piece)
        check_unpacked_size(source, size)
        progress.report("opening", size)
        yield piece


def _count_cells(head: bytes, rest: Iterator[bytes], source: str) -> None:
    line_end = "\n" if b"\n" in head else "\r"
    # Without its zero bytes, UTF-16 has the digits and separators of any other encoding.
    separator = find_separator(head.replace(b"\0", b"").decode("latin-1").split(line_end))
    rows = cells = 0
    in_quotes = False
    for piece in chain([head], rest):
        codes = np.frombuffer(piece.replace(b"\0", b""), np.uint8)
        divides = codes == ord(separator)
        if separator == " ":  # only the first of a run, and no indent
            divides &= np.roll(codes, 1) > ord(" ")
        if in_quotes or b'"' in piece:
            divides &= np.logical_xor.accumulate(codes == ord('"')) == in_quotes
            in_quotes ^= piece.count(b'"') % 2 == 1
        ends = int(np.count_nonzero(codes == ord(line_end)))
        rows += ends
        cells += ends + int(np.count_nonzero(divides))
        check_counted_so_far(source, rows, cells)
