"""Each sentence of the first page, against figures worked out here."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.report.content.sections import report_blocks
from tests.report.wording import findings, text_of

DATES = pd.date_range("1990", periods=312, freq="ME")
RANDOM = np.random.default_rng(0)
MARKET, FACTOR = RANDOM.normal(0.005, 0.04, 312), RANDOM.normal(0.01, 0.02, 312)
NOISE = RANDOM.normal(0, 0.01, (3, 312))


def study(edges, strategies=None, rows=None, factors=None, **config):
    """Each asset is the market, an edge and some noise, and is held by a strategy of its name."""
    assets = {name: MARKET + edge + NOISE[k] for k, (name, edge) in enumerate(edges.items())}
    frame = pd.DataFrame(assets | {"Mkt": MARKET}, DATES)[:rows]
    strategies = strategies or {name: f"column:column={name}" for name in edges}
    config["inference"] = {"resamples": 400}
    run = sdbt.backtest(frame, strategies, config=config, factors=factors, jobs=1)
    return run, findings(run)


def figure(pattern, text):
    return float(re.search(pattern.replace("#", r"(-?[\d.]+)"), text)[1])


def test_a_clear_winner_gets_its_gain_its_interval_and_no_false_doubt():
    run, text = study({"A": 0.01, "B": 0.003})
    gains = 100 * (run.annual["A"] - run.annual["benchmark"])
    assert figure("A did best, beating the benchmark by # points a year", text) == round(
        gains.mean(), 2
    )
    assert figure("interval: # to", text) == pytest.approx(
        gains.mean() - 1.96 * gains.sem(), abs=0.5 * gains.sem()
    )
    for phrase in ("every gain is significant", "None were given", "dates is unmeasured"):
        assert phrase in text
    assert "within the noise" not in text
    quarters = [
        (np.sort(rows["A"]).cumsum() >= np.sort(rows["benchmark"]).cumsum()).all()
        for _, rows in run.returns.resample("QS")
    ]
    assert f"in {sum(quarters)} of 100 holding periods" in text


def test_a_lead_within_the_noise_is_no_ranking():
    _, text = study({"A": 0.01, "B": 0.01, "C": 0})
    assert re.search("lead over [AB] is within the noise", text)


def test_where_nothing_wins_nothing_is_claimed():
    _, text = study({"A": -0.004, "B": -0.01})
    assert "no strategy beat the benchmark: the closest, A, trailed it" in text
    assert "no gain is significant" in text
    assert "vanish" not in text


def test_a_gain_that_costs_take_is_said_to_be_lost_to_them():
    edges, costly = {"A": 0.002, "B": 0.002}, {"cost_bps": 300, "window_months": 3}
    run, text = study(edges, ["top:n=1"], backtest=costly)
    assert "After costs of 300 bps" in text
    assert "Before costs it was ahead" in text
    assert figure("at a cost of # bps", text) == round(run.summary["break_even_bps"].iloc[1])


def test_the_factors_share_of_the_gain_is_what_was_planted():
    factors = pd.DataFrame({"Market": MARKET, "Style": FACTOR}, DATES)
    run, text = study({"A": FACTOR + 0.005}, factors=factors)
    planted = FACTOR[12:].mean() / (run.returns["A"] - run.returns["benchmark"]).mean()
    assert figure("explains #%", text) == pytest.approx(100 * planted, abs=4)
    assert figure("an alpha of #% a year", text) == pytest.approx(6, abs=1.5)
    assert ", significant)" in text


def test_the_benchmarks_own_alpha_is_no_part_of_what_the_factors_leave():
    factors = pd.DataFrame({"Market": MARKET - 0.004, "Style": FACTOR}, DATES)
    run, text = study({"A": FACTOR + 0.005}, factors=factors)
    planted = FACTOR[12:].mean() / (run.returns["A"] - run.returns["benchmark"]).mean()
    assert "the benchmark's own is 4.80%" in text
    assert figure("explains #%", text) == pytest.approx(100 * planted, abs=4)


def test_the_ranges_are_those_of_the_robustness_table():
    lists = {"window_months": [6, 12], "cost_bps": [0, 50]}
    run, text = study({"A": 0.002, "B": 0.002}, ["top:n=1"], robustness=lists)
    every = run.robustness["gain"] * 100
    own = every[run.robustness.eval("window_months == 12 and cost_bps == 0")]
    assert f"from {own.min():.2f} to {own.max():.2f} points on 3 rebalancing calendars" in text
    assert f"from {every.min():.2f} to {every.max():.2f} points in all 12 set-ups" in text
    assert f"ahead in {(every > 0).sum()} of them" in text


def test_a_short_run_ranks_and_tests_nothing():
    _, text = study({"A": 0.01, "B": 0}, rows=18)
    for phrase in ("total return", "no ranking", "too short to test"):
        assert phrase in text
    assert "interval" not in text


def test_holding_the_benchmark_is_no_achievement():
    _, text = study({"A": -0.1}, ["ssd"], rows=60)
    assert "only matched it" in text
    assert "dominated the benchmark in 0 of" in text


def test_a_gain_by_months_is_set_beside_the_annual_tables():
    run, text = study({"A": 0.01}, rows=72)
    assert "mean monthly return" in text
    gain = 100 * (run.annual["A"] - run.annual["benchmark"]).mean()
    assert figure("changes its gain to # points", text) == round(gain, 2)
    assert "changes its gain" not in study({"A": 0.01})[1]


def test_a_gain_that_stopped_is_dated():
    run, text = study({"A": np.where(DATES.year < 2003, 0.01, -0.002)})
    gains = 100 * (run.annual["A"] - run.annual["benchmark"])
    early, late, recent = gains.loc[:2002], gains.loc[2003:], gains.loc[2006:]
    assert (
        f"{early.mean():.2f} points a year over 1991-2002, {late.mean():.2f} over 2003-2015 and "
        f"{recent.mean():.2f} over 2006-2015"
    ) in text
    assert figure("t was #[.] ", text) == round(recent.mean() / recent.sem(), 1)
    wealth = (1 + run.returns).cumprod()
    lead = wealth["A"] / wealth["benchmark"]
    assert f"as large on {lead[lead >= lead.iloc[-1]].index[0].date()}" in text
    assert figure("lost #% relative", text) == round(100 * (1 - lead / lead.cummax()).max())


def test_the_brief_of_many_strategies_is_short_and_keeps_its_warnings():
    specs = {f"s{k}": f"column:column={'AB'[k % 2]}" for k in range(30)}
    run, _ = study({"A": -0.05, "B": -0.06}, specs | {"Mine": "ssd"}, rows=30)
    blocks = list(report_blocks(run, brief=True))
    kinds = [type(block).__name__ for block in blocks]
    assert (kinds.count("Table"), kinds.count("Picture")) == (1, 1)
    assert len((text := text_of(blocks)).split()) <= 500
    for phrase in ("9 best of the 31", "6 infeasible", "held the benchmark", "Partial years"):
        assert phrase in text


def test_the_brief_is_the_first_page_and_has_a_file_of_its_own(sdbt_cli):
    returns = pd.DataFrame({"A": MARKET + NOISE[0], "Mkt": MARKET}, DATES)[:24]
    limits = {"constraints": {"max_turnover": 1}}
    specs = {f"s{k}": "equal" for k in range(5)}
    run = sdbt.backtest(returns, specs, config=limits, out="run", jobs=1)
    sdbt_cli("report", "run", "--brief")
    page = Path("run/brief.md").read_text()
    assert "5 strategies optimise nothing and cannot honour a mandate; 0 of them" in page
    assert "Contents" not in page
    assert run.report(brief=True).read_text() == page
    assert not Path("run/report.md").exists()
    assert text_of(report_blocks(run)).startswith(text_of(report_blocks(run, brief=True)))
