"""Whether files that share rows cover the same days, and which days a joined row covers.

A weekly row dated Monday may hold the week that ends then, or be a label for the week that begins
then. To join the two kinds by date would show a backtest the future. So files whose dates differ
are compared: if their returns correlate far better one row apart, they are refused. Where the
doubt stays, a row is taken to cover the days of both readings.

A `code` is pandas' name for the rows' period, such as "W". `Panel.covered` has each row's first and
last day, and `Panel.days` holds those where they are more than a guess from the dates.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from sdbt.data.alignment import period_code, redated, shared_period_code
from sdbt.data.calendar import ONE_DAY
from sdbt.data.days import (
    are_month_labels,
    as_days,
    first_days,
    last_days,
    open_periods,
    table_of_days,
)
from sdbt.data.options import Dated
from sdbt.data.panel import Panel, frequency_of
from sdbt.data.vendors.french import risk_free_column
from sdbt.errors import InputError

_FAR_BETTER = 2  # times the correlation
_BEYOND_CHANCE = 4.5  # a t-statistic that allows for trying several series and lags
_LEAST_CORRELATION = 0.3  # thinly traded assets lag the market by less
_FEWEST_ROWS = 10
_SERIES_TRIED = 4
_DECLARE = (
    "If a file's dates label the periods that begin then, declare it: "
    '{ file = "...", dated = "start" } in a config, or import that file first with --dated start.'
)


def latest_days(panel: Panel) -> np.ndarray:
    """The day by which each row had certainly ended, even if its date is a label."""
    if _may_be_labelled(panel):
        return last_days(as_days(panel.frame.index), panel.frequency, "start")
    return as_days(panel.covered["last"])


def matched(panels: Sequence[Panel], notes: list[str]) -> list[Panel]:
    """The panels, with the days that their rows must be taken to cover beside the others'.

    Refuses weeks or months that are dated differently, and plainly belong in other rows.
    """
    if (code := shared_period_code(panels)) is None:
        if any(panel.frequency == "daily" for panel in panels):
            notes += _lagging_closes(panels)
        return list(panels)
    groups: list[list[Panel]] = []  # of those dated alike; the surest and longest comes first
    for panel in sorted(panels, key=lambda each: (_may_be_labelled(each), -len(each.frame))):
        if alike := next((group for group in groups if _dated_alike(group[0], panel, code)), None):
            alike.append(panel)
        else:
            groups.append([panel])
    for head, *others in groups:
        if _may_be_labelled(head):  # one Monday may be a label
            for other in others:
                _agree_in_the_same_row([head], [other], code)
    if len(groups) == 1:
        return list(panels)
    settled = {panel: _read_as(panel, None) for panel in panels}
    reference = groups[0][0]
    for group in groups[1:]:
        if _agree_in_the_same_row(groups[0], group, code) and not _may_be_labelled(reference):
            for dated in get_args(Dated):
                if _cover_same_days(reference, _read_as(group[0], dated), code):
                    settled |= {panel: _read_as(panel, dated) for panel in group}
        if not _cover_same_days(settled[reference], settled[group[0]], code):
            notes.append(
                f"{reference.source} and {group[0].source} may be out of step, as their periods "
                "seem to end on different days. A row runs from the start of its earliest part to "
                f"the end of its latest. {_DECLARE}"
            )
    return [settled[panel] for panel in panels]


def joined_days(
    panels: Sequence[Panel], rows: Sequence[pd.DatetimeIndex], dates: pd.DatetimeIndex
) -> pd.DataFrame | None:
    """`Panel.days` for a join on `dates`, in which `rows` date each of the `matched` panels.

    A joined row begins with its earliest part, and ends with its latest.
    """
    first, last = np.full((2, len(dates)), np.datetime64("NaT", "D"))
    for panel, index in zip(panels, rows, strict=True):
        at = dates.searchsorted(index)
        # A return that spans a gap in its own file goes to whoever held it when the gap began.
        inside = (at < len(dates)) & (index >= dates[0])
        begins = inside & (np.diff(at, prepend=-1) <= 1)
        np.fmin.at(first, at[begins], as_days(panel.covered["first"])[begins])
        np.fmax.at(last, at[inside], as_days(panel.covered["last"])[inside])
    frequency = frequency_of(dates)
    by_dates = last_days(as_days(dates), frequency)
    is_plain = (last == by_dates).all() and not (first < first_days(by_dates, frequency))[1:].any()
    if is_plain and all(panel.days is None for panel in panels):
        return None
    return table_of_days(dates, first, last)


def merged_days(written: pd.DataFrame, panel: Panel, notes: list[str]) -> pd.DataFrame | None:
    """As `joined_days`, for one file whose series were `written` on different days of a period."""
    dates = panel.frame.index
    if (code := period_code(panel.frequency, dates)) is None:
        return None
    days = written.index.to_series()
    early = (days.groupby(written.index.to_period(code)).transform("max") - days).dt.days
    is_written = written[panel.frame.columns].notna()
    usual = is_written.mul(early, axis="index").where(is_written).median().round()
    parts = []
    for names in usual.groupby(usual.where(is_written.sum() >= _FEWEST_ROWS, 0)).groups.values():
        own = written.index[is_written[names].any(axis="columns")]
        frame = redated(panel.frame[names], own[~own.to_period(code).duplicated("last")], code)
        if not (frame := frame.dropna(how="all")).empty:
            parts.append(Panel(frame, f'{panel.source}, column "{names[0]}"', levels=panel.levels))
    rows = [redated(part.frame, dates, code).index for part in parts]
    return joined_days(matched(parts, notes), rows, dates)


def _may_be_labelled(panel: Panel) -> bool:
    """Whether its dates open their periods, and nothing says whether they label or end them."""
    dates, frequency = as_days(panel.frame.index), panel.frequency
    is_known = panel.days is not None or are_month_labels(dates, frequency)
    return not is_known and open_periods(dates, frequency)


def _read_as(panel: Panel, dated: Dated | None) -> Panel:
    """With the days that its rows cover on that reading of its dates, or on either for None."""
    if dated is None and not _may_be_labelled(panel):
        return panel
    days = panel.covered if dated == "end" else panel.covered.assign(last=latest_days(panel))
    if dated == "start":
        days = days.assign(first=first_days(latest_days(panel), panel.frequency))
    return replace(panel, days=days)


def _by_period(one: Panel, other: Panel, code: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The days that each one's rows cover, in the periods that both have."""
    periods = (panel.frame.index.to_period(code).asi8 for panel in (one, other))
    _, rows, other_rows = np.intersect1d(*periods, return_indices=True)
    return one.covered.iloc[rows], other.covered.iloc[other_rows]


def _mostly(agree: np.ndarray) -> bool:
    """Holidays differ between files. Files that share no period do not disagree."""
    return bool(2 * agree.sum() >= len(agree))


def _dated_alike(one: Panel, other: Panel, code: str) -> bool:
    ours, theirs = _by_period(one, other, code)
    is_inferred = any(
        panel.days is None and open_periods(as_days(panel.frame.index), panel.frequency)
        for panel in (one, other)
    )
    same_dates = _mostly(ours.index == theirs.index)
    return (same_dates or not is_inferred) and _cover_same_days(one, other, code)


def _cover_same_days(one: Panel, other: Panel, code: str) -> bool:
    ours, theirs = (
        np.busday_offset([as_days(days["first"]), as_days(days["last"]) + ONE_DAY], 0, "forward")
        for days in _by_period(one, other, code)
    )
    return _mostly((ours == theirs).all(axis=0))


def _agree_in_the_same_row(one: Sequence[Panel], other: Sequence[Panel], code: str) -> bool:
    """Whether their returns show that they do. Refuses those that show the opposite."""
    agreement = _agreement(_sample(one, code), _sample(other, code))
    if agreement == "at a lag":
        raise InputError(
            f"{one[0].source} and {other[0].source} are out of step: their returns agree far "
            f"better one row apart than in the same row. {_DECLARE} If the dates are the days of "
            "the prices, give prices of the same days."
        )
    return agreement == "in the same row"


def _lagging_closes(panels: Sequence[Panel]) -> list[str]:
    widest = max(panels, key=lambda panel: panel.frame.size)
    sample = _sample([widest], "D")
    return [
        f"{panel.source}: its returns agree far better with those of {widest.source} a day apart "
        "than on the same day, as when markets close in different time zones. Daily rows then "
        "understate how they move together, and the later close foretells the earlier one's next."
        for panel in panels
        if panel is not widest and _agreement(sample, _sample([panel], "D")) == "at a lag"
    ]


def _sample(panels: Sequence[Panel], code: str) -> pd.DataFrame:
    """By period: the first few series of returns, and the mean of all."""
    frames = [
        panel.frame.drop(columns=[*panel.levels, risk_free_column(panel.frame)], errors="ignore")
        for panel in panels
    ]
    frame = pd.concat([each.to_period(code) for each in frames], axis="columns", sort=True)
    mean = frame.mean(axis="columns")
    return pd.concat([frame.iloc[:, :_SERIES_TRIED], mean], axis="columns")


def _agreement(
    one: pd.DataFrame, other: pd.DataFrame
) -> Literal["in the same row", "at a lag"] | None:
    """Where the closest two of their series agree far better, and beyond chance, if anywhere."""
    # By rank, so that one crash decides nothing.
    one, other = (each.rank() for each in one.align(other, join="inner", axis="index"))
    if len(one) < _FEWEST_ROWS:
        return None

    def closest(lag: int) -> float:
        both = pd.DataFrame(np.hstack([one, other.shift(lag)]))
        between = both.corr(min_periods=max(_FEWEST_ROWS, len(one) // 2)).abs().fillna(0)
        return float(between.to_numpy()[: one.shape[1], one.shape[1] :].max())

    same, lagged = closest(0), max(closest(-1), closest(1))
    by_chance = _BEYOND_CHANCE / np.sqrt(_BEYOND_CHANCE**2 + len(one) - 2)  # as a correlation
    least = max(by_chance, _LEAST_CORRELATION)
    if lagged > max(_FAR_BETTER * same, least):
        return "at a lag"
    return "in the same row" if same > max(_FAR_BETTER * lagged, least) else None
