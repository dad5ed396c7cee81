"""A membership file, which says when each asset may be bought, in any of three forms.

A spell is an asset with its first and last day. A dated list names all the members, and holds until
the next. A change adds or removes assets from its date on. All three are returned as spells.
"""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, cast

import pandas as pd

from sdbt.data.formats.cells import Rows, is_missing, to_label
from sdbt.data.formats.source import read_cells
from sdbt.data.formats.workbook import SheetCells
from sdbt.data.lists.listing import (
    ASSET,
    SEARCHED_ROWS,
    WEIGHT,
    DeclaredColumns,
    Heading,
    Listing,
    find_header,
    is_unnamed,
    likely_labels,
    listing_under,
    require_names,
)
from sdbt.data.lists.member_lists import (
    History,
    Matcher,
    by_day,
    from_changes,
    from_lists,
    is_day,
    lists_by_day,
    lists_in_grid,
    rolled_back,
    to_flag,
)
from sdbt.data.names import folded, listed
from sdbt.data.options import NO_OPTIONS, ReadOptions, as_option
from sdbt.data.reading import Reading
from sdbt.data.tables.dates import read_days
from sdbt.errors import InputError, suggest
from sdbt.text import counted

# In Compustat's constituents, "tic" is the index's ticker and "co_tic" the company's.
_ASSET = Heading(
    "asset", f"cotic {ASSET.synonyms} cocusip coconm constituents members components holdings"
)
_START = Heading(
    "start",
    "mbrstartdt startdate startdt datestart from fromdate datefrom fromdt validfrom effectivefrom "
    "memberfrom begin begindate begdate begdt beginning starting added dateadded addeddate adddate "
    "datefirstadded entry entrydate entered joined inclusion inclusiondate in indate datein since "
    "optin first firstdate firstday startmonth startyear von beginn",
)
_END = Heading(
    "end",
    "mbrenddt enddate enddt dateend ending thru thrudate thrudt through to todate dateto validto "
    "validuntil effectiveto effectivethru memberto until till removed dateremoved removeddate "
    "removaldate deleted datedeleted dropped exit exitdate exited left exclusion exclusiondate out "
    "optout outdate dateout stop finish last lastdate lastday endmonth endyear bis ende",
)
_DATE = Heading(
    "date",
    "effectivedate effective changedate asof asofdate snapshotdate rebalancedate tradedate "
    "datadate caldt dlycaldt mthcaldt datum day month quarter year period",
)
_ADDED, _REMOVED = (
    Heading(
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
_ACTION = Heading("action", "change changetype event type status")
_FLAG = Heading("flag", "ismember inindex isconstituent membership included")
_INDEX = Heading(
    "index", "gvkeyx indno indexid indexcode indexname indexticker indexsymbol universe"
)
_NOT_NAMES = (_ADDED, _REMOVED, _DATE)
_ROLES = [each.name for each in (_ASSET, _START, _END, _DATE, _ADDED, _REMOVED, _ACTION, _FLAG)]

_ADDS = re.compile(
    r"(add(ed|itions?)?|join(s|ed|er)?|inclu\w+|entry|enter(s|ed)?)([ _].*)?|in|\+1?|1"
)
_REMOVES = re.compile(r"(remov|delet|drop|exclu|exit|leave).*|left|out|-1?")
_OUTSET = pd.Timestamp("1700-01-01")


@dataclass(frozen=True)
class Spells:
    """`frame` has `asset`, `start` and `end`. Both days are included, and an open end is NaT.

    Spells may overlap. `warnings` are doubts that a reader of the results needs too.
    """

    frame: pd.DataFrame
    source: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_spells(
    source: Path | pd.DataFrame,
    options: ReadOptions = NO_OPTIONS,
    *,
    columns: str | Mapping[str, str] | None = None,
    indexes: Sequence[str] = (),
    current: set[str] | None = None,
    match: Matcher = lambda names: {},
) -> Spells:
    """`columns`, `indexes` and `current` are the settings that go with `membership`."""
    declared = DeclaredColumns.parse(columns, [*_ROLES, "index"], "membership_columns")
    if isinstance(source, pd.DataFrame) and source.columns.nlevels > 1:
        labels = [" ".join(dict.fromkeys(map(str, levels))) for levels in source.columns]
        source = source.set_axis(labels, axis="columns")
    sheet, reading = read_cells(
        source,
        options,
        lambda rows: (
            _header(rows, declared) is not None
            or lists_in_grid(rows, _START, _NOT_NAMES) is not None
        ),
        "the membership",
    )
    sheet = replace(sheet, rows=_with_lists_as_text(sheet.rows))
    doubts, changes = reading.quietly(), None
    if (
        not (declared.headers or indexes)
        and (grid := lists_in_grid(sheet.rows, _START, _NOT_NAMES)) is not None
    ):
        days = _days(grid["date"], sheet, reading)
        frame = from_lists(lists_by_day(days, grid["names"], match, doubts), doubts)
    elif not indexes and (lists := _untidy_matrix(sheet, reading, declared, match, doubts)):
        frame = from_lists(lists, doubts)
    else:
        listing = _of_indexes(_listing(sheet, reading, declared), indexes)
        if changes := _changes(listing, match):
            frame = (
                from_changes(*changes, doubts)
                if current is None
                else rolled_back(*changes, current, doubts)
            )
        elif _is_spells(listing):
            frame = _spells(listing, match, doubts)
        else:
            frame = _long_lists(listing, match, doubts)
    if current is not None and not changes:
        raise reading.error("it holds no changes to roll back. Leave out current_members.")
    if frame.empty:
        raise reading.error("no asset is ever a member. Name a file that has members.")
    return Spells(frame, reading.source, tuple(reading.notes), tuple(doubts.notes))


def _with_lists_as_text(rows: Rows) -> Rows:
    """A cell of a DataFrame or a Parquet file may hold a list of names."""
    is_list = pd.api.types.is_list_like
    if not any(is_list(cell) for row in islice(rows.values(), 20) for cell in row):
        return rows
    return {
        number: tuple(",".join(map(to_label, cast(Any, x))) if is_list(x) else x for x in row)
        for number, row in rows.items()
    }


def _header(rows: Rows, declared: DeclaredColumns) -> int | None:
    wanted = set(map(folded, declared.headers.values()))
    for number, row in islice(rows.items(), SEARCHED_ROWS):
        labels = [to_label(cell) for cell in row[:100]]
        asset, start, date, added, removed = (
            declared.ranked(each, labels) for each in (_ASSET, _START, _DATE, _ADDED, _REMOVED)
        )
        is_dated = date or any(map(is_unnamed, labels[:1]))
        fits = (asset and (start or is_dated)) or (is_dated and added and removed)
        if fits and len(labels) > 1 and wanted <= set(map(folded, labels)):
            return number
    return find_header(rows, [_START], declared)


def _listing(sheet: SheetCells, reading: Reading, declared: DeclaredColumns) -> Listing:
    sheet = replace(sheet, rows=_with_one_header(sheet.rows))
    if (header := _header(sheet.rows, declared)) is not None:
        return listing_under(header, sheet, reading, declared)
    labels = likely_labels(sheet.rows, reading, declared)
    raise reading.error(
        'expected the columns "asset", "start" and "end"; or "date" and "asset"; or "date", '
        f'"added" and "removed"; and found {listed(labels, 20) or "nothing"}. Give the header of '
        "each role, as in --membership-columns asset=HEADER,start=HEADER,end=HEADER. "
        "For a list with no dates, use --assets in place of --membership."
    )


def _untidy_matrix(
    sheet: SheetCells, reading: Reading, declared: DeclaredColumns, match: Matcher, doubts: Reading
) -> History | None:
    """Lists from flags under the returns' own names, whatever other columns the table has."""
    if _header(_with_one_header(sheet.rows), declared) is not None:
        return None
    for number, row in islice(sheet.rows.items(), 20):
        labels = [to_label(cell) for cell in row]
        if declared.ranked(_DATE, labels) and len(assets := match(labels)) > 1:
            listing = listing_under(number, sheet, reading, declared)
            marks = pd.DataFrame({x: _flags(listing, labels.index(x)) for x in assets})
            members = (marks.columns[on] for on in marks.to_numpy())
            return lists_by_day(_dates(listing), members, match, doubts)
    return None


def _flags(listing: Listing, position: int) -> pd.Series:
    cells = listing.column_at(position)
    flags = cells.map(to_flag)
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
            table = pd.DataFrame([above, below]).fillna("")
            spans = table.loc[0].mask(table.loc[0] == "").ffill().fillna("")
            pairs = zip(spans, table.loc[1], strict=True)
            joined = tuple(" ".join(dict.fromkeys(pair)).strip() for pair in pairs)
            return {at: joined if at == lower else row for at, row in rows.items() if at != upper}
    return rows


def _index_columns(listing: Listing) -> list[pd.Series]:
    fits = listing.declared.ranked(_INDEX, listing.labels)
    columns = [listing.column_at(at).map(to_label) for _, at in fits]
    # pandas calls its row numbers "index" too.
    return [
        c
        for c in columns
        if not (c.name == "index" and c.str.fullmatch(r"\d{1,9}").all() and c.is_unique)
    ]


def _of_indexes(listing: Listing, wanted: Sequence[str]) -> Listing:
    """The rows of the chosen indexes. A file that holds several needs that choice."""
    columns, reading = _index_columns(listing), listing.reading
    if not wanted:
        if columns and len(found := [name for name in columns[0].unique() if name]) > 1:
            every = json.dumps(found[:20], ensure_ascii=False)
            raise reading.error(
                f"there are {len(found):,} indexes. Choose one, as in "
                f"{as_option('membership_index', found[0])}, or join several, "
                f"as in membership_index = {every}.",
                column=str(columns[0].name),
            )
        return listing
    if not columns:
        raise reading.error(
            f"membership_index needs a column of indexes, and none of {listed(listing.labels)} is "
            f"known as one. {listing.declared.advice({'index': 'HEADER'})}"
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
    fits = [at for _, at in listing.declared.ranked(_ASSET, listing.labels)]
    if not fits:
        return listing.assets()
    columns = (listing.column_at(at).map(to_label) for at in fits)
    names = next((c for c in columns if match(c.unique().tolist())), None)
    if names is None:
        return listing.column(_ASSET).map(to_label)
    if len(fits) > 1:
        listing.reading.note(f'read "{names.name}" as the asset.')
    return names


def _days(cells: pd.Series, sheet: SheetCells, reading: Reading) -> pd.Series:
    """A month or year counts from its last day, by which its list was surely known."""
    days = read_days(cells, reading)["last"]
    if days.hasnans:
        row = days.isna().idxmax()
        if pd.isna(days.iloc[0]) or not all(map(is_missing, cells[days.isna().to_numpy()])):
            raise reading.error("the date is missing. Fill it in.", row=row)
        reading.note(f"{counted(days.isna().sum(), 'row')} took the date above.", row=row)
    return days.ffill()


def _dates(listing: Listing) -> pd.Series:
    is_index = not listing.has(_DATE) and is_unnamed(listing.labels[0])
    if is_index and is_day(listing.body.iloc[0, 0]):
        return _days(listing.column_at(0), listing.sheet, listing.reading)
    return _days(listing.column(_DATE), listing.sheet, listing.reading)


def _changes(listing: Listing, match: Matcher) -> tuple[History, History] | None:
    """What each day adds and removes, or None if the table is not one of changes."""
    if {"start", "end"} & set(listing.declared.headers):
        return None
    fits = [listing.declared.ranked(each, listing.labels) for each in (_ADDED, _REMOVED)]
    if all(fits) and not (listing.has(_ASSET) and _is_spells(listing)):
        added, removed = (listing.column(each).map(to_label) for each in (_ADDED, _REMOVED))
    elif not (listing.has(_START) and listing.has(_END)) and (adds := _adds(listing)) is not None:
        names = _assets(listing, match)
        added, removed = names.where(adds, ""), names.mask(adds, "")
    else:
        return None
    days = _dates(listing)
    return by_day(days, zip(added), match), by_day(days, zip(removed), match)


def _adds(listing: Listing) -> pd.Series | None:
    """Whether each row adds its asset, if a column says "added" or "removed" in some way."""
    named = [at for _, at in listing.declared.ranked(_ACTION, listing.labels)]
    is_declared = "action" in listing.declared.headers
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
            return words.str.fullmatch(_ADDS.pattern)
    return None


def _is_spells(listing: Listing) -> bool:
    given = set(listing.declared.headers)
    if "start" not in given and given & {"date", "added", "removed"}:
        return listing.has(_END) and not given & {"added", "removed"}
    return listing.has(_START) or listing.has(_END)


@dataclass(frozen=True)
class CurrentMembers:
    names: set[str]
    notes: tuple[str, ...]


def read_current(
    source: Path | pd.DataFrame, options: ReadOptions, match: Matcher
) -> CurrentMembers:
    sheet, reading = read_cells(
        source, options, lambda rows: find_header(rows, [ASSET]) is not None, "current_members"
    )
    if (header := find_header(sheet.rows, [ASSET])) is None:
        raise reading.error('expected a column "asset", "ticker" or "symbol". Add that header.')
    names = set(_assets(listing_under(header, sheet, reading), match)) - {""}
    columns = match(names)
    return CurrentMembers({columns.get(name, name) for name in names}, tuple(reading.notes))


def _long_lists(listing: Listing, match: Matcher, doubts: Reading) -> pd.DataFrame:
    names, days = _assets(listing, match), _dates(listing)
    if fits := listing.declared.ranked(_FLAG, listing.labels):
        names = names.where(_flags(listing, fits[0][1]), "")
    else:
        for _, at in WEIGHT.ranked(listing.labels)[:1]:  # a former member may stay on at 0
            names = names.mask(listing.body[at].map(to_label).str.fullmatch(r"0([.,]0*)? ?%?"), "")
        for at, label in enumerate(listing.labels):
            marks = {to_label(cell).casefold() for cell in listing.body[at].unique()[:4]} - {""}
            if not is_unnamed(label) and marks in (
                {"0", "1"},
                {"true", "false"},
                {"yes", "no"},
                {"y", "n"},
            ):
                doubts.note(
                    f'every row counts as a member, though "{label}" may mark which are. '
                    + listing.declared.advice({"flag": label})
                )
    # Each index has lists of its own, which may be on other dates.
    index = next(iter(_index_columns(listing)), pd.Series("", names.index))
    groups = names.groupby(index.mask(index == "").ffill().fillna(""))
    histories = [lists_by_day(days[x.index], zip(x), match, doubts) for _, x in groups]
    return pd.concat([from_lists(lists, doubts) for lists in histories], ignore_index=True)


def _spells(listing: Listing, match: Matcher, doubts: Reading) -> pd.DataFrame:
    reading = listing.reading
    assets, starts = _assets(listing, match), listing.column(_START)
    require_names(assets, reading)
    ends = listing.column(_END) if listing.has(_END) else _no_ends(listing, starts)
    days = read_days(pd.concat([starts, ends]), reading)
    first, last = days["first"].iloc[: len(starts)], days["last"].iloc[len(starts) :]
    if (backwards := last < first).any():
        row = backwards.idxmax()
        raise reading.error(
            f'the spell of "{assets[row]}" runs backwards, from {first[row].date()} to '
            f"{last[row].date()}. Correct the dates, or leave the end empty for a member.",
            row=row,
        )
    if first.hasnans:
        doubts.note(f"with no start, members from the outset: {listed(assets[first.isna()])}.")
    columns = match(assets.unique().tolist())
    assets = assets.map(lambda name: columns.get(name, name))
    frame = pd.DataFrame({"asset": assets, "start": first.fillna(_OUTSET), "end": last})
    return frame.reset_index(drop=True)


def _no_ends(listing: Listing, starts: pd.Series) -> pd.Series:
    """Open ends, unless a column with an unknown header has dates that could be the ends."""
    for at, label in enumerate(listing.labels):
        cells = listing.body[at]
        if label == starts.name or _ASSET.ranked([label]) or _DATE.ranked([label]):
            continue
        try:
            days = read_days(pd.concat([starts, cells]), listing.reading.quietly())["last"]
        except InputError:
            continue
        first, last = days.iloc[: len(starts)], days.iloc[len(starts) :]
        is_stamp = len(cells) > 1 and cells.nunique(dropna=False) == 1  # when the file was made
        if (last >= first).sum() > (last < first).sum() and not is_stamp:
            raise listing.reading.error(
                f'there is no column "end", but "{label}" holds later dates. '
                + listing.declared.advice({"end": label})
            )
    return pd.Series("", starts.index)
