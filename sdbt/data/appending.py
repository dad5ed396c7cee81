"""Panels that continue each other, such as a stored one and newer prices, as one history."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sdbt.data.alignment import compounded_onto
from sdbt.data.calendar import MONTHS_PER_PERIOD, ONE_DAY
from sdbt.data.days import as_days, last_days
from sdbt.data.meaning.interpret import with_total_market
from sdbt.data.names import listed
from sdbt.data.panel import Panel, days_apart, row_name
from sdbt.data.vendors.french import MARKET, RISK_FREE
from sdbt.errors import InputError
from sdbt.text import counted

Links = dict[str, tuple[pd.Timestamp, float]]
"""By series: the day of the newer file's first price, and the return from the older's last."""

_FEWEST_TO_JUDGE = 3  # rows, for a frequency or a disagreement
_ROUNDING = 1e-9
_NO_REVISION = 0.25  # a typical difference, as a share of a typical return
_DAYS_OFF_STEP = {"weekly": 1, "monthly": 4, "quarterly": 4, "annual": 4}


def appended(panels: Sequence[Panel]) -> list[Panel]:
    """The panels, with those that continue each other made one."""
    if len(panels) == 1 or not all(panel.dated for panel in panels):
        return list(panels)
    histories: dict[int, Panel] = {}  # by their places among the panels
    holders: dict[str, set[int]] = {}  # the places of the histories that have each series
    # From the newest back, so that a long file covers the gaps between shorter ones.
    for place in sorted(range(len(panels)), key=lambda k: panels[k].frame.index[-1])[::-1]:
        history = older = panels[place]
        others = {k for name in _own_series(older) for k in holders.get(name, ()) if k in histories}
        for k in sorted(others, key=lambda k: (histories[k].frame.index[-1], k)):
            if _continues(older, histories[k]):
                history, place = _append(history, histories.pop(k)), min(place, k)
        histories[place] = history
        for name in _own_series(history):
            holders.setdefault(name, set()).add(place)
    return [histories[place] for place in sorted(histories)]


def _own_series(panel: Panel) -> set[str]:
    """Files about different assets often have the same market, rate and factors."""
    return set(panel.frame) - {MARKET, RISK_FREE, *panel.factors} or set(panel.frame)


def _continues(old: Panel, new: Panel) -> bool:
    """Whether `new` goes on where `old` ends, or is a later edition of mostly the same series."""
    frequencies = {each.frequency for each in (old, new) if len(each.frame) > _FEWEST_TO_JUDGE}
    if len(frequencies - {None}) > 1 or old.frame.index[-1] == new.frame.index[-1]:
        return False
    if _holds_only_yields(old) != _holds_only_yields(new):  # they follow the others' calendar
        return False
    ours, theirs = _own_series(old), _own_series(new)
    is_later_edition = 2 * len(ours & theirs) > max(len(ours), len(theirs))
    return is_later_edition or old.frame.index[-1] < new.frame.index[0]


def _holds_only_yields(panel: Panel) -> bool:
    return panel.yields is not None and set(panel.frame) <= set(panel.yields)


def _append(old: Panel, new: Panel) -> Panel:
    """Where the two overlap, the rows and the returns are those of `new`."""
    new = with_total_market(new) if MARKET in old.frame else new
    longer = max(old, new, key=lambda panel: len(panel.frame))
    links = _links(old, new)
    new = _meeting(old, new, links, longer)
    kept, notes = _rows_kept(old, new, longer)
    dates = old.frame.index[:kept].append(new.frame.index)
    names = list(dict.fromkeys([*old.frame, *new.frame]))
    # A month that had only begun moves to the row that completes it.
    old_ends = pd.DatetimeIndex(_last_days(old, longer))
    ends = old_ends[:kept].append(pd.DatetimeIndex(_last_days(new, longer)))
    earlier = compounded_onto(old.frame.set_axis(old_ends), ends, pd.Timestamp.min).set_axis(dates)
    earlier = earlier.assign(**{name: old.frame[name] for name in old.levels})
    earlier, later = earlier.reindex(columns=names), new.frame.reindex(dates, columns=names)
    notes += [*_changes_of_series(old, new, links), *_restatements(old, new, earlier, later)]
    panel = _described(_spliced(old, new, earlier, later, links), old, new, kept)
    return replace(panel, notes=(*old.notes, *new.notes, *notes))


def _spliced(
    old: Panel, new: Panel, earlier: pd.DataFrame, later: pd.DataFrame, links: Links
) -> pd.DataFrame:
    """`earlier` and `later` are the returns of `old` and `new` on all the dates and series."""
    dates, values = later.index, np.where(later.isna(), earlier, later)
    priced = later.columns.isin([*old.priced, *new.priced])
    in_both = (earlier.count() > 0) & (later.count() > 0)
    for k, name in enumerate(later):
        if name in links and links[name][0] in dates:
            day, change = links[name]
            values[dates.get_loc(day), k] = change
        elif priced[k] and in_both[name]:
            # A blank is not filled from the other file, since the next return spans it.
            is_new = np.arange(len(dates)) > _first_shared_price(old, new, name, dates)
            is_new &= dates <= later[name].last_valid_index()
            values[:, k] = np.where(is_new, later[name], earlier[name])
    return pd.DataFrame(values, dates, later.columns)


def _described(frame: pd.DataFrame, old: Panel, new: Panel, kept: int) -> Panel:
    """`frame`, which has `kept` rows of `old` and then those of `new`, as a panel."""

    def of_either(field: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*getattr(old, field), *getattr(new, field)]))

    unadjusted = {name for p in (old, new) for name in set(p.frame) - set(p.split_adjusted)}
    are_declared = old.days is not None or new.days is not None
    # A stored panel has no quotes, and so keeps the returns that they earned.
    has_quotes = old.yields is not None and new.yields is not None
    first_prices = {k: x for k, x in new.first_prices.items() if not kept or k not in old.frame}
    return Panel(
        frame,
        f"{old.source} + {new.source}",
        factors=of_either("factors"),
        provenance=of_either("provenance"),
        priced=of_either("priced"),
        opening=old.opening if kept else new.opening,
        yields=pd.concat([old.yields, new.yields]).groupby(level=0).last() if has_quotes else None,
        split_adjusted=tuple(name for name in frame if name not in unadjusted),
        levels=of_either("levels"),
        policy_rates=of_either("policy_rates"),
        first_prices=old.first_prices | first_prices,
        last_prices={k: x for k, x in old.last_prices.items() if k not in new.frame}
        | new.last_prices,
        days=pd.concat([old.covered[:kept], new.covered]) if are_declared else None,
    )


def _last_days(panel: Panel, longer: Panel) -> np.ndarray:
    """A file of a row or two does not show its own frequency."""
    if panel.days is not None:
        return as_days(panel.covered["last"])
    return last_days(as_days(panel.frame.index), longer.frequency)


def _links(old: Panel, new: Panel) -> Links:
    """Adjusted prices have none, since each dividend rescales all those before it."""
    return {
        name: (pd.Timestamp(first.day), first.price / last.price - 1)
        for name, first in new.first_prices.items()
        if (last := old.last_prices.get(name))
        and last.day < first.day
        and not (last.is_adjusted or first.is_adjusted)
    }


def _meeting(old: Panel, new: Panel, links: Links, longer: Panel) -> Panel:
    """`new`, opening on a date of `old`, or else with a row for the `links`, where it can."""
    if new.opening is None:
        return new
    if longer.frequency in MONTHS_PER_PERIOD:  # dated at the last day, or the last weekday
        alike = old.frame.index[old.frame.index.to_period("M") == new.opening.to_period("M")]
        weekdays = np.busday_offset(as_days(alike.insert(0, new.opening)), 0, roll="backward")
        if len(alike) and weekdays[0] == weekdays[-1]:
            return replace(new, opening=alike[-1])
    quoted = () if old.yields is None or new.yields is None else new.yields
    lost = set(old.frame) & set(new.frame) - {*new.priced, *new.levels, *quoted}
    if new.opening <= old.frame.index[-1] or lost or not (links or _holds_only_yields(new)):
        return new
    bridged = replace(
        new, frame=new.frame.reindex(new.frame.index.insert(0, new.opening)), opening=None
    )
    return bridged if _rows_kept(old, bridged, longer)[0] == len(old.frame) else new


def _rows_kept(old: Panel, new: Panel, longer: Panel) -> tuple[int, list[str]]:
    """How many rows of `old` end before `new` begins, and a notice of any holiday between them."""
    old_ends, first_end = _last_days(old, longer), _last_days(new, longer)[0]
    days_before = (first_end - old_ends).astype(int)
    slack = _DAYS_OFF_STEP.get(longer.frequency or "")
    step = np.median(days_apart(longer.frame.index)) if slack else 0
    if new.opening is not None:
        if new.opening > old.frame.index[-1]:
            raise _gap(old, new, old.frame.index[-1], new.opening)
        kept = int((old.frame.index <= new.opening).sum())
        if kept and slack:
            # The same date may label a period in one file, and end it in the other.
            periods = days_before[kept - 1] / step
            has_only_begun = len(new.frame) == 1 and 0 < periods < 1
            if new.opening not in old.frame.index or not (round(periods) == 1 or has_only_begun):
                raise _out_of_step(old, new)
        return kept, []
    if slack:
        kept = int((days_before >= step - slack).sum())
        if kept and days_before[kept - 1] > step + slack:
            raise _gap(old, new, old.frame.index[kept - 1], new.frame.index[0])
        return kept, []
    if (kept := int((days_before > 0).sum())) < len(old_ends):
        return kept, []
    days = as_days(longer.frame.index)
    week = "1111100" if np.is_busday(days).all() else "1111111"
    missed = int(np.busday_count(old_ends[-1] + ONE_DAY, first_end, week))
    longest_closure = np.busday_count(days[:-1] + ONE_DAY, days[1:], week).max(initial=1)
    if missed > longest_closure:
        raise _gap(old, new, old.frame.index[-1], new.frame.index[0])
    holiday = (
        f"{new.source}: neither it nor {old.source} has the {counted(missed, 'day')} before "
        f"{first_end}. If that was no holiday, add the missing rows."
    )
    return kept, [holiday] if missed else []


def _first_shared_price(old: Panel, new: Panel, name: str, dates: pd.DatetimeIndex) -> int:
    """The row up to which the returns of `old` count, and after which those of `new` do."""
    in_old = old.frame[name].reindex(dates).notna().to_numpy()
    in_new = new.frame[name].reindex(dates).notna().to_numpy().copy()
    first_return = int(in_new.argmax())
    if not in_old[:first_return].any():
        return first_return - 1
    first_price = new.first_prices.get(name)
    if first_price and pd.Timestamp(first_price.day) >= new.frame.index[0]:
        in_new |= dates == first_price.day
    elif new.opening is not None and (first_price or dates[first_return] == new.frame.index[0]):
        in_new |= dates == new.opening
    else:
        in_new[first_return - 1] = True
    if not (in_old & in_new).any():
        last = dates[:first_return][in_old[:first_return]][-1]
        raise InputError(
            f'{old.source} and {new.source} have no price of "{name}" on the same day, so its '
            f"return after {row_name(last)} is unknown. Let {new.source} begin on or before that "
            "day, or leave the series out with --drop-columns."
        )
    return int((in_old & in_new).argmax())


def _gap(old: Panel, new: Panel, after: pd.Timestamp, before: pd.Timestamp) -> InputError:
    return InputError(
        f"{new.source} does not continue {old.source}: the returns between {row_name(after)} and "
        f"{row_name(before)} are unknown. Let {new.source} begin on or before {row_name(after)}, "
        "with rows of the same days."
    )


def _out_of_step(old: Panel, new: Panel) -> InputError:
    return InputError(
        f"{new.source} does not continue {old.source}: their periods end on different days. "
        "Give rows of the same days, and read both with the same --dated."
    )


def _changes_of_series(old: Panel, new: Panel, links: Links) -> Iterator[str]:
    yield f"{new.source} continues {old.source} from {row_name(new.frame.index[0])}."
    if added := [name for name in new.frame if name not in old.frame]:
        yield f"{new.source}: no earlier returns for {listed(added)}."
    if dropped := [name for name in old.frame if name not in new.frame]:
        yield f"{new.source}: no later returns for {listed(dropped)}."
    if links:
        yield (
            f"{new.source}: the first return of {listed(links)} runs from the last price in "
            f"{old.source}. If the prices were adjusted on different days, let the files overlap."
        )
    rescaled = [
        name
        for name, first in new.first_prices.items()
        if (last := old.last_prices.get(name)) and last.day == first.day and last != first
    ]
    if rescaled:
        yield (
            f"{new.source}: the first price of {listed(rescaled)} differs from that day's in "
            f"{old.source}, and was taken for rescaled. If it is a correction, begin a row earlier."
        )


def _restatements(
    old: Panel, new: Panel, earlier: pd.DataFrame, later: pd.DataFrame
) -> Iterator[str]:
    """A notice of the returns that `new` changes. Refuses another series under the same name."""
    changes = (later - earlier).abs()
    restated = changes.loc[:, (changes > _ROUNDING).any()]
    if restated.empty:
        return
    typical = earlier[restated.columns].abs().where(restated.notna()).median()
    is_another = restated.median() > _NO_REVISION * typical
    is_another &= restated.count() >= _FEWEST_TO_JUDGE
    if is_another.any():
        raise InputError(
            f'{old.source} and {new.source} both have a series "{is_another.idxmax()}", with '
            "different values on most of their shared dates. Rename it in one file if it is "
            "another series, or leave it out with --drop-columns."
        )
    name = restated.max().idxmax()
    day = restated[name].idxmax()
    yield (
        f"{new.source} restates {counted(int((restated > _ROUNDING).sum().sum()), 'value')} of "
        f'{old.source}, and the newer ones count. The largest change is to "{name}" on '
        f"{row_name(day)}, from {earlier.at[day, name]:.4g} to {later.at[day, name]:.4g}."
    )
