"""Text with separators, as rows of cells."""

import csv
import re
from collections import Counter

from sdbt.data.formats.cells import Rows
from sdbt.data.limits import check_shape
from sdbt.data.reading import Reading

# The comma comes late because it is also a decimal mark, and the space last of all.
_SEPARATORS = "\t;|, "
_SAMPLED_LINES = 200


def split_text(text: str, reading: Reading) -> Rows:
    check_shape(reading.source, text.count("\n"), 1)
    lines = text.split("\n")
    if declared := re.match(r'"?sep=(.)', lines[0], flags=re.IGNORECASE):
        lines[0] = ""
    separator = declared[1] if declared else find_separator(lines)
    check_shape(reading.source, len(lines), _typical_width(lines, separator))
    return split_lines(lines, separator, reading)


def find_separator(lines: list[str]) -> str:
    """The first separator that most lines of figures contain, quoted text aside."""
    sample = [line for line in lines[:_SAMPLED_LINES] if re.search(r"\d", line)]
    sample = [re.sub('"[^"]*"', "x", line) for line in sample[len(sample) // 2 :][:10]]
    for separator in _SEPARATORS:
        divided = Counter(separator in line.strip(" ") for line in sample)
        if divided[True] >= max(divided[False], 1):
            return separator
    return ","


def split_lines(lines: list[str], separator: str, reading: Reading, first: int = 1) -> Rows:
    """The rows that hold anything, by their line numbers, which start at `first`."""
    if separator == " ":
        lines = [line.strip() for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows: Rows = {}
    start = 0
    try:
        for cells in reader:
            if reader.line_num > start + 1:  # a quoted line break, or a quote that never closes
                spanned = lines[start : reader.line_num]
                list(csv.reader(spanned, delimiter=separator, skipinitialspace=True, strict=True))
            if any(map(str.strip, cells)):
                rows[first + start] = tuple(cells)  # the garbage collector passes over tuples
                check_shape(reading.source, len(rows), len(cells))
            start = reader.line_num
    except csv.Error:
        raise reading.error(
            "a quotation mark is never closed, or a field is far too long. Mend that line.",
            row=first + start,
        ) from None
    return rows


def _typical_width(lines: list[str], separator: str) -> int:
    line = lines[len(lines) // 2 - 1]
    return len(line.split()) if separator == " " else line.count(separator) + 1
