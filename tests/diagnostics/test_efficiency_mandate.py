import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt

BASE = np.array([-0.03, 0.01, 0.05, 0.0])
LADDER = pd.DataFrame({"A": BASE, "B": BASE + 0.01, "C": BASE + 0.02})
THIRDS = dict.fromkeys("ABC", 1 / 3)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("limits", "gain"),
    [
        ({}, 0.01),
        ({"max_weight": 0.5}, 0.005),
        ({"max_short": 0.3}, 0.016),
        ({"max_turnover": 0.2}, 0.002),
    ],
)
def test_rivals_keep_to_the_mandate(limits, gain, order):
    result = sdbt.efficiency(LADDER, THIRDS, order=order, **limits)
    assert (result.gain, result.mandate, result.breaks) == (pytest.approx(gain), [*limits], [])
    assert result.var_sum == (pytest.approx(4 * gain) if order == 1 else None)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("held", "efficient"), [("A", False), ("C", True)])
def test_a_portfolio_that_breaks_the_mandate(held, efficient, order):
    result = sdbt.efficiency(LADDER, held, order=order, max_weight=0.5)
    assert (result.efficient, result.breaks) == (efficient, ["max_weight"])


def test_a_mandate_that_is_out_of_reach_gives_no_verdict():
    with pytest.raises(sdbt.InputError, match=r"max_weight.*Raise max_turnover"):
        sdbt.efficiency(LADDER, "A", max_weight=0.5, max_turnover=0.9)


def test_short_sales_and_cash_in_the_portfolio():
    best = sdbt.efficiency(LADDER, {"A": -0.3, "C": 1.3}, max_short=0.3)
    assert (best.efficient, best.breaks) == (True, [])
    assert sdbt.efficiency(LADDER, {"A": 0.5}, max_cash=0.2).breaks == ["max_cash"]
    with pytest.raises(sdbt.InputError, match="fractions"):
        sdbt.efficiency(LADDER, {"A": 60, "B": 40}, max_short=0.3)


@pytest.mark.parametrize(
    ("limits", "efficient"),
    [({"max_holdings": 1}, True), ({"max_holdings": 2}, False), ({"max_turnover": 0}, True)],
)
def test_less_risk_at_an_equal_mean_keeps_to_the_mandate_too(limits, efficient):
    frame = pd.DataFrame({"A": [-0.02, 0.04], "B": [0.04, -0.02]})
    assert sdbt.efficiency(frame, "A", **limits).efficient is efficient


def test_a_config_gives_the_data_and_the_groups(sdbt_cli):
    LADDER.to_csv("r.csv", index=False)
    Path("c.toml").write_text(
        '[data]\npath = "r.csv"\nbenchmark = "equal"\n'
        '[[constraints.group]]\nname = "best"\nassets = ["B", "C"]\nmax = 0.4\n'
    )
    command = ("efficiency", "--config=c.toml", "--portfolio")
    found = json.loads(sdbt_cli(*command, "A", "--json").stdout)
    assert found["dominating"] == pytest.approx({"A": 0.6, "C": 0.4})
    assert "itself breaks the mandate: group_max" in sdbt_cli(*command, "C").stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": True, "max_weight": 0.5}, "^test cannot keep to max_weight"),
        ({"stability": True, "max_short": 0.3}, "^stability cannot keep to max_short"),
        ({"order": 1, "max_holdings": 2}, "cannot keep to max_holdings"),
        ({"max_tracking_error": 0.04}, "cannot keep to max_tracking_error"),
    ],
)
def test_what_cannot_keep_to_a_limit_names_it(options, message):
    with pytest.raises(sdbt.InputError, match=message):
        sdbt.efficiency(LADDER, THIRDS, **options)
