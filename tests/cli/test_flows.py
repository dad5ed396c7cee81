"""Money paid in and out, the orders' market impact, and a fund run from quarter to quarter."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from tests.support import made_up_returns

RETURNS = made_up_returns(start="2002-01-01").drop(columns="RF")
HEAD = "asset,quantity,price\n"
FUND = HEAD + "".join(f"{name},20000,10\n" for name in "ABCDE")  # worth a million


@pytest.fixture
def solve(sdbt_cli):
    RETURNS.to_csv("r.csv")

    def run(holdings, *flags, strategy="free", status=0):
        Path("h.csv").write_text(holdings)
        files = ["--data=r.csv", "--holdings=h.csv", "--trades=t.csv"]
        return sdbt_cli("solve", *files, f"--strategy={strategy}", *flags, status=status)

    return run


def result_of(output):
    return json.loads(output.stdout)["results"][0]


def written():
    return pd.read_csv("t.csv", index_col="asset")


@pytest.mark.parametrize(
    ("cash", "flow", "turnover"),
    [
        (0, 250_000, 0.1 + 0.2),
        (0, -200_000, 0.1 + 0.25),
        (50_000, 200_000, 0.1 + 0.16),  # the cap has room for that cash
        (400_000, 200_000, 0.6 / 1.6),  # all the cash is spent, and the flow is not added again
    ],
)
def test_a_flow_raises_the_cap_on_turnover_once(solve, cash, flow, turnover):
    flags = [f"--flow={flow}", "--max-turnover=0.1", "--json"]
    found = result_of(solve(f"{FUND}cash,{cash},1", *flags))
    assert found["turnover"] == pytest.approx(turnover)
    assert found["orders"]["flow"] == flow
    assert written()["target"].sum() == 1_000_000 + cash + flow
    assert written()["held"].sum() == 1_000_000 + cash


def test_a_redemption_is_no_loan(solve):
    flags = ["--borrow-spread-bps=500", "--min-cash=-0.5", "--json"]
    plain = result_of(solve(FUND, *flags, strategy="mv"))
    said = solve(FUND, "--flow=-300000", *flags, strategy="mv")
    assert result_of(said)["held_violation"] == plain["held_violation"]
    assert "loan" not in said.stderr


def test_negative_cash_points_to_a_flow_unless_the_mandate_borrows(solve):
    overdrawn = f"{FUND}cash,-1234.5,1"
    advice = re.search(r"--flow\S+", solve(overdrawn).stderr)[0]
    solve(FUND, advice)
    assert written()["target"].sum() == 1_000_000 - 1234.5
    assert "--flow" not in solve(overdrawn, "--min-cash=-0.1").stderr


@pytest.mark.parametrize("strategy", ["ssd", "equal"])
@pytest.mark.parametrize("flow", [-1125.5, -1120])
def test_a_full_redemption_closes_every_position_and_pays_what_costs_leave(solve, strategy, flow):
    holdings = f"{HEAD}A,130.5,10\nB,-10,20\nMkt,3,1\ncash,17.5,1"
    flags = [f"--flow={flow}", "--lot-size=100", "--min-trade=500", "--max-turnover=0"]
    flags += ["--cost-bps=100"]
    found = result_of(solve(holdings, *flags, "--json", strategy=strategy))
    orders = {x["asset"]: (x["side"], x["quantity"]) for x in found["orders"]["items"]}
    assert orders == {"A": ("sell", 130.5), "B": ("buy", 10), "Mkt": ("sell", 3)}
    assert [found["orders"][key] for key in ("costs", "flow", "cash_left")] == [15.08, -1110.42, 0]
    assert not written()["quantity_after"].any()
    shown = solve(holdings, *flags, "--report=p.md", strategy=strategy).stdout
    assert "pays 1,110.42" in shown and "optimal" not in shown
    assert "redeemed" in found["note"]
    assert "pays 1,110.42" in Path("p.md").read_text()
    assert "is optimal" not in Path("p.md").read_text()


def test_more_than_the_account_is_worth_is_refused_with_the_amount_that_works(solve):
    refusal = solve(FUND, "--flow=-1000000.01", status=2).stderr
    solve(FUND, "--flow", re.search(r"--flow to (\S+)", refusal)[1])
    assert (written()["target"] == 0).all()


@pytest.mark.parametrize(
    ("holdings", "flow", "message"),
    [("asset,weight\nA,1", 5, "need money"), (FUND, "nan", "negative for a redemption")],
)
def test_a_flow_that_means_nothing_is_refused(solve, holdings, flow, message):
    assert message in solve(holdings, f"--flow={flow}", status=2).stderr
    with pytest.raises(sdbt.InputError, match="flow needs the portfolio"):
        sdbt.solve(RETURNS, flow=5)


def test_a_subscription_opens_an_empty_account(solve):
    empty = FUND.replace("20000", "0")
    (RETURNS[list("ABCDE")] * 0 + 4_000_000.5).to_csv("v.csv")
    solve(empty, "--flow=5000", "--volumes=v.csv", "--report=p.md", strategy="equal")
    assert written()["quantity"].tolist() == [100] * 5
    assert (written()["impact"] > 0).all()
    assert "nothing is held" in solve(empty, status=2).stderr


def test_sales_that_pay_a_redemptions_costs_pass_only_the_cap_on_turnover(solve):
    flags = ["--flow=-200000", "--cost-bps=50", "--max-weight=0.2", "--report=p.md"]
    assert "Raise --max-turnover" in solve(FUND, *flags, "--max-turnover=0").stderr
    assert "misses the mandate: max_turnover by 0.13%." in Path("p.md").read_text()
    assert "no choice" not in solve(FUND, *flags, "--max-turnover=0.002").stderr


def test_a_redemption_that_is_not_paid_for_is_told(solve):
    said = solve(FUND, "--flow=-1000", "--min-trade=300000").stderr
    assert "overdraw the account by 1,000.00" in said
    lopsided = f"{HEAD}A,1000,10"
    said = solve(lopsided, "--flow=-100", "--max-weight=0.3", "--max-turnover=0").stderr
    assert "the flow is not paid for" in said
    assert "there was no portfolio" in solve(Path("t.csv").read_text(), status=2).stderr


def test_orders_never_replace_the_holdings_that_they_start_from(solve):
    solve(FUND)
    assert "another name" in solve(FUND, "--holdings=t.csv", status=2).stderr


def test_a_flow_shows_in_the_text_and_the_proposal(solve):
    sentence = "A redemption of 200,000.00 takes the account to 800,000.00"
    assert sentence in solve(FUND, "--flow=-200000", "--report=p.md").stdout
    assert sentence in Path("p.md").read_text()
    assert re.search(r"Cash *\| *0.0% *\| *.25.0%", Path("p.md").read_text())


@pytest.mark.parametrize(
    ("freq", "rows", "days"), [("B", 66, 1), ("W-FRI", 13, 252 / 52), ("ME", 12, 21)]
)
def test_orders_show_their_impact_and_their_share_of_a_days_volume(freq, rows, days):
    returns = made_up_returns(freq=freq).drop(columns="RF")
    random = np.random.default_rng(0)
    volumes = returns[list("ABCDE")] * 0 + random.uniform(1e6, 9e6, (len(returns), 5))
    holdings = pd.DataFrame({"asset": ["A", "Mkt"], "value": [8e5, 2e5]})
    terms = {"holdings": holdings, "flow": 5e5, "impact": 0.7}
    orders = sdbt.solve(returns, "equal", volumes=volumes, **terms).orders
    *assets, index = sorted(orders.items, key=lambda order: order.asset)
    for order in assets:
        sd, volume = returns[order.asset][-rows:].std(), volumes[order.asset][-rows:].mean()
        impact = 0.7 * sd * order.value * (order.value / volume) ** 0.5
        assert order.impact == pytest.approx(impact, abs=0.006)
        assert order.share_of_volume == pytest.approx(order.value / (volume / days))
    assert len(assets) == 5 and index.impact is None
    assert orders.impact == pytest.approx(sum(order.impact for order in assets))
    with pytest.raises(sdbt.InputError, match='"B", with no volume'):
        sdbt.solve(returns, "equal", volumes=volumes.assign(B=0.0), **terms)


def test_impact_reaches_the_text_and_the_list_of_trades(solve):
    (RETURNS[list("ABCDE")] * 0 + 4_000_000.5).to_csv("v.csv")
    shown = solve(FUND, "--volumes=v.csv").stdout
    assert "The largest share of a day's volume is 20%" in shown
    assert f"impact is {written()['impact'].sum():,.2f}" in shown
    assert written()["share_of_volume"].max() == pytest.approx(0.2)


# The ledger takes costs from all positions alike, and orders take them from those that trade.
@pytest.mark.parametrize(("bps", "tolerance"), [(0, 1e-5), (10, 2.5e-4)])
def test_four_live_quarters_hold_what_the_backtest_held(sdbt_cli, bps, tolerance):
    returns = made_up_returns("2000-12-29", "2002-12-31", assets="ABCDEFGH", seed=3)
    prices = (40 * (1 + returns.drop(columns="RF")).cumprod()).round(4)
    prices.to_csv("all.csv")
    rules = ["--strategy=ssd", "--max-weight=0.3", "--max-turnover=0.25", f"--cost-bps={bps}"]
    sdbt_cli("backtest", "--data=all.csv", "--values=prices", *rules, "--out=run", "--jobs=1")
    run = sdbt.load_run("run")
    weights = run.weights.pivot(index="date", columns="asset", values="weight").fillna(0)

    Path("0.csv").write_text("asset,value\ncash,50000000")
    ends = ["2000-12-29", "2001-12-31", "2002-03-29", "2002-06-28", "2002-09-30"]
    for quarter in range(1, 5):
        prices[ends[quarter - 1] : ends[quarter]].to_csv("new.csv")
        panel, earlier = f"{quarter}.parquet", [f"{quarter - 1}.parquet"][: quarter - 1]
        sdbt_cli("data", "import", *earlier, "new.csv", "--values=prices", "--out", panel)
        files = [f"--holdings={quarter - 1}.csv", f"--trades={quarter}.csv"]
        sdbt_cli("solve", "--data", panel, *files, *rules)

        shares = pd.read_csv(f"{quarter}.csv", index_col="asset")["quantity_after"]
        values = shares * prices.loc[ends[quarter]].reindex(shares.index, fill_value=1)
        held = weights.iloc[quarter - 1]
        assert (values / values.sum()).sub(held, fill_value=0).abs().max() < tolerance
        assert 0 <= shares["(cash)"] < prices.max().max()
    assert run.turnover["ssd"].iloc[1:].max() == pytest.approx(0.25)


def test_a_list_of_trades_is_never_read_as_its_orders(solve):
    solve("asset,weight\nA,1")
    assert "list of trades" in solve(Path("t.csv").read_text(), status=2).stderr
    solve(FUND, "--strategy=equal")
    assert "Keep the rows of one" in solve(Path("t.csv").read_text(), status=2).stderr
