"""A study's factor returns: those in its own panel, or a file of them on the panel's dates."""

from functools import partial

import numpy as np
import pandas as pd

from sdbt.config.config import Config
from sdbt.data.alignment import period_code
from sdbt.data.calendar import periods_a_year
from sdbt.data.days import as_days
from sdbt.data.meaning.rate_names import is_rate_name
from sdbt.data.panel import Panel
from sdbt.data.vendors.french import excess_market_column
from sdbt.errors import InputError
from sdbt.market.panels import read_panel
from sdbt.market.side_files import ANY_OPTION, doubted_units, lent_units, read_side

_ROUNDING = 2e-4  # of three figures, each given to 0.01%
_USUAL_VOLATILITY = 0.05  # of a factor, a year


def study_factors(
    panel: Panel, config: Config, notes: list[str]
) -> tuple[pd.DataFrame, np.ndarray]:
    """The factor returns on the panel's dates, and the day on which each row ends, or NaT.

    They are the panel's own factors, or the columns of a factors file that have no other role.
    """
    data = config.settings.data
    ends = np.full(len(panel.frame), np.datetime64("NaT", "D"))
    if not config.has("factors"):
        return panel.frame[list(panel.factors)], ends
    from sdbt.data.join import on_dates_of  # slow, and the sample does not need it
    from sdbt.data.matching import matched

    file = _factor_file(panel, config)
    notes += file.notes
    if panel.dated:
        _, file = matched([panel, file], notes)
    frame = on_dates_of(file.frame, panel.frame.index) if panel.dated else file.frame
    others = [name for name in frame if name == data.risk_free or is_rate_name(name)]
    others += [*_total_markets(file.frame, others), *file.levels]
    series = [name for name in panel.frame if name not in panel.factors]
    if file.factors and set(series) <= set(frame):
        others += series  # the file is the study's whole panel, whose assets are no factors
    if code := panel.dated and period_code(panel.frequency, file.frame.index, panel.frame.index):
        rows = file.frame.index.to_period(code).get_indexer(panel.frame.index.to_period(code))
        ends[rows >= 0] = as_days(file.covered["last"])[rows[rows >= 0]]
    return frame.drop(columns=others), ends


def _factor_file(panel: Panel, config: Config) -> Panel:
    reader = partial(read_panel, frame_name="the DataFrame of factors")
    factors = read_side(config, "factors", reader, ANY_OPTION)
    if not panel.dated:
        if factors.dated or len(factors.frame) != len(panel.frame):
            raise InputError(
                f"{factors.source}: the returns have no dates, so the factors need none, and one "
                f"row for each of their {len(panel.frame):,}."
            )
    elif not factors.dated or factors.frequency != panel.frequency:
        raise InputError(
            f"{factors.source}: the factors are {factors.frequency or 'undated'}, and the returns "
            f"{panel.frequency}. Give factors of the same frequency."
        )
    if lent_units(config, "factors"):
        _check_lent_units(factors, panel, config)
    return factors


def _check_lent_units(factors: Panel, panel: Panel, config: Config) -> None:
    """The wrong units put factors a hundredfold from the size that returns have."""
    usual = panel.frame.std().median()
    if panel.frequency:
        rows = periods_a_year(panel.frame.index.to_numpy(), panel.frequency)
        usual = _USUAL_VOLATILITY / np.sqrt(rows)
    largest = factors.frame.drop(columns=list(factors.levels)).std().max()
    if lent_units(config, "factors") == "percent":
        is_misread = 0 < largest < usual / 10
    else:
        is_misread = largest > 40 * usual
    if is_misread:
        finding = f"as read, its most volatile factor has a standard deviation of {largest:.3%}"
        raise doubted_units(f"{factors.source}: {finding}", config, "factors")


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
