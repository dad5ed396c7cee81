"""Twelve months make a year, wherever a figure is stated by the year."""

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.analysis.factors import factor_regressions, newey_west_lags
from sdbt.analysis.inference import infer


def three_years(fund, market, freq="ME", **options):
    """A run that holds one fund from 2001 to 2003. Each series repeats the returns given."""
    dates = pd.date_range("2000-01-01", "2003-12-31", freq=freq, name="date")
    series = {"A": fund, "B": fund, "Mkt": market, "RF": 0.0001}
    data = pd.DataFrame({name: np.resize(r, len(dates)) for name, r in series.items()}, dates)
    return sdbt.backtest(data, "equal", risk_free="RF", units="decimal", jobs=1, **options)


@pytest.mark.parametrize(("freq", "periods"), [("ME", 12), ("QE", 4)])
def test_risk_grows_with_the_root_of_the_periods_in_a_year(freq, periods):
    row = three_years([0.04, -0.02], [0.02, 0.0], freq).summary.loc["equal"]
    rows = 3 * periods
    to_sample_sd = (rows / (rows - 1)) ** 0.5
    assert row["volatility"] == pytest.approx(0.03 * to_sample_sd * periods**0.5)
    assert row["tracking_error"] == pytest.approx(0.02 * to_sample_sd * periods**0.5)
    assert row["sharpe"] == pytest.approx(0.0099 / (0.03 * to_sample_sd) * periods**0.5)
    assert row["mean"] == pytest.approx((1.04 * 0.98) ** (periods / 2) - 1.0001**periods)


def test_monthly_gains_are_resampled_as_parts_of_the_annual_gain():
    found = infer(three_years([0.04, -0.02], [0.03, -0.03]))
    assert (found.unit, found.observations) == ("monthly", 36)
    gain = (1.04 * 0.98) ** 6 - (1.03 * 0.97) ** 6
    assert found.table.at["equal", "gain"] == pytest.approx(gain)
    assert found.table.loc["equal", ["low", "high"]].tolist() == pytest.approx([gain] * 2, rel=0.02)


def test_days_compound_into_months_before_gains_are_resampled():
    found = infer(three_years(0.001, 0.0, freq="D"))
    assert found.observations == 36
    assert found.table.at["equal", "gain"] == pytest.approx(1.001**365 - 1)


def test_an_alpha_of_half_a_percent_a_month_is_six_a_year(tmp_path):
    factor = np.random.default_rng(0).normal(0, 0.03, 48)
    months = pd.date_range("2000-01-31", periods=48, freq="ME", name="date")
    pd.DataFrame({"Value": factor}, months).to_csv(tmp_path / "factors.csv")
    fund = 0.0001 + 0.005 + 0.8 * factor
    run = three_years(fund, factor, factors=str(tmp_path / "factors.csv"))
    estimate = factor_regressions(run).estimate.loc["equal"]
    assert estimate.to_dict() == pytest.approx({"alpha": 0.06, "Value": 0.8})


def test_newey_west_lags_follow_the_rule_of_thumb():
    assert [newey_west_lags(periods) for periods in (36, 100, 600, 12_600)] == [3, 4, 5, 11]
