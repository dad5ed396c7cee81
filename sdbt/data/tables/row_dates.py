"""Where a table's dates come from: one column, several (year, month, day), or a declared start.

A column's place, such as "column 4", stands in for its name where it has none.
"""

import re

import numpy as np
import pandas as pd

from sdbt.data.calendar import MONTHS_PER_PERIOD
from sdbt.data.formats.cells import to_label
from sdbt.data.formats.date_spellings import is_spelled_date
from sdbt.data.names import folded, listed
from sdbt.data.options import Frequency
from sdbt.data.plan import Guess
from sdbt.data.reading import Reading
from sdbt.data.tables.columns import without
from sdbt.data.tables.dates import holds_dates, is_date_name, read_dates
from sdbt.data.tables.figures import DatedTable
from sdbt.data.tables.selection import Columns, leave_out
from sdbt.data.vendors.registry import ANY_VENDOR, column_key
from sdbt.errors import InputError
from sdbt.spelling import option

UNDATED = "none"  # as `date_column`


def sniff_date_column(columns: Columns, reading: Reading) -> list[Guess]:
    """Dates in several parts go by their column of years."""
    if reading.chosen.date_column:
        return []
    table = columns.cells
    parts = _date_parts(table)
    column = _likely_dates(without(table, list(parts.values())))
    if parts and (column is None or not holds_dates(table[column], column, True)):
        return [Guess("date_column", parts["year"], f"{listed(parts.values())} make up the dates")]
    if column is None:
        return [Guess("date_column", UNDATED, "no column holds dates")]
    evidence = "it is named as the dates" if is_date_name(column) else "it is the first with dates"
    return [Guess("date_column", column or columns.places[0], evidence)]


def _likely_dates(table: pd.DataFrame) -> str | None:
    """The column that is named as the dates, or else the first that holds dates."""
    names = list(table.columns)
    if named := [name for name in names if folded(name) == "date"]:
        return str(named[0])
    for position, name in enumerate(names):
        if holds_dates(table[name], name, leading=position == 0):
            # A database's extract may begin with other dates, such as that of the listing.
            known = [other for other in names if folded(other) in ANY_VENDOR.dates]
            return str(known[0] if known and not is_date_name(name) else name)
    return next(filter(is_date_name, names), None)


def take_dates(columns: Columns, reading: Reading) -> DatedTable:
    """The table without its columns of dates, and a date for each row unless it is undated."""
    table = columns.cells
    places = {name: place for _, name, place in columns}
    chosen = str(reading.chosen.date_column)
    parts = _date_parts(table)
    used, unused = [], list(parts.values())  # columns of dates
    if folded(chosen) == UNDATED:
        check_dating_options(None, reading)
        dates = _given_dates(table.index, reading)
        why = "the file's own dates are not used"
        if (own := _likely_dates(table.drop(columns=unused))) is not None:
            unused.append(own)
    else:
        used = [columns.find(chosen, reading.source)]
        cells = table[used[0]]
        if cells.name in parts.values():
            cells = _joined_dates(table, parts)
            used, unused = list(parts.values()), []
        check_dating_options(str(cells.name), reading)
        dates = read_dates(cells, reading)
        why = f'the dates are in "{cells.name or places[""]}"'
        others = [name for name in table if name not in (*used, *unused)]
        first_row = table.iloc[0].to_dict()
        unused += [name for name in others if _repeats_dates(table, name, first_row[name], dates)]
    # By place, since in a long table a name such as DAY would drop that ticker too.
    by_place = [places[name] for name in unused]
    leave_out([name or places[name] for name in unused], why, reading, by_place)
    return DatedTable(table.drop(columns=[*used, *unused]), dates, table, places)


_NAMES = {
    "year": re.compile("year|yr|yyyy|jahr|annee|an[n]?o|rok"),
    "month": re.compile("month|mon|mth|mo|mm|monat|mois|mese?|miesiac"),
    "day": re.compile("day|dd|tag|jour|dia|giorno|dzien"),
    "quarter": re.compile("quarter|qtr|q|quartal|trimestre"),
}
_COUNTS = re.compile("weekday|dayofweek|wday|weekofyear|isoweek")  # each program counts its own way
# MO and DAY are tickers too, so a column's cells must make dates in these spellings.
_TRIALS = {"year": "{}-01-01", "month": "2000-{}-01", "day": "2000-01-{}", "quarter": "2000-Q{}"}


def _date_parts(table: pd.DataFrame) -> dict[str, str]:
    """The column of each part. Empty unless there is a year, and a month or quarter."""
    parts = {
        part: name
        for name in table
        for part, pattern in _NAMES.items()
        if pattern.fullmatch(column_key(name)) and _holds_part(table[name], part)
    }
    return parts if "year" in parts and parts.keys() & {"month", "quarter"} else {}


def _joined_dates(table: pd.DataFrame, parts: dict[str, str]) -> pd.Series:
    """Spelled as 2020-1, 2020-1-31 or 2020-Q1."""
    order = ["year", "month", "day"] if "month" in parts else ["year", "quarter"]
    used = [part for part in order if part in parts]
    year, *rest = (_spelled(table[parts[part]], part) for part in used)
    texts = year.str.cat(rest, sep="-" if "month" in parts else "-Q")
    # Without its day, a date would pass for the month's end.
    texts = texts.mask(pd.concat([year, *rest], axis="columns").eq("").any(axis="columns"), "")
    return texts.rename(", ".join(parts[part] for part in used))


def _repeats_dates(table: pd.DataFrame, name: str, first: object, dates: pd.DatetimeIndex) -> bool:
    """Whether a column only gives a part of each row's date, its weekday, or a year's fraction."""
    key = column_key(name)
    part = next((part for part, pattern in _NAMES.items() if pattern.fullmatch(key)), None)
    is_fraction = len(dates) > 2 and str(first).startswith(f"{dates[0].year}.")
    if not (part or is_fraction or _COUNTS.fullmatch(key)):
        return False
    numbers = pd.to_numeric(table[name], errors="coerce").to_numpy(float, na_value=np.nan)
    if is_fraction and (np.abs(numbers - dates.year - dates.day_of_year / 365) < 0.1).all():
        return True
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


_MOST_ROWS_PER_YEAR = {"daily": 260, "weekly": 52, "monthly": 12, "quarterly": 4, "annual": 1}
_LAST_YEAR = 2250


def check_dating_options(date_column: str | None, reading: Reading) -> None:
    """`date_column` is where the table has dates of its own."""
    first_date, frequency = reading.options.first_date, reading.options.frequency
    if first_date is not None and date_column is not None:
        raise reading.error(
            f"the rows have dates already. Leave out {option('first_date')} and "
            f"{option('frequency')}, or add {option('date_column', 'none')} to replace the dates.",
            column=date_column,
        )
    if first_date is not None and frequency is None:
        raise reading.error(
            f"{option('first_date')} needs the step between rows, "
            f"as in {option('frequency', 'weekly')}."
        )
    if first_date is None and frequency is not None:
        raise reading.error(
            f"{option('frequency')} only serves to date undated rows. Leave it out, or add the "
            f"first row's date, as in {option('first_date', '2020-01-31')}."
        )


def _given_dates(rows: pd.Index, reading: Reading) -> pd.DatetimeIndex | None:
    """A date for each of the numbered `rows`, or None if the user asks for none."""
    frequency = reading.options.frequency
    if reading.options.first_date is None or frequency is None:
        return None
    steps = np.diff(rows)
    if len(steps) and (uneven := steps > steps.min()).any():
        raise reading.error(
            "an empty row leaves the later dates in doubt. Write NA in its cells, or end the "
            f"data above it with {option('last_row')}.",
            row=rows[uneven.argmax()] + 1,
        )
    first = _first_date(reading)
    if first.year + len(rows) / _MOST_ROWS_PER_YEAR[frequency] > _LAST_YEAR:
        raise reading.error(
            f"{len(rows):,} {frequency} rows run past the year {_LAST_YEAR}. "
            f"Check {option('frequency')}."
        )
    if frequency == "daily" and first.day_of_week > 4:
        raise reading.error(
            f"daily rows are dated Monday to Friday, and {first.date()} is a {first.day_name()}. "
            f"Give a weekday as {option('first_date')}."
        )
    dates = _steps(first, len(rows), frequency).rename("date").as_unit("us")
    caveat = " Every weekday counts, holidays too." if frequency == "daily" else ""
    reading.note(
        f"dated the rows {frequency}, from {first.date()} to {dates[-1].date()}.{caveat}",
        topic="given dates",
    )
    return pd.DatetimeIndex(dates, freq=None)


def _first_date(reading: Reading) -> pd.Timestamp:
    text = str(reading.options.first_date)
    try:
        return read_dates(pd.Series([text], dtype=object), Reading("", reading.options))[0]
    except InputError:
        raise reading.error(
            f'"{text}" is no clear date. Write it as in {option("first_date", "2020-01-31")}.'
        ) from None


def _steps(first: pd.Timestamp, count: int, frequency: Frequency) -> pd.DatetimeIndex:
    if frequency not in MONTHS_PER_PERIOD:
        return pd.date_range(first, periods=count, freq="B" if frequency == "daily" else "7D")
    months = MONTHS_PER_PERIOD[frequency]
    dates = pd.DatetimeIndex([first + pd.DateOffset(months=months * n) for n in range(count)])
    return dates + pd.offsets.MonthEnd(0) if first.is_month_end else dates
