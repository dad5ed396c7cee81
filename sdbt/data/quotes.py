"""Price histories with Open, High, Low and Close, as Yahoo Finance and its like export them."""

import re
from collections.abc import Iterable, Sequence
from itertools import accumulate

import pandas as pd

from sdbt.data.names import find
from sdbt.data.reading import Reading

_ADJUSTED = ("adjclose", "adjustedclose")
_CLOSES = (*_ADJUSTED, "close", "closelast")
_RANGE = {"open", "high", "low"}
_FIELDS = {*_CLOSES, *_RANGE, "volume", "dividends", "stocksplits", "capitalgains", "repaired"}


def are_quote_fields(names: Iterable[str]) -> bool:
    """OPEN and LOW are tickers too, so one or two such names prove nothing."""
    keys = set(map(_key, names))
    has_close = not keys.isdisjoint(_CLOSES)
    return (has_close and keys <= _FIELDS) or (keys >= _RANGE and (has_close or "price" in keys))


def choose_field(fields: Sequence[str], reading: Reading) -> str:
    """The field that holds the prices: the user's choice, or else the best closing price."""
    by_key = {_key(field): field for field in fields}
    if reading.options.value_column is not None:
        field = find(reading.options.value_column, list(by_key.values()), reading.source)
    else:
        field = next(by_key[key] for key in (*_CLOSES, "price") if key in by_key)
    caveat = "" if _key(field) in _ADJUSTED else " Unless it is adjusted, dividends are left out."
    reading.note(f'a price history; used the column "{field}".{caveat}')
    return field


def two_level_header(rows: list[list[str]]) -> tuple[list[str], list[str]] | None:
    """The rows of fields and of tickers in yfinance's header, which has them in either order."""
    by_label = {_key(row[0]): row for row in rows}
    fields = next((row for row in reversed(rows) if are_quote_fields(filter(None, row[1:]))), None)
    if fields is None:
        return None
    tickers = by_label.get("ticker") or by_label.get("symbols")
    if tickers is None and not fields[0]:  # older versions leave both rows without a label
        tickers = next((row for row in rows if row is not fields and not row[0]), None)
    if tickers is None or tickers is fields or len(tickers) != len(fields):
        return None
    return ["date", *_filled(fields[1:])], ["", *_filled(tickers[1:])]


def one_field_per_ticker(table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """From columns of (field, ticker) to columns of tickers, beside those that have one name."""
    pairs = [tuple(map(str, pair)) for pair in table.columns]
    quoted = [pair for pair in pairs if len(pair) == 2 and all(pair)]
    for level in (0, 1):
        fields = [pair[level] for pair in quoted]
        if are_quote_fields(fields):
            field = choose_field(fields, reading)
            kept = {
                position: pair[1 - level] if pair in quoted else "".join(pair)
                for position, pair in enumerate(pairs)
                if pair[level] == field or not all(pair)
            }
            return table.iloc[:, list(kept)].set_axis(list(kept.values()), axis="columns")
    raise reading.error("the column names have several levels. Keep one name for each column.")


def _filled(labels: list[str]) -> list[str]:
    """A merged cell has its text in its first column alone."""
    return list(accumulate(labels, lambda previous, label: label or previous))


def _key(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.casefold())
