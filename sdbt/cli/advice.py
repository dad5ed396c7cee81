"""A refusal's advice as a whole command that can be pasted."""

from itertools import pairwise
from typing import Any

import click

from sdbt.spelling import Flags, flag_words
from sdbt.text import as_toml, shell_word

ARGUMENTS = "sdbt.arguments"  # the key under which the context keeps the command as it was typed


def command_line() -> Flags:
    """How options are spelled for the running command."""
    if not any(word.partition("=")[0] == "--config" for word in _typed()):
        return Flags()
    from sdbt.config.schema import DECLARED  # slow to import, and --help needs none of it

    return Flags(DECLARED.keys() - {"start", "end"})  # a config's dates are not those of a window


def advice_lines(advice: dict[str, Any]) -> list[str]:
    """The running command with the settings in `advice` added; and their keys, for a config."""
    if not advice:
        return []
    typed = _typed()
    end = typed.index("--") if "--" in typed else len(typed)
    given = set(pairwise(typed))
    added = [word for words in flag_words(advice) if words not in given for word in words]
    lines = [f"Try: {' '.join(map(shell_word, ['sdbt', *typed[:end], *added, *typed[end:]]))}"]
    if command_line().config_keys:
        lines.append("Or in the config's [data] table:")
        lines += [f"{key} = {as_toml(value)}" for key, value in advice.items()]
    return lines


def _typed() -> list[str]:
    return list(click.get_current_context().meta.get(ARGUMENTS, ()))
