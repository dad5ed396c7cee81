"""Comparing names as people type them, and matching a list's assets to columns."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache

from sdbt.errors import InputError, suggest
from sdbt.spelling import option

FEW = 4  # items that a message spells out
CURRENCY_CODES = "usd|eur|gbp|jpy|chf|cad|aud|cny|czk|hkd|inr|sek|nok|dkk|pln"
_CASH = re.compile(
    rf"({CURRENCY_CODES})?cash(balance|(and)?(cash)?(equivalents?|investments?|moneymarket))?"
    rf"({CURRENCY_CODES})?"
)
_CLASS_MARK = re.compile(r"(?<=\w)[-./ _]+(?=\w)")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f]")


def use_aliases() -> str:
    aliases = option("aliases", "FILE")
    return f"If the returns use another name, map it with {aliases}, a file of name,column."


def tidy(text: str) -> str:
    """`text` with single plain spaces, and its accents in one form."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


@lru_cache(maxsize=1 << 15)  # every check of a wide table asks for every name
def folded(name: str) -> str:
    """The same for names that differ only in letter case, spaces or underscores."""
    return re.sub("[ _]", "", unicodedata.normalize("NFKC", tidy(name))).casefold()


def is_cash(name: str) -> bool:
    """A bare currency code is not cash, since USD and others are also tickers."""
    return bool(_CASH.fullmatch(re.sub(r"\W", "", folded(name))))


def find(name: str, names: Sequence[str], source: str, noun: str = "column") -> str:
    """The one of `names` that the user means by `name`."""
    if name in names:
        return name
    alike = [other for other in names if folded(other) == folded(name)]
    if len(alike) == 1:
        return alike[0]
    if alike:
        raise InputError(f'{source}: "{name}" could be {listed(alike)}. Spell it exactly.')
    raise InputError(f'{source} has no {noun} "{name}". {suggest(name, names)}')


def listed(names: Iterable[str], shown: int = 6) -> str:
    """For example `"A", "B" and 3 more`."""
    quoted = [f'"{shortened(name)}"' for name in names]
    more = f" and {len(quoted) - shown:,} more" if len(quoted) > shown else ""
    return ", ".join(quoted[:shown]) + more


def a_few(items: Sequence[str], separator: str) -> str:
    if len(items) <= FEW:
        return separator.join(items)
    return separator.join([*items[: FEW - 1], f"{len(items) - FEW + 1:,} more"])


def shortened(text: str, width: int = 60) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


class AssetNames:
    """Matches the names in any list of assets to the columns of the returns.

    An alias comes first, then the exact name, then the only column that differs from it just in
    letter case, in spaces, or in the mark before a share class: BRK.B, BRK-B, BRK B or BRK/B.
    """

    def __init__(self, columns: Iterable[str], aliases: Mapping[str, str] | None = None) -> None:
        self._columns = _Spellings(columns)
        self._aliases = aliases or {}
        self._alias_names = _Spellings(self._aliases)

    def column(self, name: str) -> str | None:
        """None if the name means no column, or several."""
        # An alias of BRK.B serves BRK/B too, but does not take a column from its exact name.
        if name in self._aliases or name not in self._columns.names:
            name = self._aliases.get(self._alias_names.find(name) or "", name)
        return self._columns.find(name)

    def matched(self, names: Iterable[str]) -> dict[str, str]:
        """The column of each name that has one."""
        return {name: column for name in names if (column := self.column(name)) is not None}

    def renamed(self, names: Collection[str]) -> dict[str, str]:
        """As `matched`, but an alias applies even if there is no such column."""
        return {x: self._aliases[x] for x in names if x in self._aliases} | self.matched(names)


class _Spellings:
    """A set of names, in which one can be looked up by another spelling."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = set(names)

    @cached_property
    def _by_fold(self) -> dict[str, set[str]]:
        return self._grouped(folded)

    @cached_property
    def _by_class(self) -> dict[str, set[str]]:
        return self._grouped(_class_key)

    def _grouped(self, key: Callable[[str], str]) -> dict[str, set[str]]:
        groups: dict[str, set[str]] = {}
        for name in self.names:
            groups.setdefault(key(name), set()).add(name)
        return groups

    def find(self, name: str) -> str | None:
        if name in self.names:
            return name
        by_fold = self._by_fold.get(folded(name), set())
        by_class = self._by_class.get(_class_key(name), set())
        alike = by_fold & by_class or by_fold | by_class
        return next(iter(alike)) if len(alike) == 1 else None


def _class_key(name: str) -> str:
    """The mark is kept, as a full stop, since BF.B and BFB may be different companies."""
    return _CLASS_MARK.sub(".", tidy(name)).casefold()
