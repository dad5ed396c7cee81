"""Which columns of a table are read: those that the options keep, under names of their own.

The options are `keep_columns` and `drop_columns`. Names are compared `folded`: without letter case,
spaces or underscores. A fault in a series refuses the file only if the study uses that series.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from sdbt.data.doubts import Doubt, Offer, refuse
from sdbt.data.formats.cells import is_blank, is_date, is_figure, to_label
from sdbt.data.names import AssetNames, find, folded, listed, tidy
from sdbt.data.options import ALL_RETURNS, Purpose, ReadOptions
from sdbt.data.panel import Panel
from sdbt.data.reading import Reading
from sdbt.data.tables.columns import coded, in_short
from sdbt.data.tables.dates import is_date_name
from sdbt.data.vendors import french
from sdbt.errors import InputError
from sdbt.spelling import option

# Every name that the files of one import have offered to keep_columns and drop_columns.
_OFFERED: ContextVar[dict[str, None] | None] = ContextVar("offered", default=None)


@dataclass(frozen=True)
class Columns:
    """A table whose names may repeat or be empty, so that each column goes by its place too."""

    cells: pd.DataFrame
    places: list[str]  # in the file, such as "column 4"

    def __iter__(self) -> Iterator[tuple[int, str, str]]:
        """Each column's position, name and place."""
        return zip(range(len(self.places)), self.cells.columns, self.places, strict=True)

    def take(self, positions: Sequence[int]) -> "Columns":
        if len(positions) == len(self.places):
            return self
        return Columns(self.cells.iloc[:, positions], [self.places[at] for at in positions])

    def named(self, names: Iterable[str]) -> "Columns":
        return replace(self, cells=self.cells.set_axis(list(names), axis="columns"))

    def is_blank(self, position: int) -> bool:
        """Whether it is a spacer, with neither name nor cells."""
        cells = self.cells.iloc[:, position]
        return not cells.name and all(map(is_blank, in_short(cells)))

    def find(self, name: str, source: str) -> str:
        """The name of the column that the user calls `name`, which may be its place."""
        names = list(self.cells.columns)
        if name in self.places and name not in names:
            return str(names[self.places.index(name)])
        return find(name, names, source)


def file_stem(source: str) -> str:
    """The name of a file's only series, where its column does not give one."""
    return tidy(PurePath(source.removesuffix(".gz")).stem)


class NothingSelected(InputError):
    """The options leave no series of a file or sheet. That is no fault where there are others."""


@contextmanager
def checking_names(options: ReadOptions, source: str) -> Iterator[None]:
    """Refuses a name to keep or drop that nothing read inside has. The outermost use decides."""
    if _OFFERED.get() is not None:
        yield
        return
    offered: dict[str, None] = {}

    def check() -> None:
        known = set(map(folded, offered))
        for key in ("keep_columns", "drop_columns"):
            for name in getattr(options, key) or ():
                if folded(name) not in known:
                    find(name, list(offered), f"{option(key)}: {source}")

    token = _OFFERED.set(offered)
    try:
        yield
    except NothingSelected:
        check()
        raise
    finally:
        _OFFERED.reset(token)
    check()


@dataclass(frozen=True)
class Selection:
    """The names to keep and to drop, as `folded`. With none to keep, all are kept."""

    keep: frozenset[str] = frozenset()
    drop: frozenset[str] = frozenset()
    in_use: AssetNames | None = None  # if a study says which series it uses

    @classmethod
    def of(cls, options: ReadOptions, purpose: Purpose = ALL_RETURNS) -> "Selection":
        keep, drop = options.keep_columns or (), options.drop_columns or ()
        named = [*purpose.only, *purpose.verbatim, *(options.yields or ()), *(options.treat or ())]
        in_use = AssetNames(map(folded, [*filter(None, named), french.RISK_FREE]))
        folds = frozenset(map(folded, keep)), frozenset(map(folded, drop))
        return cls(*folds, in_use if purpose.only else None)

    def __bool__(self) -> bool:
        return bool(self.keep or self.drop)

    def drops(self, *names: str) -> bool:
        """Whether the column that goes by all these names is dropped."""
        if self and (offered := _OFFERED.get()) is not None:
            offered.update(dict.fromkeys(filter(None, names)))
        return not self.drop.isdisjoint(map(folded, names))

    def takes(self, *names: str) -> bool:
        is_kept = not self.keep or not self.keep.isdisjoint(map(folded, names))
        return not self.drops(*names) and is_kept

    def columns(self, table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
        """For a table in which each column is a series."""
        if not self:
            return table
        return table.loc[:, require_some([self.takes(name) for name in table], reading)]

    def rows(self, labels: pd.Series) -> np.ndarray:
        """The mask of a long table's rows to read, from their series' names."""
        if not self:
            return np.ones(len(labels), bool)
        codes, distinct = coded(labels)
        return np.asarray(np.array([self.takes(to_label(name)) for name in distinct])[codes])

    def uses(self, name: str) -> bool:
        return self.in_use is None or french.is_factor(name) or bool(self.in_use.column(name))

    def drop_unless_used(self, faulty: Sequence[str], reading: Reading) -> list[str]:
        """Those of the `faulty` series that are in use, and so must be refused.

        If none is, the plan drops them all: a series that has no role never stops a study.
        """
        # A file's or sheet's only series may take its name.
        own_names = file_stem(reading.source), PurePath(reading.source).name
        in_use = list(faulty if any(map(self.uses, own_names)) else filter(self.uses, faulty))
        if faulty and not in_use:
            leave_out(faulty, "not in use, and cannot be read", reading)
        return in_use


def leave_out(names: Sequence[str], why: str, reading: Reading, by: Sequence[str] = ()) -> None:
    """Says so, and has the plan drop these columns: `by` their places, if those are given."""
    if names:
        reading.note(f"{why}, so left out: {listed(names)}.", topic=why)
        reading.guess("drop_columns", list(by or names), f"{listed(names)}: {why}")


def require_some(mask: Iterable[bool], reading: Reading) -> np.ndarray:
    taken = mask if isinstance(mask, np.ndarray) else np.fromiter(mask, bool)
    if not taken.any():
        options = f"{option('keep_columns')} and {option('drop_columns')}"
        raise NothingSelected(f"{reading.source}: {options} leave none of its series.")
    return taken


def each_selected(readers: Iterable[Callable[[], Panel]]) -> list[Panel]:
    """The panels of those files or sheets of which the options leave some series."""
    panels, refusals = [], []
    for read in readers:
        try:
            panels.append(read())
        except NothingSelected as refusal:
            refusals.append(refusal)
    if refusals and not panels:
        raise refusals[0]
    return panels


def selected(panel: Panel, reading: Reading) -> Panel:
    """For a stored panel or a French file, whose layout is fixed."""
    fixed = ("header_row", "first_row", "last_row", "transpose", "layout", "missing", "date_format")
    if given := [option(key) for key in fixed if getattr(reading.options, key)]:
        reading.note(f"this file has a fixed layout, so {' and '.join(given)} did not apply.")
    if not (selection := Selection.of(reading.options)):
        return panel
    frame = selection.columns(panel.frame, reading)
    factors, priced, adjusted = (
        tuple(name for name in names if name in frame)
        for names in (panel.factors, panel.priced, panel.split_adjusted)
    )
    yields = None if panel.yields is None else panel.yields.filter(list(frame))
    return replace(
        panel,
        frame=frame.dropna(how="all") if panel.dated else frame,
        factors=factors,
        priced=priced,
        split_adjusted=adjusted,
        yields=None if yields is None or yields.empty else yields,
    )


def with_usable_names(columns: Columns, selection: Selection, reading: Reading) -> Columns:
    """The columns under distinct names. Only the first, of dates or labels, may lack one."""
    columns = columns.take([at for at, name, _ in columns if name or not columns.is_blank(at)])
    unclear = {at: in_short(columns.cells.iloc[:, at]) for at in _unclear(columns)}
    wordy = [at for at, cells in unclear.items() if not any(map(is_figure, cells))]
    shown = dict.fromkeys(columns.cells.columns[at] or columns.places[at] for at in wordy)
    by_place = [columns.places[at] for at in wordy]
    leave_out(list(shown), "no name of its own and no numbers", reading, by_place)
    columns = columns.take([at for at, _, _ in columns if at not in wordy])

    names, chosen = list(columns.cells.columns), folded(reading.options.value_column or "")
    if chosen and chosen in map(folded, [*names, *columns.places]):
        selection = replace(selection, keep=frozenset({chosen}))
    faulty: dict[int, str] = {}
    for at in _unclear(columns):
        name, place = names[at], columns.places[at]
        is_kept = folded(place) in selection.keep
        is_dates = not name and is_date(columns.cells.iat[0, at])
        if selection.takes(name) and not (is_kept or is_dates):
            faulty[at] = name
        names[at] = f"{name} ({place})" if name and not is_kept else place
    if any(map(selection.uses, faulty.values())):
        refuse([_unclear_names(columns, faulty, reading)])
    by_place = [columns.places[at] for at in faulty]
    leave_out([names[at] for at in faulty], "not in use, and not named apart", reading, by_place)
    return columns.named(names).take([at for at, _, _ in columns if at not in faulty])


def _unclear(columns: Columns) -> list[int]:
    """The positions of those that share a name, or have none and are not the first."""
    counts = Counter(columns.cells.columns)
    return [at for at, name, _ in columns if (counts[name] > 1 if name else at > 0)]


def _unclear_names(columns: Columns, faulty: dict[int, str], reading: Reading) -> Doubt:
    """One doubt for all the columns that share a name, or have none."""
    firsts = {name: at for at, name in reversed(faulty.items()) if name}
    nameless = [columns.places[at] for at, name in faulty.items() if not name]
    findings = [f"{place} has values but no name" for place in nameless[:3]]
    if firsts:
        findings.append(
            f"more than one column is named {listed(sorted(firsts, key=firsts.__getitem__))}"
        )
    finding = f"{', and '.join(findings)}."
    for row, *cells in columns.cells.head(20).itertuples(name=None):
        if any(isinstance(cell, str) and is_date_name(cell) for cell in cells):
            offer = Offer({"header_row": int(row)}, "the names are further down")
            return Doubt(reading.source, finding, (offer,))
    later = [columns.places[at] for at in faulty if at not in firsts.values()]
    when = "the first of each name is wanted" if firsts else "that is not wanted"
    offers = [Offer({"drop_columns": later}, when)]
    if firsts:
        every = [place if at in faulty else name for at, name, place in columns]
        offers.append(Offer({"keep_columns": list(filter(None, every))}, "all are wanted"))
    return Doubt(reading.source, finding, tuple(offers))
