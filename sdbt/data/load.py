"""Loading a panel of returns from a file, several files, a folder or a DataFrame.

A `Panel` is returns in decimals, by date and series. A file goes from bytes to a grid of cells
(`open_source`), to a table under its header (`find_table`), to returns (`interpret`). `options` are
what the user declared of it, and the `purpose` is what the caller will use it for. A `Reading`
gathers one file's notices and guesses.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from sdbt.data import progress
from sdbt.data.formats import parquet
from sdbt.data.formats.date_spellings import in_format
from sdbt.data.formats.delimited import split_text
from sdbt.data.formats.source import TypedTable, open_source
from sdbt.data.join import join_panels
from sdbt.data.limits import check_counted_so_far, check_file_size
from sdbt.data.meaning.french_file import read_library_text
from sdbt.data.meaning.interpret import as_declared, completed, interpret
from sdbt.data.names import folded, listed
from sdbt.data.options import ALL_RETURNS, NO_OPTIONS, Purpose, ReadOptions
from sdbt.data.origin import origin_of
from sdbt.data.panel import Panel, Volumes
from sdbt.data.reading import Reading, source_name, start_reading
from sdbt.data.sheets import load_workbook
from sdbt.data.stored_panel import as_stored_panel, volumes_path
from sdbt.data.tables.dates import holds_dates, is_date_name
from sdbt.data.tables.grid import find_table
from sdbt.data.tables.layout import as_stored
from sdbt.data.tables.long_layout import holds_text, is_series_name, names_series
from sdbt.data.tables.quotes import is_quote_field
from sdbt.data.tables.selection import Selection, checking_names, each_selected, file_stem, selected
from sdbt.data.vendors import french
from sdbt.text import counted


def load_panel(
    path: Path, options: ReadOptions = NO_OPTIONS, purpose: Purpose = ALL_RETURNS
) -> Panel:
    """Reads any supported file, which is known by its content and not by its name.

    A folder holds the Parquet parts of one table, or else files to join.
    """
    files = list(parquet.files_in(path)) if path.is_dir() else []
    if not files or parquet.is_partitioned(path) or _are_parts_of_one_table(files, options):
        return _load_table(path, options, purpose)
    name = source_name(path)
    check_file_size(name, sum(file.stat().st_size for file in files if file.exists()))
    panel = _joined([(file, options) for file in files], options, purpose)
    note = f"{name}: joined {counted(len(files), 'file')}: {listed(f.name for f in files)}."
    panel = replace(panel, source=name, notes=(note, *panel.notes))
    return completed(panel, options, purpose)


def _are_parts_of_one_table(files: list[Path], options: ReadOptions) -> bool:
    """Parquet files are stacked if their rows are told apart alike, and no two share a row."""
    if not all(map(parquet.is_parquet, files)):
        return False
    kinds, rows = set(), []
    for file in files:
        opened, _ = open_source(file, Reading(source_name(file), options))
        assert isinstance(opened, TypedTable)
        table = _as_table(opened.frame, options)
        is_key = [
            holds_dates(cells, str(name), at == 0) or holds_text(cells) or names_series(cells)
            for at, (name, cells) in enumerate(table.items())
        ]
        keys = table.loc[:, is_key]
        if len(table):
            kinds.add(tuple((name, cells.dtype.kind) for name, cells in keys.items()))
        if not keys.empty:
            rows.append(pd.util.hash_pandas_object(keys, index=False).drop_duplicates())
    return len(kinds) <= 1 and (not rows or pd.concat(rows).is_unique)


def _load_table(path: Path, options: ReadOptions, purpose: Purpose) -> Panel:
    reading = start_reading(path, options)
    try:
        with progress.of_file(reading.source), checking_names(options, reading.source):
            return _load(path, reading, purpose)
    except MemoryError:
        pass  # leaving the handler frees what was read, so that there is room for the message
    finally:
        pa.default_memory_pool().release_unused()  # NumPy cannot reuse what Arrow keeps
    raise reading.error(
        "there is not enough memory to read it. Keep only the series and dates that you need."
    )


def panel_from_frame(
    frame: pd.DataFrame | Panel,
    options: ReadOptions = NO_OPTIONS,
    purpose: Purpose = ALL_RETURNS,
    source: str = "the DataFrame",
) -> Panel:
    """As `load_panel`. The dates may be a column or the index; `frame` is left as it is.

    A panel states its own units and factors, as a stored one does.
    """
    with checking_names(options, source):
        return _from_frame(frame, start_reading(source, options), purpose)


def _load(path: Path, reading: Reading, purpose: Purpose) -> Panel:
    """Each form of a large file is let go as soon as the next is there."""
    if purpose.rows:
        with parquet.reading_parquet(reading.source):
            part = parquet.read_parquet_rows(path, reading.source, purpose.rows)
        if part:
            table = TypedTable(part[0], part[1].metadata or {})
            return _from_frame(as_stored_panel(table, reading), reading, purpose)
    opened, reading = open_source(path, reading)
    if isinstance(opened, TypedTable):
        stored = as_stored_panel(opened, reading)
        if isinstance(stored, Panel):
            stored = _with_stored_volumes(stored, path, reading, purpose)
        return _from_frame(stored, reading, purpose)
    if isinstance(opened, bytes):
        return load_workbook(opened, reading, purpose)
    if not isinstance(opened, str):
        return interpret(find_table(opened, reading), reading, purpose)
    text = opened
    del opened
    if french.is_library_text(text) and (library := read_library_text(text, reading)):
        return as_declared(selected(library, reading), reading, purpose)
    grid = split_text(text, reading)
    del text
    cells = find_table(grid, reading)
    del grid
    return interpret(cells, reading, purpose)


def _with_stored_volumes(panel: Panel, path: Path, reading: Reading, purpose: Purpose) -> Panel:
    """With those that `data import` wrote beside it. Their own file may be named in its place."""
    are_volumes = path.name.endswith(".parquet.volumes")
    if are_volumes and purpose.volumes != "alone":
        raise reading.error(f"it holds money traded, and not returns. Read {path.stem} instead.")
    path = path if are_volumes else volumes_path(path)
    if purpose.volumes == "unread" or not path.is_file():
        return panel
    return replace(panel, volumes=(_stored_volumes(path, reading),))


def _stored_volumes(path: Path, reading: Reading) -> Volumes:
    own = Reading(source_name(path), NO_OPTIONS)
    opened, _ = open_source(path, own)
    file = as_stored_panel(opened, own) if isinstance(opened, TypedTable) else None
    if not isinstance(file, Panel):
        raise own.error("sdbt did not write these volumes. Move the file away from the panel.")
    money = as_stored(_as_table(file.frame), own)
    kept = filter(Selection.of(reading.options).takes, money)
    return Volumes(replace(file, frame=money[list(kept)]))


def _from_frame(frame: pd.DataFrame | Panel, reading: Reading, purpose: Purpose) -> Panel:
    if not isinstance(frame, Panel):
        panel = interpret(_as_table(frame, reading.options), reading, purpose)
        return origin.applied_to(panel) if (origin := origin_of(frame)) else panel
    stated = as_stored(_as_table(frame.frame), replace(reading, options=NO_OPTIONS, guesses=[]))
    return as_declared(selected(replace(frame, frame=stated), reading), reading, purpose)


def _as_table(frame: pd.DataFrame, options: ReadOptions = NO_OPTIONS) -> pd.DataFrame:
    """The frame as a file would show it: a telling index among the columns, and rows from 1."""
    rows = pd.RangeIndex(1, len(frame) + 1)
    table = frame.set_axis(rows)
    has_dates = any(is_date_name(str(name)) for name in frame.columns)
    form = options.date_format
    for level in range(frame.index.nlevels):
        labels = frame.index.get_level_values(level)
        cells, name = pd.Series(labels, rows), str(labels.name or "")
        if not name and isinstance(labels, pd.RangeIndex):
            continue
        if options.transpose:
            name = name or "series"
        elif not has_dates and form and in_format(str(labels[0]), form):
            name, has_dates = "date", True
        elif not has_dates and (is_date_name(name) or holds_dates(cells, name, leading=True)):
            is_telling = is_date_name(name) or folded(name) == "year"  # a month may follow
            name, has_dates = (name if is_telling else "date"), True
        elif frame.index.nlevels > 1:
            name = name or "series"
        elif not (has_dates and is_series_name(name)):
            continue
        key = (name, *[""] * (table.columns.nlevels - 1)) if table.columns.nlevels > 1 else name
        if key not in table:
            table.insert(0, key, cells)
    return table


def load_files(
    paths: Sequence[Path],
    options: ReadOptions = NO_OPTIONS,
    purpose: Purpose = ALL_RETURNS,
    by_file: Sequence[ReadOptions] = (),
) -> Panel:
    """The options apply to every file, unless `by_file` gives each its own.

    A column that they name need only be in one file.
    """
    by_file = by_file or [options] * len(paths)
    together = _naming_all_columns(options, by_file)
    files = list(zip(paths, by_file, strict=True))
    return completed(_joined(files, together, purpose), together, purpose)


def _naming_all_columns(options: ReadOptions, by_file: Sequence[ReadOptions]) -> ReadOptions:
    """`options` with every column that some file's options name, so that each name is checked."""
    named: dict[str, Any] = {
        key: [name for own in by_file for name in getattr(own, key) or ()]
        for key in ("keep_columns", "drop_columns", "yields")
    }
    treat = {name: kind for own in by_file for name, kind in (own.treat or {}).items()}
    return replace(options, treat=treat, **named)


def _joined(
    files: Sequence[tuple[Path, ReadOptions]], options: ReadOptions, purpose: Purpose
) -> Panel:
    cells = 0

    def load(path: Path, own: ReadOptions) -> Panel:
        nonlocal cells
        panel = load_panel(path, own, replace(purpose, to_be_joined=True))
        cells += panel.frame.size + (len(panel.frame) if panel.dated else 0)
        check_counted_so_far(f"the files up to {source_name(path)}", 0, cells)
        return panel

    with checking_names(options, "the data"):
        panels = _told_apart(each_selected(partial(load, *file) for file in files))
    return join_panels(panels, options.join or "shared", purpose.verbatim)


def _told_apart(panels: list[Panel]) -> list[Panel]:
    """Files that all call their one series "Price" or "PX_LAST" give it their own names."""
    lone = {panel: panel.frame.columns[0] for panel in panels if panel.frame.shape[1] == 1}
    counts = Counter(filter(is_quote_field, (n for p, n in lone.items() if p.yields is None)))
    return [
        panel.renamed({lone[panel]: file_stem(panel.source)})
        if counts[lone.get(panel, "")] > 1
        else panel
        for panel in panels
    ]
