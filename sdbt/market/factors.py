"""The factors of a study, on the dates of its returns."""

from pathlib import Path

import pandas as pd

from sdbt.config.schema import DataSettings
from sdbt.data.load import load_panel
from sdbt.data.options import ReadOptions
from sdbt.data.panel import Panel
from sdbt.errors import InputError


def study_factors(panel: Panel, data: DataSettings) -> pd.DataFrame:
    if not data.factors:
        return panel.frame[list(panel.factors)]
    # The study's own options may say prices, or name a sheet; only these suit a second file.
    options = ReadOptions(units=data.units, date_order=data.date_order, encoding=data.encoding)
    factors = load_panel(Path(data.factors), options)
    if not factors.dated or factors.frequency != panel.frequency:
        raise InputError(
            f"{factors.source}: the factors are {factors.frequency or 'undated'}, and the returns "
            f"{panel.frequency}. Give factors of the same frequency."
        )
    frame = factors.frame[list(factors.factors or factors.frame)]
    if panel.frequency != "monthly":
        return frame
    # A month may be stamped with its first day in one file and its last in the other.
    by_month = frame.groupby(frame.index.to_period("M")).last()
    return by_month.reindex(panel.frame.index.to_period("M")).set_axis(panel.frame.index)
