import numpy as np
import pandas as pd
import pytest

import sdbt
from tests.support import assert_same_results, made_up_returns

RETURNS = made_up_returns()
SPECS = ["top:n=2", "equal", "mv", "ssd", "tsd", "snd:power=2,epsilon=0.0001"]


def run(returns=RETURNS, specs=SPECS, constraints=None, jobs=1, **backtest):
    config = {"backtest": backtest, "constraints": constraints or {}}
    return sdbt.backtest(returns, specs, config=config, risk_free="RF", jobs=jobs)


def held(result, day):
    return set(result.weights.loc[result.weights["date"] == day, "asset"])


class TestTwoAssetsByHand:
    """Monthly rows, a window of two, a trade every third, one month late, at 100 bps."""

    returns = pd.DataFrame(
        {
            "A": [0.01, 0.02, 0.03, 0.10, -0.05, 0.02, 0.04, 0.06],
            "B": [0.02, 0.01, 0.01, -0.10, 0.05, 0.00, -0.02, 0.01],
            "Mkt": 0.01,
            "RF": 0.002,
        },
        index=pd.date_range("2019-11-30", periods=8, freq="ME"),
    )

    def run(self, spec, hold):
        return run(self.returns, spec, window_months=2, lag=1, cost_bps=100, hold=hold)

    def test_drift(self):
        result = self.run("equal", "drift")
        a, b = 0.5 * 1.10, 0.5 * 0.90  # February, the first month held
        february = 0.99 * (a + b) - 1
        march = (a * 0.95 + b * 1.05) / (a + b) - 1
        a, b = a * 0.95, b * 1.05
        april = (a * 1.02 + b) / (a + b) - 1
        traded = 2 * abs(a * 1.02 / (a * 1.02 + b) - 0.5)
        may = (1 - 0.01 * traded) * (0.5 * 1.04 + 0.5 * 0.98) - 1
        june = (0.52 * 1.06 + 0.49 * 1.01) / 1.01 - 1
        january_in_cash = 0.002
        expected = [january_in_cash, february, march, april, may, june]
        assert result.returns["equal"].tolist() == pytest.approx(expected)
        assert result.turnover["equal"].tolist() == pytest.approx([0, 1, 0, 0, traded, 0])
        assert result.solves["date"].dt.month.tolist() == [2, 5]

    def test_fixed_weights_pay_for_each_restoring_trade(self):
        result = self.run("equal", "fixed")
        traded = [0, 1, 0.10, 0.05, 0.01 / 1.01, 0.03 / 1.01]
        gross = [0.002, 0, 0, 0.01, 0.01, 0.035]
        net = [(1 + g) * (1 - 0.01 * t) - 1 for g, t in zip(gross, traded, strict=True)]
        assert result.turnover["equal"].tolist() == pytest.approx(traded)
        assert result.returns["equal"].tolist() == pytest.approx(net)

    def test_the_lagged_trade_still_uses_the_window_before_the_rebalance_day(self):
        # B leads in February and March. With April, which the lag has let pass, A would.
        returns = self.returns.assign(A=self.returns["A"].where(lambda a: a != 0.10, -0.01))
        returns.loc["2020-04-30", "A"] = 0.3
        assert held(run(returns, "top:n=1", window_months=2, lag=1), "2020-05-31") == {"B"}


@pytest.mark.parametrize("constraints", [{}, {"max_turnover": 0.5}])
@pytest.mark.parametrize("expanding", [False, True])
def test_nothing_on_or_after_a_rebalance_day_moves_its_weights(constraints, expanding):
    day = "2001-10-01"
    changed = RETURNS.copy()
    changed.loc[day:] = 2 * made_up_returns(seed=1).loc[day:]
    changed.loc[day, "A"] = np.nan
    before, after = (
        run(frame, constraints=constraints, expanding=expanding).weights
        for frame in (RETURNS, changed)
    )
    pd.testing.assert_frame_equal(
        before[before["date"] <= day], after[after["date"] <= day], check_exact=True
    )
    assert not before.equals(after)


def test_late_listings_delistings_and_gaps():
    returns = RETURNS.copy()
    returns.loc[:"2000-02-15", "A"] = np.nan
    returns.loc["2001-05-15":, "B"] = np.nan
    returns.loc["2001-08-15", "C"] = np.nan
    result = run(returns, "equal")
    assert held(result, "2001-01-01") == set("BCDE")
    assert held(result, "2001-04-02") == set("ABCDE")
    assert held(result, "2001-07-02") == set("ACDE")
    assert held(result, "2001-10-01") == held(result, "2002-07-01") == set("ADE")
    assert held(result, "2002-10-01") == set("ACDE")
    quarter = returns.loc["2001-04":"2001-06", list("ABCDE")]
    earned = (1 + result.returns.loc["2001-04":"2001-06", "equal"]).prod()
    assert earned == pytest.approx((1 + quarter.fillna(0)).prod().mean())
    assert result.solves["missing_returns"].tolist()[:3] == [0, quarter["B"].isna().sum(), 1]


class TestInfeasibleWindow:
    returns = RETURNS.assign(
        Mkt=RETURNS["Mkt"].mask(RETURNS.index.to_period("Q") == "2001Q2", 0.02)
    )

    def test_the_benchmark_is_held_and_trading_into_it_counts(self):
        result = run(self.returns, "ssd", window_months=3, start="2001-04-01")
        assert result.solves["status"].tolist()[:3] == ["optimal", "infeasible", "optimal"]
        assert held(result, "2001-07-02") == {"(benchmark)"}
        quarter = result.returns.loc["2001-07":"2001-09"]
        assert np.allclose(quarter["ssd"], quarter["benchmark"], atol=1e-15)
        assert result.solves["turnover"].tolist()[:3] == pytest.approx([1, 2, 2])

    def test_or_the_holdings_are_kept(self):
        result = run(self.returns, "ssd", window_months=3, start="2001-04-01", when_unsolved="keep")
        assert held(result, "2001-07-02") == held(result, "2001-04-02")
        assert result.solves["turnover"][1] == 0


def test_a_total_loss_leaves_finite_returns():
    returns = RETURNS.copy()
    returns.loc["2001-02-01", list("ABCDE")] = -1
    result = run(returns, "equal")
    assert np.isfinite(result.returns).all(axis=None)
    assert result.summary.at["equal", "max_drawdown"] == 1


def test_results_do_not_depend_on_jobs():
    options = {"constraints": {"max_turnover": 0.6}, "rebalance_months": 1}
    assert_same_results(run(jobs=1, **options), run(jobs=3, **options))
    assert_same_results(run(jobs=1, rebalance_months=1), run(jobs=2, rebalance_months=1))
