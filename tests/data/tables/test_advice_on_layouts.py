"""The advice about a table's layout, run as it is printed."""

import re
import shlex

import pandas as pd
import pytest

from sdbt.data.load import load_panel
from sdbt.data.options import Purpose, ReadOptions
from sdbt.errors import InputError
from tests.data.samples import said
from tests.data.tables.cases import CASES, returns_of

OFFER = re.compile(r"""[Aa]dd (--[\w-]+ (?:"[^"]*"|[\w-]+))""")


def imported(sdbt_cli, file, *offers):
    """The panel after one refusal for each of `offers`, which picks among the advised flags."""
    command = ["data", "import", file, "--out", "x.parquet"]
    for offer in offers:
        command += shlex.split(OFFER.findall(sdbt_cli(*command, status=2).output)[offer])
    sdbt_cli(*command)
    return pd.read_parquet("x.parquet").set_index("date")


def totals(returns):
    return pytest.approx(dict((1 + returns).prod() - 1))


def test_epoch_dates(sdbt_cli):
    returns = imported(sdbt_cli, CASES / "advice/epoch-dates/Elm.csv")
    assert totals(returns) == {"Elm": 0.2}


def test_unnamed_dates(sdbt_cli):
    returns = imported(sdbt_cli, CASES / "advice/unnamed-dates/p.csv", 0)
    assert totals(returns) == {"P": 0.2}
    assert [str(day)[:7] for day in returns.index] == ["2001-10", "2001-11", "2001-12", "2002-01"]


def test_repeated_names_are_one_refusal(sdbt_cli):
    file = CASES / "advice/repeated-names/p.csv"
    assert totals(imported(sdbt_cli, file, 0, 0)) == {"NAV": 0.2, "Adj": 0.23}
    assert list((1 + imported(sdbt_cli, file, 1, 0)).prod()) == pytest.approx(
        [1.2, 1.23, 1.1, 1.125]
    )


def test_numbered_series(sdbt_cli):
    returns = imported(sdbt_cli, CASES / "advice/numbered-series/r.csv", 0)
    assert returns.to_dict("list") == {"1": [0.01, -0.01, 0.02], "2": [0.02, 0.01, -0.02]}


def test_no_column_of_names_is_advised_where_there_is_none(read):
    rows = [f"2020-0{1 + n // 2}-28,0.0{n},-0.0{n}" for n in range(6)]
    with pytest.raises(InputError, match="duplicate date") as refusal:
        read("\n".join(["date,A,B", *rows]))
    assert "--series-column" not in str(refusal.value)


SPOILT = {
    "wide": "date,A,B,C\n2020-01-31,0.01,x1,0.03\n2020-02-29,-0.02,1,0\n",
    "repeated date": "date,A,B,C\n2020-01-31,0.01,1,0.03\n2020-01-31,0.01,2,0.03\n"
    "2020-02-29,-0.02,1,0\n",
    "long": "date,ticker,ret\n2020-01-31,A,0.01\n2020-02-29,A,-0.02\n2020-01-31,B,0.1\n"
    "2020-01-31,B,0.2\n2020-01-31,C,0.03\n2020-02-29,C,0\n",
    "paired": "Date,A,Date,B,Date,C\n2020-01-31,0.01,2020-01-31,1,2020-01-31,0.03\n"
    "2020-02-29,-0.02,2020-02-31,1,2020-02-29,0\n,,2020-03-31,1,,\n",
    "delistings": "TICKER,PERMNO,date,RET,DLRET\nA,1,20200131,0.01,\nA,1,20200229,-0.02,\n"
    "B,2,20200131,0.1,-30\nC,3,20200131,0.03,\nC,3,20200229,0,\n",
}


@pytest.mark.parametrize("text", SPOILT.values(), ids=SPOILT)
def test_only_the_unreadable_series_out_of_use_is_left_out(tmp_path, text):
    path = tmp_path / "r.csv"
    path.write_text(text)
    panel = load_panel(path, ReadOptions(), Purpose(only=("a",)))
    assert returns_of(panel) == {"A": [0.01, -0.02], "C": [0.03, 0]}
    assert 'left out: "B"' in said(panel)
    with pytest.raises(InputError):
        load_panel(path, ReadOptions(), Purpose(only=("a", "b")))
