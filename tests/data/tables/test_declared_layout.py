"""Declared columns, rows, missing codes and dates, and the refusals that lead to them."""

import re
import shlex
from io import StringIO

import numpy as np
import pandas as pd
import pytest

from sdbt.data.load import load_files, load_panel, panel_from_frame
from sdbt.data.options import Purpose, ReadOptions
from sdbt.data.stored_panel import write_panel
from sdbt.errors import InputError
from tests.data.tables.cases import CASES, returns_of

PRICES = ["--values", "prices"]
WIDE = "date,A,B\n2020-01-31,0.01,0.02\n2020-02-29,-0.03,0.04\n2020-03-31,0.02,-0.01\n"
A, B = [0.01, -0.03, 0.02], [0.02, 0.04, -0.01]


def advice(message, flag):
    value, end = r"""(?:[ =](?:"[^"]*"|[^\s(,]*[^\s(,.]))?""", r"(?= \(in a|\. |\.?$)"
    return shlex.split(re.search(flag + value + end, message, re.MULTILINE)[0])


@pytest.mark.parametrize(
    ("file", "given", "flags", "totals"),
    [
        (
            "unwanted-column-blocks-import/p.csv",
            PRICES,
            ["--drop-columns"],
            {"Alder": -1 / 11, "Birch": 9 / 51},
        ),
        ("unnamed-scratch-column/r.csv", ["--value-column", "Alder"], [], {"r": 0.0659}),
        (
            "unnamed-scratch-column/r.csv",
            [],
            ["--drop-columns"],
            {"Alder": 0.0659, "Birch": 0.019898},
        ),
        ("repeated-name/p.csv", PRICES, [], {"Alder": 0.21, "Birch": 0.04}),
        ("zero-price/Elm.csv", [], ["--zero-price"], {"Elm": 0.2}),
        ("unknown-language-history/Elm.csv", PRICES, ["--value-column"], {"Elm": 0.21}),
        (
            "dates-across/p.csv",
            PRICES,
            ["--transpose"],
            {"Alder": 0.3, "Birch": 0.1, "Cedar": 0.05},
        ),
        (
            "years-across/p.csv",
            PRICES,
            ["--transpose", "--series-column"],
            {"XX0000000001": 0.3, "XX0000000002": 0.1, "XX0000000003": 0.05},
        ),
        ("year-dot-month/p.xlsx", PRICES, [], {"Level": 11 / 101}),
        ("other-month-names/p.csv", PRICES, [], {"Elm": 0.1}),
        (
            "statistics-under-table/r.xlsx",
            ["--keep-columns", "Shares"],
            ["--last-row"],
            {"Shares": 1.045**12 - 1},
        ),
        (
            "metadata-rows-under-header/p.xlsx",
            [*PRICES, "--value-column", "P"],
            ["--first-row"],
            {"p": 1.1},
        ),
        ("header-above-header/p.csv", PRICES, ["--header-row"], {"NAV": 1.1}),
    ],
)
def test_the_advice_of_a_refusal_gives_the_right_returns(sdbt_cli, file, given, flags, totals):
    command = ["data", "import", CASES / file, "--out", "x.parquet", *given]
    for flag in flags:
        command += advice(sdbt_cli(*command, status=2).output, flag)
    sdbt_cli(*command)
    returns = pd.read_parquet("x.parquet").select_dtypes("number")
    assert dict((1 + returns).prod() - 1) == pytest.approx(totals)


@pytest.mark.parametrize(
    ("file", "layout"),
    [("day-by-month-grid/p.csv", "a column for each month"), ("intraday/Elm.csv", "is intraday")],
)
def test_a_layout_that_is_not_read_is_named(file, layout):
    with pytest.raises(InputError, match=layout):
        load_panel(CASES / file)


SPOILT = {
    "wide": "date,A,B,B,\n2020-01-31,0.01,x1,1,7\n2020-02-29,-0.03,2,2,\n2020-03-31,0.02,inf,3,\n",
    "long": "date,ticker,return\n2020-01-31,A,0.01\n2020-01-31,B,1x\n2020-02-29,A,-0.03\n"
    "2020-01-31,B,5\n2020-03-31,A,0.02\n",
    "paired": "Date,B,Date,A\n2019-01-31,1x,2020-01-31,0.01\n2019-02-28,2,2020-02-29,-0.03\n"
    "2019-03-31,3,2020-03-31,0.02\n",
    "crsp": "TICKER,date,PERMNO,RET\nA,20200131,1,0.01\nA,20200229,1,-0.03\nA,20200331,1,0.02\n"
    "B,20200131,2,1x\n",
}


@pytest.mark.parametrize("layout", SPOILT)
@pytest.mark.parametrize("way", ["keep", "drop", "assets"])
def test_an_unused_series_never_blocks(tmp_path, layout, way):
    path = tmp_path / "r.csv"
    path.write_text(SPOILT[layout])
    with pytest.raises(InputError):
        load_panel(path)
    options = {
        "keep": ReadOptions(keep_columns=["a"]),
        "drop": ReadOptions(drop_columns=["B", "column 5"] if layout == "wide" else ["B"]),
    }.get(way, ReadOptions())
    panel = load_panel(path, options, Purpose(only=("A",) if way == "assets" else ()))
    assert returns_of(panel) == {"A": A}
    assert panel.frame.index[0] == pd.Timestamp("2020-01-31")


def test_a_name_need_only_be_in_one_file(tmp_path, read):
    write_panel(read(WIDE), tmp_path / "ab.parquet")
    (tmp_path / "cd.csv").write_text(WIDE.replace("A,B", "C,D"))
    (tmp_path / "ef.csv").write_text(WIDE.replace("A,B", "E,F"))
    paths = [tmp_path / name for name in ("ab.parquet", "cd.csv", "ef.csv")]
    assert returns_of(load_files(paths, ReadOptions(keep_columns=["A", "D"]))) == {"A": A, "D": B}
    for key in ("keep_columns", "drop_columns"):
        with pytest.raises(InputError, match='no column "Z"'):
            load_files(paths, ReadOptions(**{key: ["A", "Z"]}))


def test_tickers_are_chosen_among_price_histories(read):
    text = "Date,A.Close,A.Volume,B.Close,B.Volume\n2020-01-02,10,5,x,5\n2020-01-03,11,5,0,5\n"
    assert returns_of(read(text, keep_columns=["A"])) == {"A": [0.1]}
    assert returns_of(read(text, drop_columns=["B"])) == {"A": [0.1]}


def test_years_across_under_titles(read):
    text = "Source,made up\n\nCountry,Code,2010,2011,2012,\nA,AA,..,100,110,\nB,BB,50,55,66,\n"
    with pytest.raises(InputError, match="--transpose"):
        read(text, values="prices")
    panel = read(text, values="prices", transpose=True, missing=[".."])
    assert returns_of(panel) == {"A": [0.1], "B": [0.1, 0.2]}


def test_the_columns_of_a_long_table_may_be_kept(read):
    text = "date,ticker,x,y\n2020-01-31,A,0.01,1\n2020-01-31,B,0.02,1\n2020-02-29,A,-0.03,1\n"
    panel = read(text, keep_columns=["date", "ticker", "x"])
    assert returns_of(panel) == {"A": [0.01, -0.03], "B": [0.02]}


def test_a_frame_is_transposed():
    frame = pd.read_csv(StringIO(WIDE), index_col=0, parse_dates=True).T
    assert returns_of(panel_from_frame(frame, ReadOptions(transpose=True))) == {"A": A, "B": B}
    with pytest.raises(InputError, match="--transpose"):
        panel_from_frame(frame)


@pytest.mark.parametrize("count", [30, 30_000])
def test_rows_and_codes_are_the_same_at_any_size(read, count):
    days = pd.date_range("1930-01-01", periods=count).strftime("%d%b%Y")
    values = np.random.default_rng(0).normal(0, 0.01, count).round(6)
    cells = [*map(str, values[:-9]), "k.A.", "-1.0", *map(str, values[-7:])]
    lines = [f"{day},{cell},0.001" for day, cell in zip(days, cells, strict=True)]
    text = "\n".join(["x,y,z", "", "when,A,B", *lines, "1930-2000,3,4"])
    rows = {"header_row": 3, "first_row": count - 16, "last_row": count + 1}
    panel = read(text, **rows, missing=["k.a.", -1], date_format="%d%b%Y", keep_columns=["A"])
    assert returns_of(panel) == {"A": [*values[-20:-9], *values[-7:-2]]}
    assert f"{panel.frame.index[0]:%d%b%Y}" == days[-20]


@pytest.mark.parametrize(
    ("form", "written", "meant"),
    [
        ("%d%m%y", "10314 20314", "2014-03-01 2014-03-02"),
        ("FY%Y", "FY2013 FY2014", "2013-12-31 2014-12-31"),
        ("%b/%y", "Okt/13 dez/13", "2013-10-31 2013-12-31"),
        ("year.quarter", "2001.1 2001.2", "2001-03-31 2001-06-30"),
        ("year.month", "2001.09 2001.1", "2001-09-30 2001-10-31"),
        (None, "2001.1 2001.2", "2001-01-31 2001-02-28"),
        (None, "30-giu-2014 31-paź-2014", "2014-06-30 2014-10-31"),
        (None, "31.mrt.2014 30.ноя.2014", "2014-03-31 2014-11-30"),
    ],
)
def test_spellings_of_dates(read, form, written, meant):
    text = "date,A\n{},0.01\n{},-0.02\n".format(*written.split())
    assert list(read(text, date_format=form).frame.index) == list(pd.to_datetime(meant.split()))


def test_a_date_that_does_not_fit_the_format_is_refused(read):
    with pytest.raises(InputError, match=r"line 3.*does not fit"):
        read("date,A\n01/02/2020,0.01\n01/13/2020,0.02\n", date_format="%d/%m/%Y")
