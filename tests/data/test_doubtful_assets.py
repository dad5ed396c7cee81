"""Series that count as assets, but cannot be bought or understate their risk."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.data.load import load_panel
from sdbt.data.panel import Panel
from sdbt.data.survey import doubtful_assets

QUARTERS = Path(__file__).parents[1] / "cases/policy/q.csv"
EQUAL = ("--strategy", "equal", "--benchmark", "Equity", "--risk-free", "Cash")
BACKTEST = ("backtest", *EQUAL, "--window-months", 120, "--out", "run", "--jobs", 1)


def notices(columns, freq="ME"):
    frame = pd.DataFrame(columns).rename(columns=str)
    frame.index = pd.date_range("1960-01-01", periods=len(frame), freq=freq)
    return list(doubtful_assets(Panel(frame, "r.csv"), list(frame)))


def test_both_notices_reach_the_run_and_its_report(sdbt_cli):
    table = pd.read_csv(QUARTERS, index_col=0)
    table.assign(CPI=table["Bonds"] / 3).to_csv("q.csv")
    said = " ".join(sdbt_cli(*BACKTEST, "--data", "q.csv").output.split())
    sdbt.load_run("run").report("report.md")
    for text in (said, Path("report.md").read_text().replace("\\", "")):
        assert 'the returns of "Property" look smoothed' in text
        assert '"CPI" measures inflation' in text
    assert "add --drop-columns CPI " in said
    solve = ("solve", *EQUAL, "--data", "q.csv")
    assert "CPI" not in sdbt_cli(*solve, "--drop-columns", "CPI").output
    assert "q.csv:" not in sdbt_cli(*solve, "--assets", "Equity,Bonds").stderr


@pytest.mark.parametrize(
    ("name", "is_index"),
    [
        *((name, True) for name in ("CPI", "CPIAUCSL", "US CPI-U", "HICP", "Inflation", "infl")),
        ("ConsumerPriceIndex", True),
        *((name, False) for name in ("Inflation-linked", "CPI bonds", "SCPI", "Price index")),
    ],
)
def test_price_indexes_are_known_by_name(name, is_index):
    assert bool(notices({name: [0.01, -0.02, 0.01]})) == is_index


@pytest.mark.parametrize("freq", ["ME", "QE"])
@pytest.mark.parametrize("rows", [12, 40, 120, 600])
def test_noise_is_not_smoothed(rows, freq):
    assert not notices(0.03 * np.random.default_rng(rows).standard_t(4, (rows, 500)), freq)


def test_smoothing_is_found_but_not_in_bills():
    shocks = pd.Series(np.random.default_rng(0).normal(0.005, 0.04, 240))
    rate = 0.002 + 0.0024 * np.sin(np.arange(240) / 30)  # below zero for years
    (notice,) = notices({"Offices": shocks.ewm(alpha=0.3).mean(), "Shares": shocks, "X": rate})
    assert 'the returns of "Offices" look' in notice


@pytest.mark.parametrize(
    "archive", ["49_Industry_Portfolios", "6_Portfolios_2x3", "F-F_Research_Data_Factors"]
)
def test_traded_portfolios_are_not_smoothed(reference_data, archive):
    panel = load_panel(reference_data / "french" / f"{archive}_CSV.zip")
    assert not list(doubtful_assets(panel, list(panel.frame)))
