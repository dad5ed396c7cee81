"""A portfolio as it stands: weights or money values by asset, with quantities and prices."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from sdbt.data.formats.cells import to_label
from sdbt.data.lists.amounts import (
    is_rounded,
    refuse_missing,
    refuse_total_as_asset,
    total_rows,
    whole_of,
    wrong_sum,
)
from sdbt.data.lists.listing import (
    ASSET,
    UNDECLARED,
    WEIGHT,
    DeclaredColumns,
    Heading,
    Listing,
    open_list,
    require_names,
)
from sdbt.data.lists.statement import open_positions, positions_in
from sdbt.data.lists.valuation import (
    AMOUNT,
    FX,
    PRICE,
    QUANTITY,
    VALUE,
    PositionSizes,
    read_figures,
)
from sdbt.data.names import CURRENCY_CODES, folded, is_cash, listed
from sdbt.data.options import NO_OPTIONS, ReadOptions
from sdbt.data.reading import Reading
from sdbt.text import shell_word

_ROLES = [role.name for role in (ASSET, WEIGHT, VALUE, QUANTITY, PRICE, FX)]
_DESCRIPTION = Heading("description", "name investmentname securityname product produkt producto")
_ASSET_CLASS = Heading("asset class", "assettype securitytype assetcategory")
_AS_OF = Heading("as of", "asofdate reportdate valuationdate positiondate date")
_TIME = Heading("timestamp", "time datetime asoftime asat snapshot snapshotdate snapshottime")
_SIDE = Heading("side", "longshort direction positiontype")
_CASH = "(cash)"
_NO_SYMBOL = ["", "-", "--", "null"]  # NA and NAN are tickers
_LIKE_CASH = re.compile(
    rf"\b(cash|money market|sweep|pending)\b|^({CURRENCY_CODES}|us dollar|euro)$", re.IGNORECASE
)
_WEIGHT_SLACK = 0.005  # a fund's published weights leave out its accruals


@dataclass(frozen=True)
class Holdings:
    """What is held of each asset, its lots added up.

    `amounts` are money values if `in_money`, and otherwise weights that sum to 1. A short position
    or a loan is negative. `quantities` and `prices` have the assets for which the file gives them.
    A price is what one unit of the quantity is worth in the account's currency.
    """

    amounts: dict[str, float]
    in_money: bool
    source: str
    notes: tuple[str, ...] = ()
    quantities: dict[str, float] = field(default_factory=dict)
    prices: dict[str, float] = field(default_factory=dict)
    # For advice on names that the returns lack:
    like_cash: tuple[str, ...] = ()
    cells: dict[str, list[object]] = field(default_factory=dict)  # by header
    declared: DeclaredColumns = UNDECLARED


@dataclass(frozen=True, eq=False)
class HoldingRows:
    """The rows of the holdings by name. Which are totals depends on the columns of the returns."""

    listing: Listing
    symbols: pd.Series
    assets: pd.Series
    are_left: pd.Series
    is_converted: bool

    @property
    def names(self) -> list[str]:
        """Those that may be traded."""
        return [name for name in self.assets[~self.are_left].unique() if name]

    def holdings(self, known: Collection[str] = ()) -> Holdings:
        """The `known` names match columns of the returns, so they are assets, and never totals."""
        listing, assets, are_left = self.listing, self.assets, self.are_left
        reading = listing.reading
        figures = read_figures(listing, assets, self.is_converted, known)
        amounts = figures.amounts.mask(are_left & figures.amounts.isna(), 0)
        if (
            figures.in_money
            or amounts.hasnans
            or not whole_of(amounts.to_numpy(), figures.are_decimals)
        ):
            amounts = amounts.drop(total_rows(self.symbols, amounts, reading, known))
        assets = assets[amounts.index]
        require_names(assets, reading)
        refuse_missing(amounts, assets, reading)
        refuse_total_as_asset(assets, amounts, reading)
        _refuse_snapshots(listing, assets)
        like_cash = _like_cash(listing, assets)
        amounts = _signed(amounts, assets, figures, listing)
        if not figures.in_money:
            amounts = _as_weights(amounts, figures.are_decimals, listing)
        elif not amounts.any():
            raise reading.error(
                'nothing is held. To start from cash, give its value in a row "cash".'
            )
        else:
            _refuse_if_weights(amounts, listing)
        if are_left.any():
            amounts = _without(amounts, assets[are_left], figures.in_money, reading)
            assets = assets[amounts.index]
        _check_signs(amounts, assets, figures.in_money, reading)
        _check_lots(amounts, assets, reading)
        return Holdings(
            amounts.groupby(assets, sort=False).sum().to_dict(),
            figures.in_money,
            reading.source,
            tuple(reading.notes),
            *_quantities_and_prices(figures, assets),
            like_cash,
            {x: listing.body[at].tolist() for at, x in enumerate(listing.labels) if x},
            listing.declared,
        )


def read_holdings(*args: Any, **options: Any) -> Holdings:
    """As `open_holdings`, to the amounts, where there are no returns to match the names to."""
    return open_holdings(*args, **options).holdings()


def open_holdings(
    source: Path | pd.DataFrame | pd.Series | Mapping[str, float],
    options: ReadOptions = NO_OPTIONS,
    *,
    in_money: bool | None = None,
    columns: str | Mapping[str, str] | None = None,
    cash: Sequence[str] = (),
    leave: Sequence[str] = (),
) -> HoldingRows:
    """`columns` gives roles their headers. `cash` names rows of cash, and `leave` rows to omit.

    A mapping has weights, unless `in_money`. For a Series, its name decides.
    """
    table = source if isinstance(source, Path | pd.DataFrame) else _as_frame(source, in_money)
    declared = DeclaredColumns.parse(columns, _ROLES, "holdings_columns")
    if is_converted := declared.headers.get(FX.name) == "1":
        declared = replace(
            declared, headers={r: x for r, x in declared.headers.items() if r != "fx"}
        )
    roles = [VALUE, WEIGHT, AMOUNT, QUANTITY]
    expected = '"asset" and "weight", "value", or "quantity" and "price"'
    opened = open_list(table, options, roles, expected, "the holdings", declared, open_positions)
    listing = positions_in(opened, [role for role in roles if opened.has(role)][:1])
    symbols, assets = _names(listing, cash)
    are_left = _named(assets, leave, "to leave", listing.reading)
    return HoldingRows(listing, symbols, assets, are_left, is_converted)


def flags_naming(flag: str, names: Iterable[str]) -> str:
    """A repeatable option for each of these rows, as it is typed in a shell."""
    return " ".join(f"{flag}{'=' if name[0] == '-' else ' '}{shell_word(name)}" for name in names)


def _as_frame(amounts: pd.Series | Mapping[str, float], in_money: bool | None) -> pd.DataFrame:
    if in_money is None and isinstance(amounts, pd.Series):
        in_money = any(role.ranked([to_label(amounts.name)]) for role in (VALUE, AMOUNT))
    column = VALUE if in_money else WEIGHT
    return pd.DataFrame(list(amounts.items()), columns=["asset", column.name], dtype=object)


def _names(listing: Listing, cash: Sequence[str]) -> tuple[pd.Series, pd.Series]:
    """Each row's symbol, or "", and its name, which failing a symbol is its description."""
    symbols = listing.assets()
    symbols = symbols.mask(symbols.isin(_NO_SYMBOL), "")
    descriptions = listing.texts(_DESCRIPTION)
    assets = symbols.mask(symbols == "", descriptions)
    are_cash = (symbols == "") & descriptions.str.match(r"cash\b", case=False)
    are_cash |= _named(assets, cash, "as cash", listing.reading)
    if are_cash.any():
        listing.reading.note(f"took {listed(assets[are_cash].unique())} for cash.")
    return symbols.mask(are_cash, _CASH), assets.mask(are_cash, _CASH)


def _named(assets: pd.Series, names: Sequence[str], purpose: str, reading: Reading) -> pd.Series:
    """The mask of the rows with these names. A star after a name is a footnote."""
    keys = assets.map(folded).str.rstrip("*")
    wanted = {folded(name).rstrip("*"): name for name in names}
    for key in sorted(wanted.keys() - set(keys)):
        reading.note(f'no row is named "{wanted[key]}", which was given {purpose}.')
    return keys.isin(wanted)


def _like_cash(listing: Listing, assets: pd.Series) -> tuple[str, ...]:
    """The names whose rows speak of cash. They serve in advice, and decide nothing."""
    found: set[str] = set()
    for cells in (assets, *(listing.texts(x)[assets.index] for x in (_DESCRIPTION, _ASSET_CLASS))):
        found.update(assets[cells.isin(list(filter(_LIKE_CASH.search, cells.unique())))])
    return tuple(name for name in assets[assets.isin(found)].unique() if not is_cash(name))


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
    days, times = (listing.texts(role)[assets.index] for role in (_AS_OF, _TIME))
    # A time may be that of each quote, so it counts only where one asset has two.
    times = times[times.groupby(assets).transform("nunique") > 1]
    for cells in (days, times):
        if len(distinct := sorted(set(cells) - {""})) > 1:
            raise listing.reading.error(
                f"the holdings are as of {listed(distinct, 2)}. Keep the rows of one date, "
                'or if these are days of purchase, head the column "bought".'
            )


def _as_weights(amounts: pd.Series, are_decimals: bool, listing: Listing) -> pd.Series:
    weights, reading = amounts.to_numpy(), listing.reading
    whole = whole_of(weights, are_decimals, _WEIGHT_SLACK)
    if whole is None:
        raise reading.error(
            f"the weights {wrong_sum(weights, are_decimals)}. If they fall short, add a row "
            '"cash" for the rest. They may also be sums of money. '
            + listing.declared.advice({VALUE.name: str(amounts.name)})
        )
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
        raise listing.reading.error(
            f"the header suggests money, but it sums to {whole} as weights do. If it is money, "
            f"declare value={header}. "
            + listing.declared.advice({WEIGHT.name: header}, lead="For weights, add"),
            column=header,
        )


def _check_lots(amounts: pd.Series, assets: pd.Series, reading: Reading) -> None:
    if len(repeated := assets[assets.duplicated() & (assets != _CASH)].unique()):
        reading.note(f"added up the several lots of {listed(repeated)}.")
        lots = amounts.groupby(assets, sort=False).agg(["max", "sum", "size"])
        doubled = (lots["size"] > 2) & ((2 * lots["max"] - lots["sum"]).abs() < 1e-6 * lots["sum"])
        if doubled.any():
            raise reading.error(
                f"one row of {listed(lots.index[doubled])} is the sum of the others, so the "
                "holding may be counted twice. Keep one row for it, with all that is held."
            )


def _quantities_and_prices(
    figures: PositionSizes, assets: pd.Series
) -> tuple[dict[str, float], dict[str, float]]:
    """By asset. A quantity is known only if that of every lot is."""
    held = assets[assets != _CASH]
    lots = figures.quantities[held.index].groupby(held, sort=False)
    quantities = lots.sum()[lots.count() == lots.size()]
    prices = figures.prices[held.index].groupby(held, sort=False).first()
    return quantities.to_dict(), prices.dropna().to_dict()
