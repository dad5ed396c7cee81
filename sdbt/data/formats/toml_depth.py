"""How deeply a TOML text nests, found without parsing it."""

import re

from sdbt.data.limits import MAX_CONFIG_DEPTH
from sdbt.errors import InputError

_TOKENS = re.compile(
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?'''
    r"""|'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+|[\[\]{}.,=\n]""",
    re.DOTALL,
)


def check_depth(text: str, source: str) -> None:
    """The parser runs out of stack on nested brackets, and of memory on a key of many dots."""
    brackets = dots = 0
    for token in _TOKENS.finditer(text):
        match token[0]:
            case "[" | "{":
                brackets += 1
            case "]" | "}":
                brackets -= 1
            case ".":
                dots += 1
            case "," | "=" | "\n":
                dots = 0
        if brackets + dots > MAX_CONFIG_DEPTH:
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(
                f"{source}, line {line}: lists or tables are nested more than {MAX_CONFIG_DEPTH} "
                "deep, and a config needs only a few levels. Check the brackets and dots."
            )
