import dataclasses
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import sdbt
from tests.support import assert_same_results, made_up_returns

RETURNS = made_up_returns(end="2001-12-31").drop(columns="RF")


def test_the_public_names_stay_functions_once_the_subpackages_are_loaded():
    sdbt.backtest(RETURNS, "equal", jobs=1)
    assert all(callable(getattr(sdbt, name)) for name in sdbt.__all__)


def test_numpy_and_pandas_values_mean_what_plain_ones_do():
    plain = sdbt.backtest(
        RETURNS,
        config={"strategy": [{"kind": "snd", "epsilon": [0.0, 0.001]}]},
        benchmark={"D": 0.5, "E": 0.5},
        assets=list("ABCDE"),
        max_weight=0.5,
        start="2001-07-01",
        jobs=1,
    )
    typed = sdbt.backtest(
        RETURNS.set_axis(range(6), axis=1),
        config={
            "strategy": [{"kind": "snd", "epsilon": np.linspace(0, 0.001, 2)}],
            "backtest": {"window_months": np.int64(12)},
        },
        benchmark=pd.Series(0.5, index=[3, 4]),
        assets=pd.Index(range(5)),
        max_weight=np.float64(0.5),
        start=pd.Timestamp("2001-07-01"),
        jobs=1,
    )
    pd.testing.assert_frame_equal(plain.returns, typed.returns)


def test_solve_takes_the_strategy_of_its_config():
    assert sdbt.solve(RETURNS, config={"strategy": [{"kind": "mv"}]}).strategy == "mv"
    assert sdbt.solve(RETURNS, config={"constraints": {"max_weight": 0.5}}).strategy == "ssd"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sdbt.solve("returns.csv"), "must be a DataFrame"),
        (lambda: sdbt.solve(RETURNS, path="returns.csv"), "Keep one"),
        (lambda: sdbt.solve(RETURNS, ["ssd", "mv"]), "one SPEC"),
        (lambda: sdbt.solve(RETURNS, benchmark=RETURNS["Mkt"]), "column's name"),
        (lambda: sdbt.backtest(RETURNS, config={"cost_bps": 5}), r"belongs under \[backtest\]"),
        (lambda: sdbt.compare(RETURNS, RETURNS["A"]), "column's name"),
        (lambda: sdbt.efficiency(RETURNS, [0.5, 0.5]), "map names to weights"),
        (lambda: sdbt.frontier(RETURNS, epsilons=-1), "epsilon must be"),
        (lambda: sdbt.read(RETURNS), "path or a list"),
        (lambda: sdbt.read([]), "is empty"),
        (lambda: sdbt.read("a.csv", unit="percent"), 'Did you mean "units"'),
        (lambda: sdbt.read("a.csv", units="bps"), "units"),
        (lambda: sdbt.read(["a.csv", "b.csv"], join="outer"), '"shared" or "all"'),
        (lambda: sdbt.read(units="percent"), "sample takes no options"),
    ],
)
def test_misuse_is_explained(call, message):
    with pytest.raises(sdbt.InputError, match=message):
        call()


def test_a_year_may_be_a_number():
    by_number = sdbt.solve(RETURNS, start=2000, end=np.int64(2000))
    assert by_number.weights == sdbt.solve(RETURNS.loc["2000"]).weights


def prices_of(returns):
    return 100 * (1 + returns).cumprod()


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (prices_of(RETURNS), {"values": "prices"}),
        (100 * RETURNS.rename(columns={"A": "A (%)"}), {"units": "percent"}),
        (RETURNS.assign(RF=0.002), {"units": "decimal", "risk_free": "RF"}),
        (prices_of(RETURNS).assign(T=5.0), {"values": "prices", "yields": ["T"], "risk_free": "T"}),
        (RETURNS.assign(VIX=np.linspace(20, 30, len(RETURNS))), {"state": "VIX"}),
    ],
)
def test_what_was_read_gives_the_results_of_its_file(tmp_path, table, options):
    table.to_csv(path := tmp_path / "data.csv")
    frame = sdbt.read(path, **options)
    assert type(frame) is pd.DataFrame
    np.testing.assert_allclose(frame["B"][1:], RETURNS["B"][frame.index][1:], atol=1e-12)
    from_file = sdbt.backtest(None, "ssd", path=path, jobs=1, start="2001-07", **options)
    for again in ({}, options):
        from_frame = sdbt.backtest(frame, "ssd", jobs=1, start="2001-07", **again)
        assert_same_results(from_file, from_frame)


def test_a_ticker_stays_an_asset_beside_the_factors_it_is_joined_to(tmp_path):
    stocks = prices_of(RETURNS[["A", "B"]]).set_axis(["CMA", "XOM"], axis=1)
    long = stocks.rename_axis(columns="Ticker").stack().rename("Adj Close")
    long.to_csv(tmp_path / "stocks.csv")
    factors = RETURNS[["Mkt", "C", "D"]].set_axis(["Mkt-RF", "SMB", "HML"], axis=1)
    factors.assign(RF=1e-4).to_csv(tmp_path / "factors.csv")
    frame = sdbt.read(sorted(tmp_path.iterdir()), risk_free="RF")
    assert set(sdbt.solve(frame.loc["2001"], "equal").weights) == {"CMA", "XOM"}


def test_the_sample_read_is_the_sample():
    sample = sdbt.read()
    runs = [sdbt.backtest(each, "ssd", start="2021-10", jobs=1) for each in (sample, None)]
    assert_same_results(*runs)
    pd.testing.assert_frame_equal(runs[0].factors, runs[1].factors)
    assert runs[0].manifest["data"]["provenance"] == runs[1].manifest["data"]["provenance"]


def test_what_was_read_is_judged_anew_once_it_is_changed(tmp_path):
    RETURNS.to_csv(path := tmp_path / "data.csv")
    frame = sdbt.read(path)
    with pytest.raises(sdbt.InputError, match="look like percent"):
        sdbt.solve(100 * frame)
    converted = sdbt.solve(100 * frame, units="percent")
    assert converted.mean == pytest.approx(sdbt.solve(frame).mean)


def test_the_frontier_is_the_table_of_the_command(sdbt_cli):
    (short := RETURNS[["A", "E", "Mkt"]].tail(12)).to_csv("data.csv")
    sdbt_cli("frontier", "--data", "data.csv", "--epsilon", 0.001, "--out", "frontier.png")
    table = sdbt.frontier(short, epsilons=0.001)
    pd.testing.assert_frame_equal(table, pd.read_csv("frontier.csv"), atol=1e-8)


def test_a_run_reports_into_its_folder_or_else_here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sdbt.report.document.picture_bytes", lambda *_: b"Written by sdbt")
    run = sdbt.backtest(RETURNS, "equal", out="run", jobs=1)
    assert run.report() == sdbt.load_run("run").report() == tmp_path / "run" / "report.md"
    names = sorted(path.stem for path in (tmp_path / "run" / "report-figures").iterdir())
    with pytest.raises(sdbt.InputError, match='no figure "pie"') as refusal:
        run.plot("pie")
    assert sorted(str(refusal.value).split("Choose from ")[1][:-1].split(", ")) == names


def test_a_plot_shows_the_run_and_displays_itself():
    run = sdbt.backtest(RETURNS, "equal", jobs=1)
    figure = run.plot()
    finals = [line.get_ydata()[-1] for line in figure.axes[0].lines]
    assert finals == pytest.approx(list((1 + run.returns[["benchmark", "equal"]]).prod()))
    assert figure._repr_png_().startswith(b"\x89PNG")


def cells(result):
    return [cell.text for cell in ElementTree.fromstring(result._repr_html_()).iter("td")]


def test_results_display_as_tables_in_which_names_stay_text():
    name = "<b>A&B</b>"
    two = pd.DataFrame({name: [0.02, 0.04], "Mkt": [0.01, 0.02], "B": [0.0, 0.01]})
    solution = sdbt.solve(two, holdings={"B": 1})
    assert cells(solution)[-6:] == [name, "100.00%", "100.00%", "B", "0.00%", "-100.00%"]
    assert dataclasses.asdict(solution)["weights"] == {name: 1}
    assert cells(sdbt.efficiency(two, {"B": 1}))[-2:] == [name, "100.00%"]
    assert cells(sdbt.compare(two, "B"))[:5] == ["FSD", "no", "no", "quantile", "0.01"]
    assert "infeasible" in cells(sdbt.solve(two, assets=["B"]))
    assert name in cells(sdbt.backtest(RETURNS, {name: "equal"}, jobs=1))
    undated = {"backtest": {"window_periods": 400, "rebalance_periods": 100}}
    run = sdbt.backtest(RETURNS.reset_index(drop=True), "equal", config=undated, jobs=1)
    assert f"{run.summary.loc['equal', 'total_return']:.2%}" in cells(run)


def test_a_trade_penalty_is_a_keyword_of_backtest():
    free, dear = (sdbt.backtest(RETURNS, "ssd", jobs=1, trade_penalty_bps=c) for c in (0, 5000))
    assert dear.turnover["ssd"].sum() == pytest.approx(1)  # the first purchase alone
    assert free.turnover["ssd"].sum() > 1.1


def test_the_table_of_another_library_is_converted():
    """Arrow's stands in for that of polars, which has the same `to_pandas`, and no index either."""
    table = pa.Table.from_pandas(RETURNS.reset_index(), preserve_index=False)
    expected = sdbt.solve(RETURNS).weights
    assert sdbt.solve(table).weights == expected
    assert sdbt.solve(returns=table).weights == expected
