"""Column names, as people type them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from sdbt.errors import InputError, suggest

CURRENCY_CODES = "usd|eur|gbp|jpy|chf|cad|aud|cny|czk|hkd|inr|sek|nok|dkk|pln"
_CASH = re.compile(
    rf"({CURRENCY_CODES})?cash(balance|(and)?(cash)?(equivalents?|investments?|moneymarket))?"
    rf"({CURRENCY_CODES})?"
)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f]")


def tidy(text: str) -> str:
    """`text` with single plain spaces, and its accents in one form."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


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


def shortened(text: str, width: int = 60) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def matched(names: Iterable[str], columns: Sequence[str]) -> dict[str, str]:
    """As `find`, for many names at once. Those that mean no column, or several, are left out."""
    alike: dict[str, list[str]] = {}
    for column in columns:
        alike.setdefault(folded(column), []).append(column)
    found = {name: alike.get(folded(name), []) for name in names}
    return {
        name: name if name in candidates else candidates[0]
        for name, candidates in found.items()
        if name in candidates or len(candidates) == 1
    }
