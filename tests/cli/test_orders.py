"""Orders in lots and cents, from holdings in money."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from tests.support import made_up_returns

CASES = Path(__file__).parents[1] / "cases"
RETURNS = made_up_returns(start="2002-01-01")
PRICES = 50 * (1 + RETURNS.drop(columns="RF")).cumprod()
HEAD = "asset,quantity,price\n"
UNHELD = "C,0,31.7\nD,0,12.01\nE,0,250\n"


@pytest.fixture
def solve(sdbt_cli):
    RETURNS.drop(columns="RF").to_csv("r.csv")

    def run(holdings, *flags, data=("--data=r.csv",), status=0):
        Path("h.csv").write_text(holdings)
        return sdbt_cli("solve", *data, "--holdings=h.csv", "--trades=t.csv", *flags, status=status)

    return run


def written():
    return pd.read_csv("t.csv", index_col="asset")


def result_of(output):
    return json.loads(output.stdout)["results"][0]


@pytest.mark.parametrize(
    ("broker", "cash"),
    [
        ("schwab", []),
        ("ib-activity", []),
        ("ib-flex", []),
        ("degiro", []),
        ("ishares", ["USD", "XAAA"]),
        ("vanguard", ["MMFXX"]),
        ("fidelity", ["MMFXX", "Pending Activity"]),
    ],
)
def test_a_brokers_file_goes_to_orders_in_one_command(sdbt_cli, broker, cash):
    prices = PRICES[["A", "B", "C", "Mkt"]].set_axis(["AAA", "BBB", "CCC", "Mkt"], axis=1)
    (prices / prices.iloc[-1] * [100, 10, 7, 1]).round(4).to_csv("p.csv")
    said = sdbt_cli(
        *["solve", "--data=p.csv", "--values=prices", "--strategy=equal", "--trades=t.csv"],
        *["--holdings", CASES / "brokers" / f"{broker}.csv", *(f"--cash={x}" for x in cash)],
    )
    orders = written().dropna()[["side", "quantity", "price"]].T.to_dict("list")
    if broker == "ib-flex":  # 9,000 in all, where the others have 10,000
        assert orders == {"CCC": ["buy", 428, 7], "AAA": ["sell", 30, 100]}
    else:
        assert orders == {"CCC": ["buy", 478, 7], "BBB": ["buy", 35, 10], "AAA": ["sell", 27, 100]}
    assert 'last price in p.csv (2002-12-31): "CCC"' in said.stderr
    assert not re.search("disagrees|adjusted close|No price", said.stderr)


def test_money_is_in_cents_and_the_remedy_for_no_price_works(solve):
    said = solve("asset,value\nA,60000.50\nB,30000.25\ncash,10000.00", "--strategy=equal")
    assert "equal,A,60000.50,20000.15,-40000.35,sell,,,\n" in Path("t.csv").read_text()
    assert "No price for" in said.stderr
    said = solve(f"asset,value,price\nA,600,10\nB,400,20\n{UNHELD}", "--strategy=equal")
    assert "No price" not in said.stderr
    orders = written().dropna()
    assert orders["price"].to_dict() == {"A": 10, "B": 20, "C": 31.7, "D": 12.01, "E": 250}
    assert (orders["quantity"] * orders["price"]).tolist() == pytest.approx(abs(orders["trade"]))


def test_an_adjusted_close_and_a_disagreement_are_told(solve):
    quotes = PRICES.stack().rename("Adj Close").rename_axis(["Date", "Ticker"]).to_frame()
    quotes.assign(Close=quotes["Adj Close"]).to_csv("p.csv")
    said = solve(f"{HEAD}A,100,58", "--strategy=equal", data=["--data=p.csv"]).stderr
    assert re.search('adjusted close.*"B"', said)
    assert re.search('disagrees.*"A".*against 58', said)
    assert written()["price"][["A", "B"]].tolist() == pytest.approx([58, PRICES["B"].iloc[-1]])


def test_costs_are_paid_and_the_rounded_portfolio_is_checked(solve):
    Path("c.csv").write_text("asset,cost_bps\nA,100\n")
    Path("c.toml").write_text(
        '[backtest]\ncost_bps = 20\ncosts = "c.csv"\n[constraints]\nmax_weight = 0.3\nmax_cash = 0'
    )
    holdings = f"{HEAD}A,1000,20\nB,55,41.5\nMkt,10.25,100\n{UNHELD}"
    flags = ["--config=c.toml", "--strategy=ssd", "--lot-size=50", "--min-trade=300"]
    orders = result_of(solve(holdings, *flags, "--json"))["orders"]
    table = written().drop("(cash)", errors="ignore")
    assert table.loc["Mkt", ["side", "quantity"]].tolist() == ["sell", 10.25]
    assert (table["quantity"][table["target"] != 0].dropna() % 50 == 0).all()
    costs = table["trade"].abs() @ np.where(table.index == "A", 0.01, 0.002)
    assert orders["costs"] == pytest.approx(costs, abs=0.06)
    assert 0 <= orders["cash_left"] == pytest.approx(-table["trade"].sum() - orders["costs"])
    weights = table["target"] / (table["target"].sum() + orders["cash_left"])
    assert orders["breaches"]["max_cash"] == pytest.approx(1 - weights.sum())
    assert orders["breaches"].get("max_weight", 0) == pytest.approx(max(weights.max() - 0.3, 0))
    x, y = (RETURNS[weights.index] @ weights).to_numpy(), RETURNS["Mkt"].to_numpy()
    miss = max(np.maximum(t - x, 0).mean() - np.maximum(t - y, 0).mean() for t in y)
    assert orders["meets"] == (miss < 1e-8)
    assert "misses the mandate" in solve(holdings, *flags).stdout


def test_the_advice_to_leave_works_and_what_is_left_is_not_bought(solve):
    holdings = "asset,value\nA,600\nB,200\nBill 2031,5000\nA 50 Call,-30"
    advice = shlex.split(re.search("--leave.*", solve(holdings, status=2).stderr)[0])
    solve(holdings, "--strategy=equal", *advice, "--leave=B")
    assert written()["target"].to_dict() == dict.fromkeys("ACDE", 150)
    Path("w.csv").write_text("date,A,B\n2002-06-28,0.5,0.5\n")
    own = ["--strategy=weights:file=w.csv", *advice, "--leave=B"]
    assert "--leave sets aside" in solve(holdings, *own, status=2).stderr


@pytest.mark.parametrize(
    "holdings",
    [
        f"{HEAD}A,130,10\nB,-10.5,20\ncash,-90,",
        "asset,quantity,value\nA,130,1300\nB,-10.5,210\ncash,,-90",
        "asset,side,quantity,price\nA,Long,130,10\nB,Short,10.5,20\ncash,,-90,",
    ],
)
def test_a_long_only_mandate_covers_shorts_and_repays_loans(solve, holdings):
    found = result_of(solve(holdings, "--strategy=ssd", "--json"))
    assert written().loc["B", "held"] == -210
    assert (written()["target"] >= 0).all()
    x = RETURNS["A"] * 1.3 - RETURNS["B"] * 0.21
    as_an_asset = sdbt.solve(RETURNS[["A", "Mkt"]].assign(X=x), "ssd", holdings={"X": 1})
    assert found["held_violation"] == pytest.approx(as_an_asset.held_violation)


def test_signed_weights_and_a_loan_reach_every_output(solve, sdbt_cli):
    flags = ["--strategy=free", "--max-short=0.3", "--min-cash=-0.2", "--max-weight=1"]
    holdings = f"{HEAD}A,5000,20\nB,-100,41.5\n{UNHELD}"
    found = result_of(solve(holdings, *flags, "--cost-bps=30", "--json"))
    assert found["cash"] == pytest.approx(-0.2)
    assert sorted(found["weights"].values()) == pytest.approx([-0.3, 0.5, 1])
    orders, worth = found["orders"], 95_850 - found["orders"]["costs"]
    assert -0.2 <= orders["cash_left"] / worth < -0.19
    assert written()["target"].drop("(cash)").min() / worth == pytest.approx(-0.3, abs=0.005)
    shown = sdbt_cli("solve", "--data=r.csv", *flags).stdout
    assert re.search(r"\w -30.00%  \(cash\) -20.00%", shown)
    page = sdbt.solve(RETURNS, "free", risk_free="RF", max_short=0.3, min_cash=-0.2)._repr_html_()
    assert "-30.00%" in page
    assert "-20.00%" in page


@pytest.mark.parametrize(
    ("holdings", "flag", "message"),
    [
        ("asset,weight\nA,1", "--lot-size=10", "need money"),
        ("asset,value\nA,9", "--lot-size=0", "above 0"),
        ("asset,value\nA,9", "--min-trade=nan", "0 or more"),
        ("asset,value\nA,9", "--leave=A", "worth 0.00"),
    ],
)
def test_refusals(solve, holdings, flag, message):
    assert message in solve(holdings, flag, status=2).stderr
