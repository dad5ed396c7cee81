"""A list's dates, which may mix days, months and years, and need not have an end."""

import re
from datetime import date

import pandas as pd

from sdbt.data.formats.cells import is_missing, to_label
from sdbt.data.formats.date_spellings import DATE_ORDERS, date_parts, to_date
from sdbt.data.formats.sheet import DAY_ZERO_1904
from sdbt.data.names import shortened
from sdbt.data.reading import Reading
from sdbt.data.tables.dates import read_dates

_OPEN_WORDS = frozenset({"present", "current", "now", "today", "open", "ongoing", "active", "inf"})
_OPEN_SERIAL = "2958465"  # 9999-12-31 in a spreadsheet
_FIRST_OPEN_YEAR = 2099
_ISO = re.compile(r"(1[7-9]|20)\d\d-\d\d-\d\d")
_SERIAL = re.compile(r"[1-7]\d{4}(\.\d+)?|\d{9,13}")


def read_days(cells: pd.Series, reading: Reading, from_1904: bool = False) -> pd.DataFrame:
    """The `first` and `last` day that each cell covers, or NaT if it is blank or stands for never.

    `cells` is indexed by row number, which may repeat.
    """
    texts = cells.map(_as_text).astype(object).rename("")
    distinct = texts.drop_duplicates()
    is_iso = distinct.str.fullmatch(_ISO.pattern)
    plain = pd.to_datetime(distinct.where(is_iso), format="%Y-%m-%d", errors="coerce")
    is_plain = plain.notna().to_numpy()
    days = plain.where(plain.dt.year < _FIRST_OPEN_YEAR).set_axis(distinct)[is_plain]
    known = [_spans(days, days), *_read_others(distinct[~is_plain], reading, from_1904)]
    return pd.concat(known).reindex(texts).set_axis(cells.index)


def _as_text(cell: object) -> str:
    if isinstance(cell, date) and cell is not pd.NaT:
        return cell.isoformat()[:10]
    return to_label(cell)


def _spans(first: pd.Series, last: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"first": first, "last": last}).astype("datetime64[us]")


def _read_others(texts: pd.Series, reading: Reading, from_1904: bool) -> list[pd.DataFrame]:
    """Spellings are read together, so that all of them decide the order of day and month."""
    serials, spellings = [], []
    for row, text in texts.items():
        if _SERIAL.fullmatch(text):
            serials.append((row, text))
        elif not (is_missing(text) or text.casefold() in _OPEN_WORDS or text == _OPEN_SERIAL):
            spellings.append((row, text))
    return [
        *([_read_serials(serials, reading, from_1904)] if serials else []),
        *([_read_spellings(spellings, reading)] if spellings else []),
    ]


def _read_serials(cells: list[tuple[int, str]], reading: Reading, from_1904: bool) -> pd.DataFrame:
    rows, texts = map(list, zip(*cells, strict=True))
    if from_1904:
        dates = DAY_ZERO_1904 + pd.to_timedelta([float(text) // 1 for text in texts], unit="D")
    else:
        dates = read_dates(pd.Series(texts, rows, dtype=object, name=""), reading)
    days = pd.Series(dates, texts)
    return _spans(days, days.where(days.dt.year < _FIRST_OPEN_YEAR))


def _read_spellings(cells: list[tuple[int, str]], reading: Reading) -> pd.DataFrame:
    rows, texts = map(list, zip(*cells, strict=True))
    spellings, months = zip(*(_spelling(text, row, reading) for row, text in cells), strict=True)
    last = pd.Series(read_dates(pd.Series(spellings, rows, dtype=object, name=""), reading), texts)
    lengths = pd.Series(months, texts)
    first = last.copy()
    for length in set(months) - {0}:
        first = first.mask(lengths == length, last + pd.offsets.MonthBegin(-length))
    return _spans(first, last)[last.dt.year < _FIRST_OPEN_YEAR]


def _spelling(text: str, row: int, reading: Reading) -> tuple[str, int]:
    """The text as `read_dates` takes it, and how many months it covers: none if it is a day."""
    parts = date_parts(text)
    years = [part for part in parts if len(part) == 4 and part.isdigit()]
    if years and int(years[0]) >= _FIRST_OPEN_YEAR and len(parts) <= 3:
        # Even 31/12/9999 tells the order of day and month.
        tells_order = parts[2:] == (years[0],) and "31" in parts
        year = str(_FIRST_OPEN_YEAR)
        return text.replace(years[0], year) if tells_order else f"{year}-12-31", 0
    months = 0
    if years == [text]:
        spelling, parts, months = f"{text}-12", (text, "12"), 12
    else:
        spelling = text
        if len(parts) == 2:
            months = 3 if any(part.startswith("q") for part in parts) else 1
    if not any(to_date(parts, order) for order in DATE_ORDERS):
        raise reading.error(
            f'"{shortened(text)}" is not a date. Write dates like 2020-01-31.', row=row
        )
    return spelling, months
