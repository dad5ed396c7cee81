"""The page that `solve --report` writes."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.jobs import proposal
from sdbt.report.document import Picture, Table
from tests.report.wording import CASES, text_of
from tests.support import made_up_returns

RETURNS = made_up_returns(end="2000-12-31")
HELD = {"A": 0.5, "E": 0.4, "cash": 0.1}


@pytest.fixture
def solved(monkeypatch, tmp_path):
    """Solves, and gives the solution, the page's text, and its tables and figure by name."""
    blocks = []
    monkeypatch.setattr(proposal, "write_blocks", lambda page, *_: blocks.extend(page))

    def solve(*arguments, **options):
        blocks.clear()
        solution = sdbt.solve(*arguments, report=tmp_path / "p.md", **options)
        named = {each.name: each for each in blocks if isinstance(each, Table | Picture)}
        return solution, text_of(blocks), named

    return solve


@pytest.mark.parametrize(("freq", "end", "year"), [("B", "2000-12-31", 252), ("ME", "2004", 12)])
def test_return_and_risk_are_those_of_the_weights_in_the_window(solved, freq, end, year):
    returns = made_up_returns(end=end, freq=freq)
    limits = {"max_short": 0.3, "min_cash": 0.05, "max_weight": 0.6}
    solution, text, named = solved(
        returns, "free", start=returns.index[0], risk_free="RF", holdings=HELD, **limits
    )
    excess = returns.sub(returns["RF"], axis=0)
    for key, weights in {"proposed": solution.weights, "held": {"A": 0.5, "E": 0.4}}.items():
        x = excess[list(weights)] @ pd.Series(weights)
        spreads = np.std([x, x - excess["Mkt"]], axis=1) * year**0.5
        row = named["risk"].data.loc[key, ["mean", "volatility", "tracking_error", "worst"]]
        assert row.tolist() == pytest.approx([year * x.mean(), *spreads, x.min()])
    table = named["weights"].data
    assert table[["proposed", "held", "trade"]].sum().tolist() == pytest.approx([1, 1, 0])
    assert table.loc["(cash)"].tolist() == pytest.approx([0.05, 0.1, -0.05, 0.05, 0.05])
    for phrase in ("in sample", "in excess of RF", "Short sales are 30.0%"):
        assert phrase in text


def test_groups_and_limits_are_those_of_the_mandate(solved):
    rules = {"max_weight": 0.5, "max_active_group": 0.15, "bounds": {"B": {"min": 0.1}}}
    rules["group"] = [{"name": "Ends", "assets": ["A", "E"], "max": 0.45}]
    groups = pd.DataFrame({"asset": list("ABCD"), "group": ["Low", "Low", "High", "High"]})
    solution, _, named = solved(
        RETURNS[list("ABCDE")],
        "free",
        benchmark="equal",
        groups=groups,
        config={"constraints": rules},
    )
    weights = pd.Series(solution.weights).reindex(list("ABCDE"), fill_value=0)
    table = named["groups"].data
    assert table.loc["Low"].tolist() == pytest.approx([weights[["A", "B"]].sum(), 0.4, 0.25, 0.55])
    assert table.loc["Ends"].tolist() == pytest.approx(
        [weights[["A", "E"]].sum(), 0.4, np.nan, 0.45], nan_ok=True
    )
    assert named["weights"].data.loc["B", ["benchmark", "min", "max"]].tolist() == [0.2, 0.1, 0.5]


def test_the_utility_is_the_integral_of_the_marginal_utilities(solved):
    solution, _, named = solved(RETURNS, "mv", risk_free="RF")
    *_, dots, _, curve = named["utility"].draw().axes[0].lines
    np.testing.assert_array_equal(dots.get_ydata(), solution.explanation.marginal_utility)
    slope, level = np.polyfit(*dots.get_data(), 1)  # under mean-variance, they lie on a line
    x, utility = curve.get_data()
    parabola = level * x + slope * x**2 / 2
    assert slope < 0
    np.testing.assert_allclose(utility, parabola - parabola[0], atol=1e-6)


@pytest.mark.parametrize(
    ("spec", "lines", "phrase"),
    [("ssd:contamination=0.02", 3, "does not fall"), ("equal", 2, "no limit applied")],
)
def test_no_utility_is_drawn_where_there_is_none(solved, spec, lines, phrase):
    returns = RETURNS.assign(Mkt=RETURNS["Mkt"] * 1.3 - 3e-4)
    _, text, named = solved(returns, spec, risk_free="RF")
    assert len(named["utility"].draw().axes[0].lines) == lines
    assert phrase in text


def test_a_rule_is_named_for_what_it_can_hold(solved):
    assert solved(RETURNS, "top", risk_free="RF")[1].startswith("Proposal: Top 5,")


def test_a_long_name_is_not_cut_short(solved):
    text = solved(RETURNS, "snd:epsilon=0.001,objective=min_cvar,also=tsd+mv", risk_free="RF")[1]
    assert text.startswith("Proposal: SND,")
    assert "also TSD + mean-variance)" in text and "..." not in text


def test_with_no_portfolio_nothing_is_proposed(solved):
    returns = RETURNS.assign(Mkt=RETURNS["Mkt"] + 0.002)
    _, text, named = solved(returns, "ssd", risk_free="RF", holdings=HELD)
    assert "No portfolio meets" in text
    assert "Proposed" not in text
    assert named["utility"].caption.startswith("The held portfolio")


def test_undated_rows_have_no_yearly_figures(solved):
    solution, text, named = solved(RETURNS.reset_index(drop=True), "ssd", risk_free="RF")
    assert "year" not in text
    assert named["risk"].data.at["proposed", "mean"] == pytest.approx(solution.mean)


def test_the_command_writes_a_page_for_each_strategy_and_spares_a_users_file(sdbt_cli):
    command = ["solve", "--config", CASES / "policy/c.toml", "--strategy", "ssd"]
    sdbt_cli(*command, "--strategy", "equal", "--report", "p.md")
    assert len(re.findall("^# Proposal", Path("p.md").read_text("utf-8"), re.M)) == 2
    weights = pd.read_csv("p-tables/weights-2.csv", index_col="asset")
    assert weights["proposed"].nunique() == 1
    assert weights.loc[["Equity", "Bonds"], "benchmark"].tolist() == [0.6, 0.4]
    Path("mine.md").write_text("mine")
    refusal = sdbt_cli(*command, "--report", "mine.md", status=2)
    assert "was not written by sdbt" in refusal.stderr


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_five_hundred_assets_take_one_page(tmp_path):
    names = [f"Company number {k} of the index, class A & B" for k in range(500)]
    returns = made_up_returns(end="2000-06-30", assets=names)
    groups = pd.DataFrame({"asset": names, "group": [f"Sector {k % 40}" for k in range(500)]})
    limits = {"max_weight": 0.02, "max_group": 0.05, "max_short": 0.2, "groups": groups}
    held = dict.fromkeys(names, 0.002)
    sdbt.solve(
        returns,
        "ssd",
        start="2000",
        risk_free="RF",
        holdings=held,
        report=tmp_path / "p.tex",
        **limits,
    )
    command = ["pdflatex", "-interaction=nonstopmode", "p.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "(1 page" in log
    assert len(pd.read_csv(tmp_path / "p-tables/weights.csv")) == 500
