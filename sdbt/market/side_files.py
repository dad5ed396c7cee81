"""The files beside a study's returns. In Python, a DataFrame may stand in for each."""

from pathlib import Path

import pandas as pd

from sdbt.config.config import Config
from sdbt.config.schema import FILE_KEYS, DataSettings
from sdbt.data.options import ALL_RETURNS, Purpose, ReadOptions, SideOptions
from sdbt.data.panel import Panel
from sdbt.market.source import read_panel


def side_source(config: Config, key: str) -> Path | pd.DataFrame:
    if key in config.frames:
        return config.frames[key]
    table = next(name for name, keys in FILE_KEYS.items() if key in keys)
    return Path(getattr(getattr(config.settings, table), key))


def side_options(data: DataSettings) -> ReadOptions:
    """The study's own options may say prices, or name a sheet; only these suit a second file."""
    return SideOptions(
        units=data.units,
        date_order=data.date_order,
        encoding=data.encoding,
        study_mark=data.decimal_mark,
    )


def side_panel(config: Config, key: str, purpose: Purpose = ALL_RETURNS) -> Panel:
    source, options = side_source(config, key), side_options(config.settings.data)
    return read_panel(source, options, purpose, f"the DataFrame of {key}")
