"""A portfolio as it stands: weights or money values by asset, with quantities and prices."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from sdbt.data.formats.cells import is_blank, to_label
from sdbt.data.lists.amounts import (
    is_rounded,
    refuse_missing,
    refuse_total_as_asset,
    total_rows,
    whole_of,
    wrong_sum,
)
from sdbt.data.lists.columns import ASSET, NO_COLUMN, WEIGHT, Column, Declared, ListKind
from sdbt.data.lists.listing import ListFile, Listing, ListRead, Source, open_list
from sdbt.data.lists.statement import SUMMARY, positions_in
from sdbt.data.lists.valuation import (
    AMOUNT,
    CURRENCY,
    FX,
    MULTIPLIER,
    PRICE,
    QUANTITY,
    VALUE,
    PositionSizes,
    read_figures,
)
from sdbt.data.names import CURRENCY_CODES, folded, is_cash, listed
from sdbt.data.options import NO_OPTIONS, ReadOptions
from sdbt.data.panel import LastPrice
from sdbt.data.reading import Reading
from sdbt.errors import InputError
from sdbt.spelling import option

_DESCRIPTION = Column(
    "description",
    "name investmentname securityname securitydescription company companyname security holding "
    "product produkt producto bezeichnung",
)
_ASSET_CLASS = Column("asset class", "assettype securitytype assetcategory")
_AS_OF = Column("as_of", "asofdate reportdate valuationdate positiondate date")
_TIME = Column("timestamp", "time datetime asoftime asat snapshot snapshotdate snapshottime")
_SIDE = Column("side", "longshort direction positiontype")
_COUNT = replace(QUANTITY, synonyms=f"{QUANTITY.synonyms} {AMOUNT.role}")
_HOLDINGS = ListKind(
    "the holdings",
    [(ASSET, VALUE), (ASSET, WEIGHT), (ASSET, _COUNT)],
    [PRICE, FX, MULTIPLIER, CURRENCY, _DESCRIPTION, _SIDE, _AS_OF, _TIME, SUMMARY],
    key="holdings_columns",
)
_CASH = "(cash)"
_TRADES_HEADER = ["strategy", "asset", "held", "target", "trade"]  # as `solve` writes it
_QUANTITY_AFTER = "quantity_after"
_NO_SYMBOL = ["", "-", "--", "null"]  # NA and NAN are tickers
_LIKE_CASH = re.compile(
    rf"\b(cash|money market|sweep|pending)\b|^({CURRENCY_CODES}|us dollar|euro)$", re.IGNORECASE
)
_MOST_NARROW = 3  # filled cells in a row
_WEIGHT_SLACK = 0.005  # a fund's published weights leave out its accruals


@dataclass(frozen=True)
class Holdings(ListRead):
    """What is held of each asset, its lots added up.

    `amounts` are money values if `in_money`, and otherwise weights that sum to 1. A short position
    or a loan is negative. `quantities` and `prices` have the assets for which the file gives them.
    A price is what one unit of the quantity is worth in the account's currency.
    """

    rows: "HoldingRows"
    amounts: dict[str, float]
    in_money: bool
    quantities: dict[str, float]
    prices: dict[str, float]


@dataclass(frozen=True, eq=False)
class HoldingRows:
    """The rows of the holdings by name. Which are totals depends on the columns of the returns."""

    listing: Listing
    symbols: pd.Series
    assets: pd.Series
    are_left: pd.Series

    @property
    def names(self) -> list[str]:
        """Those that may be traded."""
        return [name for name in self.assets[~self.are_left].unique() if name]

    @property
    def like_cash(self) -> list[str]:
        """The names whose rows speak of cash. They serve in advice, and decide nothing."""
        columns = (self.assets, *map(self.listing.texts, (_DESCRIPTION, _ASSET_CLASS)))
        speak = pd.concat([cells.map(_LIKE_CASH.search).notna() for cells in columns], axis=1)
        return [x for x in self.assets[speak.any(axis="columns")].unique() if not is_cash(x)]

    def holdings(
        self,
        known: Collection[str] = (),
        quotes: Mapping[str, LastPrice] | None = None,
        *,
        may_be_empty: bool = False,
    ) -> Holdings:
        """The `known` names match columns of the returns, so they are assets, and never totals.

        `quotes` are the data's prices by name, which value a file of quantities alone.
        An account `may_be_empty` if money is about to be paid in.
        """
        listing = _without_headings(self.listing, self.assets, known)
        reading, rows = listing.reading, listing.body.index
        symbols, assets, are_left = self.symbols[rows], self.assets[rows], self.are_left[rows]
        figures = read_figures(listing, assets, known, quotes or {})
        amounts = figures.amounts.mask(are_left & figures.amounts.isna(), 0)
        may_be_whole = not figures.in_money and not amounts.hasnans
        if not (may_be_whole and whole_of(amounts.to_numpy(), figures.are_decimals)):
            # A quantity that lacks its price is no total.
            is_unpriced = amounts.isna() & figures.quantities.notna() & (symbols == "")
            named = symbols.mask(is_unpriced, assets)
            amounts = amounts.drop(total_rows(named, amounts, reading, known))
        assets = listing.filled(assets[amounts.index], 'Fill it in, as "cash" if it is cash.')
        _require_figures(amounts, assets, listing)
        refuse_total_as_asset(assets, amounts, reading)
        _refuse_snapshots(listing, assets)
        amounts = _signed(amounts, assets, figures, listing)
        if not figures.in_money:
            amounts = _as_weights(amounts, figures.are_decimals, listing)
        elif not (amounts.any() or may_be_empty):
            raise reading.error(
                'nothing is held. To start from cash, give its value in a row "cash".'
            )
        else:
            _refuse_if_weights(amounts, listing)
        if are_left.any():
            left = assets[are_left[assets.index]]
            amounts = _without(amounts, left, figures.in_money, reading)
            assets = assets[amounts.index]
        if amounts.any() or not may_be_empty:
            _check_signs(amounts, assets, figures.in_money, reading)
        _check_lots(amounts, assets, listing)
        by_asset = amounts.groupby(assets, sort=False).sum().to_dict()
        return Holdings(
            reading, self, by_asset, figures.in_money, *_quantities_and_prices(figures, assets)
        )


def open_holdings(
    source: Source | pd.Series | Mapping[str, float],
    options: ReadOptions = NO_OPTIONS,
    *,
    in_money: bool | None = None,
    columns: Declared = None,
    cash: Sequence[str] = (),
    leave: Sequence[str] = (),
) -> HoldingRows:
    """`columns` gives roles their headers. `cash` names rows of cash, and `leave` rows to omit.

    A mapping has weights, unless `in_money`. For a Series, its name decides.
    """
    table = source if isinstance(source, Path | pd.DataFrame) else _as_frame(source, in_money)
    file = open_list(table, options, _HOLDINGS, columns)
    if _is_list_of_trades(file) and not file.kind.given:
        listing = _after_the_trades(file)
    else:
        listing = positions_in(file, [VALUE, WEIGHT, AMOUNT, QUANTITY])
    symbols, assets = _names(listing, cash)
    return HoldingRows(listing, symbols, assets, _named(assets, leave, "to leave", file.reading))


def _is_list_of_trades(file: ListFile) -> bool:
    first = min(file.sheet.rows, default=None)
    return first is not None and file.labels_in(first)[: len(_TRADES_HEADER)] == _TRADES_HEADER


def _after_the_trades(file: ListFile) -> Listing:
    """The shares and cash that earlier orders left. Their prices are old, and are not used."""
    if len(file.sheet.rows) == 1:
        raise file.reading.error(
            "this list of trades is empty, as there was no portfolio. Give the holdings from "
            "which it was solved."
        )
    trades, reading = file.under(min(file.sheet.rows)), file.reading
    if _QUANTITY_AFTER not in trades.labels:
        raise reading.error(
            f'this is a list of trades, with no column "{_QUANTITY_AFTER}" to say what they leave. '
            "Give a file of what is held now."
        )
    strategies = trades.body[0].map(to_label).unique()
    if len(strategies) > 1:
        raise reading.error(f"these are the trades of {listed(strategies)}. Keep the rows of one.")
    assets, shares = (trades.body[trades.labels.index(x)] for x in ("asset", _QUANTITY_AFTER))
    if uncounted := listed(assets[shares.map(is_blank)].map(to_label)):
        raise reading.error(
            f"these orders do not say how many shares of {uncounted} they leave. "
            "Give a file of what is held now."
        )
    reading.guess("decimal_mark", "point", "sdbt wrote it")
    reading.note(
        "this is a list of orders, so the holdings are what they leave: all filled at their "
        "prices, with no dividend, split or interest since. It lacks any row that was set aside."
    )
    return file.with_table([ASSET.role, QUANTITY.role], pd.DataFrame({0: assets, 1: shares}))


def _as_frame(amounts: pd.Series | Mapping[str, float], in_money: bool | None) -> pd.DataFrame:
    if in_money is None and isinstance(amounts, pd.Series):
        in_money = any(role.ranked([to_label(amounts.name)]) for role in (VALUE, AMOUNT))
    column = VALUE if in_money else WEIGHT
    return pd.DataFrame(list(amounts.items()), columns=["asset", column.role], dtype=object)


def _names(listing: Listing, cash: Sequence[str]) -> tuple[pd.Series, pd.Series]:
    """Each row's symbol, or "", and its name, which failing a symbol is its description."""
    symbols = listing[ASSET]
    symbols = symbols.mask(symbols.isin(_NO_SYMBOL), "")
    descriptions = listing.texts(_DESCRIPTION)
    assets = symbols.mask(symbols == "", descriptions)
    says_cash = descriptions.str.match(r"cash\b", case=False) | descriptions.map(is_cash)
    are_cash = ((symbols == "") & says_cash) | _named(assets, cash, "as cash", listing.reading)
    if are_cash.any():
        listing.reading.note(f"took {listed(assets[are_cash].unique())} for cash.")
    return symbols.mask(are_cash, _CASH), assets.mask(are_cash, _CASH)


def _without_headings(listing: Listing, assets: pd.Series, known: Collection[str]) -> Listing:
    """An account or a class of assets may head its rows, with a name that stands alone.

    In a narrow table, or as a name that the returns know, it is a holding that lacks its figure.
    """
    filled = listing.body.map(lambda cell: not is_blank(cell)).sum(axis="columns")
    is_above_full_row = filled[::-1].cummax()[::-1] > _MOST_NARROW
    is_other = ~assets.isin(list(known)) & ~assets.map(is_cash) & (assets != "")
    if (are_headings := (filled == 1) & is_above_full_row & is_other).any():
        names = listed(assets[are_headings].unique())
        listing.reading.note(f"skipped as headings, with no figures: {names}.")
    return replace(listing, body=listing.body[~are_headings])


def _require_figures(amounts: pd.Series, assets: pd.Series, listing: Listing) -> None:
    unpriced = list(assets[amounts.isna()].unique())
    if unpriced and not any(map(listing.has, (VALUE, WEIGHT, PRICE))):
        raise listing.reading.error(
            f"the data has no price for {listed(unpriced)}. Add a column of today's prices, or "
            f"to set aside what has none, add {option('leave', unpriced)}"
        )
    refuse_missing(amounts, assets, listing.reading)


def _named(assets: pd.Series, names: Sequence[str], purpose: str, reading: Reading) -> pd.Series:
    """The mask of the rows with these names. A star after a name is a footnote."""
    keys = assets.map(folded).str.rstrip("*")
    wanted = {folded(name).rstrip("*"): name for name in names}
    for key in sorted(wanted.keys() - set(keys)):
        reading.note(f'no row is named "{wanted[key]}", which was given {purpose}.')
    return keys.isin(wanted)


def _signed(
    amounts: pd.Series, assets: pd.Series, figures: PositionSizes, listing: Listing
) -> pd.Series:
    """The amounts with a minus for each short position, which some files show only elsewhere."""
    are_short = listing.texts(_SIDE).map(folded).eq("short") | (figures.quantities < 0)
    if (unsigned := are_short[amounts.index] & (amounts > 0)).any():
        names = listed(assets[unsigned].unique())
        listing.reading.note(f"took {names} for negative, as the side or the quantity says short.")
    return amounts.mask(unsigned, -amounts)


def _without(amounts: pd.Series, left: pd.Series, in_money: bool, reading: Reading) -> pd.Series:
    """The amounts of the rows that are not `left`. Weights sum to 1 again."""
    rest, aside = amounts.drop(left.index), amounts[left.index].sum()
    size = f" ({aside:,.2f})" if in_money else f" ({aside:.2%})"
    names = listed(left.unique()) + (size if aside else "")
    reading.note(f"set aside {names}. Weights are shares of the rest.")
    return rest if in_money or rest.sum() <= 0 else rest / rest.sum()


def _check_signs(amounts: pd.Series, assets: pd.Series, in_money: bool, reading: Reading) -> None:
    """Refuses holdings of no net worth, and notes shorts and loans. Lots are netted first."""
    if amounts.sum() < (0.01 if in_money else 1e-9):
        raise reading.error(
            f"the holdings to trade are worth {amounts.sum():z,.2f} in all, and weights are shares "
            'of a worth above 0. Add a row "cash", with the proceeds of any short sales.'
        )
    net = amounts.groupby(assets.mask(assets.map(is_cash), _CASH), sort=False).sum()
    if shorts := [name for name in net.index[net < 0] if name != _CASH]:
        reading.note(f"negative, so read as sold short: {listed(shorts)}.")
    if net.get(_CASH, 0) < 0:
        reading.note("cash is negative, so it was read as a loan.")


def _refuse_snapshots(listing: Listing, assets: pd.Series) -> None:
    """The holdings of several days would add up without complaint."""
    # Times may be those of the quotes, and so may days beside a price that is named as current.
    has_quotes = listing.has(PRICE) and folded(str(listing.glance(PRICE).name)) != PRICE.role
    for column in (_AS_OF, _TIME):
        cells = listing.texts(column)[assets.index]
        header = str(cells.name)
        if column is _TIME or (has_quotes and folded(header) == "date"):
            cells = cells[cells.groupby(assets).transform("nunique") > 1]
        if len(distinct := sorted(set(cells) - {""})) > 1:
            finding = (
                f"the holdings are as of {listed(distinct, 2)}. If the file shows the account on "
                "several days, keep the rows of one date."
            )
            when = "every row is held now, and its date is that of a purchase or a quote"
            offer = listing.offer(column, NO_COLUMN, when)
            raise InputError(listing.doubt(finding, offer, column=header))


def _as_weights(amounts: pd.Series, are_decimals: bool, listing: Listing) -> pd.Series:
    weights, reading = amounts.to_numpy(), listing.reading
    whole = whole_of(weights, are_decimals, _WEIGHT_SLACK)
    if whole is None:
        finding = (
            f"the weights {wrong_sum(weights, are_decimals)}. If they fall short, add a row "
            '"cash" for the rest.'
        )
        offers = [] if are_decimals else [listing.offer(VALUE, str(amounts.name))]
        raise InputError(listing.doubt(finding, *offers))
    if whole == 100:
        reading.note("read the weights as percent.")
    if is_rounded(weights, whole):
        reading.note(f"the weights sum to {weights.sum() / whole:.4%}, and were scaled to 100%.")
        return amounts / weights.sum()
    return amounts / whole


def _refuse_if_weights(values: pd.Series, listing: Listing) -> None:
    """MV is short for mean-variance as well as for market value."""
    header = str(values.name)
    whole = whole_of(values.to_numpy(), are_decimals=False)
    if (whole == 1 or (whole and folded(header) == "mv")) and not listing.declares(VALUE):
        finding = f"the header suggests money, but it sums to {whole} as weights do."
        offers = (listing.offer(column, header) for column in (WEIGHT, VALUE))
        raise InputError(listing.doubt(finding, *offers, column=header))


def _check_lots(amounts: pd.Series, assets: pd.Series, listing: Listing) -> None:
    if not len(repeated := assets[assets.duplicated() & (assets != _CASH)].unique()):
        return
    listing.reading.note(f"added up the several lots of {listed(repeated)}.")
    lots = amounts.groupby(assets, sort=False).agg(["max", "sum", "size"])
    doubled = (lots["size"] > 2) & ((2 * lots["max"] - lots["sum"]).abs() < 1e-6 * lots["sum"])
    if doubled.any() and listing.kind.given.get(SUMMARY.role) != NO_COLUMN:
        finding = (
            f"one row of {listed(lots.index[doubled])} is the sum of the others, so the holding "
            "may be counted twice. If it is their summary, delete it."
        )
        offer = listing.offer(SUMMARY, NO_COLUMN, "every row is a lot of its own")
        raise InputError(listing.doubt(finding, offer))


def _quantities_and_prices(
    figures: PositionSizes, assets: pd.Series
) -> tuple[dict[str, float], dict[str, float]]:
    """By asset. A quantity is known only if that of every lot is."""
    held = assets[assets != _CASH]
    lots = figures.quantities[held.index].groupby(held, sort=False)
    quantities = lots.sum()[lots.count() == lots.size()]
    prices = figures.prices[held.index].groupby(held, sort=False).first()
    return quantities.to_dict(), prices.dropna().to_dict()
