"""Neither the report nor the terminal speaks of what a run does not have."""

import re

import pandas as pd
import pytest

import sdbt
from sdbt.report.content.sections import report_blocks
from tests.report.wording import CASES, findings, text_of

FILE = CASES / "opening" / "returns.csv"
RETURNS = pd.read_csv(FILE, index_col=0, parse_dates=True)
PLURAL_OF_ONE = r"(?<![\d.,])\b1 (strategies|solves|windows|assets|periods|months|times?)\b|the 1 "


def test_the_opening_of_one_strategy_that_trails():
    text = findings(run := sdbt.backtest(None, "top:n=2", path=FILE, jobs=1))
    loss = -100 * run.summary.at["top:n=2", "gain"]
    assert f"top:n=2 did not beat the benchmark: it trailed it by {loss:.2f}" in text
    assert re.findall("break-even|1 strategy|closest|each strategy", text) == []


@pytest.mark.parametrize(
    ("returns", "specs", "backtest"),
    [
        (RETURNS, "top:n=2", {}),
        (RETURNS[:"2019"], "snd:epsilon=0.001", {"rebalance_months": 12}),
        (RETURNS[["Food", "Mkt"]], "equal", {}),
        (RETURNS.reset_index(drop=True), "ssd", {"window_periods": 6, "rebalance_periods": 1}),
    ],
)
def test_no_rate_no_costs_and_one_of_a_kind(returns, specs, backtest):
    text = text_of(report_blocks(sdbt.backtest(returns, specs, config={"backtest": backtest})))
    absent = rf"excess|the risk-free rate|net of costs|0 bps|2019-2019|{PLURAL_OF_ONE}"
    assert [match[0] for match in re.finditer(absent, text, re.IGNORECASE)] == []


def test_a_rate_and_costs_are_named_where_they_were_given():
    config = {"backtest": {"cost_bps": 5}}
    run = sdbt.backtest(RETURNS.assign(RF=0.001), "equal", risk_free="RF", config=config, jobs=1)
    text = text_of(report_blocks(run))
    for phrase in ("of excess returns", "After costs of 5 bps", "less the risk-free rate's"):
        assert phrase in text
