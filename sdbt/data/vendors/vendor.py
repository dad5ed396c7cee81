"""What a source of data can say about its columns."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache


@dataclass(frozen=True)
class Database:
    """A research database: a row for each security and date, and a column for each item."""

    name: str
    marks: tuple[str, ...]  # columns that no other source has
    keys: tuple[str, ...]  # together they tell a security, whatever becomes of its ticker
    returns: tuple[str, ...]  # the best first, as are the prices
    prices: tuple[str, ...]
    namesakes: tuple[str, ...] = ()  # marks that may also name a series in a wide table
    without_dividends: tuple[str, ...] = ()  # among the returns
    in_percent: tuple[str, ...] = ()  # among the returns
    split_factors: tuple[str, ...] = ()  # a price is divided by one
    dividend_factors: tuple[str, ...] = ()  # a price is multiplied by one
    delisting_returns: tuple[str, ...] = ()
    after_delisting: tuple[str, ...] = ()  # returns that include the delisting return
    indexes: tuple[str, ...] = ()  # the market's returns, repeated on each security's row
    missing_returns: tuple[float, ...] = ()
    missing_letters: tuple[str, ...] = ()
    signs_prices: bool = False  # a minus marks a mean of bid and ask, and zero is no price


@dataclass(frozen=True)
class Vendor:
    """Column names are as `column_key` gives them."""

    dates: tuple[str, ...] = ()
    identifiers: tuple[str, ...] = ()  # in a long file: whose row it is
    adjusted_closes: tuple[str, ...] = ()
    closes: tuple[str, ...] = ()
    vague_closes: tuple[str, ...] = ()  # a close only among the other columns of a history
    day_range: tuple[str, ...] = ()  # open, high and low
    volumes: tuple[str, ...] = ()
    other_quotes: tuple[str, ...] = ()  # the remaining columns of a price history
    field_labels: tuple[str, ...] = ()  # in a header of two rows: the title of the row of fields
    rates: tuple[str, ...] = ()  # symbols of risk-free rates, as written
    missing_codes: tuple[float, ...] = ()
    databases: tuple[Database, ...] = ()


@lru_cache(maxsize=1 << 15)
def column_key(name: str) -> str:
    """Only the letters and digits, in lower case, without accents or a number such as "4. "."""
    return re.sub(r"^\d\w?\. |[\W_]", "", unicodedata.normalize("NFKD", name).casefold())
