"""Membership, forecasts, the state and the factors, from keywords to weights."""

import numpy as np
import pandas as pd
import pytest

import sdbt
from tests.support import made_up_returns

RETURNS = made_up_returns()
ASSETS = list("ABCDE")
YEAR = RETURNS.loc["2001"]
IN_2001 = {"start": "2001", "end": "2001"}
SPELLS = pd.DataFrame(
    [
        ("A", "2000-01-01", None),
        ("b", "2000-01-01", "2001-05-15"),
        ("b", "2001-12-31", None),
        ("C", "2001-06-29", "2001-09-28"),
        ("D", "2000-01-01", "2002-09-29"),
        ("Gone", "2000-01-01", None),
    ],
    columns=["asset", "start", "end"],
)


def noise(columns, seed=0):
    values = np.random.default_rng(seed).normal(0, 0.01, (len(RETURNS), len(columns)))
    return pd.DataFrame(values, RETURNS.index, columns)


def held(run):
    return run.weights.groupby("date")["asset"].agg("".join).tolist()


def test_only_members_on_the_windows_last_day_are_bought(caplog):
    run = sdbt.backtest(RETURNS, "equal", membership=SPELLS, risk_free="RF", jobs=1)
    assert held(run) == ["ABD", "ABD", "ACD", "ACD", "ABD", "ABD", "ABD", "AB"]
    earned = (1 + run.returns.loc["2001-04":"2001-06", "equal"]).prod()
    assert earned == pytest.approx(
        (1 + RETURNS.loc["2001-04":"2001-06", list("ABD")]).prod().mean()
    )
    assert '"Gone"' in caplog.text
    assert 'no spell for "E"' in caplog.text


def test_no_cap_on_turnover_keeps_an_asset_that_has_left():
    config = {"constraints": {"max_turnover": 0.05, "min_weight": 0.2}}
    spells = SPELLS[SPELLS["asset"] != "C"].iloc[:2].assign(end=[None, "2001-05-15"])
    run = sdbt.backtest(RETURNS, "free", config=config, membership=spells, end="2001", jobs=1)
    assert held(run) == ["AB", "AB", "A", "A"]


def test_the_equal_benchmark_is_of_the_members():
    run = sdbt.backtest(RETURNS[ASSETS], "equal", membership=SPELLS, benchmark="equal", jobs=1)
    assert run.returns.at["2001-06-01", "benchmark"] == RETURNS.loc["2001-06-01", ["A", "D"]].mean()


def test_a_forecast_is_the_latest_before_the_rebalance():
    dates = pd.to_datetime(["2000-12-31", "2001-04-01", "2001-06-29", "2001-06-30"])
    forecasts = pd.DataFrame(np.eye(5)[:4], dates, ASSETS)
    options = {"forecasts": forecasts, "risk_free": "RF"}
    run = sdbt.backtest(RETURNS, "free:objective=forecast", end="2001-09", jobs=1, **options)
    assert held(run) == ["A", "A", "D"]
    found = sdbt.solve(RETURNS, "free:objective=forecast", end="2001-06-29", **options)
    assert (found.weights, found.objective) == ({"C": 1}, 1)


@pytest.mark.parametrize(
    ("spec", "options", "message"),
    [
        ("ssd:objective=forecast", {}, "no forecasts"),
        ("ssd:objective=forecast", {"forecasts": noise(ASSETS)["2001":]}, "too late"),
        ("ssd:objective=forecast", {"forecasts": noise(ASSETS[1:])}, 'no forecast for "A"'),
        ("ssd:objective=tail", {}, 'Did you mean "tails"'),
        ("ssd:level=0.9", {}, "goes with the objective min_cvar"),
        ("free:objective=tails,implied=el", {}, "equal probabilities"),
        ("ssd:bandwidth=1", {}, "state"),
        ("ssd:implied=et", {}, "need factors"),
        ("top:shrink=0.5", {}, "optimises nothing"),
        ("ssd", {"membership": SPELLS.iloc[-1:]}, "none of its names"),
    ],
)
def test_what_a_strategy_lacks_is_said_before_any_solve(spec, options, message, tmp_path):
    with pytest.raises(sdbt.InputError, match=message):
        sdbt.backtest(RETURNS, spec, risk_free="RF", out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def assert_solves_as(spec, frame, by_hand, **options):
    found = sdbt.solve(frame, spec, assets=ASSETS, **IN_2001, **options)
    p = by_hand.get("p", pd.Series(1, by_hand.index))
    expected = sdbt.solve(by_hand.assign(p=p), "mv", assets=ASSETS, probabilities="p")
    assert found.mean == pytest.approx(expected.mean, abs=1e-7)
    assert found.effective_scenarios == pytest.approx(p.sum() ** 2 / (p @ p))


def test_shrinking_moves_each_mean_towards_the_benchmarks():
    assert_solves_as("mv:shrink=0.7", RETURNS, YEAR + 0.7 * (YEAR["Mkt"].mean() - YEAR.mean()))


def test_a_bandwidth_favours_periods_that_began_like_today():
    state = 20 + 100 * noise(["VIX"])["VIX"].cumsum()
    distance = (state.shift() - state["2001"].iloc[-1]) / (0.8 * state["2001"].std(ddof=0))
    by_hand = YEAR.assign(p=np.exp(-(distance**2) / 2))
    assert_solves_as("mv:bandwidth=0.8", RETURNS.assign(VIX=state), by_hand, state="VIX")


def test_implied_probabilities_give_a_factor_its_long_run_mean():
    factor = np.sign(noise(["F"])) / 100
    up = factor["F"] > 0
    share, long_run = up["2001"].mean(), up[:"2001"].mean()
    by_hand = YEAR.assign(p=np.where(up["2001"], long_run / share, (1 - long_run) / (1 - share)))
    assert_solves_as("mv:implied=el", RETURNS, by_hand, factors=factor)


def test_where_no_implied_probabilities_exist_the_given_ones_stay_and_it_is_counted():
    factor = noise(["F"]).abs()
    factor[:"2000"] = -0.05
    run = sdbt.backtest(RETURNS, "mv:implied=et", factors=factor, start="2002", jobs=1)
    assert run.solves["implied_failed"].all()
    assert np.allclose(run.solves["effective_scenarios"], run.solves["scenarios"])


@pytest.mark.parametrize("schedule", [{}, {"window_periods": 260, "rebalance_periods": 65}])
def test_no_change_to_the_future_moves_an_earlier_weight(schedule):
    day = "2001-10-01"
    specs = ["ssd:objective=forecast", "ssd:bandwidth=1", "mv:implied=el", "tsd:shrink=0.5", "top"]

    def weights(seed):
        def world(draw):
            return pd.concat([draw(0)[:"2001-09-30"], draw(seed)[day:]])

        spells = pd.DataFrame({"asset": ASSETS, "start": "2000-01-01", "end": None})
        spells.loc[[0, 1], "end"] = ["2001-09-30", None] if seed else [None, "2001-11-05"]
        return sdbt.backtest(
            world(lambda s: made_up_returns(seed=s).join(noise(["S"], s + 5))),
            specs,
            config={"backtest": schedule, "constraints": {"max_turnover": 1}},
            forecasts=world(lambda s: noise(ASSETS, s + 10)),
            factors=world(lambda s: noise(["F", "G"], s + 20)),
            membership=spells,
            state="S",
            risk_free="RF",
            jobs=1,
        ).weights

    before, after = weights(0), weights(1)
    pd.testing.assert_frame_equal(
        before[before["date"] <= day], after[after["date"] <= day], check_exact=True
    )
    assert not before.equals(after)


def test_a_state_that_is_the_benchmark_too_is_still_converted():
    found = sdbt.solve(100 * RETURNS, "mv", state="Mkt", units="percent", risk_free="RF")
    assert found.mean == pytest.approx(sdbt.solve(RETURNS, "mv", risk_free="RF").mean)


def test_forecasts_that_end_early_or_come_a_day_late_are_reported(caplog):
    quarterly = pd.DataFrame(1.0, pd.date_range("2000-10-01", periods=4, freq="QS"), ASSETS)
    run = sdbt.backtest(
        RETURNS, "free:objective=forecast", forecasts=quarterly, risk_free="RF", jobs=1
    )
    assert "3 rebalances passed over" in caplog.text
    assert "old forecast, first that of 2001-07-01" in " ".join(run.manifest["data"]["caveats"])
