"""Plain names on the page, and keys in the data."""

import pytest

import sdbt
from sdbt.config.specs import parse_strategies
from sdbt.config.strategies import Code
from sdbt.config.wording import plain_name
from sdbt.kinds import built_in
from sdbt.report.content.names import plain_names
from sdbt.report.content.sections import report_blocks
from sdbt.report.document import Table
from tests.report.wording import text_of
from tests.support import made_up_returns


def names(*specs):
    parsed = parse_strategies(specs, "test")
    return [plain_name(key, spec) for key, spec in parsed.items()]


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
    specs = {"top": "top", "top:n=15": "top:n=15", "mv": "mv", "ssd": "ssd", "SSD": "equal"}
    run = sdbt.backtest(made_up_returns(freq="ME"), specs, risk_free="RF", jobs=1)
    shown = ["top", "top:n=15", "Mean-variance", "ssd", "SSD"]
    assert list(plain_names(run.metadata).values()) == shown


def test_every_kind_and_objective_has_its_own_words():
    classes = [*built_in("strategy").values(), *built_in("objective").values(), Code]
    assert len({cls.description for cls in classes}) == len(classes)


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
