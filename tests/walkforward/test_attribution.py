"""Attribution, against an account that is kept here in money, one period at a time."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.report.content.attribution import attribution_section, attribution_sentence
from tests.support import made_up_returns

ASSETS = list("ABCDEF")
GROUPS = {"A": "pair", "B": "pair", "C": "x", "D": "x", "E": "y"}  # F is in none
TARGETS = [
    {"A": 0.3, "B": -0.3, "C": 0.5, "E": 0.2, "F": 0.1},  # "pair" nets to 0, and 0.2 is cash
    {"A": 0.6, "C": 0.7, "D": -0.2, "E": 0.1},  # on a loan
    {"(benchmark)": 1.0},
    {"B": 0.2, "C": 0.3, "(benchmark)": 0.4},
]
COST, SHORT_FEE, SPREAD = 30e-4, 300e-4 / 12, 200e-4 / 12


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.Series(GROUPS, name="group").rename_axis("asset").to_csv("groups.csv")
    dates = pd.date_range("2000-11-15", periods=12, freq="150D", name="date")
    targets = pd.DataFrame(TARGETS * 3, dates).fillna(0)
    targets.assign(cash=(1 - targets.sum(axis=1)).round(9)).to_csv("targets.csv")


def monthly():
    returns = made_up_returns("2000-01-01", "2004-08-31", "ME", ASSETS) * 4
    return returns.assign(Mkt=returns["Mkt"] + 0.002 * np.sin(np.arange(len(returns))))


def backtest(returns, strategies=None, rules=None, **options):
    rules = rules or {"groups": "groups.csv", "max_short": 0.5, "min_cash": -0.5, "max_cash": 0.5}
    options = {"benchmark": "Mkt", "rebalance_months": 5, "cost_bps": 30} | options
    if "max_short" in rules:
        options |= {"short_fee_bps": 300, "borrow_spread_bps": 200}
    return sdbt.backtest(
        returns,
        strategies or {"own": "weights:file=targets.csv"},
        config={"constraints": rules},
        assets=ASSETS,
        risk_free="RF",
        jobs=1,
        **options,
    )


def by_hand(run, returns, index_weights, fixed=False):
    """Mean yearly parts by (figure, name). `index_weights` gives the benchmark's on a date."""
    targets = {
        date: dict(zip(t.asset, t.weight, strict=True)) for date, t in run.weights.groupby("date")
    }
    money, cash, target, total = {}, 1.0, {}, Counter()
    years = run.metadata.whole_years
    for year, rows in run.returns.groupby(run.returns.index.year):
        start, linked = cash + sum(money.values()), Counter()
        for date, (rb, rf, net) in rows.iterrows():
            r = returns.loc[date].fillna(0).to_dict() | {"(benchmark)": rb}
            wealth, traded = cash + sum(money.values()), 0
            if date in targets or (fixed and target):
                target = targets.get(date, target)
                traded = sum(abs(target.get(a, 0) - money.get(a, 0) / wealth) for a in r)
                money = {asset: weight * wealth for asset, weight in target.items()}
                cash = wealth - sum(money.values())
            w = {asset: amount / wealth for asset, amount in money.items()}
            fee = SHORT_FEE * sum(-x for x in w.values() if x < 0) + SPREAD * max(-cash / wealth, 0)
            gross = sum(w[a] * r[a] for a in w) + cash / wealth * rf - fee
            parts = {("contribution", a): w.get(a, 0) * (r[a] - rb) for a in ASSETS}
            parts["contribution", "(cash)"] = cash / wealth * (rf - rb)
            parts["contribution", "(fees)"] = -fee
            parts["contribution", "(costs)"] = -(1 + gross) * traded * COST
            theirs = index_weights(date)
            for group in ("pair", "x", "y", "(no group)"):
                members = [a for a in ASSETS if GROUPS.get(a, "(no group)") == group]
                wb = sum(theirs.get(a, 0) for a in members)
                rg = sum(theirs.get(a, 0) * r[a] for a in members) / wb if wb else rb
                ours = sum(w.get(a, 0) for a in members) + w.get("(benchmark)", 0) * wb
                parts["contribution", group] = sum(parts["contribution", a] for a in members)
                parts["allocation", group] = (ours - wb) * (rg - rb)
                parts["selection", group] = sum(w.get(a, 0) * (r[a] - rg) for a in members)
            # What has been gained so far grows with the benchmark.
            linked = {key: linked[key] * (1 + rb) + parts[key] * wealth / start for key in parts}
            kept = 1 - traded * COST
            money = {asset: amount * (1 + r[asset]) * kept for asset, amount in money.items()}
            cash = (cash * (1 + rf) - fee * wealth) * kept
            assert (cash + sum(money.values())) / wealth - 1 == pytest.approx(net, abs=1e-13)
        if year in years:
            total.update({key: part / len(years) for key, part in linked.items()})
    return total


def assert_adds_up(run, split=True):
    for name, gain in run.summary["gain"].drop("benchmark").items():
        own = run.attribution.loc[name]
        sums = own.groupby("kind")["contribution"].sum()
        assert sums["asset"] + sums["other"] == pytest.approx(gain, abs=1e-12)
        assert sums["group"] == pytest.approx(sums["asset"], abs=1e-12)
        if split:
            second = own["allocation"].sum() + own["selection"].sum() + sums["other"]
            assert second == pytest.approx(gain, abs=1e-12)


def drifting(returns, listed):
    def on(date):
        latest = listed.index[listed.index < date][-1]
        since = returns.loc[(returns.index > latest) & (returns.index < date), listed.columns]
        values = listed.loc[latest] * (1 + since).prod()
        return (values / values.sum()).to_dict()

    return on


@pytest.mark.parametrize(
    ("benchmark", "options"),
    [("file", {"lag": 1}), ("equal", {"hold": "fixed"}), ("mix", {})],
)
def test_each_part_is_that_of_an_account_kept_in_money(benchmark, options):
    returns = monthly()
    if benchmark == "file":
        dates = pd.DatetimeIndex(["2000-06-30", "2002-03-31", "2003-07-31"], name="date")
        weights = np.random.default_rng(1).dirichlet(np.ones(4), 3)
        listed = pd.DataFrame(weights, dates, list("ACDF"))  # nothing in "y"
        listed.to_csv("index.csv")
        options, theirs = options | {"benchmark_weights": "index.csv"}, drifting(returns, listed)
    elif benchmark == "equal":
        options, theirs = options | {"benchmark": "equal"}, lambda _: dict.fromkeys(ASSETS, 1 / 6)
    else:
        mix = {"A": 0.4, "C": 0.1, "D": 0.2, "RF": 0.3}
        options, theirs = {"benchmark": mix}, lambda _: mix
    run = backtest(returns, **options)
    table = run.attribution.set_index("name")
    expected = by_hand(run, returns, theirs, fixed="hold" in options)
    assert min(map(abs, (expected["contribution", n] for n in ("(fees)", "(costs)")))) > 1e-4
    for (figure, name), part in expected.items():
        assert table.at[name, figure] == pytest.approx(part, abs=1e-12), (figure, name)
    assert (abs(table.at["(index departure)", "selection"]) > 1e-6) == (benchmark == "file")
    assert_adds_up(run)


@pytest.mark.parametrize("hold", ["drift", "fixed"])
def test_the_parts_add_up_through_a_halt_and_a_delisting(hold):
    returns = made_up_returns("2000-01-01", "2003-12-31", "W-FRI", ASSETS)
    returns.loc["2001-05-20":"2001-06-10", "C"] = np.nan  # across a rebalance
    returns.loc["2002-02-01":, "E"] = np.nan
    options = {"benchmark": "equal", "max_missing": 4, "lag": 1, "hold": hold}
    run = backtest(returns, **options)
    others = run.attribution.set_index("name")
    assert abs(others.at["(settlements)", "contribution"]) > 1e-6
    assert others.at["(index departure)", "selection"] == pytest.approx(0, abs=1e-14)
    assert_adds_up(run)
    assert_adds_up(backtest(returns, ["ssd", "top:n=2", "choose"], **options))


def test_a_stored_run_follows_any_span_and_sits_beside_another():
    backtest(monthly(), benchmark="equal", out="first")
    Path("groups.csv").write_text("asset,group\nA,x\nA,z\nB,x\nC,z\n")
    other = backtest(monthly(), ["equal"], benchmark="equal", out="second")
    assert "x + z" in set(other.attribution["name"])
    run = sdbt.load_run("first")
    stored = pd.read_csv("first/tables/attribution.csv", index_col="strategy")
    pd.testing.assert_frame_equal(stored, run.attribution, check_dtype=False, atol=1e-15)
    part = run.select(start="2001-03-17", end="2003-11-02", beside=other)
    assert part.metadata.whole_years == [2002]
    assert_adds_up(part)
    assert part.tables()["attribution"].index.names == ["strategy", "kind", "name"]
    _, why = attribution_section(run.select(start="2001-03", end="2002-03"), None)
    assert "whole calendar years" in why.text


def test_allocation_is_given_only_for_years_whose_index_weights_are_known():
    Path("index.csv").write_text("date,A,C\n2001-06-30,0.5,0.5\n")
    run = backtest(monthly(), benchmark_weights="index.csv")
    assert run.attribution[["allocation", "selection"]].isna().all(axis=None)
    assert_adds_up(run, split=False)
    assert_adds_up(run.select(start=2002))


def test_a_ruined_strategy_has_parts_only_in_a_span_before_its_ruin():
    returns = monthly()
    returns.loc["2003-04-30", "B"] = 9.0
    run = backtest(returns, {"short": lambda _: {"A": 1.3, "B": -0.3}, "equal": "equal"})
    assert set(run.attribution.index) == {"equal"}
    assert_adds_up(run.select(end=2002), split=False)


def test_a_strategy_that_only_holds_the_benchmark_has_a_report_and_no_parts():
    Path("targets.csv").write_text("date,(benchmark)\n2000-11-15,1\n")
    run = backtest(monthly(), rules={"max_weight": 0.5}, benchmark="equal", cost_bps=0)
    assert run.attribution[["contribution", "allocation", "selection"]].abs().max().max() < 1e-15
    *_, figure = attribution_section(run, None)
    assert figure.as_bytes()


def test_against_a_policy_mix_only_departures_from_it_are_credited():
    returns, mix = monthly(), {"A": 0.5, "B": 0.3, "C": 0.2}
    pd.DataFrame({"asset": list(mix), "weight": [0.5, 0.4, 0.1]}).to_csv("targets.csv", index=False)
    run = backtest(returns, rules={"max_weight": 1}, benchmark=mix, hold="fixed", cost_bps=0)
    groups = run.attribution.query("kind == 'group'").set_index("name")
    assert groups.at["A", "contribution"] != pytest.approx(0, abs=1e-4)
    assert groups.at["A", "allocation"] == pytest.approx(0, abs=1e-12)
    assert_adds_up(run)
    sentence = attribution_sentence(run, "own")
    assert "A gave" not in sentence
    assert f"C gave {100 * groups.at['C', 'allocation']:.2f}" in sentence
    *_, picture = attribution_section(run, "own")
    bars = picture.draw.args[0].iloc[:, 0]
    assert bars[list("AC")].tolist() == pytest.approx([0, groups.at["C", "allocation"]])
    assert bars.sum() == pytest.approx(run.summary.at["own", "gain"])


def test_the_figures_of_the_sentence_add_up():
    run = backtest(monthly())
    words = attribution_sentence(run, "own").replace(",", "").rstrip(".").split()
    gain, *parts = (float(word) for word in words if word[-1].isdigit())
    assert gain == round(100 * run.summary.at["own", "gain"], 2)
    assert len(parts) == 4
    assert sum(parts) == pytest.approx(gain)


def test_an_older_run_says_why_it_has_none():
    stored = Path(__file__).parents[1] / "stored_runs"
    run = sdbt.load_run(next((stored / "format-3").rglob("run.json")).parent)
    _, paragraph = attribution_section(run, None)
    assert "earlier release" in paragraph.text
    assert attribution_sentence(run, run.gross.columns[0]) == ""
