"""Yearly settings where a year has far more rows than its nominal 252."""

import numpy as np
import pandas as pd
import pytest

import sdbt
from tests.support import made_up_returns

EVERY_DAY = made_up_returns(end="2003-06-30", freq="D").drop(columns="RF")
SIX_DAYS = EVERY_DAY[EVERY_DAY.index.day_of_week < 6]  # 313 rows a year
# Saturdays end with 2001.
CHANGING = SIX_DAYS[(SIX_DAYS.index.day_of_week < 5) | (SIX_DAYS.index.year < 2002)]


def yearly_cost(returns, weights, fee, **options):
    """What a fee of 10% takes in each calendar year."""
    specs = {"own": lambda window: pd.Series(weights)}
    free, charged = (
        sdbt.backtest(returns, specs, jobs=1, hold="fixed", **options, **{fee: bps}).gross["own"]
        for bps in (0, 1000)
    )
    return (free - charged).groupby(free.index.year).sum()


@pytest.mark.parametrize(
    ("weights", "fee", "limit"),
    [
        ({"A": 1.5, "B": -0.5}, "short_fee_bps", {"max_short": 0.5}),
        ({"A": 0.75, "B": 0.75}, "borrow_spread_bps", {"min_cash": -0.5}),
    ],
)
def test_financing_costs_its_yearly_rate_in_whole_and_partial_years(weights, fee, limit):
    costs = yearly_cost(SIX_DAYS, weights, fee, **limit)
    np.testing.assert_allclose(costs, [0.05, 0.05, 0.05 * 181 / 365], rtol=0.005)
    costs = yearly_cost(CHANGING, weights, fee, **limit)
    np.testing.assert_allclose(costs[[2001, 2002]], [0.05, 0.05 * 261 / 252])


def test_the_management_fee_of_a_partial_year():
    costs = yearly_cost(SIX_DAYS, {"A": 1}, "management_fee_bps")
    assert costs[2003] == pytest.approx(0.1 * 181 / 365, rel=0.005)


def test_the_cap_on_tracking_error_holds_for_the_year_as_it_was():
    year = SIX_DAYS["2002":"2002"]
    solution = sdbt.solve(year, "free", benchmark="equal", max_tracking_error=0.02)
    weights = pd.Series(solution.weights).reindex(year.columns, fill_value=0)
    lead = year @ weights - year.mean(axis=1)
    assert lead.std(ddof=0) * len(year) ** 0.5 == pytest.approx(0.02, rel=0.002)


@pytest.mark.parametrize(
    ("end", "months", "rows"), [("2001-06", 3, 313), ("2001-12", 12, 313), ("2002-12", 12, 252)]
)
def test_a_yearly_forecast_is_spread_over_the_rows_that_a_year_then_had(end, months, rows):
    forecasts = pd.DataFrame(0.06, CHANGING.index[:1], CHANGING.columns)
    options = {"forecasts": forecasts, "forecast_span": "year", "window_months": months}
    solution = sdbt.solve(CHANGING, "ssd:objective=forecast", end=end, **options)
    assert solution.expected_return * rows == pytest.approx(0.06, rel=0.004)
