"""The errors that a user is meant to read."""

from collections.abc import Iterable
from difflib import get_close_matches


class SdbtError(Exception):
    """Work could not be finished. The command line exits with status 1."""


class InputError(SdbtError, ValueError):
    """Bad usage or input. The message names the place, the cause and the remedy. Status 2."""


def suggest(word: str, choices: Iterable[str], shown: int = 12) -> str:
    """A sentence that offers the nearest of `choices`, or else lists them."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if nearest := get_close_matches(word.casefold(), by_folded, n=1):
        return f'Did you mean "{by_folded[nearest[0]]}"?'
    names = list(by_folded.values())
    more = f" and {len(names) - shown} more" if len(names) > shown else ""
    return f"Choose from {', '.join(names[:shown])}{more}."
