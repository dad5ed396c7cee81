"""A research database's columns of returns and prices, read by its own conventions."""

from collections.abc import Iterable

import pandas as pd

from sdbt.data.names import listed
from sdbt.data.reading import Reading
from sdbt.data.tables.columns import is_text_column
from sdbt.data.tables.numbers import read_numbers
from sdbt.data.vendors.vendor import Database, column_key
from sdbt.text import counted


def present(table: pd.DataFrame, keys: Iterable[str]) -> list[str]:
    names = {column_key(name): name for name in table}
    return [names[key] for key in keys if key in names]


def missing_letters(cells: pd.Series, database: Database) -> list[str]:
    return [
        cell
        for cell in (cells.unique().tolist() if cells.dtype.kind == "O" else ())
        if isinstance(cell, str) and cell.strip(" .").casefold() in database.missing_letters
    ]


def without_codes(
    cells: pd.Series, database: Database, reading: Reading
) -> tuple[pd.Series, pd.Series, bool]:
    """The returns, where a code stood for a missing one, and whether they had % signs."""
    letters = missing_letters(cells, database)
    lettered = cells.isin(letters)
    if letters:
        cells = (cells if is_text_column(cells) else cells.astype(object)).mask(lettered, "")
    frame, signed = read_numbers(cells.to_frame(), reading)
    numbers = frame[cells.name]
    coded = lettered | numbers.isin(database.missing_returns)
    return numbers.mask(coded), coded, bool(signed)


def read_returns(
    table: pd.DataFrame, column: str, database: Database, reading: Reading
) -> tuple[pd.Series, bool]:
    returns, coded, signed = without_codes(table[column], database, reading)
    if coded.any():
        reading.note(
            f"{counted(coded.sum(), 'return')} missing, by {database.name}'s codes.", column=column
        )
    if column_key(column) in database.without_dividends:
        reading.note("these returns leave out dividends.", column=column)
    if (
        column_key(column) in database.in_percent
        and not signed
        and reading.options.units != "decimal"
    ):
        reading.note(f"read as percent, as {database.name} gives it.", column=column)
        return returns / 100, True
    return returns, signed


def read_prices(
    table: pd.DataFrame, column: str, database: Database, reading: Reading
) -> tuple[pd.Series, bool]:
    splits = present(table, database.split_factors)[:1]
    dividends = present(table, database.dividend_factors)[:1]
    numbers = read_numbers(table[[column, *splits, *dividends]], reading)[0]
    prices = numbers[column]
    if database.signs_prices and (prices <= 0).any():
        reading.note(
            "a negative price was read as the mean of bid and ask, and zero as missing.",
            column=column,
        )
        prices = prices.abs().where(prices != 0)
    for name in splits:
        prices = prices / numbers[name].where(numbers[name] > 0)
    for name in dividends:
        prices = prices * numbers[name].fillna(1)  # blank for a security that has paid none
    adjusted = f"adjusted by {listed(splits + dividends)}" if splits or dividends else "as they are"
    lacking = [what for what, has in (("splits", splits), ("dividends", dividends)) if not has]
    caveat = f" They do not allow for {' or '.join(lacking)}." if lacking else ""
    reading.note(f"{database.name}'s prices, {adjusted}.{caveat}", column=column)
    return prices.rename(column), False


def read_delisting_returns(
    table: pd.DataFrame, column: str, database: Database, reading: Reading
) -> pd.Series:
    """In decimals."""
    returns, coded, signed = without_codes(table[column], database, reading)
    if coded.any():
        reading.note(
            f"{database.name} does not know {counted(coded.sum(), 'delisting return')}, so any "
            "loss on delisting is missing there.",
            column=column,
        )
    returns = returns / 100 if reading.options.units == "percent" and not signed else returns
    if (impossible := returns < -1).any():
        raise reading.error(
            "the return is below -100%. Correct it.", row=impossible.idxmax(), column=column
        )
    return returns
