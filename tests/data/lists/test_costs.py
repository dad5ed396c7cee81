import pandas as pd
import pytest

from sdbt.data.lists.costs import read_costs
from sdbt.data.names import AssetNames
from sdbt.errors import InputError


def test_costs(saved):
    text = "Ticker;Cost (bps);Venue\nNA;2,5;x\n0700;2000;y\nna;2,5;x\nMAX;0;z"
    assert read_costs(saved(text)).bps == {"NA": 2.5, "0700": 2000, "MAX": 0}
    assert read_costs(pd.DataFrame({"cost_bps": [5]}, index=["A"])).bps == {"A": 5}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,5\na,6", "line 3.*in line 2"),
        ("A,-1", "line 2.*from 0 to 2,000"),
        ("A,2001", "line 2.*from 0 to 2,000"),
        ("A,5\nB,", "line 3.*missing"),
        ("A,0.1%", "basis points"),
    ],
)
def test_errors(saved, rows, message):
    with pytest.raises(InputError, match=message):
        read_costs(saved(f"asset,cost_bps\n{rows}"))


def test_a_cost_without_a_unit_is_refused(saved):
    with pytest.raises(InputError, match="cost_bps"):
        read_costs(saved("asset,cost\nA,0.001"))


def test_units_and_a_total_are_skipped(saved):
    assert read_costs(saved("asset,cost_bps\n,(bps)\nA,5\nB,7\nTotal,12")).bps == {"A": 5, "B": 7}


def test_a_name_that_matches_a_column_is_never_a_total(saved):
    file = saved("asset,cost_bps\nA,5\nB,7\nTotal,12")
    assert read_costs(file, columns=AssetNames(["A", "B", "TOTAL"])).bps["Total"] == 12
