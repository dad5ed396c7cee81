"""A file of aliases: the column of the returns that each name in the user's lists stands for."""

from sdbt.data.lists.columns import Column, ListKind
from sdbt.data.lists.listing import Source, read_list
from sdbt.data.names import folded
from sdbt.data.options import ReadOptions

_NAME = Column("name", "alias from old", meaning="the name in your lists")
_COLUMN = Column("column", "to new", meaning="the name in the returns")
_ALIASES = ListKind("the aliases", [(_NAME, _COLUMN)])


def read_aliases(source: Source, options: ReadOptions) -> dict[str, str]:
    """Columns by name. A row that lacks either says nothing."""
    listing = read_list(source, options, _ALIASES)
    aliases: dict[str, str] = {}
    for row, name, column in zip(listing.body.index, listing[_NAME], listing[_COLUMN], strict=True):
        if name and column and folded(aliases.setdefault(name, column)) != folded(column):
            raise listing.reading.error(
                f'"{name}" stands for both "{aliases[name]}" and "{column}". Keep one.', row=row
            )
    return aliases
