"""Several panels side by side, on the dates that they share or on all their dates.

A panel is one file's series by date. Those with returns lead: they make the calendar, and a return
on a date that is dropped is compounded into the next. Yields (annual rates) and levels (series that
are no returns) follow that calendar. The `opening` is the day from which the first return runs, and
`days` has the first and the last day that each row covers.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sdbt.data.alignment import (
    combined,
    compounded_onto,
    last_in_period,
    opening_of,
    period_code,
    redated,
    shared_period_code,
)
from sdbt.data.appending import appended
from sdbt.data.days import as_days, last_days
from sdbt.data.limits import check_shape
from sdbt.data.matching import joined_days, latest_days, matched
from sdbt.data.meaning.columns import columns_named
from sdbt.data.meaning.french_file import has_rate, with_exact_rate
from sdbt.data.meaning.yields import period_returns
from sdbt.data.names import FEW, a_few
from sdbt.data.notes import first_of_each_topic, note_on
from sdbt.data.options import Dated, Join
from sdbt.data.panel import FROM_PRICES, FROM_RETURNS, Panel, frequency_of, inner_gaps, span
from sdbt.data.vendors.french import CREDIT, is_factor
from sdbt.errors import InputError
from sdbt.spelling import option
from sdbt.text import counted


def join_panels(
    panels: Sequence[Panel], how: Join = "shared", levels: Collection[str] = ()
) -> Panel:
    """Three kinds of series follow the others' calendar, whatever their own.

    Yields earn in the joined periods, and monthly factors beside daily ones make the RF exact.
    The `levels`, such as a state, are no returns: each period takes its last value.
    """
    if all(panel.frame.columns.empty for panel in panels):  # volumes alone keep their own dates
        return condensed(combined(panels[0].frame, panels))
    panels = _with_monthly_rate_applied(appended(panels))
    is_whole = len(panels) == 1 and panels[0].yields is None
    return condensed(panels[0] if is_whole else _joined(panels, how, levels))


def _joined(panels: list[Panel], how: Join, levels: Collection[str]) -> Panel:
    notes: list[str] = []
    level_names = {p: sorted(columns_named(p.frame, [*levels, *p.levels])) for p in panels}
    leading = [panel for panel in panels if _holds_returns(panel, level_names[panel])] or panels
    _require_one_calendar(panels, leading)
    moved = _on_shared_period_dates(leading, notes)
    dates, opening = _joined_calendar(moved, how)
    days = joined_days(matched(leading, notes), [panel.frame.index for panel in moved], dates)
    last_levels = {
        p: _levels_on(p, level_names[p], leading, dates, days) for p in panels if level_names[p]
    }
    for panel in last_levels:
        if how == "shared" and panel not in leading:
            dates, opening = _within(last_levels[panel], dates, opening, panel.source)
    width = sum(panel.frame.shape[1] for panel in panels)
    check_shape(a_few([panel.source for panel in panels], " + "), len(dates), width)
    frames = {
        panel: _on_dates(part, dates, opening, notes)
        for panel, part in zip(leading, moved, strict=True)
    }
    ends_on_date = days is not None and days["last"].iloc[0] == days.index[0]
    dated: Dated | None = "end" if ends_on_date else None
    for panel in panels:
        if panel.yields is None:
            continue
        earned, lacking = period_returns(
            panel.yields, panel.policy_rates, dates, opening, panel.source, dated
        )
        frames[panel] = frames.get(panel, earned).assign(**earned)
        notes += lacking
    for panel, last in last_levels.items():
        frames[panel] = frames.get(panel, last).reindex(dates).assign(**last)
    frame = _side_by_side({panel: frames[panel] for panel in panels}, how)
    if how == "all" and (gapped := int((inner_gaps(frame) > 0).sum())):
        notes.append(
            f"Dates are missing inside {counted(gapped, 'series', 'series')}. "
            f"If they are holidays, {option('max_missing')} keeps the series eligible."
        )
    known = opening if any(panel.opening for panel in leading) else None
    whole = combined(frame, panels, notes)
    return replace(whole, factors=_factors(panels), opening=known, days=days)


def on_dates_of(frame: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """`frame`'s returns with one row for each of `dates`, as a join would match them.

    A date that `frame` lacks has NaN. So have all, if the two differ in frequency.
    """
    frequencies = {frequency_of(frame.index), frequency_of(dates)} - {None}
    if len(frequencies) > 1 or frame.empty or dates.empty:
        return frame.iloc[:0].reindex(dates)
    if code := period_code(next(iter(frequencies), None), frame.index, dates):
        frame = redated(frame, dates, code)
    shared = dates[dates.isin(frame.index)]
    if shared.empty:
        return frame.reindex(dates)
    opening = last_in_period(max(opening_of(frame.index), opening_of(dates)), frame.index, code)
    return compounded_onto(frame, shared, opening).reindex(dates)


def _with_monthly_rate_applied(panels: list[Panel]) -> list[Panel]:
    monthly = next((panel for panel in panels if has_rate(panel, "monthly")), None)
    if monthly is None or not any(has_rate(panel, "daily") for panel in panels):
        return panels
    return [
        with_exact_rate(panel, monthly) if has_rate(panel, "daily") else panel
        for panel in panels
        if panel is not monthly
    ]


def _holds_returns(panel: Panel, levels: list[str]) -> bool:
    yields = 0 if panel.yields is None else panel.yields.shape[1]
    return panel.frame.shape[1] > yields + len(levels)


def _levels_on(
    panel: Panel,
    names: list[str],
    leading: list[Panel],
    dates: pd.DatetimeIndex,
    days: pd.DataFrame | None,
) -> pd.DataFrame:
    """The last value that was known in the period of each of `dates`, and never a later one."""
    is_dated_alike = panel in leading or all(
        other.days is None
        and other.frequency == panel.frequency
        and other.frame.index.isin(panel.frame.index).mean() > 0.5
        for other in leading
    )
    known = as_days(panel.frame.index) if is_dated_alike else latest_days(panel)
    ends = last_days(as_days(dates), frequency_of(dates))
    if days is not None:
        ends = np.maximum(np.minimum(ends, as_days(days["last"])), as_days(dates))
    by_row = panel.frame[names].groupby(ends.searchsorted(known)).last()
    return by_row.reindex(range(len(dates))).set_axis(dates)


def _keep_all() -> str:
    return f"{option('join', 'all')} keeps every date."


def _within(
    levels: pd.DataFrame, dates: pd.DatetimeIndex, opening: pd.Timestamp, source: str
) -> tuple[pd.DatetimeIndex, pd.Timestamp]:
    """The calendar from the first value of `levels` to their last."""
    known = levels.reindex(dates).dropna(how="all").index
    if known.empty:
        raise InputError(
            f"{source} has no value in {span(dates)}, the others' dates. {_keep_all()}"
        )
    return dates[dates.slice_indexer(known[0], known[-1])], max([opening, *dates[dates < known[0]]])


def _require_one_calendar(panels: list[Panel], leading: list[Panel]) -> None:
    for panel in panels:
        if not panel.dated:
            raise InputError(f"{panel.source} has no dates to join on. Import it on its own.")
    regular = {panel.frequency: panel.source for panel in leading if panel.frequency}
    if len(regular) > 1:
        kinds = ", ".join(f"{source} is {frequency}" for frequency, source in regular.items())
        raise InputError(
            f"The files differ in frequency: {kinds}. Give files of one frequency; "
            f"in French files, {option('section', 'monthly')} or annual chooses it."
        )


def _on_shared_period_dates(panels: list[Panel], notes: list[str]) -> list[Panel]:
    """One file dates a month at its last trading day, another at its first or last day."""
    if (code := shared_period_code(panels)) is None:
        return panels
    dates, _ = _all_dates(panels)
    latest = dates[~dates.to_period(code).duplicated(keep="last")]
    if len(latest) == len(dates):
        return panels
    notes.append("The files date their periods differently; each period takes its latest date.")
    frames = [redated(panel.frame, latest, code) for panel in panels]
    return [replace(p, frame=frame, opening=None) for p, frame in zip(panels, frames, strict=True)]


def _all_dates(panels: list[Panel]) -> tuple[pd.DatetimeIndex, np.ndarray]:
    """And how many of the panels have each."""
    every = np.concatenate([panel.frame.index.to_numpy() for panel in panels])
    dates, counts = np.unique(every, return_counts=True)
    return pd.DatetimeIndex(dates, name="date"), counts


def _joined_calendar(panels: list[Panel], how: Join) -> tuple[pd.DatetimeIndex, pd.Timestamp]:
    """The dates, and the day from which the first return runs."""
    dates, counts = _all_dates(panels)
    openings = [panel.opening or opening_of(panel.frame.index) for panel in panels]
    if how == "all":
        return dates, min(openings)
    shared = dates[counts == len(panels)]
    if shared.empty:
        first_to_end = min(panels, key=lambda panel: panel.frame.index[-1])
        others = (panel for panel in panels if panel is not first_to_end)
        last_to_start = max(others, key=lambda panel: panel.frame.index[0])
        spans = (f"{p.source}: {span(p.frame.index)}" for p in (first_to_end, last_to_start))
        raise InputError(
            f"The {len(panels):,} files have no date in common ({'; '.join(spans)}). {_keep_all()}"
        )
    before = dates[dates < shared[0]]
    return shared, last_in_period(max(openings), before, shared_period_code(panels))


def _on_dates(
    panel: Panel, dates: pd.DatetimeIndex, opening: pd.Timestamp, notes: list[str]
) -> pd.DataFrame:
    dropped = panel.frame.index[~panel.frame.index.isin(dates)]
    if dropped.empty:
        return panel.frame.reindex(dates)
    inside = dropped[(dropped > opening) & (dropped < dates[-1])]
    parts = (dropped[dropped <= opening], inside, dropped[dropped > dates[-1]])
    listing = "; ".join(
        f"{counted(len(part), 'date')}, {span(part)}" for part in parts if len(part)
    )
    text = f"{panel.source}: the join dropped what another file lacks: {listing}. {_keep_all()}"
    notes.append(note_on("dropped dates", text))
    if len(inside):
        text = f"{panel.source}: returns run from one shared date to the next."
        notes.append(note_on("compounded", text))
    return compounded_onto(panel.frame, dates, opening)


def _side_by_side(frames: dict[Panel, pd.DataFrame], how: Join) -> pd.DataFrame:
    owners: dict[str, Panel] = {}
    columns: dict[str, np.ndarray] = {}
    for panel, frame in frames.items():
        for name, values in zip(frame.columns, frame.to_numpy().T, strict=True):
            owner, earlier = owners.setdefault(name, panel), columns.setdefault(name, values)
            if owner is panel:
                continue
            # Newer quotes of a yield continue the returns that a stored panel has of it.
            is_yield = any(p.yields is not None and name in p.yields for p in (owner, panel))
            compared = ~np.isnan(earlier) & ~np.isnan(values)
            if how == "shared" and not is_yield:  # then their blanks must agree too
                compared[:] = True
            same = np.isclose(earlier, values, rtol=0, atol=1e-12, equal_nan=True)[compared].all()
            if not (same and (compared.any() or is_yield)):
                raise InputError(
                    f'{owner.source} and {panel.source} both have a series "{name}", '
                    "with different values. Leave one file out, or import it on its own with "
                    f"{option('drop_columns')} and join that panel."
                )
            columns[name] = np.where(np.isnan(earlier), values, earlier)
    return pd.DataFrame(columns, frame.index)


def _factors(panels: list[Panel]) -> tuple[str, ...]:
    """Beside other factors, a file of Mom alone is one too. CMA alone is a bank."""
    if not (known := [name for panel in panels for name in panel.factors]):
        return ()
    for panel in panels:
        names = list(panel.frame)
        if not panel.priced and all(map(is_factor, names)) and names != ["CMA"]:
            known += names
    return tuple(dict.fromkeys(known))


def condensed(panel: Panel) -> Panel:
    """Of many files, or of many notes on one topic, the first few."""
    notes = first_of_each_topic(panel.notes)
    lines = list(dict.fromkeys(panel.provenance))
    for start in (FROM_PRICES, FROM_RETURNS):
        sources = [line[len(start) + 1 : -1] for line in lines if line.startswith(start)]
        if len(sources) > FEW:
            others = [line for line in lines if not line.startswith(start)]
            lines = [f"{start} {a_few(sources, ', ')}.", *others]
    lines.sort(key=lambda line: line == CREDIT)  # the library's credit comes last
    source = a_few(panel.source.split(" + "), " + ")
    return replace(panel, source=source, notes=notes, provenance=tuple(lines))
