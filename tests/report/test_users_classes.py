"""A run of users' classes is reported truly, by a process that has never seen their code."""

import json
from pathlib import Path

import openpyxl
import pytest

import sdbt
from sdbt.report.content.sections import report_blocks
from sdbt.report.document import Picture
from tests.report.wording import text_of
from tests.support import made_up_returns, start_sdbt

DOCSTRING = r"Loses <b>less</b> & *no* more | 5% of {aim} \input{x} $y_1$"
SSD = "that every risk-averse investor prefers to the benchmark (second-order dominance)"
STUDY = """
strategy = [
    { kind = "snd", epsilon = [0.01, 0.02, 0.03] },
    { kind = "weights" },
    { kind = "ssd", also = "first_asset", level = 0.25 },
    { kind = "free", objective = "growth", also = "mv" },
    { kind = "ssd", scenarios = "bootstrap" },
    { kind = "choose", lookback_months = 12 },
]
[data]
path = "returns.csv"
risk_free = "RF"
[backtest]
rebalance_months = 12
[inference]
resamples = 100
[robustness]
window_months = [12]
rebalance_months = [6]
cost_bps = [0]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    place = tmp_path_factory.mktemp("users")
    made_up_returns(freq="ME", end="2003-12-31").to_csv(place / "returns.csv")
    (place / "study.toml").write_text(STUDY)
    plugin = place / "mine.py"
    plugin.write_text(Path(__file__).with_name("users_classes.py").read_text())
    options = ["--plugin", plugin, "--out", place / "run", "--jobs", 1, "--cross-check", 1]
    process = start_sdbt("backtest", "--config", place / "study.toml", *options)
    shown, errors = process.communicate()
    assert process.returncode == 0, errors
    plugin.unlink()
    (place / "terminal.txt").write_text(" ".join(shown.split()))
    return place / "run"


@pytest.fixture(scope="module")
def blocks(folder):
    return list(report_blocks(sdbt.load_run(folder)))


def test_each_sort_of_class_is_described(blocks):
    table = next(each for each in blocks if getattr(each, "name", "") == "strategies")
    does = dict(table.data[["name", "description"]].to_numpy())
    seeks = "It seeks the highest past mean"
    assert does["Snd (epsilon 0.02)"] == f"{seeks} under the user's criterion “{DOCSTRING}”."
    assert does["Weights"] == f"{seeks} under the user's criterion weights."
    assert does["SSD (also first asset, level 0.25)"] == (
        f"{seeks} {SSD}, and also under the user's limit first_asset."
    )
    assert does["Free (growth, also mean-variance)"] == (
        "It seeks the best portfolio by the user's objective “The mean growth of log wealth” "
        "with no more variance than the benchmark."
    )
    assert does["SSD (scenarios by bootstrap)"] == (
        f"{seeks} {SSD}, judged on the user's scenarios “Draws 40 rows with replacement” "
        "in place of the window's real rows."
    )
    assert "chosen on generated or moved scenarios" in text_of(blocks)


def test_no_kind_or_option_is_taken_for_the_built_in_of_its_name(folder, blocks):
    pictures = {each.name for each in blocks if isinstance(each, Picture)}
    assert "robustness" in pictures
    assert not pictures & {"sweep", "excess-non-dominance"}
    text = text_of(blocks)
    assert "What was chosen" in text
    for falsehood in ("the weights given", "its own max_turnover", "[fast]", "from relaxing"):
        assert falsehood not in text
    assert set(sdbt.load_run(folder).metadata.turnover_caps.values()) == {None}


def test_what_the_cross_check_cannot_test_is_said_everywhere(folder, blocks):
    stored = json.loads((folder / "run.json").read_text())
    traits = stored["strategies"]
    shared = [name for name in traits if traits[name]["shares_users_cuts"]]
    assert shared == [*(f"snd:epsilon=0.0{k}" for k in "123"), "free:objective=growth,also=mv"]
    assert [name for name in traits if traits[name]["pyomo_only"]] == ["weights"]
    assert "weights" not in {check["strategy"] for check in stored["cross_check"]}
    for text in ((folder.parent / "terminal.txt").read_text(), text_of(blocks)):
        assert "the check relies on the user's own code" in text
        assert "both engines take their cuts from the user's code" in text
        assert "there is no cross-check for weights" in text.lower()


@pytest.mark.parametrize(
    ("suffix", "escaped"),
    [
        ("md", r"Loses &lt;b&gt;less&lt;/b&gt; &amp; \*no\* more \| 5% of {aim} \\input{x} \$y_1"),
        ("html", r"Loses &lt;b&gt;less&lt;/b&gt; &amp; *no* more | 5% of {aim} \input{x} $y_1$"),
        ("tex", r"5\% of \{aim\} \textbackslash{}input\{x\} \$y\_1\$"),
        ("xlsx", DOCSTRING),
    ],
)
def test_a_docstring_stays_text_in_every_format(folder, tmp_path, suffix, escaped):
    out = tmp_path / f"report.{suffix}"
    sdbt.load_run(folder).report(out)
    if suffix == "xlsx":
        rows = (row for sheet in openpyxl.load_workbook(out) for row in sheet.values)
        text = " ".join(str(cell) for row in rows for cell in row)
    else:
        text = out.read_text(encoding="utf-8")
    assert escaped in text
    assert "stays out of reports" not in text
