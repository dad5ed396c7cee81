"""A refusal's advice as a whole command that can be pasted."""

from itertools import pairwise
from typing import Any

import click

from sdbt.text import as_toml, shell_word

ARGUMENTS = "sdbt.arguments"  # the key under which the context keeps the command as it was typed


def advice_lines(advice: dict[str, Any]) -> list[str]:
    """The running command with the settings in `advice` added; and their keys, for a config."""
    if not advice:
        return []
    typed = list(click.get_current_context().meta.get(ARGUMENTS, ()))
    end = typed.index("--") if "--" in typed else len(typed)
    given, added = set(pairwise(typed)), []
    for key, value in advice.items():
        flag = f"--{key.replace('_', '-')}"
        if isinstance(value, dict):
            value = [f"{name}={item}" for name, item in value.items()]
        elif key == "drop_columns":  # this flag splits at commas
            value = [f'"{name}"' if "," in name else name for name in value]
        for item in [value] if isinstance(value, str) else value:
            added += [] if (flag, item) in given else [flag, item]
    words = ["sdbt", *typed[:end], *added, *typed[end:]]
    lines = [f"Try: {' '.join(map(shell_word, words))}"]
    if any(word.partition("=")[0] == "--config" for word in typed):
        lines.append("Or in the config's [data] table:")
        lines += [f"{key} = {as_toml(value)}" for key, value in advice.items()]
    return lines
