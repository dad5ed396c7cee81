"""Finding a column of dates and reading it, in a table of returns or in a list.

A date may be a timestamp, text in any usual spelling, or a bare number (a `_Code`). A whole column
is read in one way, so that one cell can settle the order of day and month for all. Each guess goes
to `reading.guess` with its evidence, and a column that reads in two ways is refused.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from sdbt.data.formats.cells import is_date, is_missing, is_number, to_label
from sdbt.data.formats.date_spellings import (
    DATE_ORDERS,
    date_parts,
    first_short_year,
    in_century_from,
    in_format,
    is_full_year,
    months_in,
    to_date,
)
from sdbt.data.names import folded, shortened
from sdbt.data.options import DateOrder, SideOptions
from sdbt.data.reading import Reading
from sdbt.data.tables.columns import coded
from sdbt.data.vendors.registry import ANY_VENDOR
from sdbt.errors import InputError
from sdbt.spelling import option

_DATE_NAMES = re.compile(
    r"(asof|trade|trading|price|end|data|obs)?dates?|datetime|timestamp|datum|fecha|(dt)?yyyymm(dd)?"
)
# These may as well head a count of rows.
_PERIOD_NAMES = re.compile(r"|time|day|week|month|quarter|year|period|data|dt")
_ENDS_IN_DATE = re.compile(r"[\W_](date|time)$", re.IGNORECASE)  # such as "Open time"
_ISO_DAY = re.compile(r"(1[7-9]|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}")
_YEAR_DOT = r"\d{4}[.,]\d\d?"


@dataclass(frozen=True)
class _Code:
    """A way to write dates as bare numbers, from `low` to `high`. No two ranges overlap."""

    date_format: str
    words: str
    low: float
    high: float
    unit: str = ""  # of a count from some day. Other codes are the digits of a date


_SERIALS = _Code("serial", "spreadsheet serial numbers", 3000, 80_000, "D")
_SECONDS = _Code("unix", "seconds since 1970, in UTC", 1e8, 5e9, "s")
_MILLISECONDS = _Code("unix-ms", "milliseconds since 1970, in UTC", 1e11, 5e12, "ms")
_YEARS = _Code("YYYY", "years", 1700, 2100)
_MONTHS = _Code("YYYYMM", "YYYYMM", 1700_01, 2100_12)
_DAYS = _Code("YYYYMMDD", "YYYYMMDD", 1700_01_01, 2100_12_31)
_CODES = {
    code.date_format: code for code in (_SERIALS, _SECONDS, _MILLISECONDS, _YEARS, _MONTHS, _DAYS)
}


def is_date_name(name: str) -> bool:
    return bool(_DATE_NAMES.fullmatch(folded(name))) or folded(name) in ANY_VENDOR.dates


def holds_dates(cells: pd.Series, name: str, leading: bool = False) -> bool:
    """Prices can pass for years or serial numbers, so a bare number needs further signs."""
    titled = is_date_name(name) or bool(_PERIOD_NAMES.fullmatch(folded(name)))
    hinted = bool(_ENDS_IN_DATE.search(name))
    if cells.dtype.kind == "f" and not (titled or hinted or leading):
        return False
    sample = pd.Series([cell for cell in cells.iloc[:20] if not is_missing(cell)], dtype=object)
    if 2 * sum(map(is_date, sample)) > len(sample):
        return True
    if sample.empty or not (titled or hinted or leading):
        return False
    is_likely = titled and (bool(name) or leading)
    if is_likely and _is_year(sample[0]) and 2 * sum(map(is_any_date, sample)) > len(sample):
        return True
    if (code := _code_of(sample)) is None:
        return False
    if titled:  # a column without a name may number its rows, but hardly from 20,000 on
        return bool(name) or code != _SERIALS or float(sample[0]) > 2e4
    steps = np.diff(sample.to_numpy().astype(float))
    if hinted and len(steps) and ((steps >= 1).all() or (steps <= -1).all()):
        return True
    return leading and (code == _DAYS or (code == _MONTHS and len(sample) > 5))


def read_dates(cells: pd.Series, reading: Reading) -> pd.DatetimeIndex:
    """Local calendar dates, one for each cell. A month, quarter or year is dated at its end."""
    if cells.isna().any():
        raise _unreadable(cells, cells.index[cells.isna()][0], reading)
    if cells.dtype.kind == "M":
        return _as_days(pd.DatetimeIndex(cells).tz_localize(None))
    codes, distinct = coded(cells)
    dates = _parsed(distinct, reading)
    if dates.hasnans:
        # Bare years are read only all together, so the fault lies with the cell that is none.
        odd = (row for row, cell in distinct.items() if not is_any_date(cell))
        raise _unreadable(cells, next(odd, distinct.index[dates.isna()][0]), reading)
    return _as_days(dates)[codes]


def _as_days(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times, name="date", freq=None).normalize().as_unit("us")


def _parsed(cells: pd.Series, reading: Reading) -> pd.DatetimeIndex:
    """NaT for a cell that is no date. All the cells together decide how each is read."""
    if all(isinstance(cell, str) and _ISO_DAY.fullmatch(cell) for cell in cells.tolist()):
        return pd.to_datetime(cells.to_numpy(), format="%Y-%m-%d", errors="coerce")
    if all(isinstance(cell, pd.Period) for cell in cells):  # as text, a fiscal year is lost
        return pd.DatetimeIndex([period.end_time for period in cells])
    if code := _code_of(cells):
        evidence = f"{to_label(cells.iloc[0])} and the other dates are in the range of {code.words}"
        reading.guess("date_format", code.date_format, evidence)
        dates = _decoded(cells.to_numpy().astype(float), code, reading.counts_from_1904)
        if code != _DAYS:
            system = f" ({1904 if reading.counts_from_1904 else 1900} system)"
            words = code.words + system if code == _SERIALS else code.words
            reading.note(
                f"dates were read as {words}: {cells.iloc[0]} is {dates[0].date()}.",
                topic="coded dates",
            )
        return dates
    texts = cells.map(to_label)
    if texts.str.fullmatch(_YEAR_DOT).any():
        _sniff_year_dot(texts, reading)
        texts = _with_octobers(texts)
    parts = [date_parts(text) for text in texts]
    order = reading.options.date_order or _sniff_order(texts, parts, reading)
    days = [to_date(spelling, order) for spelling in parts]
    are_short = [not any(map(is_full_year, spelling)) for spelling in parts]
    days = _in_their_century(days, are_short, reading)
    if days[0] and are_short[0] and reading.options.first_year is None:
        reading.note(
            f'the years have two digits: "{texts.iloc[0]}" was read as {days[0]:%Y-%m-%d}. '
            f"For another century, give the earliest year as {option('first_year')}.",
            topic="two-digit years",
        )
    return pd.DatetimeIndex(days)


def _in_their_century(
    days: list[date | None], are_short: list[bool], reading: Reading
) -> list[date | None]:
    """`days`, with each two-digit year among the hundred that begin with `first_year`."""
    short = {at: day for at, day in enumerate(days) if day and are_short[at]}
    if not short:
        return days
    years = np.array([day.year for day in short.values()])
    if reading.chosen.first_year is None:
        if earliest := _earliest_if_wrapped(years):
            reading.guess("first_year", earliest, "only then are the years in order")
        else:
            reading.guess("first_year", first_short_year(), "no year is later than the next")
    first = reading.chosen.first_year or first_short_year()
    years = in_century_from(first, years)
    if earliest := _earliest_if_wrapped(years):
        raise reading.error(
            f"the two-digit years would leap between {first + 99} and {first}. "
            f"Set {option('first_year', earliest)}."
        )
    moved = {
        at: day + pd.DateOffset(year=int(year)) if year != day.year else day
        for (at, day), year in zip(short.items(), years, strict=True)
    }
    return [moved.get(at, day) for at, day in enumerate(days)]


def _earliest_if_wrapped(years: np.ndarray) -> int | None:
    """The year in which a history begins, if a leap of 99 years shows that it was cut in two."""
    steps = np.diff(years)
    if not (leaps := steps[np.abs(steps) == 99]).size:
        return None
    oldest, newest = (years[0], years[-1]) if leaps[0] < 0 else (years[-1], years[0])
    last = in_century_from(first_short_year(), newest)
    return int(last - (newest - oldest) % 100)


def _code_of(cells: pd.Series) -> _Code | None:
    """The code in which every cell is a date."""
    with suppress(ValueError, TypeError, OverflowError):  # some cell is no number
        numbers = cells.to_numpy().astype(float)
        for code in _CODES.values():
            is_within = code.low <= numbers.min() and numbers.max() <= code.high
            if is_within and (code.unit or not (numbers % 1).any()):
                return None if _decoded(numbers, code).hasnans else code
    return None


def _decoded(numbers: np.ndarray, code: _Code, from_1904: bool = False) -> pd.DatetimeIndex:
    if code == _SERIALS:
        return pd.to_datetime(numbers, unit="D", origin="1904-01-01" if from_1904 else "1899-12-30")
    if code.unit:
        return pd.to_datetime(numbers, unit=code.unit)
    digits = numbers.astype(int).astype(str)
    if code == _YEARS:
        return pd.to_datetime(digits, format="%Y") + pd.offsets.YearEnd(0)
    if code == _MONTHS:
        return pd.to_datetime(digits, format="%Y%m", errors="coerce") + pd.offsets.MonthEnd(0)
    return pd.to_datetime(digits, format="%Y%m%d", errors="coerce")


def _sniff_year_dot(texts: pd.Series, reading: Reading) -> None:
    if len(texts) > 4 and texts.str.fullmatch(r"\d{4}[.,][1-4]").all():
        raise reading.error(
            f'"{texts.iloc[0]}" could be a quarter or a month. Add '
            f"{option('date_format', 'year.quarter')}, or year.month."
        )
    if texts.str.fullmatch(_YEAR_DOT).all():
        evidence = f'the dates are like "{texts.iloc[0]}", and do not run through the quarters'
        reading.guess("date_format", "year.month", evidence)


def _with_octobers(texts: pd.Series) -> pd.Series:
    """As a number, 2001.10 loses its zero. It is January only where February is 2001.2."""
    if texts.str.fullmatch(r"\d{4}[.,]([2-9]|10)").any():
        return texts
    return texts.str.replace(r"^(\d{4}[.,]1)$", r"\g<1>0", regex=True)


def _sniff_order(texts: pd.Series, parts: list[tuple[str, ...]], reading: Reading) -> DateOrder:
    """The order that reads the most cells. Two that read all of them must agree."""
    if all(len(spelling[0]) == 4 for spelling in parts if spelling):
        return "ymd"
    if re.match(r"\d\d?\. ?\d\d?\.|\d\d?[ -][^\W\d]", texts.iloc[0]):
        evidence = f'nobody writes the month first as in "{texts.iloc[0]}"'
        reading.guess("date_order", "dmy", evidence)
        return "dmy"
    days = {order: [to_date(spelling, order) for spelling in parts] for order in DATE_ORDERS}
    best = min(days, key=lambda order: days[order].count(None))
    if None in days[best]:
        return best
    rivals = [order for order in days if days[order] != days[best]]
    if rival := next((order for order in rivals if None not in days[order]), None):
        at = next(at for at, day in enumerate(days[best]) if day != days[rival][at])
        raise reading.error(
            f'"{texts.iloc[at]}" could be {days[best][at]} or {days[rival][at]}. '
            f"Add {option('date_order', best)} for the first, or {rival} for the second.",
            row=texts.index[at],
        )
    if rivals:
        evidence = f'"{texts.iloc[days[rivals[0]].index(None)]}" is no date as {rivals[0]}'
        reading.guess("date_order", best, evidence)
    return best


def with_formatted_dates(table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The table with the dates that `date_format` describes respelled as 2020-01-31."""
    if (form := _declared_spelling(reading)) is None:
        return table
    table = table.copy(deep=False)
    found = False
    chosen = folded(reading.options.date_column or "")
    titled = [is_date_name(name) or bool(name and folded(name) == chosen) for name in table]
    for at, (name, cells) in enumerate(table.items()):
        sample = [cell for cell in cells.iloc[:20] if not is_missing(cell)]
        # Prices fit a format such as %Y too.
        if not titled[at] and (found or any(titled)) and all(map(is_number, sample[:1])):
            continue
        if any(in_format(to_label(cell), form) for cell in sample):
            table.isetitem(at, _respelled(cells.rename(name), form, reading))
            found = True
    if not found:
        reading.note(f'no column is written as "{form}", so {option("date_format")} was not used.')
    return table


def _declared_spelling(reading: Reading) -> str | None:
    """`date_format`, unless it names a code."""
    form = reading.options.date_format
    if form is None or form in _CODES:
        return None
    if not re.search(r"%[YyG]|^year\.(month|quarter)$", form):
        raise reading.error(
            f'the format "{form}" has no year. Write it as in {option("date_format", "%d.%m.%Y")}, '
            f"or as one of year.month, year.quarter, {', '.join(_CODES)}."
        )
    return form


def _by_format(texts: pd.Series, form: str, reading: Reading) -> list[date | None]:
    """None for a text that is not written so."""
    times: list[date | None] = [in_format(text, form) for text in texts]
    return _in_their_century(times, ["%y" in form] * len(times), reading)


def _respelled(cells: pd.Series, form: str, reading: Reading) -> np.ndarray:
    codes, distinct = coded(cells)
    texts = distinct.map(to_label)
    texts = _with_octobers(texts) if form == "year.month" else texts
    spellings = distinct.to_numpy(copy=True)
    times = _by_format(texts, form, reading)
    for at, (row, text) in enumerate(texts.items()):
        if when := times[at]:
            spellings[at] = str(when).removesuffix(" 00:00:00")
        elif not is_missing(text) and not hasattr(spellings[at], "year"):
            raise _unreadable(cells, row, reading)
    return spellings[codes]


_OPEN_ENDS = re.compile(r"present|current|now|today|open|ongoing|active|inf|2958465", re.IGNORECASE)
_FIRST_OPEN_YEAR = 2099  # later days stand for never, as 9999-12-31 and its serial number do
_COUNT = re.compile(r"[1-7]\d{4}(\.\d+)?|\d{9,13}")


def read_days(cells: pd.Series, reading: Reading) -> pd.DataFrame:
    """The `first` and `last` day that each cell covers, or NaT if it is blank or stands for never.

    Unlike a table's dates, a list's may mix days, months and years. Its row numbers may repeat.
    """
    codes, texts = coded(cells.map(_as_text).astype(object).rename(""))
    form = _declared_spelling(reading)
    declared = _by_format(texts, form, reading) if form else [None] * len(texts)
    spans = pd.DataFrame(
        [_span(text, form, when) for text, when in zip(texts, declared, strict=True)],
        columns=["end", "kind", "months"],
    )
    if (spans["kind"] == "declared").any() and (unfit := spans["kind"] == "spelled").any():
        raise _unreadable(texts[unfit.to_numpy()], texts.index[unfit.argmax()], reading)
    last = pd.Series(pd.NaT, spans.index, "datetime64[us]")
    for _, ends in spans.groupby("kind")["end"]:
        by_row = pd.Series(ends.tolist(), texts.index[ends.index], object, "")
        last[ends.index] = read_dates(by_row, reading)
    last = last.where(last.dt.year < _FIRST_OPEN_YEAR)
    first = last.copy()
    for months in set(spans["months"]) - {0}:
        first = first.mask(spans["months"] == months, last + pd.offsets.MonthBegin(-months))
    return pd.DataFrame({"first": first, "last": last}).take(codes).set_axis(cells.index)


def _as_text(cell: object) -> str:
    return str(cell)[:10] if isinstance(cell, date) and cell is not pd.NaT else to_label(cell)


def _span(text: str, form: str | None, declared: date | None) -> tuple[str, str | None, int]:
    """A list's date as `read_dates` takes it, its kind, and the months covered: 0 for a day.

    `declared` is what `form` makes of it. Dates of a kind are read together. An open end has none.
    """
    if is_missing(text) or _OPEN_ENDS.fullmatch(text):
        return text, None, 0
    if form and declared:
        return f"{declared:%Y-%m-%d}", "declared", months_in(form)
    if _ISO_DAY.fullmatch(text):
        return text, "iso", 0
    if _COUNT.fullmatch(text):
        return text, "count", 0
    parts = date_parts(text)
    years = list(filter(is_full_year, parts))
    if years and int(years[0]) >= _FIRST_OPEN_YEAR and len(parts) <= 3:
        # Even 31/12/9999 tells the order of day and month.
        tells_order = parts[2:] == (years[0],) and "31" in parts and not form
        return text.replace(years[0], str(_FIRST_OPEN_YEAR)), "spelled" if tells_order else None, 0
    if years == [text]:
        return f"{text}-12", "spelled", 12
    if len(parts) == 2:
        return text, "spelled", 3 if any(part.startswith("q") for part in parts) else 1
    return text, "spelled", 0


def _is_year(cell: object) -> bool:
    return bool(re.fullmatch(r"(1[7-9]|20)\d\d([.,](0?[1-9]|1[0-2]))?", to_label(cell)))


def is_any_date(cell: object) -> bool:
    """Whether it is a date in some spelling, bare numbers included."""
    if is_missing(cell):
        return False
    return is_date(cell) or _is_year(cell) or bool(_code_of(pd.Series([cell], dtype=object)))


def _unreadable(cells: pd.Series, row: int, reading: Reading) -> InputError:
    position = int((cells.index == row).argmax())
    text, form = to_label(cells.iloc[position]), reading.options.date_format
    if not text:
        problem = "the date is missing. Fill it in."
    elif form:
        problem = (
            f'"{shortened(text)}" does not fit the format "{form}". Check {option("date_format")}.'
        )
    elif is_date(text):
        problem = (
            f'"{shortened(text)}" does not fit the order of day and month in use. '
            f"Write all dates alike, or check {option('date_order')}."
        )
    else:
        problem = f'"{shortened(text)}" is not a date like 2020-01-31.'
    if not isinstance(reading.options, SideOptions) and not is_date(text):
        problem += f" {_way_around(cells, position, reading)}"
    return reading.error(problem, row=row, column=str(cells.name))


def _way_around(cells: pd.Series, position: int, reading: Reading) -> str:
    """The option that gets past a cell that is no date."""
    form = _declared_spelling(reading)
    dated = (
        row
        for row, cell in cells.iloc[:200].items()
        if (in_format(to_label(cell), form) if form else is_any_date(cell))
    )
    if (first := next(dated, None)) is None:
        return (
            f"Give the spelling, as in {option('date_format', '%d.%m.%Y')}. "
            f"If the rows have no dates, add {option('date_column', 'none')}."
        )
    if reading.options.transpose:
        return f"Leave it out with {option('drop_columns', [f'column {cells.index[position]}'])}"
    if position == 0:
        return f"If the data starts further down, add {option('first_row', int(first))}."
    return f"If the data ends above, add {option('last_row', int(cells.index[position - 1]))}."
