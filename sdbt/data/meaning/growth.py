"""Finding cumulative returns ("growth so far") in columns that would pass for each period's return.

They start near 0, and move in small steps as a random walk does. Strong evidence gives a `Doubt`,
which refuses the file, and weak evidence a notice. `columns.unsaid` are those whose kind the user
has not declared, and `columns.periods` is the rows in a year, or 0 if they are undated.
"""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from sdbt.data.doubts import Doubt
from sdbt.data.meaning import signs
from sdbt.data.meaning.columns import Columns
from sdbt.data.meaning.offers import doubts_of_kind
from sdbt.data.meaning.rate_names import hints_at_rate

_FEW_ROWS = 30
_SMOOTHEST_RETURNS = 0.3  # in `step_sizes`: an autocorrelation of 0.93


def _from_zero(columns: Columns) -> pd.DataFrame:
    """The supposed returns that start at 0, if most do, and that are too large for a deposit's."""
    names = [name for name in columns.unsaid if not hints_at_rate(name)]
    is_judged = columns.purpose.expect == "returns" and not columns.is_stored
    if not is_judged or len(columns.frame) < signs.ENOUGH_VALUES:
        return pd.DataFrame()
    zeros = [name for name, first in columns.frame.iloc[0][names].items() if first == 0]
    frame = columns.decimals[zeros if 2 * len(zeros) >= len(names) else []]
    return frame.loc[:, frame.abs().max() * columns.periods > signs.HIGHEST_RATE]


def short_growth(columns: Columns) -> dict[str, str]:
    """Returns may start with a row of zeros too, and a few rows do not show which these are."""
    finding = "the first value is 0, so these may be growth so far, and not each row's return."
    return dict.fromkeys(_from_zero(columns) if len(columns.frame) < _FEW_ROWS else (), finding)


def growth_from_zero(columns: Columns) -> list[Doubt]:
    frame = _from_zero(columns)
    if frame.empty or not signs.wander(frame):
        return []
    finding = "the values start at 0 and move in small steps, as growth so far does."
    return doubts_of_kind(columns, dict.fromkeys(frame, finding))


def _like_growth(columns: Columns) -> list[str]:
    """The supposed returns that start near 0, move in small steps, and outgrow any deposit's."""
    if columns.purpose.expect != "returns" or columns.is_stored:
        return []
    # Returns change their sign too often, which spares most columns the closer look.
    slow = columns.frame.columns[signs.keep_their_sign(columns.frame.to_numpy())]
    unsaid = set(columns.unsaid) - columns.rate
    found = []
    for name in (name for name in slow if name in unsaid and not hints_at_rate(name)):
        series = columns.frame[name].dropna()
        if series.min() >= 0:  # it may be a deposit, in the units given
            series = columns.decimals[name].dropna()
        is_large = series.abs().max() * columns.periods > signs.HIGHEST_RATE
        if len(series) < signs.ENOUGH_VALUES or not is_large:
            continue
        is_named, wanders = signs.says_growth(name), signs.wander(series.to_frame())
        if signs.grows_from_zero(series.to_numpy()):
            is_long = len(series) >= 2 * signs.ENOUGH_VALUES  # fewer returns wander by chance
            is_like = (wanders and is_long) or is_named or series.iloc[0] == 0
        else:
            is_like = wanders and is_named
        if is_like:
            found.append(name)
    return found


def lone_growth(columns: Columns) -> list[Doubt]:
    """Growth beside returns, or without its row of zeros. Smoothed returns get a notice instead."""
    findings = {}
    for name in _like_growth(columns):
        series = columns.frame[name].dropna()
        is_smooth = signs.step_sizes(series.to_frame())[name] < _SMOOTHEST_RETURNS
        has_losses = series.min() < 0  # which a money fund has not
        wanders_from_zero = series.iloc[0] == 0 and signs.wander(series.to_frame())
        if signs.says_growth(name) or wanders_from_zero or (is_smooth and has_losses):
            findings[name] = "the values move in small steps from near 0, as growth so far does."
    return [replace(doubt, decisive=False) for doubt in doubts_of_kind(columns, findings)]


def possible_growth(columns: Columns) -> dict[str, str]:
    """The findings that merit a notice, where the evidence is too weak to refuse."""
    names = _like_growth(columns) if columns.periods else list(_undated_growth(columns))
    finding = "read as each row's return, but the values start near 0 and move in small steps."
    return dict.fromkeys(names, finding) | short_growth(columns)


def _undated_growth(columns: Columns) -> Iterator[str]:
    """Without dates no yearly return is implausible, but small steps still show."""
    options = columns.reading.options
    if options.values == "returns" and options.units == "decimal":
        return
    names = [name for name in columns.of_kind("returns") if name not in columns.declared]
    for name, column in columns.frame[names].head(500).items():
        values = column.dropna().to_numpy()
        is_long = len(values) >= signs.LONG_HISTORY
        if is_long and signs.persists(values) and signs.grows_from_zero(values):
            yield name
