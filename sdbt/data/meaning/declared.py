"""What the user declares of single columns, and the advice that asks for such a declaration."""

from collections.abc import Collection, Iterable
from typing import Any, NamedTuple, get_args

import pandas as pd

from sdbt.data.names import folded
from sdbt.data.options import ReadOptions, Units, Values
from sdbt.errors import InputError, suggest
from sdbt.text import shell_word

RATE_KINDS = ("yield", "policy-rate")
NO_MORE_YIELDS = "none"
"""Among the names of --yields, it says that no other column is one, whatever its name."""


class Treatment(NamedTuple):
    """What a column's numbers are. None is for what nobody has said."""

    kind: str | None
    units: str | None


def treatments(frame: pd.DataFrame, options: ReadOptions) -> dict[str, Treatment]:
    """The columns of `frame` that --treat or --yields names."""
    texts = dict.fromkeys(options.yields or (), "yield") | (options.treat or {})
    declared: dict[str, Treatment] = {}
    for name, text in texts.items():
        kind, _, units = (part.strip() for part in text.casefold().partition(":"))
        kinds = (*get_args(Values), *RATE_KINDS, "level")
        if kind not in kinds:
            raise InputError(f'--treat {name}: there is no kind "{kind}". {suggest(kind, kinds)}')
        if units and kind in ("prices", "level"):
            raise InputError(f'--treat {name}: "{kind}" takes no units. Leave out ":{units}".')
        if units and units not in get_args(Units):
            raise InputError(f'--treat {name}: the units are decimal or percent, not "{units}".')
        declared |= dict.fromkeys(columns_named(frame, [name]), Treatment(kind, units or None))
    return {name: declared[name] for name in frame if name in declared}


def of_kind(declared: dict[str, Treatment], *kinds: str | None) -> list[str]:
    return [name for name, treatment in declared.items() if treatment.kind in kinds]


def columns_named(frame: pd.DataFrame, names: Collection[str]) -> set[str]:
    """An unknown name is left for the caller to report, since it knows what the name was for."""
    exact = {name for name in names if name in frame}
    loose = {folded(name) for name in names if name not in exact}
    if not loose:
        return exact
    return exact | {name for name in frame if folded(name) in loose}


def treat_as(text: str, names: Iterable[str]) -> dict[str, Any]:
    """The setting that declares all of `names` alike, as advice."""
    return {"treat": dict.fromkeys(names, text)}


def treat_flag(name: object, text: str) -> str:
    return f"--treat {shell_word(f'{name}={text}')}"
