"""A restricted list: assets that may not be held, always or between two dates."""

from dataclasses import dataclass

import pandas as pd

from sdbt.data.formats.cells import is_date
from sdbt.data.lists.columns import ASSET, DATE, END, START, ListKind
from sdbt.data.lists.listing import ListRead, Source, read_list
from sdbt.data.options import ReadOptions
from sdbt.errors import InputError

_RESTRICTED = ListKind("the restricted list", [(ASSET,)], optional=[START, END])


@dataclass(frozen=True)
class RestrictedList(ListRead):
    frame: pd.DataFrame  # asset, start and end; NaT where a restriction has no such date


def read_restricted(source: Source, options: ReadOptions) -> RestrictedList:
    """An asset may have several rows."""
    listing = read_list(source, options, _RESTRICTED)
    # Passed over, such dates would bar an asset years before anyone knew to.
    if not listing.has(START):
        for at, label in enumerate(listing.labels):
            is_dated = listing.body[at].map(is_date).any() or DATE.ranked([label])
            if is_dated and at not in (listing.position(ASSET), listing.position(END)):
                raise InputError(
                    listing.doubt(
                        "it has dates, and no column is the start. Delete it if it means neither.",
                        listing.offer(START, label),
                        listing.offer(END, label),
                        column=label,
                    )
                )
    assets = listing.filled(listing[ASSET])
    return RestrictedList(listing.reading, listing.spans().assign(asset=assets))
