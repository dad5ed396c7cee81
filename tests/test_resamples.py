"""A resampled DataFrame's repeated rows count, and a history's do not."""

import numpy as np
import pandas as pd
import pytest

import sdbt

RNG = np.random.default_rng(7)
VALUES = RNG.normal(0.001, 0.01, (120, 4))
DAILY = pd.DataFrame(VALUES, pd.bdate_range("2020-01-01", periods=120), [*"ABCY"])
MONTHLY = DAILY.set_axis(pd.date_range("2010-01-31", periods=120, freq="ME"))
DRAWN = MONTHLY.sample(200, replace=True, random_state=1)
BLOCKS = np.concatenate([np.arange(k, k + 12) for k in RNG.integers(0, 108, 10)])

RESAMPLES = {
    "daily": DAILY.sample(200, replace=True, random_state=1),
    "monthly": DRAWN,
    "few": DAILY.iloc[[70, 3, 41, 99, 12, 118, 3, 57, 86, 25, 64, 8]],
    "sorted": DRAWN.sort_index(),
    "blocks": DAILY.iloc[BLOCKS],
    "periods": DRAWN.to_period("M"),
    "column": DRAWN.rename_axis("date").reset_index(),
    "text": DRAWN.set_axis(DRAWN.index.strftime("%d/%m/%Y")),
    "numbers": DRAWN.set_axis(DRAWN.index.strftime("%Y%m").astype(int)),
    "undated": DAILY.reset_index(drop=True).sample(200, replace=True, random_state=1),
}


def on_arrays(frame):
    return sdbt.solve(frame[[*"ABC"]].to_numpy(), benchmark=frame["Y"].to_numpy())


@pytest.mark.parametrize("name", RESAMPLES)
def test_every_row_of_a_resample_is_a_scenario(name, caplog):
    frame = RESAMPLES[name].assign(Y=lambda rows: rows[[*"ABC"]].mean(axis=1))
    found = sdbt.solve(frame, benchmark="Y")
    assert found.window["scenarios"] == len(frame)
    assert found.mean == pytest.approx(on_arrays(frame).mean, abs=1e-9)
    assert found.sd == pytest.approx(
        (frame[list(found.weights)] @ pd.Series(found.weights)).std(ddof=0)
    )
    assert ("taken for a resample" in caplog.text) == (name != "undated")
    assert "read once" not in caplog.text


def test_a_resample_of_the_sample_keeps_its_roles():
    frame = sdbt.read().loc["2019"].sample(500, replace=True, random_state=0)
    found = sdbt.solve(frame, "equal")
    assert found.window["scenarios"] == 500
    assert found.window["benchmark_mean"] == pytest.approx((frame["Mkt"] - frame["RF"]).mean())


def test_dates_still_choose_the_rows_of_a_resample():
    late = DRAWN[DRAWN.index >= "2018"]
    for keywords in ({"start": 2018}, {"window_months": 24}):
        found = sdbt.solve(DRAWN, "equal", benchmark="Y", **keywords)
        assert found.window["scenarios"] == len(late)
        assert found.mean == pytest.approx(late[[*"ABC"]].to_numpy().mean())


def test_the_other_functions_count_the_repeats():
    table = DRAWN.to_numpy()
    assert sdbt.compare(DRAWN, "A", benchmark="Y") == sdbt.compare(table, 0, benchmark=3)
    found = sdbt.efficiency(DRAWN, {"A": 0.5, "B": 0.5})
    assert found.theta == pytest.approx(sdbt.efficiency(table, [0.5, 0.5, 0, 0]).theta)
    pd.testing.assert_frame_equal(
        sdbt.frontier(DRAWN[:30], benchmark="Y").select_dtypes("number").iloc[:, :5],
        sdbt.frontier(table[:30], benchmark=3).select_dtypes("number").iloc[:, :5],
    )


@pytest.mark.parametrize(
    "rows",
    [
        np.r_[:50, 49:120],
        np.r_[:120, 30],
        np.r_[:80, 40:120],
        np.r_[40:120, :80],
        np.r_[119:60:-1, 70:-1:-1],
        np.repeat(np.arange(120), 2),
    ],
)
def test_a_historys_repeated_rows_are_read_once(rows, caplog):
    found = sdbt.solve(DAILY.iloc[rows], "equal", benchmark="Y")
    assert found.window["scenarios"] == 120
    assert "read once" in caplog.text


def test_a_resample_has_no_year():
    with pytest.raises(sdbt.InputError, match="max_tracking_error is yearly"):
        sdbt.solve(DRAWN, benchmark="Y", max_tracking_error=0.05)
    counted = MONTHLY.assign(n=DRAWN.index.value_counts()).fillna(0)
    found = sdbt.solve(
        counted, "equal", benchmark="Y", probabilities="n", start=2010, max_tracking_error=0.05
    )
    assert found.mean == pytest.approx(DRAWN[[*"ABC"]].to_numpy().mean())
