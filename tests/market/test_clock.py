"""When a period begins, and which dated rows were known by then."""

from pathlib import Path

import pandas as pd
import pytest

import sdbt
from sdbt.data.panel import Panel
from sdbt.market.clock import Clock
from tests.support import made_up_returns

CASES = Path(__file__).parents[1] / "cases"
WEEKLY = CASES / "weekly-lookahead"


@pytest.mark.parametrize(
    ("dates", "first_day"),
    [
        ("2024-03-26 2024-03-27 2024-03-28 2024-04-02", "2024-04-02"),
        ("2024-03-26 2024-03-27 2024-03-28 2024-05-02", "2024-03-29"),
        ("2024-03-22 2024-03-25 2024-03-27 2024-03-29", "2024-03-28"),
        ("2024-03-15 2024-03-22 2024-03-28 2024-04-05", "2024-04-01"),
        ("2024-03-13 2024-03-20 2024-03-27 2024-04-03", "2024-03-28"),
        ("2024-01-31 2024-02-29 2024-03-28 2024-04-30", "2024-04-01"),
        ("2024-01-02 2024-02-01 2024-03-01 2024-04-01", "2024-03-02"),
        ("2024-03-01 2024-04-01 2024-05-01 2024-06-01", "2024-06-01"),
        ("2024-01-30 2024-02-28 2024-03-28 2024-04-29", "2024-03-29"),
        ("2024-01-31 2024-02-29 2024-03-26 2024-04-30", "2024-03-27"),
        ("2024-01-15 2024-02-15 2024-03-15 2024-04-15", "2024-03-16"),
        ("2023-10-01 2024-01-01 2024-04-01", "2024-04-01"),
        ("2023-09-01 2023-12-01 2024-03-01", "2024-01-01"),
        ("2022-06-30 2023-06-30 2024-06-28", "2023-07-01"),
        ("2022-12-30 2023-12-29 2024-12-31", "2024-01-01"),
    ],
)
def test_the_first_day_of_the_last_row(dates, first_day):
    clock = Clock.of(Panel(pd.DataFrame({"A": 0.0}, pd.DatetimeIndex(dates.split())), "r.csv"))
    assert str(clock.first_days[-1]) == first_day


def test_a_row_dated_inside_a_week_does_not_earn_that_week(sdbt_cli):
    said = sdbt_cli("backtest", "--config", WEEKLY / "study.toml", "--out=run", "--jobs=1")
    run = sdbt.load_run("run")
    assert run.returns.loc["2020-10-02", ["targets", "forecast"]].tolist() == [0, 0]
    for file in ("targets.csv", "forecasts.csv"):
        assert said.output.count(f"{file}: 1 rebalance passed over a row that came too late") == 1
    assert "lag = 1" in said.stderr
    assert "lag = 1" in run.report().read_text(encoding="utf-8")


def test_with_a_lag_the_row_is_in_time(caplog):
    config = {"backtest": {"window_months": 6, "lag": 1}}
    files = {"path": WEEKLY / "returns.csv", "forecasts": WEEKLY / "forecasts.csv"}
    run = sdbt.backtest(None, "free:objective=forecast", config=config, jobs=1, **files)
    assert run.weights["asset"].tolist() == ["A", "B"]
    assert run.returns.at["2020-10-02", "free:objective=forecast"] == 0
    assert "too late" not in caplog.text


def test_a_first_row_inside_the_first_period_is_refused_with_a_remedy_that_works():
    returns = made_up_returns(freq="W-FRI")
    forecasts = pd.DataFrame(1.0, pd.date_range("2001-01-31", "2003", freq="ME"), list("ABCDE"))
    options = {"forecasts": forecasts, "risk_free": "RF", "start": "2001-02", "jobs": 1}
    with pytest.raises(sdbt.InputError, match=r"begins on 2001-01-29.* lag = 1"):
        sdbt.backtest(returns, "free:objective=forecast", **options)
    sdbt.backtest(returns, "free:objective=forecast", config={"backtest": {"lag": 1}}, **options)


def test_factors_whose_weeks_end_later_are_reported(caplog):
    returns = made_up_returns(freq="W-WED")
    factors = made_up_returns(freq="W-FRI", seed=1)[["A"]].set_axis(["F"], axis=1)
    sdbt.backtest(returns, "mv:implied=el", factors=factors, risk_free="RF", jobs=1)
    assert "last row of factors came too late" in caplog.text


def test_the_equal_benchmark_holds_the_members_of_the_row_before():
    run = sdbt.backtest(config=CASES / "equal-benchmark" / "study.toml", jobs=1)
    assert run.returns.loc["2020-03-31", ["benchmark", "equal"]].tolist() == [-0.25, -0.25]


def test_a_state_is_not_compounded_in_a_join():
    files = [CASES / "state-join" / name for name in ("prices.csv", "vix.csv")]
    frame = sdbt.read(files, values="prices", state="VIX")
    assert frame["VIX"].tolist() == [19.5, 18.8, 19.9, 18.6]
    assert frame.at["2021-10-12", "A"] == pytest.approx(0.02)


def test_a_daily_state_joins_monthly_returns_at_each_months_end(tmp_path):
    made_up_returns(freq="MS").to_csv(tmp_path / "r.csv")
    days = pd.date_range("2000-03-01", "2002-12-31", name="date")
    pd.DataFrame({"S": days.day}, days).to_csv(tmp_path / "s.csv")
    frame = sdbt.read([tmp_path / "r.csv", tmp_path / "s.csv"], state="S")
    assert frame["S"].tolist() == frame.index.days_in_month.tolist()
    pd.testing.assert_series_equal(frame["A"], sdbt.read(tmp_path / "r.csv")["A"]["2000-03":])


def test_a_daily_return_from_prices_covers_a_day_that_the_file_lacks():
    prices = (1 + made_up_returns()[["A", "B"]]).cumprod().drop(pd.Timestamp("2001-05-31"))
    forecasts = pd.DataFrame([[1, 0], [0, 1]], pd.to_datetime(["2000-06-01", "2001-05-31"]))
    options = {"values": "prices", "benchmark": "equal", "rebalance_months": 1, "jobs": 1}
    forecasts = forecasts.set_axis(["A", "B"], axis=1)
    run = sdbt.backtest(prices, "free:objective=forecast", forecasts=forecasts, **options)
    held = run.weights.set_index("date")["asset"]
    assert held["2001-06-01":"2001-07-02"].tolist() == ["A", "B"]
