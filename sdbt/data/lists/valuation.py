"""What each row of the holdings is worth: a weight, a value, or a quantity times a price."""

import math
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace

import pandas as pd

from sdbt.data.formats.cells import is_missing, is_number, to_number
from sdbt.data.lists.amounts import (
    named_as_totals,
    read_amounts,
    refuse_missing,
    refuse_text,
    total_rows,
)
from sdbt.data.lists.listing import WEIGHT, Heading, Listing, names_currency
from sdbt.data.names import is_cash, listed
from sdbt.data.options import DecimalMark, as_option
from sdbt.data.reading import Reading
from sdbt.errors import InputError

VALUE = Heading(
    "value",
    "marketvalue mktvalue mktval marketval currentvalue positionvalue holdingvalue totalvalue "
    "values mv valuation marktwert kurswert wert valeur valor balance",
)
AMOUNT = Heading("amount", "")  # money to some brokers, and shares to others
QUANTITY = Heading("quantity", "qty shares sharesheld units")
PRICE = Heading(
    "price",
    "currentprice marketprice markprice lastprice closeprice closingprice shareprice last close "
    "closing",
)
FX = Heading("fx", "fxratetobase")
_ANY_RATE = Heading("fx rate", "exchangerate rate")  # these are quoted either way round
_MULTIPLIER = Heading("multiplier", "mult")
_CURRENCY = Heading("currency", "ccy currencyprimary curr currencycode")
_LOCAL_CURRENCY = Heading("local currency", "marketcurrency tradingcurrency pricecurrency")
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
    listing: Listing, assets: pd.Series, is_converted: bool, known: Collection[str]
) -> PositionSizes:
    """`is_converted` is the user's word that all figures are in one currency.

    The `known` names are assets, and never totals.
    """
    listing = _with_amount_settled(listing)
    role = _deciding_role(listing)
    cells = listing.column(role)
    refuse_text(cells, assets, listing.reading)
    if role is not WEIGHT:
        listing = _with_decimal_mark(listing, cells, role)
    amounts, are_decimals = read_amounts(cells, listing.reading)
    quantities = amounts if role is QUANTITY else _side_figures(listing, QUANTITY)
    is_money = role is not WEIGHT and not are_decimals
    rates = _rates(listing, assets, amounts, known) if is_money and not is_converted else None
    if role is QUANTITY:
        cells = listing.column(PRICE)
        refuse_text(cells[quantities != 0], assets, listing.reading)
    prices = _side_figures(listing, PRICE) * _side_figures(listing, _MULTIPLIER).fillna(1)
    if role is QUANTITY:
        prices = prices.mask(prices.isna() & assets.map(is_cash), 1)
        amounts = (quantities * prices).rename(cells.name).where(quantities.notna())
        # A total adds up quantities, or has none; its product means nothing.
        totals = total_rows(assets, quantities, listing.reading.quietly(), known)
        amounts.loc[totals] = math.nan
        refuse_missing(quantities.drop(totals), assets, listing.reading)
        listing.reading.note(f'took "{quantities.name}" times "{cells.name}" for the values.')
    amounts = amounts.mask(amounts.isna() & (quantities == 0), 0)
    if is_money and not is_converted and not names_currency(str(cells.name)):
        if rates is None:
            # The price of an asset that is not held will size its order.
            is_quoted = (role is QUANTITY) & (quantities == 0) & (prices > 0) & ~assets.map(is_cash)
            _require_one_currency(listing, cells, amounts, role, is_quoted)
        else:
            _require_own_rates(listing, rates, _agree(amounts, quantities * prices))
            amounts = (amounts * rates).rename(amounts.name).mask(amounts == 0, 0)
            listing.reading.note(f'multiplied the values by the rates in "{rates.name}".')
    if rates is not None and not (role is QUANTITY and names_currency(str(cells.name))):
        prices = prices * rates
    elif role is not QUANTITY and not is_converted:
        prices = prices.where(
            _is_in_account_currency(listing, amounts, quantities * prices, is_money)
        )
    if is_money:
        # Values outrank quotes, which may be in pence, in percent of par or in another currency.
        implied = (amounts / quantities).where((amounts != 0) & (quantities != 0))
        prices = prices.where(_agree(amounts, quantities * prices) | implied.isna(), implied)
    return PositionSizes(amounts, is_money, are_decimals, quantities, prices.where(prices > 0))


def _with_amount_settled(listing: Listing) -> Listing:
    """The listing with a column "Amount" declared as the quantity or as the value."""
    if not listing.has(AMOUNT) or (listing.has(VALUE) and listing.has(QUANTITY)):
        return listing
    declared = listing.declared
    header = listing.labels[declared.ranked(AMOUNT, listing.labels)[0][1]]
    is_money = listing.has(QUANTITY) or names_currency(header)
    is_count = not is_money and (listing.has(VALUE) or listing.has(PRICE))
    is_unused = listing.has(VALUE) or listing.declares(WEIGHT) or listing.declares(QUANTITY)
    if not is_count and is_unused:
        return listing
    role, other = (QUANTITY, VALUE) if is_count else (VALUE, QUANTITY)
    if not is_money and not is_unused:
        taken, otherwise = ("shares", "money") if is_count else ("money", "shares")
        listing.reading.note(
            f"read as {taken}. If it is {otherwise}, declare "
            f"{other.name}={header}. "
            + declared.advice({role.name: header}, lead=f"To confirm {taken}, add"),
            column=header,
        )
    return replace(listing, declared=replace(declared, guessed={role.name: header}))


def _deciding_role(listing: Listing) -> Heading:
    """The column that gives the size of each holding. What is declared comes first."""
    for role in (VALUE, WEIGHT):
        if listing.declares(role):
            return role
    if (
        listing.declares(PRICE)
        and (listing.declares(QUANTITY) or not listing.has(VALUE))
        and listing.has(QUANTITY)
    ):
        return QUANTITY
    if listing.has(VALUE) and listing.has(WEIGHT):
        listing.reading.note("there are both values and weights. The values were used.")
    if listing.has(VALUE) or listing.has(WEIGHT):
        return VALUE if listing.has(VALUE) else WEIGHT
    if not listing.has(PRICE):
        raise listing.reading.error(
            f"there are quantities, but no prices or values among {listed(listing.labels, 20)}. "
            + listing.declared.advice(
                VALUE.likeliest(listing.labels)
                or PRICE.likeliest(listing.labels)
                or {"price": "HEADER"},
                lead="Add a column of today's prices or, if there is one, name it as in",
            )
        )
    return QUANTITY


def _with_decimal_mark(listing: Listing, cells: pd.Series, role: Heading) -> Listing:
    """The first figure that reads in only one way decides for all columns of money and shares."""
    reading = listing.reading
    if reading.options.decimal_mark:
        return listing
    own = [cell for cell in cells if isinstance(cell, str) and not is_missing(cell)]
    quotes = [cell for other in (PRICE, QUANTITY, FX) for cell in _cells(listing, other)]
    mark: DecimalMark
    for text in (*own, *(cell for cell in quotes if isinstance(cell, str))):
        point, comma = to_number(text, "point"), to_number(text, "comma")
        if (point is None) != (comma is None):
            mark = "comma" if point is None else "point"
            break
    else:
        if role is QUANTITY:
            own += [cell for cell in _cells(listing, PRICE) if isinstance(cell, str)]
        mark = _mark_in_doubt(own, reading, may_be_fractions=role is QUANTITY)
    options = replace(reading.options, decimal_mark=mark)
    return replace(listing, reading=replace(reading, options=options))


def _mark_in_doubt(texts: list[str], reading: Reading, may_be_fractions: bool) -> DecimalMark:
    """Sums of money seldom have three decimals, but shares and prices often do."""
    doubtful = [text for text in texts if to_number(text, "point") != to_number(text, "comma")]
    if mark := reading.options.mark_in_doubt:
        return mark
    if pointed := [text for text in doubtful if "." in text]:
        point, comma = to_number(pointed[0], "point"), to_number(pointed[0], "comma")
        doubt = (
            f'"{pointed[0]}" could be {comma:g} or {point:g}. Add '
            f"{as_option('decimal_mark', 'comma')} for the first"
        )
        if not may_be_fractions:
            raise reading.error(f"{doubt}, or point for the second.")
        reading.note(f"{doubt}. The second was taken.")
    elif doubtful:
        reading.note(f'read the comma in "{doubtful[0]}" as setting off thousands.')
    return "point"


def _cells(listing: Listing, role: Heading) -> pd.Series:
    """The role's cells, or blanks where no one column has it."""
    ranked = listing.declared.ranked(role, listing.labels)
    if not ranked or (len(ranked) > 1 and ranked[0][0] == ranked[1][0]):
        return pd.Series("", listing.body.index, dtype=object)
    return listing.body[ranked[0][1]].rename(listing.labels[ranked[0][1]])


def _side_figures(listing: Listing, role: Heading) -> pd.Series:
    """The role's numbers, NaN where they cannot be read: an unused column never blocks a file."""
    cells = _cells(listing, role)
    reading = listing.reading.quietly()
    with suppress(InputError):
        return read_amounts(cells, reading)[0]
    with suppress(InputError):
        return read_amounts(cells.where(cells.map(is_number), ""), reading)[0]
    return pd.Series(math.nan, cells.index)


def _rates(
    listing: Listing, assets: pd.Series, amounts: pd.Series, known: Collection[str]
) -> pd.Series | None:
    """The account's currency for one unit of each row's, if the file has such a column."""
    if not listing.has(FX):
        return None
    header = listing.column(FX).name
    rates = _side_figures(listing, FX).rename(header)
    is_total = named_as_totals(assets, known)
    if (lacking := ~(rates > 0) & (amounts.fillna(0) != 0) & ~is_total).any():
        raise listing.reading.error(
            f'"{assets[lacking.idxmax()]}" has no exchange rate above 0. '
            "Give one, which is 1 for the account's own currency.",
            row=lacking.idxmax(),
            column=str(header),
        )
    return rates


def _unit(currency: str) -> str:
    """One spelling for each unit of money. A last small letter marks a minor one, as in GBp."""
    return currency if _MINOR_UNIT.fullmatch(currency) else currency.upper()


def _require_own_rates(listing: Listing, rates: pd.Series, are_products: pd.Series) -> None:
    """Refuses pence at the rate for pounds, in rows whose value is in the unit of their price."""
    units = listing.texts(_LOCAL_CURRENCY if listing.has(_LOCAL_CURRENCY) else _CURRENCY).map(_unit)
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
    listing: Listing, cells: pd.Series, values: pd.Series, role: Heading, is_quoted: pd.Series
) -> None:
    """Several may be named if the file's own weights show that the values are in one."""
    held = (values.fillna(0) != 0) | is_quoted
    texts = [cell for cell in cells[held] if isinstance(cell, str) and not is_missing(cell)]
    named = [{_NOT_CURRENCY.sub("", text) for text in texts}]
    named += [set(listing.texts(_CURRENCY)[held])]
    if role is QUANTITY:
        named += [set(listing.texts(_LOCAL_CURRENCY)[held])]
    for currencies in ([x for x in sorted(each) if not is_missing(x)] for each in named):
        if len(set(map(_unit, currencies))) > 1 and not _fit_weights(listing, values[held]):
            rate = [listing.labels[at] for _, at in _ANY_RATE.ranked(listing.labels)]
            raise listing.reading.error(
                f"the rows are in {listed(currencies)}, and must be added up in one currency. "
                "Name a column of rates to multiply them by, or give fx=1 if they are converted "
                "already. " + listing.declared.advice({FX.name: (*rate, "HEADER")[0]})
            )


def _fit_weights(listing: Listing, values: pd.Series) -> bool:
    """Whether the values are in proportion to the file's weights, within their rounding."""
    weights = _side_figures(listing, WEIGHT)[values.index].dropna()
    if len(weights) < 0.9 * len(values) or not weights.sum():
        return False
    shares = values[weights.index] / values[weights.index].sum()
    return bool(((shares - weights / weights.sum()).abs() <= 1e-4 + 0.005 * shares.abs()).all())


def _agree(values: pd.Series, products: pd.Series) -> pd.Series:
    return (values - products).abs() <= 0.01 + 1e-4 * values.abs()


def _is_in_account_currency(
    listing: Listing, amounts: pd.Series, products: pd.Series, in_money: bool
) -> pd.Series:
    """By row, whether a price with no rate needs none, as far as the rows like it show."""
    currencies = listing.texts(_LOCAL_CURRENCY if listing.has(_LOCAL_CURRENCY) else _CURRENCY)
    is_only_one = len(set(currencies) - {""}) <= 1
    checked = (amounts * products).fillna(0) != 0
    if not in_money or not checked.any():
        return pd.Series(is_only_one, amounts.index)
    agree = (amounts - products).abs() <= 0.5 + 1e-3 * amounts.abs()
    if not any(currencies):
        return pd.Series(agree[checked].all(), amounts.index)
    return currencies.isin(currencies[checked & agree])
