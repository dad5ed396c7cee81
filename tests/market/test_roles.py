import numpy as np
import pytest

import sdbt
from tests.support import made_up_returns

RETURNS = made_up_returns(end="2001-12-31")


@pytest.mark.parametrize(
    ("benchmark", "expected"),
    [
        ({"A": 0.6, "RF": 0.4}, 0.6 * RETURNS["A"] + 0.4 * RETURNS["RF"]),
        ("A=0.5, b=0.5", (RETURNS["A"] + RETURNS["B"]) / 2),
        ("equal", RETURNS[list("ABCDE")].mean(axis=1)),
    ],
)
def test_a_mix_as_the_benchmark(benchmark, expected):
    returns = RETURNS.drop(columns="Mkt")
    run = sdbt.backtest(returns, "equal", benchmark=benchmark, risk_free="RF", jobs=1)
    assert np.allclose(run.returns["benchmark"], expected["2001":], atol=1e-15)
    assert set(run.weights["asset"]) == set("ABCDE")


def test_a_probability_of_two_parts_is_a_repeated_row():
    rows = RETURNS.head(30).reset_index(drop=True).drop(columns="RF")
    parts = np.arange(30) % 3
    weighted = sdbt.solve(rows.assign(chance=parts), "tsd", probabilities="chance")
    repeated = sdbt.solve(rows.loc[rows.index.repeat(parts)].reset_index(drop=True), "tsd")
    assert weighted.mean == pytest.approx(repeated.mean, abs=1e-7)


def test_probabilities_halve_with_each_half_life():
    year = RETURNS.loc["2001"]
    chance = 0.5 ** ((year.index[-1] - year.index).days / (365.25 / 4))
    decayed = sdbt.solve(year, config={"backtest": {"half_life_months": 3}}, risk_free="RF")
    given = sdbt.solve(year.assign(chance=chance), probabilities="chance", risk_free="RF")
    assert decayed.mean == pytest.approx(given.mean, abs=1e-9)
    assert decayed.mean != pytest.approx(sdbt.solve(year, risk_free="RF").mean, abs=1e-6)


def test_a_rate_is_subtracted_only_if_named(caplog):
    excess = sdbt.solve(RETURNS, risk_free="RF")
    assert sdbt.solve(RETURNS.drop(columns="RF")).mean == pytest.approx(
        excess.mean + 1e-4, abs=1e-8
    )
    sdbt.solve(RETURNS)
    assert '"RF" counts as an asset' in caplog.text


PRICES = 100 * (1 + RETURNS.drop(columns="RF")).cumprod()


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (RETURNS.assign(Bills=0.02), {}, "annual rate"),
        (PRICES.assign(Bills=0.02), {"values": "prices"}, "annual rate"),
        (PRICES.assign(Bills=2.5), {"values": "prices"}, "looks like a yield"),
        (PRICES.assign(Bills=np.linspace(1, 5, len(PRICES))), {"values": "prices"}, "like a yield"),
    ],
)
def test_a_yield_named_as_the_rate_is_refused_whatever_its_name(frame, options, message):
    with pytest.raises(sdbt.InputError, match=message):
        sdbt.solve(frame, risk_free="Bills", **options)


@pytest.mark.parametrize("bills", [1e-4, 90 * 1.0001 ** np.arange(len(PRICES))])
def test_among_prices_the_rate_may_be_a_return_or_a_bill_fund(bills):
    found = sdbt.solve(PRICES.assign(Bills=bills), risk_free="Bills", values="prices")
    assert found.mean == pytest.approx(sdbt.solve(RETURNS, risk_free="RF").mean, abs=1e-8)


def test_a_column_that_is_not_used_is_not_judged():
    options = {"assets": list("ABC"), "benchmark": "D=0.5,E=0.5", "units": "percent"}
    in_percent = (100 * RETURNS).assign(year=RETURNS.index.year)
    expected = sdbt.solve(RETURNS, **options | {"units": None})
    assert sdbt.solve(in_percent, **options).mean == pytest.approx(expected.mean, abs=1e-8)


def test_holes_in_the_calendar_and_in_an_asset_are_reported():
    returns = made_up_returns(end="2003-12-31").drop(RETURNS.loc["2001-02":"2001-04"].index)
    returns.loc[returns.index.day_of_year == 185, "A"] = np.nan
    holes, patchy = sdbt.backtest(returns, "equal", jobs=1).manifest["data"]["caveats"]
    assert "from 2001-01-31 to 2001-05-01" in holes
    assert "A in 12 of 12 windows" in patchy


def test_an_excess_market_as_the_benchmark_has_the_rate_taken_off_once():
    returns = made_up_returns()
    frame = returns.drop(columns="Mkt").assign(**{"Mkt-RF": returns["Mkt"] - returns["RF"]})
    run = sdbt.backtest(frame, "equal", benchmark="Mkt-RF", risk_free="RF", jobs=1)
    assert run.returns["benchmark"].tolist() == pytest.approx(returns.loc["2001":, "Mkt"].tolist())
    assert run.manifest["config"]["data"]["assets"] == list("ABCDE")
