"""Text for people: counts, numbers, and users' names made safe for terminals and spreadsheets."""

import csv
import json
import os
import re
import shlex
from collections.abc import Sequence
from decimal import Decimal

_MOST_LISTED = 4
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_PLAIN_WORD = re.compile(r"[\w@%+=:,./-]+")
_POSIX_EXPANDS = re.compile(r"\$[^\s)]|[`!]|\\[\\$\n]")  # even between double quotes


def printable(text: str) -> str:
    """`text` on one line, with control characters spelled out so that no terminal obeys them."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def csv_text(text: str) -> str:
    """`text` as a CSV cell that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def shell_word(text: str) -> str:
    """`text` as one word of a suggested command, in double quotes, which every shell removes."""
    if _PLAIN_WORD.fullmatch(text):
        return text
    if os.name == "posix" and _POSIX_EXPANDS.search(text):
        return shlex.quote(text)
    # Backslashes are doubled only where a quote follows them.
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", text).replace('"', '\\"')
    return f'"{escaped}"'


def comma_separated(text: str) -> list[str]:
    """The items of a list on the command line. One that has a comma goes in double quotes."""
    (items,) = csv.reader([" ".join(text.splitlines())], skipinitialspace=True)
    return [item.strip() for item in items if item.strip()]


def as_toml(value: object) -> str:
    """Text, a number, a list or a table, as a config writes it."""
    return json.dumps(value, ensure_ascii=False, separators=(", ", " = "))


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """For example "1 window" or "1,204 windows"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def in_words(names: Sequence[str], most: int = _MOST_LISTED) -> str:
    """Names as a phrase: "a, b and c", or "a, b, c and 9 more"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def money(amount: float, digits: int = 2) -> str:
    """An amount to so many significant digits: "450,000", or "1.2 billion"."""
    rounded = Decimal(f"{amount:.{digits}g}")
    for power, word in ((12, " trillion"), (9, " billion"), (6, " million")):
        if rounded >= 10**power:
            return f"{rounded.scaleb(-power).normalize():,f}{word}"
    return f"{rounded:,f}"


def plain_number(value: float) -> str:
    """Without an exponent or trailing zeros: 0.000025, not 2.5e-05."""
    return f"{Decimal(f'{value:.12g}'):f}"
