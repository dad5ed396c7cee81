"""Prices of 0, and prices that look mistyped."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.errors import DoubtfulValues, InputError

CASES = Path(__file__).parents[1] / "cases"
EQUAL = ("backtest", "--values", "prices", "--strategy", "equal", "--out", "run", "--jobs", 1)
WORTHLESS, BAD_PRICE = CASES / "worthless/p.csv", CASES / "bad-price/p.csv"
FLAGGED = "AAA: 2 extreme returns, the largest +67.0% (2020-04-01)"


def prices(*values):
    days = pd.bdate_range("2020-01-06", periods=len(values), name="date")
    return pd.DataFrame({"A": values, "B": 50.0 + np.arange(len(values))}, days).to_csv()


def test_a_price_that_ends_at_zero_gets_both_readings_and_no_guess(sdbt_cli):
    said = " ".join(sdbt_cli(*EQUAL, "--data", WORTHLESS, status=2).output.split())
    assert "--zero-price worthless" in said
    assert "--zero-price missing" in said
    assert "Try:" not in said
    assert "--missing" not in said


def test_the_advice_for_prices_stops_short_of_erasing_the_loss():
    with pytest.raises(DoubtfulValues, match="worthless") as doubt:
        sdbt.read(WORTHLESS)
    assert doubt.value.advice == {"values": "prices"}


@pytest.mark.parametrize(("reading", "total"), [("worthless", -0.5124), ("missing", -0.2608)])
def test_each_reading_of_a_zero_gives_its_result(sdbt_cli, reading, total):
    sdbt_cli(*EQUAL, "--data", WORTHLESS, "--zero-price", reading)
    assert (1 + sdbt.load_run("run").returns["equal"]).prod() - 1 == pytest.approx(total, abs=5e-5)


def test_a_worthless_asset_loses_everything_once_and_has_no_last_price(read):
    panel = read(prices(0, 10, 11, None, 0, 0), values="prices", zero_price="worthless")
    np.testing.assert_allclose(panel.frame["A"], [np.nan, 0.1, np.nan, -1, np.nan])
    assert list(panel.last_prices) == ["B"]


def test_a_price_that_recovers_was_not_worthless(read):
    with pytest.raises(InputError, match="2020-01-07: the price falls to 0 and later recovers"):
        read(prices(10, 0, 12, 0), values="prices", zero_price="worthless")
    panel = read(prices(10, None, 12, 0), values="prices", zero_price="worthless")
    np.testing.assert_allclose(panel.frame["A"], [np.nan, 0.2, -1])


def test_a_run_and_its_report_name_a_suspicious_price_that_was_held(sdbt_cli):
    assert FLAGGED in sdbt_cli("data", "info", BAD_PRICE, "--values", "prices").output
    assert FLAGGED in " ".join(sdbt_cli(*EQUAL, "--data", BAD_PRICE).output.split())
    sdbt.load_run("run").report("report.md")
    assert "2 extreme returns, the largest +67.0%" in Path("report.md").read_text()


@pytest.mark.parametrize(
    ("options", "is_named"),
    [
        (["--assets", "BBB,CCC"], False),
        (["--end", "2020-02"], False),
        (["--assets", "BBB,CCC", "--benchmark", "AAA"], True),
    ],
)
def test_only_suspicions_of_what_a_run_used_are_named(sdbt_cli, options, is_named):
    assert ("Suspicious" in sdbt_cli(*EQUAL, "--data", BAD_PRICE, *options).output) == is_named
