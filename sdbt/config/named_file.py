"""A key that names a file: by its path, or by a table of `file` and that file's reading options."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from sdbt.config.convert import convert
from sdbt.data.options import ReadOptions
from sdbt.errors import InputError
from sdbt.setting import settings_of
from sdbt.text import as_toml

File = str | dict[str, Any]
"""The type of such a key. A table stays as it was written, and a run records it so."""

IN_PYTHON = "a DataFrame"  # stands for the path of a file that was passed as one
Options = TypeVar("Options", bound=ReadOptions)


@dataclass(frozen=True, kw_only=True)
class NamedFile(ReadOptions):
    """A file, with the options that were given for it alone."""

    file: str
    columns: dict[str, str] | str | None = None  # of a list: the header of each role

    @classmethod
    def of(cls, value: File, place: str = "the config") -> "NamedFile":
        return cls(file=value) if isinstance(value, str) else convert(value, cls, place)

    @property
    def path(self) -> Path:
        return Path(self.file)

    @property
    def own_options(self) -> dict[str, Any]:
        options = {key: getattr(self, key) for key in (*settings_of(ReadOptions), "columns")}
        return {key: value for key, value in options.items() if value is not None}

    def over(self, shared: Options) -> Options:
        """The `shared` options, with this file's own in place of theirs."""
        if self.columns is not None and not hasattr(shared, "columns"):
            raise InputError(
                f"{self.path.name}: columns gives the roles in a list, such as groups. "
                "To choose among series, give keep_columns."
            )
        return replace(shared, **self.own_options)


def named_files(value: File | list[File] | None, place: str = "the config") -> list[NamedFile]:
    """The files that a key names: none, one, or for `path` several."""
    if not value and not isinstance(value, dict):
        return []
    return [NamedFile.of(each, place) for each in (value if isinstance(value, list) else [value])]


def with_path(value: Any, renamed: Callable[[str], str]) -> Any:
    """A key's value, with each path in it put through `renamed`."""
    if isinstance(value, list):
        return [with_path(each, renamed) for each in value]
    return renamed(value) if isinstance(value, str) else value | {"file": renamed(value["file"])}


def in_words(value: File | list[File]) -> str:
    """Such as: a.csv, b.csv (units = "percent")."""
    if isinstance(value, list):
        return ", ".join(map(in_words, value))
    if isinstance(value, str):
        return value
    options = [f"{key} = {as_toml(item)}" for key, item in value.items() if key != "file"]
    return f"{value['file']} ({', '.join(options)})" if options else str(value["file"])
