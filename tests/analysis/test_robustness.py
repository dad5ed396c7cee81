import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.config.strategies import StrategySpec
from tests.support import assert_same_results, made_up_returns

RETURNS = made_up_returns("2000-01-01", "2004-12-31", "W-FRI")
LISTS = {"window_months": [6, 18], "rebalance_months": [2, 3], "cost_bps": [0, 40]}
SETUP = ["window_months", "rebalance_months", "phase", "cost_bps"]


def run(spec="ssd", returns=RETURNS, out=None, **tables):
    return sdbt.backtest(returns, spec, config=tables, risk_free="RF", jobs=1, out=out)


@pytest.mark.parametrize("constraints", [{}, {"max_turnover": 0.4}])
def test_each_row_is_an_ordinary_backtest_over_the_common_years(constraints):
    table = run(constraints=constraints, robustness=LISTS).robustness
    assert len(table) == 2 * (2 + 3) * 2
    for row in table[::3].to_dict("records"):
        alone = run(constraints=constraints, backtest={key: row[key] for key in SETUP})
        ours, theirs = (1 + alone.annual.loc[2002:, name] for name in ("ssd", "benchmark"))
        wealth = np.append(1, (1 + alone.returns.loc["2002":, "ssd"]).cumprod())
        expected = {
            "gain": (ours - theirs).mean(),
            "ce_gain": ours.prod() ** (1 / 3) - theirs.prod() ** (1 / 3),
            "max_drawdown": 1 - (wealth / np.maximum.accumulate(wealth)).min(),
            "turnover": alone.turnover.loc["2002":, "ssd"].sum() / 3,
        }
        assert {key: row[key] for key in expected} == pytest.approx(expected, abs=1e-12)


def test_a_window_is_solved_once_and_the_main_tables_do_not_change(monkeypatch, tmp_path):
    solved, original = [], StrategySpec.solve

    def counting(plan, problem, *args, **options):
        solved.append(problem.benchmark.tobytes())
        return original(plan, problem, *args, **options)

    monkeypatch.setattr(StrategySpec, "solve", counting)
    own = {"cost_bps": 7, "window_months": 9}
    study = run("mv", out=tmp_path, backtest=own, robustness={})
    assert len(solved) == len(set(solved))
    stored = pd.read_csv(tmp_path / "tables" / "robustness.csv")
    assert list(stored) == ["strategy", *SETUP, "gain", "ce_gain", "max_drawdown", "turnover"]
    assert [sorted(set(stored[key])) for key in SETUP] == [
        [4, 9, 18],
        [1, 3, 6],
        [0, 1, 2, 3, 4, 5],
        [0, 7, 10, 50],
    ]
    pd.testing.assert_frame_equal(sdbt.load_run(tmp_path).robustness, stored)
    assert_same_results(study, run("mv", out=tmp_path, backtest=own))
    assert not list(tmp_path.rglob("robustness.*"))


def test_a_stopped_study_resumes(interrupted, tmp_path, caplog):
    with interrupted():
        run(out=tmp_path, robustness=LISTS)
    resumed = run(out=tmp_path, robustness=LISTS)
    assert "Resuming" in caplog.text
    pd.testing.assert_frame_equal(resumed.robustness, run(robustness=LISTS).robustness)


def test_a_start_that_is_too_early_for_a_long_window_shortens_the_span():
    study = run("equal", backtest={"start": "2001"}, robustness={"window_months": [12, 24]})
    assert study.manifest["robustness"] == {"start": "2003-01-03", "end": "2004-12-31"}
    assert len(study.robustness) == 6


def test_a_listed_window_that_does_not_fit_is_refused_and_a_usual_one_left_out(caplog):
    short = RETURNS[:"2001"]
    with pytest.raises(sdbt.InputError, match="robustness, window_months = 24"):
        run("equal", short, robustness={"window_months": [6, 24]})
    with pytest.raises(sdbt.InputError, match="no whole calendar year"):
        run("equal", short[:"2001-10"], robustness={})
    assert set(run("equal", RETURNS[:"2002"], robustness={}).robustness["window_months"]) > {6, 12}
    assert "leaves out" in caplog.text


def test_rows_have_their_phases_too():
    settings = {"window_periods": 20, "rebalance_periods": 4}
    undated = RETURNS.reset_index(drop=True)
    table = run("top:n=1", undated, backtest=settings, robustness={"cost_bps": [0]}).robustness
    for phase, gain in enumerate(table["gain"]):
        returns = run("top:n=1", undated, backtest=settings | {"phase": phase}).returns
        assert returns.index[0] == 21 + phase
        assert gain == pytest.approx((returns["top:n=1"] - returns["benchmark"]).loc[24:].mean())
    assert len(table) == 4


@pytest.mark.slow
def test_the_phases_of_ssd_on_the_century(century):
    config = {"backtest": {"start": "1929", "end": "2023"}, "robustness": {"cost_bps": [0]}}
    study = sdbt.backtest(None, "ssd", config=config, path=century, risk_free="RF", jobs=1)
    assert study.manifest["robustness"]["start"] == "1930-01-02"
    assert (100 * study.robustness["gain"]).tolist() == pytest.approx([6.37, 7.15, 5.29], abs=0.02)


def test_a_strategy_with_its_own_window_has_the_reported_run_among_its_rows():
    specs = ["top:n=1,window_months=12", "equal"]
    settings = {"window_months": 24, "rebalance_months": 5}
    study = run(specs, backtest=settings, robustness={"window_months": [6, 24]})
    rows = study.robustness.query("strategy == @specs[0]")
    assert rows["phase"].tolist() == [0, 1, 2, 3, 4]
    years = study.annual.loc[2003:]
    assert rows["gain"].iloc[0] == pytest.approx((years[specs[0]] - years["benchmark"]).mean())


def test_assets_keep_their_own_costs_in_every_setup(tmp_path):
    (tmp_path / "costs.csv").write_text("asset,cost_bps\nD,300\nE,300\n")
    own = {"costs": str(tmp_path / "costs.csv")}
    table = run("top:n=1", backtest=own, robustness={"cost_bps": [0, 40]}).robustness
    for row in table.to_dict("records"):
        annual = run("top:n=1", backtest=own | {key: row[key] for key in SETUP}).annual.loc[2002:]
        assert row["gain"] == pytest.approx((annual["top:n=1"] - annual["benchmark"]).mean())


def test_the_list_of_costs_has_a_limit():
    assert len(run("equal", robustness={"cost_bps": list(range(200))}).robustness) == 600
    with pytest.raises(sdbt.InputError, match="cost_bps lists 201 costs, and the limit is 200"):
        run("equal", robustness={"cost_bps": list(range(201))})
