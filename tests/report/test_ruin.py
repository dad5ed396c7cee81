from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.analysis import studies
from sdbt.analysis.factors import factor_regressions
from sdbt.analysis.inference import infer
from sdbt.analysis.realised import non_dominance_table, realised_non_dominance
from sdbt.report.content import sections
from tests.report.wording import CASES, findings, text_of
from tests.support import made_up_returns

TOP = "top:n=1"


@pytest.fixture(scope="module")
def run():
    config = {"inference": {"resamples": 100}}
    return sdbt.backtest(pd.read_csv(CASES / "ruin/r.csv"), [TOP, "equal"], config=config, jobs=1)


def trading_on(run):
    """As release 0.1.0 stored it: the ruined strategy goes on to hold and earn."""
    later = run.returns.index > "2001-02-28"
    returns, gross = run.returns.copy(), run.gross.copy()
    returns.loc[later, TOP] = gross.loc[later, TOP] = 0.2
    held = run.weights.query("strategy == 'equal' and date > '2001-02-28'").assign(strategy=TOP)
    weights = pd.concat([run.weights, held, held.assign(asset="A")])
    return replace(run, returns=returns, gross=gross, weights=weights)


def report_text(run):
    return text_of(sections.report_blocks(run))


def test_the_terminal_and_the_report_say_when_and_rank_nothing(sdbt_cli):
    command = ("backtest", "--data", CASES / "ruin/r.csv", "--strategy", TOP, "--out", "run")
    shown = sdbt_cli(*command).stdout
    report = report_text(sdbt.load_run("run"))
    assert f"{TOP} was ruined on 2001-02-28" in shown
    assert "Top 1 was ruined on 2001-02-28" in report
    assert "beat" not in report
    assert "No strategy survived" in report


@pytest.mark.parametrize("stored", [lambda run: run, trading_on])
def test_a_ruined_strategy_gets_no_credit(run, stored):
    run = stored(replace(run, factors=run.returns[["benchmark"]].set_axis(["Market"], axis=1)))
    row = run.summary.loc[TOP]
    exact = {"total_return": -1, "max_drawdown": 1, "ce": -1, "calmar": -1, "holdings": 1}
    exact["growth"] = -1
    assert row[list(exact)].to_dict() == exact
    until_ruin = ["volatility", "beta", "tracking_error", "period_sd", "period_tracking_error"]
    assert row.drop([*exact, *until_ruin]).isna().all()
    assert run.annual[TOP].dropna().to_dict() == {2001: -1}
    assert run.spreads["mean"].notna().tolist() == [False, False, True]
    assert studies.by_decade(run).loc[TOP].isna().all()
    assert non_dominance_table(run, realised_non_dominance(run))["within"][TOP] == 0
    assert list(infer(run).table.index) == list(factor_regressions(run).estimate.index) == ["equal"]
    assert "equal did best" in findings(run)


def test_ruin_in_a_partial_year_undoes_the_good_years_before_it():
    returns = made_up_returns(end="2004-03-31", freq="ME", assets="AB")
    returns["A"] += 0.05
    returns.loc["2004-02-29", "A"] = -1
    run = sdbt.backtest(returns, TOP, risk_free="RF", units="decimal", jobs=1)
    assert np.isnan(run.summary.at[TOP, "mean"])
    assert "beat" not in findings(run)


@pytest.mark.parametrize("date", ["2001-01-31", "2002-05-31"])
def test_a_ruined_benchmark_is_said_to_be_and_nothing_beats_it(date):
    returns = made_up_returns(end="2003-12-31", freq="ME")
    returns.loc[date, "Mkt"] = -1
    run = sdbt.backtest(returns, "equal", risk_free="RF", jobs=1)
    text = report_text(run)
    assert f"The benchmark was ruined on {date}" in text
    assert "beat" not in text
    assert run.summary.at["equal", "total_return"] == pytest.approx(
        (1 + run.returns["equal"]).prod() - 1
    )


@pytest.mark.parametrize(("lost", "count"), [(["A", "B"], 7), (["Mkt"], 5), (["A", "B", "Mkt"], 5)])
def test_every_figure_is_drawn_after_ruin_in_the_first_period(lost, count):
    returns = made_up_returns(freq="ME", assets="AB")
    returns.loc["2001-01-31", lost] = -1
    run = sdbt.backtest(returns, "equal", risk_free="RF", jobs=1)
    assert len([picture.as_bytes() for picture in sections.report_pictures(run)]) == count
