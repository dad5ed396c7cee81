"""Dated lists of an index's members and dated changes to them, and the spells that they imply.

A spell is one asset's time in the index: a row of `asset`, `start` and `end`. A list or change
counts from its own date on. Only `rolled_back` infers the past from a later list. Warnings go to
`doubts`, and from there into the report.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import chain, islice, pairwise

import pandas as pd

from sdbt.data.formats.cells import Row, Rows, is_blank, is_date, is_missing, to_label, to_number
from sdbt.data.lists.amounts import is_total_name
from sdbt.data.lists.columns import ASSET, Column
from sdbt.data.names import a_few, folded, listed
from sdbt.data.reading import Reading
from sdbt.spelling import option
from sdbt.text import counted

History = dict[pd.Timestamp, set[str]]
"""Assets by date: the members, or those that were added, or those that were removed."""


Matcher = Callable[[Collection[str]], Mapping[str, str]]
"""Gives the column of the returns for each name that has one."""

_FLAG_WORDS = dict.fromkeys(("true", "yes", "y", "x"), True) | dict.fromkeys(
    ("false", "no", "n"), False
)
_DATE_CODE = re.compile(r"(19|20)\d\d((0[1-9]|1[0-2])([0-3]\d)?)?")


def lists_in_grid(
    rows: Rows, joining: Column, others: Sequence[Column], match: Matcher
) -> pd.DataFrame | None:
    """Each `date` and its `names`, if the table has a row or a column for each list.

    Its cells are either flags under the assets' names, or the names themselves. A column
    headed as the day of `joining`, or as one of the `others`, is neither.
    """
    roles = [joining, *others]
    top = list(islice(rows.items(), 20))
    for at, (number, row) in enumerate(top):
        above = [to_label(cell) for cell in top[at - 1][1]] if at else []
        is_first = sum(map(bool, above)) < 2  # at most a title stands above it
        days = row if is_day(row[0]) else row[1:]  # the first cell may head the names
        if is_first and len(days) > 1 and all(map(is_day, days)):
            # The dates run across, so each column is a list.
            across = pd.DataFrame([rows[n] for n in rows if n >= number], dtype=object).T
            table = across.set_axis([number] * len(across))
            if is_day(row[0]):
                return _grid_names(table, [], roles, match)
            return _grid_names(table.iloc[1:], list(map(to_label, table.iloc[0, 1:])), roles, match)
        if len(row) > 1 and is_day(row[0]):  # they run down, under the header `above`
            if len(row) == 2 and joining.ranked(above[:1]):
                return None  # the day on which each asset joined
            repeats = len({cells[:1] for _, cells in top[at:]}) < len(top) - at
            if repeats and ASSET.ranked(above) and len(match(above)) < 2:
                return None  # a row for each asset, of which there may be millions
            body = {n: cells for n, cells in rows.items() if n >= number and _has_data(cells)}
            table = pd.DataFrame(list(body.values()), list(body), dtype=object)
            return _grid_names(table, above[1:], roles, match)
    return None


def _grid_names(
    table: pd.DataFrame, labels: list[str], roles: Sequence[Column], match: Matcher
) -> pd.DataFrame | None:
    """The lists in a `table` whose first column has the dates, and the rest flags or names.

    Where a date repeats, the rows may be assets, so the returns must know the names.
    """
    cells = table.iloc[:, 1:].to_numpy()
    repeats = not table[0].is_unique
    codes, distinct = pd.factorize(cells.ravel(), use_na_sentinel=False)
    flags = pd.Series([to_flag(cell) for cell in distinct], dtype=object)
    if not cells.size or (repeats and (cells.shape[1] < 2 or any(map(is_blank, table[0])))):
        return None
    if len(labels) >= cells.shape[1] and flags.notna().all():
        marked = flags.to_numpy(dtype=bool)[codes].reshape(cells.shape)
        names = [[labels[at] for at in row.nonzero()[0]] for row in marked]
        groups = [set(labels)]
    else:
        # Headers that differ, other than by a number, give the columns different roles.
        stems = {re.sub(r"[\W\d]|unnamed", "", folded(label)) for label in labels} - {""}
        has_role = any(each.ranked(list(stems)) for each in roles)
        if len(stems) > 1 or has_role or any(map(is_date, distinct)):
            return None
        names = [[to_label(cell) for cell in row] for row in cells]
        groups = [set(column) - {""} for column in zip(*names, strict=True)]
    if repeats and not all(match(group) for group in groups if group):
        return None
    return pd.DataFrame({"date": table[0].to_numpy(), "names": names}, table.index)


def _has_data(row: Row) -> bool:
    """False for a total, and for a remark in the first cell."""
    return is_day(row[0]) or not (all(map(is_blank, row[1:])) or is_total_name(to_label(row[0])))


def is_day(cell: object) -> bool:
    return is_date(cell) or bool(_DATE_CODE.fullmatch(to_label(cell)))


def to_flag(cell: object) -> bool | None:
    """Whether a cell marks a member, as does a weight above 0. None if it is no such mark."""
    text = to_label(cell).casefold()
    if is_missing(cell) or text in _FLAG_WORDS:
        return _FLAG_WORDS.get(text, False)
    number = to_number(cell, "comma" if "," in text else "point")
    return number > 0 if number is not None and 0 <= number <= 100 else None


def by_day(days: pd.Series, cells: Iterable[Iterable[str]], match: Matcher) -> History:
    """The assets that each day's cells name, under their columns' names where they have any."""
    return {day: set().union(*rows) for day, rows in _rows_by_day(days, cells, match).items()}


def lists_by_day(
    days: pd.Series, cells: Iterable[Iterable[str]], match: Matcher, doubts: Reading
) -> History:
    """As `by_day`, but of a date's whole lists only the later counts. Parts of a list add up."""
    is_newest_first = len(days) > 0 and days.iloc[0] > days.iloc[-1]
    lists: History = {}
    replaced, doubled = [], []
    for day, rows in _rows_by_day(days, cells, match).items():
        counts = Counter(chain(*rows))
        lists[day] = set(counts)
        latest = rows[0] if is_newest_first else rows[-1]
        are_whole = all(2 * len(row & latest) >= max(len(row), len(latest)) for row in rows)
        if are_whole and latest != lists[day]:
            replaced.append(f"{day.date()} (without {listed(sorted(lists[day] - latest), 3)})")
            lists[day] = latest
        elif not are_whole and 0 < 2 * list(counts.values()).count(1) < len(counts):
            doubled.append(str(day.date()))
    if replaced:
        doubts.note(
            f"a date has several whole lists, and the {'first' if is_newest_first else 'last'} in "
            f"the file counts, as the latest: {a_few(replaced, ', ')}."
        )
    if doubled:
        raise doubts.error(
            f"most names are listed twice on {a_few(doubled, ', ')}, as if one list replaced "
            "another. Delete the earlier list, or list each member once."
        )
    return lists


def _rows_by_day(
    days: pd.Series, cells: Iterable[Iterable[str]], match: Matcher
) -> dict[pd.Timestamp, list[set[str]]]:
    rows = list(map(tuple, cells))
    distinct = set(chain(*set(rows)))
    whole = match(distinct)
    parts = {text: [text] if text in whole else _split(text, match) for text in distinct}
    columns = match(set().union(*parts.values()))
    assets = {
        row: {columns.get(name, name) for text in row for name in parts[text]} for row in set(rows)
    }
    by_date: dict[pd.Timestamp, list[set[str]]] = {}
    for day, row in zip(days, rows, strict=True):
        by_date.setdefault(day, []).append(assets[row])
    return by_date


def _split(text: str, match: Matcher) -> list[str]:
    """The names in one cell. Spaces part them only if that gives columns, since BRK B is one."""
    if is_missing(text):
        return []
    names = [name.strip(" '\"") for name in re.split(r"[,;|]|' '", text.strip("[]{}"))]
    if len(names) == 1 and " " in names[0] and len(match(names[0].split())) > 1:
        return names[0].split()
    return [name for name in names if name]


def from_lists(lists: History, doubts: Reading) -> pd.DataFrame:
    """Each list holds until the next, and the last for good."""
    steps = pairwise(sorted(lists))
    if odd := [b for a, b in steps if 2 * len(lists[a] & lists[b]) < len(lists[a])]:
        doubts.note(
            f"each date's names were read as all the members, so most members leave on "
            f"{counted(len(odd), 'date')}, first on {odd[0].date()}. If those are days of joining, "
            f"give their column the role start in {option('membership_columns')}."
        )
    return _spells(lists)


def from_changes(added: History, removed: History, doubts: Reading) -> pd.DataFrame:
    """Applies the changes in order, from no members. One both removed and added on a day stays."""
    lists: History = {}
    members: set[str] = set()
    strays: set[str] = set()  # removed, though no members
    for day in sorted(added):
        strays |= removed[day] - members
        lists[day] = members = members - removed[day] | added[day]
    if strays:
        fault = (
            f"{counted(len(strays), 'asset')} left without having been added "
            f"({listed(sorted(strays))}), so the changes do not give all the members. Name a file "
            f"of the members after the last change with {option('current_members')}, to roll the "
            f"changes back. For a ticker that changed, use {option('aliases')}."
        )
        if len(strays) >= len(added[min(added)]):  # the first date is no opening list
            raise doubts.error(fault)
        doubts.note(fault)
    return _spells(lists)


def rolled_back(
    added: History, removed: History, members: set[str], doubts: Reading
) -> pd.DataFrame:
    """Undoes the changes from `members`, who follow the last. Nothing is known before the first."""
    lists: History = {}
    strays: set[str] = set()
    for day in sorted(added, reverse=True):
        lists[day] = members
        strays |= (added[day] - members) | (removed[day] - added[day]) & members
        members = members - added[day] | removed[day]
    text = (
        f"membership was rolled back from current_members as far as {min(added).date()}, and is "
        "right only if no change is missing."
    )
    if strays:
        text += (
            f" Some are, or tickers changed (see aliases): the changes of {listed(sorted(strays))} "
            "disagree with the members after them."
        )
    doubts.note(text)
    return _spells(lists)


def _spells(lists: History) -> pd.DataFrame:
    spells: list[tuple[str, pd.Timestamp, pd.Timestamp | None]] = []
    since: dict[str, pd.Timestamp] = {}
    for day in sorted(lists):
        eve = day - pd.Timedelta(days=1)
        spells += [(name, since.pop(name), eve) for name in sorted(since.keys() - lists[day])]
        since |= dict.fromkeys(sorted(lists[day] - since.keys()), day)
    spells += [(name, day, None) for name, day in since.items()]
    frame = pd.DataFrame(spells, columns=["asset", "start", "end"])
    return frame.astype({"start": "datetime64[us]", "end": "datetime64[us]"})
