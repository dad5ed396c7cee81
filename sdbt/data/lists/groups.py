"""A file of groups: each asset's sector, country or the like."""

from dataclasses import dataclass

from sdbt.data.lists.columns import ASSET, Column, ListKind
from sdbt.data.lists.listing import ListRead, Source, read_list
from sdbt.data.names import folded, listed
from sdbt.data.options import ReadOptions

_GROUP = Column(
    "group",
    "groups groupname sector sectors sectorname gicssector gicssectorname gsector sektor "
    "industry industrygroup assetclass category country region",
)
_GROUPS = ListKind("the groups", [(ASSET, _GROUP)])
_NO_GROUP = ("", "-", "--", "n/a", "#n/a")


@dataclass(frozen=True)
class Groups(ListRead):
    members: dict[str, list[str]]  # the assets of each group, under the file's own names


def read_groups(source: Source, options: ReadOptions) -> Groups:
    """An asset may have a row in each of several groups. A row with no group says nothing."""
    listing = read_list(source, options, _GROUPS)
    groups = listing[_GROUP]
    groups = groups[~groups.str.casefold().isin(_NO_GROUP)]
    if groups.empty:
        raise listing.reading.error("no asset has a group. Fill them in.", column=str(groups.name))
    assets = listing.filled(listing[ASSET][groups.index])
    spellings: dict[str, str] = {}
    members: dict[str, list[str]] = {}
    for asset, group in zip(assets, groups, strict=True):
        # "Tech." beside "Tech" would otherwise double that group's cap.
        name = spellings.setdefault(folded(group).rstrip("."), group)
        members.setdefault(name, []).append(asset)
    counts = groups.map(folded).groupby(assets).nunique()
    if several := list(counts.index[counts > 1]):
        listing.reading.note(f"in more than one group, and counted in each: {listed(several)}.")
    return Groups(listing.reading, members)
