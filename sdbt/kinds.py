"""The register of all that a SPEC can name, sdbt's own classes and its users' alike."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any, ClassVar, Literal, Self, TypeVar

from sdbt.errors import InputError

Family = Literal["strategy", "objective", "limit", "scenarios"]
_STAND_INS = "sdbt.extend"  # the module of the methods that users replace
_RESERVED = ("kind", "name", "objective", "also", "scenarios", "assets", "constraints")

# Kept apart, so that a user's kind wins over one of sdbt's, whichever is registered first.
_BUILT_IN: dict[Family, dict[str, Any]] = defaultdict(dict)
_USERS: dict[Family, dict[str, Any]] = defaultdict(dict)


class Part:
    """A part of a strategy. A SPEC names it by its `kind`, and its dataclass fields are options."""

    kind: ClassVar[str]
    _family: ClassVar[Family]
    _methods: ClassVar[tuple[tuple[str, ...], ...]] = ((),)  # it must define all of one of these


class Tuned(Part):
    """A part in the form that the solvers use. sdbt's own are written so; users' are wrapped."""

    is_users: ClassVar[bool] = False
    uses_holdings = False
    # How a plain name shows an option, with {value}, {percent} or {bp}. By default: key and value.
    option_words: ClassVar[Mapping[str, str]] = {}

    @property
    def plain_name(self) -> str:
        """What a report calls it."""
        return self.kind.replace("_", " ")

    @property
    def description(self) -> str:
        """Its part of the sentence "It seeks OBJECTIVE CRITERION, and also LIMIT", or "It RULE".

        Without one, a report quotes the first line of its docstring.
        """
        return ""

    @property
    def declared(self) -> Any:
        """The object that has its options and its description."""
        return self

    def prepared(self, window: Any) -> Self:
        """The part to use for one solve, in this `sdbt.extend.Window`."""
        return self

    def confirm(self) -> None:
        """Raise if the solve just made has shown the part to be faulty."""


Registered = TypeVar("Registered", bound=type)


def register(cls: Registered) -> Registered:
    """Let SPECs name this class by its `kind`. Registering a kind again replaces it."""
    family = family_of(cls)
    kind = vars(cls).get("kind")
    if not isinstance(kind, str) or not re.fullmatch(r"[a-z][a-z0-9_]*", kind):
        raise InputError(
            f"{cls.__name__} needs a kind of its own, in lower case, digits and underscores. "
            'Add a line such as kind = "my_model".'
        )
    (_BUILT_IN if cls.__module__.startswith("sdbt.") else _USERS)[family][kind] = cls
    return cls


def family_of(cls: Any) -> Family:
    """The family of a class that can serve as a part. Refuses any other."""
    if not (isinstance(cls, type) and issubclass(cls, Part) and hasattr(cls, "_family")):
        raise InputError(
            f"{getattr(cls, '__name__', cls)} must be a subclass of Criterion, Objective, Limit or "
            "Scenarios, from sdbt.extend."
        )
    if not any(all(defines(cls, name) for name in names) for names in cls._methods):
        choices = ", or ".join(" and ".join(names) for names in cls._methods)
        raise InputError(f"{cls.__name__} lacks a method. Define {choices}.")
    if taken := [option for option in options_of(cls) if option in _RESERVED]:
        remedy = "Write it with no annotation" if taken[0] == "kind" else "Rename it"
        raise InputError(f'{cls.__name__}: an option cannot be called "{taken[0]}". {remedy}.')
    return cls._family


def registered(family: Family) -> dict[str, Any]:
    """The family's classes, by kind."""
    return _BUILT_IN[family] | _USERS[family]


def built_in(family: Family) -> dict[str, Any]:
    return _BUILT_IN[family]


def defines(thing: Any, method: str) -> bool:
    """Whether a user's class has this method, beyond the stand-in that it inherits."""
    return getattr(getattr(thing, method, None), "__module__", _STAND_INS) != _STAND_INS


def options_of(thing: Any) -> list[str]:
    return [field.name for field in fields(thing) if field.init] if is_dataclass(thing) else []
