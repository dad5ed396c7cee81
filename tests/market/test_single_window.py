"""`solve` and `frontier` choose on the window that a backtest would."""

import json
from pathlib import Path

import pandas as pd
import pytest

import sdbt
from sdbt.api.arguments import configured
from sdbt.config.config import load_config
from sdbt.market.single_window import open_window
from tests.support import made_up_returns

POLICY = Path(__file__).parent.parent / "cases" / "expanding"


def history(freq, end="2002-06-30"):
    frame = made_up_returns(end=end, freq=freq, assets="ABC").drop(columns="RF")
    return frame.drop(pd.to_datetime(["2001-06-29", "2002-03-29"]), errors="ignore")  # holidays


@pytest.mark.parametrize("expanding", [False, True])
@pytest.mark.parametrize(
    ("freq", "schedule"),
    [
        ("B", {}),
        pytest.param("B", {"start": "2001-03-19", "rebalance_months": 6}, marks=pytest.mark.slow),
        pytest.param("B", {"rebalance_periods": 81}, marks=pytest.mark.slow),
        ("B", {"window_periods": 100, "rebalance_months": 6, "phase": 1}),
        pytest.param("W-FRI", {"window_months": 7}, marks=pytest.mark.slow),
        ("W-WED", {"window_periods": 40, "rebalance_periods": 25, "phase": 3, "lag": 1}),
        ("ME", {"window_months": 10, "rebalance_months": 5}),
        pytest.param("MS", {"rebalance_periods": 5}, marks=pytest.mark.slow),
        ("QE-JAN", {"window_months": 13, "rebalance_months": 6}),
    ],
)
def test_solve_gives_the_backtests_portfolio_from_any_day_after_the_same_row(
    freq, schedule, expanding
):
    frame, config = history(freq), {"backtest": schedule | {"expanding": expanding}}
    run = sdbt.backtest(frame, "mv", config=config, jobs=1)
    assert len(run.solves) > 1
    for date, scenarios in zip(run.solves["date"], run.solves["scenarios"], strict=True):
        stop = frame.index.get_loc(date) - schedule.get("lag", 0)
        held = run.weights[run.weights["date"] == date].set_index("asset")["weight"].to_dict()
        for end in (frame.index[stop - 1], frame.index[stop] - pd.Timedelta(days=1)):
            solved = sdbt.solve(frame, "mv", config=config, end=end.date())
            assert solved.window["scenarios"] == scenarios
            assert solved.weights == pytest.approx(held, abs=1e-7)


def test_a_month_that_a_holiday_ends_early_has_one_window_with_or_without_later_rows():
    frame = history("B")
    for known in (frame, frame[:"2002-03"]):
        for end in ("2002-03-28", "2002-03"):
            assert sdbt.solve(known, "mv", end=end).window["start"] == "2001-04-02"
    assert sdbt.solve(frame[:"2002-03"], "mv").window["start"] == "2001-04-02"


@pytest.mark.parametrize(
    ("ends", "start"),
    [
        (["2001-08-31", "2001-09-02"], "2000-09-01"),  # a month's end, though not a quarter's
        (["2001-08-10", "2001-08-11", "2001-08-12"], "2000-08-11"),
    ],
)
def test_between_rebalances_the_last_row_alone_decides_the_window(ends, start):
    assert {sdbt.solve(history("B"), "mv", end=end).window["start"] for end in ends} == {start}


def test_the_frontiers_expanding_window_starts_where_the_studys_longest_leaves_it():
    strategies = [{"kind": "mv", "window_months": 6}, {"kind": "ssd", "window_months": 18}]
    config = {"backtest": {"expanding": True}, "strategy": strategies}
    window = open_window(configured(load_config(config), history("ME"), {}), None, None)
    assert window.facts["start"] == "2000-07-31"  # 12 months before the first rebalance


@pytest.mark.parametrize("rows", [8, 12, 30])
def test_an_expanding_window_needs_no_room_for_a_backtest(rows):
    config = {"backtest": {"expanding": True}}
    assert sdbt.solve(history("ME")[:rows], "mv", config=config).window["scenarios"] == rows


def test_undated_rows_expand_too():
    frame = history("ME").reset_index(drop=True)
    for expanding, scenarios in ((False, 10), (True, 28)):
        schedule = {"window_periods": 10, "rebalance_periods": 3, "phase": 2}
        config = {"backtest": schedule | {"expanding": expanding}}
        assert sdbt.solve(frame, "mv", config=config).window["scenarios"] == scenarios


def test_the_policy_fund_keeps_its_mix_on_an_expanding_window(sdbt_cli):
    solve = ("solve", "--config", POLICY / "expanding.toml", "--end", "2020-12", "--json")
    output = json.loads(sdbt_cli(*solve).stdout)
    assert output["window"]["scenarios"] == 192
    assert output["results"][0]["weights"] == pytest.approx({"Equity": 0.6, "Bonds": 0.4})
    assert json.loads(sdbt_cli(*solve, "--start", "2020").stdout)["window"]["scenarios"] == 12
