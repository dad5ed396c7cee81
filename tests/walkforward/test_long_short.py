"""Short sales, cash and borrowing, from the solve to the report."""

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.analysis.notices import caveats, ruin_sentences
from sdbt.analysis.studies import exposures
from tests.support import made_up_returns

FEES = {"short_fee_bps": 300, "borrow_spread_bps": 150}
LEVERED = {"max_short": 0.4, "min_cash": -0.2, "max_cash": 0.3}


def backtest(frame, strategies, constraints=LEVERED, **settings):
    config = {"backtest": settings, "constraints": constraints}
    rate = {"risk_free": "RF"} if "RF" in frame else {}
    return sdbt.backtest(frame, strategies, config=config, jobs=1, **rate)


def monthly(**columns):
    """With a window of two months, there are trades in January and in April 2020."""
    dates = pd.date_range("2019-11", periods=len(columns["A"]), freq="ME")
    return pd.DataFrame({"Mkt": 0.0, "B": 0.0} | columns, dates)


def fixed_mix(**weights):
    return {"mix": lambda window: {name: weights[name] for name in weights if name in window}}


def by_share_counts(frame, targets, a_year, cost, restores, fees=FEES):
    """Net returns and peak shorts of an account that holds shares and cash, and starts with 1."""
    returns = frame[targets.columns]
    prices = (1 + returns.fillna(0)).cumprod()
    halted = returns.isna() & returns.bfill().notna()
    shares, cash, wealth, unsettled = np.zeros(targets.shape[1]), 1.0, [1.0], None
    peak, target = 0.0, None
    for row in range(frame.index.get_loc(targets.index[0]), len(frame)):
        day, opening, closing = frame.index[row], *prices.iloc[row - 1 : row + 1].to_numpy()
        stale = halted.iloc[row - 1].to_numpy()
        if day in targets.index or restores:
            target = targets.loc[day].to_numpy() if day in targets.index else target
            held = shares * opening / wealth[-1]
            left = wealth[-1] * (1 - cost * np.abs(target - held).sum())
            shares, cash = target * left / opening, left * (1 - target.sum())
            if stale.any():
                unsettled = [*(unsettled or []), (held[stale].sum(), target[stale].sum())]
        fee = -(shares * opening)[shares < 0].sum() * fees["short_fee_bps"]
        fee += max(-cash, 0) * fees["borrow_spread_bps"]
        cash += cash * frame["RF"].iloc[row] - fee / 10_000 / a_year
        if unsettled and not halted.iloc[row].any():
            move = (closing / opening - 1)[stale].sum()
            for old, new in unsettled:
                scale = (1 + old * move) / (1 + new * move)
                shares, cash = shares * scale, cash * scale
            unsettled = None
        wealth.append(shares @ closing + cash)
        peak = max(peak, -(shares * closing)[shares < 0].sum() / wealth[-1])
    return np.diff(wealth) / wealth[:-1], peak


@pytest.mark.parametrize(
    ("freq", "a_year", "hold", "lag"),
    [
        ("B", 252, "drift", 0),
        ("W-FRI", 52, "fixed", 0),
        ("ME", 12, "drift", 1),
        ("ME", 12, "fixed", 0),
    ],
)
def test_a_ledger_of_share_counts_gives_the_same_returns(freq, a_year, hold, lag):
    frame = made_up_returns(end="2001-12-31", freq=freq)
    frame[["D", "E"]] -= 0.01 * (1 + (freq == "ME"))  # so that they are sold short
    trade = frame.index.searchsorted("2001-04-01") + lag
    frame.iloc[trade - 1 : trade + 1, 3], frame.iloc[trade + 1, 3] = np.nan, 0.3  # D is halted
    frame.loc["2001-08-15":, "E"] = np.nan
    settings = FEES | {"cost_bps": 25, "hold": hold, "lag": lag}
    strategies = {"ssd": "ssd"} | fixed_mix(A=0.7, B=0.5, D=-0.2, E=-0.15)
    run = backtest(frame, strategies, LEVERED | {"min_weight": -0.2}, **settings)
    assert run.solves["stale_trades"].any()
    for name in strategies:
        weights = run.weights[run.weights["strategy"] == name]
        targets = weights.pivot(index="date", columns="asset", values="weight").fillna(0)
        assert (targets.iloc[0][["D", "E"]] < 0).all()
        assert targets.iloc[-1]["E"] == 0
        expected, peak = by_share_counts(frame, targets, a_year, 0.0025, hold == "fixed")
        np.testing.assert_allclose(run.returns[name][lag:], expected, rtol=0, atol=1e-12)
        at_trades = -targets.clip(upper=0).sum(axis=1).min()
        assert exposures(run).at[name, "peak_short"] == pytest.approx(max(peak, at_trades))
    solves = run.solves[run.solves["strategy"] == "ssd"]
    np.testing.assert_allclose(solves["in_sample_mean"], solves["mean"], rtol=0, atol=1e-12)


@pytest.mark.parametrize("hold", ["drift", "fixed"])
@pytest.mark.parametrize("moves", [[0, 4, -0.9, 0, 0], [0, 0, np.nan, np.nan, 4]])
def test_a_short_that_loses_more_than_all_wealth_is_ruin(hold, moves):
    frame = monthly(A=[0.01, -0.01, *moves, 0.1], B=[0.0] * 7 + [0.5])
    run = backtest(
        frame, fixed_mix(A=-0.3, B=1), LEVERED | {"max_cash": 1}, window_months=2, hold=hold
    )
    assert run.returns["mix"].tolist() == [-(move == 4) for move in [*moves, 0]]
    assert "mix was ruined" in ruin_sentences(run)[0]
    assert exposures(run).at["mix", "peak_short"] == pytest.approx(0.3)


def test_a_trade_that_costs_more_than_is_left_is_ruin():
    frame = monthly(A=[0.01, -0.01, 0, 0, 3.33, 0.1, 0.1])
    run = backtest(frame, fixed_mix(A=-0.3, B=1), window_months=2, cost_bps=50)
    assert run.returns["mix"].tolist()[-2:] == [-1, 0]


def test_on_noise_130_30_finds_nothing():
    dates = pd.date_range("1980", periods=360, freq="ME")
    frame = pd.DataFrame(np.random.default_rng(0).normal(0, 0.03, (360, 8)), dates, [*"ABCDEFGH"])
    run = backtest(frame.assign(Mkt=frame.mean(axis=1)), "ssd", {"max_short": 0.3})
    assert run.solves["over_benchmark_mean"].mean() > 0.01
    assert abs(run.spreads["t_stat"].iloc[0]) < 2
    assert exposures(run).loc["ssd", ["gross", "net"]].tolist() == pytest.approx([1.6, 1], abs=0.02)


def test_cash_within_its_limits_is_invested_only_under_the_cap():
    frame = made_up_returns(freq="ME")
    frame.loc[:"2000", [*"ABCDE"]] -= 0.01
    frame.loc["2001":, [*"ABCDE"]] += 0.02
    frame["Mkt"] -= 0.05
    run = backtest(
        frame,
        "ssd",
        {"max_cash": 0.8, "max_short": 0.3, "max_turnover": 0.1},
        **FEES | {"borrow_spread_bps": 0},
    )
    solves = run.solves
    assert (solves["status"] == "optimal").all()
    assert solves["net_exposure"][0] == pytest.approx(0.2)
    assert solves["turnover"][0] > 0.7
    assert solves["turnover"][1:].tolist() == pytest.approx([0.1] * 7)
    assert not any("broke" in sentence for sentence in caveats(run))


def test_keeping_the_holdings_covers_a_departed_short_from_the_longs():
    frame = monthly(
        A=[0.02, 0.01, 0, 0, 0, 0], B=[-0.02, -0.01, 0, 0, np.nan, np.nan], Mkt=[0, 0, 0, 1, 1, 0]
    )
    run = backtest(
        frame, "ssd", {"max_short": 0.3, "min_cash": 0.1}, window_months=2, when_unsolved="keep"
    )
    assert run.solves["status"].tolist() == ["optimal", "infeasible"]
    assert run.weights["weight"].tolist() == pytest.approx([-0.3, 1.2, 0.9])
    assert run.solves["forced_turnover"][1] == pytest.approx(0.6)
    assert run.solves["missing_returns"][0] == 1


@pytest.mark.parametrize(
    ("weights", "key", "value"),
    [
        ({"A": 1.2, "B": -0.2}, "max_short", 0.2),
        ({"A": 1.2}, "min_cash", -0.2),
        ({"A": 0.8}, "max_cash", 0.2),
    ],
)
def test_own_weights_need_the_mandates_leave(weights, key, value, tmp_path):
    frame = monthly(A=[0.01, -0.01, 0.1], B=[0.01, -0.01, 0.05])
    rows = weights | {"cash": round(1 - sum(weights.values()), 9)}
    pd.Series(rows, name="weight").rename_axis("asset").to_csv(file := tmp_path / "mix.csv")
    from_file = {"mix": f"weights:file={file}"}
    for own in (fixed_mix(**weights), from_file):
        run = backtest(frame, own, {key: value}, window_months=2)
        assert run.returns["mix"].item() == pytest.approx(0.1 * rows["A"] + 0.05 * rows.get("B", 0))
        assert run.solves["limit_breach"].item() < 1e-12
        if key != "max_cash" or own is not from_file:  # a file names its cash, so it is no slip
            with pytest.raises(sdbt.InputError, match=key):
                backtest(frame, own, {}, window_months=2)


@pytest.mark.parametrize(
    "rule",
    [{"max_short": 0.1}, {"max_holdings": 1}, {"min_position": 0.3}, {"max_tracking_error": 0.01}],
)
def test_a_breach_of_each_limit_is_counted(rule):
    frame = monthly(A=[0.01, -0.01, 0.1])
    run = backtest(frame, fixed_mix(A=1.2, B=-0.2), {"max_short": 0.2} | rule, window_months=2)
    assert "mix cannot honour a mandate, and broke it at 1 rebalance." in caveats(run)


def test_an_assets_own_cost_enters_the_penalty(tmp_path):
    frame = monthly(A=[0.021, 0.021, 0], B=[0.02, 0.02, 0])
    (costs := tmp_path / "costs.csv").write_text("asset,cost_bps\nA,60\n")
    settings = {"window_months": 2, "trade_penalty_bps": 10, "cost_bps": 20}
    assert backtest(frame, "ssd", {}, **settings).weights["asset"].tolist() == ["A"]
    run = backtest(frame, "ssd", {}, costs=str(costs), **settings)
    assert run.weights["asset"].tolist() == ["B"]
    costs.write_text("asset,cost_bps\nA,0\n")  # 10 + 0 - 20 is no reward for trading
    run = backtest(frame, "ssd", {}, costs=str(costs), **settings)
    assert run.solves["objective"].item() == pytest.approx(0.021)


@pytest.mark.slow
def test_the_cross_check_the_robustness_study_and_the_terminal_carry_shorts(sdbt_cli, tmp_path):
    made_up_returns(freq="ME").to_csv(data := tmp_path / "returns.csv")
    (config := tmp_path / "study.toml").write_text(
        "[backtest]\nshort_fee_bps = 100\ncost_bps = 10\n"
        "[constraints]\nmax_short = 0.3\nmax_cash = 0.2\nmax_turnover = 1\n"
        "[robustness]\nwindow_months = [12]\nrebalance_months = [3]\n"
        '[[strategy]]\nkind = "ssd"\n'
    )
    out = tmp_path / "run"
    flags = ("--data", data, "--config", config, "--out", out, "--jobs", 1, "--cross-check", 2)
    assert "peak short" in sdbt_cli("backtest", *flags).stdout
    run = sdbt.load_run(out)
    assert [check.agrees for check in run.metadata.cross_check] == [True, True]
    assert (run.weights["weight"] < 0).any()
    assert run.summary.at["ssd", "holdings"] == (run.weights["weight"].abs() >= 1e-4).sum() / 8
    assert run.robustness["gain"].notna().all()
    assert exposures(backtest(made_up_returns(freq="ME"), "equal", {})).empty
