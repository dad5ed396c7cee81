"""How a kind of list is declared, and how a file's headers are given their roles.

A list is a small table by asset, such as holdings or costs. A kind is its columns, as in
`ListKind("the costs", [(ASSET, COST)])`. A header takes the role that the user declared for it, or
else one among whose synonyms it is; a lower rank is a better fit. Names are compared `folded`:
without letter case, spaces or underscores. An `Offer` is an option to suggest in a message.
"""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Literal

from sdbt.data.doubts import Offer
from sdbt.data.formats.cells import to_label
from sdbt.data.names import CURRENCY_CODES, folded
from sdbt.errors import InputError, suggest
from sdbt.spelling import option

Declared = str | Mapping[str, str] | None
"""Headers by role: a mapping, or text such as `asset=Symbol,value=Value, net`."""

NO_COLUMN = "none"  # declared for a role that no column has, whatever the headers suggest
_PERCENT = re.compile(r"(?:in)?(?:%|percent(?:age)?|pct)")
_BRACKETS = re.compile(r"[(\[].*?[)\]]")
_NOISE = re.compile(rf"\W|(?<=.)(in)?({CURRENCY_CODES})\W*$")
_SEARCHED_COLUMNS = 100
_NEAR_ENOUGH = 0.65  # of two spellings


@dataclass(frozen=True)
class Column:
    """A role, and the headers that people give it.

    `synonyms` are folded and set apart by spaces, the better first. % is any word for percent.
    """

    role: str
    synonyms: str = ""
    holds: Literal["text", "name", "number", "date"] = "text"
    meaning: str = ""  # completes 'If "X" is ...', where the role alone is not enough
    never: str = ""  # a pattern for the words that rule a header out
    absent: tuple[str, ...] = (NO_COLUMN,)  # what may be declared in place of a header

    @cached_property
    def _ranks(self) -> dict[str, int]:
        words = dict.fromkeys([folded(self.role), *self.synonyms.split()])
        return {word: rank for rank, word in enumerate(words)}

    def _rank(self, label: str) -> int | None:
        """Symbol/CUSIP fits since both its parts do."""
        if ranks := [self._ranks[key] for key in _keys(label) if key in self._ranks]:
            return None if self._rules_out(label) else min(ranks)
        parts = [self._rank(part) for part in label.split("/")] if "/" in label else [None]
        return None if None in parts else parts[0]

    def _rules_out(self, label: str) -> bool:
        return bool(self.never and re.search(self.never, label, re.IGNORECASE))

    def ranked(self, labels: Sequence[str]) -> list[tuple[int, int]]:
        """The rank and position of each label that fits, the best first."""
        ranks = enumerate(map(self._rank, labels))
        return sorted((rank, position) for position, rank in ranks if rank is not None)

    def likeliest(self, labels: Sequence[str]) -> str | None:
        """For advice only: the label that is spelled most like it, or else the only one."""
        allowed = [label for label in labels[:_SEARCHED_COLUMNS] if not self._rules_out(label)]
        scores = [
            (difflib.SequenceMatcher(None, key, word).ratio(), label)
            for label in allowed
            for key in _keys(label[:60])
            for word in self._ranks
        ]
        score, label = max(scores, default=(0, None))
        return label if score > _NEAR_ENOUGH or len(labels) == 1 else None


ASSET = Column(
    "asset",
    "assets ticker tickers symbol symbols tickersymbol stocksymbol stockticker tic permno lpermno "
    "gvkey ric assetid securityid secid identifier code symbolisin symboolisin isin cusip sedol "
    "wkn series security instrument stock constituent member holding fund etf industry assetname "
    "securityname name company companyname id",
    "name",
)
WEIGHT = Column(
    "weight",
    "weight% weights weights% portfolioweight portfolioweight% targetweight targetweight% "
    "currentweight currentweight% weighting weighting% wgt wgt% wt wt% allocation allocation% "
    "target target% ofportfolio% portfolio% ofaccount% ofacct% ofassets% ofnetassets% ofnav% "
    "oftotal% marketvalue% value% gewicht gewicht% gewichtung gewichtung% fraction proportion %",
    "number",
)
DATE = Column(
    "date",
    "effectivedate effective changedate asof asofdate snapshotdate rebalancedate rebalancingdate "
    "rebaldate rebalance tradedate datadate caldt dlycaldt mthcaldt datum day month quarter year "
    "period",
    "date",
)
START = Column(
    "start",
    "mbrstartdt startdate startdt datestart from fromdate datefrom fromdt validfrom effectivefrom "
    "memberfrom begin begindate begdate begdt beginning starting added dateadded addeddate adddate "
    "datefirstadded entry entrydate entered joined inclusion inclusiondate in indate datein since "
    "optin first firstdate firstday startmonth startyear von beginn",
    "date",
)
END = Column(
    "end",
    "mbrenddt enddate enddt dateend ending thru thrudate thrudt through to todate dateto validto "
    "validuntil effectiveto effectivethru memberto until till removed dateremoved removeddate "
    "removaldate deleted datedeleted dropped exit exitdate exited left exclusion exclusiondate out "
    "optout outdate dateout stop finish last lastdate lastday endmonth endyear bis ende",
    "date",
)


@dataclass(frozen=True)
class ListKind:
    """A header must have all the columns of one of the `forms`, whose first may be an index."""

    name: str  # of a DataFrame, in messages
    forms: Sequence[Sequence[Column]]
    optional: Sequence[Column] = ()
    key: str = "columns"  # the option that advice declares them with
    given: Mapping[str, str] = field(default_factory=dict)  # by role; they outrank any synonym
    has_remarks: bool = True  # False where a long name must never be taken for a closing remark

    @cached_property
    def columns(self) -> dict[str, Column]:
        return {column.role: column for form in (*self.forms, self.optional) for column in form}

    @cached_property
    def headers(self) -> dict[str, str]:
        """Those of the `given` that name a column."""
        return {role: x for role, x in self.given.items() if x not in self.columns[role].absent}

    def declaring(self, declared: Declared) -> "ListKind":
        if isinstance(declared, str):
            texts = re.split(r",(?=\s*\w+\s*=)", declared)  # a header may have commas of its own
            pairs = [text.partition("=")[::2] for text in texts]
        else:
            pairs = [(str(role), to_label(header)) for role, header in (declared or {}).items()]
        roles = {folded(role): role for role in self.columns}
        headers: dict[str, str] = {}
        for text, header in pairs:
            if (role := roles.get(folded(text))) is None:
                raise InputError(f'{self.key}: "{text}" is no role. {suggest(text, self.columns)}')
            if role in headers or not header.strip():
                raise InputError(f"{self.key}: give {role} one header, as in {role}=HEADER.")
            headers[role] = header.strip()
        return replace(self, given={**self.given, **headers})

    def ranked(self, column: Column, labels: Sequence[str]) -> list[tuple[int, int]]:
        """As `Column.ranked`. A header that was given one role is never guessed for another."""
        if (header := self.headers.get(column.role)) is not None:
            exact = [(0, at) for at, label in enumerate(labels) if label == header]
            return exact or [(0, at) for at, x in enumerate(labels) if folded(x) == folded(header)]
        if column.role in self.given:
            return []
        taken = set(map(folded, self.headers.values()))
        return [fit for fit in column.ranked(labels) if folded(labels[fit[1]]) not in taken]

    def lacking(self, labels: Sequence[str]) -> list[str]:
        """The given headers that are not among `labels`."""
        return [x for x in self.headers.values() if folded(x) not in map(folded, labels)]

    def fit(self, labels: Sequence[str]) -> int | None:
        """For `find_header`: 2 if they name a form's columns, and 1 if its first is an index."""
        if self.lacking(labels):
            return None
        searched = labels[:_SEARCHED_COLUMNS]
        best = None
        for form in self.forms:
            first, *others = ({at for _, at in self.ranked(each, searched)} for each in form)
            named = first.union(*others)
            if all(others) and first and len(named) >= len(form):
                return 2
            if others and all(others) and labels[-1] and index_position(labels[: min(named)]) >= 0:
                best = 1
        return best

    def offer(self, headers: Mapping[str, str], when: str = "") -> Offer:
        """The option that declares these too. By default, its condition is what they mean."""
        moved = set(self.headers.values()) & set(headers.values())
        kept = {role: x for role, x in self.given.items() if x not in moved}
        meanings = (
            f'"{header}" is {self.columns[role].meaning or "the " + role}'
            for role, header in headers.items()
        )
        return Offer({self.key: {**kept, **headers}}, when or " and ".join(meanings))

    def offers(self, forms: Sequence[Sequence[Column]], labels: Sequence[str]) -> Iterator[Offer]:
        """Ways to complete the `forms` with labels that have no role."""
        used = {at for each in self.columns.values() for _, at in self.ranked(each, labels)}
        for form in forms:
            spare = [label for at, label in enumerate(labels) if at not in used]
            found = {}
            for column in (column for column in form if not self.ranked(column, labels)):
                first = spare[0] if spare and column.holds == "name" else None
                if header := column.likeliest(spare) or first:
                    found[column.role] = header
                    spare.remove(header)
            if found and all(self.ranked(each, labels) or each.role in found for each in form):
                yield self.offer(found)

    def how_to_declare(self) -> str:
        return f"Rename a column, or give its header a role with {option(self.key)}."


def is_unnamed(label: str) -> bool:
    """As pandas writes an index without a name, or reads it back."""
    return bool(re.fullmatch(r"|index|unnamed:\d+", folded(label)))


def index_position(labels: Sequence[str]) -> int:
    """Of an unnamed index's last level, or -1."""
    return max((at for at, label in enumerate(labels[:2]) if is_unnamed(label)), default=-1)


def names_currency(label: str) -> bool:
    """Whether a header such as "Value in EUR" says that its figures are all in one currency."""
    return bool(re.search(rf"[$€£]|(\b|_)({CURRENCY_CODES}|base)\b", label, re.IGNORECASE))


@lru_cache(maxsize=1 << 12)
def _keys(label: str) -> set[str]:
    """The label without its punctuation and currency, both with and without what is in brackets."""
    words, percents = _PERCENT.subn("", folded(label))
    unit = "%" if percents else ""
    return {_NOISE.sub("", text) + unit for text in (words, _BRACKETS.sub("", words))}
