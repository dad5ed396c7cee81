import json
from pathlib import Path

import pandas as pd
import pytest

import sdbt
from tests.support import made_up_returns

RETURNS = made_up_returns()
SOLVE = ["solve", "--data=r.csv", "--risk-free=RF", "--holdings=h.csv"]
CONFIG = """
[backtest]
trade_penalty_bps = 200
[constraints]
max_turnover = 0.5
[[strategy]]
kind = "ssd"
"""


@pytest.fixture
def solve(sdbt_cli):
    RETURNS.to_csv("r.csv")

    def run(holdings, *flags, status=0):
        Path("h.csv").write_text(holdings)
        return sdbt_cli(*SOLVE, *flags, status=status)

    return run


def result_of(output):
    return json.loads(output.stdout)["results"][0]


def test_from_the_drifted_weights_it_makes_the_backtests_own_trade(solve):
    Path("c.toml").write_text(CONFIG)
    run = sdbt.backtest(RETURNS, config="c.toml", risk_free="RF", jobs=1)
    before, after = (
        run.weights.pivot(index="date", columns="asset", values="weight").fillna(0)[-2:].iloc
    )
    drifted = before * (1 + RETURNS.loc["2002-07":"2002-09", before.index]).prod()
    holdings = (1e6 * drifted).rename("value").to_csv()
    found = result_of(solve(holdings, "--config=c.toml", "--end=2002-09", "--json"))
    assert found["weights"] == pytest.approx(after[after > 0].to_dict(), abs=1e-6)
    assert found["turnover"] == pytest.approx(run.solves["turnover"].iloc[-1], abs=1e-6)
    assert found["objective"] == pytest.approx(run.solves["objective"].iloc[-1], abs=1e-9)
    assert found["objective"] == pytest.approx(found["mean"] - 0.02 * found["turnover"] / 63)


def test_values_give_trades_in_money_and_cash_is_spent(solve):
    holdings = 'Ticker,Market Value\nA,"$6,000.00"\nMkt,"$3,000.00"\nCash,"$1,000.00"\n'
    shown = solve(holdings, "--strategy=equal", "--trades=t.csv").stdout
    trades = pd.read_csv("t.csv", index_col="asset")["trade"].to_dict()
    expected = dict.fromkeys("BCDE", 2000) | {"A": -4000, "Mkt": -3000, "(cash)": -1000}
    assert trades == pytest.approx(expected)
    assert ["A", "6,000.00", "2,000.00", "-4,000.00"] in map(str.split, shown.splitlines())
    found = result_of(solve(holdings, "--strategy=equal", "--json"))
    assert found["turnover"] == pytest.approx(1.5)
    assert found["trades"] == pytest.approx(dict.fromkeys("BCDE", 0.2) | {"A": -0.4, "Mkt": -0.3})


@pytest.mark.parametrize(("cash", "turnover"), [(0, 0.3), (0.1, 0.3), (0.6, 0.6), (1, 1)])
def test_the_cap_holds_but_never_keeps_cash_from_being_invested(cash, turnover):
    worst = RETURNS.loc["2002", list("ABCDE")].mean().idxmin()
    config = {"constraints": {"max_turnover": 0.3}}
    holdings = {worst: 1 - cash, "cash": cash}
    found = sdbt.solve(RETURNS, "free", config=config, risk_free="RF", holdings=holdings)
    assert found.turnover == pytest.approx(turnover)


def test_it_says_whether_the_present_portfolio_meets_the_criterion(solve):
    equal = "asset,weight\n" + "".join(f"{name},0.2\n" for name in "ABCDE")
    assert "already meets" in solve(equal, "--strategy=ssd").stdout
    assert "does not meet" in solve("asset,weight\nE,1\n", "--strategy=ssd").stdout


def test_an_unknown_holding_is_named_and_no_other_file_is_replaced(solve):
    assert '"Zeta"' in solve("asset,weight\nA,0.5\nZeta,0.5\n", status=2).stderr
    assert "left as it is" in solve("asset,weight\nA,1\n", "--trades=h.csv", status=2).stderr
    assert Path("h.csv").read_text() == "asset,weight\nA,1\n"


def test_holdings_of_two_days_are_not_added_up(solve):
    holdings = "date,asset,value\n2002-11-29,A,100\n2002-12-31,B,100\n"
    assert "keep the rows of one date" in solve(holdings, status=2).stderr


def test_trades_run_from_the_largest_purchase_to_the_largest_sale(solve):
    said = solve("asset,value\nA,500\nB,50\nC,300\nD,150\n", "--strategy=equal", "--trades=t.csv")
    listed = [line.split()[0] for line in said.stdout.splitlines() if " 200.00 " in line]
    assert listed == list(pd.read_csv("t.csv")["asset"]) == ["E", "B", "D", "C", "A"]
