"""What a user should hear when a file's dates do not fit the rebalances that it serves."""

from collections.abc import Iterator, Sequence

import numpy as np

from sdbt.market.market import Market
from sdbt.market.window import Stretch
from sdbt.text import counted

_STEPS_TO_STALE = 2


def passed_over(
    source: str, dates: np.ndarray, market: Market, stretches: Sequence[Stretch]
) -> Iterator[str]:
    """Rows that seem meant for a rebalance, but are dated just too late for it."""
    days = np.array([stretch.day for stretch in stretches])
    first_rows = market.calendar[[stretch.stop for stretch in stretches]]
    late = dates.searchsorted(first_rows, "right") > dates.searchsorted(days)
    months = days.astype("datetime64[M]")  # a bare 2013-04 is dated on the month's last day
    late |= (days == months) & np.isin((months + 1).astype("datetime64[D]") - 1, dates)
    # A file with a row for the period before has nothing better to offer.
    last_rows = market.calendar[[stretch.stop - 1 for stretch in stretches]]
    if count := int((late & (dates.searchsorted(days) == dates.searchsorted(last_rows))).sum()):
        yield (
            f"{source}: {counted(count, 'rebalance')} passed over a row dated on their day, in "
            "their first period or by their month, which could know its return. Date each row on "
            "the day it was decided, before its rebalance."
        )


def stale_forecasts(market: Market, stretches: Sequence[Stretch]) -> Iterator[str]:
    forecasts = market.signals.forecasts
    if not forecasts or forecasts.dates is None:
        return
    dates, days = forecasts.dates, np.array([stretch.day for stretch in stretches])
    used = dates[(dates.searchsorted(days) - 1).clip(min=0)]
    usual = np.median(np.diff(dates)) if len(dates) > 1 else np.timedelta64(31, "D")
    stale = days - used > max(_STEPS_TO_STALE * usual, np.timedelta64(7, "D"))
    if stale.any():
        yield (
            f"{forecasts.source}: {counted(int(stale.sum()), 'rebalance')} used an old forecast, "
            f"first that of {used[stale][0]} on {days[stale][0]}."
        )
