"""Comparisons that a reader asks for: with a strategy of their choice, and in their own spans."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from sdbt.analysis.measures import FEWEST_FOR_T, NAN
from sdbt.analysis.periods import DateRange, is_dated, ruin_dates, year_span
from sdbt.analysis.results import Results
from sdbt.analysis.selection import chosen_span
from sdbt.analysis.tables import spreads
from sdbt.data.calendar import parse_day
from sdbt.errors import InputError
from sdbt.spelling import option


@dataclass(frozen=True)
class Comparisons:
    reference: str | None = None  # the name of a strategy
    spans: Sequence[str] = ()  # each as FIRST:LAST, where either may be left open


@dataclass(frozen=True, eq=False)
class Sample:
    """The returns of one span: of its whole years, or else of its periods."""

    label: str
    returns: pd.DataFrame  # NaN for a series that was ruined by the span's end
    is_annual: bool

    def gains(self, references: Sequence[str]) -> pd.DataFrame:
        """Each strategy's mean gain over each reference, with its t-statistic and p-value."""
        names = self.returns.columns.drop(["benchmark", "risk_free"])
        pairs = [(name, versus) for versus in references for name in names if name != versus]
        table = spreads(self.returns, pairs).set_index("versus", append=True)
        if len(self.returns) < FEWEST_FOR_T:
            table[["t_stat", "p_value"]] = NAN
        return table


def sample_of(run: Results, span: str = ":") -> Sample:
    """The run within a span. One that is bounded by calendar years is measured in whole years."""
    if not isinstance(span, str) or span.count(":") != 1:
        example = option("span", "1971:1995" if is_dated(run) else "60:120")
        raise InputError(f'a span needs a start and an end, as in {example}, not "{span}".')
    start, end = (bound.strip() or None for bound in span.split(":"))
    try:
        periods = chosen_span(run.returns.index, start, end)
    except InputError as error:
        raise InputError(f"{option('span', span)}: {error}") from None
    sample = Sample(str(DateRange.of(periods)), run.returns.loc[periods], is_annual=False)
    if is_dated(run) and _are_years(start, end):
        annual = run.annual.loc[periods[0].year : periods[-1].year]
        if len(annual):
            sample = Sample(year_span(annual.index), annual, is_annual=True)
            periods = periods[periods.year <= annual.index[-1]]
    ruined = [name for name, date in ruin_dates(run).items() if date <= periods[-1]]
    return replace(sample, returns=sample.returns.assign(**dict.fromkeys(ruined, NAN)))


def _are_years(start: str | None, end: str | None) -> bool:
    first = parse_day(start) if start else datetime.date.min
    last = parse_day(end, last=True) if end else datetime.date.max
    return (first.month, first.day, last.month, last.day) == (1, 1, 12, 31)
