"""Extracts of research databases such as CRSP, whose columns have fixed meanings and codes.

Such a table has a row for each security and date, and a `Database` lists its column names.
`sniff_database` recognises one. `read_database` gives a column for each security, with the codes
for missing returns blank, prices adjusted, and delisting returns compounded into the last row.
"""

from collections.abc import Iterable
from dataclasses import replace
from string import digits

import pandas as pd

from sdbt.data.formats.cells import to_label
from sdbt.data.names import listed
from sdbt.data.plan import Guess
from sdbt.data.reading import Reading
from sdbt.data.tables import long_layout
from sdbt.data.tables.columns import is_text_column, mapped
from sdbt.data.tables.figures import DatedTable, Figures
from sdbt.data.tables.numbers import read_numbers
from sdbt.data.tables.selection import Selection, file_stem
from sdbt.data.vendors.registry import ANY_VENDOR, Database, column_key
from sdbt.spelling import option
from sdbt.text import counted

DATABASES = {database.name.lower(): database for database in ANY_VENDOR.databases}


def sniff_database(table: pd.DataFrame, reading: Reading) -> list[Guess]:
    has_own_returns = long_layout.return_columns(table) and reading.options.values != "prices"
    for layout, database in DATABASES.items():
        is_open = reading.options.value_column is None
        if is_open and has_own_returns and not _present(table, database.returns):
            continue  # the user's own returns are better than the database's prices
        column = _value_column(table, database, reading)
        if column and _bears_marks(table, column, database):
            return [Guess("layout", layout, f"the columns are named as {database.name}'s are")]
    return []


def _value_column(table: pd.DataFrame, database: Database, reading: Reading) -> str | None:
    """The declared column of returns or prices, or else the best."""
    returns, prices = _present(table, database.returns), _present(table, database.prices)
    usable = prices + returns if reading.options.values == "prices" else returns + prices
    if chosen := reading.options.value_column:
        usable = [name for name in usable if column_key(name) == column_key(chosen)]
    return next(iter(usable), None)


def _bears_marks(table: pd.DataFrame, column: str, database: Database) -> bool:
    """In a wide table, an index or a ticker such as PRC is a series like the rest."""
    others = table.drop(columns=column)
    marks = _present(others, database.marks)
    if any(column_key(name) not in database.namesakes for name in marks):
        return True
    if any(_holds_levels(others[name]) for name in marks) and not _holds_levels(table[column]):
        return True
    if not any(long_layout.names_series(others[name]) for name in others):
        return False
    has_codes = column_key(column) in database.returns and _missing_letters(table[column], database)
    return bool(marks or _present(others, database.indexes) or has_codes)


def _holds_levels(cells: pd.Series) -> bool:
    """Whether they are too large for returns, as prices and numbers of shares are."""
    return bool(pd.to_numeric(cells, errors="coerce").abs().median() > 5)


def read_database(table: DatedTable, selection: Selection, reading: Reading) -> Figures:
    database = DATABASES[str(reading.chosen.layout)]
    if (column := _value_column(table.cells, database, reading)) is None:
        raise reading.error(
            f"no column has {database.name}'s name for returns or prices. "
            f"Check {option('layout')} and {option('value_column')}."
        )
    reading.guess("value_column", column, "it is the best of the returns and prices")
    table = replace(table, labels=security_names(table, database, reading))
    wanted = list(filter(selection.takes, _present(table.cells, database.indexes)))
    indexes = _indexes(table, wanted, database, selection, reading)
    if (taken := selection.rows(table.labels)).any():
        table = table.rows(taken)

    are_prices = column_key(column) in database.prices
    splits = _present(table.cells, database.split_factors)[:1] if are_prices else []
    dividends = _present(table.cells, database.dividend_factors)[:1] if are_prices else []
    delistings = _delisting_columns(table.cells, column, database, reading)
    returns = delistings if are_prices else [column, *delistings]
    cells = _without_letters(
        table.cells[[column, *splits, *dividends, *delistings]], returns, database
    )
    numbers, percent_signed, table = long_layout.read_rows(cells, table, selection, reading)
    if are_prices:
        values = _prices(numbers[column], numbers[splits], numbers[dividends], database, reading)
    else:
        values = _returns(numbers[column], table.cells[column], database, reading)
    is_decimal = column in percent_signed and not are_prices
    is_percent = column_key(column) in database.in_percent and reading.options.units != "decimal"
    if is_percent and not is_decimal:
        reading.note(f"read as percent, as {database.name} gives it.", column=column)
        reading.guess("units", "percent", f'{database.name} gives "{column}" so')
        values, is_decimal = values / 100, True
    frame = long_layout.widen(values, table, selection, reading)

    in_percent = reading.options.units == "percent"
    for name in delistings:
        is_code = _is_code(numbers[name], table.cells[name], database)
        if is_code.any():
            unknown = f"{database.name} does not know {counted(is_code.sum(), 'delisting return')}"
            reading.note(f"{unknown}, so any loss on delisting is missing there.", column=name)
        last = numbers[name].mask(is_code)
        last = last / 100 if in_percent and name not in percent_signed else last
        ends = long_layout.spread(last, table, selection, reading.quietly())
        frame, ends = frame.align(_possible(ends, last, selection, reading), join="inner")
        unit = 100 if in_percent and not is_decimal else 1
        frame = _with_delistings(frame, ends, are_prices, unit)
    decimal = {*(frame if is_decimal else ()), *(indexes if is_decimal or are_prices else ())}
    frame = selection.columns(frame.join(indexes, how="outer"), reading)
    return Figures(
        frame, frozenset(decimal), are_prices, allow_for_splits=bool(splits or not are_prices)
    )


def security_names(table: DatedTable, database: Database, reading: Reading) -> pd.Series:
    """Tickers change and are reused, so they serve only where each stands for one security."""
    cells = table.cells
    if reading.options.series_column or not _present(cells, database.keys[:1]):
        labels = long_layout.series_labels(table, reading)
        own_name = pd.Series(file_stem(reading.source), cells.index, name="the file's name")
        return own_name if labels is None else labels
    keys = _present(cells, database.keys)
    securities = cells[keys[0]]
    if keys[1:] and len(cells[keys].drop_duplicates()) > securities.nunique(dropna=False):
        issues = mapped(securities, to_label) + "-" + mapped(cells[keys[-1]], to_label)
        securities = issues.rename("-".join(keys))
    for name in filter(long_layout.is_series_name, cells):
        pairs = pd.DataFrame({"key": securities, "name": cells[name]}).drop_duplicates()
        if pairs["key"].is_unique and pairs["name"].is_unique and all(map(to_label, pairs["name"])):
            securities = cells[name]
            break
    if securities.name in cells:
        reading.guess("series_column", securities.name, "it has one name for each security")
    return securities


def _delisting_columns(
    table: pd.DataFrame, column: str, database: Database, reading: Reading
) -> list[str]:
    """The one that goes with `column`, if any does: DLRETX with RETX, and DLRET with RET."""
    named = _present(table, database.delisting_returns)
    if named and column_key(column) in database.after_delisting:
        reading.note(f'left out, because "{column}" includes it already.', column=named[0])
        return []
    return ([name for name in named if name[-1].casefold() == column[-1].casefold()] or named)[:1]


def _possible(
    ends: pd.DataFrame, by_row: pd.Series, selection: Selection, reading: Reading
) -> pd.DataFrame:
    """The delisting returns of the securities that end once at the most, and lose at most all."""
    column, counts = str(by_row.name), ends.count()
    ruinous, repeated = ends.columns[(ends < -1).any()], ends.columns[counts > 1]
    if selection.drop_unless_used(list(ruinous), reading):
        raise reading.error(
            f"the return is below -100%. Add {option('units', 'percent')} if the file is in "
            f"percent, or give the number to {option('missing')} if it stands for no value.",
            row=by_row.idxmin(),
            column=column,
        )
    if in_use := selection.drop_unless_used(list(repeated), reading):
        raise reading.error(
            f"{listed(in_use, 3)} would be delisted on several dates. "
            "Keep the delisting return only on the row of its date.",
            column=column,
        )
    if count := (counts == 1).sum():
        reading.note(
            f"included {counted(count, 'delisting return')}.", column=column, topic="delistings"
        )
    return ends.drop(columns=[*ruinous, *repeated])


def _with_delistings(
    frame: pd.DataFrame, ends: pd.DataFrame, are_prices: bool, unit: int
) -> pd.DataFrame:
    """`ends` are decimal returns, and `unit` is a return of 100% in `frame`."""
    if are_prices:
        return frame.mask(ends.notna(), frame.ffill() * (1 + ends))
    ordinary = frame.fillna(0)
    return frame.mask(ends.notna(), ordinary + ends * (unit + ordinary))


def _indexes(
    table: DatedTable, names: list[str], database: Database, selection: Selection, reading: Reading
) -> pd.DataFrame:
    """The market's returns, which are repeated on each security's row."""
    numbers, _ = read_numbers(_without_letters(table.cells[names], names, database), reading)
    by_date = numbers.mask(numbers.isin(database.missing_returns)).groupby(table.dates)
    differs = by_date.max() > by_date.min()
    faulty = list(differs.columns[differs.any()])
    if needed := selection.drop_unless_used(faulty, reading):
        name = needed[0]
        raise reading.error(
            f"the index has several returns for {differs[name].idxmax().date()}. "
            f"Leave it out with {option('drop_columns', [name])}",
            column=name,
        )
    if names := [name for name in names if name not in faulty]:
        reading.note(
            f"market indexes, now series beside the securities: {listed(names)}. Name one with "
            f"{option('benchmark')}; {option('assets')} says which series may be held."
        )
    return by_date.first()[names]


def _present(table: pd.DataFrame, keys: Iterable[str]) -> list[str]:
    names = {column_key(name): name for name in table}
    return [names[key] for key in keys if key in names]


def _missing_letters(cells: pd.Series, database: Database) -> list[str]:
    if cells.dtype.kind != "O":
        return []
    if is_text_column(cells):  # a number ends in a digit, which spares listing millions of them
        cells = cells[~cells.str.endswith(tuple(digits))]
    return [
        cell
        for cell in cells.unique().tolist()
        if isinstance(cell, str) and cell.strip(" .").casefold() in database.missing_letters
    ]


def _without_letters(table: pd.DataFrame, returns: list[str], database: Database) -> pd.DataFrame:
    """With empty cells in the columns of `returns`, where a letter stands for a missing one."""
    table = table.copy(deep=False)
    for name in returns:
        if letters := _missing_letters(cells := table[name], database):
            cells = cells if is_text_column(cells) else cells.astype(object)
            table[name] = cells.mask(cells.isin(letters), "")
    return table


def _is_code(numbers: pd.Series, cells: pd.Series, database: Database) -> pd.Series:
    return cells.isin(_missing_letters(cells, database)) | numbers.isin(database.missing_returns)


def _returns(
    numbers: pd.Series, cells: pd.Series, database: Database, reading: Reading
) -> pd.Series:
    is_code, column = _is_code(numbers, cells, database), str(numbers.name)
    if count := is_code.sum():
        reading.note(
            f"{counted(count, 'return')} missing, by {database.name}'s codes.",
            column=column,
            topic="database's codes",
        )
    if column_key(column) in database.without_dividends:
        reading.note("these returns leave out dividends.", column=column)
    return numbers.mask(is_code)


def _prices(
    prices: pd.Series,
    splits: pd.DataFrame,
    dividends: pd.DataFrame,
    database: Database,
    reading: Reading,
) -> pd.Series:
    """`splits` and `dividends` each have one column of factors, or none."""
    column = str(prices.name)
    if database.signs_prices and (prices <= 0).any():
        reading.note(
            "a negative price was read as the mean of bid and ask, and zero as missing.",
            column=column,
        )
        prices = prices.abs().where(prices != 0)
    for _, factors in splits.items():
        prices = prices / factors.where(factors > 0)
    for _, factors in dividends.items():
        prices = prices * factors.fillna(1)  # blank for a security that has paid none
    if used := [*splits, *dividends]:
        reading.price_kinds.add("total return" if dividends.shape[1] else "adjusted")
    adjusted = f"adjusted by {listed(used)}" if used else "as they are"
    lacking = [
        what for what, by in (("splits", splits), ("dividends", dividends)) if not by.shape[1]
    ]
    caveat = f" They do not allow for {' or '.join(lacking)}." if lacking else ""
    reading.note(f"{database.name}'s prices, {adjusted}.{caveat}", column=column)
    return prices.rename(column)
