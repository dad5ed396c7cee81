"""Dominance under the user's expected returns and volatilities, and the table that gives them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.optimize import linprog

import sdbt
from sdbt.cli.main import cli
from sdbt.errors import InputError
from tests.support import made_up_returns

VIEWS = "ssd:scenarios=views"
SOLVE = f"solve --config c.toml --strategy {VIEWS} --forecasts"
RETURNS = made_up_returns(freq="ME", assets="ABCD").drop(columns="Mkt")
WINDOW = RETURNS.iloc[-24:]
TABLE = pd.DataFrame(
    {"expected_return": [0.07, 0.04, 0.055, 0.03], "volatility": [0.16, 0.05, np.nan, 0.1]},
    list("ABCD"),
)
STUDY = {"risk_free": "RF", "forecast_span": "year"}


@pytest.fixture(autouse=True)
def policy(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "cases/policy", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def run(arguments):
    return CliRunner().invoke(cli, arguments.split())


def solved(arguments):
    result = run(f"{arguments} --json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)["results"][0]


def moved(excess, cash, rows=12, window=WINDOW):
    """The scenarios of A to D under TABLE, worked out by hand."""
    returns = window[list("ABCD")].sub(window["RF"] * excess, axis=0)
    scale = (TABLE["volatility"] / rows**0.5 / returns.std(ddof=0)).fillna(1)
    return (returns - returns.mean()) * scale + TABLE["expected_return"] / rows - cash * excess


def best_mean(assets, *benchmarks):
    """Second-order dominance over each benchmark, as the textbook's programme of shortfalls."""
    count, n = assets.shape
    levels = np.concatenate(benchmarks)
    allowed = np.concatenate([np.maximum(y[:, None] - y, 0).mean(axis=1) for y in benchmarks])
    size = len(levels)
    shortfalls = np.hstack([-np.tile(assets, (size, 1)), -np.eye(size * count)])
    means = np.hstack([np.zeros((size, n)), np.kron(np.eye(size), np.full(count, 1 / count))])
    found = linprog(
        np.r_[-assets.mean(axis=0), np.zeros(size * count)],
        A_ub=np.vstack([shortfalls, means]),
        b_ub=np.r_[-np.repeat(levels, count), allowed],
        A_eq=[np.r_[np.ones(n), np.zeros(size * count)]],
        b_eq=[1],
    )
    return -found.fun


@pytest.mark.parametrize("engine", ["cuts", "pyomo"])
@pytest.mark.parametrize("returns", ["excess", "total"])
@pytest.mark.parametrize(
    ("benchmark", "assets", "weights", "cash"),
    [
        ({"A": 0.6, "B": 0.4}, "ABCD", [0.6, 0.4, 0, 0], None),
        ({"A": 0.6, "D": 0.4}, "ABC", [0.6, 0, 0, 0.4], 0.02),
        ("equal", "ABCD", [0.25] * 4, 0.02),
        ("D", "ABC", [0, 0, 0, 1], None),
    ],
)
def test_the_textbooks_answer_on_moved_rows(engine, returns, benchmark, assets, weights, cash):
    table = TABLE.copy()
    if cash:
        table.loc["(cash)"] = [cash, np.nan]
    options = {"benchmark": benchmark, "assets": list(assets), "engine": engine}
    options |= {"config": {"backtest": {"returns": returns, "window_months": 24}}}
    found = sdbt.solve(RETURNS, VIEWS, forecasts=table, **STUDY, **options)
    x = moved(returns == "excess", cash / 12 if cash else WINDOW["RF"].iloc[-1])
    y = x.to_numpy() @ weights
    assert (found.status, found.fell_back) == ("optimal", False)
    assert found.mean == pytest.approx(best_mean(x[list(assets)].to_numpy(), y), abs=1e-7)
    assert (found.window["benchmark_mean"], found.window["benchmark_sd"]) == pytest.approx(
        (y.mean(), y.std())
    )
    means = TABLE["expected_return"] / 12
    assert found.benchmark_expected_return == pytest.approx(means @ weights)
    assert found.expected_return == pytest.approx((pd.Series(found.weights) * means).sum())


def test_further_benchmarks_move_too():
    config = {"backtest": {"window_months": 24}, "constraints": {"also_dominate": ["equal", "D"]}}
    options = {"benchmark": {"A": 0.3, "D": 0.7}, "assets": list("ABC"), "config": config}
    found = sdbt.solve(RETURNS, VIEWS, forecasts=TABLE, **STUDY, **options)
    x = moved(True, WINDOW["RF"].iloc[-1]).to_numpy()
    benchmarks = x @ [0.3, 0, 0, 0.7], x[:, :3].mean(axis=1), x[:, 3]
    assert found.mean == pytest.approx(best_mean(x[:, :3], *benchmarks), abs=1e-7)
    with pytest.raises(InputError, match='no forecast for "D"'):
        sdbt.solve(RETURNS, VIEWS, forecasts=TABLE[:3], **STUDY, **options | {"benchmark": "A"})


@pytest.mark.parametrize(("freq", "rows"), [("B", 252), ("W-FRI", 52)])
def test_views_hold_under_unequal_probabilities_with_shorts_and_cash(freq, rows):
    table = pd.concat([TABLE, pd.DataFrame({"expected_return": [0.045]}, ["RF"])])
    options = {"max_short": 0.3, "max_cash": 1, "half_life_months": 3, "benchmark": "A"}
    options["assets"] = list("ABCD")
    returns = made_up_returns(freq=freq, assets="ABCD").drop(columns="Mkt")
    found = sdbt.solve(returns, VIEWS, forecasts=table, **STUDY, **options)
    assert found.window["benchmark_sd"] == pytest.approx(0.16 / rows**0.5)
    assert found.window["benchmark_mean"] == pytest.approx((0.07 - 0.045) / rows)
    assert found.expected_return == pytest.approx(found.mean + 0.045 / rows)


def test_the_usual_table_serves_solve_and_no_backtest():
    free = "--config c.toml --strategy free:objective=forecast --forecasts views.csv"
    found = solved(f"solve {free}")
    assert found["weights"] == {"Equity": 1}
    assert (found["expected_return"], found["benchmark_expected_return"]) == pytest.approx(
        (0.07, 0.058)
    )
    assert "hindsight" in run(f"backtest {free}").output
    shown = run(f"{SOLVE} views.csv --forecast-span year").stdout
    assert "a year, against the benchmark's 5.800%" in " ".join(shown.split())


def test_holdings_are_judged_under_the_views():
    """Hedge has dominated 60/40, but is expected to earn less than it."""
    Path("hedge.csv").write_text("asset,weight\nHedge,1\n")
    assert solved("solve --config c.toml --holdings hedge.csv")["held_meets"]
    assert not solved(f"{SOLVE} views.csv --forecast-span year --holdings hedge.csv")["held_meets"]
    assert solved(f"{SOLVE} views.csv --forecast-span year --holdings h.csv")["held_meets"]


def test_a_holding_that_is_set_aside_stays_in_the_benchmark_equal():
    Path("held.csv").write_text("asset,value\nHedge,100\nBonds,100\n")
    aside = "--benchmark equal --holdings held.csv --leave Hedge"
    found = solved(f"{SOLVE} views.csv --forecast-span year {aside}")
    assert found["window"]["benchmark_mean"] == pytest.approx((0.055 - 0.03) / 12)


def test_a_scale_that_is_plainly_wrong_is_refused_and_its_remedy_works():
    right = solved(f"{SOLVE} views.csv --forecast-span year")["weights"]
    refusal = run(f"{SOLVE} views.csv")
    assert refusal.exit_code and "84.00% a year" in refusal.output
    assert "--forecast-span year" in refusal.output
    assert "84.00% a year" in run(f"{SOLVE} views.csv --forecast-span row").stderr
    assert "as read" not in run(f"{SOLVE} views.csv --forecast-span year").stderr
    bare = pd.read_csv("views.csv").replace("%", "", regex=True)
    options = {"config": "c.toml", "forecast_span": "year"}
    with pytest.raises(InputError, match=r"700.00% a year.*'units': 'percent'"):
        sdbt.solve(None, VIEWS, forecasts=bare, **options)
    titled = bare.set_axis(["Asset", "Return (%)", "Std. dev. (%)"], axis=1)
    for given in ({"file": bare, "units": "percent"}, titled, titled[::-1]):
        assert sdbt.solve(None, VIEWS, forecasts=given, **options).weights == pytest.approx(right)


def test_volatilities_under_an_unusual_header_are_offered(caplog):
    table = TABLE.rename(columns={"volatility": "Schwankung"})
    options = STUDY | {"benchmark": "A"}
    sdbt.solve(RETURNS, VIEWS, forecasts=table, **options)
    assert "'volatility': 'Schwankung'" in caplog.text
    given = {"file": table, "columns": {"volatility": "Schwankung"}}
    found = sdbt.solve(RETURNS, VIEWS, forecasts=given, **options)
    assert found.window["benchmark_sd"] == pytest.approx(0.16 / 12**0.5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"forecasts": None, "forecast_span": None}, "it has no views"),
        ({"forecast_span": "score"}, "scores have no unit"),
        ({"forecasts": TABLE[:3], "benchmark": "D"}, 'no forecast for "D"'),
        ({"forecasts": TABLE.iloc[[0, 1, 2, 3, 0]]}, '"A" has a view already'),
        ({"forecasts": TABLE.assign(volatility=-0.1)}, "volatility is negative"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        sdbt.solve(RETURNS, VIEWS, **STUDY | {"forecasts": TABLE, "benchmark": "A"} | options)


def test_tickers_that_look_like_headers_are_still_tickers():
    names = {"A": "ID", "B": "MU", "C": "SD"}
    wide = pd.DataFrame([[0.01, 0.03, 0.02, 0]], RETURNS.index[-2:-1], list("ABCD"))
    options = {"forecasts": wide.rename(columns=names), "risk_free": "RF", "benchmark": "equal"}
    found = sdbt.solve(RETURNS.rename(columns=names), "free:objective=forecast", **options)
    assert found.weights == {"MU": 1}


def test_a_dated_table_obeys_the_clock():
    days = RETURNS.index[[0, len(RETURNS) // 2]]

    def backtest(later):
        dated = pd.concat({days[0]: TABLE, days[1]: later}, names=["date", "asset"])
        options = {"forecasts": dated.reset_index(), "benchmark": "equal", "jobs": 1}
        return sdbt.backtest(RETURNS, VIEWS, **STUDY, **options).weights

    same = backtest(TABLE)
    changed = backtest(TABLE.assign(volatility=[0.05, 0.2, 0.2, 0.2]))
    early = same[same["date"] <= days[1]]
    assert len(early) and not same.equals(changed)
    pd.testing.assert_frame_equal(early, changed[changed["date"] <= days[1]], check_exact=True)


def test_the_policy_study_keeps_its_ranges():
    assert run("init policy").exit_code == 0
    assert run("backtest --config policy.toml --start 2018 --jobs 1").exit_code == 0
    weights = sdbt.load_run("runs/policy").weights
    utilities = weights.loc[weights["asset"] == "Util", "weight"]
    assert len(utilities) == 4 * 3 and utilities.between(0.2 - 1e-7, 0.4 + 1e-7).all()
