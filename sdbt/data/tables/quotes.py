"""Price histories with Open, High, Low and Close, under any vendor's names for them.

Those names are a history's fields. A table holds one history, or several whose columns each have a
field and a ticker, as in AAA.Close. One field of each is read: if possible, the adjusted close.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

import pandas as pd

from sdbt.data.doubts import Doubt, Offer
from sdbt.data.formats.cells import to_label, to_number
from sdbt.data.names import find, folded, listed
from sdbt.data.plan import Guess
from sdbt.data.reading import Reading
from sdbt.data.tables.dates import is_date_name
from sdbt.data.tables.selection import Selection
from sdbt.data.vendors.registry import ANY_VENDOR, YAHOO, column_key
from sdbt.spelling import option

_ADJUSTED = ANY_VENDOR.adjusted_closes
_CLOSES = (*_ADJUSTED, *ANY_VENDOR.closes)
_PRICES = (*_CLOSES, *ANY_VENDOR.vague_closes)
_PLAIN_CLOSES = (*YAHOO.adjusted_closes, *YAHOO.closes, "closelast")
_RANGE = set(ANY_VENDOR.day_range)
_VOLUMES = set(ANY_VENDOR.volumes)
_FIELDS = {*_PRICES, *_RANGE, *_VOLUMES, *ANY_VENDOR.other_quotes}
_ADJUSTMENT = re.compile("adj|ajus|bereinigt|split", re.IGNORECASE)
_WIDEST_HISTORY = 12  # columns
_WIDEST_RANGE = 1.3  # a usual high over its low
_BEST = "it is the best of the closing prices"


def is_quote_field(name: str) -> bool:
    return column_key(name) in _FIELDS


def is_price_field(name: str) -> bool:
    return column_key(name) in (*_PRICES, *_RANGE)


def are_quote_fields(names: Iterable[str]) -> bool:
    """OPEN and LOW are tickers too, so they prove nothing without a price beside them."""
    keys = set(map(column_key, names))
    has_range, has_volume = len(keys & _RANGE) >= 3, bool(keys & _VOLUMES)
    if not keys.isdisjoint(_CLOSES):
        has_both = not keys.isdisjoint(_ADJUSTED) and not keys.isdisjoint(ANY_VENDOR.closes)
        has_returns = any(key.endswith(("ret", "return", "returns")) for key in keys)
        return keys <= _FIELDS or has_range or has_volume or (has_both and not has_returns)
    return not keys.isdisjoint(_PRICES) and (has_range or (keys <= _FIELDS and has_volume))


def is_history(table: pd.DataFrame, reading: Reading) -> bool:
    """A lone PX_LAST is a series like any other, if --values or a loss says what it holds."""
    names = list(filter(None, table.columns))
    if not are_quote_fields(names):
        return False
    if len(names) > 1 or column_key(names[0]) in _PLAIN_CLOSES:
        return True
    return _may_be_quotes(table[names[0]], reading)


def _may_be_quotes(cells: pd.Series, reading: Reading) -> bool:
    """For names that prove little, and so yield to --values or to a loss."""
    numbers = (to_number(cell, "point") or to_number(cell, "comma") or 0 for cell in cells)
    return reading.options.values is None and not any(number < 0 for number in numbers)


def price_column(fields: Sequence[str], reading: Reading) -> str:
    """The field of one history that holds its prices."""
    if best := fields[0] if len(fields) == 1 else _best_price(fields):
        reading.guess("value_column", best, _BEST)
    return _used_field(fields, reading)


def _best_price(fields: Iterable[str]) -> str | None:
    by_key = {column_key(field): field for field in fields}
    return next((by_key[key] for key in _PRICES if key in by_key), None)


def _used_field(fields: Sequence[str], reading: Reading) -> str:
    if (chosen := reading.chosen.value_column or _best_price(fields)) is None:
        raise reading.error(f"there is no closing price. Choose with {option('value_column')}.")
    field = find(chosen, fields, reading.source)
    is_adjusted = column_key(field) in _ADJUSTED
    if is_adjusted:
        reading.price_kinds.add("total return" if "return" in column_key(field) else "adjusted")
    caveat = "" if is_adjusted else " Unless it is adjusted, dividends are left out."
    unknown = [name for name in fields if not is_quote_field(name) and _ADJUSTMENT.search(name)]
    if unknown and not is_adjusted:
        caveat += (
            f" Not used: {listed(unknown, 3)}. {option('value_column')} chooses another column."
        )
    reading.note(f'a price history; used the column "{field}".{caveat}')
    return field


def unknown_history(frame: pd.DataFrame, reading: Reading) -> list[Doubt]:
    """Whether these series, by date, are one price history under unknown names.

    A day's high and low enclose its open and close, which cross each other.
    """
    if frame.shape[1] > _WIDEST_HISTORY or len(frame) < 3:
        return []
    frame = frame.sort_index()
    for start in range(frame.shape[1] - 3):
        four = frame.iloc[:, start : start + 4].dropna()
        high, low = four.max(axis="columns"), four.min(axis="columns")
        inner = four.loc[:, ~(four.eq(high, axis="index").all() | four.eq(low, axis="index").all())]
        if inner.shape[1] == 2 and (low > 0).all() and (high / low).median() < _WIDEST_RANGE:
            one, other = inner.iloc[:, 0], inner.iloc[:, 1]
            if (other - one).min() < 0 < (other - one).max():
                # A day opens near the close before it.
                closes = (other - one.shift()).abs().sum() < (one - other.shift()).abs().sum()
                close = str((one if closes else other).name)
                finding = f"{listed(four)} move like the open, high, low and close of one security."
                offer = Offer({"value_column": close}, f'"{close}" is its close')
                return [Doubt(reading.source, finding, (offer,))]
    return []


def sniff_histories(table: pd.DataFrame, selection: Selection, reading: Reading) -> list[Guess]:
    """Whether the columns are several fields of each ticker, such as AAA.Close or Close_AAA."""
    if reading.chosen.layout:
        return []
    if table.columns.nlevels > 1:
        return [Guess("layout", "histories", "each column has a field and a ticker")]
    names = list(table.columns)
    if are_quote_fields(filter(None, names)) or reading.options.value_column in names:
        return []
    if any(folded(name) in selection.keep and _field_and_ticker(name)[1] for name in names):
        return []  # the user takes such a column for a series
    pairs = {at: pair for at, pair in _split_names(names, selection).items() if all(pair)}
    if all(len(fields) == 1 for fields in _fields_by_ticker(pairs.values()).values()):
        return []
    # Open_Fund and Close_Fund may as well be two funds.
    is_doubtful = sorted(column_key(field) for field, _ in pairs.values()) == ["close", "open"]
    if is_doubtful and not all(_may_be_quotes(table.iloc[:, at], reading) for at in pairs):
        return []
    return [Guess("layout", "histories", f'"{names[min(pairs)]}" joins a field and a ticker')]


def one_column_for_each_ticker(
    table: pd.DataFrame, selection: Selection, reading: Reading
) -> dict[int, str]:
    """By position, each ticker's column of prices, and the columns that are part of no history."""
    pairs = fields_and_tickers(table, selection, reading)
    if table.columns.nlevels == 1:
        if not any(map(all, pairs.values())):
            raise reading.error(f"no column is named like AAA.Close. Check {option('layout')}.")
        others = [name for name, ticker in pairs.values() if name and not ticker]
        if others := [name for name in others if not is_date_name(name)]:
            reading.note(f"part of no price history, so series of their own: {listed(others)}.")
    # A column with one name only may hold the dates.
    pairs = {at: pair for at, pair in pairs.items() if not all(pair) or selection.takes(*pair)}
    fields = _chosen_fields(_fields_by_ticker(pairs.values()), selection, reading)
    return {
        at: ticker or field
        for at, (field, ticker) in pairs.items()
        if not (field and ticker) or fields.get(ticker) == field
    }


def fields_and_tickers(
    table: pd.DataFrame, selection: Selection, reading: Reading
) -> dict[int, tuple[str, str]]:
    """By position, each column's field and ticker. One that is of no history has no ticker."""
    if table.columns.nlevels == 1:
        return _split_names(list(map(to_label, table.columns)), selection)
    return _two_names(table, reading)


def _split_names(names: list[str], selection: Selection) -> dict[int, tuple[str, str]]:
    split = dict(enumerate(map(_field_and_ticker, names)))
    split = {at: pair for at, pair in split.items() if not (selection.drops(names[at]) and pair[1])}
    histories = _fields_by_ticker(split.values())
    tickers = {ticker for ticker, fields in histories.items() if are_quote_fields(fields)}
    pairs = {at: pair if pair[1] in tickers else (names[at], "") for at, pair in split.items()}
    if names and column_key(names[0]) == "index":  # R's title for the row labels
        pairs[0] = ("", "")
    return pairs


def _two_names(table: pd.DataFrame, reading: Reading) -> dict[int, tuple[str, str]]:
    """As `_split_names`, for a header of two rows in either order."""
    if table.columns.nlevels == 2 and reading.chosen.layout == "histories":
        pairs = [(to_label(upper), to_label(lower)) for upper, lower in table.columns]
        for ordered in (pairs, [(lower, upper) for upper, lower in pairs]):
            if are_quote_fields(field for field, ticker in ordered if field and ticker):
                return dict(enumerate(ordered))
    raise reading.error("the column names have several levels. Keep one name for each column.")


def _fields_by_ticker(pairs: Iterable[tuple[str, str]]) -> dict[str, tuple[str, ...]]:
    fields: dict[str, tuple[str, ...]] = defaultdict(tuple)
    for field, ticker in filter(all, pairs):
        fields[ticker] += (field,)
    return fields


def _chosen_fields(
    fields: dict[str, tuple[str, ...]], selection: Selection, reading: Reading
) -> dict[str, str]:
    """Each ticker's own best, since an index may lack the adjusted close that the shares have."""
    if reading.chosen.value_column is None:
        best = {ticker: _best_price(own) for ticker, own in fields.items()}
        if priceless := selection.drop_unless_used(
            [name for name in best if not best[name]], reading
        ):
            raise reading.error(
                f"no closing price for {listed(priceless)}. Choose a field with "
                f"{option('value_column')}, or add {option('drop_columns', priceless)}"
            )
        fields = {ticker: own for ticker, own in fields.items() if best[ticker]}
        if len(alike := set(filter(None, best.values()))) == 1:
            reading.guess("value_column", alike.pop(), _BEST)
    used = {own: _used_field(own, reading) for own in dict.fromkeys(fields.values())}
    reading.notes[:] = dict.fromkeys(reading.notes)
    return {ticker: used[own] for ticker, own in fields.items()}


def _field_and_ticker(name: str) -> tuple[str, str]:
    """The longest field that starts or ends the name. Without one, the ticker is empty."""
    cuts = [(name[: gap.start()], name[gap.end() :]) for gap in re.finditer(r"[ ._:|-]+", name)]
    # LOW.Open could be either way round. The usual way has the ticker first.
    ticker_first = [(field, ticker) for ticker, field in cuts]
    for field, ticker in [*ticker_first, *reversed(cuts)]:
        if is_quote_field(field) and column_key(ticker) not in ("adj", ""):
            return field.strip("(),'"), ticker.strip("(),'")
    return name, ""
