"""Where a table's dates come from: one column, several, or the user's word."""

import pandas as pd

from sdbt.data.names import folded, listed
from sdbt.data.reading import Reading
from sdbt.data.tables.dates import find_date_column, holds_dates, read_dates
from sdbt.data.tables.given_dates import check_dating_options, given_dates
from sdbt.data.tables.split_dates import calendar_columns, find_date_parts, joined_dates


def take_dates(
    table: pd.DataFrame, reading: Reading
) -> tuple[pd.DataFrame, pd.DatetimeIndex | None]:
    """The table without its columns of dates, and a date for each row unless it is undated."""
    parts = find_date_parts(table)
    rest = table.drop(columns=list(parts.values())) if parts else table
    chosen = folded(reading.options.date_column or "")
    column = None if chosen in map(folded, parts.values()) else find_date_column(rest, reading)
    if parts and column is not None and not chosen and not holds_dates(rest[column], column, True):
        column = None
    cells = rest[column] if column is not None else joined_dates(table, parts) if parts else None
    if column is not None:
        rest = rest.drop(columns=column)
    if cells is None or chosen == "none":
        check_dating_options(None, reading)
        return rest, given_dates(table.index, reading)
    check_dating_options(str(cells.name), reading)
    dates = read_dates(cells, reading)
    echoes = calendar_columns(rest, dates)
    if unused := [*(parts.values() if column is not None else ()), *echoes]:
        reading.note(f'the dates are in "{cells.name}", so left out: {listed(unused)}.')
    return (rest.drop(columns=echoes) if echoes else rest), dates
