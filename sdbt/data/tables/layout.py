"""From a table in any layout to one column of numbers per series, in order of date.

The layout is declared, or guessed in steps: each `sniff_...` tries one, and `reading.decide` enters
its guess in `reading.chosen`. The layout's own module then reads the table.

- wide: a column for each series; long: a row for each date and series
- history: one security's open, high, low and close; histories: those of several, side by side
- date_column = "each": a column of dates before each series
- months: a row for each year, and a column for each month
- crsp, compustat: an extract of that database
"""

import re
from dataclasses import replace
from functools import partial

import pandas as pd

from sdbt.data import progress
from sdbt.data.formats.cells import to_label
from sdbt.data.limits import check_shape
from sdbt.data.names import folded
from sdbt.data.options import ALL_RETURNS, Purpose
from sdbt.data.plan import Guess
from sdbt.data.reading import Reading
from sdbt.data.tables import dates_across, quotes
from sdbt.data.tables.database_layout import read_database, sniff_database
from sdbt.data.tables.dates import read_dates, with_formatted_dates
from sdbt.data.tables.figures import DatedTable, Figures, in_order, once_each
from sdbt.data.tables.grid import declared_rows
from sdbt.data.tables.long_layout import read_long, sniff_series_column
from sdbt.data.tables.money_traded import money_by_series, with_money_for_prices
from sdbt.data.tables.month_matrix import read_month_matrix, sniff_month_matrix
from sdbt.data.tables.numbers import read_numbers, without_missing_words
from sdbt.data.tables.row_dates import sniff_date_column, take_dates
from sdbt.data.tables.selection import Columns, Selection, with_usable_names
from sdbt.data.tables.wide_layout import EACH, read_paired, read_wide, sniff_paired_dates
from sdbt.spelling import option

_READERS = {
    "wide": read_wide,
    "history": read_wide,
    "histories": read_wide,
    "long": read_long,
    "crsp": read_database,
    "compustat": read_database,
}


def arrange(table: pd.DataFrame, reading: Reading, purpose: Purpose = ALL_RETURNS) -> Figures:
    """The table's series. It is indexed by the row numbers that messages should give."""
    check_shape(reading.source, *table.shape)
    progress.report("arranging", 0)
    table = without_missing_words(declared_rows(table, reading), reading)
    selection = Selection.of(reading.options, purpose)
    columns = _columns_by_date(table, selection, reading)
    if reading.options.transpose:
        reading = replace(reading, row_word="column")
    columns = replace(columns, cells=with_formatted_dates(columns.cells, reading))
    figures = _read_layout(columns, selection, reading)
    if reading.chosen.layout == "histories":
        money_traded = partial(_money_of_histories, columns, table, selection, reading)
        figures = replace(figures, money_traded=money_traded)
    return replace(figures, frame=in_order(figures.frame, selection, reading))


def _money_of_histories(
    columns: Columns, table: pd.DataFrame, selection: Selection, reading: Reading
) -> pd.DataFrame | None:
    """The money traded in each ticker, read in its prices' place so that it gets their dates."""
    money, tickers = with_money_for_prices(columns, table, selection, reading)
    if not tickers:
        return None
    return _read_layout(money, selection, reading.quietly()).frame.filter(tickers)


def _columns_by_date(table: pd.DataFrame, selection: Selection, reading: Reading) -> Columns:
    """The table with its dates running down, and one name over each column."""
    if table.columns.nlevels == 1:
        table = table.set_axis(list(map(_plain_name, table.columns)), axis="columns")
        if reading.options.transpose:
            return dates_across.transposed(table, selection, reading)
        dates_across.refuse_dates_across(table, reading)
    columns = Columns(table, [f"column {at + 1}" for at in range(table.shape[1])])
    reading.decide(quotes.sniff_histories(table, selection, reading))
    if reading.chosen.layout != "histories" and table.columns.nlevels == 1:
        return columns
    names = quotes.one_column_for_each_ticker(table, selection, reading)
    return columns.take(list(names)).named(map(_plain_name, names.values()))


def _plain_name(name: object) -> str:
    """Without pandas' stand-in for no name, or the brackets of <CLOSE>."""
    return re.sub(r"^Unnamed: \d+$|^<(\w+)>$", r"\1", to_label(name))


def _read_layout(columns: Columns, selection: Selection, reading: Reading) -> Figures:
    reading.decide(sniff_paired_dates(columns, selection, reading))
    if folded(reading.chosen.date_column or "") == EACH:
        return read_paired(columns, selection, reading)

    columns = columns.take([at for at, *names in columns if not selection.drops(*names)])
    reading.decide(sniff_month_matrix(columns, reading))
    if reading.chosen.layout == "months":
        return read_month_matrix(columns, selection, reading)

    columns = _without_empty_rows(with_usable_names(columns, selection, reading), reading)
    reading.decide(sniff_date_column(columns, reading))
    table = take_dates(columns, reading)
    reading.decide(_sniff_layout(table, reading))
    layout = str(reading.chosen.layout)
    if table.dates is None and _READERS[layout] is not read_wide:
        raise reading.error(f"{option('layout', layout)} needs dates, and the table has none.")
    figures = _READERS[layout](table, selection, reading)
    return replace(figures, money_traded=partial(money_by_series, table, selection, reading))


def _sniff_layout(table: DatedTable, reading: Reading) -> list[Guess]:
    """Of a table that has one date to a row, or none."""
    if reading.chosen.layout:
        return []
    if table.dates is not None and not reading.options.transpose:
        if database := sniff_database(table.cells, reading):
            return database
        if (series := sniff_series_column(table, reading)) or reading.chosen.series_column:
            return [Guess("layout", "long", "a column names each row's series"), *series]
    if quotes.is_history(table.cells, reading):
        return [Guess("layout", "history", "the columns are named as a price history's are")]
    return [Guess("layout", "wide", "no column names each row's series")]


def _without_empty_rows(columns: Columns, reading: Reading) -> Columns:
    cells = columns.cells
    may_have_some = cells.shape[1] and cells.iloc[:, 0].isna().any()
    if may_have_some and reading.options.first_date is None:  # which gives each row a date
        cells = cells.dropna(how="all")
    if cells.empty:
        raise reading.error("there is no data. Expected column names, then rows of numbers.")
    return replace(columns, cells=cells)


def as_stored(table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """For a panel that sdbt wrote: each column but the dates is a series, whatever its name."""
    if "date" not in table:
        return read_numbers(table, reading)[0].reset_index(drop=True)
    numbers, _ = read_numbers(table.drop(columns="date"), reading)
    everything = Selection()
    dated = DatedTable(numbers, read_dates(table["date"], reading), table)
    frame = once_each(numbers, dated.dates, dated, everything, reading)
    return in_order(frame, everything, reading)
