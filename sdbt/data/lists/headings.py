"""The columns of a list, found by the names that people give them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sdbt.data.names import CURRENCY_CODES, folded, listed
from sdbt.data.reading import Reading

_PERCENT = re.compile(r"(?:in)?(?:%|percent(?:age)?|pct)")
_BRACKETS = re.compile(r"[(\[].*?[)\]]")
_NOISE = re.compile(rf"\W|(?<=.)(in)?({CURRENCY_CODES})\W*$")


@dataclass(frozen=True)
class Heading:
    """`synonyms` are folded and set apart by spaces, the better first. % is any word for it."""

    name: str
    synonyms: str

    def ranked(self, labels: Sequence[str]) -> list[tuple[int, int]]:
        """The rank and position of each label that fits, the best first."""
        ranks = {
            word: rank for rank, word in enumerate([folded(self.name), *self.synonyms.split()])
        }
        fits = ([ranks[key] for key in _keys(label) if key in ranks] for label in labels)
        return sorted((min(fit), position) for position, fit in enumerate(fits) if fit)

    def find(self, labels: Sequence[str], reading: Reading) -> int | None:
        """The position of the best label. Passing over another earns a note."""
        if not (ranked := self.ranked(labels)):
            return None
        best, *others = (labels[position] for _, position in ranked)
        if others and ranked[0][0] == ranked[1][0]:
            raise reading.error(
                f'both "{best}" and "{others[0]}" could be the column "{self.name}". '
                "Rename or delete the one that is not."
            )
        if others and ranked[0][0]:
            reading.note(
                f'read "{best}" as the {self.name}, not {listed(others)}. '
                f'To use another column, name it "{self.name}".'
            )
        return ranked[0][1]


ASSET = Heading(
    "asset",
    "assets ticker tickers symbol symbols tickersymbol stocksymbol stockticker tic permno lpermno "
    "gvkey ric assetid securityid secid identifier code isin cusip sedol wkn series security "
    "instrument stock constituent member holding fund etf industry assetname securityname name "
    "company companyname id",
)
WEIGHT = Heading(
    "weight",
    "weight% weights weights% portfolioweight portfolioweight% targetweight targetweight% "
    "currentweight currentweight% weighting weighting% wgt wgt% wt wt% allocation allocation% "
    "target target% ofportfolio% portfolio% ofaccount% ofacct% ofassets% ofnetassets% ofnav% "
    "oftotal% marketvalue% value% gewicht gewicht% gewichtung gewichtung% fraction proportion %",
)


def is_unnamed(label: str) -> bool:
    """As pandas writes an index without a name, or reads it back."""
    return bool(re.fullmatch(r"|index|unnamed:\d+", folded(label)))


def _keys(label: str) -> set[str]:
    """The label without its punctuation and currency, both with and without what is in brackets."""
    words, percents = _PERCENT.subn("", folded(label))
    unit = "%" if percents else ""
    return {_NOISE.sub("", text) + unit for text in (words, _BRACKETS.sub("", words))}
