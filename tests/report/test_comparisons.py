"""What a paper needs: a reference strategy, chosen spans, relative loadings, and raw sheets."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import sdbt
from tests.support import made_up_returns

SPECS = ["equal", "ssd", "free"]


def backtest(returns, specs=SPECS, backtest=None, **options):
    config = {"backtest": {"rebalance_months": 12} | (backtest or {})}
    config["inference"] = {"resamples": 100}
    return sdbt.backtest(returns, specs, config=config, risk_free="RF", jobs=1, **options)


@pytest.fixture(scope="module")
def returns():
    return made_up_returns(end="2013-06-30", freq="ME").rename(columns={"A": "=1+1"})


@pytest.fixture(scope="module")
def factors(returns):
    draws = np.random.default_rng(1).normal(0, 0.01, (len(returns), 2))
    return pd.DataFrame(draws + returns[["B", "Mkt"]].to_numpy(), returns.index, ["Size", "Value"])


@pytest.fixture(scope="module")
def run(returns, factors, tmp_path_factory):
    folder = tmp_path_factory.mktemp("comparisons") / "run"
    backtest(returns, factors=factors, out=folder)
    return sdbt.load_run(folder)


def test_loadings_less_the_benchmarks_have_their_own_errors(run, factors):
    gains = run.returns["ssd"] - run.returns["benchmark"]
    model = sm.OLS(gains, sm.add_constant(factors.loc[gains.index]))
    fit = model.fit(cov_type="HAC", cov_kwds={"maxlags": 4})
    row = run.tables()["factors-less-benchmark"].loc["ssd"]
    np.testing.assert_allclose(row.iloc[::2], fit.params * [12, 1, 1])
    np.testing.assert_allclose(row.iloc[1::2], fit.tvalues)


def test_trades_start_from_the_weights_that_drift_left(run, returns):
    growth = (1 + returns.loc["2001"].iloc[:, :5]).prod()
    second = run.trades[(run.trades["strategy"] == "equal") & (run.trades["date"].dt.year == 2002)]
    np.testing.assert_allclose(second["trade"], 0.2 - growth / growth.sum())
    traded = run.trades["trade"].abs().groupby(run.trades["strategy"]).sum()
    np.testing.assert_allclose(traded[SPECS], run.turnover.sum())
    assert set(run.select(start=2005, end=2006).trades["date"].dt.year) == {2005, 2006}
