"""Whole studies against an independent implementation."""

import pandas as pd
import pytest

import sdbt
from sdbt.shipped_files import CONFIGS
from tests.support import REFERENCE


def assert_matches(run, file):
    expected = pd.read_csv(REFERENCE / file, index_col="strategy")
    errors = (run.summary.loc[expected.index, expected.columns] - expected).abs().max()
    assert errors.drop("t_stat").max() <= 0.0002
    assert errors["t_stat"] <= 0.002
    assert set(run.solves["status"]) == {"optimal"}
    assert not run.solves["fell_back"].any()


def test_sample():
    specs = pd.read_csv(REFERENCE / "sample_summary.csv")["strategy"][1:].tolist()
    assert_matches(sdbt.backtest(strategies=specs), "sample_summary.csv")


@pytest.mark.parametrize("name", ["post-kopa", "junova"])
def test_published_study(name, reference_data, sdbt_cli):
    archives = ("49_Industry_Portfolios_daily_CSV.zip", "F-F_Research_Data_Factors_daily_CSV.zip")
    sdbt_cli(
        "data", "import", *(reference_data / "french" / a for a in archives), "--out", "p.parquet"
    )
    sdbt_cli("backtest", "--config", CONFIGS / f"{name}.toml", "--data", "p.parquet")
    assert_matches(sdbt.load_run(f"runs/{name}"), f"{name.replace('-', '_')}_summary.csv")
