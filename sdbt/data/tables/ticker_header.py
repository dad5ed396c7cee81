"""Headers of two levels, which give each column a ticker and a field such as Close."""

from itertools import pairwise

from sdbt.data.tables.dates import is_date_name
from sdbt.data.tables.quotes import are_quote_fields, is_quote_field
from sdbt.data.vendors.registry import ANY_VENDOR
from sdbt.data.vendors.vendor import column_key

Levels = tuple[list[str], list[str]]
"""The field of each column, and its ticker."""


def two_level_header(rows: list[list[str]]) -> Levels | None:
    if rows and any(map(is_date_name, rows[-1])) and any(map(is_quote_field, rows[-1])):
        return _tickers_over_fields(rows)
    is_unlabelled = bool(rows) and not rows[-1][0]
    return (_tickers_over_fields(rows) if is_unlabelled else None) or _labelled_rows(rows)


def _tickers_over_fields(rows: list[list[str]]) -> Levels | None:
    """Bloomberg's: the same fields again and again, and each ticker somewhere above its first."""
    *upper, fields = rows
    quoted = [at for at, name in enumerate(fields) if name and not is_date_name(name)]
    names = [fields[at] for at in quoted]
    if len(set(names)) == len(names) or not are_quote_fields(names):
        return None
    for row in reversed(upper):
        filled = _filled((row + [""] * len(fields))[: len(fields)])
        tickers = [filled[at] for at in quoted]
        tells_apart = all(tickers) and len(set(zip(names, tickers, strict=True))) == len(names)
        if tells_apart and not all(map(is_quote_field, tickers)):
            return fields, [ticker if at in quoted else "" for at, ticker in enumerate(filled)]
    return None


def _labelled_rows(rows: list[list[str]]) -> Levels | None:
    """yfinance's, which has the rows of fields and of tickers in either order."""
    for upper, lower in pairwise(rows):
        for fields, tickers in ((upper, lower), (lower, upper)):
            keys = list(map(column_key, fields))
            # The rows' own labels stand over the dates. Older versions leave them out.
            labels = [at for at, key in enumerate(keys) if key in ANY_VENDOR.field_labels]
            at = labels[0] if labels else 0
            is_labelled = len(tickers) == len(fields) and (labels or not fields[0] + tickers[0])
            if "date" in keys:  # an ordinary header, with a column named Price
                continue
            if not is_labelled or not any(tickers[:at] + tickers[at + 1 :]):
                continue
            if are_quote_fields(filter(None, fields[:at] + fields[at + 1 :])):
                return _around(fields, at, "date"), _around(tickers, at, "")
    return None


def _around(labels: list[str], at: int, corner: str) -> list[str]:
    filled = _filled(labels[:at] + labels[at + 1 :])
    return [*filled[:at], corner, *filled[at:]]


def _filled(labels: list[str]) -> list[str]:
    """With the text of each merged cell in all its columns."""
    filled = labels[:1]
    for label in labels[1:]:
        filled.append(label or filled[-1])
    return filled
