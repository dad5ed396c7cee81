"""The check for series that almost never lose and compound implausibly, such as quoted rates."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from sdbt.data.calendar import periods_a_year
from sdbt.data.meaning.declared import treat_as, treat_flag
from sdbt.data.meaning.rate_names import hints_at_rate, is_risk_free_name
from sdbt.data.meaning.yields import yields_option
from sdbt.data.names import listed
from sdbt.data.panel import frequency_of
from sdbt.data.reading import Reading
from sdbt.errors import DoubtfulValues

ENOUGH_VALUES = 10
_LONG_HISTORY = 60
# What a series that almost never loses may earn in a year, as its median times the periods.
HIGHEST_NAMED_RATE = 0.2  # if it serves as the risk-free rate; any other gets a notice from here
_HIGHEST_ANNUAL_RATE = 0.4  # if it is called RF or the like
HIGHEST_STEADY_RETURN = 1.5  # otherwise: deposits have paid over 100% in times of high inflation
_HIGHEST_FOR_A_DECADE = 0.12  # a notice; US bills earned less in their best ten years


def check_steady_series(
    returns: pd.DataFrame,
    reading: Reading,
    rate: Collection[str],
    *,
    vouched: Collection[str] = (),
    stored: bool = False,
) -> None:
    """Refuses a series that almost never loses and compounds implausibly, whatever its name.

    One that a fund could earn in high inflation only gets a notice, as do those in `vouched`.
    The limits are lower for the risk-free `rate`. A `stored` panel cannot be read in another way.
    """
    periods = rows_a_year(returns.index)
    if not periods:
        _warn_of_undated_growth(returns.drop(columns=list(rate), errors="ignore"), reading)
        return
    yearly = steady_returns(returns).to_dict()
    limits = {}
    for name in (name for name in returns if name in rate or hints_at_rate(name)):
        values = returns[name].dropna()
        if name in rate or is_risk_free_name(name):
            limits[name] = HIGHEST_NAMED_RATE if name in rate else _HIGHEST_ANNUAL_RATE
        if name in rate or max((values >= 0).mean(), (values < 0).mean()) >= 0.9:
            yearly[name] = values.median() * periods
    refused, doubted = [], []
    for name, earned in yearly.items():
        count = returns[name].count()
        is_long = count >= 10 * periods
        limit = limits.get(name, HIGHEST_STEADY_RETURN if count >= ENOUGH_VALUES else np.inf)
        if abs(earned) > limit and name not in vouched:
            refused.append(name)
        elif abs(earned) > (_HIGHEST_FOR_A_DECADE if is_long else HIGHEST_NAMED_RATE):
            doubted.append(name)

    def doubt(names: list[str]) -> str:
        name, earned = names[0], yearly[names[0]]
        others = f" The same goes for {listed(names[1:], 3)}." if names[1:] else ""
        remedies = {
            "An annual rate in percent": yields_option(name),
            "Growth so far": treat_flag(name, "cumulative"),
            "Returns in percent": treat_flag(name, "returns:percent"),
            "Returns after all": treat_flag(name, "returns"),
            "No asset": f"{treat_flag(name, 'level')}, or --drop-columns",
        }
        lead = "Import the original file again, and say" if stored else "Say"
        return (
            f"{reading.place(column=name)}: a steady {earned / periods:g} a period is "
            f"{earned:,.0%} a year, so it looks like an annual rate or a level, not like returns."
            f"{others} {lead} what it is:"
            + ";".join(f"\n  {kind}: {option}" for kind, option in remedies.items())
        )

    if refused:
        growth = [n for n in refused if n not in limits and grows_from_zero(returns[n])]
        advice = treat_as("cumulative", growth) if growth else {"yields": refused}
        hint = ""
        if growth and not stored:
            hint = ";\n  Growth so far in all columns: --values cumulative"
            if all(grows_from_zero(column) for _, column in returns.items()):
                advice = {"values": "cumulative"}
        # If nothing fits the declared kind, that is the likelier fault.
        is_misdeclared = (
            reading.options.values in ("log", "gross") and len(refused) == returns.shape[1]
        )
        raise DoubtfulValues(
            doubt(growth or refused) + hint, None if stored or is_misdeclared else advice
        )
    if doubted:
        reading.notes.append(doubt(doubted))


def _warn_of_undated_growth(returns: pd.DataFrame, reading: Reading) -> None:
    """Without dates no yearly return is implausible, but small steps still show."""
    first = returns.head(500)
    persists = 4 * first.diff().abs().median() < first.abs().median()
    suspects = first.columns[persists & (first.count() >= _LONG_HISTORY)]
    if growth := [name for name in suspects if grows_from_zero(first[name])]:
        reading.note(
            f"read as each row's return, but the values of {listed(growth, 3)} start near 0 and "
            "move in small steps. If they are growth so far, add --values cumulative."
        )


def grows_from_zero(column: pd.Series) -> bool:
    """As cumulative returns do: they start near 0, and move in small steps."""
    values = column.dropna().to_numpy()
    if len(values) < 3 or hints_at_rate(str(column.name)):
        return False
    steps = np.abs(np.diff(values))
    return bool(abs(values[0]) <= 4 * steps[:30].mean() and steps.mean() < 0.7 * values.std())


def rows_a_year(index: pd.Index) -> float:
    """`periods_a_year` for a table's index, or 0 if that does not tell how long a row is."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return 0
    return periods_a_year(index.to_numpy(), frequency_of(index))


def steady_returns(frame: pd.DataFrame) -> pd.Series:
    """The median return times the periods of a year, for the series that do not move as assets do.

    Such a series almost never changes its sign, or stays near its last value. A short history may
    do either by luck, and so must do both; a very short one must be all but constant.
    """
    steady, periods = {}, rows_a_year(frame.index)
    table = frame.to_numpy(dtype=float)
    flips = np.diff(table < 0, axis=0).sum(axis=0)  # spares most assets the closer look
    for at in np.flatnonzero(flips <= 0.3 * (~np.isnan(table)).sum(axis=0) + 1):
        name, values = frame.columns[at], table[~np.isnan(table[:, at]), at]
        if len(values) < 3 or not periods:
            continue
        if len(values) < ENOUGH_VALUES and np.ptp(values) > 0.1 * abs(values[0]):
            continue
        stride = len(values) // 500 + 1
        sample, steps = values[::stride], np.diff(values)[::stride]
        one_sign = min((sample < 0).mean(), (sample > 0).mean()) <= 0.1
        persists = 6 * np.median(np.abs(steps)) < np.median(np.abs(sample))
        if (one_sign or persists) if len(values) >= _LONG_HISTORY else (one_sign and persists):
            steady[name] = np.copysign(np.median(np.abs(sample)), sample.sum()) * periods
    return pd.Series(steady, dtype=float)
