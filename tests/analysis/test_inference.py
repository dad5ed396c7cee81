import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.analysis import studies
from sdbt.analysis.factors import factor_regressions, newey_west_lags
from sdbt.analysis.inference import GainBootstrap, block_length
from sdbt.analysis.realised import non_dominance_table, realised_non_dominance
from tests.support import made_up_returns


def gains_with_no_edge(seed, years=50, strategies=10):
    random = np.random.default_rng(seed)
    noise = random.standard_normal((years, 1)) + random.standard_normal((years, strategies))
    return noise * np.linspace(0.02, 0.2, strategies)


def spa_and_stepm(gains, seed, resamples):
    p_values = GainBootstrap.of(gains, seed, resamples).adjusted_p_values()
    return p_values.min(), p_values <= 0.05


def gain_intervals(gains, seed, resamples):
    return GainBootstrap.of(gains, seed, resamples).intervals()


@pytest.mark.parametrize(("seed", "periods"), [(0, 20), (1, 51), (2, 240), (3, 240)])
def test_the_bootstrap_agrees_with_the_arch_package(seed, periods):
    from arch.bootstrap import SPA, StationaryBootstrap, StepM

    gains = gains_with_no_edge(seed, periods)
    gains += np.linspace(-3, 3 if seed < 3 else 0, 10) * gains.std(axis=0) / periods**0.5
    options = {"block_size": block_length(periods), "reps": 300, "seed": seed}
    family, steps = (test(np.zeros(periods), -gains, **options) for test in (SPA, StepM))
    family.compute()
    steps.compute()
    p_value, winners = spa_and_stepm(gains, seed, 300)
    assert p_value == family.pvalues["consistent"]
    assert np.flatnonzero(winners).tolist() == steps.superior_models
    bootstrap = StationaryBootstrap(block_length(periods), gains, seed=seed)
    expected = bootstrap.conf_int(lambda sample: sample.mean(axis=0), 300, method="percentile")
    assert np.allclose(gain_intervals(gains, seed, 300), expected)


def test_the_luckiest_of_equals_is_seldom_told_apart_from_the_next():
    told = []
    for seed in range(100):
        gains = np.random.default_rng(seed).standard_normal((50, 5)) - [0, 0, 0, 0, 2]
        order = gains.mean(axis=0).argsort()
        told.append(GainBootstrap.of(gains, 0, 200).clearly_behind(order[-1])[order[[0, -2, -1]]])
    assert np.mean(told, axis=0).tolist() == [1, pytest.approx(0, abs=0.05), 0]


def test_with_no_edge_the_family_test_rejects_at_about_its_nominal_rate():
    samples = [gains_with_no_edge(seed) for seed in range(250)]
    rejected = np.mean([spa_and_stepm(gains, 0, 150)[0] < 0.05 for gains in samples])
    t_statistics = [g.mean(axis=0) / g.std(axis=0, ddof=1) * 50**0.5 for g in samples]
    uncorrected = np.mean([t.max() > 1.68 for t in t_statistics])
    assert 0.02 <= rejected <= 0.09 < 0.18 < uncorrected


def test_a_planted_edge_is_found_even_in_the_calmest_strategy():
    gains = gains_with_no_edge(1)
    gains[:, 0] += 0.025
    p_value, winners = spa_and_stepm(gains, 0, 500)
    assert p_value < 0.01
    assert np.flatnonzero(winners).tolist() == [0]


@pytest.mark.parametrize(("shift", "wins"), [(1, True), (-1, False)])
@pytest.mark.parametrize("strategies", [1, 10])
def test_all_win_or_none_win(shift, wins, strategies):
    p_value, winners = spa_and_stepm(gains_with_no_edge(0, strategies=strategies) + shift, 0, 200)
    assert winners.tolist() == [wins] * strategies
    assert (p_value < 0.05) == wins


def test_a_strategy_that_is_the_benchmark_never_wins():
    gains = np.column_stack([np.zeros(50), gains_with_no_edge(0)[:, 0] + 1])
    assert spa_and_stepm(gains, 0, 200)[1].tolist() == [False, True]
    assert spa_and_stepm(gains[:, :1], 0, 200)[0] == 1


def test_intervals_are_seeded_and_near_the_normal_ones():
    gains = gains_with_no_edge(3, years=200)
    low, high = gain_intervals(gains, 7, 1000)
    assert (gain_intervals(gains, 7, 1000) == [low, high]).all()
    assert high - low == pytest.approx(2 * 1.96 * gains.std(axis=0) / 200**0.5, rel=0.25)


def test_factor_regression_matches_newey_west_by_hand():
    run = sdbt.backtest(strategies="top", start="2015", end="2016", jobs=1)
    y = (run.returns["top"] - run.returns["risk_free"]).to_numpy()
    x = np.column_stack([np.ones(len(y)), run.factors[["Mkt-RF", "SMB", "HML", "Mom"]]])
    inverse = np.linalg.inv(x.T @ x)
    estimate = inverse @ x.T @ y
    scores, lags = x * (y - x @ estimate)[:, None], newey_west_lags(len(y))
    distance = np.abs(np.subtract.outer(range(len(y)), range(len(y))))
    meat = scores.T @ np.maximum(1 - distance / (lags + 1), 0) @ scores
    fits = factor_regressions(run)
    assert np.allclose(fits.estimate.loc["top"], estimate * [len(y) / 2, 1, 1, 1, 1])
    assert np.allclose(
        fits.t_stat.loc["top"], estimate / np.sqrt(np.diag(inverse @ meat @ inverse))
    )


def test_the_studies_tables_follow_their_definitions():
    data = made_up_returns()
    run = sdbt.backtest(data, ["equal", "top:n=1"], risk_free="RF", jobs=1)
    equal = data[list("ABCDE")].mean(axis=1)
    assert studies.in_sample_annual(run).at[2001, "equal"] == pytest.approx(
        (1 + equal["2001"]).prod() - 1
    )
    starts = pd.date_range("2000-01-01", periods=8, freq="QS")
    windows = [equal[start : start + pd.DateOffset(years=1, days=-1)] for start in starts]
    moments = studies.in_sample_moments(run).loc[("equal", "")]
    assert moments["sd"] == pytest.approx(np.mean([window.std(ddof=0) for window in windows]))
    realised = realised_non_dominance(run)
    expected = [
        max(np.cumsum(np.sort(days["benchmark"]) - np.sort(days["top:n=1"])).max(), 0) / len(days)
        for _, days in run.returns.resample("QS")
    ]
    assert realised[1]["top:n=1"].tolist() == pytest.approx(expected)
    assert max(expected) > 0
    assert non_dominance_table(run, realised)["in_one_asset"].tolist() == [0, 1]
