"""Price histories with Open, High, Low and Close, as Yahoo Finance and its like export them."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

import pandas as pd

from sdbt.data.names import find
from sdbt.data.reading import Reading
from sdbt.data.vendors.registry import ANY_VENDOR

_ADJUSTED = ANY_VENDOR.adjusted_closes
_CLOSES = (*_ADJUSTED, *ANY_VENDOR.closes)
_RANGE = set(ANY_VENDOR.day_range)
_FIELDS = {*_CLOSES, *_RANGE, *ANY_VENDOR.other_quotes}


def are_quote_fields(names: Iterable[str]) -> bool:
    """OPEN and LOW are tickers too, so they prove nothing without a price beside them."""
    keys = set(map(_key, names))
    if keys.isdisjoint(_CLOSES):
        return keys >= {*_RANGE, "price"}
    return keys <= _FIELDS or keys >= _RANGE or "volume" in keys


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
    for upper, lower in pairwise(rows):
        for fields, tickers in ((upper, lower), (lower, upper)):
            # The rows' own labels stand over the dates. Older versions leave them out.
            labels = [at for at, name in enumerate(fields) if _key(name) in ANY_VENDOR.field_labels]
            at = labels[0] if labels else 0
            is_labelled = len(tickers) == len(fields) and (labels or not fields[0] + tickers[0])
            if "date" in map(_key, fields):  # an ordinary header, with a column named Price
                continue
            if not is_labelled or not any(tickers[:at] + tickers[at + 1 :]):
                continue
            if are_quote_fields(filter(None, fields[:at] + fields[at + 1 :])):
                return _around(fields, at, "date"), _around(tickers, at, "")
    return None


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


def _around(labels: list[str], at: int, corner: str) -> list[str]:
    """`labels` with `corner` at `at`, and the text of each merged cell in all its columns."""
    filled = labels[:at] + labels[at + 1 :]
    for position in range(1, len(filled)):
        filled[position] = filled[position] or filled[position - 1]
    return [*filled[:at], corner, *filled[at:]]


def _key(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.casefold())
