"""Finding one's way in a report, and what it says of the study's terms."""

import re
from dataclasses import replace

import pandas as pd
import pytest

import sdbt
from sdbt.analysis.findings import Evidence
from sdbt.report.content.appendix import appendix
from sdbt.report.content.credibility import dominance_section
from sdbt.report.content.sections import report_blocks
from sdbt.report.document import Picture, SectionHeading, table_of
from sdbt.report.formats.html import to_html
from sdbt.report.formats.markdown import to_markdown
from tests.report.wording import text_of
from tests.support import made_up_returns

CONFIG = {
    "title": 'Settings" onclick="',
    "strategy": [
        {"name": "up", "kind": "column", "column": "A", "window_months": 6},
        {"name": "down", "kind": "column", "column": "B"},
    ],
    "inference": {"resamples": 200},
}


@pytest.fixture(scope="module")
def run():
    returns = made_up_returns(end="2004-12-31", freq="ME", assets="ABC")
    returns = returns.assign(A=returns["Mkt"] + 0.02, B=returns["Mkt"] - 0.02)
    return sdbt.backtest(returns, config=CONFIG, risk_free="RF", jobs=1)


@pytest.fixture(scope="module")
def blocks(run):
    return [block for block in report_blocks(run) if not isinstance(block, Picture)]


def test_the_contents_lead_to_every_section(blocks):
    html, markdown = to_html(blocks), to_markdown(blocks, "figures")
    anchors = re.findall(r' id="(.*?)"', html)
    assert anchors == re.findall(r'href="#(.*?)"', html) == re.findall(r"\]\(#(.*)\)", markdown)
    assert len(set(anchors)) == html.count("<h2") > 10
    assert "is-the-gain-more-than-luck" in anchors
    assert html.index("<nav>") < html.index("<h2")


def test_headings_are_short_and_the_basis_is_stated_once(blocks):
    headings = [block.text for block in blocks[1:] if isinstance(block, SectionHeading)]
    assert [text for text in headings if len(text) > 40 or re.search("excess|total", text)] == []
    assert text_of(blocks).count("returns are total returns") == 1


@pytest.mark.parametrize(("rows", "folded"), [(25, False), (26, True)])
def test_a_long_table_is_folded(rows, folded):
    assert (
        "<details>"
        in to_html([SectionHeading("Title"), table_of("t", pd.DataFrame(index=range(rows)), {})])
    ) == folded


def test_each_verdict_has_its_direction(run):
    text = text_of(dominance_section(Evidence(run)))
    assert re.search(r"up 2 dominance not rejected, reverse rejected 1\.000 0\.0", text)
    assert re.search(r"down 2 dominance rejected, reverse not rejected 0\.0\d\d 1\.000", text)


def test_windows_that_differ_are_pointed_out(blocks):
    assert "The benchmark's row is from those of up" in text_of(blocks)
    assert "It has its own window_months" in text_of(blocks)


def test_the_settings_give_the_phase_and_every_cost(run):
    config = run.manifest["config"]
    terms = {"phase": 2, "costs": "fees.csv", "cost_bps": 5, "trade_penalty_bps": 20}
    manifest = run.manifest | {"config": config | {"backtest": config["backtest"] | terms}}
    text = text_of(appendix(replace(run, manifest=manifest)))
    for phrase in (
        "2 months later",
        "Costs by asset fees.csv",
        "each purchase and sale 5 bps",
        "in the objective only 20 bps",
    ):
        assert phrase in text
