"""Monthly figures as a fund's fact sheet has them: a row for each year, a column for each month.

    Fund,  Year, Jan,  Feb, ..., Dec, YTD
    Alder, 2020, 1.2, -0.4, ..., 0.8, 7.9

Each cell becomes a value at its month's end. In the plan, `date_column` is the column of years, and
`series_column` that of names. Without names there is one series, named after the file. Any other
column, such as the year's total, is left out.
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
    dates = read_dates(years, replace(reading, notes=[], guesses=[]))
    # Words name the series if they are titled so, or if something must tell a year's rows apart.
    words = [cells for cells in others if holds_text(cells) and all(map(to_label, cells))]
    names = [cells for cells in words if dates.has_duplicates or names_series(cells)][:1]
    # Several dates in a year mean twelve series named after the months, as futures contracts are.
    if pd.MultiIndex.from_arrays([dates.year, *names]).nunique() < dates.nunique():
        return []
    return [
        Guess("layout", "months", "twelve columns are named as the months, and each row is a year"),
        Guess("date_column", years.name, "it holds the years"),
        *(Guess("series_column", cells.name, "it holds a name in every row") for cells in names),
    ]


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
    years = DatedTable(table[months], year_ends, table[months], labels=labels)
    years = years.rows(require_some(selection.rows(labels), reading))
    numbers, signed, years = read_rows(years.cells, years, selection, reading)

    # Row by row, the cells make a long table, with twelve rows for each year and series.
    values = pd.Series(numbers.to_numpy().ravel(), numbers.index.repeat(12))
    periods = [
        pd.Period(year=year, month=month, freq="M")
        for year in pd.DatetimeIndex(years.dates).year
        for month in _MONTHS
    ]
    dates, names = read_dates(pd.Series(periods), reading), years.labels.repeat(12)
    long = replace(years, cells=values.to_frame(), dates=dates, labels=names)
    frame = spread(values, long, selection, reading)

    unused = [name for name in table if name not in (*months, year_column, labels.name)]
    left_out = f" Left out: {listed(unused)}." if unused else ""
    reading.note(f"a row for each year and a column for each month, read as monthly.{left_out}")
    frame = frame.loc[frame.first_valid_index() : frame.last_valid_index()]
    return Figures(frame, frozenset(frame if signed else ()))


def _month_columns(table: pd.DataFrame) -> list[str]:
    """The columns of January to December. Empty unless each month has just one."""
    found = sorted((month, name) for name in table if (month := month_number(name)))
    return [name for _, name in found] if [month for month, _ in found] == _MONTHS else []


def _tidied(columns: Columns) -> Columns:
    """Without empty rows and spacers. A column without a name of its own is named by its place."""
    columns = columns.take([at for at, _, _ in columns if not columns.is_blank(at)])
    counts = Counter(columns.cells.columns)
    columns = columns.named(name if name and counts[name] == 1 else at for _, name, at in columns)
    return replace(columns, cells=columns.cells[~columns.cells.map(is_blank).all(axis="columns")])


def _refuse_days_by_months(table: pd.DataFrame, reading: Reading) -> None:
    """A like table, whose rows are the days 1 to 31, would pass for undated scenarios."""
    months = [month_number(name) for name in table]
    if len(months) < 3 or months[0] or not all(months[1:3]) or months.count(None) > 2:
        return
    days = [int(day) for day in map(to_label, table.iloc[:31, 0]) if day.isdecimal()]
    if len(days) > 2 and days == sorted(set(days)) and 1 <= days[0] <= 4 and days[-1] <= 31:
        raise reading.error(
            "the table has a row for each day and a column for each month, a layout that sdbt "
            "does not read. Export the data with one row for each date. If the rows are "
            f"scenarios, add {option('date_column', UNDATED)}."
        )
