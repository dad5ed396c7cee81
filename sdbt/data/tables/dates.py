"""Finding a table's column of dates, and reading it."""

import re
from contextlib import suppress

import pandas as pd

from sdbt.data.formats.cells import is_date, is_missing, is_number, to_label
from sdbt.data.formats.date_spellings import (
    DATE_ORDERS,
    date_parts,
    has_short_year,
    in_format,
    to_date,
)
from sdbt.data.names import find, folded, shortened
from sdbt.data.options import SideOptions, as_option
from sdbt.data.reading import Reading
from sdbt.data.tables.columns import coded
from sdbt.data.vendors.registry import ANY_VENDOR

_DATE_NAMES = re.compile(
    r"(asof|trade|trading|price|end|data|obs)?dates?|datetime|timestamp|datum|fecha|(dt)?yyyymm(dd)?"
)
# These may as well head a count of rows.
_PERIOD_NAMES = re.compile(r"|time|day|week|month|quarter|year|period|data|dt")
_ISO_DAY = re.compile(r"(1[7-9]|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}")
_SPREADSHEET_DAY_ZERO = "1899-12-30"
_YEAR_DOT = r"\d{4}[.,]\d\d?"
_YEARS, _MONTHS, _DAYS = "years", "YYYYMM", "YYYYMMDD"
_SERIALS = "spreadsheet serial numbers (1900 system)"


class _NoDate(Exception):
    """Carries the row of a cell that is no date."""


def is_date_name(name: str) -> bool:
    return bool(_DATE_NAMES.fullmatch(folded(name))) or folded(name) in ANY_VENDOR.dates


def find_date_column(table: pd.DataFrame, reading: Reading) -> str | None:
    """The column that is named as the dates, or else the first that holds dates."""
    names = list(table.columns)
    chosen = reading.options.date_column
    if chosen is not None and folded(chosen) != "none":
        return find(chosen, names, reading.source)
    if named := [name for name in names if folded(name) == "date"]:
        return named[0]
    for position, name in enumerate(names):
        if holds_dates(table[name], name, leading=position == 0):
            # A database's extract may begin with other dates, such as that of the listing.
            known = [other for other in names if folded(other) in ANY_VENDOR.dates]
            return known[0] if known and not is_date_name(name) else name
    return next(filter(is_date_name, names), None)


def holds_dates(cells: pd.Series, name: str, leading: bool = False) -> bool:
    titled = is_date_name(name) or bool(_PERIOD_NAMES.fullmatch(folded(name)))
    if cells.dtype.kind == "f" and not (titled or leading):
        return False
    sample = [cell for cell in cells.iloc[:20] if not is_missing(cell)]
    if 2 * sum(map(is_date, sample)) > len(sample):
        return True
    if titled and name and 2 * sum(map(_is_any_date, sample)) > len(sample) and _is_year(sample[0]):
        return True
    if not sample or not (titled or leading):
        return False
    # Prices can pass for years or serial numbers, so an untitled column needs the plainer forms.
    numbered = _from_codes(pd.Series(sample, dtype=object))
    if numbered is None or titled:
        # A column without a name may number its rows, but hardly from 20,000 on.
        return numbered is not None and (
            bool(name) or numbered[1] != _SERIALS or float(sample[0]) > 2e4
        )
    return numbered[1] == _DAYS or (numbered[1] == _MONTHS and len(sample) > 5)


def read_dates(cells: pd.Series, reading: Reading) -> pd.DatetimeIndex:
    """Local calendar dates, one for each cell. A month, quarter or year is dated at its end."""
    name = str(cells.name)
    if cells.isna().any():
        raise _unreadable(cells, cells.index[cells.isna()][0], reading)
    if cells.dtype.kind == "M":
        dates = pd.DatetimeIndex(cells).tz_localize(None)
    else:
        codes, distinct = coded(cells)
        try:
            return _as_days(_read_distinct(distinct.rename(name), reading))[codes]
        except _NoDate as fault:
            raise _unreadable(cells, fault.args[0], reading) from None
    return _as_days(dates)


def with_formatted_dates(table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The table with the dates that --date-format describes respelled as 2020-01-31."""
    form = reading.options.date_format
    if form is None:
        return table
    if not re.search(r"%[YyG]|^year\.(month|quarter)$", form):
        raise reading.error(
            f'the format "{form}" has no year. Write it as in '
            f"{as_option('date_format', '%d.%m.%Y')}, or as year.month or year.quarter."
        )
    table, found = table.copy(deep=False), False
    chosen = folded(reading.options.date_column or "")
    titled = [is_date_name(name) or bool(name and folded(name) == chosen) for name in table]
    for at, (name, cells) in enumerate(table.items()):
        sample = [cell for cell in cells.iloc[:20] if not is_missing(cell)]
        # Prices fit a format such as %Y too.
        if not titled[at] and (found or any(titled)) and all(map(is_number, sample[:1])):
            continue
        if not any(in_format(to_label(cell), form) for cell in sample):
            continue
        codes, distinct = coded(cells)
        texts = distinct.map(to_label)
        texts = _with_octobers(texts) if form == "year.month" else texts
        for row, text in texts.items():
            if when := in_format(text, form):
                distinct[row] = str(when).removesuffix(" 00:00:00")
            elif not is_missing(text) and not hasattr(distinct[row], "year"):
                raise _unreadable(cells.rename(name), row, reading)
        table.isetitem(at, distinct.to_numpy()[codes])
        found = True
    if not found:
        reading.note(f'no column is written as "{form}", so --date-format was not used.')
    return table


def _with_octobers(texts: pd.Series) -> pd.Series:
    """As a number, 2001.10 loses its zero. It is January only where February is 2001.2."""
    if texts.str.fullmatch(r"\d{4}[.,]([2-9]|10)").any():
        return texts
    return texts.str.replace(r"^(\d{4}[.,]1)$", r"\g<1>0", regex=True)


def _as_days(times: pd.Series | pd.DatetimeIndex) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times, name="date", freq=None).normalize().as_unit("us")


def _read_distinct(cells: pd.Series, reading: Reading) -> pd.DatetimeIndex:
    if all(isinstance(cell, str) and _ISO_DAY.fullmatch(cell) for cell in cells.tolist()):
        with suppress(ValueError):  # the quick way, for the commonest spelling
            return pd.DatetimeIndex(cells.to_numpy().astype("datetime64[D]"))
    if all(isinstance(cell, pd.Period) for cell in cells):  # as text, a fiscal year is lost
        return pd.DatetimeIndex([period.end_time for period in cells])
    if numbered := _from_codes(cells):
        dates, form = numbered
        if form != _DAYS:
            reading.note(f"dates were read as {form}: {cells.iloc[0]} is {dates[0].date()}.")
        return dates
    texts = cells.map(to_label)
    if (dotted := texts.str.fullmatch(_YEAR_DOT)).any():
        if dotted.all() and len(texts) > 4 and texts.str.fullmatch(r"\d{4}[.,][1-4]").all():
            raise reading.error(
                f'"{texts.iloc[0]}" could be a quarter or a month. Add '
                f"{as_option('date_format', 'year.quarter')}, or year.month."
            )
        texts = _with_octobers(texts)
    return _from_spellings(texts, reading)


def _from_codes(cells: pd.Series) -> tuple[pd.DatetimeIndex, str] | None:
    """Dates that are written as bare numbers, and the name of their form."""
    with suppress(ValueError, TypeError, OverflowError):
        codes = cells.to_numpy().astype(float)
        low, high = codes.min(), codes.max()
        if low >= 1e11 and high < 5e12:
            return pd.to_datetime(codes, unit="ms"), "milliseconds since 1970, in UTC"
        if low >= 1e8 and high < 5e9:
            return pd.to_datetime(codes, unit="s"), "seconds since 1970, in UTC"
        if low >= 3000 and high < 80_000:
            return pd.to_datetime(codes, unit="D", origin=_SPREADSHEET_DAY_ZERO), _SERIALS
        if low > 0 and high < 1e8 and (codes % 1 == 0).all():
            digits = codes.astype(int).astype(str)
            if low >= 1700 and high <= 2100:
                return pd.to_datetime(digits, format="%Y") + pd.offsets.YearEnd(0), _YEARS
            if low >= 1700_01 and high <= 2100_12:
                return pd.to_datetime(digits, format="%Y%m") + pd.offsets.MonthEnd(0), _MONTHS
            if low >= 1700_01_01 and high <= 2100_12_31:
                return pd.to_datetime(digits, format="%Y%m%d"), _DAYS
    return None


def _from_spellings(texts: pd.Series, reading: Reading) -> pd.DatetimeIndex:
    parts = [date_parts(text) for text in texts]
    chosen = reading.options.date_order
    if chosen:
        orders = [chosen]
    elif all(len(spelling[0]) == 4 for spelling in parts if spelling):
        orders = ["ymd"]
    elif re.match(r"\d\d?\. ?\d\d?\.|\d\d?[ -][^\W\d]", texts.iloc[0]):
        orders = ["dmy"]  # nobody writes the month first with points, as in 12.31.2020
    else:
        orders = list(DATE_ORDERS)
    tried = {order: [to_date(spelling, order) for spelling in parts] for order in orders}
    complete = {order: dates for order, dates in tried.items() if None not in dates}
    if not complete:
        nearest = min(tried.values(), key=lambda dates: dates.count(None))
        unread = [row for row, day in zip(texts.index, nearest, strict=True) if day is None]
        # Bare years are read only all together, so the fault lies with the cell that is none.
        odd = (row for row, text in texts.items() if not _is_any_date(text))
        raise _NoDate(next(odd, unread[0]))
    (order, dates), *others = complete.items()
    for other_order, other_dates in others:
        for row, text, one, other in zip(texts.index, texts, dates, other_dates, strict=True):
            if one != other:
                raise reading.error(
                    f'"{text}" could be {one} or {other}. Add {as_option("date_order", order)} '
                    f"for the first, or {other_order} for the second.",
                    row=row,
                )
    if has_short_year(parts[0]):
        reading.note(f'the years have two digits: "{texts.iloc[0]}" was read as {dates[0]}.')
    return pd.DatetimeIndex(dates)


def _is_year(cell: object) -> bool:
    return bool(re.fullmatch(r"(1[7-9]|20)\d\d([.,](0?[1-9]|1[0-2]))?", to_label(cell)))


def _is_any_date(cell: object) -> bool:
    """Whether it is a date in some spelling, bare numbers included."""
    if is_missing(cell):
        return False
    return is_date(cell) or _is_year(cell) or bool(_from_codes(pd.Series([cell], dtype=object)))


def _unreadable(cells: pd.Series, row: int, reading: Reading) -> Exception:
    position = int((cells.index == row).argmax())
    text, form = to_label(cells.iloc[position]), reading.options.date_format
    if not text:
        problem = "the date is missing. Fill it in."
    elif form:
        problem = f'"{shortened(text)}" does not fit the format "{form}". Check --date-format.'
    elif is_date(text):
        problem = (
            f'"{shortened(text)}" does not fit the order of day and month in use. '
            f"Write all dates alike, or check {as_option('date_order', 'dmy')}."
        )
    else:
        problem = f'"{shortened(text)}" is not a date like 2020-01-31.'
    if not isinstance(reading.options, SideOptions) and not is_date(text):
        problem += f" {_way_around(cells, position, reading)}"
    return reading.error(problem, row=row, column=str(cells.name))


def _way_around(cells: pd.Series, position: int, reading: Reading) -> str:
    """The option that gets past a cell that is no date."""
    form = reading.options.date_format
    dated = (
        row
        for row, cell in cells.iloc[:200].items()
        if (in_format(to_label(cell), form) if form else _is_any_date(cell))
    )
    if (first := next(dated, None)) is None:
        return (
            f"Give the spelling, as in {as_option('date_format', '%d.%m.%Y')}. "
            f"If the rows have no dates, add {as_option('date_column', 'none')}."
        )
    if reading.options.transpose:
        return f"Leave it out with {as_option('drop_columns', f'column {cells.index[position]}')}."
    if position == 0:
        return f"If the data starts further down, add {as_option('first_row', first)}."
    return f"If the data ends above, add {as_option('last_row', cells.index[position - 1])}."
