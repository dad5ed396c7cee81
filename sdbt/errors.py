"""The errors that a user is meant to read."""

from collections.abc import Iterable
from typing import Any


class SdbtError(Exception):
    """Work could not be finished. The command line exits with status 1."""


class InputError(SdbtError, ValueError):
    """Bad usage or input. The message names the place, the cause and the remedy. Status 2."""


class DoubtfulValues(InputError):
    """A file was read, but its numbers do not seem to be what they were taken for.

    `advice` holds the reading options that most likely settle the doubt, by their config keys.
    `written` is a panel of the numbers as the file has them, if all could be read.
    """

    def __init__(
        self, message: str, advice: dict[str, Any] | None = None, written: Any = None
    ) -> None:
        super().__init__(message)
        self.written = written
        self.advice = advice or {}
        if self.advice:
            keywords = ", ".join(f"{key}={value!r}" for key, value in self.advice.items())
            self.add_note(f"In Python, try: {keywords}")


def suggest(word: str, choices: Iterable[str], shown: int = 12) -> str:
    """A sentence that offers the nearest of `choices`, or else lists them."""
    from difflib import SequenceMatcher, get_close_matches

    by_folded = {choice.casefold(): choice for choice in choices}
    word = word.casefold()

    def likeness(choice: str) -> tuple[float, bool]:
        return SequenceMatcher(None, choice, word).ratio(), choice[:1] == word[:1]

    if near := get_close_matches(word, by_folded):
        return f'Did you mean "{by_folded[max(near, key=likeness)]}"?'
    names = list(by_folded.values())
    more = f" and {len(names) - shown} more" if len(names) > shown else ""
    return f"Choose from {', '.join(names[:shown])}{more}."
