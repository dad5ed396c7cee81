"""What it costs to trade each asset."""

from dataclasses import dataclass

from sdbt.data.lists.amounts import refuse_missing, refuse_text, total_rows
from sdbt.data.lists.columns import ASSET, Column, ListKind
from sdbt.data.lists.listing import ListRead, Source, read_list
from sdbt.data.names import AssetNames
from sdbt.data.options import NO_OPTIONS, ReadOptions

_MOST_BPS = 2000
# A bare "cost" is not among them, since it could be in any unit.
_COST = Column(
    "cost_bps",
    " ".join(
        f"{cost}{unit}"
        for cost in ("cost", "costs", "tradingcost", "transactioncost", "tcost", "tc", "fee", "")
        for unit in ("bps", "bp", "inbps", "inbp", "basispoints", "inbasispoints")
    ),
    "number",
    "the cost in basis points",
)
_COSTS = ListKind("the costs", [(ASSET, _COST)])


@dataclass(frozen=True)
class Costs(ListRead):
    bps: dict[str, float]


def read_costs(
    source: Source, options: ReadOptions = NO_OPTIONS, columns: AssetNames | None = None
) -> Costs:
    """A name that matches one of the returns' `columns` is an asset, and never a total."""
    listing = read_list(source, options, _COSTS)
    reading, assets = listing.reading, listing.filled(listing[ASSET])
    refuse_text(listing.cells(_COST), assets, reading)
    costs, has_percent_signs = listing.numbers(_COST)
    header = str(costs.name)
    if has_percent_signs:
        raise reading.error(
            "the costs have % signs. Give basis points: 10 for 0.1%.", column=header
        )
    if assets.iloc[-1].casefold().rstrip(":") == "total":
        known = [*assets.iloc[:-1], *(columns.matched(assets) if columns else ())]
        costs = costs.drop(total_rows(assets, costs, reading, known))
    refuse_missing(costs, assets, reading)
    first_rows: dict[str, int] = {}
    for row, cost in costs.items():
        asset = assets[row]
        if not 0 <= cost <= _MOST_BPS:
            raise reading.error(
                f'"{asset}" costs {cost:g}. Give basis points from 0 to {_MOST_BPS:,}.',
                row=row,
                column=header,
            )
        if cost != costs[first := first_rows.setdefault(asset, row)]:
            raise reading.error(
                f'"{asset}" costs {cost:g} here and {costs[first]:g} in {reading.row_word} '
                f"{first}. Keep one of them.",
                row=row,
            )
    if 0 < costs.max() < 0.1:
        reading.note("every cost is below 0.1 basis points. If 0.001 means 0.1%, write 10.")
    return Costs(reading, costs.set_axis(assets[costs.index]).to_dict())
