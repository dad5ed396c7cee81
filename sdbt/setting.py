"""How a setting is declared. Its config key, flag, Python keyword and report row follow from that.

This module and those that declare settings import nothing slow, so that `--help` starts at once.
"""

from dataclasses import dataclass, field
from typing import Any

from sdbt.spelling import flag_for
from sdbt.text import counted, plain_number


@dataclass(frozen=True, eq=False)
class Setting:
    """What a settings class says about one of its fields."""

    key: str
    type: Any  # the annotation, with any limits in `Annotated`
    default: Any
    help: str
    label: str | None = None  # of its row in the report; by default, the key in words
    unit: str = ""  # a noun to count, such as "month"; "%" for a share; "bps"; or "money"
    # "FILE" is a path. A list or table is a repeatable flag; with ",..." it also takes commas.
    metavar: str | None = None
    flag: str | None = None  # only where it is not named after the key
    has_flag: bool = True  # a table of tables is too much for a command line
    common: bool = False  # listed in --help, and not only in --help-all
    replaces: str | None = None  # another key for the same thing; this one wins if it is set

    @property
    def flag_name(self) -> str:
        return self.flag or flag_for(self.key)

    @property
    def description(self) -> str:
        """Its help, with its default."""
        if self.default is None or self.default is False:
            return self.help
        default = plain_number(self.default) if isinstance(self.default, float) else self.default
        return f"{self.help} Default: {default}."

    def row(self, value: Any) -> tuple[str, str]:
        """Its label and `value`, as the report shows them."""
        if isinstance(value, bool):
            text = "yes" if value else "no"
        elif self.unit == "%":
            text = f"{100 * value:g}%"
        elif self.unit == "bps":
            text = f"{value:g} bps"
        elif self.unit == "money":
            text = f"{value:,.15g}"
        elif self.unit:
            text = counted(int(value) if value == int(value) else value, self.unit)
        elif isinstance(value, dict):
            text = ", ".join(f"{name} = {item}" for name, item in value.items())
        else:
            text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
        return self.label or self.key.replace("_", " ").capitalize(), text


def setting(default: Any, help: str, **details: Any) -> Any:
    """Declares a dataclass field as a setting. `details` are further fields of `Setting`."""
    return field(default=default, metadata={"help": help, **details})


def settings_of(cls: type) -> dict[str, Setting]:
    """The settings that `cls` and its bases declare, by key."""
    return {
        each.name: Setting(each.name, each.type, each.default, **each.metadata)
        for base in reversed(cls.__mro__)
        for each in vars(base).get("__dataclass_fields__", {}).values()
        if each.metadata
    }
