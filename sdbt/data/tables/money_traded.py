"""The money traded in each row of a price history: its shares times their price."""

import re
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from sdbt.data.formats.cells import is_number
from sdbt.data.panel import frequency_of
from sdbt.data.reading import Reading
from sdbt.data.tables import long_layout, quotes
from sdbt.data.tables.columns import mapped
from sdbt.data.tables.database_layout import DATABASES, security_names
from sdbt.data.tables.figures import DatedTable, once_each
from sdbt.data.tables.numbers import read_numbers
from sdbt.data.tables.selection import Columns, Selection, file_stem
from sdbt.data.vendors.registry import ANY_VENDOR, Database, column_key

_ADJUSTED_SHARES = ("adjvolume",)
SHARES = (*(key for key in ANY_VENDOR.volumes if key not in _ADJUSTED_SHARES), "vol")
_PLAIN_PRICES = (*ANY_VENDOR.closes, *ANY_VENDOR.vague_closes)
# A total-return index is no price.
_ADJUSTED_PRICES = tuple(key for key in ANY_VENDOR.adjusted_closes if "return" not in key)
_ABBREVIATED = re.compile(r"(.*\d) ?([KMB])")
_EXPONENTS = {"K": "e3", "M": "e6", "B": "e9"}


def money_by_series(
    table: DatedTable, selection: Selection, reading: Reading
) -> pd.DataFrame | None:
    """The money traded, from one price history, a long table or a database's extract.

    None if it cannot be told. For several histories side by side, see `with_money_for_prices`.
    """
    layout = str(reading.chosen.layout)
    database = DATABASES.get(layout)
    if layout in ("wide", "histories") or not (fields := _fields(table.cells, database, reading)):
        return None
    quiet = reading.quietly()
    if layout == "history":
        money = _product(table.cells[fields], reading).to_frame(file_stem(reading.source))
        if table.dates is None:
            return money.reset_index(drop=True)
        return once_each(money, table.dates, table, selection, quiet)
    if database:
        labels = security_names(table, database, quiet)
    else:
        labels = long_layout.series_labels(table, quiet)
    table = replace(table, labels=labels).rows(selection.rows(labels))
    money = _product(table.cells[fields], reading, database)
    is_monthly = frequency_of(pd.DatetimeIndex(table.dates).unique().sort_values()) == "monthly"
    if database and is_monthly and column_key(fields[0]) in database.monthly_in_hundreds:
        reading.note(f"read as hundreds of shares, as {database.name} gives it.", column=fields[0])
        money *= 100
    return long_layout.spread(money, table, selection, quiet)


def with_money_for_prices(
    columns: Columns, table: pd.DataFrame, selection: Selection, reading: Reading
) -> tuple[Columns, list[str]]:
    """`columns`, with money in place of each ticker's price; and the tickers that have volumes."""
    histories: dict[str, dict[str, int]] = {}
    for at, (field, ticker) in quotes.fields_and_tickers(table, selection, reading).items():
        if field and ticker and ticker in columns.cells:
            histories.setdefault(ticker, {})[field] = at
    money = {}
    for ticker, places in histories.items():
        if fields := _fields(places, None, reading):
            cells = table.iloc[:, [places[field] for field in fields]]
            cells = cells.set_axis([f"{ticker} {field}" for field in fields], axis="columns")
            money[ticker] = _product(cells, reading)
    reading.notes[:] = dict.fromkeys(reading.notes)  # every ticker added the same note
    cells = columns.cells.copy(deep=False)
    for at, name, _ in columns:
        if name in money:
            cells.isetitem(at, money[name])
    return replace(columns, cells=cells), list(money)


def _fields(names: Iterable[str], database: Database | None, reading: Reading) -> list[str]:
    """The column of money, or else those of shares and their price, or else none."""
    by_key = {column_key(name): name for name in names}

    def first(keys: Iterable[str]) -> str | None:
        return next((by_key[key] for key in keys if key in by_key), None)

    if money := first(ANY_VENDOR.money_traded):
        reading.note(f'the money traded is in "{money}".')
        return [money]
    pairs = [(database.shares_traded, database.prices)] if database else []
    pairs += [(SHARES, _PLAIN_PRICES), (_ADJUSTED_SHARES, _ADJUSTED_PRICES)]
    for shares, price in (map(first, pair) for pair in pairs):
        if shares and price:
            reading.note(f'the money traded is "{shares}" times "{price}".')
            return [shares, price]
    if (shares := first(SHARES)) and (price := first(_ADJUSTED_PRICES)):
        raise reading.error(
            f'"{shares}" times "{price}" is too little money before each dividend. Add the plain '
            'close. If the two are adjusted alike, for splits alone, rename the price "Close".'
        )
    return []


def _product(cells: pd.DataFrame, reading: Reading, database: Database | None = None) -> pd.Series:
    """`cells` has the volumes, and then their price unless they are money."""
    volume, *prices = cells.columns
    if cells[volume].dtype.kind == "O" and cells[volume].astype(str).str[-1].isin(_EXPONENTS).any():
        cells = cells.assign(**{volume: mapped(cells[volume], _written_out)})
    numbers, _ = read_numbers(cells, reading)
    money = numbers[volume]
    if database:  # its codes for a missing return mark a missing volume too
        money = money.mask(money.isin(database.missing_returns))
    for name in prices:
        price = numbers[name].abs() if database and database.signs_prices else numbers[name]
        money = money * price.where(price > 0)
    return money


def _written_out(cell: object) -> object:
    """Such as 3.2e6 for 3.2M."""
    if isinstance(cell, str) and (short := _ABBREVIATED.fullmatch(cell)) and is_number(short[1]):
        return short[1] + _EXPONENTS[short[2]]
    return cell
