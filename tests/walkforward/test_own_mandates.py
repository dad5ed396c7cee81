"""A strategy with assets and constraints of its own."""

import json
import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.report.content.appendix import appendix
from tests.support import assert_same_results, made_up_returns

RETURNS = made_up_returns(freq="W-FRI", assets="ABCDEF")
FEES = {"cost_bps": 10, "short_fee_bps": 300, "borrow_spread_bps": 200}
OWN = {
    "plain": {},
    "few": {"assets": ["A", "C", "F"]},
    "shorts": {"constraints": {"max_short": 0.4, "max_weight": False, "max_turnover": 0.6}},
    "loan": {"constraints": {"min_cash": -0.3, "max_short": 0.1, "restricted": "banned.csv"}},
    "sectors": {"constraints": {"groups": "sectors.csv", "max_group": 0.55}},
    "regions": {"constraints": {"groups": "regions.csv", "max_group": 0.55}},
    "rule": {"kind": "top", "n": 2, "assets": ["B", "D", "E"]},
}


@pytest.fixture(autouse=True)
def files(sdbt_cli):
    Path("banned.csv").write_text("asset,start\nB,2001-08-01\nE,2001-08-01\n")
    Path("sectors.csv").write_text("asset,group\nA,x\nB,x\nC,x\nD,y\nE,y\nF,y\n")
    Path("regions.csv").write_text("asset,group\nA,x\nB,y\nC,x\nD,y\nE,x\nF,y\n")


def config(names, *more, **tables):
    strategies = [{"name": name, "kind": "ssd"} | OWN[name] for name in names]
    return {"constraints": {"max_weight": 0.6}, "strategy": [*strategies, *more]} | tables


def run(settings, **options):
    return sdbt.backtest(RETURNS, config=settings, risk_free="RF", jobs=1, **options)


def as_the_study(name):
    """The strategy's own keys as a whole study's, with the fees that it can pay."""
    own = dict(OWN[name])
    rules = {"max_weight": 0.6} | own.pop("constraints", {})
    options = {
        "assets": own.pop("assets", None),
        "cost_bps": FEES["cost_bps"],
        "short_fee_bps": FEES["short_fee_bps"] if "max_short" in rules else 0,
        "borrow_spread_bps": FEES["borrow_spread_bps"] if "min_cash" in rules else 0,
    }
    rules = {key: value for key, value in rules.items() if value is not False}
    return run({"constraints": rules, "strategy": [{"name": name, "kind": "ssd"} | own]}, **options)


def test_each_strategy_earns_the_same_alone_as_in_any_study_in_any_order():
    alone = {name: as_the_study(name) for name in OWN}
    assert len({each.returns[name].sum() for name, each in alone.items()}) == len(OWN)
    for seed, size in enumerate([len(OWN), len(OWN), 4]):
        names = random.Random(seed).sample(list(OWN), size)
        together = run(config(dict.fromkeys([*names, "loan"])), **FEES)
        for name in names:
            assert np.allclose(together.returns[name], alone[name].returns[name], 0, 1e-12), name
            solves = together.solves[together.solves["strategy"] == name]
            for figure in ("eligible", "limit_breach", "allowed_turnover", "in_sample_mean"):
                assert np.allclose(solves[figure], alone[name].solves[figure], 0, 1e-10), figure


def test_a_chooser_pays_the_fees_of_what_it_copies_and_answers_to_its_own_mandate():
    chooser = {"kind": "choose", "among": ["loan"]}
    allowed = chooser | {"name": "allowed"} | OWN["loan"]
    result = run(config(["loan"], chooser | {"name": "copy"}, allowed), **FEES)
    assert np.allclose(result.returns["copy"], result.returns["loan"], 0, 1e-14)
    breaches = result.solves.groupby("strategy")["limit_breach"].max()
    assert breaches["copy"] > 0.05 and breaches["allowed"] < 1e-7


def test_robustness_keeps_each_strategy_to_its_own_mandate():
    grid = {"robustness": {"rebalance_months": [2]}}
    gains = run(config(["sectors", "regions"], **grid)).robustness.groupby("strategy")["gain"]
    rules = {"max_weight": 0.6} | OWN["regions"]["constraints"]
    alone = run(config(["plain"], constraints=rules, **grid)).robustness["gain"]
    assert np.allclose(gains.get_group("regions"), alone)
    assert not np.allclose(gains.get_group("sectors"), alone)


@pytest.mark.parametrize("file", ["banned.csv", "regions.csv"])
def test_a_resume_sees_a_change_in_a_strategys_own_file(file, interrupted):
    settings = config(["loan", "regions"])
    with interrupted():
        run(settings, out="run")
    Path(file).write_text(Path("sectors.csv").read_text() if "reg" in file else "asset\nA\n")
    assert_same_results(run(settings, out="run"), run(settings))


def test_solve_reads_a_strategys_files_beside_its_config(sdbt_cli):
    Path("fund").mkdir()
    Path("fund/no.csv").write_text("asset\nB\n")
    RETURNS.to_csv("fund/r.csv")
    Path("fund/c.toml").write_text(
        '[data]\npath = "r.csv"\nrisk_free = "RF"\n[[strategy]]\nkind = "equal"\n'
        '[[strategy]]\nkind = "equal"\nassets = ["A", "B", "C"]\n'
        '[strategy.constraints]\nrestricted = "no.csv"\n'
    )
    said = sdbt_cli("solve", "--config=fund/c.toml", "--json")
    every, some = json.loads(said.stdout)["results"]
    assert len(every["weights"]) == 6 and some["weights"] == {"A": 0.5, "C": 0.5}
    assert some["strategy"] == "equal:assets=A+B+C,constraints.restricted=no.csv"
    sdbt_cli("backtest", "--config=fund/c.toml", "--out=run", "--jobs=1")
    assert sdbt.load_run("run").manifest["config"]["strategy"][1]["constraints"] == {
        "restricted": "no.csv"
    }


def test_a_spec_gives_them_too():
    own = sdbt.solve(RETURNS, "ssd:assets=A+B+F,constraints.max_short=0.2", risk_free="RF")
    whole = sdbt.solve(RETURNS, "ssd", assets=list("ABF"), max_short=0.2, risk_free="RF")
    assert own.weights == pytest.approx(whole.weights)


def test_a_strategys_own_file_replaces_the_studys_dataframe():
    listing = pd.DataFrame({"asset": ["A"]})
    own = sdbt.solve(RETURNS, "equal:constraints.restricted=banned.csv", restricted=listing)
    assert "A" in own.weights and "B" not in own.weights


def test_the_report_states_each_strategys_limits():
    result = run(config(["shorts", "few", "plain"]))
    rows = dict(next(block.rows for block in appendix(result) if hasattr(block, "rows")))
    assert rows["Limits of shorts"] == "Max turnover: 60%. Max short: 40%."
    assert "assets = A+C+F" in rows["Strategy few"] and "Limits of plain" not in rows


def test_a_floor_on_each_weight_counts_only_the_strategys_assets():
    solution = sdbt.solve(RETURNS, "free:assets=A+B,constraints.min_weight=0.3")
    assert sorted(solution.weights.values()) == pytest.approx([0.3, 0.7])


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"assets": ["A", "Zinc"]}, 'strategy "s": assets: "Zinc" is not among'),
        ({"assets": ["A"]}, 'strategy "s": .*max_weight = 0.6 is too low .* 1 asset'),
        ({"constraints": {"max_shorts": 1}}, 'strategy 1: unknown key .*"max_short"'),
        ({"constraints": {"max_group": 0.5}}, 'strategy "s": max_group has no groups'),
        ({"constraints": {"max_weight": 0.5}, "max_weight": 0.4}, "keep one"),
        ({"constraints": {"max_holdings": 2}, "kind": "fsd"}, "cannot keep to max_holdings"),
        ({"assets": ["A"], "kind": "column", "column": "A"}, "Remove assets"),
        ({"constraints": 3}, "must be a table"),
    ],
)
def test_a_fault_names_its_strategy(table, words):
    with pytest.raises(sdbt.InputError, match=words):
        run(config([], {"name": "s", "kind": "ssd"} | table))


def test_the_studys_groups_are_not_idle_if_one_strategy_limits_them():
    capped = {"name": "capped", "kind": "ssd", "constraints": {"max_group": 0.6}}
    result = run(config(["shorts"], capped, constraints={"groups": "sectors.csv"}))
    assert "nothing limits" not in " ".join(result.manifest["data"]["caveats"])
