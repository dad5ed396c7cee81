"""Every yearly setting becomes a row's by one number."""

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.data.meaning.signs import rows_a_year
from tests.report.wording import CASES
from tests.support import made_up_returns

WEEKDAYS = pd.bdate_range("2020", "2022")


@pytest.mark.parametrize(
    ("dates", "rows"),
    [
        (pd.date_range("2020", "2022"), 365),
        (WEEKDAYS, 252),
        (WEEKDAYS.union(pd.to_datetime(["2020-02-01", "2020-11-15"])), 252),  # special sessions
        (pd.bdate_range("2020", "2022", freq="C", weekmask="Sun Mon Tue Wed Thu"), 252),
        (pd.bdate_range("2020", "2022", freq="C", weekmask="1111110"), 252),
        *(
            (pd.date_range("2020", periods=9, freq=freq), rows)
            for freq, rows in {"W": 52, "ME": 12, "QE": 4, "YE": 1, "14D": 365.25 / 14}.items()
        ),
    ],
)
def test_the_rows_in_a_year(dates, rows):
    assert rows_a_year(dates) == rows


def test_a_fee_of_ten_percent_costs_that_in_a_market_that_never_closes():
    run = sdbt.backtest(config=CASES / "seven-day-weeks" / "c.toml", jobs=1)
    assert run.summary.at["pair", "growth"] == pytest.approx(-0.0952, abs=5e-5)


@pytest.mark.parametrize(("freq", "rows"), [("D", 365), ("B", 252), ("14D", 365.25 / 14)])
def test_the_cap_on_tracking_error_and_the_penalty_on_trades_use_it(freq, rows):
    frame = made_up_returns(end="2000-12-31", freq=freq).drop(columns="RF")
    weights = pd.Series(sdbt.solve(frame, "free", start=2000, max_tracking_error=0.01).weights)
    active = frame[weights.index] @ weights - frame["Mkt"]
    assert np.std(active) * rows**0.5 == pytest.approx(0.01, rel=1e-3)

    means = frame[[*"ABCDE"]].mean()
    trade = {"holdings": {means.idxmin(): 1.0}, "trade_penalty_bps": 1, "rebalance_months": 6}
    solved = sdbt.solve(frame, "free", start=2000, **trade)
    assert solved.objective == pytest.approx(means.max() - 2e-4 / (rows / 2), abs=1e-10)
