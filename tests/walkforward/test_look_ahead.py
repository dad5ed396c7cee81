"""Nothing from a held period, or later, may decide the weights that are held in it."""

import itertools
import logging

import numpy as np
import pandas as pd
import pytest

import sdbt
from tests.walkforward.history import (
    ASSETS,
    DATINGS,
    MONTHLY_PRICES,
    SAMPLINGS,
    WEEKLY_PRICES,
    Files,
    daily_noise,
)

ROWS_PER_YEAR = {"dai": 250, "wee": 52, "mon": 12, "qua": 4}
SUBSETS = np.array(list(itertools.product([0, 1], repeat=len(ASSETS)))[1:])


@pytest.fixture(autouse=True)
def quiet(caplog):
    caplog.set_level(logging.ERROR, "sdbt")


def draw_study(dating, random):
    def pick(*choices):
        return choices[random.integers(len(choices))]

    # Two files with the same dates are taken to mean the same weeks.
    mondays = {"weekly, on Mondays", "weekly, by its first day"}
    weeks = [each for each in DATINGS if each[:3] == "wee" and {each, dating} != mondays]
    rows = ROWS_PER_YEAR[dating[:3]]
    schedule = pick(
        {"rebalance_months": pick(1, 3, 6)}, {"rebalance_periods": pick(1, 3) * -(-rows // 12)}
    )
    backtest = schedule | pick({"window_months": 18}, {"window_periods": rows + 2})
    backtest |= {"phase": int(random.integers(*schedule.values())), "lag": pick(0, 0, 0, 1, 2)}
    backtest |= {"hold": pick("drift", "fixed"), "max_missing": pick(0, 2)}
    return {
        "backtest": backtest,
        "constraints": pick({}, {"max_turnover": 1.2}),
        "benchmark": pick("equal", "equal", "Mkt", {"Mkt": 0.5, "F": 0.5}),
        "every": pick("ME", "ME", "BME", "W-FRI", "B"),
        "factor_dating": pick(*weeks) if dating[:3] == "wee" else dating,
        "side_files": {name for name in ("members", "state", "factors") if random.random() < 0.6},
    }


def run_study(files, dating, study, folder):
    files.targets(study["every"]).to_csv(folder / "targets.csv")
    specs = ["equal", "top:n=2", "free:objective=forecast", f"weights:file={folder}/targets.csv"]
    options = {"forecasts": files.forecasts(study["every"]), "benchmark": study["benchmark"]}
    returns = files.returns(dating)
    if "members" in study["side_files"]:
        options["membership"] = files.members(study["every"])
    if "factors" in study["side_files"]:
        # Uncorrelated with every return, or weeks that are out of step would be refused.
        sizes = Files(files.daily.abs() - 0.016)
        options["factors"] = sizes.returns(study["factor_dating"])[["F"]]
        specs.append("free:objective=min_variance,implied=et")
    if "state" in study["side_files"]:
        returns.to_parquet(folder / "returns.parquet")
        files.state().to_csv(folder / "state.csv")
        paths = [folder / "returns.parquet", folder / "state.csv"]
        returns = sdbt.read(paths, state="S", units="decimal")
        specs.append("free:objective=min_variance,bandwidth=2")
    specs += ["choose:lookback_months=1", "choose:by=sharpe,lookback_months=6"]
    config = {key: study[key] for key in ("backtest", "constraints")}
    return sdbt.backtest(returns, specs, config=config, assets=ASSETS, jobs=1, **options)


def benchmark_weights(run, returns, date, benchmark):
    """Found from its return alone, as that of the one set of weights that gives it."""
    row, earned = returns.loc[date].fillna(0), run.returns.at[date, "benchmark"]
    if benchmark != "equal":
        mix = pd.Series({benchmark: 1} if isinstance(benchmark, str) else benchmark)
        assert earned == pytest.approx(row[mix.index] @ mix)
        return mix.tolist()
    weights = SUBSETS / SUBSETS.sum(axis=1, keepdims=True)
    (found,) = weights[np.abs(weights @ row[ASSETS].to_numpy() - earned) < 1e-13]
    return found.tolist()


def assert_no_look_ahead(dating, seed, folder):
    random = np.random.default_rng([seed, list(DATINGS).index(dating)])
    study, files = draw_study(dating, random), Files(daily_noise(4, seed))
    run = run_study(files, dating, study, folder)
    date = random.choice(run.solves["date"].unique())
    changed = files.daily.copy()
    later = changed.index >= files.first_day(dating, date)
    changed[later] = daily_noise(4, seed + 1000)[later]
    changed.loc[later, random.choice(ASSETS)] = random.choice([np.nan, 0.0002])
    other = run_study(Files(changed), dating, study, folder)

    kept, again = (each.weights[each.weights["date"] <= date] for each in (run, other))
    pd.testing.assert_frame_equal(kept, again, check_exact=True)
    assert not run.returns.equals(other.returns)
    first, second = (
        benchmark_weights(each, Files(daily).returns(dating), date, study["benchmark"])
        for each, daily in ((run, files.daily), (other, changed))
    )
    assert first == second


@pytest.mark.parametrize("dating", DATINGS)
@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 21))]
)
def test_a_change_from_a_periods_first_day_on_moves_no_weight_in_it(dating, seed, tmp_path):
    assert_no_look_ahead(dating, seed, tmp_path)


def gains_on_noise(dating, phase, years, seed):
    """The t-statistics of yearly gains: by forecast, and within an index of recent winners."""
    files = Files(daily_noise(years, seed))
    returns = files.returns(dating)[ASSETS]
    options = {"config": {"backtest": {"phase": phase}}, "benchmark": "equal", "units": "decimal"}
    forecast = sdbt.backtest(
        returns, "free:objective=forecast", forecasts=files.forecasts("ME"), jobs=1, **options
    )
    index = sdbt.backtest(returns, "equal", membership=files.members("ME"), jobs=1, **options)
    gains = [run.annual.iloc[:, -1] - run.annual["benchmark"] for run in (forecast, index)]
    return [gain.mean() / max(gain.sem(), 1e-12) for gain in gains]


@pytest.mark.parametrize(
    ("dating", "phase"), [("weekly, on Fridays", 0), ("monthly", 1), ("quarterly", 2)]
)
def test_noise_gives_no_gain(dating, phase):
    assert np.abs(gains_on_noise(dating, phase, years=60, seed=1)).max() < 3


@pytest.mark.slow
@pytest.mark.parametrize("dating", ["daily", "weekly, on Fridays", "monthly", "quarterly"])
def test_noise_is_significant_as_often_as_chance_allows(dating):
    """Of 60 trials, over 8 pass a test at 5% once in 350 times."""
    seeds = 100 * list(DATINGS).index(dating) + np.arange(60)
    forecast, index = np.transpose([gains_on_noise(dating, s % 3, 30, s) for s in seeds])
    counts = (forecast > 1.7).sum(), (np.abs(index) > 2.05).sum()
    print(f"{dating}: significant by forecast {counts[0]}, and in the index {counts[1]}")
    assert max(counts) <= 8


def samplings(*quick):
    """Each way of sampling prices, alone and beside each other of its frequency."""
    every = [(sampling,) for sampling in SAMPLINGS]
    for alike in (WEEKLY_PRICES, MONTHLY_PRICES):
        every += itertools.combinations(alike, 2)
    # Only related returns can tell these from each other, as tests/data/test_days.py has them do.
    every.remove(("Monday", "week's Monday label"))
    every.remove(("week's Sunday label", "week to Sunday"))
    assert set(quick) <= set(every)
    marks = {each: () if each in quick else pytest.mark.slow for each in every}
    return [pytest.param(each, id=" + ".join(each), marks=marks[each]) for each in every]


def read_prices(files, sampled, folder, with_state=False):
    """The files share out the assets, which are independent: no lag betrays a wrong match."""
    paths = [folder / f"{k}.csv" for k in range(len(sampled))]
    for k, sampling in enumerate(sampled):
        files.prices(sampling)[ASSETS[k :: len(sampled)]].to_csv(paths[k])
    if not with_state:
        return sdbt.read(paths, values="prices")
    files.state().to_csv(folder / "state.csv")
    return sdbt.read([*paths, folder / "state.csv"], values="prices", state="S")


@pytest.mark.parametrize(
    "sampled",
    samplings(
        ("Monday",),
        ("first trading day",),
        ("Wednesday", "Friday"),
        ("Friday", "week's Sunday label"),
        ("first trading day", "month's label"),
    ),
)
def test_no_price_that_enters_a_row_moves_the_weights_held_in_it(sampled, tmp_path):
    def run(daily):
        files = Files(daily)
        files.targets("B").to_csv(tmp_path / "targets.csv")
        specs = ["free:objective=forecast", f"weights:file={tmp_path}/targets.csv"]
        specs += ["free:objective=min_variance,bandwidth=2"]
        returns = read_prices(files, sampled, tmp_path, with_state=True)
        before = returns.index[returns.index < "2002-09"]
        backtest = {"rebalance_periods": 1, "start": before[-2].date()}
        options = {"forecasts": files.forecasts("B"), "benchmark": "equal", "jobs": 1}
        returns = returns.iloc[: len(before) + 4]
        weights = sdbt.backtest(returns, specs, config={"backtest": backtest}, **options).weights
        return returns[ASSETS], weights

    daily = daily_noise(3, seed=1)
    returns, weights = run(daily)
    for k, sampling in enumerate(sampled):
        days = Files(daily).price_days(sampling)
        is_later = daily.index > days[days < "2002-09-08"].iloc[-1]
        changed = daily.copy()
        changed[is_later] = daily_noise(3, seed=2)[is_later]
        other_returns, other_weights = run(changed)
        first_changed = returns.index[returns[ASSETS[k]] != other_returns[ASSETS[k]]][0]
        kept, again = (each[each["date"] <= first_changed] for each in (weights, other_weights))
        assert kept["date"].max() == first_changed
        pd.testing.assert_frame_equal(kept, again, check_exact=True)


@pytest.mark.parametrize("sampled", samplings(("first trading day",), ("Monday", "Friday")))
def test_sampled_prices_of_noise_give_no_gain(sampled, tmp_path):
    """Each day's forecast is the return of the days up to it, for as long as a row lasts."""
    years, days = (4, 5) if sampled[0] in WEEKLY_PRICES else (10, 21)
    files = Files(daily_noise(years, seed=1))
    run = sdbt.backtest(
        read_prices(files, sampled, tmp_path),
        "free:objective=forecast",
        forecasts=files.daily[ASSETS].rolling(days).mean().dropna(),
        config={"backtest": {"rebalance_periods": 1}},
        benchmark="equal",
        jobs=1,
    )
    gain = run.returns.iloc[:, -1] - run.returns["benchmark"]
    assert abs(gain.mean() / gain.sem()) < 4  # by chance, in about one of 300 runs of all of them


def test_factors_under_sunday_labels_may_run_two_rows_into_the_holding_period():
    def weights(daily):
        returns, factors = (
            Files(daily).prices(sampling)[names].pct_change().dropna()
            for sampling, names in (("Wednesday", ASSETS), ("week's Sunday label", ["F"]))
        )
        config = {"backtest": {"start": "2002-09-11", "end": "2002-09-11"}}
        options = {"factors": factors, "benchmark": "equal", "config": config, "jobs": 1}
        return sdbt.backtest(returns, "free:objective=min_variance,implied=et", **options).weights

    daily = daily_noise(2, seed=1)
    changed = daily.copy()
    changed.loc["2002-09-05":, "F"] += 0.01
    pd.testing.assert_frame_equal(weights(daily), weights(changed), check_exact=True)
