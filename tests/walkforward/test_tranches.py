"""A fund in tranches, against separate backtests of its phases."""

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.errors import InputError
from tests.support import assert_same_results, made_up_returns, seeds
from tests.walkforward.history import daily_noise

WEEKS = made_up_returns("2000-01-01", "2004-12-31", freq="W-FRI").drop(columns="RF")
ROWS = {"window_periods": 30, "rebalance_periods": 6}


def backtest(strategies=("ssd",), data=WEEKS, **settings):
    return sdbt.backtest(data, strategies, **{"jobs": 1} | settings)


def own(run, column, name="ssd"):
    rows = run.tranche_returns[run.tranche_returns["strategy"] == name]
    return rows.pivot(index="date", columns="tranche", values=column)


@pytest.fixture(scope="module")
def fund():
    return backtest(["equal", "ssd", "choose"], tranches=3, cost_bps=30, max_turnover=0.5)


def test_the_sample_in_three_tranches():
    run = sdbt.backtest(strategies=["ssd"], tranches=3, jobs=1)
    assert run.summary.at["ssd", "gain"] == pytest.approx(0.0458, abs=0.0002)
    assert own(run, "share").iloc[-1].tolist() == pytest.approx([0.26, 0.54, 0.19], abs=0.01)


def test_one_tranche_is_a_run_without_the_key():
    with_key, without = backtest(tranches=1, end=2002), backtest(end=2002)
    assert_same_results(with_key, without)
    assert with_key.tranche_returns.empty
    for (name, ours), theirs in zip(
        with_key.tables().items(), without.tables().values(), strict=True
    ):
        pd.testing.assert_frame_equal(ours, theirs, obj=name)


@pytest.mark.parametrize(
    ("data", "settings", "phases"),
    [
        (WEEKS, {"lag": 1}, [0, 1, 2]),
        (WEEKS, {"rebalance_months": 6, "phase": 3}, [3, 5, 1]),
        (WEEKS, ROWS | {"phase": 1, "hold": "fixed"}, [1, 3, 5]),
        (WEEKS.reset_index(drop=True), ROWS, [0, 2, 4]),
    ],
)
def test_each_tranche_buys_the_first_portfolio_and_then_follows_its_phase(data, settings, phases):
    data = data[:130]
    run = backtest(data=data, tranches=3, **settings)
    returns, first_day = own(run, "return"), run.solves["date"].min()
    first = run.weights.query("date == @first_day")
    for tranche, phase in enumerate(phases, 1):
        alone = backtest(data=data, **settings | {"phase": phase})
        days = alone.solves["date"][alone.solves["date"] > first_day].tolist()
        assert run.solves.query("tranche == @tranche")["date"].tolist() == [first_day, *days]
        expected = alone.returns.loc[days[0] :, "ssd"]
        np.testing.assert_allclose(returns.loc[days[0] :, tranche], expected, atol=1e-12)
        bought = run.tranche_weights.query("date == @first_day and tranche == @tranche")
        np.testing.assert_allclose(bought["weight"], first["weight"])
    wealth = (1 + returns).cumprod().mean(axis=1)
    np.testing.assert_allclose((1 + run.returns["ssd"]).cumprod(), wealth, rtol=1e-12)


def test_the_first_tranche_has_its_own_cap_and_choices(fund):
    alone = backtest(["equal", "ssd", "choose"], cost_bps=30, max_turnover=0.5)
    for table in ("solves", "rules"):
        first = getattr(fund, table).query("tranche == 1").reset_index(drop=True)
        ours, theirs = (
            x.drop(columns="seconds", errors="ignore") for x in (first, getattr(alone, table))
        )
        pd.testing.assert_frame_equal(ours, theirs)
    later = fund.solves.query(
        "strategy == 'ssd' and status == 'optimal' and allowed_turnover == 0.5"
    )
    assert later.groupby("tranche")["turnover"].max().tolist() == pytest.approx([0.5] * 3)


def test_dominance_is_counted_in_each_tranches_own_periods(fund):
    dominated, returns = [], own(fund, "return")
    for tranche, days in fund.solves.query("strategy == 'ssd'").groupby("tranche")["date"]:
        period = pd.Index(days).searchsorted(returns.index, side="right")
        for _, ours in returns[tranche].groupby(period):
            leads = np.sort(ours) - np.sort(fund.returns.loc[ours.index, "benchmark"])
            dominated.append(leads.cumsum().min() >= 0)
    found = fund.tables()["dominance-yardstick"].loc["ssd"]
    assert found["periods"] == len(dominated) == 50
    assert 0 < found["rate"] == pytest.approx(np.mean(dominated))


def test_the_gain_is_attributed_in_full(fund):
    parts = fund.attribution.query("kind != 'group'").groupby("strategy")["contribution"].sum()
    np.testing.assert_allclose(parts, fund.summary.loc[parts.index, "gain"], rtol=0, atol=1e-12)


def test_the_fund_gains_nothing_at_its_break_even_cost():
    settings = {"tranches": 3, "start": "2001-07-01", "data": WEEKS.assign(Mkt=WEEKS["Mkt"] - 1e-3)}
    free, costly = backtest(**settings), backtest(cost_bps=80, **settings)
    np.testing.assert_allclose(costly.gross["ssd"], free.returns["ssd"], atol=1e-15)
    even = backtest(cost_bps=costly.summary.at["ssd", "break_even_bps"], **settings)
    assert abs(even.summary.at["ssd", "gain"]) < 1e-11


def test_given_weights_are_not_tranched_but_can_be_chosen(tmp_path):
    (file := tmp_path / "mix.csv").write_text("asset,weight\nA,0.6\nE,0.4\n")
    given = {"mix": f"weights:file={file}", "rival": "column:column=B"}
    run = backtest(given | {"copy": "choose:among=mix"}, tranches=3, cost_bps=20)
    alone = backtest(given, tranches=3, cost_bps=20)
    assert alone.metadata.settings.backtest.tranches == 1
    for table in ("returns", "turnover"):
        pd.testing.assert_frame_equal(
            getattr(run, table).drop(columns="copy"), getattr(alone, table)
        )
    pd.testing.assert_frame_equal(run.summary.drop("copy"), alone.summary)
    assert run.solves.groupby("strategy")["tranche"].max().to_dict() == {
        "mix": 1,
        "rival": 1,
        "copy": 3,
    }
    with pytest.raises(InputError, match="mix has no rebalance"):
        run.select(start="2002-02", end="2002-03")


def test_a_function_is_called_in_order_of_date():
    ends = []

    def remember(returns):
        ends.append(returns.index[-1])
        return {"A": 1}

    backtest({"mine": remember}, tranches=3)
    assert ends == sorted(set(ends)) and len(ends) == 48


def test_the_fund_goes_on_after_a_tranche_is_ruined(tmp_path):
    data = WEEKS.copy()
    data.loc["2002-03-08", "A"] = -1
    data.loc["2002-03-15":, "A"] = np.nan

    def choice(returns):
        return {"A" if f"{returns.index[-1]:%Y-%m}" == "2002-01" else "B": 1}

    run = backtest({"mine": choice}, data, tranches=3)
    np.testing.assert_allclose(run.returns.loc["2002-03-15":, "mine"], data.loc["2002-03-15":, "B"])
    assert run.weights.query("date > '2002-03-08'")["weight"].tolist() == pytest.approx([1] * 22)
    for part in (run, run.select(start=2003)):
        text = part.report(tmp_path / "brief.md", brief=True).read_text()
        assert "mine lost everything in 1 tranche" in text and "50%, 0% and 50% of the fund" in text


def test_a_span_cuts_each_tranches_last_period(fund):
    part = fund.select(start=2002, end=2003)
    solves = part.solves.query("strategy == 'ssd'")
    assert solves.loc[solves["ssd_ceiling"].isna(), "tranche"].tolist() == [2, 3]
    annual = (1 + own(fund, "return").loc["2002":"2003"]).groupby(lambda day: day.year).prod() - 1
    gains = annual.sub(fund.annual["benchmark"], axis=0).mean()
    np.testing.assert_allclose(part.tables()["tranches"].loc["ssd", "gain"], gains)


def test_a_robustness_study_keeps_the_intervals_that_the_tranches_divide():
    run = backtest(["top:n=2"], tranches=3, phase=1, robustness=True, cost_bps=10)
    setups = run.robustness.query("window_months == 12 and cost_bps == 10")
    assert setups[["rebalance_months", "phase"]].to_numpy().tolist() == [[3, 1], [6, 0], [6, 1]]
    years = run.annual.loc[slice(*run.metadata.robustness.years)]
    assert setups["gain"].iloc[0] == pytest.approx((years["top:n=2"] - years["benchmark"]).mean())


def test_a_stopped_run_resumes_and_every_tranche_is_cross_checked(tmp_path, interrupted):
    settings = {"tranches": 3, "end": "2001-08", "strategies": ["ssd", "ssd:max_turnover=0.3"]}
    with interrupted():
        backtest(out=tmp_path, **settings)
    run = backtest(out=tmp_path, cross_check="all", **settings)
    assert_same_results(sdbt.load_run(tmp_path), backtest(**settings))
    checks = run.metadata.cross_check
    assert all(check.agrees for check in checks)
    assert len({(check.strategy, check.date) for check in checks}) == 2 * 8


def test_solve_gives_the_portfolio_of_the_tranche_that_is_due(tmp_path, caplog):
    (config := tmp_path / "fund.toml").write_text("[backtest]\ntranches = 3\nexpanding = true\n")
    run = backtest(config=config, end=2001)
    held = run.tranche_weights.query("tranche == 2 and '2001-08-01' < date < '2001-08-31'")
    solution = sdbt.solve(WEEKS, "ssd", config=config, end="2001-07", holdings={"A": 1.0})
    assert "the one tranche that is due" in caplog.text
    assert dict(solution.weights) == pytest.approx(
        dict(zip(held["asset"], held["weight"], strict=True))
    )


def test_tranches_that_cannot_be_staggered_are_refused():
    with pytest.raises(InputError, match=r"set rebalance_months to a multiple of 2, such as 4"):
        backtest(tranches=2)
    with pytest.raises(InputError, match="too far apart for 3 tranches"):
        backtest(data=made_up_returns("2000", "2010", freq="QE"), tranches=3, window_months=36)


@pytest.mark.parametrize("seed", seeds(1, 20))
def test_tranches_find_nothing_in_noise(seed):
    """A tranche that saw one day too many would gain."""
    noise = daily_noise(4, seed).drop(columns="F")
    noise["Mkt"] = noise.drop(columns="Mkt").mean(axis=1)
    run = backtest(["top:n=1"], noise, tranches=3, window_periods=3, rebalance_periods=3)
    leads = run.returns["top:n=1"] - run.returns["benchmark"]
    assert abs(leads.mean() / leads.sem()) < 3


def test_capacity_is_that_of_the_whole_fund():
    settings = {"tranches": 3, "volumes": 1e8 * (1 + WEEKS[list("ABCDE")]), "end": 2002}
    point = backtest(["top:n=1"], **settings).capacity.iloc[-2]
    at_that_size = backtest(["top:n=1"], capital=point["capital"], **settings)
    assert at_that_size.summary["gain"].iloc[1] == pytest.approx(point["gain"], abs=1e-12)
