"""A Parquet file as a table."""

from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sdbt.data.limits import check_shape, check_unpacked_size
from sdbt.errors import InputError

FAULTS = (pa.ArrowException, OSError, ValueError, KeyError, TypeError)


@contextmanager
def reading_parquet(source: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except FAULTS as error:
        raise InputError(
            f"{source}: the Parquet file is damaged or incomplete. Write or copy it again."
        ) from error


def read_parquet(content: bytes, source: str) -> tuple[pd.DataFrame, pa.Schema]:
    file = pq.ParquetFile(pa.BufferReader(content))
    about = file.metadata
    check_shape(source, about.num_rows, about.num_columns)
    groups = map(about.row_group, range(about.num_row_groups))
    check_unpacked_size(source, sum(group.total_byte_size for group in groups))
    table = file.read(use_threads=False)
    return table.to_pandas(date_as_object=False, use_threads=False), table.schema
