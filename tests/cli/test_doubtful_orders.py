"""No order is written against the evidence, and each refusal's remedy works."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.errors import InputError
from tests.support import made_up_returns, seeds

CASES = Path(__file__).parents[1] / "cases"
EQUAL = ["--data=r.csv", "--strategy=equal"]
PENCE = ["--data=p.csv", "--values=prices", "--strategy=free", "--max-weight=0.5"]
HEAD = "asset,quantity,price\n"


@pytest.fixture
def solve(sdbt_cli):
    def run(case, *flags, holdings=None, status=0):
        shutil.copytree(CASES / case, ".", dirs_exist_ok=True)
        if holdings:
            Path("h.csv").write_text(holdings)
        Path("t.csv").unlink(missing_ok=True)
        said = sdbt_cli("solve", "--holdings=h.csv", "--trades=t.csv", *flags, status=status)
        assert Path("t.csv").exists() == (status == 0)
        return said

    return run


def written():
    return pd.read_csv("t.csv", index_col="asset")


@pytest.mark.parametrize(("minor", "main"), [("GBp", "GBP"), ("GBX", "GBP"), ("USd", "USD")])
def test_a_minor_unit_needs_a_rate_of_its_own(solve, minor, main):
    case = "pence-beside-pounds"
    text = (CASES / case / "h.csv").read_text().replace("GBP", main).replace("GBp", minor)
    assert "fx=" in solve(case, *EQUAL, holdings=text, status=2).stderr
    unheld = text.replace("AAA,1000", "AAA,0")
    assert "fx=" in solve(case, *EQUAL, holdings=unheld, status=2).stderr
    rated = text.replace("Currency", "Currency,fx").replace(main, f"{main},1")
    said = solve(case, *EQUAL, holdings=rated.replace(minor, f"{minor},1"), status=2)
    rate = re.search(r"such as (\S+)\.", said.stderr)[1]
    solve(case, *EQUAL, holdings=rated.replace(minor, f"{minor},{rate}"))
    assert written()["held"].sum() == 10_000


def test_a_value_in_pence_needs_that_rate_too_but_one_in_pounds_does_not(solve):
    text = "asset,quantity,price,value,currency,fx\nAAA,10,250,{},GBp,1\nBBB,5,15,75,GBP,1"
    solve("pence-beside-pounds", *EQUAL, holdings=text.format(2500), status=2)
    solve("pence-beside-pounds", *EQUAL, holdings=text.format(25))
    assert written()["held"].sum() == 100


def test_letter_case_alone_makes_no_other_currency(solve):
    holdings = "asset,value,currency\nAAA,600,gbp\nBBB,300,GBP\nCCC,100,Gbp"
    solve("pence-beside-pounds", *EQUAL, holdings=holdings)
    assert written()["held"].sum() == 1000


@pytest.mark.parametrize(
    "holdings",
    [None, "asset,value\nGold,30000\ntotal stock fund,30000\nTotal Bond Fund,60000\nTotal,120000"],
)
def test_a_name_that_matches_a_column_is_an_asset(solve, holdings):
    said = solve("named-total", *EQUAL, holdings=holdings)
    assert written().loc["Total Stock Fund", "held"] == 30_000
    assert written()["held"].sum() == (120_000 if holdings else 100_025)
    assert "as an asset" not in said.stderr


def test_such_an_asset_needs_its_figure(solve):
    holdings = "asset,value\nGold,100\nTotal Stock Fund,"
    assert "is missing" in solve("named-total", *EQUAL, holdings=holdings, status=2).stderr


def test_a_true_total_that_matches_a_column_is_refused():
    returns = made_up_returns(assets=["A", "B", "Total"])

    def trades(*rows):
        held = pd.DataFrame([("A", 200), ("B", 100), *rows], columns=["asset", "value"])
        return sdbt.solve(returns, "equal", risk_free="RF", holdings=held).trades

    with pytest.raises(InputError, match="delete the row"):
        trades(("Total", 300))
    assert trades()["Total"] == pytest.approx(1 / 3)
    assert trades(("Total", 200), ("Total", 100))["Total"] == pytest.approx(1 / 3 - 1 / 2)


def test_data_in_pence_needs_a_scale(solve):
    advice = re.search(r"--price-scale \S+", solve("pence", *PENCE, status=2).stderr)[0]
    assert advice == "--price-scale 0.01"
    assert "disagrees" not in solve("pence", *PENCE, *advice.split()).stderr
    assert written().loc["AAA", "price"] == 19.322
    assert written().loc["AAA", "quantity"] == pytest.approx(99_535 / 2 / 19.322, abs=1)
    assert advice in solve("pence", *PENCE, "--price-scale=100", status=2).stderr
    found = sdbt.solve(
        None, "free", path="p.csv", values="prices", holdings="h.csv", price_scale=0.01
    )
    assert found.orders.items[0].price < 20


@pytest.mark.parametrize(
    ("prices", "status"),
    [
        ((1110, 940, 1051), 0),  # a day's moves
        ((1250, 1060, 1220), 2),  # another currency
        ((539, 912, 1051), 2),  # a split
    ],
)
def test_prices_from_the_data_are_used_only_if_the_others_agree(solve, prices, status):
    holdings = HEAD + "CCC,500,{}\nDDD,500,{}\nMkt,1,{}\n".format(*prices)
    said = solve("pence", *PENCE, holdings=holdings, status=status).stderr
    assert "disagrees" in said
    assert ("--price-scale X" in said) == (status == 2)
    solve("pence", *PENCE, holdings=f"{holdings}AAA,0,2000\nBBB,0,1700")
    assert written().loc["AAA", "price"] == 2000


def test_one_holding_in_pence_is_refused_though_the_data_prices_nothing(solve):
    holdings = f"{HEAD}AAA,0,1932\nBBB,0,1674\nCCC,50,107840\nDDD,50,912"
    assert "pounds for pence" in solve("pence", *PENCE, holdings=holdings, status=2).stderr
    solve("pence", *PENCE, holdings=holdings.replace("107840", "1078.4"))


@pytest.mark.parametrize(
    ("scale", "holdings", "message"),
    [(0.01, None, "has none"), (0, None, "above 0"), (2, "asset,weight\nGold,1", "need money")],
)
def test_a_scale_that_would_do_nothing_is_refused(solve, scale, holdings, message):
    said = solve("named-total", *EQUAL, f"--price-scale={scale}", holdings=holdings, status=2)
    assert message in said.stderr


@pytest.mark.parametrize("name", ["Total Bond Fnd", "Total-Bond-Fund"])
def test_a_holding_is_not_traded_for_a_slip_in_its_name(solve, name):
    said = solve("named-total", *EQUAL, f"--leave={name}", status=2)
    assert '"Total Bond Fund" would be traded' in said.stderr
    solve("named-total", *EQUAL, "--leave=Total Bond Fund", "--leave=Bill 2020")
    assert "Total Bond Fund" not in written().index


def test_a_late_price_sells_nothing(solve):
    flags = ["--config=c.toml", "--strategy=free"]
    assert "--max-missing 1" in solve("late-price", *flags, status=2).stderr
    solve("late-price", *flags, "--max-missing=1")
    assert written().loc["AAA", "target"] >= 450
    solve("late-price", *flags, "--leave=AAA")
    assert "AAA" not in written().index
    solve("late-price", *flags, "--assets=BBB,CCC")
    assert written().loc["AAA", "target"] == 0


def test_an_odd_lot_is_not_sold_twice_over(solve):
    flags = ["--data=r.csv", "--strategy=ssd", "--max-short=0.02", "--lot-size=100", "--json"]
    (found,) = json.loads(solve("odd-lot", *flags).stdout)["results"]
    assert found["weights"]["AAA"] == pytest.approx(-0.02)
    assert written().loc["AAA", ["side", "quantity"]].tolist() == ["sell", 101]
    assert found["orders"]["breaches"] == {}


def test_a_target_that_gets_no_order_is_named_with_the_reason(solve):
    flags = ["--config=c.toml", "--strategy=free"]
    assert re.search('no order for "BBB".*one lot', solve("dear-share", *flags).stderr)
    said = solve("dear-share", *flags, "--lot-size=0.01", "--min-trade=2000")
    assert re.search('no order for "BBB".*--min-trade', said.stderr)
    said = solve("dear-share", *PENCE[:3], holdings=f"{HEAD}AAA,0,100\ncash,60,1")
    assert re.search('no order for "AAA".*the cash', said.stderr)
    assert "no order" not in solve("dear-share", *flags, "--lot-size=0.01").stderr
    assert written().loc["BBB", "trade"] == pytest.approx(1000, abs=51)


@pytest.mark.parametrize(
    ("portfolio", "flags", "breaks"),
    [
        ("Equity=0.6,Bonds=0.4", [], ["bounds.Hedge.min"]),
        ("Hedge=1.1,Bonds=-0.1", ["--max-cash=0.1"], ["long_only"]),
        ("Hedge=1.2,Bonds=-0.2", ["--max-short=0.1"], ["max_short"]),
        ("Hedge=0.9", ["--max-short=0.1"], ["fully_invested"]),
    ],
)
def test_a_breach_names_the_users_own_rule(sdbt_cli, portfolio, flags, breaks):
    config = CASES / "policy" / "floor.toml"
    said = sdbt_cli("efficiency", "--config", config, "--portfolio", portfolio, *flags, "--json")
    assert json.loads(said.stdout)["breaks"] == breaks


RETURNS = made_up_returns(freq="ME").drop(columns="RF")


@pytest.mark.parametrize(("target", "side", "quantity"), [(-0.1, "buy", 15), (-0.6, "sell", 10)])
def test_a_short_trades_from_its_negative_quantity(target, side, quantity):
    held = pd.DataFrame({"asset": ["A", "B"], "quantity": [140, -20], "price": [10, 20]})
    returns = RETURNS[["A", "Mkt"]].assign(B=RETURNS["A"] - 0.01)
    found = sdbt.solve(returns, "free", holdings=held, max_short=-target)
    (order,) = (order for order in found.orders.items if order.asset == "B")
    assert (order.side, order.quantity, order.value) == (side, quantity, 20 * quantity)


def test_the_rounded_portfolios_tracking_error_is_against_the_benchmark():
    held = pd.DataFrame({"asset": ["E", "cash"], "value": [9000, 1000]})
    terms = {"holdings": held, "min_trade": 1e6, "max_tracking_error": 0.001}
    orders = sdbt.solve(RETURNS, "free", start="2000", **terms).orders
    error = (0.9 * RETURNS["E"] - RETURNS["Mkt"]).std(ddof=0)
    assert orders.breaches == pytest.approx({"max_tracking_error": error - 0.001 / 12**0.5})


@pytest.mark.parametrize("seed", seeds(12, 300))
def test_random_accounts_add_up_and_go_short_only_for_a_target(seed):
    random = np.random.default_rng(seed)
    prices = pd.Series(np.round(10 ** random.uniform(0, 3, 5), 2), list("ABCDE"))
    shares = np.round(10 ** random.uniform(3, 5, 5) / prices) * random.choice([1, 1, 0, -0.25], 5)
    cash = round(100 - 2 * (shares * prices).clip(upper=0).sum(), 2)
    held = pd.DataFrame({"quantity": shares, "price": prices})
    held.loc["cash"] = cash, 1
    lot, rules = random.choice([1, 10, 100]), {"max_weight": 0.6}
    if seed % 3:
        rules["max_short"] = random.choice([0.02, 0.3])
    found = sdbt.solve(
        made_up_returns(freq="ME", seed=seed).drop(columns="RF"),
        "free",
        holdings=held.rename_axis("asset").reset_index(),
        lot_size=lot,
        cost_bps=20,
        **rules,
    )
    orders, traded = found.orders, pd.Series(0.0, prices.index)
    for order in orders.items:
        traded[order.asset] = order.quantity if order.side == "buy" else -order.quantity
    after, target = shares + traded, pd.Series(found.weights).reindex(prices.index, fill_value=0)
    assert orders.costs == pytest.approx(0.002 * traded.abs() @ prices, abs=0.06)
    assert 0 <= orders.cash_left == pytest.approx(cash - traded @ prices - orders.costs, abs=0.03)
    assert (after >= shares.clip(upper=0))[target >= 0].all()
    # A new short is never further from its target than holding nothing would be.
    wanted = target * (cash + shares @ prices) / prices
    assert (after >= 2 * wanted)[(target < 0) & (shares >= 0)].all()
    assert set(orders.breaches) <= {*rules, "long_only"}
    assert {*target.index[(target != 0) & (shares == 0) & (traded == 0)]} <= {*orders.omitted}
