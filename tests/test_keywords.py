"""Errors and notices in Python name keywords, and never flags."""

import re

import numpy as np
import pandas as pd
import pytest

import sdbt

VALUES = np.random.default_rng(3).normal(0.001, 0.01, (40, 3))
FRAME = pd.DataFrame(VALUES, pd.bdate_range("2020-01-01", periods=40), [*"ABY"])
UNDATED = FRAME.reset_index(drop=True)
GAPPY = FRAME.assign(Y=FRAME["Y"].mask(FRAME.index == "2020-01-15"))
MIX = {"A": 0.5, "B": 0.5}
FLAG = re.compile(r"--[a-z]")


@pytest.mark.parametrize(
    ("function", "arguments", "keywords", "words"),
    [
        (sdbt.solve, [FRAME], {}, "with benchmark"),
        (sdbt.solve, [GAPPY], {"benchmark": "Y"}, "with max_missing"),
        (sdbt.solve, [FRAME], {"benchmark": "Y", "start": "2020-02-25"}, "start and end"),
        (sdbt.solve, [UNDATED], {"benchmark": "Y", "start": 2020}, "first_date and frequency"),
        (sdbt.solve, [FRAME, "ssd,mv"], {}, "one strategy"),
        (sdbt.solve, [FRAME, "nothing"], {}, "with plugins"),
        (sdbt.solve, [FRAME], {"benchmark": "Y", "holdings": MIX, "lot_size": 10}, "lot_size"),
        (sdbt.backtest, [UNDATED, "ssd"], {"benchmark": "Y"}, "first_date and frequency"),
        (sdbt.efficiency, [FRAME, MIX], {"scenario": 1}, "stability=True"),
        (sdbt.efficiency, [FRAME, MIX], {"test": True, "max_weight": 0.6}, "Leave out test"),
        (sdbt.efficiency, [FRAME[:5], MIX], {"test": True}, "leave out test"),
    ],
)
def test_an_error_names_keywords(function, arguments, keywords, words):
    with pytest.raises(sdbt.InputError, match=words) as caught:
        function(*arguments, **keywords)
    assert not FLAG.search(str(caught.value))


def test_a_notice_names_keywords(caplog):
    frozen = FRAME.assign(B=FRAME["B"].mask(FRAME.index > "2020-01-10", 0), RF=0.0001)
    assert sdbt.solve(frozen, "equal", benchmark="Y").window["assets"] == 2
    assert "allow_frozen=True" in caplog.text
    assert "name it with risk_free" in caplog.text
    assert not FLAG.search(caplog.text)
    assert sdbt.solve(frozen, "equal", benchmark="Y", allow_frozen=True).window["assets"] == 3
