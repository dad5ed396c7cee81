"""Signs, in a column's numbers or its name, that it holds prices, rates, growth or percent.

Risky returns often change sign, and forget their last value. Prices, rates and cumulative returns
stay close to theirs. Each test is only a hint, which the checks of a file weigh together.
"""

import re

import numpy as np
import pandas as pd

from sdbt.data.calendar import periods_a_year
from sdbt.data.days import as_days
from sdbt.data.meaning.rate_names import hints_at_rate, in_words
from sdbt.data.options import Frequency
from sdbt.data.panel import days_apart, frequency_of, lowest_of

ENOUGH_VALUES = 10
LONG_HISTORY = 60
HIGHEST_RATE = 0.2  # a year: what a risk-free rate earns at most, but for high inflation
HIGHEST_STEADY_RETURN = 1.5  # then, deposits have paid over 100%
HIGHEST_FOR_A_DECADE = 0.12  # US bills earned less in their best ten years
HIGHEST_YIELD = 25  # percent: a namesake above it is a fund's or a share's price

# The median size of a period's move. Crypto-assets in decimals stay below; bonds in percent pass.
_LARGEST_DECIMAL_MOVE: dict[Frequency | None, float] = {
    "daily": 0.12,
    "weekly": 0.25,
    "monthly": 0.4,
    "quarterly": 0.7,
}
PERCENT_IN_NAME = re.compile(r"[(\[](in )?(%|percent|pct)[)\]]$|(?<!\d)%$|[ _]pct$", re.IGNORECASE)
# "LN" alone is Bloomberg's code for London, and "LOG" a ticker.
_LOG_IN_NAME = re.compile(
    r"(?<![a-z])(log|ln)[\W_]*((excess|total|daily|weekly|monthly)[\W_]*)?"
    r"(ret|rend|diff|change|r(?![a-z]))"
    r"|(?<![a-z])ret(urn)?s?[\W_]*(log|ln)(?![a-z])|logarit|continuously"
)
# "Growth" alone is a style of fund.
_GROWTH_IN_NAME = re.compile(r"[ck]umul|(?<![a-z])cum(?![a-z])|growth.of|inception")


def rows_a_year(index: pd.Index) -> float:
    """`periods_a_year` for a table's index, or 0 if that does not tell how long a row is."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return 0
    return periods_a_year(index.to_numpy(), frequency_of(index))


def percent_columns(frame: pd.DataFrame) -> list[str]:
    """The columns whose names say percent, or whose moves are too large for decimals."""
    limit = _LARGEST_DECIMAL_MOVE.get(frequency_of(frame.index), 1.0)
    return [
        name
        for name, values in zip(frame.columns, frame.to_numpy().T, strict=True)
        if PERCENT_IN_NAME.search(name) or _looks_like_percent(values, limit)
    ]


def _looks_like_percent(values: np.ndarray, limit: float) -> bool:
    moves = values[np.abs(values) > 0]
    sample = moves[:: len(moves) // 500 + 1]
    if np.abs(sample).max(initial=0) <= limit:  # as most columns are, which spares the median
        return False
    if (sample < -1).sum() > max(1, 0.02 * len(sample)):
        return True
    return bool(np.median(np.abs(sample)) > (limit if len(sample) >= ENOUGH_VALUES else 1.0))


def decimal_columns(frame: pd.DataFrame) -> list[str]:
    """Those that are too small for percent: risky series, and rates that would earn nothing."""
    highest = frame.max()
    is_risky = (frame.min() < 0) & ~np.array([hints_at_rate(name) for name in frame], dtype=bool)
    values = frame.to_numpy()
    is_calm = ((values > -0.1) & (values < 0.1)).sum(axis=0) > 0.9 * frame.count()
    is_tiny = (highest > 0) & (highest < min(0.01, HIGHEST_RATE / (rows_a_year(frame.index) or 1)))
    return list(frame.columns[np.where(is_risky, is_calm, is_tiny)])


def price_columns(frame: pd.DataFrame) -> list[str]:
    """Those that are positive, too large for returns, and stay near their last value."""
    lowest = lowest_of(frame)
    if not (positive := list(frame.columns[lowest > 0])):
        return []
    # Beside returns in percent, an interest rate is positive and steady just as a price is.
    least = 20 if percent_columns(frame.loc[:, lowest < 0]) else 0.5

    def is_price(values: np.ndarray) -> bool:
        level = np.median(values)
        return bool(level >= least and np.ptp(values) > 0 and 4 * _usual_step(values) < level)

    return [name for name in positive if is_price(frame[name].dropna().to_numpy())]


def keep_their_sign(table: np.ndarray) -> np.ndarray:
    """Whether each column changes its sign more seldom than risky returns do."""
    flips = np.diff(table < 0, axis=0).sum(axis=0, dtype=np.int32)
    keeps = flips <= 0.3 * len(table) + 1  # only these few need their gaps counted
    keeps[keeps] = flips[keeps] <= 0.3 * (~np.isnan(table[:, keeps])).sum(axis=0) + 1
    return keeps


def steady_returns(frame: pd.DataFrame) -> dict[str, float]:
    """The median return times the periods of a year, for the series that do not move as assets do.

    Such a series almost never changes its sign, or stays near its last value. A short history may
    do either by luck, and so must do both; a very short one must be all but constant.
    """
    steady = {}
    periods = rows_a_year(frame.index)
    table = frame.to_numpy(dtype=float)
    for at in np.flatnonzero(keep_their_sign(table)):  # spares most assets the closer look
        name, values = frame.columns[at], table[~np.isnan(table[:, at]), at]
        if len(values) < 3 or not periods:
            continue
        if len(values) < ENOUGH_VALUES and np.ptp(values) > 0.1 * abs(values[0]):
            continue
        stride = len(values) // 500 + 1
        sample, steps = values[::stride], np.diff(values)[::stride]
        one_sign = min((sample < 0).mean(), (sample > 0).mean()) <= 0.1
        is_slow = 6 * np.median(np.abs(steps)) < np.median(np.abs(sample))
        if (one_sign or is_slow) if len(values) >= LONG_HISTORY else (one_sign and is_slow):
            steady[name] = np.copysign(np.median(np.abs(sample)), sample.sum()) * periods
    return steady


def persists(values: np.ndarray) -> bool:
    """As an interest rate does, and no risky return: each value is close to the last."""
    return len(values) >= ENOUGH_VALUES and 4 * _usual_step(values) < np.median(np.abs(values))


def accrues_by_the_day(series: pd.Series) -> bool:
    """A deposit earns more in a longer period. A yearly rate is no higher for it."""
    dates, values = as_days(series.index), series.to_numpy()[1:]

    def roughness(values: np.ndarray) -> float:
        return float(np.abs(np.diff(values)).sum() / np.abs(values).sum())

    weekdays = np.maximum(np.busday_count(dates[:-1] + 1, dates[1:] + 1), 1)
    return bool(values.any()) and any(
        roughness(values / days) < 0.8 * roughness(values)
        for days in (days_apart(series.index), weekdays)
    )


def grows_from_zero(values: np.ndarray) -> bool:
    """As cumulative returns do: they start near 0, and move in small steps."""
    if len(values) < 3:
        return False
    steps = np.abs(np.diff(values))
    return bool(abs(values[0]) <= 4 * steps[:30].mean() and steps.mean() < 0.7 * values.std())


def step_sizes(frame: pd.DataFrame) -> pd.Series:
    """Each column's mean step over its standard deviation. Independent returns give 1.13."""
    return frame.diff().abs().mean() / frame.std(ddof=0)


def wander(frame: pd.DataFrame) -> bool:
    """As random walks do, whose spread grows with their length. Smoothed returns' does not."""
    # More columns leave less to chance.
    limit = min(1.1 - 0.4 / frame.shape[1] ** 0.5, 5 / len(frame) ** 0.5)
    return bool(step_sizes(frame).median() < limit)


def forgets_last_value(values: np.ndarray) -> bool:
    """Prices and growth stay nearer to their last value than to their mean. Returns do not."""
    steps = np.abs(np.diff(values))
    is_pegged = (steps == 0).mean() >= 0.1
    return not is_pegged and bool(steps.mean() > 1.1 * np.abs(values - values.mean()).mean())


def hovers_around(values: np.ndarray, centre: float) -> bool:
    """A price stays near its last value, and a gross return near 1."""
    if not 0 < values.min() < centre < values.max() < 4 * centre:
        return False
    if centre > 1 and (len(values) < ENOUGH_VALUES or values[0] == centre):  # as an index does
        return False
    distance = np.median(np.abs(values - centre))
    is_long = len(values) >= LONG_HISTORY
    returns_to_it = _usual_step(values) > 0.8 * distance or (is_long and forgets_last_value(values))
    return bool(distance < 0.35 * centre and returns_to_it)


def flips_as_returns_do(values: np.ndarray) -> bool:
    signs = np.sign(values)
    return bool((signs[1:] * signs[:-1] < 0).sum() > max(1, 0.2 * len(values)))


def is_signal(values: np.ndarray | pd.Series) -> bool:
    """As a dummy or a sign is."""
    is_coded = np.isin(values, (-1, 0, 1)).all()
    return bool(len(values) >= ENOUGH_VALUES and is_coded and np.ptp(values) > 0)


def is_quoted(values: np.ndarray) -> bool:
    """Yields are published to two or three decimals; a return computed from one has more."""
    return bool(np.abs(values).max() >= 0.01 and np.allclose(values, values.round(3), atol=1e-6))


def is_quoted_in_decimals(values: np.ndarray) -> bool:
    """As 0.0425 is: in whole basis points."""
    return np.abs(values).max() >= 0.001 and np.allclose(values, values.round(4), atol=1e-9)


def rests_near_zero(values: np.ndarray) -> bool:
    """As short rates in percent did for years, before or after a time at several percent."""
    return bool((values <= 0.25).mean() > 0.1 and values.max() > 1 and is_quoted(values))


def says_log(name: str) -> bool:
    return bool(_LOG_IN_NAME.search(in_words(name)))


def says_growth(name: str) -> bool:
    return bool(_GROWTH_IN_NAME.search(in_words(name)))


def has_opposite_pairs(returns: pd.DataFrame) -> bool:
    """A price that goes from p to q and straight back gives the log returns +r and -r.

    Rounded simple returns do so only by chance, and as often as one of them recurs a few rows on.
    """
    pairs = 0
    by_chance = 0.0
    for column in returns.iloc[-10_000:, :50].to_numpy().T:  # a sample is enough
        values = column[np.abs(column) < 1].round(12)
        decimals = next(d for d in range(13) if (values.round(d) == values).all())
        # A move and its reversal differ by r squared as simple returns; rounding may hide that.
        values[values**2 < max(2 * 10.0**-decimals, 1e-6)] = np.nan
        pairs += len(np.unique(np.abs(values[1:][values[1:] == -values[:-1]])))
        by_chance += np.mean([(values[lag:] == values[:-lag]).sum() for lag in range(3, 23)])
    return pairs >= 6 + 4 * by_chance


def _usual_step(values: np.ndarray) -> float:
    return float(np.median(np.abs(np.diff(values))))
