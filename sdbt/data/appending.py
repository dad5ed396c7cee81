"""Panels that continue each other, such as a stored one and newer prices, as one history.

A panel is one file's returns, by date and series, with what is known of their origin. Its `opening`
is the day of the prices from which its first return runs, `priced` are the series that were worked
out from prices, and `levels` those that are no returns. No return may be lost or counted twice
where two panels meet, so a gap is refused, unless the last price of one and the first of the other
bridge it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sdbt.data.alignment import combined, compounded_onto
from sdbt.data.calendar import MONTHS_PER_PERIOD, ONE_DAY
from sdbt.data.days import as_days, last_days
from sdbt.data.meaning.interpret import with_total_market
from sdbt.data.names import listed
from sdbt.data.notes import note_on
from sdbt.data.panel import Panel, days_apart, row_name
from sdbt.data.vendors.french import MARKET, RISK_FREE
from sdbt.errors import InputError
from sdbt.spelling import option
from sdbt.text import counted

_FEWEST_TO_JUDGE = 3  # rows, for a frequency or a disagreement
_ROUNDING = 1e-9
_NO_REVISION = 0.25  # a typical difference, as a share of a typical return
# By how many days the distance between two rows may differ from the usual one.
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
                history = _Continuation.of(history, histories.pop(k)).history()
                place = min(place, k)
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


@dataclass(frozen=True)
class _Continuation:
    """Where `new` continues `old`. If the two overlap, the rows and returns are those of `new`."""

    old: Panel
    new: Panel
    longer: Panel  # it tells the frequency, which a file of a row or two does not show
    # By series: the day of the newer file's first price, and the return from the older's last.
    links: dict[str, tuple[pd.Timestamp, float]]

    @classmethod
    def of(cls, old: Panel, new: Panel) -> "_Continuation":
        new = with_total_market(new) if MARKET in old.frame else new
        links = {
            name: (pd.Timestamp(first.day), first.price / last.price - 1)
            for name, first in new.first_prices.items()
            if (last := old.last_prices.get(name))
            and last.day < first.day
            and not last.is_stored
            and not (last.is_adjusted or first.is_adjusted)  # a dividend rescales earlier prices
        }
        return cls(old, new, max(old, new, key=lambda panel: len(panel.frame)), links)._bridged()

    def _bridged(self) -> "_Continuation":
        """With `new` opening on a date of `old`, or else with a row for the links, where it can."""
        old, new = self.old, self.new
        dates = old.frame.index
        if new.opening is None:
            return self
        if self.longer.frequency in MONTHS_PER_PERIOD:  # dated at the last day, or the last weekday
            alike = dates[dates.to_period("M") == new.opening.to_period("M")]
            weekdays = np.busday_offset(as_days(alike.insert(0, new.opening)), 0, roll="backward")
            if len(alike) and weekdays[0] == weekdays[-1]:
                return replace(self, new=replace(new, opening=alike[-1]))
        quoted = () if old.yields is None or new.yields is None else new.yields
        unbridged = set(old.frame) & set(new.frame) - {*new.priced, *new.levels, *quoted}
        if new.opening <= dates[-1] or unbridged or not (self.links or _holds_only_yields(new)):
            return self
        frame = new.frame.reindex(new.frame.index.insert(0, new.opening))
        bridged = replace(self, new=replace(new, frame=frame, opening=None))
        return bridged if bridged._rows_kept([]) == len(dates) else self

    def history(self) -> Panel:
        old, new = self.old, self.new
        notes: list[str] = []
        kept = self._rows_kept(notes)
        dates = old.frame.index[:kept].append(new.frame.index)
        names = list(dict.fromkeys([*old.frame, *new.frame]))
        # A month that had only begun moves to the row that completes it.
        ends = pd.DatetimeIndex(np.append(self._ends(old)[:kept], self._ends(new)))
        earlier = old.frame.set_axis(pd.DatetimeIndex(self._ends(old)))
        earlier = compounded_onto(earlier, ends, pd.Timestamp.min).set_axis(dates)
        earlier = earlier.assign(**old.frame[list(old.levels)]).reindex(columns=names)
        later = new.frame.reindex(dates, columns=names)
        notes += [*self._changes_of_series(), *self._restatements(earlier, later)]
        unadjusted = {name for p in (old, new) for name in set(p.frame) - set(p.split_adjusted)}
        are_declared = old.days is not None or new.days is not None
        # A stored panel has no quotes, and so keeps the returns that they earned.
        quotes = [panel.yields for panel in (old, new) if panel.yields is not None]
        return replace(
            combined(self._spliced(earlier, later), [old, new], notes),
            opening=old.opening if kept else new.opening,
            yields=pd.concat(quotes).groupby(level=0).last() if len(quotes) == 2 else None,
            split_adjusted=tuple(name for name in names if name not in unadjusted),
            first_prices=old.first_prices
            | {k: x for k, x in new.first_prices.items() if not kept or k not in old.frame},
            last_prices={k: x for k, x in old.last_prices.items() if k not in new.frame}
            | new.last_prices,
            days=pd.concat([old.covered[:kept], new.covered]) if are_declared else None,
        )

    def _ends(self, panel: Panel) -> np.ndarray:
        """The last day that each row covers."""
        if panel.days is not None:
            return as_days(panel.covered["last"])
        return last_days(as_days(panel.frame.index), self.longer.frequency)

    def _rows_kept(self, notes: list[str]) -> int:
        """How many rows of `old` end before `new` begins. Refuses a gap between the two."""
        old, new, opening = self.old.frame.index, self.new.frame.index, self.new.opening
        days_before = (self._ends(self.new)[0] - self._ends(self.old)).astype(int)
        slack = _DAYS_OFF_STEP.get(self.longer.frequency or "")
        step = np.median(days_apart(self.longer.frame.index)) if slack else 0
        if opening is not None:
            if opening > old[-1]:
                raise self._gap(old[-1], opening)
            if (kept := int((old <= opening).sum())) and slack:
                # The same date may label a period in one file, and end it in the other.
                periods = days_before[kept - 1] / step
                has_only_begun = len(new) == 1 and 0 < periods < 1
                if opening not in old or not (round(periods) == 1 or has_only_begun):
                    raise self._refusal(
                        "their periods end on different days. Give rows of the same days, and "
                        f"read both with the same {option('dated')}."
                    )
        elif slack:
            kept = int((days_before >= step - slack).sum())
            if kept and days_before[kept - 1] > step + slack:
                raise self._gap(old[kept - 1], new[0])
        elif (kept := int((days_before > 0).sum())) == len(old):
            notes += self._holidays()
        return kept

    def _holidays(self) -> Iterator[str]:
        """A notice of the days between daily files. Refuses more than a holiday would take."""
        old, new = self.old, self.new
        days = as_days(self.longer.frame.index)
        first_end = self._ends(new)[0]
        week = "1111100" if np.is_busday(days).all() else "1111111"
        missed = int(np.busday_count(self._ends(old)[-1] + ONE_DAY, first_end, week))
        if missed > np.busday_count(days[:-1] + ONE_DAY, days[1:], week).max(initial=1):
            raise self._gap(old.frame.index[-1], new.frame.index[0])
        if missed:
            yield note_on(
                "holidays",
                f"{new.source}: neither it nor {old.source} has the {counted(missed, 'day')} "
                f"before {first_end}. If that was no holiday, add the missing rows.",
            )

    def _spliced(self, earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
        """`earlier` and `later` are the returns of `old` and `new` on all the dates and series."""
        dates = later.index
        values = np.where(later.isna(), earlier, later)
        priced = later.columns.isin([*self.old.priced, *self.new.priced])
        in_both = (earlier.count() > 0) & (later.count() > 0)
        for k, name in enumerate(later):
            if name in self.links and self.links[name][0] in dates:
                day, change = self.links[name]
                values[dates.get_loc(day), k] = change
            elif priced[k] and in_both[name]:
                # A blank is not filled from the other file, since the next return spans it.
                is_new = np.arange(len(dates)) > self._first_shared_price(name, dates)
                is_new &= dates <= later[name].last_valid_index()
                values[:, k] = np.where(is_new, later[name], earlier[name])
        return pd.DataFrame(values, dates, later.columns)

    def _first_shared_price(self, name: str, dates: pd.DatetimeIndex) -> int:
        """The row up to which the returns of `old` count, and after which those of `new` do."""
        old, new = self.old, self.new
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
                f"return after {row_name(last)} is unknown. Let {new.source} begin on or before "
                f"that day, or leave the series out with {option('drop_columns')}."
            )
        return int((in_old & in_new).argmax())

    def _gap(self, after: pd.Timestamp, before: pd.Timestamp) -> InputError:
        return self._refusal(
            f"the returns between {row_name(after)} and {row_name(before)} are unknown. Let "
            f"{self.new.source} begin on or before {row_name(after)}, with rows of the same days."
        )

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"{self.new.source} does not continue {self.old.source}: {reason}")

    def _changes_of_series(self) -> Iterator[str]:
        old, new = self.old, self.new
        yield note_on(
            "continued", f"{new.source} continues {old.source} from {row_name(new.frame.index[0])}."
        )
        if added := [name for name in new.frame if name not in old.frame]:
            yield note_on("new series", f"{new.source}: no earlier returns for {listed(added)}.")
        if dropped := [name for name in old.frame if name not in new.frame]:
            yield note_on("ended series", f"{new.source}: no later returns for {listed(dropped)}.")
        if self.links:
            yield note_on(
                "linked prices",
                f"{new.source}: the first return of {listed(self.links)} runs from the last price "
                f"in {old.source}. If the prices were adjusted on different days, let the files "
                "overlap.",
            )
        if rescaled := [
            name
            for name, first in new.first_prices.items()
            if (last := old.last_prices.get(name))
            and last.day == first.day
            and last.price != first.price
        ]:
            yield note_on(
                "rescaled prices",
                f"{new.source}: the first price of {listed(rescaled)} differs from that day's in "
                f"{old.source}, and was taken for rescaled. If it is a correction, begin a row "
                "earlier.",
            )

    def _restatements(self, earlier: pd.DataFrame, later: pd.DataFrame) -> Iterator[str]:
        """A notice of the returns that `new` changes. Refuses another series of the same name."""
        old, new = self.old.source, self.new.source
        changes = (later - earlier).abs()
        restated = changes.loc[:, (changes > _ROUNDING).any()]
        if restated.empty:
            return
        typical = earlier[restated.columns].abs().where(restated.notna()).median()
        is_another = restated.median() > _NO_REVISION * typical
        is_another &= restated.count() >= _FEWEST_TO_JUDGE
        if is_another.any():
            raise InputError(
                f'{old} and {new} both have a series "{is_another.idxmax()}", with different '
                "values on most of their shared dates. Rename it in one file if it is another "
                f"series, or leave it out with {option('drop_columns')}."
            )
        name = restated.max().idxmax()
        day = restated[name].idxmax()
        yield note_on(
            "restated",
            f"{new} restates {counted(int((restated > _ROUNDING).sum().sum()), 'value')} of "
            f'{old}, and the newer ones count. The largest change is to "{name}" on '
            f"{row_name(day)}, from {earlier.at[day, name]:.4g} to {later.at[day, name]:.4g}.",
        )
