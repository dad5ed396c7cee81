"""Bounds well above real use, which keep a wrong file from filling the memory."""

from sdbt.errors import InputError

MAX_FILE_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_ROWS = 10_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 50_000_000
MAX_CONFIG_BYTES = 5_000_000
MAX_CONFIG_DEPTH = 32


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


def _check(source: str, amount: int, limit: int, unit: str, hedge: str = "") -> None:
    if amount > limit:
        raise InputError(
            f"{source}: {hedge}{amount:,} {unit}, and the limit is {limit:,}. "
            "Keep only the series and dates that you need."
        )
