"""A Parquet file as a table."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sdbt.data.limits import check_counted_so_far, check_shape, check_unpacked_size
from sdbt.errors import InputError

FAULTS = (pa.ArrowException, OSError, ValueError, KeyError, TypeError)


@contextmanager
def reading_parquet(source: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except FAULTS as error:
        raise InputError(
            f"{source}: the Parquet file is damaged or incomplete. Write or copy it again."
        ) from error


def read_parquet(content: bytes, source: str) -> tuple[pd.DataFrame, pa.Schema]:
    check_expansion([content], source)
    table = pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
    frame = _with_plain_names(table).to_pandas(date_as_object=False, use_threads=False)
    return frame, table.schema


def check_expansion(files: Sequence[bytes], source: str) -> None:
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
    """A pivot on a categorical column gives names of a type that Arrow writes but cannot read."""
    layout = table.schema.pandas_metadata
    if not layout:
        return table
    for level in layout.get("column_indexes", []):
        if level.get("pandas_type") == "categorical":
            level.update(pandas_type="unicode", numpy_type="object", metadata=None)
    return table.replace_schema_metadata({"pandas": json.dumps(layout)})
