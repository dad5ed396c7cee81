"""One daily history of pure noise, and the files that a researcher would honestly make of it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

ASSETS = list("ABCDEG")
# For each way of dating rows: the periods, and the day that names each.
DATINGS = {
    "daily": ("D", "last trade"),
    "weekly, on Fridays": ("W-FRI", "end"),
    "weekly, on Wednesdays": ("W-WED", "end"),
    "weekly, on Mondays": ("W-MON", "end"),
    "weekly, on Sundays": ("W-SUN", "end"),
    "weekly, by its first day": ("W-SUN", "start"),
    "weekly, by its last trade": ("W-FRI", "last trade"),
    "monthly": ("M", "end"),
    "monthly, by its first day": ("M", "start"),
    "monthly, by its last trade": ("M", "last trade"),
    "monthly, on the 15th": ("15th", "end"),
    "quarterly": ("Q", "end"),
    "quarterly, by its first day": ("Q", "start"),
    "quarterly, to January": ("Q-JAN", "end"),
}
# For each way of sampling prices: the periods, which close of each is taken, and how it is dated.
WEEKLY_PRICES = {
    "Monday": ("W-SUN", "first", "trade"),
    "Tuesday": ("W-TUE", "last", "trade"),
    "Wednesday": ("W-WED", "last", "trade"),
    "Thursday": ("W-THU", "last", "trade"),
    "Friday": ("W-FRI", "last", "trade"),
    "week's Monday label": ("W-SUN", "last", "start"),
    "week's Sunday label": ("W-SAT", "last", "start"),
    "week to Sunday": ("W-SUN", "last", "end"),
}
MONTHLY_PRICES = {
    "first trading day": ("M", "first", "trade"),
    "last trading day": ("M", "last", "trade"),
    "month's label": ("M", "last", "start"),
    "month's end": ("M", "last", "end"),
}
SAMPLINGS = WEEKLY_PRICES | MONTHLY_PRICES


def daily_noise(years, seed):
    """With a few holidays. No asset's mean differs from 0."""
    days = pd.bdate_range("2001-01-01", f"{2000 + years}-12-31")
    days = days[np.random.default_rng(0).random(len(days)) > 0.03]
    values = np.random.default_rng(seed).normal(0, 0.02, (len(days), len(ASSETS) + 2))
    return pd.DataFrame(values, days, [*ASSETS, "Mkt", "F"])


@dataclass
class Files:
    daily: pd.DataFrame

    def labels(self, dating):
        """For each day, the date of the row that it falls in."""
        code, day = DATINGS[dating]
        days, shift = self.daily.index, pd.Timedelta(days=15 * (code == "15th"))
        periods = (days - shift).to_period("M" if code == "15th" else code)
        if day == "last trade":
            return pd.DatetimeIndex(days.to_series().groupby(periods).transform("max"))
        return periods.to_timestamp(how=day).normalize() + shift

    def returns(self, dating):
        return (1 + self.daily).groupby(self.labels(dating)).prod(min_count=1) - 1

    def price_days(self, sampling):
        """The days whose closes are taken, by the date that the file gives each."""
        code, which, dated = SAMPLINGS[sampling]
        days = self.daily.index.to_series().groupby(self.daily.index.to_period(code)).agg(which)
        dates = days if dated == "trade" else days.index.to_timestamp(how=dated).normalize()
        return days.set_axis(pd.DatetimeIndex(dates, name="date")).iloc[:-1]  # may be cut short

    def prices(self, sampling):
        days = self.price_days(sampling)
        return (100 * (1 + self.daily).cumprod()).loc[days].set_axis(days.index)

    def first_day(self, dating, row_date):
        return self.daily.index[self.labels(dating) == row_date][0]

    def forecasts(self, every):
        """The past month's mean return, dated on the day that it is known."""
        past = self.daily[ASSETS].fillna(0).rolling(21, min_periods=1).mean()
        return past.resample(every).last().dropna()

    def targets(self, every):
        weights = np.exp(300 * self.forecasts(every))
        return weights.div(weights.sum(axis=1), axis=0)

    def state(self):
        return (20 + 500 * self.daily["Mkt"].rolling(5, min_periods=1).mean()).rename("S")

    def members(self, every):
        """An index of the three stocks that have lately grown most, reviewed on those days."""
        size = np.log1p(self.daily[ASSETS].fillna(0)).ewm(halflife=60).mean()
        inside = size.resample(every).last().dropna().rank(axis=1) > 3
        ends = [*(inside.index[1:] - pd.Timedelta(days=1)), None]
        spells = [
            (asset, inside.index[start], ends[stop - 1])
            for asset, is_in in inside.items()
            for start, stop in np.flatnonzero(np.diff(is_in, prepend=0, append=0)).reshape(-1, 2)
        ]
        return pd.DataFrame(spells, columns=["asset", "start", "end"])
