from io import StringIO

import pandas as pd
import pytest

from sdbt.data.load import panel_from_frame
from sdbt.data.vendors.registry import is_market_index
from sdbt.errors import InputError
from tests.data.samples import dates_of, said
from tests.data.tables.cases import by_day, case, returns_of


def extract(header, *rows, key="1"):
    """One security's months, from January on."""
    days = ["20200131", "20200228", "20200331", "20200430"]
    return "\n".join(
        [header, *(f"{key},{day},{row}" for day, row in zip(days, rows, strict=False))]
    )


READ = {
    "compounded": (extract("PERMNO,date,RET,DLRET", "0.1,", "-0.5,-0.2"), [0.1, -0.6]),
    "alone": (extract("PERMNO,date,RET,DLRET", "0.1,", "B,-1"), [0.1, -1]),
    "unknown delisting": (extract("permno,date,ret,dlret", "0.1,S", "0.2,-55"), [0.1, 0.2]),
    "codes": (extract("PERMNO,date,RET", "-66.0", ".B", "-99", "0.1"), [0.1]),
    "total return": (
        extract("PERMNO,date,PRC,RETX,RET", "5,0.1,0.11", "-6,0.2,0.21"),
        [0.11, 0.21],
    ),
    "no dividends": (extract("PERMNO,date,RETX,DLRET,DLRETX", "0.1,,", "0,-0.1,-0.2"), [0.1, -0.2]),
    "new layout": (extract("PERMNO,MthCalDt,MthRet,DelRet", "0.1,", "-0.6,-0.2"), [0.1, -0.6]),
    "signed prices": (extract("PERMNO,date,PRC", "10", "-11", "0", "22"), [0.1, 1]),
    "split": (extract("PERMNO,date,PRC,CFACPR", "100,2", "-55,1"), [0.1]),
    "delisted price": (extract("PERMNO,date,PRC,DLRET", "10,", "11,", "0,-0.5"), [0.1, -0.5]),
    "own returns": (extract("PERMNO,date,PRC,return", "10,0.1", "10,0.2"), [0.1, 0.2]),
    "compustat monthly": (
        extract("gvkey,datadate,prccm,trt1m", "9,0.2", "9,-0.1"),
        [0.002, -0.001],
    ),
    "compustat daily": (extract("gvkey,datadate,prccd,ajexdi,trfd", "100,2,1", "50,1,1.1"), [0.1]),
}


@pytest.mark.parametrize("kind", READ)
def test_extracts(read, kind):
    text, expected = READ[kind]
    assert returns_of(read(text)) == {"1": expected}
    assert returns_of(panel_from_frame(pd.read_csv(StringIO(text)))) == {"1": expected}


def test_stored_delisting():
    assert (1 + case("crsp/delisting.csv").frame.loc["2020"]).prod().mean() == pytest.approx(0.6)


def test_stored_letter_codes():
    assert list(case("crsp/codes.csv").frame.count()) == [23, 23]


def test_stored_index_column():
    frame = case("crsp/index-column.csv").frame
    assert [name for name in frame if not is_market_index(name)] == ["90001", "90002"]
    assert frame["vwretd"].mean() == pytest.approx(0.0025)


def test_stored_repeated_row():
    panel = case("crsp/repeated-row.csv")
    assert list(panel.frame.count()) == [24, 24]
    assert "read once" in said(panel)


def test_rows_for_two_distributions_are_one_return(read):
    text = extract("PERMNO,date,DIVAMT,RET", "0.5,0.1", ",0.2") + "\n1,20200131,0.7,0.1"
    assert returns_of(read(text)) == {"1": [0.1, 0.2]}
    with pytest.raises(InputError, match=r"line 4: .* differs from line 2"):
        read(text + "1")


def test_codes_are_numbers_in_other_files(read):
    panel = read(extract("ticker,date,ret", "-66", "5", key="A"), units="percent")
    assert returns_of(panel) == {"A": [-0.66, 0.05]}


def test_unknown_delisting_returns_get_a_notice(read):
    assert "does not know 2 delisting returns" in said(read(READ["unknown delisting"][0]))


def test_delisting_in_percent(read):
    text = extract("PERMNO,date,RET,DLRET", "10,", "-50,-20")
    assert returns_of(read(text, units="percent")) == {"1": [0.1, -0.6]}


def test_index_beside_prices_stays_a_return(read):
    text = extract("PERMNO,date,PRC,sprtrn", "10,0.01", "11,0.02")
    assert returns_of(read(text)) == {"1": [0.1], "sprtrn": [0.02]}


def test_a_changed_ticker_does_not_cut_a_security_in_two(read):
    text = "TICKER,PERMNO,date,RET\nFB,7,20220531,0.1\nMETA,7,20220630,0.2"
    assert returns_of(read(text)) == {"7": [0.1, 0.2]}
    assert returns_of(read(text.replace("FB", "META"))) == {"META": [0.1, 0.2]}


def test_issues_of_one_company(read):
    panel = read("gvkey,iid,datadate,trt1m\n5,01,20200131,1\n5,02,20200131,2")
    assert returns_of(panel) == {"5-01": [0.01], "5-02": [0.02]}


def test_other_dates_come_first_in_the_new_layout(read):
    rows = ["1,1986-01-07,2020-01-02,0.01", "1,1986-01-07,2020-01-03,0.02"]
    panel = read("\n".join(["PERMNO,SecInfoStartDt,DlyCalDt,DlyRet", *rows]))
    assert by_day(panel, "1") == {"01-02": 0.01, "01-03": 0.02}
    assert dates_of(panel)[0] == "2020-01-02"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (extract("PERMNO,date,RET,DLRET", "0.1,-0.3", "0.1,-0.3"), "delisted on several dates"),
        (extract("PERMNO,date,RET,DLRET", "0.1,", "-0.5,-30"), "line 3.*below -100%"),
        (extract("PERMNO,date,RET", "0.1", "0.2", "oops"), '"oops" is not a number'),
        (
            extract("PERMNO,date,RET,vwretd", "0.1,0.01") + "\n2,20200131,0.1,0.02",
            "several returns",
        ),
    ],
)
def test_faults(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_extract_with_tickers_in_place_of_numbers(read):
    panel = read(extract("TICKER,date,RET,vwretd", "C,0.01", "0.1,0.02", key="A"))
    assert returns_of(panel) == {"A": [0.1], "vwretd": [0.01, 0.02]}
    assert list(read("date,ret,vwretd\n20200131,0.1,0.01\n20200228,0,0").frame) == ["ret", "vwretd"]
