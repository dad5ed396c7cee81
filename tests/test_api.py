import numpy as np
import pandas as pd
import pytest

import sdbt
from tests.support import made_up_returns

RETURNS = made_up_returns(end="2001-12-31").drop(columns="RF")


def test_the_public_names_stay_functions_once_the_subpackages_are_loaded():
    sdbt.backtest(RETURNS, "equal", jobs=1)
    assert all(callable(getattr(sdbt, name)) for name in sdbt.__all__)


def test_numpy_and_pandas_values_mean_what_plain_ones_do():
    plain = sdbt.backtest(
        RETURNS,
        config={"strategy": [{"kind": "snd", "epsilon": [0.0, 0.001]}]},
        benchmark={"D": 0.5, "E": 0.5},
        assets=list("ABCDE"),
        max_weight=0.5,
        start="2001-07-01",
        jobs=1,
    )
    typed = sdbt.backtest(
        RETURNS.set_axis(range(6), axis=1),
        config={
            "strategy": [{"kind": "snd", "epsilon": np.linspace(0, 0.001, 2)}],
            "backtest": {"window_months": np.int64(12)},
        },
        benchmark=pd.Series(0.5, index=[3, 4]),
        assets=pd.Index(range(5)),
        max_weight=np.float64(0.5),
        start=pd.Timestamp("2001-07-01"),
        jobs=1,
    )
    pd.testing.assert_frame_equal(plain.returns, typed.returns)


def test_solve_takes_the_strategy_of_its_config():
    assert sdbt.solve(RETURNS, config={"strategy": [{"kind": "mv"}]}).strategy == "mv"
    assert sdbt.solve(RETURNS, config={"constraints": {"max_weight": 0.5}}).strategy == "ssd"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sdbt.solve("returns.csv"), "must be a DataFrame"),
        (lambda: sdbt.solve(RETURNS, path="returns.csv"), "Keep one"),
        (lambda: sdbt.solve(RETURNS, ["ssd", "mv"]), "one SPEC"),
        (lambda: sdbt.solve(RETURNS, benchmark=RETURNS["Mkt"]), "column's name"),
        (lambda: sdbt.backtest(RETURNS, cost_bps=10), r"belongs under \[backtest\]"),
        (lambda: sdbt.compare(RETURNS, RETURNS["A"]), "column's name"),
        (lambda: sdbt.efficiency(RETURNS, [0.5, 0.5]), "map names to weights"),
    ],
)
def test_misuse_is_explained(call, message):
    with pytest.raises(sdbt.InputError, match=message):
        call()
