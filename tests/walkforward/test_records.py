"""What the ledger records beside the net returns, on one rebalance worked by hand."""

import pandas as pd
import pytest

import sdbt

RETURNS = pd.DataFrame(
    {
        "A": [0.05, 0.02, -0.01, 0.10, -0.02, 0.01],
        "B": [0.01, -0.01, 0.03, 0.04, 0.02, 0.01],
        "Late": [None, 0.01, -0.02, 0.03, None, 0.01],
        "Mkt": [0.01, -0.02, 0.04, 0.03, -0.01, 0.02],
        "RF": 0.001,
    },
    index=pd.date_range("2019-10-31", periods=6, freq="ME", name="date"),
)


def run(spec, returns=RETURNS, **options):
    config = {"backtest": {"window_months": 3, "cost_bps": 100}}
    return sdbt.backtest(returns, spec, config=config, risk_free="RF", jobs=1, **options)


def test_costs_come_out_of_net_returns_only():
    result = run("equal")
    assert result.gross["equal"].iloc[0] == pytest.approx(0.07)
    assert result.returns["equal"].iloc[0] == pytest.approx(0.99 * 1.07 - 1)


def test_an_asset_that_lists_late_is_neither_eligible_nor_missed():
    [counts] = run("equal").solves[["scenarios", "eligible", "missing_returns"]].to_numpy()
    assert counts.tolist() == [3, 2, 0]


def test_a_rule_that_breaks_the_mandate_is_recorded():
    result = run(["top:n=1", "equal"], max_weight=0.7)
    assert result.solves["limit_breach"].tolist() == pytest.approx([0.3, 0])


def test_buying_the_benchmark_is_a_trade():
    result = run("ssd", RETURNS.assign(Mkt=RETURNS["Mkt"] + 0.05))
    assert result.weights["asset"].tolist() == ["(benchmark)"]
    assert result.returns["ssd"].iloc[0] == pytest.approx(0.99 * 1.08 - 1)


def test_factors_stay_with_their_months(tmp_path):
    factors = pd.DataFrame({"Value": [0.01, -0.02, 0.03, -0.04, 0.05, -0.06]}, RETURNS.index)
    factors.to_csv(tmp_path / "factors.csv")
    result = run("equal", factors=str(tmp_path / "factors.csv"))
    assert result.factors["Value"].tolist() == [-0.04, 0.05, -0.06]


def test_in_sample_figures_describe_the_window_that_formed_the_portfolio():
    solve = run(["equal", "top:n=1"]).solves.iloc[1]  # top holds A
    expected = {
        "in_sample_mean": 0.02 - 0.001,
        "in_sample_sd": 0.03 * (2 / 3) ** 0.5,
        "in_sample_skew": 0,
        "over_benchmark_mean": 0.01,
        "over_benchmark_skew": -(0.5**0.5),  # of 0.04, 0.04 and -0.05
        "over_previous_mean": 0.005,
        "in_sample_return": 1.05 * 1.02 * 0.99 - 1,
        "benchmark_return": 1.01 * 0.98 * 1.04 - 1,
        "risk_free_return": 1.001**3 - 1,
    }
    assert solve[list(expected)].to_dict() == pytest.approx(expected)
