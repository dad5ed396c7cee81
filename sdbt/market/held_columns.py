"""The columns that the names in a portfolio stand for."""

from collections.abc import Collection, Iterator, Sequence

from sdbt.data.names import is_cash, matched


def held_columns(names: Collection[str], columns: Sequence[str]) -> dict[str, str]:
    """CASH is a ticker too, so a word for cash means a column only if it is spelled just so."""
    found = matched(names, columns).items()
    return {name: column for name, column in found if name == column or not is_cash(name)}


def cash_namesakes(names: Collection[str], columns: Sequence[str]) -> Iterator[str]:
    for name, column in matched(names, columns).items():
        if is_cash(name):
            yield (
                f'"{name}" was taken for the column of that name. For cash, write "(cash)".'
                if name == column
                else f'"{name}" was taken for cash. For the column "{column}", spell it so.'
            )
