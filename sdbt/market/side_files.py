"""Reading the files beside a study's returns, such as its factors, forecasts and lists."""

from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from sdbt.config.config import Config
from sdbt.config.named_file import IN_PYTHON, File, NamedFile
from sdbt.config.schema import DataSettings
from sdbt.data.names import AssetNames, listed, use_aliases
from sdbt.data.options import ReadOptions, SideOptions, Units
from sdbt.data.panel import Panel
from sdbt.data.reading import files_read
from sdbt.errors import DoubtfulValues, InputError
from sdbt.market.market import Market
from sdbt.setting import settings_of
from sdbt.spelling import Keywords, OwnTable, asked_by, asker
from sdbt.text import counted

Content = TypeVar("Content")
Reader = Callable[[Path | pd.DataFrame, ReadOptions], Content]

ANY_OPTION = tuple(settings_of(ReadOptions))
# A list is found by its headers, and they say what its numbers are.
LIST_OPTIONS = (
    *("columns", "header_row", "first_row", "last_row", "sheet", "encoding", "separator"),
    *("decimal_mark", "missing", "date_format", "date_order", "first_year", "time_zone"),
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
    table = _own_table(key, file, takes)
    try:
        with asked_by(table), files_read(key, takes):
            return reader(file.path if frame is None else frame, options)
    except DoubtfulValues as doubt:  # as flags or keywords, its advice would act on the returns
        advice = f"\nTry: {table.spell(doubt.advice)}" if doubt.advice else ""
        raise InputError(f"{doubt}{advice}") from None


def table_for(config: Config, key: str, **options: Any) -> str:
    """The setting that gives the file of `key` these options too, to quote in a message."""
    return _own_table(key, NamedFile.of(config.value(key)), ANY_OPTION).spell(options)


def columns_of(
    names: Sequence[str],
    source: str,
    panel: Panel,
    aliases: dict[str, str],
    notes: list[str],
    remedy: str = "",
) -> dict[str, str]:
    """Match a side file's names to the panel's columns, and add to `notes` those left over."""
    columns = AssetNames(panel.frame, aliases).matched(names)
    unknown = [name for name in dict.fromkeys(names) if name not in columns]
    if not columns:
        raise InputError(
            f"{source}: none of its names, such as {listed(unknown, 3)}, is a column of "
            f"{panel.source}. {use_aliases()}{remedy}"
        )
    if unknown:
        notes.append(unmatched_notice(source, panel.source, unknown))
    return columns


def no_asset_error(source: str, names: Iterable[str], market: Market) -> InputError:
    return InputError(
        f"{source}: none of its names, such as {listed(names, 3)}, is an asset of "
        f"{market.source}. {use_aliases()}"
    )


def unmatched_notice(place: str, returns_source: str, names: Sequence[str]) -> str:
    return (
        f"{place}: {returns_source} has no column for {counted(len(names), 'name')}: "
        f"{listed(names)}. {use_aliases()}"
    )


def require_one_name_each(columns: dict[str, str], source: str) -> None:
    """Refuses two names for one column, where their figures cannot be added up."""
    first: dict[str, str] = {}
    for name, column in columns.items():
        if first.setdefault(column, name) != name:
            raise InputError(
                f'{source}: both "{first[column]}" and "{name}" stand for the column "{column}". '
                "If they are different assets, give each its own column with aliases in [data]."
            )


def _own_table(key: str, file: NamedFile, takes: Collection[str]) -> OwnTable:
    if file.file == IN_PYTHON:
        return OwnTable(key, {"file": _Frame()} | file.own_options, takes, Keywords())
    return OwnTable(key, {"file": file.path.name} | file.own_options, takes, asker())


class _Frame:
    """Stands for the user's DataFrame in advice."""

    def __repr__(self) -> str:
        return "frame"
