"""Runs that are short, or that start and end mid-year."""

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.analysis.inference import infer
from sdbt.analysis.periods import periods_a_year
from sdbt.report.content.performance import summary_section
from tests.report.wording import CASES, findings, text_of
from tests.support import made_up_returns


def run_on(returns, window_months=12, **options):
    config = {"backtest": {"window_months": window_months}, "inference": {"resamples": 100}}
    return sdbt.backtest(returns, "equal", config=config, jobs=1, **options)


def test_partial_years_count_in_the_path_and_the_headline_keeps_to_one_span(sdbt_cli):
    shown = sdbt_cli("backtest", "--config", CASES / "partial-years/c.toml", "--out", "run").stdout
    run = sdbt.load_run("run")
    stored = pd.read_csv("run/tables/summary.csv", index_col="strategy").loc["benchmark"]
    assert stored[["total_return", "max_drawdown"]].tolist() == pytest.approx(
        [0.3070, 0.0918], abs=5e-5
    )
    assert stored["calmar"] == pytest.approx((1.3070 ** (12 / 34) - 1) / 0.0918, rel=1e-3)
    assert "30.70% 9.18%" in " ".join(shown.split())
    assert "benchmark 30.70% 9.18%" in text_of(summary_section(run))
    gain = 1200 * (run.returns["equal"] - run.returns["benchmark"]).mean()
    for phrase in ("costs, equal beat", f"{gain:.2f} points a year"):
        assert phrase in findings(run)
    assert "That gain is significant" in findings(run)


def test_the_first_page_says_which_gain_the_tables_by_year_have():
    run = run_on(made_up_returns(end="2004-07-31", freq="ME"))
    years = (1 + run.returns[:"2003"]).resample("YE").prod()
    in_years = 100 * (years["equal"] - years["benchmark"]).mean()
    in_all = 1200 * (run.returns["equal"] - run.returns["benchmark"]).mean()
    page = {line.partition(". ")[0]: line for line in findings(run).splitlines()}
    assert f"{abs(in_all):.2f} points" in page["Result"]
    assert f"2001 to 2003, in which equal gained {in_years:.2f} points" in page.pop("Whole years")
    assert f"{abs(in_years):.2f}" not in " ".join(page.values())


def test_a_lower_mean_that_compounds_to_more_wealth_is_told():
    dates = pd.date_range("2000", periods=21, freq="YE")
    run = run_on(pd.DataFrame({"A": 0.04, "Mkt": [0.35, -0.25] * 10 + [0.35]}, dates), 24)
    richer = 1.04**19 / (1.35**10 * 0.75**9) - 1
    assert "did not beat" in findings(run)
    assert f"ended the run {richer:.1%} richer" in findings(run)


def test_a_run_of_three_months_has_its_path_measures(sdbt_cli):
    returns = made_up_returns(end="2001-03-31", freq="ME")
    returns.loc["2001", "Mkt"] = [0.1, -0.2, 0.25]
    returns.drop(columns="RF").to_csv("r.csv")
    shown = sdbt_cli("backtest", "--data", "r.csv", "--strategy", "equal", "--out", "run").stdout
    run, sd = sdbt.load_run("run"), np.std([0.1, -0.2, 0.25], ddof=1)
    expected = {
        "total_return": 0.1,
        "max_drawdown": 0.2,
        "calmar": (1.1**4 - 1) / 0.2,
        "sharpe": 0.05 / sd * 12**0.5,
        "volatility": sd * 12**0.5,
        "beta": 1,
    }
    assert run.summary.loc["benchmark", list(expected)].to_dict() == pytest.approx(expected)
    for text in (" ".join(shown.split()), text_of(summary_section(run))):
        assert "benchmark 10.00% 20.00% 2.32" in text
    assert "total return" in findings(run)


@pytest.mark.parametrize(
    ("freq", "end", "expected"),
    [
        ("B", "2001-01-05", 260.9),
        ("B", "2002-05-15", 260.9),
        ("D", "2001-01-20", 365.25),
        ("W-FRI", "2001-01-06", 52.18),
        ("ME", "2001-01-31", 12),
        ("BME", "2002-02-28", 12),
        ("QE", "2001-06-30", 4),
        ("2W-FRI", "2001-06-30", 26.09),
    ],
)
def test_periods_a_year_with_partial_years(freq, end, expected):
    run = run_on(made_up_returns(end=end, freq=freq))
    assert periods_a_year(run) == pytest.approx(expected, abs=0.01)


def test_twenty_whole_years_are_tested_and_quoted_without_the_partial_one():
    run = run_on(made_up_returns("1980-01-01", "2001-06-30", "ME"))
    gain = 100 * (run.annual["equal"] - run.annual["benchmark"]).mean()
    assert (infer(run).unit, infer(run).observations) == ("annual", 20)
    assert "over the whole years 1981 to 2000" in findings(run)
    assert f"{gain:.2f} points" in findings(run)


def test_six_years_of_quarters_are_tested_by_the_quarter():
    returns = made_up_returns(end="2006-12-31", freq="QE", assets="A")
    found = infer(run := run_on(returns.assign(Mkt=returns["A"] - 0.01), assets=["A"]))
    assert (found.unit, found.observations) == ("quarterly", 24)
    assert found.table.at["equal", "gain"] == pytest.approx(run.summary.at["equal", "gain"])


@pytest.mark.parametrize(
    ("freq", "reason"),
    [("QE", "24 quarterly returns, and it has 16"), ("YE", "20 annual returns, and it has 4")],
)
def test_a_run_that_is_not_tested_says_what_it_would_take(freq, reason):
    assert reason in findings(run_on(made_up_returns(end="2007-12-31", freq=freq), 48))
