"""Dates that are spread over several columns: year and month, with the day, or year and quarter."""

import re

import numpy as np
import pandas as pd

from sdbt.data.formats.cells import to_label
from sdbt.data.formats.date_spellings import is_spelled_date
from sdbt.data.vendors.vendor import column_key

_NAMES = {
    "year": re.compile("year|yr|yyyy|jahr|annee|an[n]?o|rok"),
    "month": re.compile("month|mon|mth|mo|mm|monat|mois|mese?|miesiac"),
    "day": re.compile("day|dd|tag|jour|dia|giorno|dzien"),
    "quarter": re.compile("quarter|qtr|q|quartal|trimestre"),
}
_COUNTS = re.compile("weekday|dayofweek|wday|weekofyear|isoweek")  # each program counts its own way
# MO and DAY are tickers too, so a column's cells must make dates in these spellings.
_TRIALS = {"year": "{}-01-01", "month": "2000-{}-01", "day": "2000-01-{}", "quarter": "2000-Q{}"}


def find_date_parts(table: pd.DataFrame) -> dict[str, str]:
    """The column of each part. Empty unless there is a year, and a month or quarter."""
    parts = {
        part: name
        for name in table
        for part, pattern in _NAMES.items()
        if pattern.fullmatch(column_key(name)) and _holds_part(table[name], part)
    }
    return parts if "year" in parts and parts.keys() & {"month", "quarter"} else {}


def joined_dates(table: pd.DataFrame, parts: dict[str, str]) -> pd.Series:
    """Spelled as 2020-1, 2020-1-31 or 2020-Q1."""
    order = ["year", "month", "day"] if "month" in parts else ["year", "quarter"]
    used = [part for part in order if part in parts]
    year, *rest = (_spelled(table[parts[part]], part) for part in used)
    texts = year.str.cat(rest, sep="-" if "month" in parts else "-Q")
    # Without its day, a date would pass for the month's end.
    texts = texts.mask(pd.concat([year, *rest], axis="columns").eq("").any(axis="columns"), "")
    return texts.rename(", ".join(parts[part] for part in used))


def calendar_columns(table: pd.DataFrame, dates: pd.DatetimeIndex) -> list[str]:
    """Those that only repeat a part of each row's date, such as its year or weekday."""
    return [name for name in table if _repeats_dates(table, name, dates)]


def _repeats_dates(table: pd.DataFrame, name: str, dates: pd.DatetimeIndex) -> bool:
    key = column_key(name)
    part = next((part for part, pattern in _NAMES.items() if pattern.fullmatch(key)), None)
    if part is None and not _COUNTS.fullmatch(key):
        return False
    numbers = pd.to_numeric(table[name], errors="coerce").to_numpy(float, na_value=np.nan)
    if part:
        return bool((numbers == getattr(dates, part)).all())
    return bool(np.isin(numbers, range(54)).all() and numbers.any())


def _holds_part(cells: pd.Series, part: str) -> bool:
    sample = [text for text in _spelled(cells.iloc[:20], part) if text]
    fitting = [text for text in sample if is_spelled_date(_TRIALS[part].format(text))]
    return 2 * len(fitting) > len(sample)


def _spelled(cells: pd.Series, part: str) -> pd.Series:
    prefix = "[Qq]" if part == "quarter" else r"[Mm](?=\d)"
    texts = {
        cell: re.sub(rf"^{prefix}|\.0+$", "", to_label(cell)) for cell in cells.dropna().unique()
    }
    return cells.astype(object).map(texts).fillna("").astype(str)
