"""What each column of a file is taken for: its kind and its units, as declared or else as guessed.

A kind is returns, prices, log returns, a yield, a level (no asset) and so on, and the units are
decimal or percent. `reading.options` is what the user declared. `reading.chosen`, the plan, adds
the guesses so far. The `purpose` says which columns the caller will use, and as what.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import get_args

import numpy as np
import pandas as pd

from sdbt.data.meaning.rate_names import is_risk_free_name
from sdbt.data.meaning.returns import (
    GROWTH_KINDS,
    RATE_KINDS,
    Treatment,
    in_decimals,
    of_kind,
    to_returns,
)
from sdbt.data.meaning.signs import rows_a_year
from sdbt.data.names import AssetNames, folded, listed
from sdbt.data.options import Purpose, ReadOptions, Units, Values
from sdbt.data.panel import lowest_of
from sdbt.data.plan import Guess
from sdbt.data.reading import Reading
from sdbt.data.tables.figures import Figures
from sdbt.data.vendors.french import excess_market_column, factor_columns, risk_free_column
from sdbt.data.vendors.registry import ANY_VENDOR
from sdbt.errors import InputError, suggest
from sdbt.spelling import Options, merged, option
from sdbt.text import counted


@dataclass(frozen=True, eq=False)
class Columns:
    """Figures, with what the plan in `reading` takes them for."""

    figures: Figures
    reading: Reading
    purpose: Purpose
    is_stored: bool = False  # in a panel, which cannot be read in another way

    @property
    def frame(self) -> pd.DataFrame:
        return self.figures.frame

    @property
    def percent_signed(self) -> frozenset[str]:
        """The columns that are known to be in decimals, as those with % signs are."""
        return self.figures.with_percent_signs

    @cached_property
    def declared(self) -> dict[str, Treatment]:
        """The columns that the user has spoken of by name."""
        return treatments(self.frame, self.reading.options)

    @cached_property
    def used(self) -> list[str]:
        """The columns to convert and judge. A declared kind counts even for a state."""
        verbatim = columns_named(self.frame, self.purpose.verbatim)
        left = untouched_columns(self.frame, self.purpose) - (verbatim & set(self.declared))
        left |= set(of_kind(self.declared, "level", *RATE_KINDS))
        return [name for name in self.frame if name not in left]

    @cached_property
    def undeclared(self) -> list[str]:
        return [name for name in self.used if name not in self.declared]

    @property
    def unsaid(self) -> list[str]:
        """Those that are taken for returns only since nobody has said what they are."""
        return [] if self.reading.options.values or self.are_prices else self.undeclared

    @cached_property
    def taken(self) -> dict[str, Treatment]:
        """Of each used column. What the plan says of it comes before what it says of the file."""
        chosen = self.reading.chosen
        own = treatments(self.frame, chosen)
        taken = {}
        for name in self.used:
            kind, units = own.get(name, (chosen.values or "returns", None))
            is_settled = name in self.percent_signed or kind == "prices"
            taken[name] = Treatment(kind, "decimal" if is_settled else units or chosen.units)
        return taken

    @cached_property
    def decimals(self) -> pd.DataFrame:
        return in_decimals(self.frame, self.taken)

    @cached_property
    def returns(self) -> pd.DataFrame:
        """On the same rows. Columns that are not used stay as they are."""
        return to_returns(self.decimals, self.taken, self.reading.chosen)

    @cached_property
    def rate(self) -> set[str]:
        """The column that will serve as the risk-free rate, if it is here."""
        return columns_named(self.frame, [self.purpose.rate or ""])

    @cached_property
    def periods(self) -> float:
        """The rows in a year, or 0 if they are undated."""
        return rows_a_year(self.frame.index)

    @property
    def are_prices(self) -> bool:
        values = self.reading.options.values
        return values == "prices" or (values is None and self.figures.are_quotes)

    def of_kind(self, *kinds: str) -> list[str]:
        return of_kind(self.taken, *kinds)

    def written(self, name: str) -> pd.Series:
        """A column's numbers as the file shows them, so that 5% is 5."""
        return self.frame[name].dropna() * (100 if name in self.percent_signed else 1)

    def given(self, options: Options) -> "Columns":
        """As they would be taken if `options` were declared too."""
        so_far = {key: getattr(self.reading.options, key) for key in options}
        declared = replace(self.reading.options, **merged(so_far, options))
        codes = [float(code) for code in options.get("missing", ())]
        figures = replace(self.figures, frame=self.frame.mask(self.frame.isin(codes)))
        reading = replace(self.reading, options=declared, notes=[], guesses=[])
        return decided(replace(self, figures=figures, reading=reading))


def decided(columns: Columns) -> Columns:
    """With the choices that were left open entered in the plan, and vendors' codes blank."""
    options = columns.reading.options
    is_converted = options.values or options.units or columns.declared
    if columns.purpose.expect != "outcomes" or is_converted:
        columns = _without_missing_codes(columns)
    columns.reading.decide(list(_sniff_kinds(columns)))
    columns.reading.decide(_sniff_growth(columns))
    return columns


def _sniff_kinds(columns: Columns) -> Iterator[Guess]:
    if columns.figures.are_quotes:
        yield Guess("values", "prices", "the columns are named as a vendor names prices")
    kept = _returns_among_prices(columns) if columns.are_prices else []
    if kept:
        columns.reading.note(f"kept {listed(kept)} as each period's return; the rest are prices.")
        evidence = f"{listed(kept)} are written or named as returns, rates or factors are"
        yield Guess("treat", dict.fromkeys(kept, "returns"), evidence)
    if columns.purpose.expect != "outcomes":  # which may be any numbers
        yield Guess("values", "returns", "no column looks like prices or another kind")
        if not columns.are_prices or kept or of_kind(columns.declared, *get_args(Values)):
            yield Guess("units", "decimal", "nothing was divided by 100 but cells with % signs")


def _sniff_growth(columns: Columns) -> Iterator[Guess]:
    """An excerpt of a longer history starts with the growth of many periods."""
    if not (names := columns.of_kind(*GROWTH_KINDS)):
        return
    every, later = (
        to_returns(columns.decimals, columns.taken, ReadOptions(growth_from=start))[names].abs()
        for start in ("zero", "first-value")
    )
    if (every.max() > 2 * later.max()).any():
        yield Guess("growth_from", "first-value", "a first value is over twice any later return")
    else:
        yield Guess("growth_from", "zero", "no first value is over twice any later return")


def _returns_among_prices(columns: Columns) -> list[str]:
    """The rates and factors among prices. The name alone won't do: RF and CMA are banks too."""
    frame, percent_signed = columns.frame, columns.percent_signed
    bare = [name for name in columns.undeclared if name not in percent_signed]
    factors = [n for n in factor_columns(bare) if frame[n].min() < 0 or frame[n].max() < 0.5]
    # In percent, a factor file's rate may stay above 0.5, but far below a share's price.
    limit = 2 if factors else 0.5
    named = [name for name in bare if name in columns.rate or is_risk_free_name(name)]
    kept = {*percent_signed, *factors, *(name for name in named if frame[name].min() < limit)}
    return [name for name in columns.undeclared if name in kept]


def _without_missing_codes(columns: Columns) -> Columns:
    frame, percent_signed = columns.frame, columns.percent_signed
    if not (lowest_of(frame) <= max(ANY_VENDOR.missing_codes)).any():
        return columns
    values = frame.to_numpy()
    anywhere = np.isin(values, ANY_VENDOR.missing_codes)
    coded = anywhere & frame.columns.isin(
        [name for name in columns.used if name not in percent_signed]
    )
    if not coded.any():
        return columns
    # `missing` would also blank a level's cells, and drop a row that held nothing else.
    empties_a_row = (coded | np.isnan(values)).all(axis=1).any()
    if (coded == anywhere).all() and not empties_a_row:
        found = [f"{code:g}" for code in np.unique(values[coded])]
        columns.reading.guess("missing", found, "vendors write that for no value")
    codes = " or ".join(f"{code:g}" for code in ANY_VENDOR.missing_codes)
    columns.reading.note(
        f"took {counted(coded.sum(), 'value')} of {codes} as missing.", topic="vendors' codes"
    )
    return replace(columns, figures=replace(columns.figures, frame=frame.mask(coded)))


def treatments(frame: pd.DataFrame, options: ReadOptions) -> dict[str, Treatment]:
    """The columns of `frame` that `treat` or `yields` names."""
    texts = dict.fromkeys(options.yields or (), "yield") | (options.treat or {})
    named: dict[str, Treatment] = {}
    for name, text in texts.items():
        kind, _, units = (part.strip() for part in text.casefold().partition(":"))
        kinds = (*get_args(Values), *RATE_KINDS, "level")
        place = f"{option('treat')} {name}"
        if kind not in kinds:
            raise InputError(f'{place}: there is no kind "{kind}". {suggest(kind, kinds)}')
        if units and kind in ("prices", "level"):
            raise InputError(f'{place}: "{kind}" takes no units. Leave out ":{units}".')
        if units and units not in get_args(Units):
            raise InputError(f'{place}: the units are decimal or percent, not "{units}".')
        named |= dict.fromkeys(columns_named(frame, [name]), Treatment(kind, units or None))
    return {name: named[name] for name in frame if name in named}


def columns_named(frame: pd.DataFrame, names: Collection[str]) -> set[str]:
    """An unknown name is left for the caller to report, since it knows what the name was for."""
    exact = {name for name in names if name in frame}
    loose = {folded(name) for name in names if name not in exact}
    if not loose:
        return exact
    return exact | {name for name in frame if folded(name) in loose}


def untouched_columns(frame: pd.DataFrame, purpose: Purpose) -> set[str]:
    """Those that the caller wants as they are, or does not use."""
    used = set(frame)
    if purpose.only:
        used = {
            *columns_named(frame, purpose.only),
            *AssetNames(frame).matched(purpose.only).values(),
            *factor_columns(frame),
        }
        if excess_market_column(frame):  # with its rate, it makes the market
            used.add(risk_free_column(frame))
    return columns_named(frame, purpose.verbatim) | {name for name in frame if name not in used}
