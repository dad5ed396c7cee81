"""Checking a config's tables against their dataclasses, with errors that name the key."""

import os
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from sdbt.errors import InputError, suggest

T = TypeVar("T")
# Remembered, since it takes longer than a small solve.
_type_info: Callable[[Any], inspect.Type] = lru_cache(inspect.type_info)


def convert(table: Mapping[str, Any], cls: type[T], place: str) -> T:
    """`table` as an instance of `cls`. Numbers and dates may be text, as on a command line."""
    root = _type_info(cls)
    _check_keys(table, root, root, place, path="")
    try:
        return msgspec.convert(table, cls, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"{place}: {_in_plain_words(str(error))}.") from None


def as_builtins(value: Any) -> Any:
    """NumPy's and pandas' numbers, arrays and Series as Python's numbers, lists and dicts."""
    if hasattr(value, "items"):
        return {str(key): as_builtins(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range | set):
        return list(map(as_builtins, value))
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _check_keys(value: Any, expected: inspect.Type, root: Any, place: str, path: str) -> None:
    """Refuses unknown keys and choices, which msgspec would ignore or word badly."""
    if isinstance(expected, inspect.DataclassType):
        known = {field.name: field.type for field in expected.fields}
        if not isinstance(value, Mapping):
            raise InputError(
                f"{place}: {path.rstrip('.')} must be a table with keys among {', '.join(known)}."
            )
        for key, item in value.items():
            if key not in known:
                advice = _advice(key, path, known, root)
                raise InputError(f'{place}: unknown key "{path}{key}". {advice}')
            _check_keys(item, known[key], root, place, f"{path}{key}.")
    elif isinstance(expected, inspect.DictType) and isinstance(value, Mapping):
        for key, item in value.items():
            _check_keys(item, expected.value_type, root, place, f"{path}{key}.")
    elif isinstance(expected, inspect.ListType) and isinstance(value, list):
        for item in value:
            _check_keys(item, expected.item_type, root, place, path)
    elif isinstance(expected, inspect.LiteralType) and str(value) not in map(str, expected.values):
        choices = " or ".join(map(str, expected.values))
        raise InputError(f'{place}: {path.rstrip(".")} cannot be "{value}". Use {choices}.')


def _advice(key: str, path: str, known: dict[str, inspect.Type], root: Any) -> str:
    # There the word means a kind of constraint, and not the solver's key of that name.
    if path.startswith("constraints.") and key in ("linear", "nonlinear"):
        return f"Choose from {', '.join(known)}."
    for table in root.fields:
        if key in (field.name for field in getattr(table.type, "fields", ())):
            return f"It belongs under [{table.name}] in a config."
    return suggest(key, known)


def _in_plain_words(message: str) -> str:
    for pattern, words in (
        (r"^(.*) - at `\$\.(.*)`$", r"\2: \1"),
        (r"Object missing required field `(.*)`", r"\1 is missing; give it a value"),
        (r" \| null|`", ""),
        (r"\bint\b", "a whole number"),
        (r"\bfloat\b", "a number"),
        (r"\bstr\b", "text"),
        (r"\bbool\b", "true or false"),
        (r"\bobject\b", "a table"),
        (r"\barray\b", "a list"),
        (r" \| ", " or "),
        ("Expected", "expected"),
    ):
        message = re.sub(pattern, words, message)
    return message
