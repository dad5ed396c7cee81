"""JSON as a table: pandas' orientations, JSON lines, or a list of records under a key."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from numbers import Real
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from sdbt.data.formats.cells import Rows, is_date
from sdbt.data.limits import check_shape
from sdbt.data.names import find, folded, listed, shortened
from sdbt.data.reading import Reading
from sdbt.spelling import option

_SPACE = re.compile(r"\s*")
_WHOLE = re.compile(r"-?\d{1,19}")
_UTC_TIME = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+Z")
_TIME_NAME = re.compile(r"|index|t|.*date.*|.*dt|datum|fecha|time.*|day|month|period|start|end")
_HOUR = 3_600_000  # milliseconds
_NAMES, _WHOLE_NUMBERS, _DATES = range(3)  # kinds of keys, from the least likely to label rows
_NO_TABLE = (
    'this JSON holds no table. Expected records, as in [{"date": "2020-01-31", "A": 0.01}], '
    "or what pandas' to_json writes."
)


def read_json(text: str, reading: Reading) -> pd.DataFrame | Rows:
    """A table, or for a bare list of lists its rows, whose first may be a header."""
    documents = list(_documents(text, reading))
    document = documents[0] if len(documents) == 1 else documents
    if _all_are(list, document):
        width = max(map(len, document))
        check_shape(reading.source, len(document), width)
        if any(isinstance(cell, list | dict) for row in document for cell in row):
            raise reading.error(_NO_TABLE)
        return {number: tuple(row) for number, row in enumerate(document, start=1)}
    frame = _table(document, reading)
    if frame is None or frame.empty:
        raise reading.error(_NO_TABLE)
    for position, (name, cells) in enumerate(frame.items()):
        if cells.dtype == object and any(isinstance(cell, list | dict) for cell in cells):
            frame.isetitem(position, cells.map(str, na_action="ignore"))  # text is no series
        elif (dates := _dates(cells, str(name), reading)) is not None:
            frame.isetitem(position, dates)
    if (dates := _dates(frame.index, str(frame.index.name or ""), reading)) is not None:
        frame.index = dates
    return frame


def _documents(text: str, reading: Reading) -> Iterator[Any]:
    """The one value of a JSON file, or each value of JSON lines."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(entries := dict(pairs)) < len(pairs):
            ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
            raise reading.error(f'the key "{shortened(key)}" is repeated in one JSON object.')
        return entries

    decoder = json.JSONDecoder(object_pairs_hook=without_repeats)
    at = 0
    while (space := _SPACE.match(text, at)) and space.end() < len(text):
        try:
            document, at = decoder.raw_decode(text, space.end())
        except json.JSONDecodeError as error:
            raise reading.error(
                f"line {error.lineno} is not valid JSON ({error.msg}). Download or save it again."
            ) from None
        yield document


def _all_are(kind: type, items: Any) -> bool:
    return isinstance(items, list) and bool(items) and all(isinstance(i, kind) for i in items)


def _table(document: Any, reading: Reading) -> pd.DataFrame | None:
    if _all_are(dict, document):
        return _from_records(document, reading)
    if not isinstance(document, dict) or not document:
        return None
    if isinstance(document.get("data"), list) and {"columns", "index"} & set(document):
        return _from_split(document, reading)
    if lists := dict(_record_lists(document)):
        key = max(lists, key=lambda key: len(lists[key]))
        if reading.options.sheet is not None:
            key = find(reading.options.sheet, list(lists), reading.source, "key")
        elif len(lists) > 1:
            raise reading.error(
                f"it has records under {listed(lists)}. Choose one, as in {option('sheet', key)}"
            )
        frame = _from_records(lists[key], reading)
        return _by_schema(frame, document["schema"]) if _has_schema(document) else frame
    values = list(document.values())
    if _all_are(list, values) and len(set(map(len, values))) == 1:
        check_shape(reading.source, len(values[0]), len(values))
        return pd.DataFrame(document)
    if _all_are(dict, values):
        return _from_nested(document, reading)
    if _fitness_as_row_labels(list(document)) == _DATES:  # one series, named after the file
        return pd.DataFrame({reading.source.partition(".")[0]: document})
    if _all_are(Real, values) and not any("date" in folded(key) for key in document):
        return pd.DataFrame({"asset": list(document), "weight": values})
    return _from_records([document], reading)  # JSON lines with one line


def _has_schema(document: dict[str, Any]) -> bool:
    return "data" in document and isinstance(document.get("schema"), dict)


def _by_schema(frame: pd.DataFrame, schema: dict[str, Any]) -> pd.DataFrame:
    """pandas writes a period as its first day, and its length in the schema."""
    for field in schema.get("fields", ()):
        if "freq" in field:
            length = re.sub(r"(?<=[MQY])E", "", field["freq"])  # written ME, but read only as M
            frame[field["name"]] = pd.PeriodIndex(frame[field["name"]], freq=length)
    if schema.get("primaryKey") == ["index"]:  # pandas' name for an index that has none
        return frame.set_index("index").rename_axis(None)
    return frame


def _record_lists(document: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    for key, value in document.items():
        if _all_are(dict, value):
            yield prefix + key, value
        elif isinstance(value, dict) and not (key == "schema" and _has_schema(document)):
            yield from _record_lists(value, f"{prefix}{key}.")


def _from_records(records: list[dict[str, Any]], reading: Reading) -> pd.DataFrame:
    # Records with few keys in common stand for a far larger table than they take up.
    check_shape(reading.source, len(records), len(set().union(*records)))
    return pd.DataFrame(records)


def _from_nested(document: dict[str, dict[str, Any]], reading: Reading) -> pd.DataFrame | None:
    """pandas writes the columns outermost, unless it is asked for orient="index"."""
    values = list(document.values())
    tables = [each for each in values if _all_are(dict, list(each.values()))]
    if tables:  # a table under one key, perhaps beside remarks under another
        return _from_nested(tables[0], reading) if len(tables) == 1 else None
    inner = list(dict.fromkeys(chain.from_iterable(values)))
    if _fitness_as_row_labels(list(document)) > _fitness_as_row_labels(inner):
        return _from_records(values, reading).set_axis(list(document))
    check_shape(reading.source, len(inner), len(values))
    return pd.DataFrame(
        {name: list(map(each.get, inner)) for name, each in document.items()}, inner
    )


def _from_split(document: dict[str, Any], reading: Reading) -> pd.DataFrame:
    """pandas' orient="split", of a DataFrame or a Series. A list as a label has several levels."""

    def labels(items: list[Any] | None) -> Any:
        return pd.MultiIndex.from_tuples(items) if _all_are(list, items) else items

    names = document.get("columns") or [document.get("name") or reading.source.partition(".")[0]]
    check_shape(reading.source, len(document["data"]), len(names))
    return pd.DataFrame(document["data"], labels(document.get("index")), labels(names))


def _fitness_as_row_labels(keys: Sequence[str]) -> int:
    sample = keys[:20]
    if all(map(_WHOLE.fullmatch, sample)):
        is_coded = all(re.fullmatch(r"(1[89]|20)\d\d[01]\d([0-3]\d)?", key) for key in sample)
        return _DATES if is_coded or _are_milliseconds(np.array(sample, float)) else _WHOLE_NUMBERS
    return _DATES if all(map(is_date, sample)) else _NAMES


def _are_milliseconds(numbers: np.ndarray) -> bool:
    """Whether they count from 1970. Near that year, only whole hours tell them from seconds."""
    largest = np.abs(numbers).max()
    return bool(0 < largest < 1e13 and (largest > 1e11 or not (numbers % _HOUR).any()))


def _dates(cells: pd.Series | pd.Index, name: str, reading: Reading) -> pd.DatetimeIndex | None:
    """The calendar days of cells that are instants in UTC, as pandas writes its dates."""
    known = pd.Series(cells.to_numpy()).dropna()
    sample = known.iloc[:20].astype(str).str.removesuffix(".0")
    is_named = _TIME_NAME.fullmatch(folded(name)) or name == reading.options.date_column
    if known.empty or not is_named:
        return None
    if all(map(_UTC_TIME.fullmatch, sample)):
        times = pd.DatetimeIndex(pd.to_datetime(cells, format="ISO8601")).tz_localize(None)
    elif all(map(_WHOLE.fullmatch, sample)) and _are_milliseconds(known.to_numpy(float)):
        times = pd.to_datetime(cells.to_numpy(float), unit="ms")
    else:
        return None
    known_times = times.dropna()
    hours = (known_times - known_times.normalize()) / pd.Timedelta(hours=1)
    zone = reading.options.time_zone
    # East of Greenwich, midnight is on the day before in UTC, and the file has lost the zone.
    if zone is None and hours.min() >= 10 and not (hours.to_numpy() % 0.25).any():
        raise reading.error(
            f"its times are in UTC, so {known_times[0]} may be that day, or the next day's "
            f"midnight further east. Add {option('time_zone', 'UTC')} for the first, or the "
            f"market's zone, as in {option('time_zone', 'Asia/Tokyo')}."
        )
    try:
        local = times.tz_localize("UTC").tz_convert(ZoneInfo(zone) if zone else "UTC")
    except (KeyError, ValueError, OSError):
        raise reading.error(
            f'"{zone}" is no time zone. Usual ones are UTC, Europe/Berlin and Asia/Tokyo.'
        ) from None
    return local.tz_localize(None).normalize().rename(cells.name)
