"""Yearly figures count the time that passed, and a year that a long hole touches is not whole."""

import json

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.analysis.inference import returns_to_resample
from sdbt.analysis.notices import caveats
from sdbt.analysis.selection import select
from sdbt.analysis.studies import in_sample_annual
from sdbt.data.options import ReadOptions
from sdbt.data.panel import yearly_figures
from sdbt.market.panels import read_panel
from sdbt.report.figures.time_series import WealthSeries
from tests.report.wording import CASES

CASE = CASES / "long-hole" / "p.csv"


def steady_prices(freq, hole=("2004-04", "2007-01")):
    """From 2000 to 2009, A grows by 10% a year and the market by 4%, with a little noise."""
    dates = pd.date_range("1999-12-31", "2009-12-31", freq=freq, name="date")
    years = (dates - dates[0]).days.to_numpy()[:, None] / 365.25
    noise = np.random.default_rng(0).normal(0, 1e-4, (len(dates), 2))
    prices = pd.DataFrame(100 * np.array([1.1, 1.04]) ** years, dates)
    prices = (prices * (1 + noise)).set_axis(["A", "Mkt"], axis=1)
    return prices.drop(prices[hole[0] : hole[1]].index)


def backtest(prices, **options):
    return sdbt.backtest(prices, "equal", values="prices", window_periods=4, jobs=1, **options)


def test_thirteen_years_of_growth_are_spread_over_thirteen():
    run = sdbt.backtest(None, "equal", path=CASE, values="prices", start=2010, jobs=1)
    assert run.summary.at["equal", "growth"] == pytest.approx(0.0585, abs=5e-5)
    assert list(run.annual.index) == [*range(2010, 2017), 2022]
    assert any("1 long hole, the longest before 2021-02-28" in each for each in caveats(run))
    rows_a_year = len(run.returns) / 13
    volatility = run.returns["equal"].std() * rows_a_year**0.5
    assert run.summary.at["equal", "volatility"] == pytest.approx(volatility)


@pytest.mark.parametrize("freq", ["B", "W-FRI", "2W-FRI", "ME", "QE"])
def test_growth_is_the_same_wherever_the_hole_falls_in_the_span(freq):
    prices = steady_prices(freq)
    run, from_the_hole = backtest(prices, start=2002), backtest(prices, start=2005)
    assert list(run.annual.index) == [2002, 2003, 2008, 2009]
    assert list(from_the_hole.annual.index) == [2008, 2009]
    parts = [select({"run": run}, *span) for span in [(2007, None), (2003, 2007), (2008, None)]]
    for each in (run, from_the_hole, select({"run": from_the_hole}, None, 2008), *parts):
        assert each.summary["growth"].tolist() == pytest.approx([0.04, 0.1], abs=1e-3)
    panel = read_panel(prices, ReadOptions(values="prices"))
    assert yearly_figures(panel)["return"].tolist() == pytest.approx([0.1, 0.04], abs=1e-4)


@pytest.mark.parametrize(
    ("freq", "hole", "lost"),
    [
        ("ME", ("2004-01", "2004-12"), {2004, 2005}),  # the next row spans the year
        ("ME", ("2004-12", "2004-12"), {2004, 2005}),
        ("B", ("2004-02-01", "2004-03-15"), {2004}),
        ("B", ("2004-02-01", "2004-02-20"), set()),  # exchanges have closed for as long
    ],
)
def test_only_the_years_that_a_hole_touches_are_left_out(freq, hole, lost):
    run = backtest(steady_prices(freq, hole), start=2002)
    assert set(run.annual.index) == set(range(2002, 2010)) - lost
    assert run.summary.at["equal", "growth"] == pytest.approx(0.1, abs=2e-4)


@pytest.mark.parametrize("start", [2002, 2005])
def test_the_gains_that_are_tested_and_wealth_are_by_the_year_that_passed(start):
    run = backtest(steady_prices("ME"), start=start)
    unit, scale, returns = returns_to_resample(run)
    assert unit == "monthly"
    assert scale * np.log1p(returns["equal"]).mean() == pytest.approx(np.log(1.1), abs=2e-4)
    wealth = WealthSeries(run).wealth["equal"]
    years = (wealth.index[-1] - wealth.index[0]).days / 365.25
    assert wealth.iloc[-1] == pytest.approx(1.1**years, rel=2e-3)


def test_the_rolling_gain_does_not_leap_after_a_hole():
    gains = WealthSeries(backtest(steady_prices("ME"), start=2002)).rolling_gain["equal"]
    assert gains.to_numpy() == pytest.approx(0.06, abs=0.01)


@pytest.mark.parametrize(("freq", "rows"), [("W-FRI", 365.25 / 7), ("ME", 12), ("QS", 4)])
def test_a_survey_of_a_few_rows_counts_whole_periods(freq, rows):
    returns = pd.DataFrame({"A": [0.01, -0.02, 0.015]}, pd.date_range("2021", periods=3, freq=freq))
    growth = (1 + returns["A"]).prod() ** (rows / 3) - 1
    assert yearly_figures(read_panel(returns)).at["A", "return"] == pytest.approx(growth)


def test_the_robustness_study_and_the_formation_years_leave_those_years_out_too():
    prices = steady_prices("ME", ("2004-04", "2004-09"))
    grid = {"robustness": {"window_months": [12], "rebalance_months": [3], "cost_bps": [0]}}
    run = sdbt.backtest(prices, "equal", values="prices", config=grid, jobs=1)
    assert list(in_sample_annual(run).index) == [2000, 2001, 2002, 2003, 2005, 2006, 2007, 2008]
    prices = steady_prices("ME")
    run = backtest(prices, config={"robustness": {"rebalance_months": [3], "cost_bps": [0]}})
    assert run.robustness["gain"].to_numpy() == pytest.approx(0.06, abs=1e-3)


def test_a_run_of_an_earlier_format_is_measured_anew_without_those_years(tmp_path):
    backtest(steady_prices("ME"), start=2002, out=tmp_path)
    manifest = json.loads((file := tmp_path / "run.json").read_text())
    del manifest["opening_hole_days"]
    manifest |= {"format_version": 3, "whole_years": [2002, 2003, 2004, 2007, 2008, 2009]}
    file.write_text(json.dumps(manifest))
    run = sdbt.load_run(tmp_path)
    assert list(run.annual.index) == [2002, 2003, 2008, 2009]
    assert run.summary.at["equal", "growth"] == pytest.approx(0.1, abs=1e-4)
