import numpy as np
import pandas as pd
import pytest

from sdbt.data.load import panel_from_frame
from sdbt.data.options import Purpose, ReadOptions
from sdbt.errors import InputError
from tests.data.samples import said

DAYS = pd.bdate_range("2021-01-01", periods=60)
RETURNS = pd.DataFrame(np.random.default_rng(1).normal(0, 0.01, (60, 2)), DAYS, ["Oil", "Mkt"])
PRICES = 80 * (1 + RETURNS).cumprod()


def load(frame, expect="returns", verbatim=(), **options):
    return panel_from_frame(frame, ReadOptions(**options), Purpose(expect, tuple(verbatim)))


def assert_values(panel, expected):
    np.testing.assert_allclose(panel.frame, expected, atol=1e-12)


@pytest.mark.parametrize("expect", ["returns", "any_units"])
@pytest.mark.parametrize(
    ("frame", "remedy"),
    [
        (PRICES, "--values prices"),
        (1 + RETURNS, "--values gross"),
        (RETURNS.assign(Oil=PRICES["Oil"] / 20), "--treat Oil=prices"),
    ],
)
def test_prices_are_not_taken_for_returns(frame, remedy, expect):
    with pytest.raises(InputError, match=rf'(?s)"Oil".*look like prices.*{remedy}'):
        load(frame, expect)


@pytest.mark.parametrize("scale", [100, 30], ids=["stocks", "bonds"])
def test_percent_is_not_taken_for_decimals(scale):
    with pytest.raises(InputError, match="--units percent"):
        load(RETURNS * scale)
    assert_values(load(RETURNS * scale, units="percent"), RETURNS * scale / 100)


def test_a_name_that_says_percent_is_heeded():
    with pytest.raises(InputError, match="look like percent"):
        load(RETURNS.add_suffix(" (%)"))
    assert load(RETURNS.add_suffix(" top 10%")).notes == ()


def test_mixed_units_are_pointed_out():
    mixed = RETURNS.assign(Gas=RETURNS["Oil"] * 100)
    with pytest.raises(InputError, match='Only "Gas"'):
        load(mixed)
    assert '"Oil", "Mkt" may be in decimals already' in said(load(mixed, units="percent"))


def test_volatile_decimals_and_cash_pass():
    assert load((RETURNS * 8).assign(Cash=0.0001)).notes == ()


def test_options_overrule_the_looks_but_not_the_impossible():
    assert_values(load(PRICES, values="returns", units="decimal"), PRICES)
    with pytest.raises(InputError, match="below -100%"):
        load(RETURNS * 100, units="decimal")


def test_one_impossible_loss_is_located():
    frame = RETURNS.copy()
    frame.loc["2021-01-05", "Mkt"] = -1.5
    with pytest.raises(InputError, match=r'"Mkt", 2021-01-05: the return -1\.5 is below -100%'):
        load(frame)
    assert load(frame.clip(lower=-1)).frame["Mkt"].min() == -1


def test_a_leap_is_remarked():
    assert "+500% (2021-01-01)" in said(load(RETURNS.replace(RETURNS.iloc[0, 0], 5.0)))


def test_any_units_keeps_percent_beside_a_steady_rate():
    frame = (RETURNS * 1500).assign(Bills=np.linspace(3, 6, 60))
    panel = load(frame, "any_units")
    assert_values(panel, frame)
    assert "look like percent" in said(panel)


def test_textbook_states_and_outcomes_stay_as_they_are():
    states = pd.DataFrame({"A": [10, 11, 12], "B": [1, 2, 3]})
    assert_values(load(states, "any_units"), states)
    assert_values(load(states - 1009, "outcomes"), states - 1009)
    assert_values(load(PRICES, "outcomes"), PRICES)
    assert_values(load(PRICES, "outcomes", values="prices"), RETURNS[1:])


def test_verbatim_columns_are_left_alone():
    frame = pd.DataFrame({"A": [5.0, -3.0], "P": [0.55, 0.45]})
    assert_values(load(frame, verbatim=["p"], units="percent"), [[0.05, 0.55], [-0.03, 0.45]])


def test_prices_are_sorted_before_they_are_compared():
    assert_values(load(PRICES[::-1], values="prices"), RETURNS[1:])


@pytest.mark.parametrize(("rate", "units"), [(0.0001, None), (0.01, "percent")])
def test_a_rate_among_prices_is_kept(rate, units):
    panel = load(PRICES.assign(RF=rate), values="prices", units=units)
    assert_values(panel, RETURNS[1:].assign(RF=0.0001))
    assert 'kept "RF"' in said(panel)


def test_a_stock_named_rf_is_a_price():
    panel = load(PRICES.rename(columns={"Oil": "RF"}), values="prices")
    assert_values(panel, RETURNS[1:])
    assert "read as a price" in said(panel)


def test_an_annual_rate_in_daily_data_is_refused():
    with pytest.raises(InputError, match="annual rate"):
        load(RETURNS.assign(RF=0.03))


@pytest.mark.parametrize(("freq", "periods"), [("B", 252), ("W-FRI", 52), ("ME", 12), ("QE", 4)])
def test_a_rate_is_doubted_from_forty_percent_a_year(freq, periods):
    returns = RETURNS.set_axis(pd.date_range("2001-01-01", periods=60, freq=freq))
    plausible = returns.assign(RF=0.39 / periods)
    assert_values(load(plausible), plausible)
    with pytest.raises(InputError, match="41% a year"):
        load(returns.assign(RF=0.41 / periods))


def test_a_gap_in_prices_invents_no_return_and_loses_none():
    prices = pd.DataFrame({"A": [100, np.nan, 110, np.nan], "B": [np.nan, 10, 11, 11]}, DAYS[:4])
    panel = load(prices, values="prices")
    assert_values(panel, [[np.nan, np.nan], [0.1, 0.1], [np.nan, 0]])
    assert 'prices are missing inside "A"' in said(panel)


def test_a_price_of_zero_is_refused():
    with pytest.raises(InputError, match='"Oil", 2021-01-01: 0 cannot be a price'):
        load(PRICES.replace(PRICES.iloc[0, 0], 0), values="prices")
