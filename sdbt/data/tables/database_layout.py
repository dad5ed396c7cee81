"""Extracts of research databases such as CRSP, whose columns have fixed meanings and codes."""

import pandas as pd

from sdbt.data.formats.cells import to_label
from sdbt.data.names import find, listed
from sdbt.data.reading import Reading
from sdbt.data.tables import long_layout
from sdbt.data.tables.columns import mapped
from sdbt.data.tables.database_items import (
    missing_letters,
    present,
    read_delisting_returns,
    read_prices,
    read_returns,
    without_codes,
)
from sdbt.data.tables.figures import Figures, in_order, name_of_file
from sdbt.data.vendors.registry import ANY_VENDOR
from sdbt.data.vendors.vendor import Database, column_key
from sdbt.text import counted


def find_database(table: pd.DataFrame, reading: Reading) -> tuple[Database, str] | None:
    """The database that the table is from, and the column of returns or prices to use."""
    chosen = reading.options.value_column
    for database in ANY_VENDOR.databases:
        returns, prices = present(table, database.returns), present(table, database.prices)
        usable = prices + returns if reading.options.values == "prices" else returns + prices
        if chosen is not None:
            usable = [name for name in usable if column_key(name) == column_key(chosen)]
        elif (
            not returns and reading.options.values != "prices" and long_layout.return_columns(table)
        ):
            continue  # the user's own returns are better than the database's prices
        if usable and _bears_marks(table, usable[0], database):
            return database, usable[0]
    return None


def _bears_marks(table: pd.DataFrame, column: str, database: Database) -> bool:
    """In a wide table, an index or a ticker such as PRC is a series like the rest."""
    others = table.drop(columns=column)
    marks = present(others, database.marks)
    if any(column_key(name) not in database.namesakes for name in marks):
        return True
    if any(_holds_levels(others[name]) for name in marks) and not _holds_levels(table[column]):
        return True
    if not any(long_layout.names_series(others[name]) for name in others):
        return False
    has_codes = column_key(column) in database.returns and missing_letters(table[column], database)
    return bool(marks or present(others, database.indexes) or has_codes)


def _holds_levels(cells: pd.Series) -> bool:
    """Whether they are too large for returns, as prices and numbers of shares are."""
    return bool(pd.to_numeric(cells, errors="coerce").abs().median() > 5)


def read_database(
    table: pd.DataFrame, dates: pd.DatetimeIndex, database: Database, column: str, reading: Reading
) -> Figures:
    key = column_key(column)
    are_prices = key in database.prices
    numbers, signed = (read_prices if are_prices else read_returns)(
        table, column, database, reading
    )
    labels = _security_names(table, dates, database, reading)
    frame = long_layout.widen(numbers, labels, dates, reading)
    if delisting := _delisting_column(table, column, database, reading):
        last = read_delisting_returns(table, delisting, database, reading)
        ends = long_layout.spread(last, labels, dates, reading.quietly()).reindex_like(frame)
        frame = _with_delistings(frame, ends, are_prices, signed, delisting, reading)
    indexes = _indexes(table, dates, database, reading)
    decimal = {*(frame if signed else ()), *(indexes if signed or are_prices else ())}
    frame = in_order(frame.join(indexes), reading)
    adjusted = not are_prices or bool(present(table, database.split_factors))
    return Figures(frame, frozenset(decimal), are_prices, allow_for_splits=adjusted)


def _security_names(
    table: pd.DataFrame, dates: pd.DatetimeIndex, database: Database, reading: Reading
) -> pd.Series:
    """Tickers change and are reused, so they serve only where each stands for one security."""
    if reading.options.series_column is not None:
        return table[find(reading.options.series_column, list(table.columns), reading.source)]
    keys = present(table, database.keys)
    if not present(table, database.keys[:1]):
        if series := long_layout.find_series_column(table, dates, reading):
            return table[series]
        return pd.Series(name_of_file(reading), table.index, name="the file's name")
    securities = table[keys[0]]
    if keys[1:] and len(table[keys].drop_duplicates()) > securities.nunique(dropna=False):
        issues = mapped(securities, to_label) + "-" + mapped(table[keys[-1]], to_label)
        securities = issues.rename("-".join(keys))
    for name in filter(long_layout.is_series_name, table):
        pairs = pd.DataFrame({"key": securities, "name": table[name]}).drop_duplicates()
        if pairs["key"].is_unique and pairs["name"].is_unique and all(map(to_label, pairs["name"])):
            return table[name]
    return securities


def _delisting_column(
    table: pd.DataFrame, column: str, database: Database, reading: Reading
) -> str | None:
    if not (named := present(table, database.delisting_returns)):
        return None
    if column_key(column) in database.after_delisting:
        reading.note(f'left out, because "{column}" includes it already.', column=named[0])
        return None
    alike = [name for name in named if name[-1].casefold() == column[-1].casefold()]
    return (alike or named)[0]


def _with_delistings(
    frame: pd.DataFrame,
    ends: pd.DataFrame,
    are_prices: bool,
    signed: bool,
    column: str,
    reading: Reading,
) -> pd.DataFrame:
    counts = ends.count()
    if (counts > 1).any():
        raise reading.error(
            f"{listed(counts.index[counts > 1], 3)} would be delisted on several dates. "
            "Keep the delisting return only on the row of its date.",
            column=column,
        )
    if counts.any():
        reading.note(f"included {counted(counts.sum(), 'delisting return')}.", column=column)
    if are_prices:
        return frame.mask(ends.notna(), frame.ffill() * (1 + ends))
    unit = 100 if reading.options.units == "percent" and not signed else 1
    ordinary = frame.fillna(0)
    return frame.mask(ends.notna(), ordinary + ends * (unit + ordinary))


def _indexes(
    table: pd.DataFrame, dates: pd.DatetimeIndex, database: Database, reading: Reading
) -> pd.DataFrame:
    indexes = {}
    for name in present(table, database.indexes):
        by_date = without_codes(table[name], database, reading)[0].groupby(dates)
        if (differs := by_date.max() > by_date.min()).any():
            raise reading.error(
                f"the index has several returns for {differs.idxmax().date()}. "
                "Correct them, or delete the column.",
                column=name,
            )
        indexes[name] = by_date.first()
    if indexes:
        reading.note(
            f"market indexes, now series beside the securities: {listed(indexes)}. "
            "Name one with --benchmark; --assets says which series may be held."
        )
    return pd.DataFrame(indexes, dates.unique())
