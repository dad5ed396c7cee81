"""Where the rules of a mandate meet orders, fallbacks and files of forecasts."""

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.analysis.notices import caveats
from sdbt.trading.trade_list import describe_check
from tests.support import made_up_returns

RETURNS = made_up_returns(freq="ME")
STUDY = {"risk_free": "RF", "benchmark": "equal", "assets": list("ABCDE")}
CARBON = pd.Series([100.0, 200, 300, 400, 500], list("ABCDE"))
SCORES = {"characteristics": pd.DataFrame({"asset": CARBON.index, "carbon": CARBON.values})}


def limit(**bound):
    return {"config": {"constraints": {"exposure": [{"of": "carbon", **bound}]}}, **SCORES}


@pytest.mark.parametrize(
    ("bound", "breach"),
    [
        ({"max": 250}, 50),
        ({"max": -20, "relative": "difference"}, 20),
        ({"max": 0.9, "relative": "ratio"}, 0.1),
    ],
)
def test_a_breach_of_an_exposure_is_in_the_units_of_its_limit(bound, breach):
    run = sdbt.backtest(RETURNS, ["equal", "free"], jobs=1, **STUDY, **limit(**bound))
    sizes = run.solves.groupby("strategy")["limit_breach"].max()
    assert sizes["equal"] == pytest.approx(breach) and sizes["free"] < 1e-7


def test_orders_miss_an_exposure_in_its_own_units():
    held = pd.DataFrame({"asset": CARBON.index, "value": 1000})
    options = {"holdings": held, "min_trade": 1e6, **STUDY, **limit(max=250)}
    orders = sdbt.solve(RETURNS, "free", **options).orders
    assert not orders.items and orders.breaches == pytest.approx({"exposure.carbon": 50})
    assert describe_check(orders)[-1].endswith("exposure.carbon by 50.")


@pytest.mark.parametrize("start", ["2003-01-02", "2003-03-15"])
def test_no_order_buys_what_is_restricted_since_the_last_return(start):
    def solve(start, **options):
        listing = pd.DataFrame({"asset": ["B"], "start": [start]})
        return sdbt.solve(RETURNS, "equal", holdings={"A": 1}, restricted=listing, **options)

    with pytest.raises(sdbt.InputError, match=r"No order was written.*before 2003-01-01"):
        solve(start)
    assert "B" not in solve("2002-12-31").trades and "B" not in solve(None).trades
    assert solve(start, end="2002-06").trades["B"] > 0


@pytest.mark.parametrize(("day", "is_used"), [("2003-01-03", False), ("2002-12-31", True)])
def test_characteristics_newer_than_the_returns_are_not_passed_over_in_silence(
    caplog, day, is_used
):
    old = SCORES["characteristics"].assign(date="2002-09-30")
    rows = pd.concat([old, old.assign(date=day, carbon=CARBON.values[::-1])])
    found = sdbt.solve(RETURNS, "free", **STUDY, **limit(max=100) | {"characteristics": rows})
    assert list(found.weights) == ["E" if is_used else "A"]
    assert ("were passed over" in caplog.text) != is_used


def test_a_fallback_that_cannot_be_checked_says_so():
    def said(**options):
        run = sdbt.backtest(RETURNS, "ssd", jobs=1, **STUDY | options, **limit(max=101))
        assert (run.solves["status"] == "infeasible").any()
        return " ".join(caveats(run))

    assert "broke these rules: carbon" in (whole := said()) and "too low" not in whole
    assert "may be too low" in said(restricted=pd.DataFrame({"asset": ["E"]}))
    assert "may be too low" in said(benchmark="Mkt")


def test_later_expected_returns_change_no_earlier_portfolio():
    def weights(later):
        days = pd.to_datetime(["2000-01-31", "2001-12-31"]).repeat(5)
        means = np.append([0.05, 0.06, 0.07, 0.08, 0.09], later)
        views = pd.DataFrame({"date": days, "asset": list("ABCDE") * 2, "mean": means, "vol": 0.03})
        options = {"forecasts": views, "forecast_span": "year", "jobs": 1}
        return sdbt.backtest(RETURNS, "ssd:scenarios=views", **STUDY, **options).weights

    first, second = weights([0.05, 0.06, 0.07, 0.08, 0.09]), weights([0.09, 0.08, 0.07, 0.06, 0.05])
    early = [each[each["date"] < "2002"] for each in (first, second)]
    assert len(early[0]) and early[0].equals(early[1]) and not first.equals(second)


@pytest.mark.parametrize("is_wide", [False, True])
def test_forecasts_are_told_by_their_header_in_a_file_a_workbook_or_a_folder(tmp_path, is_wide):
    table = pd.DataFrame({"asset": list("ABCDE"), "expected_return": [0, 0, 0.01, 0, 0]})
    if is_wide:
        table = pd.DataFrame(0.001, RETURNS.index, list("ABCDE")).assign(C=0.01).reset_index()
    (folder := tmp_path / "folder").mkdir()
    table.to_csv(folder / "f.csv", index=False)
    with pd.ExcelWriter(tmp_path / "f.xlsx") as book:
        pd.DataFrame({"Notes": ["Ours"]}).to_excel(book, sheet_name="Notes", index=False)
        table.to_excel(book, sheet_name="Figures", index=False)
    for file in [folder / "f.csv", tmp_path / "f.xlsx", *([folder] if is_wide else [])]:
        found = sdbt.solve(RETURNS, "free:objective=forecast", forecasts=file, **STUDY)
        assert found.weights == {"C": 1}
