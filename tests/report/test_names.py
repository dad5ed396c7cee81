"""Plain names on the page, and keys in the data."""

import pytest

import sdbt
from sdbt.config.specs import parse_strategies
from sdbt.kinds import built_in
from sdbt.report.content.names import plain_names, what_it_does
from sdbt.report.content.sections import report_blocks
from sdbt.report.document import Table
from tests.report.wording import text_of
from tests.support import made_up_returns


def names(*specs):
    parsed = parse_strategies(specs, "test")
    return list(plain_names({"name": key} | spec.table for key, spec in parsed.items()).values())


@pytest.mark.parametrize(
    ("spec", "name"),
    [
        ("snd:power=1,epsilon=0.0001", "SND (power 1, ε = 1 bp)"),
        ("afsd:epsilon=0.05", "AFSD (ε = 0.05)"),
        ("top:n=3,window_months=6", "Top 3 (6-month window)"),
        ("ssd:objective=min_cvar,level=0.95", "SSD (min CVaR, level 95%)"),
        ({"kind": "ssd", "name": "my_fund"}, "my_fund"),
        ({"kind": "top", "n": 3, "name": "top"}, "top"),
    ],
)
def test_a_spec_is_put_in_words_and_a_name_is_kept(spec, name):
    assert names(spec) == [name]


def test_no_two_strategies_share_a_name():
    assert names("top", "top:n=15", "mv") == ["top", "top:n=15", "Mean-variance"]
    assert names("ssd", {"kind": "mv", "name": "SSD"}) == ["ssd", "SSD"]


def test_every_kind_and_objective_has_its_own_sentence():
    entries = [{"kind": kind} for kind in (*built_in("strategy"), "python")]
    entries += [
        {"kind": "free", "objective": aim} for aim in built_in("objective") if aim != "mean"
    ]
    assert len(set(map(what_it_does, entries))) == len(entries)


def test_the_page_has_names_and_the_data_have_keys():
    run = sdbt.backtest(made_up_returns(freq="ME"), ["top:n=2", "equal"], risk_free="RF", jobs=1)
    blocks = list(report_blocks(run))
    tables = {block.name: block.data for block in blocks if isinstance(block, Table)}
    assert text_of(blocks).count("top:n=2") == 1  # in the table of strategies
    assert tables.pop("strategies").at["top:n=2", "name"] == "Top 2"
    del tables["settings"]
    assert [name for name, data in tables.items() if "Top 2" in data.to_csv()] == []
    assert tables["overview"]["gain"].equals(run.summary["gain"])
    last = run.weights[run.weights["date"] == run.weights["date"].max()]
    latest = tables["latest-weights"]["weight"].droplevel("date")
    assert latest.to_dict() == last.set_index(["strategy", "asset"])["weight"].to_dict()
