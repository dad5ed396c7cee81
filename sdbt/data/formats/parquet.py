"""Tables that Arrow reads: Parquet, a partitioned folder of Parquet, and Feather (Arrow IPC)."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from functools import partial
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sdbt.data import progress
from sdbt.data.formats.cells import is_date
from sdbt.data.formats.decode import read_bytes
from sdbt.data.formats.signatures import PARQUET, parsing
from sdbt.data.limits import check_counted_so_far, check_file_size, check_shape, check_unpacked_size
from sdbt.data.names import folded, listed
from sdbt.data.options import RowsNeeded
from sdbt.data.reading import Reading
from sdbt.errors import InputError
from sdbt.text import counted

_COMPRESSED_BUFFERS = (0x184D2204, 0xFD2FB528)  # how LZ4 and Zstandard begin
FAULTS = (pa.ArrowException, OSError, ValueError, KeyError, TypeError)

# Arrow reads pandas' periods as bare numbers, until it has converted one.
pa.array(pd.array([], "period[D]"))


def reading_parquet(source: str) -> AbstractContextManager[None]:
    return parsing("Parquet file", source)


def read_parquet(content: bytes, source: str) -> tuple[pd.DataFrame, pa.Schema]:
    check_expansion([content], source)
    file = pq.ParquetFile(pa.BufferReader(content))
    schema = file.schema_arrow
    # Read together, each column would keep its decoder's buffers: four times the table in all.
    columns = [_trimmed(file.reader.read_column(at)) for at in range(len(schema))]
    table = _with_plain_names(pa.Table.from_arrays(columns, schema=schema))
    frame = table.to_pandas(date_as_object=False, use_threads=False)
    del columns, table
    pa.default_memory_pool().release_unused()
    return frame, schema


def read_parquet_rows(
    path: Path, source: str, needed: RowsNeeded
) -> tuple[pd.DataFrame, pa.Schema] | None:
    """The `needed` rows of a table of sorted dates and floats. None if it must be read whole.

    A series also keeps the rows back to its last move before those, which tell a gap or a frozen
    price from a new listing. It is blank in earlier rows.
    """
    with pa.memory_map(str(path)) as mapped:
        check_expansion([mapped.read_buffer()], source)
    with pq.ParquetFile(path) as file:
        schema = file.schema_arrow
        others = [field for field in schema if field.type != pa.float64()]
        if len(others) != 1 or not pa.types.is_temporal(others[0].type):
            return None
        if len(set(schema.names)) < len(schema) or getattr(others[0].type, "tz", None):
            return None
        dates = file.read([others[0].name]).column(0).to_numpy()
        days = dates.astype("datetime64[D]")
        if not len(days) or not (days[1:] > days[:-1]).all():
            return None
        series = {
            name: partial(_column_at, file, at)
            for at, name in enumerate(schema.names)
            if name != others[0].name
        }
        if (rows := needed(days, series)) is None:
            return None
        tails = {}
        for name, read in series.items():
            values = read()[: rows.stop]
            moves = np.flatnonzero(np.abs(values[: rows.start]) > 0)
            looks_back = len(moves) and not np.isnan(values[rows]).all()
            tails[name] = values[moves[-1] if looks_back else rows.start :].copy()
    table = np.full((max(map(len, tails.values())), len(tails)), np.nan, order="F")
    for column, tail in zip(table.T, tails.values(), strict=True):
        column[len(table) - len(tail) :] = tail
    index = pd.DatetimeIndex(dates[rows.stop - len(table) : rows.stop], name="date")
    return pd.DataFrame(table, index, list(tails), copy=False), schema


def _column_at(file: pq.ParquetFile, position: int) -> np.ndarray:
    return np.asarray(file.reader.read_column(position).to_numpy())


def _trimmed(column: pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """A copy of a column of floats, without the spare room that the reader leaves."""
    is_floats = column.num_chunks and pa.types.is_floating(column.type)
    return pa.concat_arrays(column.chunks) if is_floats else column


def read_arrow(content: bytes, reading: Reading) -> pd.DataFrame:
    """A Feather file, or an Arrow IPC file or stream."""
    # Arrow does not tell the unpacked size, but writes it in the word before each packed buffer.
    words = np.frombuffer(content, "<u4", len(content) // 8 * 2).reshape(-1, 2)
    sizes = words[:-1][np.isin(words[1:, 0], _COMPRESSED_BUFFERS)].view("<u8")
    check_unpacked_size(reading.source, int(sizes[sizes < 1 << 48].sum()))
    opener = pa.ipc.open_file if content.startswith(b"ARROW1") else pa.ipc.open_stream
    table = opener(pa.BufferReader(content)).read_all()
    check_shape(reading.source, table.num_rows, table.num_columns)
    table.validate(full=True)
    return _with_plain_names(table).to_pandas(date_as_object=False, use_threads=False)


def check_expansion(files: Sequence[bytes | pa.Buffer], source: str) -> None:
    """A small file can stand for a huge table, since it stores a repeated value once."""
    rows = cells = size = 0
    for content in files:
        about = pq.read_metadata(pa.BufferReader(content))
        rows += about.num_rows
        check_shape(source, rows, about.num_columns)
        for number in range(about.num_row_groups):
            group = about.row_group(number)
            chunks = [group.column(at) for at in range(group.num_columns)]
            cells += sum(chunk.num_values for chunk in chunks)  # each item of a list counts
            check_counted_so_far(source, rows, cells)
            size += group.total_byte_size + sum(
                chunk.num_values * about.schema.column(at).length
                for at, chunk in enumerate(chunks)
                if chunk.physical_type == "FIXED_LEN_BYTE_ARRAY"
            )
            check_unpacked_size(source, size)
            size += _dictionary_text_size(content, about, number, chunks)
            check_unpacked_size(source, size)


def _dictionary_text_size(
    content: bytes, about: pq.FileMetaData, group: int, chunks: list[pq.ColumnChunkMetaData]
) -> int:
    """The bytes that a row group's texts will take, found without spelling them out."""
    paths = [
        chunk.path_in_schema
        for chunk in chunks
        if chunk.physical_type == "BYTE_ARRAY" and "DICTIONARY" in "".join(chunk.encodings)
    ]
    if not paths:
        return 0
    file = pq.ParquetFile(pa.BufferReader(content), metadata=about, read_dictionary=paths)
    table = file.read_row_group(group, columns=paths, use_threads=False)
    return sum(_text_size(array) for column in table.columns for array in column.chunks)


def _text_size(array: pa.Array) -> int:
    if isinstance(array, pa.DictionaryArray):
        return pc.sum(pc.binary_length(array.dictionary).take(array.indices)).as_py() or 0
    if isinstance(array, pa.StructArray):
        return sum(map(_text_size, array.flatten()))
    return _text_size(array.values) if hasattr(array, "values") else 0


def _with_plain_names(table: pa.Table) -> pa.Table:
    """A pivot on categories or periods gives names of a type that Arrow writes but cannot read."""
    layout = table.schema.pandas_metadata
    if not layout:
        return table
    for level in layout.get("column_indexes", []):
        is_period = str(level.get("numpy_type")).startswith("period")
        if is_period or level.get("pandas_type") == "categorical":
            level.update(pandas_type="unicode", numpy_type="object", metadata=None)
    return table.replace_schema_metadata({"pandas": json.dumps(layout)})


_NO_DATA = re.compile(
    r"\..*|~\$.*|_[^=]*|readme.*|thumbs\.db|desktop\.ini|.*\.parquet\.volumes", re.IGNORECASE
)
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


def is_partitioned(folder: Path) -> bool:
    """Whether its names are those that Spark, Arrow and the like give to one table's parts."""
    names = (path.relative_to(folder) for path in files_in(folder))
    return any((folder / log).exists() for log in _VERSION_LOGS) or any(
        "=" in str(name.parent) or re.match(r"part\W?\d.*\.parquet", name.name) for name in names
    )


def is_parquet(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(PARQUET)) == PARQUET
    return False


def _read_parts(folder: Path, reading: Reading) -> dict[Path, bytes]:
    if any((folder / log).exists() for log in _VERSION_LOGS):
        raise reading.error(
            "this is a Delta Lake or Hudi table, whose files include deleted rows. "
            "Export it as plain Parquet."
        )
    parts = {}
    size = 0
    for path in files_in(folder):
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
        raise InputError(f"{folder} is a folder with no data file in it. Name a file.")
    return parts


def files_in(folder: Path) -> Iterator[Path]:
    """At any depth, but for hidden files, READMEs and the like."""
    try:
        paths = sorted(folder.iterdir(), key=_in_counting_order)
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from error
    for path in paths:
        if not _NO_DATA.fullmatch(path.name):
            yield from files_in(path) if path.is_dir() else [path]


def _in_counting_order(path: Path) -> str:
    """Puts part-2 before part-10, which matters when the rows have no dates."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name)


def _partition_keys(path: Path, frame: pd.DataFrame) -> dict[str, str | None]:
    pairs = (part.split("=", 1) for part in path.parent.parts if "=" in part)
    keys = {unquote(key): None if value == _NO_KEY else unquote(value) for key, value in pairs}
    own = {*frame.columns, *frame.index.names}
    first_row = frame.iloc[:1].reset_index(allow_duplicates=True).to_numpy(object).ravel()
    # Beside whole dates a year says nothing new, and could pass for a series.
    is_dated = "date" in map(folded, map(str, {*own, *keys})) or any(map(is_date, first_row))
    return {
        key: value
        for key, value in keys.items()
        if key not in own and not (is_dated and _CALENDAR_KEYS.fullmatch(folded(key)))
    }
