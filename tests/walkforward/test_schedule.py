import numpy as np
import pytest

import sdbt
from tests.support import made_up_returns


def run(returns, **backtest):
    return sdbt.backtest(returns, "equal", config={"backtest": backtest}, risk_free="RF", jobs=1)


@pytest.mark.parametrize(
    ("freq", "periods_a_year"),
    [("B", 261), ("D", 365.25), ("W-FRI", 52.2), ("ME", 12), ("MS", 12), ("BME", 12)],
)
def test_every_frequency_covers_whole_years_and_annualises(freq, periods_a_year):
    returns = made_up_returns("2000-01-01", "2005-12-31", freq)
    result = run(returns)
    market = returns.loc["2001":, "Mkt"]
    assert result.annual.index.tolist() == [2001, 2002, 2003, 2004, 2005]
    assert len(result.solves) == 20
    assert result.annual.at[2003, "benchmark"] == pytest.approx((1 + market["2003"]).prod() - 1)
    volatility = market.std() * np.sqrt(periods_a_year)
    assert result.summary.at["benchmark", "volatility"] == pytest.approx(volatility, rel=2e-3)


@pytest.mark.parametrize(
    ("settings", "months", "scenarios"),
    [
        ({}, [1, 4, 7, 10], [12] * 4),
        ({"window_months": 7, "rebalance_months": 6}, [1, 7, 1, 7], [7] * 4),
        ({"window_months": 7, "rebalance_months": 5}, [8, 1, 6, 11], [7] * 4),
        ({"rebalance_months": 12, "expanding": True}, [1] * 4, [12, 24, 36, 48]),
        ({"start": "2001-02-01"}, [2, 4, 7, 10], [12] * 4),
    ],
)
def test_rebalance_days_and_windows(settings, months, scenarios):
    solves = run(made_up_returns("2000-01-01", "2005-12-31", "ME"), **settings).solves.head(4)
    assert solves["date"].dt.month.tolist() == months
    assert solves["scenarios"].tolist() == scenarios


def test_partial_years_stay_out_of_the_annual_statistics():
    returns = made_up_returns("2000-01-01", "2003-12-26")
    returns.loc["2001-06-01", "Mkt"] = -0.9
    result = run(returns, start="2001-04-01")
    assert result.annual.index.tolist() == [2002]
    assert result.summary.at["benchmark", "cvar"] < 0.5
    assert result.summary.at["benchmark", "max_drawdown"] > 0.9


@pytest.mark.parametrize("dated", [True, False])
def test_a_schedule_in_rows_keeps_the_last_short_block(dated):
    returns = made_up_returns("2000-01-01", "2000-07-31", "W-FRI")[:23]
    config = {"backtest": {"window_periods": 5, "rebalance_periods": 4, "hold": "fixed"}}
    frame = returns if dated else returns.reset_index(drop=True)
    result = sdbt.backtest(frame, "top:n=1", config=config, risk_free="RF", jobs=1)
    expected = []
    for start in range(0, 18, 4):
        best = (1 + returns[list("ABCDE")][start : start + 5]).prod().idxmax()
        expected += returns[best][start + 5 : start + 9].tolist()
    assert result.returns["top:n=1"].tolist() == pytest.approx(expected)
    assert result.solves["date"].tolist() == list(returns.index[5::4] if dated else range(6, 23, 4))


def test_a_window_in_rows_goes_with_calendar_rebalances():
    solves = run(made_up_returns(), window_periods=100).solves.head(3)
    assert solves["date"].dt.month.tolist() == [7, 10, 1]
    assert solves["scenarios"].tolist() == [100] * 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "Set window_periods and rebalance_periods"),
        ({"window_periods": 9, "window_months": 3}, "both window_months and window_periods"),
        ({"window_periods": 900, "rebalance_periods": 1}, "too short for a window of 900 rows"),
    ],
)
def test_a_schedule_that_undated_rows_cannot_follow_is_refused(settings, message):
    with pytest.raises(sdbt.InputError, match=message):
        run(made_up_returns().reset_index(drop=True), **settings)


def test_a_phase_moves_every_rebalance():
    returns = made_up_returns("2000-01-01", "2005-12-31", "ME")
    result = run(returns, phase=2)
    assert result.solves["date"].dt.month.tolist()[:4] == [3, 6, 9, 12]
    assert set(result.solves["scenarios"]) == {12}
    assert str(result.returns.index[0].date()) == "2001-03-31"
    with pytest.raises(sdbt.InputError, match="phase must be below"):
        run(returns, phase=3)


@pytest.mark.parametrize("freq", ["BME", "MS"])
def test_a_year_of_months_has_twelve_rows_whichever_day_dates_them(freq):
    solves = run(made_up_returns("2000-01-01", "2003-12-31", freq), rebalance_periods=1).solves
    assert set(solves["scenarios"]) == {12}
