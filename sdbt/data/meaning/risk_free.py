"""The daily risk-free rate that compounds to each month's rate."""

from dataclasses import replace

import pandas as pd

from sdbt.data.meaning.french_file import ROUNDED_RATE, with_market
from sdbt.data.panel import Panel, span
from sdbt.data.vendors.french import EXCESS_MARKET, MARKET, RISK_FREE
from sdbt.errors import InputError

# A month may open or close with a weekend and a holiday.
_LONGEST_CLOSURE_DAYS = 4


def has_rate(panel: Panel, frequency: str) -> bool:
    return panel.frequency == frequency and {EXCESS_MARKET, RISK_FREE} <= set(panel.frame)


def with_exact_rate(daily: Panel, monthly: Panel) -> Panel:
    """`daily` with each month's RF spread evenly over its trading days, and Mkt to match."""
    dates = daily.frame.index
    months = dates.to_period("M")
    month_rate = monthly.frame[RISK_FREE].to_period("M").reindex(months).to_numpy()
    trading_days = months.value_counts().reindex(months).to_numpy()
    exact = pd.Series((1 + month_rate) ** (1 / trading_days) - 1, dates)
    exact = exact.mask(months.isin(_partial_months(dates)))
    if exact.isna().all():
        raise InputError(
            f"{monthly.source} ({span(monthly.frame.index)}) covers no whole month of "
            f"{daily.source} ({span(dates)}). Give monthly factors for the same years."
        )
    frame = daily.frame.assign(**{RISK_FREE: exact.fillna(daily.frame[RISK_FREE])})
    if MARKET in frame:
        frame = with_market(frame)
    account = f"RF is the daily rate that compounds to each month's rate in {monthly.source}."
    if len(kept := dates[exact.isna()]):
        account += (
            f" It lacks the months of {len(kept):,} days ({span(kept)}), which keep their own."
        )

    def amended(own: tuple[str, ...], other: tuple[str, ...]) -> tuple[str, ...]:
        return (*(line for line in own if not line.endswith(ROUNDED_RATE)), *other[:1], account)

    return replace(
        daily,
        frame=frame,
        notes=amended(daily.notes, monthly.notes),
        provenance=amended(daily.provenance, monthly.provenance),
    )


def _partial_months(dates: pd.DatetimeIndex) -> list[pd.Period]:
    first, last = dates[0], dates[-1]
    days_unseen = {first: first.day - 1, last: last.days_in_month - last.day}
    return [day.to_period("M") for day, days in days_unseen.items() if days > _LONGEST_CLOSURE_DAYS]
