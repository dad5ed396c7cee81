"""A forecast's span and units, the forecast for cash, and the row that `solve` uses."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.optimize import linprog

import sdbt
from sdbt.cli.main import cli
from sdbt.errors import InputError
from tests.support import made_up_returns

SOLVE = "solve --config c.toml --strategy free:objective=forecast --json --forecasts"
TRADING = "--holdings h.csv --trade-penalty-bps 50 --max-weight 0.6"
FREE = "free:objective=forecast"
RETURNS = made_up_returns(freq="ME", assets="ABC")


@pytest.fixture(autouse=True)
def policy(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "cases/policy", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def solved(arguments):
    result = CliRunner().invoke(cli, f"{SOLVE} {arguments}".split())
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)["results"][0], result.stderr


def forecasts(**values):
    return pd.DataFrame(values, pd.to_datetime(["2000-06-15"]))


def test_solve_names_the_row_used_and_the_newer_one_with_a_remedy():
    found, notices = solved("late.csv")
    assert found["weights"] == {"Equity": 1}
    assert "used the forecasts of 2023-12-15. Those of 2025-01-10 were passed over" in notices
    assert "a copy that dates them 2024-12-31" in notices
    Path("copy.csv").write_text(Path("late.csv").read_text().replace("2025-01-10", "2024-12-31"))
    found, notices = solved("copy.csv")
    assert found["weights"] == {"Hedge": 1}
    assert "used the forecasts of 2024-12-31.\n" in notices
    assert "To use them, add --end 2024-12-31." in solved("copy.csv --end 2024-06")[1]
    assert solved("copy.csv --end 2024-12-31")[0]["weights"] == {"Hedge": 1}


def test_the_forecast_for_cash_counts():
    found, notices = solved("cash.csv --max-cash 1")
    assert (found["cash"], found["objective"]) == pytest.approx((1, 0.05))
    assert "cash has no forecast" not in notices
    assert solved("cash.csv")[0]["weights"] == {"Equity": 1}
    assert "cash has no forecast, and counts as 0" in solved("yearly.csv --max-cash 1")[1]


def test_yearly_forecasts_are_noticed_and_then_not_traded_on():
    found, notices = solved(f"yearly.csv {TRADING}")
    assert found["turnover"] == pytest.approx(0.8)
    assert "84.00% a year" in notices and "--forecast-span year" in notices
    found, notices = solved(f"yearly.csv {TRADING} --forecast-span year")
    assert (found["turnover"], found["objective"]) == pytest.approx((0, 0.058 / 12))
    for quiet in (
        notices,
        solved("yearly.csv")[1],
        solved(f"yearly.csv {TRADING} --forecast-span row")[1],
    ):
        assert "a year" not in quiet


@pytest.mark.parametrize("engine", ["cuts", "pyomo"])
@pytest.mark.parametrize("cash", [-0.01, 0.03, 0.05, 0.09])
@pytest.mark.parametrize("name", ["RF", "(cash)"])
def test_lending_borrowing_and_short_sales_meet_the_forecast_for_cash(engine, cash, name):
    yearly = {"A": 0.07, "B": 0.04, "C": 0.01}
    limits = {"max_weight": 0.8, "max_short": 0.3, "min_cash": -0.5, "max_cash": 0.6}
    given = {"forecasts": forecasts(**yearly, **{name: cash}), "forecast_span": "year"}
    found = sdbt.solve(RETURNS, FREE, risk_free="RF", engine=engine, **given, **limits)
    f = np.array([*yearly.values()])
    best = linprog(  # over the longs, the shorts and cash
        -np.r_[f, -f, cash],
        A_ub=[[0, 0, 0, 1, 1, 1, 0]],
        b_ub=[0.3],
        A_eq=[[1, 1, 1, -1, -1, -1, 1]],
        b_eq=[1],
        bounds=[(0, 0.8)] * 6 + [(-0.5, 0.6)],
    )
    assert (found.status, found.fell_back) == ("optimal", False)
    assert (found.objective, found.cash) == pytest.approx((-best.fun / 12, best.x[-1]), abs=1e-8)


@pytest.mark.parametrize(("freq", "rows"), [("B", 252), ("W-FRI", 52), ("QE", 4)])
def test_a_yearly_forecast_is_divided_by_the_rows_in_a_year(freq, rows):
    returns = made_up_returns(freq=freq, assets="AB")
    given = {"forecasts": forecasts(A=0.07, B=0.04), "forecast_span": "year"}
    assert sdbt.solve(returns, FREE, risk_free="RF", **given).objective == pytest.approx(
        0.07 / rows
    )


def test_an_asset_named_cash_is_no_cash():
    returns, given = RETURNS.rename(columns={"C": "CASH"}), forecasts(A=-1, B=-1, CASH=-0.5)
    found = sdbt.solve(returns, FREE, risk_free="RF", forecasts=given, max_cash=0.5)
    assert found.objective == pytest.approx(-0.25)


@pytest.mark.parametrize(
    ("cash", "options", "words"),
    [
        ({"RF": 0.1, "cash": 0.2}, {"max_cash": 1}, "each stand for cash"),
        ({}, {"forecast_span": "score", "trade_penalty_bps": 5}, "scores have no unit"),
        ({}, {"forecast_span": "year", "forecasts": None}, "forecast_span has no forecasts"),
    ],
)
def test_refusals(cash, options, words):
    options = {"forecasts": forecasts(A=1, B=2, C=3, **cash)} | options
    with pytest.raises(InputError, match=words):
        sdbt.backtest(RETURNS, FREE, risk_free="RF", jobs=1, **options)


def test_a_gap_in_the_forecast_for_cash_matters_only_if_cash_can_be_held():
    given = pd.DataFrame(0.01, RETURNS.index, ["A", "B", "C", "RF"])
    given.iloc[-1, -1] = np.nan
    assert sdbt.solve(RETURNS, FREE, risk_free="RF", forecasts=given).status == "optimal"
    with pytest.raises(InputError, match="no forecast for cash"):
        sdbt.solve(RETURNS, FREE, risk_free="RF", forecasts=given, max_cash=1)


def test_the_returns_units_do_not_silently_shrink_forecasts(caplog):
    def objective(given, **options):
        caplog.clear()
        options |= {"risk_free": "RF", "units": "percent", "forecasts": given}
        return sdbt.solve(100 * RETURNS, FREE, **options).objective

    monthly = forecasts(A=0.006, B=0.004, C=0.002)
    trading = {"holdings": {"A": 1}, "trade_penalty_bps": 10}
    assert objective(100 * monthly, **trading) == pytest.approx(0.006)
    assert "percent, were taken to hold here too" in caplog.text
    with pytest.raises(InputError, match="'file': frame, 'units': 'decimal'"):
        objective(monthly, **trading)
    assert objective({"file": monthly, "units": "decimal"}, **trading) == pytest.approx(0.006)
    assert "percent" not in caplog.text
    objective({"file": 100 * monthly, "units": "decimal"}, **trading)
    assert "720.00% a year. If the file is in percent" in caplog.text
    assert objective(monthly, forecast_span="score") == pytest.approx(0.006)
