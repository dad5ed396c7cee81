"""A folder of Parquet files as one table, as Spark, Arrow, DuckDB and pandas partition it."""

import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import pandas as pd

from sdbt.data import progress
from sdbt.data.formats.cells import is_date
from sdbt.data.formats.decode import read_bytes
from sdbt.data.formats.parquet import check_expansion, read_parquet, reading_parquet
from sdbt.data.formats.signatures import PARQUET
from sdbt.data.limits import check_file_size, check_shape
from sdbt.data.names import folded, listed
from sdbt.data.reading import Reading
from sdbt.errors import InputError
from sdbt.text import counted

_NO_DATA = re.compile(r"\..*|_[^=]*|readme.*|thumbs\.db|desktop\.ini", re.IGNORECASE)
_VERSION_LOGS = ("_delta_log", ".hoodie")
_CALENDAR_KEYS = re.compile(r"year|yr|quarter|month|week|day|(year|yyyy)(month|mm)|ym")
_NO_KEY = "__HIVE_DEFAULT_PARTITION__"


def read_folder(folder: Path, reading: Reading) -> pd.DataFrame:
    """A subfolder such as ticker=AAA adds that column to the rows below it."""
    parts = _read_parts(folder, reading)
    with reading_parquet(reading.source):
        check_expansion(list(parts.values()), reading.source)
    frames = []
    added: dict[str, None] = {}
    for done, (path, content) in enumerate(parts.items()):
        progress.report("reading", done, len(parts))
        source = f"{reading.source}/{path.as_posix()}"
        with reading_parquet(source):
            frame, _ = read_parquet(content, source)
        keys = _partition_keys(path, frame)
        added |= dict.fromkeys(keys)
        frames.append(
            pd.concat([frame, pd.DataFrame(keys, frame.index)], axis=1) if keys else frame
        )
    names = {name for frame in frames for name in frame}
    check_shape(reading.source, sum(map(len, frames)), len(names))
    origin = f", with {listed(added)} from the names of folders" if added else ""
    reading.note(f"read {counted(len(parts), 'Parquet file')} as one table{origin}.")
    filled = [frame for frame in frames if len(frame)] or frames
    is_numbered = all(isinstance(frame.index, pd.RangeIndex) for frame in filled)
    return pd.concat(filled, ignore_index=is_numbered and not filled[0].index.name)


def _read_parts(folder: Path, reading: Reading) -> dict[Path, bytes]:
    if any((folder / log).exists() for log in _VERSION_LOGS):
        raise reading.error(
            "this is a Delta Lake or Hudi table, whose files include deleted rows. "
            "Export it as plain Parquet."
        )
    parts = {}
    size = 0
    for path in _files(folder):
        content, name = read_bytes(path), path.relative_to(folder)
        if not content.startswith(PARQUET) and path.suffix != ".parquet":
            raise InputError(
                f'{folder} is a folder, and "{name}" in it is not Parquet. '
                "Name a file, or a folder of nothing but Parquet files."
            )
        size += len(content)
        check_file_size(reading.source, size)
        with reading_parquet(f"{reading.source}/{name.as_posix()}"):
            check_expansion([content], reading.source)
        parts[name] = content
    if not parts:
        raise InputError(f"{folder} is a folder with no Parquet file in it. Name a file.")
    return parts


def _files(folder: Path) -> Iterator[Path]:
    try:
        paths = sorted(folder.iterdir(), key=_in_counting_order)
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from error
    for path in paths:
        if not _NO_DATA.fullmatch(path.name):
            yield from _files(path) if path.is_dir() else [path]


def _in_counting_order(path: Path) -> str:
    """Puts part-2 before part-10, which matters when the rows have no dates."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name)


def _partition_keys(path: Path, frame: pd.DataFrame) -> dict[str, str | None]:
    pairs = (part.split("=", 1) for part in path.parent.parts if "=" in part)
    keys = {unquote(key): None if value == _NO_KEY else unquote(value) for key, value in pairs}
    own = {*frame.columns, *frame.index.names}
    # Beside whole dates a year says nothing new, and could pass for a series.
    is_dated = "date" in map(folded, map(str, {*own, *keys})) or _holds_dates(frame)
    return {
        key: value
        for key, value in keys.items()
        if key not in own and not (is_dated and _CALENDAR_KEYS.fullmatch(folded(key)))
    }


def _holds_dates(frame: pd.DataFrame) -> bool:
    first_row = frame.iloc[:1].reset_index(allow_duplicates=True).to_numpy(object).ravel()
    return any(map(is_date, first_row))
