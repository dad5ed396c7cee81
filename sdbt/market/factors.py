"""The factors of a study, on the dates of its returns."""

import re
from pathlib import Path

import pandas as pd

from sdbt.config.schema import DataSettings
from sdbt.data.join import on_dates_of
from sdbt.data.load import load_panel
from sdbt.data.options import ReadOptions
from sdbt.data.panel import Panel
from sdbt.data.vendors.french import excess_market_column
from sdbt.errors import InputError

_RATE_NAME = re.compile(r"rfr?|rf(rate|return|ret)|riskfree.*|(us)?tbills?(\d.*|rate)?|d?tb\d.*")
_ROUNDING = 2e-4  # of three figures, each given to 0.01%


def study_factors(panel: Panel, data: DataSettings) -> pd.DataFrame:
    """The data's own factors, or every column of the factors' file that has no other meaning."""
    if not data.factors:
        return panel.frame[list(panel.factors)]
    file = _load(data.factors, panel, data)
    frame = on_dates_of(file.frame, panel.frame.index)
    others = [name for name in frame if name == data.risk_free or is_rate_name(name)]
    others += _total_markets(file.frame, others)
    series = [name for name in panel.frame if name not in panel.factors]
    if file.factors and set(series) <= set(frame):
        others += series  # the file is the study's whole panel, whose assets are no factors
    return frame.drop(columns=others)


def is_rate_name(name: str) -> bool:
    """For example "RF", "R_F", "Risk-free rate" or "T-bill"."""
    return bool(_RATE_NAME.fullmatch(re.sub(r"[\W_]", "", name).casefold()))


def _load(path: str, panel: Panel, data: DataSettings) -> Panel:
    # The study's own options may say prices, or name a sheet; only these suit a second file.
    options = ReadOptions(units=data.units, date_order=data.date_order, encoding=data.encoding)
    factors = load_panel(Path(path), options)
    if not factors.dated or factors.frequency != panel.frequency:
        raise InputError(
            f"{factors.source}: the factors are {factors.frequency or 'undated'}, and the returns "
            f"{panel.frequency}. Give factors of the same frequency."
        )
    return factors


def _total_markets(frame: pd.DataFrame, rates: list[str]) -> list[str]:
    """The columns that are the excess market plus one of the `rates`."""
    if not (excess := excess_market_column(frame)):
        return []
    beyond_excess = frame.drop(columns=excess).sub(frame[excess], axis=0)
    return [
        name
        for name, values in beyond_excess.items()
        if any((values - frame[rate]).abs().max() <= _ROUNDING for rate in rates)
    ]
