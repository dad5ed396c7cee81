from dataclasses import replace

import pandas as pd
import pytest

import sdbt
from sdbt.analysis import studies
from sdbt.analysis.findings import Evidence
from sdbt.analysis.notices import caveats
from sdbt.analysis.studies import eligible_assets, scenario_record, solver_record
from sdbt.report.content.appendix import appendix
from sdbt.report.content.first_page import first_page
from sdbt.report.content.in_sample import windows_section
from sdbt.report.document import Picture
from tests.report.wording import text_of
from tests.support import made_up_returns

SND = "snd:epsilon={},objective=min_variance"
STRATEGIES = [
    "ssd:objective=min_variance",
    "ssd",
    "ssd:shrink=0.5",
    *map(SND.format, (0.001, 0.002, 0.003)),
    "snd:epsilon=0.001",
    "snd:epsilon=0.001,shrink=0.9",
]


@pytest.fixture(scope="module")
def run():
    returns = made_up_returns(end="2001-12-31", freq="ME", assets="ABC")
    return sdbt.backtest(returns, STRATEGIES, risk_free="RF", jobs=1)


def test_a_relaxation_is_paired_only_with_its_like(run):
    assert studies.gains_from_relaxing(run)["versus"].to_dict() == {
        SND.format(0.001): "ssd:objective=min_variance",
        SND.format(0.002): "ssd:objective=min_variance",
        SND.format(0.003): "ssd:objective=min_variance",
        "snd:epsilon=0.001": "ssd",
    }


def test_a_sweep_may_have_text_options(run):
    assert list(studies.sweeps(run)) == ["SND, order 2, power 1, objective min variance"]


def test_the_gap_is_that_of_the_objective(run):
    solves = run.solves.assign(bound=-2.0, objective=-2.5)
    assert set(solver_record(replace(run, solves=solves))["median_gap"]) == {0.25}
    solves.loc[solves["date"] == solves["date"].max(), "objective"] = -3.0
    assert set(solver_record(replace(run, solves=solves))["worst_gap"]) == {0.5}


def test_scenarios_and_failed_implied_probabilities_are_counted(run):
    failed = run.solves["strategy"] == "ssd"
    run = replace(run, solves=run.solves.assign(implied_failed=failed))
    assert scenario_record(run).loc["ssd"].tolist() == pytest.approx([12, 12, 12, 4])
    assert "In 4 solves no implied probabilities existed" in " ".join(caveats(run))
    assert "Every rebalance could choose from all 3 assets." in text_of(windows_section(run))


def test_a_changing_universe_is_drawn_and_not_overstated():
    names = [f"S{k}" for k in range(70)]
    returns = made_up_returns(end="2001-12-31", freq="ME", assets=names)
    ends = ["2001-05-15"] * 10 + [None] * 20
    members = pd.DataFrame({"asset": names[:30], "start": "1999-01-01", "end": ends})
    run = sdbt.backtest(returns, ["equal", "top:n=1"], membership=members, risk_free="RF", jobs=1)
    assert eligible_assets(run).to_dict("list") == {"equal": [30, 30, 20, 20]}
    assert "20 to 30 eligible assets at a time, of 70 in all" in text_of(first_page(Evidence(run)))
    assert any(block.as_bytes() for block in windows_section(run) if isinstance(block, Picture))
    settings = text_of(appendix(run))
    assert "S4 and 65 more" in settings
    assert "Membership" in settings
