"""The price of each order, which is the holdings' own or the data's last, and doubts about it."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from sdbt.data.names import listed
from sdbt.data.panel import LastPrice
from sdbt.errors import InputError
from sdbt.market.market import Market
from sdbt.market.roles import held_columns
from sdbt.spelling import option

if TYPE_CHECKING:
    from sdbt.data.lists.holdings import Holdings

# Gaps between the data's prices and the holdings' own, as logarithms of their ratio.
_WORTH_A_NOTICE = 0.02
_MOST_TYPICAL_GAP = 0.1  # beyond a usual move since the data's last day
_MOST_SINGLE_GAP = 0.4  # a split of 3 for 2
_HALF_A_CENT = 0.005


@dataclass(frozen=True, eq=False)
class Prices:
    """What is known of the price of each series, by its column in the data."""

    own: dict[str, float]  # from the holdings, in the account's money
    quantities: dict[str, float]  # held, of those; negative for a short position
    last: Mapping[str, LastPrice]  # from the data, in its own unit
    scale: float  # the account's money for one such unit
    from_data: tuple[str, ...]  # the series whose orders take the data's price
    source: str  # of the data

    @classmethod
    def of(
        cls, file: "Holdings", market: Market, last: Mapping[str, LastPrice], scale: float | None
    ) -> Self:
        if scale and not last:
            raise InputError(
                f"{option('price_scale')} applies to the data's prices, and {market.source} has "
                f"none. Leave it out, and give the prices in {file.source} in the account's money."
            )
        columns = held_columns(file.amounts, market.names)
        rows_of = Counter(columns.values())
        own, quantities = {}, {}
        for name, column in columns.items():
            # Shares of different securities that map to one column do not add up.
            if rows_of[column] == 1 and (found := _price_and_quantity(file, name)):
                own[column], quantities[column] = found
        # What is held keeps to the file, as another price would misjudge the shares to sell.
        settled = {*own, *(column for name, column in columns.items() if file.amounts[name])}
        from_data = tuple(x for x in market.holdable_names if x in last and x not in settled)
        return cls(own, quantities, last, scale or 1, from_data, market.source)

    @property
    def by_name(self) -> dict[str, float]:
        """The prices of orders, in the account's money. An order in any other series has none."""
        return self.own | {name: self.scale * self.last[name].price for name in self.from_data}

    def require_sound(self, wanted: Mapping[str, float]) -> None:
        """Refuses prices too far apart for both to be right, on the way to the `wanted` weights."""
        if not self._gaps:
            return
        gaps = np.array(list(self._gaps.values()))
        typical = float(np.median(gaps))
        is_far = abs(typical) > _MOST_TYPICAL_GAP or np.abs(gaps).max() > _MOST_SINGLE_GAP
        needed = [name for name in self.from_data if name in wanted]
        if (np.abs(gaps - math.log(100)) < _MOST_SINGLE_GAP).any():  # pence taken for pounds
            remedy = (
                "Give all the holdings' prices in the account's money, such as pounds for pence"
            )
        elif is_far and needed:
            remedy = (
                f"Give the holdings a row with a price and a quantity of 0 for {listed(needed)}"
            )
        else:
            return
        rescale = f"{option('price_scale')} X, the account's money for one unit of them"
        for scale in (0.01, 100):
            if abs(typical - math.log(scale / self.scale)) < _MOST_TYPICAL_GAP:
                rescale = option("price_scale", scale)
        raise InputError(
            f"{self._disagreement()} No order was written. {remedy}. Or, if all the data's "
            f"prices are in another unit or currency, add {rescale}"
        )

    def notices(self, traded: Sequence[str]) -> Iterator[str]:
        """Which of the `traded` series took their prices from the data, and which have none."""
        if quoted := [name for name in self.from_data if name in traded]:
            days = sorted({self.last[name].day for name in quoted})
            when = days[0] if len(days) == 1 else f"{days[0]} to {days[-1]}"
            yield f"Priced at the last price in {self.source} ({when}): {listed(quoted)}."
        if adjusted := listed(name for name in quoted if self.last[name].is_adjusted):
            yield f"That is an adjusted close, which may not be the market's price: {adjusted}."
        if disagreement := self._disagreement():
            yield f"{disagreement} The holdings' own was used. The data's others may be as far out."
        priced = self.by_name
        if unpriced := [name for name in traded if name not in priced]:
            yield (
                f"No price for {listed(unpriced)}, so those orders are in money. For quantities, "
                'give the holdings a column "price", and a row with a price and 0 for each asset '
                "not held."
            )

    @property
    def _gaps(self) -> dict[str, float]:
        """The logarithm of the holdings' own price over the data's, where both have one."""
        return {
            name: math.log(price / (self.scale * self.last[name].price))
            for name, price in self.own.items()
            if name in self.last
        }

    def _disagreement(self) -> str:
        """A sentence, if the data's prices are far from the holdings' own."""
        far = {name: abs(gap) for name, gap in self._gaps.items() if abs(gap) > _WORTH_A_NOTICE}
        if not far:
            return ""
        names = sorted(far, key=lambda name: -far[name])
        theirs, own = self.scale * self.last[names[0]].price, self.own[names[0]]
        return (
            f"The last price in {self.source} disagrees with the holdings' own for {listed(names)} "
            f"({theirs:,.6g} against {own:,.6g} for the first)."
        )


def _price_and_quantity(file: "Holdings", name: str) -> tuple[float, float] | None:
    """Of one holding, so that their product is its value to a cent. None if it has no price."""
    value, price = abs(file.amounts[name]), file.prices.get(name)
    if not value:
        return (price, 0.0) if price else None
    quantity = abs(file.quantities.get(name, 0))
    if not quantity:
        if not price:
            return None
        whole = round(value / price)
        is_whole = whole > 0 and abs(whole * price - value) <= _HALF_A_CENT
        quantity = whole if is_whole else value / price
    if not price or abs(quantity * price - value) > _HALF_A_CENT:
        price = value / quantity
    return price, math.copysign(quantity, file.amounts[name])
