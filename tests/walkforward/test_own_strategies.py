import numpy as np
import pandas as pd
import pytest

import sdbt
from tests.support import made_up_returns

RETURNS = made_up_returns()
ASSETS = list("ABCDE")


def run(strategies, returns=RETURNS, backtest=None, jobs=1, **options):
    config = {"backtest": {"cost_bps": 25} | (backtest or {})}
    return sdbt.backtest(returns, strategies, config=config, risk_free="RF", jobs=jobs, **options)


class Calmest:
    def fit(self, returns):
        self.weights_ = np.eye(returns.shape[1])[returns.std().argmin()]


@pytest.mark.parametrize("hold", ["drift", "fixed"])
def test_equal_weights_are_the_same_however_they_are_given(tmp_path, hold):
    (tmp_path / "mix.csv").write_text("asset,weight\n" + "".join(f"{a},0.2\n" for a in ASSETS))
    dated = pd.DataFrame(0.2, pd.date_range("2000-12-31", periods=8, freq="QE"), ASSETS)
    dated.rename_axis("date").to_csv(tmp_path / "dated.csv")
    strategies = {
        "equal": "equal",
        "function": lambda window: np.full(window.shape[1], 1 / window.shape[1]),
        "mix": f"weights:file={tmp_path / 'mix.csv'}",
        "dated": f"weights:file={tmp_path / 'dated.csv'}",
    }
    result = run(strategies, backtest={"hold": hold}, jobs=2)
    for name in strategies:
        assert np.abs(result.returns[name] - result.returns["equal"]).max() <= 1e-12
    assert str(tmp_path) not in str(result.manifest)


def test_dated_weights_wait_for_the_next_rebalance(tmp_path, caplog):
    (tmp_path / "w.csv").write_text(
        "date,asset,weight\n2000-12-29,A,1\n2001-04-02,B,0.5\n2001-04-02,cash,0.5\n"
    )
    (tmp_path / "c.toml").write_text('[[strategy]]\nkind="weights"\nfile="w.csv"\nname="mine"')
    result = sdbt.backtest(RETURNS, config=tmp_path / "c.toml", risk_free="RF", end="2001-09")
    assert result.weights["asset"].tolist() == ["A", "A", "B"]
    first_day = RETURNS.loc["2001-07-02", ["B", "RF"]].mean()
    assert result.returns.at["2001-07-02", "mine"] == pytest.approx(first_day)
    assert "1 rebalance passed over" in caplog.text
    with pytest.raises(sdbt.InputError, match=r'"mine", on 2000-10-01: .* too late'):
        sdbt.backtest(
            made_up_returns("1999-10-01"), config=tmp_path / "c.toml", risk_free="RF", jobs=1
        )


def test_a_column_that_is_no_asset_is_held_and_converted_like_one():
    prices = 100 * (1 + RETURNS[[*ASSETS, "Mkt"]]).cumprod()
    specs = {"fund": "column:column=e", "equal": "equal"}
    result = sdbt.backtest(prices, specs, assets=["A", "B"], values="prices", jobs=1)
    assert np.allclose(result.returns["fund"], RETURNS["E"][result.returns.index])
    assert set(result.weights.query("strategy == 'equal'")["asset"]) == {"A", "B"}


def test_a_column_that_has_not_begun_is_refused():
    late = RETURNS.assign(E=RETURNS["E"]["2001-06":])
    with pytest.raises(sdbt.InputError, match='on 2001-01-01: "E" has no return yet'):
        run("column:column=E", late)


def test_a_function_sees_a_copy_of_its_window_and_nothing_else():
    seen = []

    def vandal(window):
        seen.append(window.copy())
        window.iloc[:] = 9
        return {"A": 1}

    result = run({"vandal": vandal, "calmest": Calmest(), "ssd": "ssd"}, jobs=2)
    expected = RETURNS.loc["2000-04":"2001-03", ASSETS] - 1e-4
    assert seen[1].index.tolist() == expected.index.tolist()
    assert np.allclose(seen[1], expected)
    assert np.allclose(result.returns["ssd"], run("ssd").returns["ssd"], rtol=0, atol=1e-14)
    assert set(result.weights.query("strategy == 'calmest'")["asset"]) == {"A"}


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda window: 1 / 0, "raised ZeroDivisionError"),
        (lambda window: [0.5, 0.5], "each of its window's 5 columns"),
        (lambda window: "A", "gave str"),
        (lambda window: {"A": 1.5, "B": -0.5}, '"B" is -0.5'),
        (lambda window: {"A": np.nan, "B": 1}, '"A" is nan'),
        (lambda window: {"A": "x"}, "must give a number"),
        (lambda window: {"A": 0.9}, "sum to 0.9"),
        (lambda window: {"Mkt": 1}, "no column of its window"),
    ],
)
def test_a_fault_names_the_strategy_and_the_date(function, cause):
    with pytest.raises(sdbt.InputError, match=f'strategy "mine", on 2001-01-01: .*{cause}'):
        run({"mine": function})


def test_a_resumed_run_asks_the_function_anew(tmp_path, interrupted, caplog):
    with interrupted():
        run({"mine": lambda window: {"A": 1}, "ssd": "ssd"}, out=tmp_path)
    result = run({"mine": lambda window: {"B": 1}, "ssd": "ssd"}, out=tmp_path)
    assert "Resuming" in caplog.text
    assert set(result.weights.query("strategy == 'mine'")["asset"]) == {"B"}


def test_an_estimators_other_parameter_is_not_given_the_benchmark():
    class Weighted(Calmest):
        def fit(self, returns, sample_weight=None):
            assert sample_weight is None
            super().fit(returns)

    assert set(run({"mine": Weighted()}).weights["asset"]) == {"A"}


def test_an_excess_market_is_held_with_the_rate():
    result = sdbt.backtest(None, {"market": "column:column=Mkt-RF"}, start=2019, end=2019)
    assert np.allclose(result.returns["market"], result.returns["benchmark"])


@pytest.mark.parametrize(("name", "earns"), [("cash", "RF"), ("CASH", "CASH")])
def test_cash_is_a_ticker_only_where_it_is_spelled_like_one(name, earns, tmp_path, caplog):
    (tmp_path / "w.csv").write_text(f"asset,weight\n{name},1\n")
    (tmp_path / "c.toml").write_text('[[strategy]]\nkind="weights"\nfile="w.csv"\nname="mine"')
    returns = RETURNS.rename(columns={"A": "CASH"})
    result = sdbt.backtest(returns, config=tmp_path / "c.toml", risk_free="RF", jobs=1)
    np.testing.assert_allclose(result.returns["mine"], returns.loc["2001":, earns], atol=1e-12)
    assert f'"{name}" was taken for' in caplog.text


@pytest.mark.parametrize(("months", "is_late"), [((4, 7), True), ((3, 4, 6, 7), False)])
def test_weights_dated_by_the_month_of_their_rebalance_are_said_to_be_late(
    months, is_late, tmp_path, caplog
):
    rows = "".join(f"2001-{month:02},0,1\n" for month in months)
    (tmp_path / "w.csv").write_text(f"date,A,B\n2000-12,1,0\n{rows}")
    (tmp_path / "c.toml").write_text('[[strategy]]\nkind="weights"\nfile="w.csv"')
    sdbt.backtest(RETURNS, config=tmp_path / "c.toml", risk_free="RF", jobs=1)
    assert ("2 rebalances passed over" in caplog.text) is is_late
