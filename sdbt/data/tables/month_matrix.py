"""Monthly figures as a fund's fact sheet has them: a row for each year, a column for each month.

    Fund,  Year, Jan,  Feb, ..., Dec, YTD
    Alder, 2020, 1.2, -0.4, ..., 0.8, 7.9

Each cell becomes a value at its month's end. In the plan, `date_column` is the column of years, and
`series_column` that of names. Without names there is one series, named after the file. Any other
column, such as the year's total, is left out.

`sniff_month_matrix` recognises the layout. `read_month_matrix` reads the twelve columns as numbers,
and writes them out as a long table, from which `spread` makes a column for each series.
"""

from collections import Counter
from dataclasses import replace

import pandas as pd

from sdbt.data.formats.cells import is_blank, to_label
from sdbt.data.formats.date_spellings import month_number
from sdbt.data.names import folded, listed
from sdbt.data.plan import Guess
from sdbt.data.reading import Reading
from sdbt.data.tables.dates import holds_dates, read_dates
from sdbt.data.tables.figures import DatedTable, Figures
from sdbt.data.tables.long_layout import holds_text, names_series, read_rows, spread
from sdbt.data.tables.row_dates import UNDATED, check_dating_options
from sdbt.data.tables.selection import Columns, Selection, file_stem, require_some
from sdbt.spelling import option

_MONTHS = list(range(1, 13))


def sniff_month_matrix(columns: Columns, reading: Reading) -> list[Guess]:
    """The layout, its column of years and its column of names; or nothing, for another layout."""
    chosen = reading.chosen
    if chosen.layout not in (None, "months") or folded(chosen.date_column or "") == UNDATED:
        return []
    _refuse_days_by_months(columns.cells, reading)
    if not _month_columns(columns.cells):
        return []
    table = _tidied(columns).cells
    others = [table[name] for name in table if not month_number(name)]
    years = next((cells for cells in others if holds_dates(cells, "year")), None)
    if years is None:
        return []
    dates = read_dates(years, replace(reading, notes=[], guesses=[]))  # a trial: it leaves no trace
    # Words name the series if they are titled so, or if something must tell a year's rows apart.
    words = [cells for cells in others if holds_text(cells) and all(map(to_label, cells))]
    names = next((cells for cells in words if dates.has_duplicates or names_series(cells)), None)
    # Several dates in a year mean twelve series named after the months, as futures contracts are.
    series_years = set(dates.year) if names is None else set(zip(names, dates.year, strict=True))
    if len(series_years) < dates.nunique():
        return []
    guesses = [
        Guess("layout", "months", "twelve columns are named as the months, and each row is a year"),
        Guess("date_column", years.name, "it holds the years"),
    ]
    if names is not None:
        guesses.append(Guess("series_column", names.name, "it holds a name in every row"))
    return guesses


def read_month_matrix(columns: Columns, selection: Selection, reading: Reading) -> Figures:
    months, chosen = _month_columns(columns.cells), reading.chosen
    if not months or chosen.date_column is None:
        raise reading.error(
            f"{option('layout', 'months')} needs a column of years, and one for each month."
        )
    columns = _tidied(columns)
    table, year_column = columns.cells, columns.find(chosen.date_column, reading.source)
    check_dating_options(year_column, reading)
    labels = pd.Series(file_stem(reading.source), table.index)
    if chosen.series_column is not None:
        labels = table[columns.find(chosen.series_column, reading.source)]
    year_ends = read_dates(table[year_column], reading.quietly())
    by_year = DatedTable(cells=table[months], dates=year_ends, written=table[months], labels=labels)
    by_year = by_year.rows(require_some(selection.rows(labels), reading))
    numbers, with_percent_signs, by_year = read_rows(by_year.cells, by_year, selection, reading)
    values, by_month = _as_long_table(numbers, by_year, reading)
    frame = spread(values, by_month, selection, reading)

    unused = [name for name in table if name not in (*months, year_column, labels.name)]
    left_out = f" Left out: {listed(unused)}." if unused else ""
    reading.note(f"a row for each year and a column for each month, read as monthly.{left_out}")
    # The first and the last year are seldom whole.
    frame = frame.loc[frame.first_valid_index() : frame.last_valid_index()]
    return Figures(frame, frozenset(frame.columns if with_percent_signs else ()))


def _as_long_table(
    numbers: pd.DataFrame, by_year: DatedTable, reading: Reading
) -> tuple[pd.Series, DatedTable]:
    """Twelve rows for each of the file's, under its number: their values, dates and names."""
    values = pd.Series(numbers.to_numpy().ravel(), numbers.index.repeat(12))
    years = pd.DatetimeIndex(by_year.dates).year
    months = [pd.Period(year=year, month=month, freq="M") for year in years for month in _MONTHS]
    dates, names = read_dates(pd.Series(months), reading), by_year.labels.repeat(12)
    return values, replace(by_year, cells=values.to_frame(), dates=dates, labels=names)


def _month_columns(table: pd.DataFrame) -> list[str]:
    """The columns of January to December. Empty unless each month has just one."""
    found = sorted((month, name) for name in table if (month := month_number(name)))
    return [name for _, name in found] if [month for month, _ in found] == _MONTHS else []


def _tidied(columns: Columns) -> Columns:
    """Without empty rows and spacers. A column without a name of its own is named by its place."""
    columns = columns.take([at for at in range(len(columns.places)) if not columns.is_blank(at)])
    counts = Counter(columns.cells.columns)
    names = [name if name and counts[name] == 1 else place for _, name, place in columns]
    cells = columns.named(names).cells
    return replace(columns, cells=cells[~cells.map(is_blank).all(axis="columns")])


def _refuse_days_by_months(table: pd.DataFrame, reading: Reading) -> None:
    """A like table, whose rows are the days 1 to 31, would pass for undated scenarios."""
    is_month = [month_number(name) is not None for name in table]
    # A column of days, then those of months, and at most one other, such as a total.
    if is_month[:3] != [False, True, True] or is_month.count(False) > 2:
        return
    days = [int(day) for day in map(to_label, table.iloc[:31, 0]) if day.isdecimal()]
    are_rising = len(days) > 2 and days == sorted(set(days))
    if are_rising and 1 <= days[0] <= 4 and days[-1] <= 31:  # a month may open with holidays
        raise reading.error(
            "the table has a row for each day and a column for each month, a layout that sdbt "
            "does not read. Export the data with one row for each date. If the rows are "
            f"scenarios, add {option('date_column', UNDATED)}."
        )
