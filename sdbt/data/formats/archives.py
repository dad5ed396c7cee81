"""Unpacking a zip or gzip archive, and measuring any file before it can fill the memory."""

import gzip
import zipfile
from collections.abc import Iterator
from functools import partial
from io import BufferedIOBase, BytesIO
from itertools import chain
from typing import IO

import numpy as np

from sdbt.data import progress
from sdbt.data.formats import signatures
from sdbt.data.formats.delimited import find_separator
from sdbt.data.formats.signatures import GZIP, OLD_OFFICE, PARQUET, ZIP, parsing
from sdbt.data.limits import check_counted_so_far, check_unpacked_size
from sdbt.data.names import listed
from sdbt.errors import InputError

_STRICT_XLSX = b"purl.oclc.org/ooxml/spreadsheetml/main"  # its namespace
_PIECE_BYTES = 1 << 22
_JSON_LEVELS = 6  # deeper lists are measured only once they are parsed
_NOT_JSON_MARKS = bytes(set(range(256)) - set(b'"[]{},'))
_BRACES_AS_BRACKETS = bytes.maketrans(b"{}", b"[]")


def unpack(content: bytes, source: str) -> bytes:
    """The packed file, if it is within the limits and of a format that is read.

    What is not packed comes back as it is, and so does a workbook, a zip itself.
    """
    if content.startswith(ZIP):
        with parsing("archive", source):
            return _from_zip(content, source)
    if content.startswith(GZIP):
        with parsing("archive", source), gzip.open(BytesIO(content)) as file:
            _check_stream(file, source)
            size = file.tell()
            file.seek(0)
            return file.read(size)
    _check_stream(BytesIO(content), source)
    return content


def _from_zip(content: bytes, source: str) -> bytes:
    with zipfile.ZipFile(BytesIO(content)) as archive:
        # zipfile never unpacks more than these declared sizes.
        check_unpacked_size(source, sum(member.file_size for member in archive.infolist()))
        names = archive.namelist()
        if "xl/workbook.xml" in names and _STRICT_XLSX in archive.read("xl/workbook.xml"):
            raise InputError(
                f"{source}: a Strict Open XML workbook is not read. "
                'Save it as an ordinary "Excel Workbook", or as CSV.'
            )
        if "xl/workbook.xml" in names or "content.xml" in names:
            return content
        if "xl/workbook.bin" in names:
            raise InputError(f"{source}: an xlsb workbook is not read. Save it as xlsx or CSV.")
        files = [name for name in names if not name.endswith(("/", ".DS_Store"))]
        files = [name for name in files if not name.startswith("__MACOSX/")]
        if len(files) != 1:
            raise InputError(
                f"{source} holds {listed(files) or 'nothing'}, not one file. "
                "Unpack it, and name the files that you want."
            )
        with archive.open(files[0]) as file:
            _check_stream(file, source)
        return archive.read(files[0])


def _check_stream(file: IO[bytes] | BufferedIOBase, source: str) -> None:
    """Reads `file` to its end, or until it passes a limit, and keeps nothing."""
    pieces = _pieces(file, source)
    head = next(pieces, b"")
    signatures.refuse_foreign_format(head, source)
    if not head.startswith((PARQUET, ZIP, OLD_OFFICE)) and not signatures.typed_format(head):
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
    """Counts line ends and unquoted separators, and stops as soon as they pass a limit."""
    line_end = "\n" if b"\n" in head else "\r"
    # Without its zero bytes, UTF-16 has the digits and separators of any other encoding.
    text = head.replace(b"\0", b"").decode("latin-1").lstrip("\xef\xbb\xbf\xff\xfe")
    if signatures.is_json(text):  # its lines are not its rows
        _count_json_values(chain([head], rest), source)
        return
    separator = find_separator(text.split(line_end))
    rows = cells = 0
    in_quotes = False
    for piece in chain([head], rest):
        codes = np.frombuffer(piece.replace(b"\0", b"") if b"\0" in piece else piece, np.uint8)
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


def _count_json_values(pieces: Iterator[bytes], source: str) -> None:
    """However a table is laid out, its rows are the items of one list or object, or JSON lines."""
    cells = depth = 0
    items = [0] * _JSON_LEVELS  # by level, those so far of the list or object that was last opened
    for marks in _json_marks(pieces):
        opens, closes = marks == ord("["), marks == ord("]")
        depths = depth + np.cumsum(opens, dtype=np.int32) - np.cumsum(closes, dtype=np.int32)
        depth += int(opens.sum() - closes.sum())
        cells += int(np.count_nonzero(~closes))
        items[0] += int(np.count_nonzero(depths == 0))
        for level in range(1, _JSON_LEVELS):
            _, is_new, latest = marks[depths == level].tobytes().rpartition(b"[")
            items[level] = (1 if is_new else items[level]) + latest.count(b",")
        check_counted_so_far(source, max(items), cells)


def _json_marks(pieces: Iterator[bytes]) -> Iterator[np.ndarray]:
    """The brackets and commas of each piece, but for those in quotes. Braces become brackets."""
    in_quotes, escape = False, b""
    for piece in pieces:
        text = (escape + piece.replace(b"\0", b"")).replace(b"\\\\", b"").replace(b'\\"', b"")
        escape = b"\\" if text.endswith(b"\\") else b""
        marks = np.frombuffer(text.translate(_BRACES_AS_BRACKETS, _NOT_JSON_MARKS), np.uint8)
        quotes = marks == ord('"')
        yield marks[~quotes & (np.logical_xor.accumulate(quotes) == in_quotes)]
        in_quotes ^= np.count_nonzero(quotes) % 2 == 1
