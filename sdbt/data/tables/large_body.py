"""The body of a large text, most of whose rows never become Python objects."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from sdbt.data.formats.bulk import TEXT, Bulk
from sdbt.data.formats.cells import Rows
from sdbt.data.reading import Reading
from sdbt.data.tables.body import is_footer, named_width, read_body


def read_large_body(
    rows: Rows, numbers: list[int], bulk: Bulk, names: Sequence[str], reading: Reading
) -> pd.DataFrame:
    """As `read_body`, which is shown every row of the bulk that it could skip or refuse."""
    end = len(bulk)
    while end and is_footer(bulk.row(end - 1), len(names)):
        end -= 1
    end = max(end - 1, 0)  # the last row of data goes too, so that no row above passes for the foot
    foot, bulk = bulk.rows(range(end, len(bulk))), bulk.first(end)
    misfits = ~bulk.blank_from(len(names)) | (bulk.width < named_width(names))
    # They are all as wide, so the first one's fate is that of the rest.
    misfit = bulk.rows(np.flatnonzero(misfits)[:1])
    shown = sorted([*numbers, *misfit, *foot])
    body = read_body(rows | misfit | foot, shown, names, reading)
    return _merged(body.drop(index=list(misfit)), bulk)


def _merged(body: pd.DataFrame, bulk: Bulk) -> pd.DataFrame:
    above = body.index.searchsorted(bulk.numbers[0]) if len(bulk) else 0
    numbers = np.concatenate([body.index[:above], bulk.numbers, body.index[above:]], dtype=np.int32)
    steps = np.diff(numbers)
    order = np.argsort(numbers, kind="stable") if (steps < 0).any() else None
    dtype = pd.StringDtype("pyarrow", np.nan)
    columns = {}
    for at, cells in enumerate(body.to_numpy().T):
        few = pa.array(cells, TEXT)
        many = bulk.cells.column(at).chunks if at < bulk.width else [_blanks(len(bulk))]
        column = pa.chunked_array([few[:above], *many, few[above:]])
        columns[at] = pd.array(column if order is None else column.take(order), dtype)
    if len(numbers) and (steps == 1).all():
        return pd.DataFrame(columns, pd.RangeIndex(numbers[0], numbers[-1] + 1), copy=False)
    return pd.DataFrame(columns, copy=False).set_axis(np.sort(numbers))


def _blanks(count: int) -> pa.Array:
    return pa.repeat(pa.scalar("", TEXT), count)
