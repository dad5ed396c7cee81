"""Bounds well above real use, which keep a wrong file from filling the memory."""

import re

from sdbt.errors import InputError

MAX_FILE_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_ROWS = 10_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 50_000_000
MAX_CONFIG_BYTES = 5_000_000
MAX_CONFIG_DEPTH = 32
# Strings of TOML's four kinds and comments, each taken whole, and the marks outside them.
_TOML_TOKENS = re.compile(
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?'''
    r"""|'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+|[\[\]{}.,=\n]""",
    re.DOTALL,
)


def check_file_size(source: str, size: int) -> None:
    _check(source, size, MAX_FILE_BYTES, "bytes")


def check_unpacked_size(source: str, size: int) -> None:
    _check(source, size, MAX_UNPACKED_BYTES, "bytes when unpacked", "at least ")


def check_shape(source: str, rows: int, columns: int) -> None:
    _check(source, rows, MAX_ROWS, "rows")
    _check(source, columns, MAX_COLUMNS, "columns")
    _check(source, rows * columns, MAX_CELLS, "cells")


def check_counted_so_far(source: str, rows: int, cells: int) -> None:
    _check(source, rows, MAX_ROWS, "rows", "at least ")
    _check(source, cells, MAX_CELLS, "cells", "at least ")


def check_config_size(source: str, size: int) -> None:
    if size > MAX_CONFIG_BYTES:
        raise InputError(
            f"{source}: {size:,} bytes, and the limit for a config is {MAX_CONFIG_BYTES:,}. "
            "Check that this is the config, and not the data."
        )


def check_config_depth(text: str, source: str) -> None:
    """The parser runs out of stack on nested brackets, and of memory on a key of many dots."""
    brackets = dots = 0
    for token in _TOML_TOKENS.finditer(text):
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


def _check(source: str, amount: int, limit: int, unit: str, hedge: str = "") -> None:
    if amount > limit:
        raise InputError(
            f"{source}: {hedge}{amount:,} {unit}, and the limit is {limit:,}. "
            "Keep only the series and dates that you need."
        )
