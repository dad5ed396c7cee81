"""What users' classes are shown of a window, and the scenarios that they generate from it."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.extend import Limit, Row, Scenarios, Window, register
from tests.support import made_up_returns

FIELDS = [name for name in vars(Window) if name[0] != "_"]


class Bootstrap(Scenarios):
    kind = "bootstrap"

    def draw(self, window, rng):
        return window.series.iloc[rng.choice(len(window.series), 90, p=window.probabilities)], None


@pytest.fixture(autouse=True)
def models(monkeypatch):
    monkeypatch.setattr("sdbt.kinds._USERS", defaultdict(dict))
    register(Bootstrap)


def windows_seen(returns, **options):
    seen = []

    @register
    class Spy(Limit):
        kind, uses_holdings = "spy", True

        def rows(self, window):
            seen.append({name: getattr(window, name) for name in FIELDS})
            return []

    run = sdbt.backtest(returns, "ssd:also=spy", risk_free="RF", jobs=1, **options)
    return seen, run


@pytest.mark.parametrize(("freq", "of_factors"), [("B", "B"), ("W-WED", "W-FRI"), ("ME", "ME")])
def test_the_future_changes_no_field(freq, of_factors):
    def inputs(seed):
        """The same up to the middle of 2001."""

        def spliced(freq, shift):
            past, future = (made_up_returns(freq=freq, seed=s + shift) for s in (0, seed))
            future = future.assign(RF=1e-4 * (1 + seed))
            return pd.concat([past[:"2001-06-27"], future["2001-06-28":]])

        factors = spliced(of_factors, 10)[["A", "B"]].set_axis(["F", "G"], axis=1)
        forecasts = spliced("B", 20)[list("ABCDE")]
        return spliced(freq, 0), {"factors": factors, "forecasts": forecasts}

    options = {"rebalance_months": 1, "half_life_months": 6}
    one, other = (windows_seen(r, **files, **options)[0] for r, files in map(inputs, (1, 2)))
    cut = pd.Timestamp("2001-06-27")
    earlier = [pair for pair in zip(one, other, strict=True) if pair[0]["date"] <= cut]
    assert len(earlier) >= 6
    for first, second in earlier:
        for name in FIELDS:
            same = getattr(first[name], "equals", lambda x, mine=first[name]: x == mine)
            assert same(second[name]), name
    for name in ("returns", "benchmark", "series", "risk_free", "factors", "forecasts", "held"):
        assert not one[-1][name].equals(other[-1][name])


def test_a_window_has_the_rows_and_the_holdings_of_its_solve():
    returns = made_up_returns(freq="ME")
    (first, second, *_), run = windows_seen(returns)
    rows = returns["2000-04":"2001-03"]
    np.testing.assert_allclose(second["returns"], rows[list("ABCDE")].sub(rows["RF"], axis=0))
    np.testing.assert_allclose(second["series"]["(benchmark)"], rows["Mkt"] - rows["RF"])
    assert (second["date"], second["periods_a_year"]) == (rows.index[-1], 12)
    assert second["factors"] is second["forecasts"] is None
    bought = run.weights[run.weights["date"] == "2001-01-31"].set_index("asset")["weight"]
    drifted = (bought * (1 + returns["2001-01":"2001-03"]).prod()).reindex(list("ABCDE")).fillna(0)
    assert not first["held"].any()
    np.testing.assert_allclose(second["held"], drifted / drifted.sum())


def test_holdings_must_be_asked_for():
    @register
    class Peek(Limit):
        kind = "peek"

        def rows(self, window):
            return [Row("held", window.held, high=1)]

    with pytest.raises(sdbt.InputError, match="needs uses_holdings = True"):
        sdbt.solve(made_up_returns(), "ssd:also=peek", risk_free="RF")


@pytest.mark.parametrize("mandate", [{}, {"max_short": 0.2, "min_cash": -0.1, "returns": "total"}])
def test_solve_draws_the_backtests_scenarios(mandate):
    returns, spec = made_up_returns(), "mv:scenarios=bootstrap,half_life_months=3,shrink=0.3"
    options = {"risk_free": "RF", **mandate}
    run = sdbt.backtest(returns, spec, jobs=1, cross_check=1, **options)
    held = run.weights[run.weights["date"] == "2002-04-01"].set_index("asset")["weight"]
    solution = sdbt.solve(returns, spec, end="2002-03", **options)
    assert solution.weights == pytest.approx(held.to_dict())
    assert solution.window["scenarios"] == 90
    assert solution.sd <= solution.window["benchmark_sd"] * (1 + 1e-6)
    other = sdbt.solve(returns, spec, end="2002-03", config={"inference": {"seed": 1}}, **options)
    assert other.weights != pytest.approx(solution.weights)
    real = returns["2001-04":"2002-03"]
    assert run.solves["scenarios"][run.solves["date"] == "2002-04-01"].item() == len(real)


def test_the_windows_own_rows_as_scenarios_change_nothing():
    @register
    class Same(Scenarios):
        kind = "same"

        def draw(self, window, rng):
            return window.series.iloc[::-1, ::-1], 7 * window.probabilities[::-1]

    options = {"risk_free": "RF", "half_life_months": 4, "max_cash": 0.5, "returns": "total"}
    plain, same = (
        sdbt.solve(made_up_returns(), s, **options) for s in ("ssd", "ssd:scenarios=same")
    )
    assert (same.mean, same.cvar) == pytest.approx((plain.mean, plain.cvar), abs=1e-7)


@pytest.mark.parametrize(
    ("drawn", "message"),
    [
        (lambda w: w.series, "must return a table"),
        (lambda w: (w.returns, None), "the 7 columns of window.series"),
        (lambda w: (w.series.shift(), None), "NaN or infinity among its returns"),
        (lambda w: (w.series, -w.probabilities), "no probability below 0"),
        (lambda w: (w.series, [0.5, 0.5]), "a probability for each of its rows"),
    ],
)
def test_a_slip_in_scenarios_is_named(drawn, message):
    register(type("Odd", (Scenarios,), {"kind": "odd", "draw": lambda _, w, rng: drawn(w)}))
    with pytest.raises(sdbt.InputError, match=f"Odd.draw.*{message}"):
        sdbt.solve(made_up_returns(), "ssd:scenarios=odd", risk_free="RF")
