"""Whatever a release offered is still offered. Each VERSION.json here is one release's record."""

import json

import pytest

import sdbt
from tests.promises import surface


@pytest.fixture(params=surface.RECORDS, ids=lambda file: file.stem)
def promised(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    return surface.outputs(tmp_path_factory.mktemp("surface"))


def lost(promised, today):
    """What each list of `promised` has, and the list of that name in `today` lacks."""
    return [
        f"{name}: {item}"
        for name, items in promised.items()
        for item in items
        if item not in today.get(name, ())
    ]


def part(entries, key):
    return {name: entry[key] for name, entry in entries.items()}


def test_commands_accept_what_they_did_and_require_no_more(promised):
    then, today = promised["commands"], surface.commands()
    assert lost(part(then, "accepts"), part(today, "accepts")) == []
    required = {name: today[name]["requires"] for name in then}
    assert lost(required, part(then, "requires")) == []


def refusal(config, folder):
    """The data is opened after the config has passed, so its absence ends a good call early."""
    file = folder / "study.toml"
    file.write_text(config, encoding="utf-8")
    with pytest.raises(sdbt.InputError) as error:
        sdbt.backtest(config=file, path=folder / "absent.csv")
    return str(error.value)


def test_configs_still_load(promised, tmp_path):
    refusals = {config: refusal(config, tmp_path) for config in promised["config"]}
    assert {config: why for config, why in refusals.items() if "absent.csv" not in why} == {}


@pytest.mark.parametrize(
    "config",
    [
        "data.unheard_of = 1",
        "backtest.hold = 'unheard_of'",
        "strategy = [{kind = 'unheard_of'}]",
        "strategy = [{kind = 'ssd', unheard_of = 1}]",
    ],
)
def test_a_lost_key_would_be_noticed(config, tmp_path):
    assert "absent.csv" not in refusal(config, tmp_path)


@pytest.mark.parametrize("kind", ["json", "columns", "attributes"])
def test_outputs_keep_their_fields(promised, outputs, kind):
    assert lost(promised[kind], outputs[kind]) == []


def test_functions_take_the_same_calls(promised):
    then, today = promised["functions"], surface.functions()
    for name, signature in then.items():
        # A parameter that was required may gain a default, but none may change or lose one.
        required = {each for each in signature["keyword"] if "=" not in each}
        for way, spellings in today[name].items():
            bare = (each.partition("=")[0] for each in spellings)
            today[name][way] = [
                key if key in required else each for key, each in zip(bare, spellings, strict=True)
            ]
        assert lost({name: signature["keyword"]}, part(today, "keyword")) == []
        positional = signature["positional"]
        assert today[name]["positional"][: len(positional)] == positional
        added = {*today[name]["positional"], *today[name]["keyword"]} - {*signature["keyword"]}
        assert [each for each in added if "=" not in each and each[0] != "*"] == []


def test_classes_keep_their_fields_and_errors_their_bases(promised):
    assert lost(promised["classes"], surface.classes()) == []


def test_users_models_keep_their_classes_and_methods(promised):
    today = surface.extensions()
    assert "conditions(self, x, y, p)" in today["Criterion"]
    assert lost(promised.get("extend", {}), today) == []  # it is new in 0.4.0
