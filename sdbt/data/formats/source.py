"""Opening a file of any format, for returns and for lists alike."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import pandas as pd

from sdbt.data import progress
from sdbt.data.formats.archives import unpack
from sdbt.data.formats.cells import Rows
from sdbt.data.formats.decode import decode, read_bytes
from sdbt.data.formats.delimited import split_text
from sdbt.data.formats.grid import Grid
from sdbt.data.formats.json_tables import read_json
from sdbt.data.formats.parquet import read_arrow, read_folder, read_parquet, reading_parquet
from sdbt.data.formats.signatures import OLD_OFFICE, PARQUET, ZIP, is_json, parsing, typed_format
from sdbt.data.formats.statistical import read_matlab, read_sas, read_sas_transport, read_stata
from sdbt.data.formats.workbook import SheetCells, read_list_sheet, top_of_sheets
from sdbt.data.options import ReadOptions
from sdbt.data.reading import Reading, start_reading

FRAME_HEADER = 0
"""The number of the row that holds a DataFrame's column names. A file's rows start at 1."""


@dataclass(frozen=True)
class TypedTable:
    """The table of a format that stores names and types, with any Parquet metadata."""

    frame: pd.DataFrame
    metadata: Mapping[bytes, bytes] = field(default_factory=dict)


Opened = str | Grid | bytes | TypedTable  # the bytes are those of a workbook
_READERS = {
    "Stata": read_stata,
    "SAS": read_sas,
    "SAS transport": read_sas_transport,
    "MATLAB": read_matlab,
    "Arrow": read_arrow,
}


def open_source(path: Path, reading: Reading) -> tuple[Opened, Reading]:
    """What a file or a folder of Parquet parts holds, known by content and not by name.

    Text comes with a `Reading` that counts lines, not rows.
    """
    if path.is_dir():
        return TypedTable(read_folder(path, reading)), reading
    content = unpack(read_bytes(path), reading.source)
    if content.startswith(PARQUET):
        with reading_parquet(reading.source):
            frame, schema = read_parquet(content, reading.source)
        return TypedTable(frame, schema.metadata or {}), reading
    if content.startswith((ZIP, OLD_OFFICE)):  # once unpacked, a zip can only be a workbook
        return content, reading
    if kind := typed_format(content):
        with parsing(f"{kind} file", reading.source):
            return TypedTable(_READERS[kind](content, reading)), reading
    text = decode(content, reading)
    if not is_json(text):
        return text, replace(reading, row_word="line")
    del content
    with parsing("JSON file", reading.source):
        table = read_json(text, reading)
    return TypedTable(table) if isinstance(table, pd.DataFrame) else Grid(table), reading


def read_cells(
    source: Path | pd.DataFrame,
    options: ReadOptions,
    holds_list: Callable[[Rows], bool],
    frame_name: str,
) -> tuple[SheetCells, Reading]:
    """A list's rows of cells. `holds_list` picks the sheet of a workbook that has several."""
    if isinstance(source, pd.DataFrame):
        return _from_frame(source), start_reading(frame_name, options)
    reading = start_reading(source, options)
    with progress.of_file(reading.source):
        opened, reading = open_source(source, reading)
        if isinstance(opened, bytes):
            sheet = read_list_sheet(opened, reading, holds_list)
            return sheet, sheet.dating(reading)
        if isinstance(opened, TypedTable):
            return _from_frame(opened.frame), reading
        grid = split_text(opened, reading) if isinstance(opened, str) else opened
        return SheetCells(dict(grid)), reading


def top_cells(source: Path | pd.DataFrame, reading: Reading, last_row: int) -> list[SheetCells]:
    """The first rows of each sheet, by which to choose a reader for the whole."""
    if isinstance(source, pd.DataFrame):
        return [_from_frame(source.head(last_row))]
    opened, reading = open_source(source, reading)
    if isinstance(opened, bytes):
        return top_of_sheets(opened, reading, last_row)
    if isinstance(opened, TypedTable):
        return [_from_frame(opened.frame.head(last_row))]
    if isinstance(opened, str):
        top = "\n".join(opened.split("\n", last_row)[:last_row])
        ends_in_a_cell = top.count('"') % 2
        opened = split_text(opened if ends_in_a_cell else top, reading)
    return [SheetCells(dict(islice(opened, last_row)))]


def _from_frame(frame: pd.DataFrame) -> SheetCells:
    """The index comes first, unless it only numbers the rows or repeats a column."""
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    telling = [
        level
        for level in levels
        if (level.name or not level.equals(pd.RangeIndex(len(frame))))
        and (level.name is None or level.name not in frame.columns)
    ]
    header = (*(level.name for level in telling), *frame.columns.get_level_values(-1))
    columns = [cells.tolist() for cells in (*telling, *(cells for _, cells in frame.items()))]
    return SheetCells(dict(enumerate([header, *zip(*columns, strict=True)], start=FRAME_HEADER)))
