"""How a message spells an option: as whoever asked would write it.

A message calls `option("units", "percent")`, and the interface says with `asked_by` who reads it.
Call it when the message is made, never at import.
"""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Protocol

from sdbt.text import as_toml, plain_number, shell_word

Options = Mapping[str, Any]
"""Values by their config keys, as a config holds them: text, a number, True, a list or a table."""

_SPLIT_AT_COMMAS = ("keep_columns", "drop_columns", "assets")


class Asker(Protocol):
    def name(self, key: str) -> str: ...

    def spell(self, options: Options) -> str: ...


@dataclass(frozen=True)
class Flags:
    """The command line. One that names a config is also told the config's keys."""

    config_keys: Collection[str] = ()  # the options that its config could set too

    def name(self, key: str) -> str:
        return flag_for(key)

    def spell(self, options: Options) -> str:
        flags = " ".join(shell_word(word) for words in flag_words(options) for word in words)
        if all(key in self.config_keys for key in options):
            return f"{flags} (in a config: {_as_keys(options)})"
        return flags


@dataclass(frozen=True)
class Keywords:
    """A call in Python."""

    def name(self, key: str) -> str:
        return key

    def spell(self, options: Options) -> str:
        return ", ".join(f"{key}={value!r}" for key, value in options.items())


@dataclass(frozen=True)
class OwnTable:
    """A file with options of its own, on which a flag would not act."""

    key: str  # the setting that names the file
    given: Options  # its table so far, with `file`
    takes: Collection[str]  # any other option is spelled as `outer` spells it
    outer: Asker

    def name(self, key: str) -> str:
        return f"{key} in the table of {self.key}" if key in self.takes else self.outer.name(key)

    def spell(self, options: Options) -> str:
        if not all(key in self.takes for key in options):
            return self.outer.spell(options)
        table = merged(self.given, options)
        if isinstance(self.outer, Keywords):
            return f"{self.key}={table!r}"
        return f"{self.key} = {{ {_as_keys(table)} }}"


_ASKER: ContextVar[Asker | None] = ContextVar("asker", default=None)


def asker() -> Asker:
    return _ASKER.get() or Flags()


def in_python() -> bool:
    return isinstance(asker(), Keywords)


@contextmanager
def asked_by(who: Asker) -> Iterator[None]:
    """Within it, or within a function that it decorates, options are spelled for `who`."""
    token = _ASKER.set(who)
    try:
        yield
    finally:
        _ASKER.reset(token)


def option(key: str, value: Any = None) -> str:
    """Such as `--units percent` or `units='percent'`. Without a value, the option's name alone."""
    return asker().name(key) if value is None else spelled({key: value})


def spelled(options: Options) -> str:
    """Several options that go together."""
    return asker().spell(options)


def merged(first: Options, second: Options) -> dict[str, Any]:
    """Both sets of options. Lists and tables add up; otherwise the second wins."""
    both = dict(first)
    for key, value in second.items():
        if isinstance(value, dict) and isinstance(both.get(key), dict):
            both[key] = both[key] | value
        elif isinstance(value, list) and isinstance(both.get(key), list):
            both[key] = list(dict.fromkeys([*both[key], *value]))
        else:
            both[key] = value
    return both


def flag_words(options: Options) -> list[tuple[str, ...]]:
    """Each flag with its value, as the words that a shell hands over."""
    words: list[tuple[str, ...]] = []
    for key, value in options.items():
        flag = flag_for(key)
        if value is True:
            words.append((flag,))
            continue
        for text in _flag_values(key, value):
            words.append((f"{flag}={text}",) if text.startswith("-") else (flag, text))
    return words


def flag_for(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _flag_values(key: str, value: Any) -> list[str]:
    if isinstance(value, dict):
        pairs = [f"{name}={item}" for name, item in value.items()]
        return [",".join(pairs)] if key.endswith("_columns") else pairs
    items = value if isinstance(value, list) else [value]
    texts = [plain_number(item) if isinstance(item, float) else str(item) for item in items]
    if key in _SPLIT_AT_COMMAS:
        return [",".join(f'"{text}"' if "," in text else text for text in texts)]
    return texts


def _as_keys(options: Options) -> str:
    return ", ".join(f"{key} = {as_toml(value)}" for key, value in options.items())
