"""SPECs that name users' classes: their options, and the parts that cannot be combined."""

from collections import defaultdict
from dataclasses import dataclass

import pytest

import sdbt
from benchmarks.plugins import MODELS, MyMeanVariance
from sdbt.config.specs import parse_strategies
from sdbt.extend import Criterion, Limit, register
from tests.support import plan


@dataclass(frozen=True)
class Capped(MyMeanVariance):
    kind = "capped"
    level: float = 0.5
    shrink: int = 0


@pytest.fixture(autouse=True)
def models(monkeypatch):
    monkeypatch.setattr("sdbt.kinds._USERS", defaultdict(dict))
    for model in (*MODELS, Capped):
        register(model)


def test_a_shared_option_needs_its_kind():
    with pytest.raises(sdbt.InputError, match=r"Write min_cvar.level or capped.level"):
        plan("ssd:objective=min_cvar,also=capped,level=0.8")
    spec = plan("ssd:objective=min_cvar,also=capped+spread,capped.level=0.8,holdings=4")
    assert (spec.objective.level, spec.also[0].declared.level) == (0.9, 0.8)
    assert spec.also[1].declared.holdings == 4
    (again,) = parse_strategies([spec.table], "the test").values()
    assert again.table == spec.table


def test_a_table_takes_a_list_for_also_and_a_grid_under_a_kind():
    table = {"kind": "ssd", "also": ["capped", "mv"], "capped": {"level": [0.1, 0.2]}}
    assert list(parse_strategies([table], "the test")) == [
        f"ssd:also=capped+mv,capped.level={level}" for level in (0.1, 0.2)
    ]


def test_a_field_of_a_class_that_is_no_dataclass_is_explained():
    class Plain(MyMeanVariance):
        kind = "plain"
        share: float = 1.0

    register(Plain)
    with pytest.raises(sdbt.InputError, match=r"no option of Plain.*put @dataclass above"):
        plan("plain:share=0.9")
    register(dataclass(frozen=True)(type("Mended", (MyMeanVariance,), dict(vars(Plain)))))
    assert plan("plain:share=0.9").strategy.declared.share == 0.9


def test_a_users_option_and_kind_win_over_sdbts():
    spec = plan("capped:shrink=3")
    assert (spec.strategy.declared.shrink, spec.scenarios.shrink) == (3, None)
    register(type("First", (MyMeanVariance,), {"kind": "ssd"}))
    latest = register(type("Second", (MyMeanVariance,), {"kind": "ssd"}))
    assert isinstance(plan("ssd").strategy.declared, latest)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("ssd:also=fsd", "fsd is neither"),
        ("ssd:also=equal", "equal is neither"),
        ("fsd:also=spread", "fsd takes only linear limits"),
        ("snd:order=1,epsilon=0.1,also=mv", "snd takes only linear limits"),
        ("ssd:also=dara,objective=min_cvar", "local search"),
        ("top:also=spread", "also would have no effect"),
        ("ssd:also=ssd", "has already"),
        ("spread", 'unknown kind "spread". It is a limit, as in ssd:also=spread'),
        ("my_cvar", "as in ssd:objective=my_cvar"),
        ("unregistered", "put @register above its class"),
        ("ssd:also=spred", 'Did you mean "spread"'),
        ("ssd:holdings=3", "It goes with the limit spread"),
        ("ssd:scenarios=none", "unknown scenarios.*--plugin"),
        ("capped:level=high", "level: expected a number"),
        ("capped:level=1,capped.level=2", "given twice"),
    ],
)
def test_what_cannot_be_meant_is_refused(spec, message):
    with pytest.raises(sdbt.InputError, match=message):
        plan(spec)


@pytest.mark.parametrize(
    ("bases", "body", "message"),
    [
        ((), {"kind": "x"}, "must be a subclass of Criterion"),
        ((Criterion,), {"kind": "x", "constrain": len}, "conditions, or constrain and violation"),
        ((Limit,), {"kind": "x"}, "Define rows, or conditions"),
        ((Capped,), {}, "needs a kind of its own"),
        ((Capped,), {"kind": "My model"}, "needs a kind of its own"),
        ((Capped,), {"kind": "x", "name": "", "__annotations__": {"name": str}}, '"name"'),
    ],
)
def test_a_class_that_cannot_serve_is_refused_when_it_is_registered(bases, body, message):
    with pytest.raises(sdbt.InputError, match=message):
        register(dataclass(frozen=True)(type("Mine", bases, body)))
