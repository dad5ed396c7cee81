"""A membership file, which says when each asset may be bought, in any of three forms.

A spell is an asset with its first and last day. A dated list names all the members, and holds until
the next. A change adds or removes assets from its date on. All three are returned as spells.

The form is told by the headers. Each `Column` below is a role with its usual headers: a `Listing`
`has` it if one fits, and `declares` it if the user named one. `match` gives the column of the
returns for each name that has one.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise, zip_longest
from typing import Any, cast

import pandas as pd

from sdbt.data.formats.cells import Rows, is_missing, is_number, to_label
from sdbt.data.lists import member_lists
from sdbt.data.lists.columns import (
    ASSET,
    DATE,
    END,
    NO_COLUMN,
    START,
    WEIGHT,
    Column,
    Declared,
    ListKind,
    is_unnamed,
)
from sdbt.data.lists.listing import ListFile, Listing, ListRead, Source, is_units, open_list
from sdbt.data.lists.member_lists import History, Matcher, by_day, from_lists, is_day, lists_by_day
from sdbt.data.names import folded, listed
from sdbt.data.options import NO_OPTIONS, ReadOptions
from sdbt.data.reading import Reading
from sdbt.data.tables.grid import unmerged
from sdbt.data.tables.header import find_header
from sdbt.errors import InputError, suggest
from sdbt.spelling import option
from sdbt.text import counted

# In Compustat's constituents, "tic" is the index's ticker and "co_tic" the company's.
_MEMBER = Column(
    "asset",
    f"cotic {ASSET.synonyms} cocusip coconm constituents members components holdings",
    "name",
)
_ADDED, _REMOVED = (
    Column(
        name,
        " ".join(
            spelling
            for noun in ("ticker", "tickers", "symbol", "symbols", "", "security")
            for verb in f"{name} {verbs}".split()
            for spelling in (verb + noun, noun + verb)
        ),
    )
    for name, verbs in (
        ("added", "add adds addition additions in joiners"),
        ("removed", "remove removes removal removals deleted deletion deletions out leavers"),
    )
)
_ACTION = Column("action", "change changetype event type status")
_FLAG = Column("flag", "ismember inindex isconstituent membership included")
_INDEX = Column(
    "index", "gvkeyx indno indexid indexcode indexname indexticker indexsymbol universe"
)
_MEMBERSHIP = ListKind(
    "the membership",
    [(_MEMBER, START), (DATE, _MEMBER), (DATE, _ADDED, _REMOVED)],
    [END, _ACTION, _FLAG, _INDEX],
    key="membership_columns",
)
_CURRENT = ListKind("current_members", [(ASSET,)])
_NOT_NAMES = (_ADDED, _REMOVED, DATE)

_ADDS = re.compile(
    r"(add(ed|itions?)?|join(s|ed|er)?|inclu\w+|entry|enter(s|ed)?)([ _].*)?|in|\+1?|1"
)
_REMOVES = re.compile(r"(remov|delet|drop|exclu|exit|leave).*|left|out|-1?")
_PAIRS_OF_FLAGS = ({"0", "1"}, {"true", "false"}, {"yes", "no"}, {"y", "n"})
_SERIAL = re.compile(r"[1-7]\d{4}")  # a spreadsheet's date
_OUTSET = pd.Timestamp("1700-01-01")


@dataclass(frozen=True)
class Spells(ListRead):
    """`frame` has `asset`, `start` and `end`. Both days are included, and an open end is NaT.

    Spells may overlap. `warnings` are doubts that a reader of the results needs too.
    """

    frame: pd.DataFrame
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class CurrentMembers(ListRead):
    names: set[str]


def read_current(source: Source, options: ReadOptions, match: Matcher) -> CurrentMembers:
    listing = open_list(source, options, _CURRENT).table()
    names = set(_assets(listing, match)) - {""}
    columns = match(names)
    return CurrentMembers(listing.reading, {columns.get(name, name) for name in names})


def read_spells(
    source: Source,
    options: ReadOptions = NO_OPTIONS,
    *,
    columns: Declared = None,
    indexes: Sequence[str] = (),
    current: set[str] | None = None,
    match: Matcher = lambda names: {},
) -> Spells:
    """`columns`, `indexes` and `current` are the settings that go with `membership`."""
    if isinstance(source, pd.DataFrame) and source.columns.nlevels > 1:
        labels = [" ".join(dict.fromkeys(map(str, levels))) for levels in source.columns]
        source = source.set_axis(labels, axis="columns")

    def grid_in(rows: Rows) -> pd.DataFrame | None:
        first = options.header_row or 0
        below = {n: row for n, row in rows.items() if n >= first and not is_units(row)}
        return member_lists.lists_in_grid(below, START, _NOT_NAMES, match)

    file = open_list(source, options, _MEMBERSHIP, columns, lambda rows: grid_in(rows) is not None)
    file = file.of(_with_one_header(_with_lists_as_text(file.sheet.rows)))
    reading = file.reading
    doubts = reading.quietly()  # gathers the warnings, apart from the other notices
    changes = None
    if not (file.kind.given or indexes) and (grid := grid_in(file.sheet.rows)) is not None:
        lists = lists_by_day(_days(grid["date"], file), grid["names"], match, doubts)
        frame = from_lists(lists, doubts)
    elif (header := file.header()) is None:
        frame = from_lists(_untidy_matrix(file, indexes, match, doubts), doubts)
    elif changes := _changes(listing := _of_indexes(file.under(header), indexes), match):
        if current is None:
            frame = member_lists.from_changes(*changes, doubts)
        else:
            frame = member_lists.rolled_back(*changes, current, doubts)
    elif _is_spells(listing):
        frame = _spells(listing, match, doubts)
    else:
        frame = _long_lists(listing, match, doubts)
    if current is not None and not changes:
        raise reading.error("it holds no changes to roll back. Leave out current_members.")
    if frame.empty:
        raise reading.error("no asset is ever a member. Name a file that has members.")
    return Spells(reading, frame, tuple(map(str, doubts.notes)))


def _with_lists_as_text(rows: Rows) -> Rows:
    """A cell of a DataFrame or a Parquet file may hold a list of names."""
    is_list = pd.api.types.is_list_like
    if not any(is_list(cell) for row in islice(rows.values(), 20) for cell in row):
        return rows
    return {
        number: tuple(",".join(map(to_label, cast(Any, x))) if is_list(x) else x for x in row)
        for number, row in rows.items()
    }


def _lack_of_header(file: ListFile) -> InputError:
    return file.lack_of_header(f" For a list with no dates, use {option('assets')} instead.")


def _untidy_matrix(
    file: ListFile, indexes: Sequence[str], match: Matcher, doubts: Reading
) -> History:
    """Lists from flags under the returns' own names, whatever other columns the table has."""

    def fit(labels: list[str]) -> bool | None:
        return (bool(file.kind.ranked(DATE, labels)) and len(match(labels)) > 1) or None

    header = find_header(file.sheet.rows, fit, file.reading)
    if indexes or header is None or not fit(labels := file.labels_in(header)):
        raise _lack_of_header(file)
    listing = file.under(header)
    marks = pd.DataFrame({name: _flags(listing, labels.index(name)) for name in match(labels)})
    return lists_by_day(
        _dates(listing), (marks.columns[on] for on in marks.to_numpy()), match, doubts
    )


def _flags(listing: Listing, position: int) -> pd.Series:
    cells = listing.cells_at(position)
    flags = cells.map(member_lists.to_flag)
    if flags.hasnans:
        row = flags.isna().idxmax()
        raise listing.reading.error(
            f'"{to_label(cells[row])}" does not say if the asset is a member. Write 1 or 0.',
            row=row,
            column=str(cells.name),
        )
    return flags.astype(bool)


def _with_one_header(rows: Rows) -> Rows:
    """Joins a header of two rows, as where "Added" and "Removed" each span a ticker and a name."""
    numbers = list(islice(rows, 20))
    for upper, lower in pairwise(numbers):
        above, below = ([to_label(cell) for cell in rows[at][:100]] for at in (upper, lower))
        if _ADDED.ranked(above) and _REMOVED.ranked(above) and len(ASSET.ranked(below)) > 1:
            spans = unmerged(above + [""] * (len(below) - len(above)))
            pairs = zip_longest(spans, below, fillvalue="")
            joined = tuple(" ".join(dict.fromkeys(pair)).strip() for pair in pairs)
            return {at: joined if at == lower else row for at, row in rows.items() if at != upper}
    return rows


def _index_columns(listing: Listing) -> list[pd.Series]:
    fits = listing.ranked(_INDEX)
    columns = [listing.cells_at(at).map(to_label) for _, at in fits]
    # pandas calls its row numbers "index" too.
    return [cells for cells in columns if not (cells.name == "index" and _counts_rows(cells))]


def _counts_rows(cells: pd.Series) -> bool:
    return bool(cells.str.fullmatch(r"\d{1,9}").all() and cells.is_unique)


def _of_indexes(listing: Listing, wanted: Sequence[str]) -> Listing:
    """The rows of the chosen indexes. A file that holds several needs that choice."""
    columns, reading = _index_columns(listing), listing.reading
    if not wanted:
        if columns and len(found := [name for name in columns[0].unique() if name]) > 1:
            raise reading.error(
                f"there are {len(found):,} indexes. Choose one, as in "
                f"{option('membership_index', found[0])}, or join several, "
                f"as in {option('membership_index', found[:20])}",
                column=str(columns[0].name),
            )
        return listing
    if not columns:
        raise reading.error(
            f'membership_index needs a column "index", and there is none among '
            f"{listed(listing.labels)}. {listing.kind.how_to_declare()}"
        )
    chosen = pd.Series(False, listing.body.index)
    # A spreadsheet drops the zeros of 000003.
    fits = pd.concat([c.map(folded).str.lstrip("0") for c in columns], axis="columns")
    for name in wanted:
        if not (rows := fits.eq(folded(name).lstrip("0")).any(axis="columns")).any():
            raise reading.error(f'there is no index "{name}". {suggest(name, columns[0].unique())}')
        chosen |= rows
    return replace(listing, body=listing.body[chosen])


def _assets(listing: Listing, match: Matcher) -> pd.Series:
    """Of several columns of identifiers, the first that the returns use."""
    fits = listing.ranked(_MEMBER)
    for names in (listing.cells_at(at).map(to_label) for _, at in fits):
        if match(names.unique().tolist()):
            listing.choose(_MEMBER, str(names.name), "has names that the returns use")
            if len(fits) > 1:
                listing.reading.note(f'read "{names.name}" as the asset.')
            return names
    return listing[_MEMBER]


def _days(cells: pd.Series, file: ListFile) -> pd.Series:
    """A row with no date takes the one above."""
    days, are_blank = file.days(cells), cells.map(is_missing).to_numpy()
    file.filled(days.ffill().where(are_blank | days.notna().to_numpy()))
    if are_blank.any():
        row = days.index[are_blank.argmax()]
        file.reading.note(f"{counted(are_blank.sum(), 'row')} took the date above.", row=row)
    return days.ffill()


def _dates(listing: Listing) -> pd.Series:
    if not listing.has(DATE) and not is_day(listing.body.iloc[0, 0]):
        raise _lack_of_header(listing)  # an index that only numbers the rows
    return _days(listing.cells(DATE), listing)


def _changes(listing: Listing, match: Matcher) -> tuple[History, History] | None:
    """What each day adds and removes, or None if the table is not one of changes."""
    if listing.declares(START) or listing.declares(END):
        return None
    has_both = listing.has(_ADDED) and listing.has(_REMOVED)
    if has_both and not (listing.has(_MEMBER) and _is_spells(listing)):
        added, removed = listing[_ADDED], listing[_REMOVED]
    elif not (listing.has(START) and listing.has(END)) and (adds := _adds(listing)) is not None:
        names = _assets(listing, match)
        added, removed = names.where(adds, ""), names.mask(adds, "")
    else:
        return None
    days = _dates(listing)
    return by_day(days, zip(added), match), by_day(days, zip(removed), match)


def _adds(listing: Listing) -> pd.Series | None:
    """Whether each row adds its asset, if a column says "added" or "removed" in some way."""
    named = [at for _, at in listing.ranked(_ACTION)]
    is_declared = bool(listing.kind.given.get(_ACTION.role))
    for at in named if is_declared else range(len(listing.labels)):
        texts = {cell: to_label(cell).casefold() for cell in listing.body[at].unique()}
        known = {x for x in texts.values() if _ADDS.fullmatch(x) or _REMOVES.fullmatch(x)}
        plain = known - {"1", "-"}  # these alone may be a flag, or a blank
        has_both = len({bool(_ADDS.fullmatch(x)) for x in known}) == 2
        if is_declared or (plain and (at in named or (has_both and 2 * len(known) > len(texts)))):
            words = listing.body[at].map(to_label).str.casefold()
            if (unknown := ~words.isin(known)).any():
                raise listing.reading.error(
                    f'"{words[unknown].iloc[0]}" is neither "added" nor "removed". Write one.',
                    row=unknown.idxmax(),
                    column=listing.labels[at],
                )
            listing.choose(_ACTION, listing.labels[at], "says what is added and removed")
            return words.str.fullmatch(_ADDS.pattern)
    return None


def _is_spells(listing: Listing) -> bool:
    given = listing.kind.headers.keys()
    if "start" not in given and given & {"date", "added", "removed"}:
        return listing.has(END) and not given & {"added", "removed"}
    return listing.has(START) or listing.has(END)


def _note_possible_flags(listing: Listing, doubts: Reading) -> None:
    for at, label in enumerate(listing.labels):
        marks = {to_label(cell).casefold() for cell in listing.body[at].unique()[:4]} - {""}
        if not is_unnamed(label) and marks in _PAIRS_OF_FLAGS:
            offer = listing.offer(_FLAG, label, f'"{label}" marks which are')
            doubts.notes.append(listing.doubt("every row counts as a member.", offer))


def _long_lists(listing: Listing, match: Matcher, doubts: Reading) -> pd.DataFrame:
    names, days = _assets(listing, match), _dates(listing)
    if (flags_at := listing.position(_FLAG)) is not None:
        names = names.where(_flags(listing, flags_at), "")
    else:  # a former member may stay on with a weight of 0
        names = names.mask(listing.texts(WEIGHT).str.fullmatch(r"0([.,]0*)? ?%?"), "")
        if not listing.kind.given.get(_FLAG.role):
            _note_possible_flags(listing, doubts)
    # Each index has lists of its own, which may be on other dates.
    index = next(iter(_index_columns(listing)), pd.Series("", names.index))
    groups = names.groupby(index.mask(index == "").ffill().fillna(""))
    histories = [lists_by_day(days[x.index], zip(x), match, doubts) for _, x in groups]
    return pd.concat([from_lists(lists, doubts) for lists in histories], ignore_index=True)


def _spells(listing: Listing, match: Matcher, doubts: Reading) -> pd.DataFrame:
    assets, spans = listing.filled(_assets(listing, match)), listing.spans()
    if not listing.has(END) and not listing.kind.given.get(END.role):
        _refuse_unknown_ends(listing)
    if (are_open := spans["start"].isna()).any():
        doubts.note(f"with no start, members from the outset: {listed(assets[are_open])}.")
    columns = match(assets.unique().tolist())
    spans.insert(0, "asset", assets.map(lambda name: columns.get(name, name)))
    return spans.fillna({"start": _OUTSET}).reset_index(drop=True)


def _refuse_unknown_ends(listing: Listing) -> None:
    """A column with an unknown header may have dates that could be the ends."""
    starts = listing.cells(START)
    for at, label in enumerate(listing.labels):
        cells = listing.body[at]
        is_stamp = len(cells) > 1 and cells.nunique(dropna=False) == 1  # when the file was made
        if is_stamp or label == starts.name or _MEMBER.ranked([label]) or DATE.ranked([label]):
            continue
        are_days = cells.map(lambda cell: is_day(cell) or bool(_SERIAL.fullmatch(to_label(cell))))
        if not are_days.any() or (~are_days & cells.map(is_number)).any():
            continue
        days = listing.days(pd.concat([starts, cells.where(are_days, "")]))
        first, last = days.iloc[: len(starts)], days.iloc[len(starts) :]
        if (last >= first).sum() > (last < first).sum():
            finding = f'there is no column "end", but "{label}" holds later dates.'
            none = listing.offer(END, NO_COLUMN, "no member ever leaves")
            raise InputError(listing.doubt(finding, listing.offer(END, label), none))
