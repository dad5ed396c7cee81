"""A file of characteristics: numbers by asset, such as carbon or duration, dated or not."""

from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from sdbt.data.formats.cells import is_text
from sdbt.data.lists.columns import ASSET, DATE, ListKind, index_position
from sdbt.data.lists.listing import ListRead, Source, open_list
from sdbt.data.names import folded, listed
from sdbt.data.options import ReadOptions

_CHARACTERISTICS = ListKind("the characteristics", [(ASSET,)], [DATE])


@dataclass(frozen=True)
class CharacteristicRows(ListRead):
    assets: pd.Series
    days: pd.Series | None
    values: pd.DataFrame  # NaN for a blank


def read_characteristics(
    source: Source, options: ReadOptions, limited: Collection[str] = ()
) -> CharacteristicRows:
    """A column with text in it, such as a CUSIP, is skipped unless it is among the `limited`."""
    file = open_list(source, options, _CHARACTERISTICS)
    first = min(file.sheet.rows, default=None)
    if first is not None and file.header() is None and index_position(file.labels_in(first)) >= 0:
        listing = file.under(first)  # the assets are an unnamed index
    else:
        listing = file.table()
    assets = listing.filled(listing[ASSET])
    days = listing.filled(listing[DATE]) if listing.has(DATE) else None
    roles = [listing.position(ASSET), listing.position(DATE)]
    if roles[0] is None:
        roles[0] = index_position(listing.labels)
    texts = {
        at: label
        for at, label in enumerate(listing.labels)
        if at not in roles
        and folded(label) not in map(folded, limited)
        and any(map(is_text, listing.body[at].unique()))
    }
    if texts:
        listing.reading.note(f"skipped, for holding text: {listed(texts.values())}.")
    values, _ = listing.figures(*roles, *texts)
    return CharacteristicRows(listing.reading, assets, days, values)
