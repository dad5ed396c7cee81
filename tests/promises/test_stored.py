"""Panels that earlier releases imported, and a run left unfinished, all of made-up returns."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.data.load import load_panel
from sdbt.data.options import Purpose

STORED = Path(__file__).parents[1] / "stored_runs"
MONTHLY = STORED / "panels-format-1" / "monthly.parquet"
UNDATED = STORED / "panels-format-1" / "undated.parquet"


def test_a_dated_panel_opens_whole():
    panel = load_panel(MONTHLY)
    days = ["01-31", "02-29", "03-31", "04-30", "05-31", "06-30"]
    assert list(panel.frame.index.strftime("%Y-%m-%d")) == [f"2020-{day}" for day in days]
    expected = {
        "Plzeň": [0.02, -0.01, 0.04, 0.01, -0.03, 0.05],
        "Late": [np.nan, 0.03, -0.02, 0.05, 0.01, -0.01],
        "Mkt": [0.011, -0.019, 0.021, 0.012, -0.028, 0.032],
        "RF": [0.001, 0.001, 0.001, 0.002, 0.002, 0.002],
        "Mkt-RF": [0.01, -0.02, 0.02, 0.01, -0.03, 0.03],
        "SMB": [0.004, -0.002, 0.006, -0.003, 0.001, 0.005],
    }
    assert list(panel.frame) == list(expected)
    np.testing.assert_array_equal(panel.frame.T, list(expected.values()))
    assert panel.factors == ("Mkt-RF", "SMB")
    assert "monthly.csv" in " ".join(panel.provenance)


def test_an_undated_panel_opens_whole():
    panel = load_panel(UNDATED)
    assert not panel.dated
    assert panel.frame.to_dict("list") == {
        "Bold": [-0.04, 0.02, 0.08],
        "Sûr": [0.01, 0.01, 0.01],
        "Mkt": [-0.01, 0, 0.02],
    }


def test_a_panel_of_prices_with_a_gap_and_a_yield_opens_whole():
    panel = load_panel(STORED / "panels-format-2" / "prices.parquet")
    assert list(panel.frame.index) == list(pd.date_range("2020-02-29", periods=5, freq="ME"))
    expected = {
        "Alder": [0.1, -0.1, 0.1, 0, 0.2],
        "Halted": [0.1, np.nan, np.nan, -0.2, 0.05],
        "Late": [np.nan, np.nan, 0.05, -0.1, 0.1],
        "Mkt": [0.01, -0.05, 0.1, 0, 0.1],
        "Bill": np.array([0.024, 0.024, 0.012, 0.012, 0.036]) * [29, 31, 30, 31, 30] / 365,
    }
    assert list(panel.frame) == list(expected)
    np.testing.assert_allclose(panel.frame.T, list(expected.values()), atol=1e-14)
    assert panel.opening == pd.Timestamp("2020-01-31")
    assert "prices in prices.csv" in panel.provenance[0]
    assert '"Bill": from annual yields' in panel.provenance[1]


def test_a_panel_of_returns_with_gaps_opens_whole():
    panel = load_panel(STORED / "panels-format-2" / "returns.parquet")
    assert list(panel.frame.index) == list(pd.date_range("2020-01-31", periods=6, freq="ME"))
    expected = {
        "Plzeň": [0.02, -0.01, 0.04, 0.01, -0.03, 0.05],
        "Gappy": [0.01, np.nan, -0.02, 0.05, 0.01, np.nan],
        "Mkt": [0.011, -0.019, 0.021, 0.012, -0.028, 0.032],
        "RF": [0.001, 0.001, 0.001, 0.002, 0.002, 0.002],
        "Mkt-RF": [0.01, -0.02, 0.02, 0.01, -0.03, 0.03],
        "SMB": [0.004, -0.002, 0.006, -0.003, 0.001, 0.005],
    }
    assert list(panel.frame) == list(expected)
    np.testing.assert_array_equal(panel.frame.T, list(expected.values()))
    assert panel.factors == ("Mkt-RF", "SMB")
    assert panel.provenance == ("Read from returns.csv.",)


def test_a_panel_of_prices_on_first_trading_days_opens_whole():
    panel = load_panel(STORED / "panels-format-3" / "prices.parquet")
    days = ["02-03", "03-02", "04-01", "05-01", "06-01"]
    assert list(panel.frame.index.strftime("%Y-%m-%d")) == [f"2020-{day}" for day in days]
    expected = {
        "Alder": [0.1, -0.1, 0.1, 0, 0.2],
        "Halted": [0.1, np.nan, -0.2, 0.05, 0],
        "Mkt": [0.01, -0.05, 0.1, 0, 0.1],
    }
    assert list(panel.frame) == list(panel.priced) == list(expected)
    np.testing.assert_allclose(panel.frame.T, list(expected.values()), atol=1e-14)
    assert panel.opening == pd.Timestamp("2020-01-02")


def test_a_panel_of_weekly_returns_opens_whole():
    panel = load_panel(STORED / "panels-format-3" / "returns.parquet")
    assert list(panel.frame.index) == list(pd.date_range("2020-01-03", periods=4, freq="W-FRI"))
    expected = {
        "Plzeň": [0.02, -0.01, np.nan, 0.01],
        "Mkt": [0.011, -0.019, 0.021, 0.012],
        "RF": [0.0002, 0.0002, 0.0002, 0.0003],
        "SMB": [0.004, -0.002, 0.006, -0.003],
    }
    assert list(panel.frame) == list(expected)
    np.testing.assert_array_equal(panel.frame.T, list(expected.values()))
    assert panel.priced == ()


def test_a_panel_of_histories_keeps_its_last_prices_and_volumes():
    path = STORED / "panels-format-4" / "histories.parquet"
    panel = load_panel(path, purpose=Purpose(volumes="required"))
    np.testing.assert_allclose(panel.frame.T, [[0.1, -0.1, 0.1], [0.01, 0.02, 0]], atol=1e-14)
    prices = {name: last.price for name, last in panel.last_prices.items()}
    assert prices == {"Alder": 10.89, "Birch": 51.51}
    money = pd.concat([each.file.frame for each in panel.volumes], axis=1).loc[panel.frame.index]
    np.testing.assert_allclose(money.T, [[22_000, 0, 32_670], [5050, 15_453, 10_302]])


def test_a_dated_panel_can_be_backtested():
    config = {"backtest": {"window_months": 3, "rebalance_months": 1}}
    run = sdbt.backtest(None, "equal", path=MONTHLY, risk_free="RF", config=config, jobs=1)
    # Late lacks January, so it is first held in May. The factors are never held.
    assert list(run.returns["equal"]) == pytest.approx([0.01, -0.01, 0.02])
    assert list(run.factors["SMB"]) == [-0.003, 0.001, 0.005]


def test_an_undated_panel_can_be_solved():
    # The worst scenario binds: 0.01 - 0.05 w >= -0.01.
    best = sdbt.solve(None, "ssd", path=UNDATED)
    assert best.weights == pytest.approx({"Bold": 0.4, "Sûr": 0.6})


def test_an_unfinished_run_is_refused_and_nothing_of_it_is_lost(sdbt_cli, tmp_path):
    stored = STORED / "unfinished-0.1.0"
    copy = shutil.copytree(stored, tmp_path / "run")
    command = "backtest --data run/returns.csv --risk-free RF --strategy ssd --jobs 1 --out run"
    message = sdbt_cli(*command.split(), status=2).stderr
    assert "0.1.0" in message
    assert "unfinished" in message
    for name in ("run.json", ".sdbt/journal"):
        assert (copy / name).read_bytes() == (stored / name).read_bytes()
