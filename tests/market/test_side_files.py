"""The returns' units beside a file's own, and advice that works for the file that gets it."""

import ast
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.errors import InputError
from tests.support import made_up_returns

RETURNS = made_up_returns(end="2004-12-31", freq="ME")
FACTORS = pd.DataFrame(np.random.default_rng(1).normal(0, 0.03, (60, 2)), RETURNS.index, ["F", "G"])


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def advised(message):
    """The first table that a message offers, as keywords."""
    key, table = re.search(r"(\w+)=(\{'file'.*?\}+)", str(message)).groups()
    return {key: ast.literal_eval(table)}


def backtest(returns=RETURNS, strategy="equal", **options):
    return sdbt.backtest(returns, [strategy], jobs=1, **{"risk_free": "RF"} | options)


def test_decimal_factors_beside_percent_returns():
    shutil.copytree(Path(__file__).parents[1] / "cases/factor-units", ".", dirs_exist_ok=True)
    study = {"path": "r.csv", "units": "percent", "risk_free": None}
    with pytest.raises(InputError, match="do not seem to hold") as refusal:
        backtest(None, factors="f.csv", **study)
    loadings = backtest(None, **advised(refusal.value), **study).tables()["factors"]
    assert loadings.loc["equal", "loading_Mkt-RF"] == pytest.approx(1.20, abs=0.005)


@pytest.mark.parametrize("freq", ["B", "W-FRI", "ME", "QE", None])
@pytest.mark.parametrize("volatility", [0.02, 0.2])
def test_the_returns_units_serve_the_factors_only_where_they_fit(freq, volatility):
    dates = pd.date_range("2000", periods=60, freq=freq or "ME")
    rows = {"B": 252, "W-FRI": 52, "QE": 4}.get(freq, 12)
    draws = np.random.default_rng(0).normal(0, rows**-0.5, (60, 3))
    returns = pd.DataFrame(0.15 * draws[:, :2], dates if freq else None, ["A", "Mkt"])
    factors = pd.DataFrame({"F": volatility * draws[:, 2]}, returns.index)
    study = {"risk_free": None, "window_periods": 20, "rebalance_periods": 20}
    run = backtest(100 * returns, factors=100 * factors, units="percent", **study)
    np.testing.assert_allclose(run.factors["F"].iloc[-1], factors["F"].iloc[-1])
    with pytest.raises(InputError, match="'units': 'decimal'"):
        backtest(100 * returns, factors=factors, units="percent", **study)


def test_percent_factors_beside_returns_declared_decimal():
    calm = (100 * FACTORS / 4).clip(lower=-0.99)
    with pytest.raises(InputError, match="'units': 'percent'"):
        backtest(factors=calm, units="decimal")


@pytest.mark.parametrize("written", ["percent", "prices", "odd dates", "sheets"])
def test_the_advice_for_a_file_of_factors_works(written):
    file = "f.xlsx" if written == "sheets" else "f.csv"
    if written == "sheets":
        with pd.ExcelWriter(file) as book:
            FACTORS.to_excel(book, sheet_name="a (new)")
            FACTORS.to_excel(book, sheet_name="b")
    elif written == "odd dates":
        FACTORS.T.to_csv(file)
    else:
        (100 * (FACTORS if written == "percent" else (1 + FACTORS).cumprod())).to_csv(file)
    with pytest.raises(InputError) as refusal:
        backtest(factors=file)
    assert "--" not in str(refusal.value)
    factors = backtest(**advised(refusal.value)).factors
    np.testing.assert_allclose(factors.iloc[-12:, :2], FACTORS.iloc[-12:])


def test_a_notice_advises_the_files_own_table(caplog):
    (FACTORS * [100, 1]).rename(columns={"G": "my G"}).to_csv("f.csv")
    backtest(factors={"file": "f.csv", "units": "percent"})
    (notice,) = (text for text in caplog.messages if "in decimals already" in text)
    assert "--" not in notice
    table = {"file": "f.csv", "units": "percent", "treat": {"my G": "returns:decimal"}}
    assert advised(notice) == {"factors": table}


def test_the_advice_for_holdings_works():
    with pd.ExcelWriter("h.xlsx") as book:
        for sheet in ("old", "new"):
            pd.DataFrame({"asset": ["A"], "weight": [1]}).to_excel(book, sheet_name=sheet)
    with pytest.raises(InputError, match=r"holdings_options=\{'sheet': 'old'\}"):
        sdbt.solve(RETURNS, "equal", holdings="h.xlsx")
    solved = sdbt.solve(RETURNS, "equal", holdings="h.xlsx", holdings_options={"sheet": "old"})
    assert solved.trades["A"] < 0


def test_the_advice_for_a_list_works():
    with pd.ExcelWriter("costs.xlsx") as book:
        for sheet in ("old (2019)", "new"):
            costs = pd.DataFrame({"asset": list("ABCDE"), "cost_bps": 10 * len(sheet)})
            costs.to_excel(book, sheet_name=sheet, index=False)
    with pytest.raises(InputError) as refusal:
        backtest(costs="costs.xlsx")
    pd.testing.assert_frame_equal(
        backtest(**advised(refusal.value)).returns, backtest(cost_bps=100).returns
    )


def test_the_membership_and_its_current_members_each_have_their_own_options():
    with pd.ExcelWriter("index.xlsx") as book:
        changes = pd.DataFrame(
            {"date": ["2000-06-15", "2002-06-15"], "added": ["C", "A"], "removed": ["D", "B"]}
        )
        changes.to_excel(book, sheet_name="changes", index=False)
        pd.DataFrame({"asset": ["A", "C"]}).to_excel(book, sheet_name="today", index=False)
    run = backtest(
        membership={"file": "index.xlsx", "sheet": "changes"},
        current_members={"file": "index.xlsx", "sheet": "today"},
    )
    held = run.weights.groupby("date")["asset"].agg(set)
    assert (held.iloc[0], held.iloc[-1]) == ({"B", "C"}, {"A", "C"})


@pytest.mark.parametrize("key", ["file", "forecasts"])
def test_weights_and_forecasts_dated_by_their_weeks_start_wait_for_its_end(key):
    returns = made_up_returns(end="2001-06", assets="AB")
    mondays = pd.date_range("2000-12-04", "2001-05", freq="W-MON")
    rows = pd.DataFrame({"A": 1.0 * (mondays < "2001-01-29"), "B": 1.0 * (mondays >= "2001-01-29")})
    rows.set_axis(mondays).to_csv("w.csv")

    def bought_in_february(**options):
        file = {"file": "w.csv"} | options
        strategy, given = {"kind": "weights", "file": file}, {}
        if key == "forecasts":
            strategy, given = "free:objective=forecast", {key: file}
        weights = backtest(returns, strategy, rebalance_months=1, **given).weights
        return weights.set_index("date").loc["2001-02-01", "asset"]

    assert (bought_in_february(), bought_in_february(dated="start")) == ("B", "A")


def test_an_option_that_a_list_would_ignore_is_refused():
    Path("w.csv").write_text("asset,weight\nA,0.5\nB,0.5\n")
    with pytest.raises(InputError, match="costs: units does not apply"):
        backtest(costs={"file": "w.csv", "units": "percent"})
    with pytest.raises(InputError, match="takes no transpose"):
        backtest(strategy={"kind": "weights", "file": {"file": "w.csv", "transpose": True}})


def test_a_doubt_about_one_of_several_files_names_its_own_entry():
    RETURNS.to_csv("a.csv")
    (100 * FACTORS).to_csv("b.csv")
    with pytest.raises(InputError) as refusal:
        sdbt.read(["a.csv", "b.csv"])
    path = tomllib.loads(re.search(r"path = \[.*\]", str(refusal.value))[0])["path"]
    np.testing.assert_allclose(sdbt.read(path), RETURNS.join(FACTORS))
