"""A table of views: each asset's expected return, and perhaps its volatility and a date."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from sdbt.data.formats.cells import is_number
from sdbt.data.formats.source import top_cells
from sdbt.data.lists.columns import ASSET, DATE, Column, ListKind
from sdbt.data.lists.listing import ListFile, Listing, ListRead, Source, open_list
from sdbt.data.names import AssetNames
from sdbt.data.options import ReadOptions, SideOptions
from sdbt.data.reading import Reading, source_name
from sdbt.data.tables.dates import holds_dates
from sdbt.data.tables.header import TOP_ROWS


def _spellings(words: str) -> str:
    """Each of these headers, also as a yearly figure and in percent."""
    forms = ("{}", "annual{}", "annualised{}", "annualized{}", "{}pa")
    return " ".join(f.format(w) + unit for w in words.split() for f in forms for unit in ("", "%"))


_ASSET = replace(ASSET, synonyms=f"{ASSET.synonyms} assetclass class sector")
_MEAN = Column(
    "expected_return",
    _spellings(
        "expectedreturn expectedreturns expectedtotalreturn expectedannualreturn arithmeticreturn "
        "arithmeticmean expreturn expret forecast forecastreturn returnforecast expected view "
        "meanreturn mean mu er return"
    ),
    "number",
    "the expected return",
)
_VOLATILITY = Column(
    "volatility",
    _spellings(
        "volatility volatilities expectedvolatility vol expectedvol expvol standarddeviation "
        "stddev stdev std sd sigma risk expectedrisk"
    ),
    "number",
)
_VIEWS = ListKind("the DataFrame of forecasts", [(_ASSET, _MEAN)], optional=[_VOLATILITY, DATE])


@dataclass(frozen=True)
class ViewsTable(ListRead):
    """Decimals, with a column for each asset, and a row for each date or else one row."""

    frame: pd.DataFrame  # the expected returns
    volatilities: pd.DataFrame  # NaN where none is given
    dated: bool


def read_views(source: Source, options: ReadOptions, columns: AssetNames) -> ViewsTable | None:
    """None for forecasts that are laid out as returns are. `columns` are those of the returns."""
    if not _holds_views(source, options, columns):
        return None
    listing = open_list(source, options, _VIEWS).table()
    assets, is_dated = listing.filled(listing[_ASSET]), listing.has(DATE)
    dates = listing.filled(listing[DATE]) if is_dated else pd.Series(0, assets.index)
    rows = pd.MultiIndex.from_arrays([dates, assets], names=["date", "asset"])
    if rows.has_duplicates:
        row = listing.body.index[rows.duplicated()][0]
        raise listing.reading.error(
            f'"{assets[row]}" has a view already. Keep one for each asset and date.', row=row
        )
    means, volatilities = _decimals(listing, _MEAN), _decimals(listing, _VOLATILITY)
    if (is_negative := volatilities < 0).any():
        row = is_negative.idxmax()
        raise listing.reading.error("the volatility is negative. Correct it.", row=row)
    if not listing.has(_VOLATILITY):
        _note_unused_figures(listing)
    means, volatilities = (each.set_axis(rows).unstack() for each in (means, volatilities))
    return ViewsTable(listing.reading, means, volatilities, is_dated)


def _holds_views(source: Source, options: ReadOptions, columns: AssetNames) -> bool:
    if getattr(options, "columns", None):
        return True
    if isinstance(source, Path) and source.is_dir():
        return False
    name = source_name(source) if isinstance(source, Path) else _VIEWS.name
    reading = Reading(name, SideOptions(**vars(options)))  # no part of the file's plan
    tops = top_cells(source, reading, (options.first_row or options.header_row or 0) + TOP_ROWS)
    return any(_is_headed_as_views(ListFile(top, reading, _VIEWS), columns) for top in tops)


def _is_headed_as_views(top: ListFile, columns: AssetNames) -> bool:
    declared = top.reading.options.header_row
    if (declared and declared not in top.sheet.rows) or (header := top.header()) is None:
        return False
    labels = top.labels_in(header)
    if all(columns.column(labels[at]) for _, at in _MEAN.ranked(labels)):
        return False  # MU is a ticker too
    listing = top.under(header)
    # Dates, names and one figure are the long layout of returns.
    has_dates = any(holds_dates(listing.body[at], x, at == 0) for at, x in enumerate(labels))
    return listing.has(_VOLATILITY) or not has_dates


def _decimals(listing: Listing, column: Column) -> pd.Series:
    numbers, has_percent_signs = listing.numbers(column)
    says_percent = re.search("%|percent|pct", str(numbers.name), re.IGNORECASE)
    is_percent = says_percent or listing.reading.options.units == "percent"
    return numbers / 100 if is_percent and not has_percent_signs else numbers


def _note_unused_figures(listing: Listing) -> None:
    """Volatilities under an unusual header would otherwise be passed over in silence."""
    used = [listing.position(column) for column in (_ASSET, _MEAN, DATE)]
    for at, label in enumerate(listing.labels):
        if label and at not in used and any(map(is_number, listing.body[at])):
            offer = listing.offer(_VOLATILITY, label)
            listing.reading.notes.append(listing.doubt("not used.", offer, column=label))
