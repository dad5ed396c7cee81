"""Several panels as one, on the dates that they share."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from sdbt.data.alignment import compounded_onto, opening_of, period_code, redated
from sdbt.data.limits import check_shape
from sdbt.data.meaning.risk_free import has_rate, with_exact_rate
from sdbt.data.options import Join
from sdbt.data.panel import Frequency, Panel, frequency_of, span
from sdbt.data.vendors.french import CREDIT
from sdbt.errors import InputError
from sdbt.text import counted

_PERIOD_CODES: dict[Frequency | None, str] = {
    "weekly": "W",
    "monthly": "M",
    "quarterly": "Q",
    "annual": "Y",
}


def join_panels(panels: Sequence[Panel], how: Join = "shared") -> Panel:
    """Monthly factors beside daily ones are not joined: they make the daily RF exact."""
    panels = _with_monthly_rate_applied(list(panels))
    if len(panels) == 1:
        return replace(panels[0], provenance=_credit_last(panels[0].provenance))
    _require_one_calendar(panels)
    notes = [note for panel in panels for note in panel.notes]
    panels = _on_shared_period_dates(panels, notes)
    dates = reduce(pd.Index.intersection, (panel.frame.index for panel in panels))
    if dates.empty:
        spans = "; ".join(f"{panel.source}: {span(panel.frame.index)}" for panel in panels)
        raise InputError(f"The files have no date in common ({spans}). Import them separately.")
    source = " + ".join(panel.source for panel in panels)
    check_shape(source, len(dates), sum(panel.frame.shape[1] for panel in panels))
    return Panel(
        _side_by_side([replace(panel, frame=_on_dates(panel, dates, notes)) for panel in panels]),
        source,
        factors=tuple(dict.fromkeys(name for panel in panels for name in panel.factors)),
        notes=tuple(notes),
        provenance=_credit_last(line for panel in panels for line in panel.provenance),
    )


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
    opening = max(opening_of(frame.index), opening_of(dates))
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


def _require_one_calendar(panels: list[Panel]) -> None:
    for panel in panels:
        if not panel.dated:
            raise InputError(f"{panel.source} has no dates to join on. Import it on its own.")
    regular = {panel.frequency: panel.source for panel in panels if panel.frequency}
    if len(regular) > 1:
        kinds = ", ".join(f"{source} is {frequency}" for frequency, source in regular.items())
        raise InputError(
            f"The files differ in frequency: {kinds}. Give files of one frequency; "
            "in French files, --section monthly or --section annual chooses it."
        )


def _on_shared_period_dates(panels: list[Panel], notes: list[str]) -> list[Panel]:
    """One file dates a month at its last trading day, another at its first or last day."""
    code = _PERIOD_CODES.get(panels[0].frequency)
    if code is None or any(panel.frame.index.to_period(code).has_duplicates for panel in panels):
        return panels
    dates = reduce(pd.Index.union, (panel.frame.index for panel in panels))
    latest = dates.to_series().groupby(dates.to_period(code)).max()
    if len(latest) == len(dates):
        return panels
    notes.append("The files date their periods differently; each period takes its latest date.")
    return [
        replace(
            panel,
            frame=panel.frame.set_axis(
                pd.DatetimeIndex(latest[panel.frame.index.to_period(code)], name="date")
            ),
        )
        for panel in panels
    ]


def _on_dates(panel: Panel, dates: pd.DatetimeIndex, notes: list[str]) -> pd.DataFrame:
    frame = panel.frame
    dropped = frame.index.difference(dates)
    inside = dropped[(dropped > dates[0]) & (dropped < dates[-1])]
    parts = (dropped[dropped < dates[0]], inside, dropped[dropped > dates[-1]])
    if len(dropped):
        listing = "; ".join(
            f"{counted(len(part), 'date')}, {span(part)}" for part in parts if len(part)
        )
        notes.append(f"{panel.source}: the join dropped what another file lacks: {listing}.")
    if not (panel.from_prices and len(inside)):
        return frame.loc[dates]
    # As if the prices had been joined: another market's holiday must not lose this one's move.
    notes.append(f"{panel.source}: returns run from one shared date to the next.")
    growth = 1 + frame.loc[dates[0] : dates[-1]]
    return growth.groupby(dates[dates.searchsorted(growth.index)]).prod(min_count=1) - 1


def _side_by_side(panels: list[Panel]) -> pd.DataFrame:
    owners: dict[str, Panel] = {}
    for panel in panels:
        for name, values in panel.frame.items():
            owner = owners.setdefault(name, panel)
            if not np.allclose(owner.frame[name], values, rtol=0, atol=1e-12, equal_nan=True):
                raise InputError(
                    f'{owner.source} and {panel.source} both have a series "{name}", '
                    "with different values. Rename one, or leave one file out."
                )
    return pd.DataFrame({name: owner.frame[name] for name, owner in owners.items()})


def _credit_last(provenance: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(dict.fromkeys(provenance), key=lambda line: line == CREDIT))
