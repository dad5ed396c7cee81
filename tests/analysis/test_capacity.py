"""Capacity, against real runs at each size."""

import re

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.analysis.capacity import capacity_limits
from sdbt.report.content.sections import report_blocks
from sdbt.text import money
from tests.support import made_up_returns, made_up_volumes

RETURNS = made_up_returns(end="2005-05-31", freq="W-FRI").drop(columns="RF")
RETURNS["Mkt"] -= 1e-3
VOLUMES = made_up_volumes(RETURNS)
TOP = "top:n=2"


def backtest(returns=RETURNS, specs=(TOP,), volumes=VOLUMES, **options):
    return sdbt.backtest(returns, list(specs), jobs=1, volumes=volumes, **options)


def point(run, capital):
    return run.capacity.loc[run.capacity["capital"] == capital, "gain"]


def paragraphs(run):
    blocks = report_blocks(run, brief=True)
    return {block.lead: block.text for block in blocks if getattr(block, "lead", "")}


@pytest.mark.parametrize("tranches", [1, 3])
def test_a_point_of_the_curve_is_a_run_of_that_size(tranches):
    options = {"specs": [TOP, "equal", "choose:lookback_months=6"], "tranches": tranches}
    options |= {"cost_bps": 10, "management_fee_bps": 50, "impact": 0.5, "lag": 1}
    small, large = (backtest(capital=capital, **options) for capital in (123e4, 2e10))
    assert not small.solves["chosen"].equals(large.solves["chosen"])
    span = {"start": "2002-03", "end": "2004-12"}
    for curve, real, capital in [
        (small, small, 123e4),
        (small, large, 2e10),
        (small.select(**span), large.select(**span), 2e10),
        (large, backtest(**options), 0),
    ]:
        expected = real.summary["gain"].drop("benchmark")
        pd.testing.assert_series_equal(point(curve, capital), expected, rtol=0, atol=1e-14)


def test_at_the_sizes_found_the_gain_is_halved_and_gone():
    whole, halved, gone = capacity_limits(backtest(cost_bps=10).capacity).loc[TOP]
    gains = [backtest(cost_bps=10, capital=x).summary.at[TOP, "gain"] for x in (halved, gone)]
    np.testing.assert_allclose(gains, [whole / 2, 0], atol=2e-3 * whole)
    doubled = capacity_limits(backtest(cost_bps=10, impact=2).capacity)
    assert doubled.at[TOP, "gone"] == pytest.approx(gone / 4, rel=0.01)


def test_without_dates_the_gain_is_a_period_s():
    frames = (each.reset_index(drop=True) for each in (RETURNS, VOLUMES))
    options = dict(zip(("returns", "volumes"), frames, strict=True))
    options |= {"window_periods": 52, "rebalance_periods": 13}
    curve, real = (backtest(capital=x, **options).select(start=100) for x in (None, 5e8))
    assert point(curve, 5e8)[TOP] == pytest.approx(real.summary.at[TOP, "period_gain"], abs=1e-15)
    assert "points a period" in paragraphs(curve)["Capacity."]


def test_a_size_counts_until_the_day_that_it_is_ruined():
    volumes = VOLUMES.copy()
    volumes.loc["2004-04-01":] /= 1e4
    curve, real = (backtest(specs=["free"], volumes=volumes, capital=x) for x in (None, 1e8))
    ruin = real.returns["free"].idxmin()
    assert (real.returns.at[ruin, "free"], ruin.year) == (-1, 2004)
    assert point(curve, 1e8).empty
    before = {"end": ruin.date() - pd.Timedelta(days=1)}
    expected = real.select(**before).summary.at["free", "gain"]
    assert point(curve.select(**before), 1e8)["free"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"management_fee_bps": 2000}, "even without market impact, and so no capacity"),
        ({"specs": ["column:column=A"]}, "bears market impact, so its capacity is not measured"),
        ({"start": "2005"}, "only over whole calendar years"),
    ],
)
def test_the_first_page_says_why_there_is_no_size(options, said, tmp_path):
    run = backtest(**options)
    assert said in paragraphs(run)["Capacity."]
    assert capacity_limits(run.capacity)[["halved", "gone"]].isna().all(axis=None)
    if len(run.capacity):
        run.plot("capacity").savefig(tmp_path / "capacity.png", dpi=20)


def test_a_gain_that_outlasts_every_size_has_no_size_made_up():
    curve = pd.DataFrame({"capital": [0, 1e4, 4e4], "gain": [0.04, 0.03, 0.01]}, ["a"] * 3)
    np.testing.assert_allclose(capacity_limits(curve).loc["a"], [0.04, 150**2, np.nan])


def test_runs_side_by_side_keep_their_own_curves_and_terms():
    plain, sized = backtest(volumes=None, cost_bps=200), backtest(impact=0.5, capital=2.5e6)
    both = plain.select(beside=sized)
    assert set(both.capacity.index) == {f"{TOP} [run 2]"}
    np.testing.assert_array_equal(both.capacity, sized.capacity)
    said = paragraphs(both)
    assert "The coefficient of impact, 0.5, is an assumption" in said["Capacity."]
    assert "run 2, market impact (coefficient 0.5) on a fund of 2.5 million" in said["Result."]


def test_the_table_is_stored_only_with_volumes(tmp_path):
    run, file = backtest(out=tmp_path / "run"), tmp_path / "run" / "tables" / "capacity.csv"
    pd.testing.assert_frame_equal(pd.read_csv(file), run.capacity.reset_index())
    assert list(pd.read_csv(file)) == ["strategy", "capital", "gain"]
    pd.testing.assert_frame_equal(sdbt.load_run(tmp_path / "run").capacity, run.capacity)
    assert "Capacity." not in paragraphs(backtest(volumes=None, out=tmp_path / "run"))
    assert not file.exists()


def test_the_break_even_cost_allows_for_the_fee_and_includes_impact():
    run = backtest(capital=1e7, management_fee_bps=100, cost_bps=5, end="2004")
    cost, said = run.summary.at[TOP, "break_even_bps"], paragraphs(run)["Result."]
    at_that_cost = backtest(management_fee_bps=100, cost_bps=cost, end="2004")
    assert at_that_cost.summary.at[TOP, "gain"] == pytest.approx(0, abs=1e-12)
    assert said.startswith(
        "Result. After costs of 5 bps a trade, market impact on a fund of 10 million and a "
        "yearly fee of 100 bps for management, "
    )
    assert f"a cost of {cost:.0f} bps a trade, market impact included." in said


def test_exempt_trades_are_counted_within_the_span():
    run = backtest(specs=["column:column=A", "column:column=B"])
    assert re.search(r"\b2 trades in the benchmark, a column", paragraphs(run)["Warnings."])
    assert "market impact" not in paragraphs(run.select(start="2002"))["Warnings."]


@pytest.mark.parametrize(
    ("amount", "text"),
    [
        (454_321, "450,000"),
        (996_000, "1 million"),
        (1.24e9, "1.2 billion"),
        (2e15, "2,000 trillion"),
    ],
)
def test_money_in_words(amount, text):
    assert money(amount) == text
