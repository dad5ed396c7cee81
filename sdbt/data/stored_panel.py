"""The panels that sdbt stores: Parquet files stamped with their factors and provenance.

The money traded goes in a second such file, so that the panel itself holds nothing but returns.
"""

import json
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sdbt.data.alignment import period_code
from sdbt.data.calendar import ONE_DAY
from sdbt.data.days import (
    as_days,
    days_as_text,
    days_from_text,
    last_days,
    open_periods,
    table_of_days,
)
from sdbt.data.formats.parquet import FAULTS, files_in, reading_parquet
from sdbt.data.formats.source import TypedTable
from sdbt.data.options import Dated
from sdbt.data.panel import FROM_PRICES, FROM_RETURNS, LastPrice, Panel, frequency_of, row_name
from sdbt.data.reading import Reading
from sdbt.data.vendors.french import CREDIT
from sdbt.data.volumes import on_rows_of
from sdbt.errors import InputError
from sdbt.files import replacing
from sdbt.spelling import option

_METADATA_KEY = b"sdbt.panel"


def as_stored_panel(table: TypedTable, reading: Reading) -> Panel | pd.DataFrame:
    """A stored panel, with its dates still in a column, or else anyone's table."""
    frame, source = table.frame, reading.source
    if not (stamp := table.metadata.get(_METADATA_KEY)):
        return frame
    with reading_parquet(source):
        fields = json.loads(stamp)
        provenance = tuple(map(str, fields["provenance"]))
        # Releases before 0.3.0 said only whether any column came from prices.
        had_prices = any(line.startswith(FROM_PRICES) for line in provenance)
        days = days_from_text(fields.get("days"))
        if "days" not in fields and _was_joined(provenance) and not reading.options.dated:
            days = _days_of_older_join(frame, reading)
        return Panel(
            frame,
            source,
            factors=tuple(name for name in fields["factors"] if name in frame),
            provenance=provenance,
            priced=tuple(map(str, fields.get("priced", list(frame) if had_prices else []))),
            opening=pd.Timestamp(fields["opening"]) if "opening" in fields else None,
            split_adjusted=tuple(map(str, fields.get("split_adjusted", ()))),
            levels=tuple(name for name in fields.get("levels", ()) if name in frame),
            last_prices={
                name: LastPrice(float(price), str(day), bool(is_adjusted), is_stored=True)
                for name, (price, day, is_adjusted) in fields.get("last_prices", {}).items()
                if name in frame
            },
            days=days,
        )


def _was_joined(provenance: tuple[str, ...]) -> bool:
    """Whether a user's own file stands beside another. A line may list many."""
    own = [line for line in provenance if line.startswith((FROM_PRICES, FROM_RETURNS))]
    return len(own) > 1 or bool(own and (CREDIT in provenance or own[0].endswith(" more.")))


def _days_of_older_join(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame | None:
    """Before 0.4.0 a join kept only a period's latest date. A part may have had its earliest."""
    dates = pd.Index(frame.get("date", frame.index))
    frequency = frequency_of(dates)
    if not (code := period_code(frequency, dates)):
        return None
    periods = dates.to_period(code)
    if (dates == periods.start_time).all():
        return None
    reading.note(
        "an older release joined this panel, and did not keep its files' own dates, so each row is "
        "taken to begin as early as it could. Import the files again, or add "
        f"{option('dated', 'end')} if all their periods ended on the panel's dates."
    )
    first = as_days((periods - 1).start_time) + ONE_DAY
    # Sunday is the last day of these weeks, so a Sunday's label may be for the week after.
    dated: Dated = "start" if open_periods(as_days(dates), frequency) else "end"
    return table_of_days(dates, first, last_days(as_days(dates), frequency, dated))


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
    keys = ("factors", "provenance", "priced", "split_adjusted", "levels")
    fields = {key: getattr(panel, key) for key in keys}
    fields["last_prices"] = {
        name: [last.price, last.day, last.is_adjusted] for name, last in panel.last_prices.items()
    }
    stamp = json.dumps(fields | opening | {"days": days_as_text(panel.days)})
    table = pa.table(columns, metadata={_METADATA_KEY: stamp})
    with replacing(path.resolve()) as file:
        pq.write_table(table, file, use_dictionary=_repeats_values(panel.frame))


def volumes_path(panel_path: Path) -> Path:
    return panel_path.with_name(f"{panel_path.name}.volumes")


def write_volumes(panel: Panel, panel_path: Path) -> int:
    """Stores the panel's volumes beside it, or removes an earlier panel's. Counts the series."""
    path = volumes_path(panel_path)
    money = on_rows_of(panel, (each.file for each in panel.volumes))
    money = money.filter(list(panel.frame)).dropna(axis="columns", how="all")
    if not money.columns.empty:
        write_panel(Panel(money, path.name, priced=tuple(money), days=panel.days), path)
    elif _is_stored_panel(path):
        path.unlink()
    return len(money.columns)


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
