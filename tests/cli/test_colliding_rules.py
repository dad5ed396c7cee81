"""Rules that collide, and `when_unsolved = "nearest"`, as a user meets them."""

import json
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import sdbt
from sdbt.analysis.notices import caveats
from sdbt.analysis.realised import realised_non_dominance, yardstick
from sdbt.config import strategies
from sdbt.errors import InputError
from sdbt.extend import Criterion, Limit, Row, register
from tests.support import made_up_returns

POLICY = Path(__file__).parents[1] / "cases" / "policy"
FLOOR = POLICY / "floor.toml"
RETURNS = made_up_returns(end="2000-12-31")
ROLES = {"benchmark": "Mkt", "risk_free": "RF"}


@pytest.mark.parametrize(
    ("rules", "key", "nearer"),
    [
        ({"max_tracking_error": 0.001, "max_holdings": 4}, "max_tracking_error", 0.99),
        ({"max_tracking_error": 0.001, "max_holdings": 3}, "max_holdings", 0.8),
        ({"max_tracking_error": 0.01, "min_cash": 0.5}, "min_cash", 1.01),
        ({"max_weight": 0.3, "max_turnover": 0.1}, "max_turnover", 0.99),
    ],
)
def test_a_remedy_serves_and_a_nearer_value_does_not(rules, key, nearer):
    def solve(**changed):
        held = {"A": 1.0} if "max_turnover" in rules else None
        return sdbt.solve(RETURNS, "free", holdings=held, **ROLES, **rules | changed)

    found = solve()
    assert len(found.conflict) == len(found.remedies) == 2
    (remedy,) = (each for each in found.remedies if each.key == key)
    assert remedy.is_nearest
    assert solve(**{key: remedy.value}).status == "optimal"
    assert solve(**{key: type(remedy.value)(remedy.value * nearer)}).status == "infeasible"


def test_a_users_limit_is_named(monkeypatch):
    monkeypatch.setattr("sdbt.kinds._USERS", defaultdict(dict))

    @register
    @dataclass(frozen=True)
    class MostlyA(Limit):
        kind = "mostly_a"

        def rows(self, window):
            return [Row("share", np.eye(5)[0], low=0.5)]

    config = {"strategy": [{"kind": "free", "also": ["mostly_a"]}]}
    found = sdbt.solve(RETURNS, config=config, max_weight=0.3, **ROLES)
    assert found.conflict == ("max_weight = 0.3", '"share" of mostly_a')
    assert found.why_infeasible()[1] == (
        "max_weight 30% is out of reach; the least is 50% (max_weight = 0.5)."
    )


def test_a_users_criterion_has_a_nearest_portfolio():
    class Lead(Criterion):
        def conditions(self, x, y, p):
            return np.array([p @ y + 0.01 - p @ x]), -p[None]

    found = sdbt.solve(RETURNS, Lead(), when_unsolved="nearest", **ROLES)
    means = RETURNS.mean()
    assert found.constant == pytest.approx(means["Mkt"] + 0.01 - means[list("ABCDE")].max())


def test_orders_towards_the_nearest_portfolio_are_marked(sdbt_cli):
    Path("h.csv").write_text("asset,value\nEquity,6000\nBonds,4000\n")
    command = ["solve", "--config", FLOOR, "--holdings", "h.csv", "--when-unsolved", "nearest"]
    command += ["--end", "2009-12"]
    (found,) = json.loads(sdbt_cli(*command, "--json").stdout)["results"]
    assert (found["status"], found["orders"]["meets"]) == ("infeasible", False)
    assert found["conflict"] == ["ssd", 'asset "Hedge" min = 0.5']
    assert found["remedies"][0]["key"] == "bounds.Hedge.min"
    assert found["weights"]["Hedge"] >= 0.5
    said = sdbt_cli(*command, "--trades", "t.csv")
    assert "does not dominate" in said.stdout
    assert "does not dominate" in said.stderr
    header, *rows = Path("t.csv").read_text().splitlines()
    assert header.endswith(",note") and {row.split(",")[-1] for row in rows} == {
        "does not dominate"
    }


def test_a_fallback_counts_the_rules_that_it_breaks(sdbt_cli):
    said = " ".join(sdbt_cli("backtest", "--config", FLOOR, "--out", "run").stdout.split())
    for text in (said, " ".join(caveats(sdbt.load_run("run")))):
        assert 'ssd with asset "Hedge" min = 0.5 (10)' in text
        assert 'broke these rules: asset "Hedge" min = 0.5 (10)' in text
        assert "ssd broke the mandate at 10 rebalances" in text
        assert '"nearest"' in text


def test_nearest_keeps_the_mandate_and_never_counts_as_dominance():
    run = sdbt.backtest(config=FLOOR, when_unsolved="nearest", jobs=1)
    assert (run.weights.query("asset == 'Hedge'")["weight"] > 0.5 - 1e-7).sum() == 15
    infeasible = run.solves.query("status == 'infeasible'")
    assert (infeasible["constant"] > 0).sum() == 10
    assert not any("broke" in sentence for sentence in caveats(run))
    realised = realised_non_dominance(run)
    assert list(realised[1].index[realised[1]["ssd"].isna()]) == list(infeasible["date"])
    assert yardstick(run, realised).loc["ssd", "periods"] == 15


def test_the_cross_check_compares_the_constants(monkeypatch):
    true_nearest = strategies.nearest

    def skewed(infeasible, *others, **options):
        found = true_nearest(infeasible, *others, **options)
        return replace(found, constant=found.constant + 1e-4 * (found.engine == "pyomo"))

    settings = {"config": FLOOR, "when_unsolved": "nearest", "cross_check": 2, "jobs": 1}
    assert all(check.agrees for check in sdbt.backtest(**settings).metadata.cross_check)
    monkeypatch.setattr(strategies, "nearest", skewed)
    with pytest.raises(sdbt.SdbtError, match="cross-check"):
        sdbt.backtest(**settings)


def test_first_order_has_no_nearest_portfolio():
    with pytest.raises(InputError, match="cannot serve fsd"):
        sdbt.solve(RETURNS, "fsd", when_unsolved="nearest", **ROLES)
