"""A study that ends before its data says why."""

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.analysis.notices import caveats
from tests.support import made_up_returns

MEMBERS = pd.DataFrame({"asset": ["A", "B"], "start": "2000-01-01", "end": None})
EQUAL = {"benchmark": "equal"}


def ending(columns, value=np.nan, **options):
    frame = made_up_returns(freq="ME", assets="ABC")
    frame.loc["2002-01":, columns] = value
    run = sdbt.backtest(frame, "equal", risk_free="RF", jobs=1, **options)
    return str(run.returns.index[-1].date()), [s for s in caveats(run) if "used only to" in s]


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        (["A", "B"], EQUAL | {"assets": ["A", "B"]}, "runs out of assets: every asset"),
        (["A", "B"], EQUAL | {"membership": MEMBERS}, "runs out of assets: every member"),
        (["Mkt"], {}, 'the benchmark "Mkt" has no later return'),
        (["RF"], EQUAL, 'the risk-free rate "RF" has no later value'),
    ],
)
def test_the_cause_is_named(columns, options, cause):
    last, (notice,) = ending(columns, **options)
    assert last == "2001-12-31"
    assert "has later rows, but is used only to 2001-12-31" in notice
    assert cause in notice


def test_prices_that_all_freeze_end_it_too():
    last, (notice,) = ending(["A", "B"], 0.0, **EQUAL, assets=["A", "B"])
    assert last < "2002-12-31"
    assert "frozen" in notice


@pytest.mark.parametrize("remedy", [{"assets": [*"ABC"], **EQUAL}, {"assets": [*"AB"]}])
def test_with_another_asset_or_benchmark_it_runs_to_the_end(remedy):
    assert ending(["A", "B"], **remedy) == ("2002-12-31", [])
