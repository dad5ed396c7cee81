"""Text with separators, as a grid of cells.

Python's `csv` decides how a line is split. Arrow, which is far quicker, splits every block of lines
below the top on which it is sure to agree.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from statistics import mode

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from sdbt.data import progress
from sdbt.data.formats.cells import Row, Rows
from sdbt.data.formats.grid import TEXT, Grid, are_blank
from sdbt.data.limits import check_shape
from sdbt.data.reading import Reading

# The comma comes late because it is also a decimal mark, and the space last of all.
_SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
_SAMPLED_LINES = 200
_TOP_ROWS = 200  # they tell the usual width
_BLOCK_CHARACTERS = 1 << 20
_COLUMNS_PER_BLOCK = 256  # wider tables get longer blocks, since each column of each has its cost
_SPACE = r"[\t\v\f\x1c-\x1f\x85\pZ]"


def split_text(text: str, reading: Reading) -> Grid:
    if line := re.match(r'"?sep=(.).*', text, flags=re.IGNORECASE):  # as Excel has it
        return _split(text, line.end(), line[1], reading)
    if reading.options.separator is None:
        found = find_separator(list(islice(_lines_from(text, 0), _SAMPLED_LINES)))
        name = next(name for name, separator in _SEPARATORS.items() if separator == found)
        reading.guess("separator", name, "no likelier one divides most lines")
    return _split(text, 0, _SEPARATORS[str(reading.chosen.separator)], reading)


def find_separator(lines: list[str]) -> str:
    """The first separator that most lines of figures contain, quoted text aside."""
    filled = [line for line in lines[:_SAMPLED_LINES] if line.strip()]
    figures = [line for line in filled if re.search(r"\d", line)]
    # A list of names may have no figures but in its title, and a space is then part of a name.
    *marks, space = _SEPARATORS.values()
    names = filled if 2 * len(figures) < len(filled) else []
    for sample, separators in ((figures, marks), (names, marks), (figures, [space])):
        unquoted = [re.sub('"[^"]*"', "x", line) for line in sample[len(sample) // 2 :][:10]]
        for separator in separators:
            divided = sum(separator in line.strip(" ") for line in unquoted)
            if divided and 2 * divided >= len(unquoted):
                return separator
    return ","


def split_lines(lines: list[str], separator: str, reading: Reading, first: int = 1) -> Rows:
    """The rows that hold anything, by their line numbers, which start at `first`."""
    return {number: row for number, _, row in _records(lines, separator, reading, first) if row}


def _lines_from(text: str, offset: int) -> Iterator[str]:
    while (end := text.find("\n", offset)) >= 0:
        yield text[offset:end]
        offset = end + 1
    yield text[offset:]


def _records(
    lines: Iterable[str], separator: str, reading: Reading, number: int
) -> Iterator[tuple[int, list[str], Row]]:
    """Each row's number, its lines, and its cells if it holds anything. No line is read ahead."""
    spanned: list[str] = []

    def fed() -> Iterator[str]:
        for line in lines:
            spanned.append(line)
            yield f"{line.strip() if separator == ' ' else line}\n"

    try:
        for cells in csv.reader(fed(), delimiter=separator, skipinitialspace=True):
            if len(spanned) > 1:  # a quoted line break, or a quote that never closes
                again = map(str.strip, spanned) if separator == " " else spanned
                list(csv.reader(again, delimiter=separator, skipinitialspace=True, strict=True))
            check_shape(reading.source, 1, len(cells))
            # The garbage collector passes over tuples.
            yield number, spanned, tuple(cells) if any(map(str.strip, cells)) else ()
            number, spanned = number + len(spanned), []
    except csv.Error:
        raise reading.error(
            "a quotation mark is never closed, or a field is far too long. Mend that line.",
            row=number,
        ) from None


def _split(text: str, offset: int, separator: str, reading: Reading) -> Grid:
    loose: Rows = {}  # the rows that Python split, by line number
    blocks: list[Grid] = []  # those that Arrow split, packed in columns
    number = 1
    width = 0  # until the top rows have told it
    while offset < len(text):
        progress.report("reading", offset, len(text))
        check_shape(reading.source, number - 1, width)
        size = _BLOCK_CHARACTERS * min(1 + width // _COLUMNS_PER_BLOCK, 32)
        end = text.find("\n", offset + size) + 1 or len(text)
        if width and (split := _split_block(text[offset:end], number, separator, width, reading)):
            block, count = split
            blocks.append(block)
            loose |= block.loose
            offset, number = end, number + count
            continue
        # A quoted line break may carry the last row past the end of the block.
        for start, lines, row in _records(_lines_from(text, offset), separator, reading, number):
            if row:
                loose[start] = row
            offset += sum(len(line) + 1 for line in lines)
            number = start + len(lines)
            if not width and len(loose) > _TOP_ROWS:
                width = mode(map(len, list(loose.values())[_TOP_ROWS // 2 :]))
                break
            if offset >= end:
                break
    if not blocks:
        return Grid(loose)
    numbers = np.concatenate([block.packed_numbers for block in blocks])
    return Grid(loose, pa.concat_tables(block.packed for block in blocks), numbers)


def _split_block(
    block: str, first: int, separator: str, width: int, reading: Reading
) -> tuple[Grid, int] | None:
    """Its rows, with those of `width` packed, and its count of lines. None if Arrow may differ."""
    others: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        others[first + row.number - 2] = row.text
        return "skip"

    try:
        # Arrow would drop a byte-order mark at the very start, so an empty line goes first.
        # A quote that is left open gives itself away by swallowing the empty line at the end.
        content = b"".join([b"\n", block.encode(), b"\n" if block.endswith("\n") else b"\n\n"])
        del block  # here a wide file takes the most memory
        if separator not in _SEPARATORS.values() or _has_doubtful_spaces(content, separator):
            return None
        names = list(map(str, range(width)))
        table = arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(use_threads=False, block_size=len(content), column_names=names),
            arrow_csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            arrow_csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, TEXT)),
        )
    except (pa.ArrowInvalid, UnicodeError):
        return None
    count = content.count(b"\n") - 2
    if len(table) + len(others) != count + 2 or _has_long_field(table, content):
        return None
    table = table.slice(1, len(table) - 2)
    if b" " in content:
        table = pa.table([pc.ascii_ltrim(cells, " ") for cells in table.columns], names)
    numbers = np.arange(first, first + count, dtype=np.int32)
    numbers = np.delete(numbers, [number - first for number in others])
    if (blank := are_blank(table)).any():
        table, numbers = table.filter(~blank), numbers[~blank]
    loose: Rows = {}
    for number, line in others.items():
        loose |= split_lines([line], separator, reading, number)
    return Grid(loose, table, numbers), count


def _has_doubtful_spaces(content: bytes, separator: str) -> bool:
    """Arrow keeps the spaces that start a field, and takes a quote after them for text."""
    patterns = []
    if b" " in content and b'"' in content:
        patterns.append(rf'[\n\x{ord(separator):02x}]( +"|"+ )')
    if separator == " ":  # a run of them is one separator, and lines are stripped
        patterns.append(rf"  |\n{_SPACE}|{_SPACE}\n")
    text = pa.scalar(content).cast(pa.string()) if patterns else None
    return any(pc.match_substring_regex(text, pattern).as_py() for pattern in patterns)


def _has_long_field(table: pa.Table, content: bytes) -> bool:
    limit = csv.field_size_limit()
    stretches = range(0, len(content), limit // 2)
    if all(content.find(b"\n", start, start + limit // 2) >= 0 for start in stretches):
        return False
    return any(pc.max(pc.binary_length(cells)).as_py() > limit for cells in table.columns)
