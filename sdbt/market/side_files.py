"""Reading the files beside a study's returns, such as its factors, forecasts and lists."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar, get_args

import pandas as pd

from sdbt.config.config import Config
from sdbt.config.named_file import IN_PYTHON, File, NamedFile
from sdbt.config.schema import DataSettings
from sdbt.data.options import ReadOptions, SideOptions, Units, Values
from sdbt.data.panel import Panel
from sdbt.data.reading import files_read
from sdbt.errors import DoubtfulValues, InputError
from sdbt.setting import settings_of
from sdbt.spelling import Keywords, OwnTable, asked_by, asker
from sdbt.text import as_toml

Content = TypeVar("Content")
Reader = Callable[[Path | pd.DataFrame, ReadOptions], Content]

ANY_OPTION = tuple(settings_of(ReadOptions))
# A list is found by its headers, and they say what its numbers are.
LIST_OPTIONS = (
    *("columns", "header_row", "first_row", "last_row", "sheet", "encoding", "separator"),
    *("decimal_mark", "missing", "date_format", "date_order", "time_zone"),
)

# How readers advise an option: a flag, then a value and its spelling in a config, or a choice,
# or the COLUMN=KIND of --treat, or none of those.
_QUOTED = r""""(?:[^"\\]|\\.)*"|'[^']*'"""
_FLAGS = "|".join(key.replace("_", "-") for key in ANY_OPTION)
_CHOICES = "|".join((*get_args(Values), *get_args(Units)))
_ADVISED_OPTION = re.compile(
    rf"""--(?P<flag>{_FLAGS})(?![\w-])(?:
        (?:[ =](?:{_QUOTED}|\S)+?)?\ \(in\ a\ config:\ (?P<setting>(?:{_QUOTED}|[^)])+)\)
        | \ (?P<choice>{_CHOICES})(?![\w=-])
        | \ (?P<quote>["'])?(?P<column>(?(quote)[^=]+|[^=\s]+))=(?P<kind>[\w:-]+)(?(quote)["'])
    )?""",
    re.VERBOSE,
)


def side_options(data: DataSettings) -> SideOptions:
    """The reading options that carry over from the returns to a side file."""
    return SideOptions(
        units=data.units,
        date_order=data.date_order,
        time_zone=data.time_zone,
        encoding=data.encoding,
        study_mark=data.decimal_mark,
    )


def lent_units(config: Config, key: str) -> Units | None:
    """The returns' units, if the file of `key` declares none. The caller must check them."""
    return None if NamedFile.of(config.value(key)).units else config.settings.data.units


def doubted_units(finding: str, config: Config, key: str) -> InputError:
    """The refusal of a file that `lent_units` seem to have misread."""
    lent = lent_units(config, key)
    other = "decimal" if lent == "percent" else "percent"
    return InputError(
        f'{finding}, so the returns\' units = "{lent}" do not seem to hold for it. Declare its '
        f'own, which may be "{lent}" after all: {table_for(config, key, units=other)}'
    )


def read_side(
    config: Config, key: str, reader: Reader[Content], takes: Collection[str] = LIST_OPTIONS
) -> Content:
    """What `reader` makes of the file or DataFrame of `key`. It heeds the options `takes`."""
    data = config.settings.data
    return read_named(key, config.value(key), data, reader, takes, config.frames.get(key))


def read_named(
    key: str,
    value: File,
    data: DataSettings,
    reader: Reader[Content],
    takes: Collection[str] = LIST_OPTIONS,
    frame: pd.DataFrame | None = None,
) -> Content:
    """As `read_side`, for a key that is no setting, such as a strategy's `file`."""
    file = NamedFile.of(value)
    if idle := [option for option in file.own_options if option not in takes]:
        raise InputError(
            f"{key}: {idle[0]} does not apply to such a file. Remove it, or change the file. "
            f"Its options are {', '.join(takes)}."
        )
    options = file.over(side_options(data))
    try:
        with asked_by(_own_table(key, file, takes)), files_read(key, takes):
            content: Any = reader(file.path if frame is None else frame, options)
    except InputError as error:
        advice = error.advice if isinstance(error, DoubtfulValues) else {}
        raise InputError(_advising_own_table(str(error), key, file, advice)) from error
    if isinstance(content, Panel):
        notes = tuple(_advising_own_table(note, key, file) for note in content.notes)
        content = replace(content, notes=notes)
    result: Content = content
    return result


def table_for(config: Config, key: str, **options: Any) -> str:
    """The setting that gives the file of `key` these options too, to quote in a message."""
    return _own_table(key, NamedFile.of(config.value(key)), ANY_OPTION).spell(options)


def _own_table(key: str, file: NamedFile, takes: Collection[str]) -> OwnTable:
    if file.file == IN_PYTHON:
        return OwnTable(key, {"file": _Frame()} | file.own_options, takes, Keywords())
    return OwnTable(key, {"file": file.path.name} | file.own_options, takes, asker())


class _Frame:
    """Stands for the user's DataFrame in advice."""

    def __repr__(self) -> str:
        return "frame"


def _table(key: str, file: NamedFile, options: dict[str, Any], *spelled: str) -> str:
    options = file.own_options | options
    if file.file == IN_PYTHON:
        items = ["'file': frame", *(f"{name!r}: {value!r}" for name, value in options.items())]
        return f"{key}={{{', '.join([*items, *spelled])}}}"
    items = [f"{name} = {as_toml(x)}" for name, x in ({"file": file.path.name} | options).items()]
    return f"{key} = {{ {', '.join([*items, *spelled])} }}"


def _advising_own_table(
    message: str, key: str, file: NamedFile, advice: dict[str, Any] | None = None
) -> str:
    """A reader's message with keys for its flags, since a flag would act on the returns."""
    if not (first := _ADVISED_OPTION.search(message)):
        return message
    option, setting = first["flag"].replace("-", "_"), _as_setting(first)
    if advice:
        table = _table(key, file, advice)
    elif setting != option and file.file != IN_PYTHON:
        unset: dict[str, Any] = {option: None}
        table = _table(key, replace(file, **unset), {}, setting)
    else:
        table = _table(key, file, {}, "...")
    message = _ADVISED_OPTION.sub(_as_setting, message)
    return f"{message} This file's options go in its own table, as in {table}"


def _as_setting(advised: re.Match[str]) -> str:
    option = advised["flag"].replace("-", "_")
    if advised["column"]:
        return f"{option} = {as_toml({advised['column']: advised['kind']})}"
    if advised["choice"]:
        return f"{option} = {as_toml(advised['choice'])}"
    return advised["setting"] or option
