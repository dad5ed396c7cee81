"""The panels that sdbt stores: Parquet files stamped with their factors and provenance."""

import json
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sdbt.data.days import days_as_text, days_from_text
from sdbt.data.formats.parquet import FAULTS, files_in, reading_parquet
from sdbt.data.formats.source import TypedTable
from sdbt.data.panel import FROM_PRICES, Panel, row_name
from sdbt.errors import InputError
from sdbt.files import replacing

_METADATA_KEY = b"sdbt.panel"


def as_stored_panel(table: TypedTable, source: str) -> Panel | pd.DataFrame:
    """A stored panel, with its dates still in a column, or else anyone's table."""
    frame = table.frame
    if not (stamp := table.metadata.get(_METADATA_KEY)):
        return frame
    with reading_parquet(source):
        fields = json.loads(stamp)
        provenance = tuple(map(str, fields["provenance"]))
        # Releases before 0.3.0 said only whether any column came from prices.
        had_prices = any(line.startswith(FROM_PRICES) for line in provenance)
        return Panel(
            frame,
            source,
            factors=tuple(name for name in fields["factors"] if name in frame),
            provenance=provenance,
            priced=tuple(map(str, fields.get("priced", list(frame) * had_prices))),
            opening=pd.Timestamp(fields["opening"]) if "opening" in fields else None,
            split_adjusted=tuple(map(str, fields.get("split_adjusted", ()))),
            levels=tuple(name for name in fields.get("levels", ()) if name in frame),
            days=days_from_text(fields.get("days")),
        )


def check_destination(path: Path, inputs: Iterable[Path]) -> None:
    """A panel may replace an earlier panel, and nothing else."""
    if path.suffix.lower() != ".parquet":
        raise InputError(f"{path}: a panel is a Parquet file. Give a name that ends in .parquet.")
    if not path.exists():
        return
    files = (file for each in inputs for file in (files_in(each) if each.is_dir() else [each]))
    if any(file.exists() and file.samefile(path) for file in files):
        raise InputError(f"{path} is one of the files to import. Choose another name for --out.")
    if not _is_stored_panel(path):
        raise InputError(
            f"{path} exists, and is not a panel that sdbt wrote. Choose another name for --out."
        )


def write_panel(panel: Panel, path: Path) -> None:
    """Either the whole panel arrives at `path`, or what was there stays."""
    if any(name.casefold() == "date" for name in panel.frame):
        raise InputError(f'{panel.source}: a panel cannot hold a series named "date". Rename it.')
    columns = {"date": pa.array(panel.frame.index)} if panel.dated else {}
    values = (pa.array(each, from_pandas=True) for each in panel.frame.to_numpy().T)
    columns |= dict(zip(panel.frame, values, strict=True))
    opening = {"opening": row_name(panel.opening)} if panel.opening else {}
    adjusted = {"split_adjusted": panel.split_adjusted} if panel.split_adjusted else {}
    fields = {"factors": panel.factors, "provenance": panel.provenance, "priced": panel.priced}
    levels = {"levels": panel.levels} if panel.levels else {}
    stamp = json.dumps(fields | opening | adjusted | levels | {"days": days_as_text(panel.days)})
    table = pa.table(columns, metadata={_METADATA_KEY: stamp})
    with replacing(path.resolve()) as file:
        pq.write_table(table, file, use_dictionary=_repeats_values(panel.frame))


def _repeats_values(frame: pd.DataFrame) -> bool:
    """As returns of four decimals do. For others, Parquet's dictionary costs time and space."""
    sample = frame.iloc[:, :5]
    return bool(2 * sample.nunique().sum() < sample.count().sum())


def _is_stored_panel(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return _METADATA_KEY in (pq.read_schema(file).metadata or {})
    except FAULTS:
        return False
