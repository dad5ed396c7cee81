"""What the report says of a 60/40 fund, on monthly and on quarterly rows."""

import pandas as pd
import pytest

import sdbt
from sdbt.analysis.findings import Evidence
from tests.report.wording import CASES, findings

POLICY = CASES / "policy"


def backtest(config="c.toml", **options):
    return sdbt.backtest(config=POLICY / config, jobs=1, **options)


def test_the_benchmarks_own_weights_are_a_tie():
    run = backtest(assets=["Equity", "Bonds"], window_months=120)
    assert run.weights["weight"].tolist() == pytest.approx([0.6, 0.4] * 10)
    text = findings(run)
    assert "chose the benchmark's own weights in 10 of 10 windows" in text
    assert "only what drift" in text
    assert "ssd beat" not in text
    assert Evidence(run).yardstick.loc["ssd", ["dominated", "ceiling"]].tolist() == [0, 0]


def test_a_fallbacks_breaches_are_on_the_first_page():
    run = backtest("floor.toml")
    assert run.weights.query("asset == 'Hedge'")["date"].nunique() == 15 - 10
    assert "ssd broke the mandate at 10 rebalances" in findings(run)
    assert "own weights" not in findings(run)


def test_an_asset_that_had_not_begun_is_not_called_patchy():
    run = backtest(path=POLICY / "young.csv", strategies=["equal"])
    assert (run.solves["eligible"] == 2).sum() == 10
    assert "had not begun when the window did: Hedge in 10 of 15 windows" in findings(run)
    assert "max_missing" not in findings(run)


@pytest.fixture(scope="module")
def quarterly():
    return backtest(path=POLICY / "q.csv", window_months=120, robustness=True)


def test_quarterly_rows_have_four_calendars_and_windows_in_proportion(quarterly):
    setups = quarterly.robustness
    assert sorted(set(setups["window_months"])) == [60, 120, 240]
    calendars = set(zip(setups["rebalance_months"], setups["phase"], strict=True))
    assert calendars == {(3, 0), (6, 0), (6, 3), (12, 0), (12, 3), (12, 6), (12, 9)}
    own = 100 * (quarterly.annual["ssd"] - quarterly.annual["benchmark"]).loc[2016:].mean()
    for phrase in ("4 rebalancing calendars", "all 63 set-ups", f"it gained {own:.2f}", "smoothed"):
        assert phrase in findings(quarterly)


def test_a_fall_is_dated_from_its_peak(quarterly):
    assert quarterly.returns.index[0] == pd.Timestamp("2005-03-31")
    assert "lost 28% relative to the benchmark, from 2004-12-31 to" in findings(quarterly)
