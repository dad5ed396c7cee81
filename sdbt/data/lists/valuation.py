"""What each row of a file of holdings is worth: a weight, a value, or a quantity times a price.

Brokers' files differ in their columns, so each role below lists its usual headers. The `Listing` is
the file's table: it `has` a role if a header fits, and `declares` it if the user named that header.
Every Series is by row. Values in several currencies are converted by a column of rates, or refused.
"""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdbt.data.doubts import Offer
from sdbt.data.formats.cells import is_missing, to_number
from sdbt.data.lists.amounts import named_as_totals, refuse_missing, refuse_text, total_rows
from sdbt.data.lists.columns import NO_COLUMN, WEIGHT, Column, names_currency
from sdbt.data.lists.listing import Listing
from sdbt.data.names import is_cash, listed
from sdbt.data.options import DecimalMark
from sdbt.data.panel import LastPrice
from sdbt.errors import InputError
from sdbt.spelling import option

_NOT_TODAYS = (
    r"cost|purchase|paid|buy|bought|acqui|entry|av(era)?ge?|book|open|begin|start|initial|orig"
    r"|prior|prev|target|limit|stop|(?<!last )trade|\bchange|gain|profit|loss|kauf|einstand"
)
VALUE = Column(
    "value",
    "marketvalue mktvalue mktval marketval currentvalue positionvalue holdingvalue totalvalue "
    "endingvalue endingmarketvalue endingmktvalue values mv valuation marktwert kurswert wert "
    "valeur valor balance",
    "number",
    "what each holding is worth today",
    _NOT_TODAYS,
)
AMOUNT = Column("amount")  # money to some brokers, and shares to others
QUANTITY = Column(
    "quantity",
    "qty shares sharesheld units stück stückzahl anzahl",
    "number",
    "the number of shares held",
)
PRICE = Column(
    "price",
    "currentprice marketprice markprice lastprice closeprice closingprice shareprice last close "
    "closing aktuellerkurs kurs",
    "number",
    "today's price",
    _NOT_TODAYS,
)
_CONVERTED = "1"  # declared for fx, it says that all figures are in one currency
FX = Column(
    "fx",
    "fxratetobase",
    "number",
    "the account's money for one unit of the row's",
    absent=(NO_COLUMN, _CONVERTED),
)
MULTIPLIER = Column("multiplier", "mult", "number")
CURRENCY = Column("currency", "ccy currencyprimary curr currencycode währung")
_ANY_RATE = Column("fx rate", "exchangerate rate")  # these are quoted either way round
_LOCAL_CURRENCY = Column("local currency", "marketcurrency tradingcurrency pricecurrency")
_MINOR_UNIT = re.compile("[A-Z]{2}[a-z]|GBX|ZAC|ILA|USX")
_NOT_CURRENCY = re.compile(r"[\d\s.,'()%/+\u2019\u2212\u2013-]|(?<=\d)[eE](?=[+-]?\d)")


@dataclass(frozen=True)
class PositionSizes:
    """The size of each row of holdings, or NaN. Money is in the account's currency."""

    amounts: pd.Series
    in_money: bool
    are_decimals: bool  # weights that had % signs
    quantities: pd.Series
    prices: pd.Series


def read_figures(
    listing: Listing, assets: pd.Series, known: Collection[str], quotes: Mapping[str, LastPrice]
) -> PositionSizes:
    """The `known` names are assets, and never totals. `quotes` are the data's prices, by name."""
    reading = listing.reading
    _settle_amount(listing)
    role = _deciding_role(listing)
    cells = listing.cells(role)
    refuse_text(cells, assets, reading)
    if role is WEIGHT:
        listing.numbers(role)  # they tell the decimal mark first, if they can
    if not reading.chosen.decimal_mark:
        reading.guess("decimal_mark", *_sniff_decimal_mark(listing, role))
    amounts, are_decimals = listing.numbers(role)
    quantities = amounts if role is QUANTITY else _side_figures(listing, QUANTITY)
    is_money = role is not WEIGHT and not are_decimals
    is_converted = listing.kind.given.get(FX.role) == _CONVERTED
    rates = _rates(listing, assets, amounts, known) if is_money else None
    prices = _side_figures(listing, PRICE)

    if role is QUANTITY:  # the amounts are yet to be priced
        if rates is None:
            quantities = _with_cash_balances(listing, assets, quantities, prices)
        # A total adds up quantities, or has none; its product means nothing.
        totals = total_rows(assets, quantities, reading.quietly(), known)
        refuse_missing(quantities.drop(totals), assets, reading)
        if listing.has(PRICE):
            cells = listing.cells(PRICE)
            refuse_text(cells[quantities != 0], assets, reading)
            reading.note(f'took "{quantities.name}" times "{cells.name}" for the values.')
        else:
            prices = _from_the_data(listing, assets, quotes)
    prices = prices * _side_figures(listing, MULTIPLIER).fillna(1)
    if role is QUANTITY:
        prices = prices.mask(prices.isna() & assets.map(is_cash), 1)
        amounts = (quantities * prices).rename(cells.name).mask(assets.index.isin(totals))
    amounts = amounts.mask(amounts.isna() & (quantities == 0), 0)

    # Bring the amounts, and then the prices, into the account's currency.
    is_local = not is_converted and not names_currency(str(cells.name))
    if is_money and is_local and rates is None:
        # The price of an asset that is not held will size its order.
        is_quoted = (role is QUANTITY) & (quantities == 0) & (prices > 0) & ~assets.map(is_cash)
        _require_one_currency(listing, cells, amounts, role, is_quoted)
    elif is_local and rates is not None:
        _require_own_rates(listing, rates, _agree(amounts, quantities * prices))
        amounts = (amounts * rates).rename(amounts.name).mask(amounts == 0, 0)
        reading.note(f'multiplied the values by the rates in "{rates.name}".')
    if rates is not None and (is_local or role is not QUANTITY):
        prices = prices * rates
    elif role is not QUANTITY and not is_converted:
        needs_no_rate = _is_in_account_currency(listing, amounts, quantities * prices, is_money)
        prices = prices.where(needs_no_rate)
    if is_money:
        # Values outrank quotes, which may be in pence, in percent of par or in another currency.
        implied = (amounts / quantities).where((amounts != 0) & (quantities != 0))
        prices = prices.where(_agree(amounts, quantities * prices) | implied.isna(), implied)
    return PositionSizes(amounts, is_money, are_decimals, quantities, prices.where(prices > 0))


def _with_cash_balances(
    listing: Listing, assets: pd.Series, quantities: pd.Series, prices: pd.Series
) -> pd.Series:
    """Cash often has a value alone. That is its quantity, if values are in the prices' currency."""
    values = _side_figures(listing, VALUE)
    if not _agree(values, quantities * prices)[quantities != 0].any():
        return quantities
    return quantities.mask(assets.map(is_cash) & quantities.isna() & prices.isna(), values)


def _settle_amount(listing: Listing) -> None:
    """Enters a column "Amount" in the plan, as the quantity or as the value."""
    if not listing.has(AMOUNT) or (listing.has(VALUE) and listing.has(QUANTITY)):
        return
    header = str(listing.glance(AMOUNT).name)
    is_money = listing.has(QUANTITY) or names_currency(header)
    is_count = not is_money and (listing.has(VALUE) or listing.has(PRICE))
    is_unused = listing.has(VALUE) or listing.declares(WEIGHT) or listing.declares(QUANTITY)
    if not is_count and is_unused:
        return
    role, other = (QUANTITY, VALUE) if is_count else (VALUE, QUANTITY)
    taken = "shares" if is_count else "money"
    listing.choose(role, header, f"seems to be {taken}, by the other columns")
    if not is_money and not is_unused:
        finding = f"read as {taken}. If it is not, declare {other.role}={header}."
        confirm = listing.offer(role, header)
        listing.reading.notes.append(listing.doubt(finding, confirm, column=header))


def _deciding_role(listing: Listing) -> Column:
    """The column that gives the size of each holding. What is declared comes first."""
    for role in (VALUE, WEIGHT):
        if listing.declares(role):
            return role
    is_preferred = listing.declares(QUANTITY) or not listing.has(VALUE)
    if listing.declares(PRICE) and listing.has(QUANTITY) and is_preferred:
        return QUANTITY
    if listing.has(VALUE) and listing.has(WEIGHT):
        listing.reading.note("there are both values and weights. The values were used.")
    return next((role for role in (VALUE, WEIGHT) if listing.has(role)), QUANTITY)


def _from_the_data(
    listing: Listing, assets: pd.Series, quotes: Mapping[str, LastPrice]
) -> pd.Series:
    """Prices for a file that has quantities alone."""
    kind = listing.kind
    offers = list(kind.offers([[VALUE], [PRICE]], listing.labels))
    if not quotes or listing.has(FX):  # which currency the data is in, nothing says
        finding = (
            f"there are quantities, but no prices or values among {listed(listing.labels, 20)}. "
            f"Add today's prices, or give data that has prices. {kind.how_to_declare()}"
        )
        raise InputError(listing.doubt(finding, *offers))
    oldest = min(quotes, key=lambda name: quotes[name].day)
    finding = (
        "it has no current prices, so the data's last prices were used. The oldest is that of "
        f'"{oldest}", on {quotes[oldest].day}. If they are not in the account\'s money, '
        f"give {option('price_scale')}."
    )
    listing.reading.notes.append(listing.doubt(finding, *offers[:1]))
    return assets.map({name: last.price for name, last in quotes.items()}).astype(float)


def _sniff_decimal_mark(listing: Listing, role: Column) -> tuple[DecimalMark, str]:
    """With its evidence. One mark serves all columns of money and shares, and any may tell it."""

    def texts(*columns: Column) -> list[str]:
        return [cell for each in columns for cell in listing.glance(each) if isinstance(cell, str)]

    reading = listing.reading
    for text in texts(role, PRICE, QUANTITY, FX):
        point, comma = to_number(text, "point"), to_number(text, "comma")
        if (point is None) != (comma is None):
            return "comma" if point is None else "point", f'"{text}" reads in no other way'
    if mark := reading.options.mark_in_doubt:
        return mark, "the numbers read both ways, and this is the study's"
    # Whatever gives the holdings' sizes, the shares size the orders.
    amounts = texts(QUANTITY, VALUE) if role is VALUE else texts(QUANTITY)
    used = amounts if role is VALUE else amounts + texts(PRICE)
    doubtful = [text for text in used if to_number(text, "point") != to_number(text, "comma")]
    if doubtful:
        text = next((text for text in doubtful if "." in text), doubtful[0])
        point, comma = to_number(text, "point"), to_number(text, "comma")
        finding = f'"{text}" could be {comma:g} or {point:g}.'
        with_comma = Offer({"decimal_mark": "comma"}, f"it is {comma:g}")
        # Prices often have three decimals. Shares and money that do come with cents somewhere.
        is_european = reading.chosen.separator == "semicolon" and text not in texts(VALUE)
        if is_european or ("." in text and text in amounts):
            with_point = Offer({"decimal_mark": "point"}, f"it is {point:g}")
            raise InputError(listing.doubt(finding, with_comma, with_point))
        taken = "the point for a decimal mark" if "." in text else "the comma for thousands"
        reading.notes.append(listing.doubt(f"took {taken}, though {finding}", with_comma))
    return "point", "no number needs a decimal comma"


def _side_figures(listing: Listing, column: Column) -> pd.Series:
    """The role's numbers, NaN where they cannot be read: an unused column never blocks a file."""
    ranks = [rank for rank, _ in listing.ranked(column)]
    if not ranks or ranks.count(ranks[0]) > 1:
        return pd.Series(math.nan, listing.body.index)
    cells, mark = listing.glance(column), listing.reading.chosen.decimal_mark or "point"
    if column is QUANTITY:
        listing.choose(column, str(cells.name))
    numbers = cells.map(lambda cell: to_number(cell, mark)).astype(float)
    return numbers.where(np.isfinite(numbers))


def _rates(
    listing: Listing, assets: pd.Series, amounts: pd.Series, known: Collection[str]
) -> pd.Series | None:
    """The account's currency for one unit of each row's, if the file has such a column."""
    if listing.position(FX) is None:
        return None
    rates = _side_figures(listing, FX)
    is_total = named_as_totals(assets, known)
    if (lacking := ~(rates > 0) & (amounts.fillna(0) != 0) & ~is_total).any():
        raise listing.reading.error(
            f'"{assets[lacking.idxmax()]}" has no exchange rate above 0. '
            "Give one, which is 1 for the account's own currency.",
            row=lacking.idxmax(),
            column=str(rates.name),
        )
    return rates


def _quoted_in(listing: Listing) -> pd.Series:
    """The currency of each row's price, or ""."""
    return listing.texts(_LOCAL_CURRENCY if listing.has(_LOCAL_CURRENCY) else CURRENCY)


def _unit(currency: str) -> str:
    """One spelling for each unit of money. A last small letter marks a minor one, as in GBp."""
    return currency if _MINOR_UNIT.fullmatch(currency) else currency.upper()


def _require_own_rates(listing: Listing, rates: pd.Series, are_products: pd.Series) -> None:
    """Refuses pence at the rate for pounds, in rows whose value is in the unit of their price."""
    units = _quoted_in(listing).map(_unit)
    are_minor = units.map(_MINOR_UNIT.fullmatch).notna()
    majors = set(zip(units[~are_minor].str[:2], rates[~are_minor], strict=True))
    for row in units.index[are_minor & are_products]:
        if (units[row][:2], rates[row]) in majors:
            raise listing.reading.error(
                f'the price is in "{units[row]}", but its rate is that of the main unit. '
                f"Give the rate for one {units[row]}, such as {rates[row] / 100:g}.",
                row=row,
                column=str(rates.name),
            )


def _require_one_currency(
    listing: Listing, cells: pd.Series, values: pd.Series, role: Column, is_quoted: pd.Series
) -> None:
    """Several may be named if the file's own weights show that the values are in one."""
    held = (values.fillna(0) != 0) | is_quoted
    texts = [cell for cell in cells[held] if isinstance(cell, str) and not is_missing(cell)]
    named = [{_NOT_CURRENCY.sub("", text) for text in texts}]
    named += [set(listing.texts(CURRENCY)[held])]
    if role is QUANTITY:
        named += [set(listing.texts(_LOCAL_CURRENCY)[held])]
    for each in named:
        currencies = [name for name in sorted(each) if not is_missing(name)]
        if len(set(map(_unit, currencies))) > 1 and not _fit_weights(listing, values[held]):
            finding = (
                f"the rows are in {listed(currencies)}, and must be added up in one currency. "
                'Add a column "fx" of the rates to multiply them by.'
            )
            offers = [listing.offer(FX, listing.labels[at]) for _, at in listing.ranked(_ANY_RATE)]
            offers.append(listing.offer(FX, _CONVERTED, "the figures are converted already"))
            raise InputError(listing.doubt(finding, *offers))


def _fit_weights(listing: Listing, values: pd.Series) -> bool:
    """Whether the values are in proportion to the file's weights, within their rounding."""
    weights = _side_figures(listing, WEIGHT)[values.index].dropna()
    if len(weights) < 0.9 * len(values) or not weights.sum():
        return False
    shares = values[weights.index] / values[weights.index].sum()
    return bool(((shares - weights / weights.sum()).abs() <= 1e-4 + 0.005 * shares.abs()).all())


def _agree(values: pd.Series, products: pd.Series) -> pd.Series:
    """By row, whether the value is its quantity times its price, within rounding."""
    return (values - products).abs() <= 0.01 + 1e-4 * values.abs()


def _is_in_account_currency(
    listing: Listing, amounts: pd.Series, products: pd.Series, in_money: bool
) -> pd.Series:
    """By row, whether a price with no rate needs none, as far as the rows like it show."""
    currencies = _quoted_in(listing)
    is_only_one = len(set(currencies) - {""}) <= 1
    checked = (amounts * products).fillna(0) != 0
    if not in_money or not checked.any():
        return pd.Series(is_only_one, amounts.index)
    agree = (amounts - products).abs() <= 0.5 + 1e-3 * amounts.abs()
    if not any(currencies):
        return pd.Series(agree[checked].all(), amounts.index)
    return currencies.isin(currencies[checked & agree])
