"""Short sales beside each other feature of a backtest, against an account of shares and cash."""

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.analysis.notices import caveats
from tests.support import made_up_returns
from tests.walkforward.test_long_short import FEES, backtest, by_share_counts, monthly

ASSETS, MAX_SHORT = [*"ABCDE"], 0.3


def returns():
    """D and E lose, so they are sold short."""
    frame = made_up_returns(end="2001-12-31", freq="ME")
    frame[["D", "E"]] -= 0.012
    frame["Mkt"] -= 0.008
    return frame


DATES = returns().index
RANDOM = np.random.default_rng(1)
FORECASTS = pd.DataFrame(RANDOM.normal(0, 0.01, (24, 5)), DATES, ASSETS)
FACTORS = pd.DataFrame({"Style": RANDOM.normal(0, 0.02, 24)}, DATES)
MEMBERS = pd.DataFrame({"asset": ASSETS, "start": "2000-01-01", "end": [None] * 4 + ["2001-05-15"]})


def halted(frame):
    frame.loc["2001-03":"2001-04", "E"] = np.nan


def gone(frame):
    frame.loc["2001-05":, "E"] = np.nan


def frozen(frame):
    frame.loc["2001-02":, "E"] = 0


def listed_late(frame):
    frame.loc[:"2000-05", "E"] = np.nan


def unbeatable(frame):
    frame.loc["2001-05", "Mkt"] = 0.5


def with_state(frame):
    frame["S"] = 1 + np.arange(len(frame)) % 5


# Each is a strategy, keywords of `backtest`, and perhaps a `change` to the returns.
FEATURES = {
    **{kind: (kind, {}) for kind in ("free", "mv", "tsd", "sctsd", "dara", "fsd")},
    "snd": ("snd:epsilon=0.001", {}),
    "afsd": ("afsd:epsilon=0.05", {}),
    "contamination": ("ssd:contamination=0.02", {}),
    **{
        name: (f"ssd:objective={name}", {})
        for name in ("tails", "scaled_tails", "rank_utility", "min_variance", "min_cvar")
    },
    "forecasts": ("ssd:objective=forecast", {"forecasts": FORECASTS}),
    "shrink": ("ssd:shrink=0.5", {}),
    "implied": ("ssd:implied=el", {"factors": FACTORS}),
    "state": ("ssd:bandwidth=2", {"state": "S", "change": with_state}),
    "probabilities": ("ssd", {"probabilities": "S", "change": with_state}),
    "half life": ("ssd", {"half_life_months": 6}),
    "total returns": ("ssd", {"returns": "total"}),
    "equal benchmark": ("ssd", {"benchmark": "equal", "assets": ASSETS}),
    "mixed benchmark": ("ssd", {"benchmark": {"A": 0.5, "E": 0.5}, "assets": ASSETS}),
    "expanding": ("ssd", {"expanding": True}),
    "phase": ("ssd", {"phase": 1}),
    "rows": ("ssd", {"window_periods": 10, "rebalance_periods": 4}),
    "lag": ("ssd", {"lag": 1}),
    "fixed": ("ssd", {"hold": "fixed"}),
    "penalty": ("ssd", {"trade_penalty_bps": 50}),
    "turnover": ("ssd", {"max_turnover": 0.3}),
    "tracking error": ("ssd", {"max_tracking_error": 0.03}),
    "bounds": ("ssd", {"min_weight": -0.1, "max_weight": 0.6}),
    "few holdings": ("ssd", {"max_holdings": 3, "min_position": 0.1}),
    "group": ("ssd", {"group": [{"name": "losers", "assets": ["D", "E"], "min": -0.1}]}),
    "cash": ("ssd", {"min_cash": 0.2}),
    "loan": ("ssd", {"min_cash": -0.5}),
    "membership": ("ssd", {"membership": MEMBERS, "max_turnover": 0.3}),
    "halt": ("ssd", {"max_missing": 2, "change": halted}),
    "delisting": ("ssd", {"max_turnover": 0.3, "change": gone}),
    "frozen price": ("ssd", {"trade_penalty_bps": 50, "change": frozen}),
    "late listing": ("ssd", {"change": listed_late}),
    "unsolved": ("ssd", {"change": unbeatable}),
    "unsolved, kept": ("ssd", {"when_unsolved": "keep", "change": unbeatable}),
    "choose": (["mv", "ssd", "choose"], {}),
    "pyomo": ("ssd", {"engine": "pyomo"}),
}


@pytest.mark.parametrize("feature", FEATURES)
def test_short_sales_keep_their_books_and_their_limits(feature):
    (strategies, settings), frame = FEATURES[feature], returns()
    settings = FEES | {"cost_bps": 25, "max_short": MAX_SHORT} | settings
    if settings.get("min_cash", 0) >= 0:
        settings["borrow_spread_bps"] = 0
    settings.pop("change", lambda frame: None)(frame)
    config = {"constraints": {"group": settings.pop("group", [])}}
    run = sdbt.backtest(frame, strategies, config=config, risk_free="RF", jobs=1, **settings)
    name = run.gross.columns[-1]
    solves = run.solves[run.solves["strategy"] == name].set_index("date")
    weights = run.weights[run.weights["strategy"] == name]
    targets = weights.pivot(index="date", columns="asset", values="weight").fillna(0)
    targets = targets.drop(columns="(cash)", errors="ignore")

    frame["(benchmark)"] = run.returns["benchmark"].reindex(frame.index, fill_value=0)
    expected, _ = by_share_counts(frame, targets, 12, 0.0025, "hold" in settings, settings)
    np.testing.assert_allclose(run.returns[name][targets.index[0] :], expected, atol=1e-12)

    solved = solves["mean"].notna()
    assert solved.all() != feature.startswith("unsolved")
    shorts = -targets[solved].clip(upper=0).sum(axis=1)
    assert 0.05 < shorts.max() <= MAX_SHORT + 1e-7
    assert targets[solved].sum(axis=1).max() <= 1 - settings.get("min_cash", 0) + 1e-7
    assert (solves["limit_breach"][solved] < 1e-7).all()
    assert (solves["turnover"] <= solves["allowed_turnover"] + 1e-7).all()
    assert not any("broke" in each for each in caveats(run)) or not solved.all()

    if strategies == "ssd" and not {"probabilities", "half_life_months", "benchmark"} & {*settings}:
        for date, target in targets[solved].iterrows():
            stop = frame.index.get_loc(date) - settings.get("lag", 0)
            window = frame.iloc[stop - solves.at[date, "scenarios"] : stop].fillna(0)
            assert_dominates_after_fees(window, target, settings)


def assert_dominates_after_fees(window, target, settings):
    cash, rate = 1 - target.sum(), window["RF"]
    fees = settings["short_fee_bps"] * -target.clip(upper=0).sum()
    fees += settings["borrow_spread_bps"] * max(-cash, 0)
    ours = window[target.index] @ target + cash * rate - fees / 10_000 / 12
    assert (np.sort(ours) - np.sort(window["Mkt"])).cumsum().min() >= -1e-7


def test_closing_an_ineligible_short_counts_against_the_cap_and_in_the_penalty():
    """C is sold short in January, and has a gap in April's window. B is then better than A."""
    frame = monthly(
        A=[0.03, 0.02, 0, 0, 0, 0],
        B=[0, 0.001, 0, 0.02, 0.03, 0],
        C=[-0.02, -0.03, 0, np.nan, 0, 0],
    )
    mandate = {"max_short": 0.2, "max_turnover": 0.6}
    run = backtest(frame, "free", mandate, window_months=2, trade_penalty_bps=3, allow_frozen=True)
    first, second = (each.set_index("asset")["weight"] for _, each in run.weights.groupby("date"))
    assert first.to_dict() == pytest.approx({"A": 1.2, "C": -0.2})
    # Covering C takes 0.2 of the cap and paying for it 0.2, which leaves 0.2 to move 0.1 into B.
    assert second.to_dict() == pytest.approx({"A": 0.9, "B": 0.1})
    assert run.solves["objective"][1] == pytest.approx(0.1 * 0.025 - 0.6 * 0.0003 / 3)
