import pytest

from sdbt.config.config import load_config, override
from sdbt.errors import InputError
from sdbt.files import CONFIGS


def test_lists_make_one_strategy_per_value_named_by_the_options_given():
    tables = [
        {"kind": "sctsd"},
        {"kind": "snd", "power": [1, 2], "epsilon": 0.000025},
        {"kind": "top", "name": "Winners", "n": [5, 10]},
    ]
    assert list(load_config({"strategy": tables}).strategies) == [
        "sctsd",
        "snd:power=1,epsilon=0.000025",
        "snd:power=2,epsilon=0.000025",
        "Winners:n=5",
        "Winners:n=10",
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_on_windows_loads_and_its_path_is_relative_to_it(tmp_path, encoding):
    file = tmp_path / "study.toml"
    file.write_bytes('[data]\r\npath = "Kč.csv"\r\n'.encode(encoding))
    assert load_config(file).settings.data.path == str(tmp_path / "Kč.csv")


def test_data_on_the_command_line_replaces_a_dataset():
    data = override(load_config(CONFIGS / "junova.toml"), path="mine.csv").settings.data
    assert (data.path, data.dataset, data.risk_free) == ("mine.csv", None, "RF")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"backtest": {"window_month": 6}}, 'backtest.window_month". Did you mean "window_months"'),
        ({"cost_bps": 5}, r"belongs under \[backtest\]"),
        ({"backtest": {"linear": "cbc"}}, r"belongs under \[solver\]"),
        ({"constraints": {"linear": "A + B <= 0.5"}}, r'linear"\. Choose from .*\bgroup\b'),
        ({"backtest": {"hold": "drifts"}}, "Use drift or fixed"),
        ({"backtest": {"window_months": 0}}, "window_months: expected a whole number >= 1"),
        ({"backtest": {"start": "soon"}}, "start: .soon. is not a date"),
        ({"backtest": {"cost_bps": float("nan")}}, "cost_bps"),
        ({"constraints": {"max_weight": 20}}, "max_weight: expected a number <= 4"),
        ({"constraints": {"group": [{"name": "G", "assets": ["A"], "mx": 1}]}}, '"max"'),
        ({"strategy": [{"kind": "sdd"}]}, 'Did you mean "ssd"'),
        ({"strategy": [{"n": 3}]}, "kind is missing"),
        ({"strategy": ["snd"]}, "epsilon is missing"),
        ({"strategy": ["ssd:grid=3"]}, "goes with the kind sctsd"),
        ({"strategy": ["snd:epsilon"]}, "cannot read"),
        ({"strategy": ["afsd:epsilon=0.5"]}, "< 0.5"),
        ({"strategy": ["ssd", "ssd"]}, "is taken"),
        ({"strategy": [{"kind": "mv", "name": "benchmark"}]}, "is taken"),
        (
            {"strategy": [{"kind": "snd", "epsilon": [0] * 9999, "power": [1] * 9999}]},
            "at most 500",
        ),
    ],
)
def test_mistakes_are_named(tables, message):
    with pytest.raises(InputError, match=message):
        load_config(tables)


@pytest.mark.parametrize(
    "line",
    [
        "a = " + "[" * 5000 + "]" * 5000,
        "a = " + "{b = " * 5000 + "1" + "}" * 5000,
        "a" + ".a" * 5000 + " = 1",
        "[a" + '."a"' * 5000 + "]",
    ],
    ids=["lists", "tables", "key", "heading"],
)
def test_deep_nesting_is_refused(tmp_path, line):
    file = tmp_path / "study.toml"
    file.write_text(f"# it's deep\n{line}\n")
    with pytest.raises(InputError, match="line 2: lists or tables are nested"):
        load_config(file)


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_brackets_and_dots_in_text_are_no_nesting(tmp_path, quote):
    name = "[." * 50
    file = tmp_path / "study.toml"
    file.write_text(f"# {name}\n[data]\nbenchmark = {quote}{name}{quote}\n")
    assert load_config(file).settings.data.benchmark == name
