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
    for phrase in ("that gain is significant", "No factors were given", "dates is unmeasured"):
        assert phrase in text
    assert "told apart" not in text
    quarters = [
        (np.sort(rows["A"]).cumsum() >= np.sort(rows["benchmark"]).cumsum()).all()
        for _, rows in run.returns.resample("QS")
    ]
    assert f"second order in {sum(quarters)} of 100 holding periods" in text


def test_a_lead_within_the_noise_is_no_ranking():
    _, text = study({"A": 0.01, "B": 0.01, "C": 0})
    assert re.search("cannot be told apart from [AB][.]", text)


def test_where_nothing_wins_nothing_is_claimed():
    _, text = study({"A": -0.004, "B": -0.01})
    assert "no strategy beat the benchmark: the closest, A, trailed it" in text
    assert re.findall("significant|vanish|lead|gained nothing", text) == []


def test_a_gain_that_costs_take_is_said_to_be_lost_to_them():
    edges, costly = {"A": 0.002, "B": 0.002}, {"cost_bps": 300, "window_months": 3}
    run, text = study(edges, ["top:n=1"], backtest=costly)
    assert "After costs of 300 bps" in text
    assert "Before costs it was ahead" in text
    assert figure("at a cost of # bps", text) == round(run.summary["break_even_bps"].iloc[1])


@pytest.mark.parametrize("benchmarks_alpha", [0, 0.004])
def test_the_factors_part_of_the_gain_is_what_was_planted(benchmarks_alpha):
    factors = pd.DataFrame({"Market": MARKET - benchmarks_alpha, "Style": FACTOR}, DATES)
    _, text = study({"A": FACTOR + 0.005}, factors=factors)
    assert figure("are # from exposure", text) == pytest.approx(1200 * FACTOR[12:].mean(), abs=0.7)
    assert figure("and # of alpha", text) == pytest.approx(6, abs=1.5)
    assert "significant" not in text.partition("By factor")[2]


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
    assert "at second order in 0 of" in text


@pytest.mark.parametrize("rows", [72, 66, 30])
def test_a_strategy_has_one_gain_on_the_page(rows):
    run, text = study({"A": 0.01}, rows=rows)
    gain = figure("benchmark by # points", text)
    *_, table = report_blocks(run, brief=True)
    cells = [
        cell for title, cell in zip(table.header, table.rows[1], strict=True) if "Gain" in title
    ]
    assert cells == [f"{gain:.2f}%"]
    text = re.sub(r"Whole years\. .*", "", text)  # which sets the tables' gain apart
    assert set(re.findall(r"its (\S+) points", text)) <= {f"{gain:.2f}"}
    assert (gain == round(100 * run.summary.at["A", "gain"], 2)) == (rows == 72)


def test_a_mean_gain_that_left_less_wealth_is_said_to():
    swings = np.where(DATES.month == 6, np.where(DATES.year % 2, 0.6, -0.45), 0)
    run, text = study({"A": swings})
    wealth = (1 + run.returns).prod()
    assert "A beat the benchmark" in text
    assert f"with {1 - wealth['A'] / wealth['benchmark']:.1%} less wealth" in text


@pytest.mark.parametrize(("years", "shown"), [(4, False), (5, True)])
def test_no_page_has_a_t_of_under_five_years(years, shown):
    run, _ = study({"A": 0.01}, rows=12 + 12 * years)
    tables = {each.name: each for each in report_blocks(run) if hasattr(each, "header")}
    for name in ("annual-summary", "spreads"):
        assert ("t" in tables[name].header) == shown
        assert tables[name].data["t_stat"].notna().all()


def test_the_words_are_true_of_the_run():
    limits = {"max_weight": 0.6, "bounds": {"A": {"min": 0.1}}}
    specs, edges = ["top", "free:objective=tails"], dict.fromkeys("ABC", 0.001)
    run, _ = study(edges, specs, rows=28, backtest={"window_months": 4}, constraints=limits)
    text = text_of(report_blocks(run))
    for phrase in (
        "Top 3 holds every eligible asset alike",
        "a window of 4 months of monthly returns",
        "as few as 4 rows",
        "Limits: long only; max weight 60%; weight of A at least 10%.",
    ):
        assert phrase in text
    assert re.findall("Top 15|no regard", text) == []


@pytest.mark.parametrize(("cap", "broken"), [(0.4, True), (0.5, False)])
def test_a_leader_that_broke_the_limits_is_said_to_beside_its_gain(cap, broken):
    _, text = study(
        {"A": 0.01, "B": 0.01, "C": 0}, ["top:n=2"], 36, constraints={"max_weight": cap}
    )
    assert ("did not always keep to the limits" in text.partition("\n")[0]) == broken


def test_a_series_that_is_no_asset_breaks_no_limit_if_there_is_none():
    run, text = study({"A": 0.01, "B": 0}, ["column:column=A"], 36, data={"assets": ["B"]})
    assert run.solves["limit_breach"].any()
    assert "limits" not in text


def test_survival_is_no_doubt_with_a_membership_file(sdbt_cli):
    members = pd.DataFrame({"asset": ["A", "B"], "start": "1990-01-01", "end": ["2000-01-01", ""]})
    members.to_csv("members.csv", index=False)
    assert "Survival" in study({"A": 0, "B": 0}, ["equal"], rows=24)[1]
    assert (
        "Survival"
        not in study({"A": 0, "B": 0}, ["equal"], rows=24, data={"membership": "members.csv"})[1]
    )


def test_a_gain_that_stopped_is_dated():
    run, text = study({"A": np.where(DATES.year < 2003, 0.01, -0.002)})
    gains = 100 * (run.annual["A"] - run.annual["benchmark"])
    early, late = gains.loc[:2002].mean(), gains.loc[2003:].mean()
    assert f"{early:.2f} points a year over 1991-2002 and {late:.2f} over 2003-2015." in text
    wealth = (1 + run.returns).cumprod()
    lead = wealth["A"] / wealth["benchmark"]
    assert f"on the benchmark since {lead[lead >= lead.iloc[-1]].index[0]:%B %Y}" in text
    assert figure("lost #% relative", text) == round(100 * (1 - lead / lead.cummax()).max())


def test_the_brief_of_many_strategies_is_short_and_keeps_its_warnings():
    specs = {f"s{k}": f"column:column={'AB'[k % 2]}" for k in range(30)}
    run, _ = study({"A": -0.05, "B": -0.06}, specs | {"Mine": "ssd"}, rows=30)
    blocks = list(report_blocks(run, brief=True))
    kinds = [type(block).__name__ for block in blocks]
    assert (kinds.count("Table"), kinds.count("Picture")) == (1, 1)
    assert len((text := text_of(blocks)).split()) <= 560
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
