"""A benchmark's weights: laid out as targets are, or as an index provider or a fund gives them."""

import re
from dataclasses import replace

import pandas as pd

from sdbt.data.lists.amounts import refuse_missing, total_rows, whole_of, wrong_sum
from sdbt.data.lists.columns import ASSET, DATE, NO_COLUMN, WEIGHT, ListKind
from sdbt.data.lists.listing import Listing, Source, open_list
from sdbt.data.lists.statement import DAY
from sdbt.data.lists.targets import Targets, read_targets
from sdbt.data.names import listed
from sdbt.data.options import ReadOptions
from sdbt.data.tables.dates import holds_dates

_NAME = replace(ASSET, synonyms=f"holdingticker issuerticker constituentticker {ASSET.synonyms}")
_WEIGHT = replace(
    WEIGHT,
    synonyms="indexweight indexweight% benchmarkweight benchmarkweight% closingweight "
    f"closingweight% {WEIGHT.synonyms} offund% offunds% holdings% ofindex%",
)
_CONSTITUENTS = ListKind("the benchmark's weights", [(_NAME, _WEIGHT)], [DATE])
_SLACK = 0.01  # a fund's published weights leave out its accruals
_AS_OF = re.compile(rf"\b[Aa]s (?:[Oo]f|at)\W*({DAY.pattern}|\d\d? [A-Z][a-z]+ \d{{4}})")
_NEGLIGIBLE = "<0.01%"
_NO_SYMBOL = "-"


def read_constituents(source: Source, options: ReadOptions) -> Targets:
    file = open_list(source, options, _CONSTITUENTS, holds_list=lambda rows: len(rows) > 1)
    header = file.header()
    if header is None:
        return read_targets(source, options)
    listing, reading = file.under(header), file.reading
    if not listing.has(DATE) and holds_dates(listing.body[0], listing.labels[0], True):
        return read_targets(source, options)  # which finds dates under any header
    if (at := listing.position(_WEIGHT)) is not None:
        listing.body[at] = listing.body[at].replace(_NEGLIGIBLE, "0%")
    weights, are_decimals = listing.numbers(_WEIGHT)
    names = listing[_NAME].replace("--", _NO_SYMBOL)
    days = _days(listing, header)
    by_day = {}
    for day, amounts in weights.groupby(days, dropna=False):
        amounts = amounts.drop(total_rows(names[amounts.index], amounts, reading))
        if amounts.empty:
            continue
        if pd.isna(day) and days.notna().any():
            listing.filled(days[amounts.index])
        assets = names[amounts.index].replace("", _NO_SYMBOL)
        refuse_missing(amounts[assets != _NO_SYMBOL], assets, reading)
        shares = amounts.dropna().to_numpy()
        if not whole_of(shares, are_decimals, _SLACK):
            when = "" if pd.isna(day) else f" of {day:%Y-%m-%d}"
            raise reading.error(
                f"the weights{when} {wrong_sum(shares, are_decimals)}. Give every constituent, "
                f"once a date. {listing.kind.how_to_declare()}",
                row=amounts.index[0],
            )
        if len(twice := assets[assets.duplicated() & (assets != _NO_SYMBOL)].unique()):
            reading.note(f"added up the several rows of {listed(twice)}.")
        by_name = amounts.groupby(assets).sum()
        by_day[day] = by_name / by_name.sum()
    if not by_day:
        raise reading.error("there is nothing but totals. Add the constituents.")
    frame = pd.DataFrame(by_day).T.fillna(0.0).sort_index()
    return Targets(reading, frame.reset_index(drop=True) if days.isna().all() else frame)


def _days(listing: Listing, header: int) -> pd.Series:
    """Each row's date: its own, or else that of a title such as "Holdings as of Mar 28, 2024"."""
    if not listing.has(DATE) and listing.kind.given.get(DATE.role) != NO_COLUMN:
        for number in (number for number in listing.sheet.rows if number < header):
            if found := _AS_OF.search(" ".join(listing.labels_in(number))):
                day = listing.days(pd.Series([found[1]], [number], name="as of")).iloc[0]
                finding = f"took the weights to be those of {day:%Y-%m-%d}, as its title says."
                offer = listing.offer(DATE, NO_COLUMN, "they are to hold on every date")
                listing.reading.notes.append(listing.doubt(finding, offer))
                return pd.Series(day, listing.body.index)
    return listing[DATE]
