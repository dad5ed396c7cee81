"""Annual rates, and what they earn in each period."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from sdbt.data.alignment import PERIOD_CODES, period_code
from sdbt.data.days import are_month_labels, as_days
from sdbt.data.meaning.returns import Treatment
from sdbt.data.options import Dated
from sdbt.data.panel import days_apart, frequency_of, row_name, span
from sdbt.data.reading import Reading
from sdbt.data.vendors.registry import ANY_VENDOR
from sdbt.errors import InputError
from sdbt.spelling import option
from sdbt.text import counted

DAYS_PER_YEAR = 365
_LONGEST_CLOSURE_DAYS = 10
_CLOSED_DAYS = 4  # a month may open or close with a weekend and a holiday


def annual_rates(
    quotes: pd.DataFrame,
    declared: dict[str, Treatment],
    percent_signed: frozenset[str],
    reading: Reading,
) -> pd.DataFrame:
    """In decimals. The columns in `percent_signed` had % signs, and are decimals already."""
    if not isinstance(quotes.index, pd.DatetimeIndex):
        raise reading.error(
            f"{option('yields')} needs dates, to count each period's days. "
            f"Date the rows with {option('first_date')} and {option('frequency')}."
        )
    quotes = quotes.mask(quotes.isin(ANY_VENDOR.missing_codes))
    rates = quotes / [
        1 if name in percent_signed or declared[name].units == "decimal" else 100 for name in quotes
    ]
    for name, rate in rates.items():
        if rate.isna().all():
            raise reading.error(
                f"there is no quote. Leave it out of {option('yields')}.", column=name
            )
        if rate.median() > 0.5:
            reading.note(f"usually {rate.median():.0%} a year. Is it a yield?", column=name)
        elif name not in percent_signed and not declared[name].units and rate.abs().max() < 0.002:
            reading.note(
                f"never above {rate.abs().max():.3%} a year. That is right if the quotes are in "
                "percent, and 100 times too low if they are decimals: "
                f"then add {option('treat', {name: f'{declared[name].kind}:decimal'})}.",
                column=name,
            )
    return rates


def earnings(
    rates: pd.DataFrame,
    policy_rates: Collection[str],
    dates: pd.DatetimeIndex,
    opening: pd.Timestamp,
    dated: Dated | None,
) -> pd.DataFrame:
    """Each period earns the last quote before it, times its calendar days over 365."""
    starts, ends = _period_bounds(dates, opening, dated)
    quotes = {
        name: rate.dropna().reindex(starts, method="ffill").to_numpy()
        if name in policy_rates
        else _quotes_at(rate.dropna(), starts, dates)
        for name, rate in rates.items()
    }
    return pd.DataFrame(quotes, dates).mul((ends - starts).days / DAYS_PER_YEAR, axis="index")


def period_returns(
    rates: pd.DataFrame,
    policy_rates: Collection[str],
    dates: pd.DatetimeIndex,
    opening: pd.Timestamp,
    source: str,
    dated: Dated | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """The `earnings`, and notes of the periods that have none."""
    earned = earnings(rates, policy_rates, dates, opening, dated)
    starts, _ = _period_bounds(dates, opening, dated)
    notes = []
    for name, column in earned.items():
        quoted = f'{source}, column "{name}": the quotes ({span(rates[name].dropna().index)})'
        # Never so of a policy rate, which holds from its first quote on.
        is_stale = (column.isna() & (starts >= rates[name].first_valid_index())).any()
        as_policy = option("treat", {name: "policy-rate"})
        remedy = f" If it is listed only when it changes, add {as_policy}." if is_stale else ""
        if column.isna().all():
            raise InputError(
                f"{quoted} give no rate for any period of {span(dates)}. "
                f"Give quotes for the same years.{remedy}"
            )
        if len(lacking := dates[column.isna()]):
            notes.append(
                f"{quoted} have none shortly before {counted(len(lacking), 'period')}, the first "
                f"on {row_name(lacking[0])}. Those periods have no return.{remedy}"
            )
    return earned, notes


def _period_bounds(
    dates: pd.DatetimeIndex, opening: pd.Timestamp, dated: Dated | None
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    code = period_code(frequency_of(dates), dates)
    if code is None or dated or not are_month_labels(as_days(dates), frequency_of(dates)):
        return dates[:-1].insert(0, opening), dates
    # A month that is dated at its first day stands for the month that follows.
    ends = _period_ends(dates, code)
    return ends[:-1].insert(0, dates[0].to_period(code).start_time - pd.Timedelta(days=1)), ends


def _quotes_at(quotes: pd.Series, starts: pd.DatetimeIndex, dates: pd.DatetimeIndex) -> np.ndarray:
    """The last quote known at each of `starts`; NaN if there is none, or it is stale."""
    known, frequency = quotes.index, frequency_of(quotes.index)
    usual_step = np.median(days_apart(known)) if len(known) > 1 else 0
    if code := PERIOD_CODES.get(frequency):
        # FRED dates a month's average at its first day, when nobody knew it.
        if dated_early := _open_their_periods(known, code):
            known = _period_ends(known, code)
        if frequency == frequency_of(dates) and _stand_for_period_ends(starts, code, dated_early):
            starts = _period_ends(starts, code)
    elif len(known) > 1 and _open_their_periods(known, "M"):  # half-years have no named frequency
        steps = np.diff(known.to_period("M").asi8)
        if steps.min() in (2, 4, 6) and not (steps % steps.min()).any():
            known = _period_ends(known + pd.DateOffset(months=int(steps.min()) - 1), "M")
    last = known.searchsorted(starts, side="right") - 1
    fresh = (starts - known[last]).days <= max(_LONGEST_CLOSURE_DAYS, 1.5 * usual_step)
    return np.where((last >= 0) & fresh, quotes.to_numpy()[last], np.nan)


def _open_their_periods(dates: pd.DatetimeIndex, code: str) -> bool:
    days_in = (dates - dates.to_period(code).start_time).days
    return bool(np.median(days_in) < (1 if code == "W" else _CLOSED_DAYS))


def _stand_for_period_ends(dates: pd.DatetimeIndex, code: str, quotes_dated_early: bool) -> bool:
    """A month's last trading day does. So does a Monday, if it dates the quotes' weeks too."""
    if code == "W":
        return quotes_dated_early and _open_their_periods(dates, code)
    return bool(np.median((_period_ends(dates, code) - dates).days) < _CLOSED_DAYS)


def _period_ends(dates: pd.DatetimeIndex, code: str) -> pd.DatetimeIndex:
    return dates.to_period(code).end_time.normalize()
