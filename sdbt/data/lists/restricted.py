"""A restricted list: assets that may not be held, always or between two dates."""

from dataclasses import dataclass

import pandas as pd

from sdbt.data.formats.cells import is_date, to_label
from sdbt.data.lists.columns import ASSET, DATE, END, START, ListKind
from sdbt.data.lists.listing import Listing, ListRead, Source, open_list
from sdbt.data.options import ReadOptions
from sdbt.errors import InputError

_RESTRICTED = ListKind("the restricted list", [(ASSET,)], optional=[START, END], has_remarks=False)
_NO = ("no", "n", "false")


@dataclass(frozen=True)
class RestrictedList(ListRead):
    frame: pd.DataFrame  # asset, start and end; NaT where a restriction has no such date


def read_restricted(source: Source, options: ReadOptions) -> RestrictedList:
    """An asset may have several rows."""
    file = open_list(source, options, _RESTRICTED)
    # To offer its first name as the header would take that asset off the list.
    if file.header() is None and all(len(row) == 1 for row in file.sheet.rows.values()):
        raise file.reading.error('it has no header that is known. Put "asset" above the names.')
    listing = file.table()
    assets = listing.filled(listing[ASSET])
    _check_other_columns(listing)
    return RestrictedList(listing.reading, listing.spans().assign(asset=assets))


def _check_other_columns(listing: Listing) -> None:
    """Dates that were passed over could bar an asset years before anyone knew to."""
    used = [at for role in (ASSET, START, END) for _, at in listing.ranked(role)[:1]]
    lacking = [role for role in (START, END) if not (listing.has(role) or listing.declares(role))]
    for at, label in enumerate(listing.labels):
        if at in used:
            continue
        cells = listing.body[at]
        if lacking and (cells.map(is_date).any() or DATE.ranked([label])):
            finding = f"it has dates, and no column is the {lacking[0].role}."
            offers = (listing.offer(role, label) for role in lacking)
            raise InputError(
                listing.doubt(f"{finding} If they do not matter, delete it.", *offers, column=label)
            )
        if cells.map(to_label).str.casefold().isin(_NO).any():
            listing.reading.note("every row is restricted, whatever this says.", column=label)
