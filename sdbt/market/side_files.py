"""Reading the files beside a study's returns, such as its factors, forecasts and lists."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import pandas as pd

from sdbt.config.config import Config
from sdbt.config.named_file import IN_PYTHON, File, NamedFile
from sdbt.config.schema import DataSettings
from sdbt.data.options import ReadOptions, SideOptions

Source = Path | pd.DataFrame
Content = TypeVar("Content")
Reader = Callable[[Source, ReadOptions], Content]


def side_options(data: DataSettings) -> SideOptions:
    """The reading options that carry over from the returns to a side file."""
    return SideOptions(
        units=data.units,
        date_order=data.date_order,
        time_zone=data.time_zone,
        encoding=data.encoding,
        study_mark=data.decimal_mark,
    )


def read_side(config: Config, key: str, reader: Reader[Content]) -> Content:
    """What `reader` makes of the file or DataFrame that `key` names."""
    value = config.value(key) or IN_PYTHON
    return read_named(key, value, config.settings.data, reader, config.frames.get(key))


def read_named(
    key: str,
    value: File,
    data: DataSettings,
    reader: Reader[Content],
    frame: pd.DataFrame | None = None,
) -> Content:
    """As `read_side`, for a key that is no setting, such as a strategy's `file`."""
    file = NamedFile.of(value)
    return reader(file.path if frame is None else frame, file.over(side_options(data)))
