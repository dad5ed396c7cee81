"""A fund with every feature at once, against a ledger that counts shares and money."""

import numpy as np
import pandas as pd
import pytest

import sdbt
from tests.support import made_up_returns

ASSETS = list("ABCDE")
CAPITAL, IMPACT, COST, FEE = 3e8, 0.7, 0.0015, 0.012
DELISTED = pd.Timestamp("2001-08-14")


def choice(returns):
    """Short in the worst asset and long in the others, but no portfolio in May 2002."""
    if f"{returns.index[-1]:%Y-%m}" == "2002-04":
        return None
    ranks = returns.mean().rank()
    longs = ranks.where(ranks > 1, 0)
    return 1.25 * longs / longs.sum() - 0.25 * (ranks == 1)


@pytest.fixture(scope="module")
def data():
    returns = made_up_returns("2000-01-01", "2002-12-31", seed=4)
    returns.loc[DELISTED, "E"] = -0.3
    returns.loc[returns.index > DELISTED, "E"] = np.nan
    money = np.random.default_rng(1).lognormal(18, 0.5, (len(returns), len(ASSETS)))
    volumes = pd.DataFrame(money, returns.index, ASSETS).where(returns[ASSETS].notna())
    volumes.loc["2001-03-30", "B"] = 0  # the last day of a window
    volumes.loc["2001-04-03", "C"] = 0  # the day of a trade
    return returns, volumes


def sub_account(returns, volumes, months):
    """Each day's closing money by holding, and the money that it traded, from a third of 1."""
    prices = (1 + returns[[*ASSETS, "Mkt", "RF"]].fillna(0)).cumprod()
    dates = returns.index[returns.index.year > 2000]
    month_starts = pd.date_range("2001-01-01", "2002-12-01", freq="MS")
    renewals = [day for day in month_starts if day.month in months or day == month_starts[0]]
    trade_days = {dates[dates >= day][1]: day for day in renewals}  # a lag of 1
    opening = prices.shift()
    shares = pd.Series(0.0, prices.columns)
    shares["RF"] = 1 / 3 / opening.at[dates[0], "RF"]
    closing, traded = {}, pd.Series(0.0, dates)
    for date in dates:
        if day := trade_days.get(date):
            eve, price = day - pd.Timedelta(days=1), opening.loc[date]
            weights = choice(
                returns.loc[day - pd.DateOffset(months=12) : eve, ASSETS].dropna(axis=1)
            )
            weights = pd.Series({"Mkt": 1.0}) if weights is None else weights
            weights, wealth = weights.reindex(prices.columns, fill_value=0), shares @ price
            orders = (weights * wealth - shares * price).drop("RF").abs()
            recent = slice(day - pd.DateOffset(months=3), eve)
            listed = [name for name in ASSETS if name != "E" or date <= DELISTED]
            part = orders[listed] / wealth * CAPITAL / 3 / volumes.loc[recent, listed].mean()
            moves = IMPACT * returns.loc[recent, listed].std() * np.sqrt(part)
            traded[date] = orders.sum()
            shares = weights * (wealth - COST * orders.sum() - orders[listed] @ moves) / price
        shares = shares * (1 - FEE / 252)
        closing[date] = shares * prices.loc[date]
    return pd.DataFrame(closing).T, traded


def test_a_fund_earns_what_its_shares_are_worth(data):
    returns, volumes = data
    run = sdbt.backtest(
        returns,
        {"mine": choice},
        risk_free="RF",
        tranches=3,
        lag=1,
        max_short=0.3,
        volumes=volumes,
        capital=CAPITAL,
        impact=IMPACT,
        cost_bps=1e4 * COST,
        management_fee_bps=1e4 * FEE,
    )
    accounts = [sub_account(returns, volumes, range(first, 13, 3)) for first in (1, 2, 3)]
    held, traded = (sum(each) for each in zip(*accounts, strict=True))
    wealth = held.sum(axis=1)
    opening = wealth.shift(fill_value=1)

    def assert_close(found, expected):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)

    assert_close(run.returns["mine"], wealth / opening - 1)
    assert_close(run.turnover["mine"], traded / opening)
    shares = run.tranche_returns.pivot(index="date", columns="tranche", values="share")
    for tranche, (own, _) in enumerate(accounts, 1):
        assert_close(shares[tranche], own.sum(axis=1).shift(fill_value=1 / 3) / opening)
    trades = run.trades.replace({"asset": {"(benchmark)": "Mkt"}})
    drifted = held.shift().div(opening, axis=0).stack()
    later = trades[trades["date"] > trades["date"].min()]
    assert_close(later["held"], drifted[list(zip(later["date"], later["asset"], strict=True))])
    assert_close(
        trades["trade"].abs().groupby(trades["date"]).sum(), (traded / opening)[traded > 0]
    )
    parts = run.attribution[run.attribution["kind"] != "group"].set_index("name")["contribution"]
    assert_close(parts.sum(), run.summary.at["mine", "gain"])
    # The case has all that it is meant to have.
    assert parts[["(impact)", "(costs)", "(fees)"]].max() < -1e-3
    assert held["Mkt"].any() and held.min(axis=None) < -0.02
    assert held.loc["2001-10-15", "E"] != 0 and held["E"].iloc[-1] == 0
