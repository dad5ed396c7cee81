"""Sentences that must stay true where one feature meets another."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.analysis.findings import Evidence
from sdbt.analysis.notices import caveats, cross_check_sentence
from sdbt.dominance.bootstrap_test import NULLS
from sdbt.jobs.backtest import require_agreement
from sdbt.report.content import first_page
from tests.report.wording import findings, text_of

RANDOM = np.random.default_rng(0)
MARKET = RANDOM.normal(0.005, 0.04, 48)
RETURNS = pd.DataFrame(
    {name: MARKET + RANDOM.normal(0.01, 0.01, 48) for name in "ABC"} | {"Mkt": MARKET},
    pd.date_range("2000", periods=48, freq="ME"),
)


def backtest(strategies, returns=RETURNS, **settings):
    config = {"inference": {"resamples": 100}}
    return sdbt.backtest(returns, strategies, config=config, jobs=1, **settings)


@pytest.fixture(scope="module")
def run():
    fees = {"short_fee_bps": 50, "borrow_spread_bps": 80}
    return backtest(["free", "choose"], max_short=0.3, min_cash=-0.1, rebalance_months=12, **fees)


def with_check(run, statuses, difference):
    check = {"date": "2001-01-31", "strategy": "free", "statuses": statuses}
    check |= {"difference": difference, "agrees": difference is not None}
    return replace(run, manifest=run.manifest | {"cross_check": [check], "largest_difference": 0.0})


def test_fees_are_named_beside_the_result(run):
    assert "yearly fees of 50 bps on short sales and 80 bps on borrowing" in findings(run)


def test_a_chooser_is_blamed_only_for_a_breach(run):
    assert caveats(run) == []
    breaking = backtest(["top:n=1", "choose"], max_weight=0.5, rebalance_months=12)
    assert caveats(breaking)[-1].startswith("choose broke the mandate at 3 rebalances, by copying")


def test_rejection_at_third_order_rules_out_second_order(run):
    evidence = Evidence(run)
    for tests in evidence.dominance_tests.values():
        tests[:] = [
            replace(test, p_value=0.01 if (test.order, test.null) == (3, NULLS[0]) else 0.5)
            for test in tests
        ]
    assert "its dominance is rejected" in text_of(first_page.findings(evidence))


def test_a_span_is_not_promised_a_robustness_study(run):
    assert "--robustness measures it" in findings(run)
    assert "--robustness measures it" not in findings(run.select(start=2002))


def test_an_undated_run_does_not_deny_the_break_even_cost_that_it_gives():
    undated = RETURNS.reset_index(drop=True)
    text = findings(backtest(["equal"], undated, window_periods=6, rebalance_periods=21))
    assert "vanishes at a cost" in text
    assert "break-even" not in text


def test_the_best_of_many_are_ranked_as_the_findings_rank_them():
    # The wild series has the highest mean, and the lowest total return.
    calm = {f"calm{k}": 0.001 * k for k in range(1, 11)}
    returns = RETURNS[["Mkt"]][:16].assign(**calm, wild=[0.5, -0.4] * 8)
    specs = {name: f"column:column={name}" for name in returns.columns[1:]}
    run = backtest(specs, returns, units="decimal")
    *_, table = first_page.first_page(Evidence(run))
    assert [row[0] for row in table.rows[-2:]] == ["calm2", "wild"]


def test_a_cross_check_says_what_it_could_not_compare(run):
    assert "bound" not in cross_check_sentence(with_check(run, ["optimal", "optimal"], 0.0))
    unproven = with_check(run, ["feasible", "feasible"], 0.0)
    assert "In 1 solve an engine proved no optimum" in cross_check_sentence(unproven)
    with pytest.raises(sdbt.SdbtError, match=r"gave no answer.*raise --time-limit"):
        require_agreement(with_check(run, ["feasible", "failed"], None))


def test_frontier_takes_a_configs_mandate(sdbt_cli):
    RETURNS.rename_axis("date").to_csv("returns.csv")
    Path("few.toml").write_text('[data]\npath = "returns.csv"\n[constraints]\nmax_holdings = 2\n')
    result = sdbt_cli("frontier", "--config", "few.toml", "--out", "frontier.png", status=2)
    assert "frontier cannot keep to max_holdings" in result.stderr
