import gzip
from datetime import datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from sdbt.data.lists.membership import read_current, read_spells
from sdbt.data.names import AssetNames
from sdbt.data.options import NO_OPTIONS, ReadOptions
from sdbt.errors import InputError

HEADER = "asset,start,end\n"


def spelled(spells):
    return [(a, str(s)[:10], str(e)[:10]) for a, s, e in spells.frame.itertuples(index=False)]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "members.csv").write_text(text, encoding="utf-8")
        return spelled(read_spells(tmp_path / "members.csv", ReadOptions(**options)))

    return read


@pytest.mark.parametrize(
    "header", ["Ticker;From;Thru", "PERMNO;MbrStartDt;MbrEndDt", "Symbol;Start Date;end_date"]
)
def test_columns_are_found_under_a_title(read, header):
    text = (
        f"Index members\n\n{header};x\n0700;2001-02-03;2004-05-06;a\nNA;2001-02-03;;b\nSource: us"
    )
    assert read(text) == [("0700", "2001-02-03", "2004-05-06"), ("NA", "2001-02-03", "NaT")]


@pytest.mark.parametrize(
    ("cell", "first", "last"),
    [
        ("2020", "2020-01-01", "2020-12-31"),
        ("202002", "2020-02-01", "2020-02-29"),
        ("Feb 2020", "2020-02-01", "2020-02-29"),
        ("2020Q2", "2020-04-01", "2020-06-30"),
        ("20200215", "2020-02-15", "2020-02-15"),
        ("15FEB2020", "2020-02-15", "2020-02-15"),
        ("43876", "2020-02-15", "2020-02-15"),
    ],
)
def test_a_period_is_covered_whole(read, cell, first, last):
    assert read(f"{HEADER}A,{cell},{cell}\nB,2019-05-05,\n")[0] == ("A", first, last)


@pytest.mark.parametrize(
    "end", ["", "NA", "9999-12-31", "12/31/9999", "99991231", "2099-12-31", "2958465", "Present"]
)
def test_open_ends(read, end):
    assert read(f"{HEADER}A,2020-01-01,{end}\n") == [("A", "2020-01-01", "NaT")]


@pytest.mark.parametrize(
    ("end", "start"),
    [("25/12/2021", "2020-02-01"), ("12/25/2021", "2020-01-02"), ("31/12/9999", "2020-02-01")],
)
def test_both_columns_decide_the_order_of_day_and_month(read, end, start):
    assert read(f"{HEADER}A,01/02/2020,{end}\n")[0][1] == start


def test_spells_may_be_back_to_back(read):
    assert read(f"{HEADER}Ab,2020-03,\nAb,2019,2020-02\n") == [
        ("Ab", "2020-03-01", "NaT"),
        ("Ab", "2019-01-01", "2020-02-29"),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "A,2021,2020", "line 2.*backwards"),
        ("date,ticker,action\n2020-01-02,A,add\n2020-01-02,B,renamed", "line 3.*neither"),
        (HEADER + ",2020,", "line 2.*no name"),
        (HEADER + "A,2020,2021-02-30", "line 2.*not a date"),
        (HEADER + "A,01/02/2020,03/04/2021", "line 2.*could be"),
        (HEADER, "no rows"),
        ("asset,start,gone\nA,2020,2021", 'no column "end"'),
        ("A,2020,2021", "expected the columns"),
        ("", "found nothing"),
    ],
)
def test_errors(read, text, message):
    with pytest.raises(InputError, match=f"members.csv.*{message}"):
        read(text)


def test_frames_parquet_and_archives(tmp_path):
    frame = pd.DataFrame(
        {"start": pd.to_datetime(["2020-01-02"] * 2), "end": pd.to_datetime(["2021-01-02", None])},
        index=[10001.0, 10002.0],
    )
    frame.to_parquet(tmp_path / "m.parquet")
    (tmp_path / "m.gz").write_bytes(gzip.compress(frame.rename(int).to_csv().encode("utf-16")))
    expected = [("10001", "2020-01-02", "2021-01-02"), ("10002", "2020-01-02", "NaT")]
    for source in (frame, tmp_path / "m.parquet", tmp_path / "m.gz"):
        assert spelled(read_spells(source)) == expected


def test_a_workbook_needs_no_numbers_but_saved_formulas(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("Members")
    sheet.append(["Ticker", "From", "To"])
    sheet.append(["A", datetime(2020, 1, 2), datetime(9999, 12, 31)])
    book.save(tmp_path / "m.xlsx")
    assert spelled(read_spells(tmp_path / "m.xlsx")) == [("A", "2020-01-02", "NaT")]
    sheet["C2"] = "=B2+100"
    book.save(tmp_path / "m.xlsx")
    with pytest.raises(InputError, match="C2 holds a formula"):
        read_spells(tmp_path / "m.xlsx")


NAMES = AssetNames(["AAA", "BBB", "CCC-B"], {"OLD": "BBB"})
DAYS = pd.to_datetime(["2020-01-01", "2020-01-02", "2021-06-14", "2021-06-15", "2030-01-01"])
TRUTH = ["", "AAA BBB", "AAA BBB", "AAA CCC-B", "AAA CCC-B"]
TWO_ROW_HEADER = (
    "Effective Date,Added,,Removed,,Reason\n,Ticker,Security,Ticker,Security,\n"
    '"June 15, 2021",CCC.B,Cedar Inc.,BBB,"Birch, Inc.",Market cap change.[4]\n'
    '"January 2, 2020",BBB,Birch,ZZZ,Zinc,Acquired.\n'
)


def members(tmp_path, text, **keywords):
    (tmp_path / "m.csv").write_text(text, encoding="utf-8")
    spells = read_spells(tmp_path / "m.csv", match=NAMES.renamed, **keywords)
    rows = spells.frame
    on = (rows["asset"][(rows["start"] <= day) & ~(rows["end"] < day)] for day in DAYS)
    return [" ".join(sorted(set(assets))) for assets in on], spells.warnings


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "AAA,2020-01-02,2021\nAAA,2020-06,\nBBB,2020-01-02,2021-06-14\nCCC/B,2021-06-15,",
        "gvkey,iid,gvkeyx,from,thru,conm,tic,co_tic\n011,01,000003,20200102,,Big,I0003,AAA\n"
        "022,01,000003,20200102,20210614,Big,I0003,BBB\n033,01,000003,20210615,,Big,I0003,CCC.B",
        "permno,indno,mbrstartdt,mbrenddt,mbrflg,ticker\n10001,1000500,2020-01-02,,NORM,AAA\n"
        "10002,1000500,2020-01-02,2021-06-14,NORM,BBB\n10003,1000500,2021-06-15,,NORM,CCC B",
        'date,tickers\n2021-06-15,"AAA,CCC.B"\n2020-01-02,"AAA,BBB"',
        ",date,tickers\n0,2020-01-02,\"['AAA', 'BBB']\"\n1,2021-06-15,\"['AAA', 'CCC B']\"",
        "date,members\n2020-01-02,AAA BBB\n2021-06-15,AAA CCC.B",
        "date,ticker\n2020-01-02,AAA\n,BBB\n2021-06-15,AAA\n,CCC B",
        "ticker,date,is_member\nAAA,20200102,1\nBBB,20200102,1\n"
        "AAA,20210615,1\nBBB,20210615,0\nCCC-B,20210615,1",
        "date,ticker,weight,country\n2020-01-02,AAA,50,IN\n2020-01-02,BBB,50,IN\n"
        "2021-06-15,AAA,40,IN\n2021-06-15,BBB,0.00,IN\n2021-06-15,CCC.B,60,IN",
        "date,AAA,BBB,CCC.B\n2020-01-02,x,x,\n2021-06-15,x,,x\n\nSource: our own records",
        "date,AAA,BBB,CCC.B\n,(%),(%),(%)\n2020-01-02,50,50,0\n2021-06-15,40,0,60\nTotal,90,50,60",
        "note,AAA,BBB,date,CCC.B\nstart,1,1,43832,0\nswap,1,0,44362,1",
        "date,0,1,2\n2020-01-02,AAA,BBB,\n2021-06-15,CCC.B,,AAA",
        "date,Ticker 1,Ticker 2\n2020-01-02,AAA,BBB\n2021-06-15,CCC.B,AAA",
        "2020-01-02,AAA,BBB\n2021-06-15,CCC.B,AAA",
        "2020-01-02,2021-06-15\nAAA,AAA\nBBB,CCC.B",
        "date,AAA,BBB,CCC.B,IN,OUT\n2020-01-02,1,1,0,0,0\n2021-06-15,1,0,1,0,0",
        ",AAA,BBB,CCC.B\n2020-01-02,True,True,False\n2021-06-15,True,False,True",
        "ticker,2020-01-02,2021-06-15\nAAA,0.5,0.4\nBBB,0.5,\nCCC.B,,0.6",
        'date,add,remove\n2020-01-02,"AAA,OLD",\n2021-06-15,CCC.B,BBB',
        "date,added_tickers,removed_tickers\n2022-01-03,['CCC-B'],['CCC.B']\n"
        "2021-06-15,['CCC.B'],['BBB']\n2020-01-02,\"['AAA', 'BBB']\",nan",
        "date,ticker,what\n2020-01-02,AAA,Addition\n2020-01-02,BBB,Addition\n"
        "2021-06-15,BBB,Deletion\n2021-06-15,CCC.B,Addition",
    ],
)
def test_every_form_gives_the_same_members(tmp_path, text):
    assert members(tmp_path, text) == (TRUTH, ())


def test_spells_that_look_like_a_table_by_date(read):
    assert read(HEADER + "1925,2020,2021\n2002,2020,2021")[1] == (
        "2002",
        "2020-01-01",
        "2021-12-31",
    )
    assert read("Date added,Symbol\n2020-01-02,A\n2021-01-04,B")[0] == ("A", "2020-01-02", "NaT")


def test_a_frame_may_hold_lists():
    frame = pd.DataFrame({"tickers": [["A", "B"], ["A"]]}, DAYS[[1, 3]])
    expected = [("B", "2020-01-02", "2021-06-14"), ("A", "2020-01-02", "NaT")]
    assert spelled(read_spells(frame)) == expected


def test_declared_columns(tmp_path):
    text = 'Stichtag,Rein,Raus\n2020-01-02,"AAA,BBB",\n2021-06-15,CCC.B,BBB'
    with pytest.raises(InputError, match="--membership-columns"):
        members(tmp_path, text)
    assert members(tmp_path, text, columns="date=Stichtag,added=Rein,removed=Raus") == (TRUTH, ())


def test_changes_with_no_opening_list_are_rolled_back_from_a_stated_one(tmp_path):
    with pytest.raises(InputError, match="--current-members"):
        members(tmp_path, TWO_ROW_HEADER)
    today = pd.DataFrame({"Symbol": ["AAA", "CCC.B"], "Security": ["Alder", "Cedar"]})
    found, (warning,) = members(
        tmp_path, TWO_ROW_HEADER, current=read_current(today, NO_OPTIONS, NAMES.renamed).names
    )
    assert found == TRUTH
    assert "disagree" not in warning
    _, (warning,) = members(tmp_path, TWO_ROW_HEADER, current={"AAA"})
    assert '"CCC-B" disagree' in warning


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("date,ticker\n2020-01-02,AAA\n2021-06-15,BBB", "most members leave"),
        ("date,ticker,ok\n2020-01-02,AAA,1\n2020-01-02,BBB,0", "flag=ok"),
        (HEADER + "AAA,2020,\nBBB,,", 'from the outset: "BBB"'),
    ],
)
def test_doubtful_readings_are_warned_of(tmp_path, text, warning):
    assert warning in members(tmp_path, text)[1][0]


def test_of_two_whole_lists_of_one_date_the_later_counts(sdbt_cli):
    members = Path(__file__).parents[2] / "cases/listed-twice/m.csv"
    study = ["--strategy", "equal", "--assets", "Food,Oil,Gold,Beer", "--start", "2021"]
    result = sdbt_cli("backtest", *study, "--membership", members, "--out", "run", "--jobs", 1)
    assert set(pd.read_parquet("run/weights.parquet")["asset"]) == {"Food", "Oil", "Beer"}
    assert '2015-06-01 (without "Gold")' in " ".join(result.output.split())


@pytest.mark.parametrize(
    ("text", "members", "notice"),
    [
        ('date,tickers\n2015-06-01,"A,B"\n2015-06-01,"A,B,C"\n2010-01-04,"A,C"', "AB", "first in"),
        ("date,A,B,C\n2010-01-04,1,0,1\n2015-06-01,1,1,1\n2015-06-01,1,1,0", "AB", "last in"),
        ('date,tickers\n2015-06-01,"A,B"\n2015-06-01,"C,D"', "ABCD", ""),
        ('date,tickers\n2015-06-01,"A,B"\n2015-06-01,"A,B"', "AB", ""),
    ],
)
def test_rows_of_one_date_are_whole_lists_or_parts(tmp_path, text, members, notice):
    (tmp_path / "m.csv").write_text(text)
    spells = read_spells(tmp_path / "m.csv", ReadOptions(), match=AssetNames("ABCD").renamed)
    assert sorted(asset for asset, _, end in spelled(spells) if end == "NaT") == list(members)
    assert [notice in warning for warning in spells.warnings] == ([True] if notice else [])


def test_two_lists_of_one_date_with_a_row_for_each_name_are_never_merged(tmp_path):
    (tmp_path / "m.csv").write_text("date,ticker\n" + "".join(f"2015-06-01,{x}\n" for x in "ABCAB"))
    with pytest.raises(InputError, match="listed twice on 2015-06-01"):
        read_spells(tmp_path / "m.csv", ReadOptions(), match=AssetNames("ABCD").renamed)


@pytest.mark.parametrize(
    "text",
    [
        ",AAA,BBB,CCC.B\n2020-01-02,1,1,0\n2021-06-15,1,1,1\n2021-06-15,1,0,1",
        "date,0,1,2\n2020-01-02,AAA,BBB,\n2021-06-15,AAA,BBB,CCC.B\n2021-06-15,AAA,CCC.B,",
        "2020-01-02,AAA,BBB,\n2021-06-15,AAA,BBB,CCC.B\n2021-06-15,AAA,CCC.B,",
        "ticker,2020-01-02,2021-06-15,2021-06-15\nAAA,1,1,1\nBBB,1,1,0\nCCC.B,0,1,1",
        "2020-01-02,2021-06-15,2021-06-15\nAAA,AAA,AAA\nBBB,BBB,CCC.B\n,CCC.B,",
    ],
)
def test_a_grid_may_repeat_a_date(tmp_path, text):
    found, (warning,) = members(tmp_path, text)
    assert found == TRUTH
    assert '2021-06-15 (without "BBB")' in warning


def test_changes_without_a_header_are_no_grid(tmp_path):
    with pytest.raises(InputError, match="Add a header"):
        members(tmp_path, "2020-01-02,AAA,add\n2020-01-02,BBB,add\n2021-06-15,BBB,remove")
