"""Dates beside each series, in several columns, or given by the user."""

import pandas as pd
import pytest

from sdbt.data.load import panel_from_frame
from sdbt.data.options import ReadOptions
from sdbt.errors import InputError
from tests.data.samples import CLEAN, assert_clean, dates_of, said
from tests.data.tables.cases import CASES, by_day, case, returns_of

PAIRS = "15/03/2021,100,,01/03/2021,50\n16/03/2021,110,,02/03/2021,55\n17/03/2021,99,,,\n"
PAIRED = {
    "spacer and ragged end": "Date,A,,Date,B\n" + PAIRS,
    "short row": "Date,A,,Date,B\n" + PAIRS.replace(",,,", ""),
    "filled out": "Date,A,,Date,B\n" + PAIRS.replace(",,,", ",,#N/A,#N/A"),
    "names over dates": "A,,,B,\n" + PAIRS,
    "nameless dates": ",A,,,B\n" + PAIRS,
    "two rows": "A,,,B,\nDate,Price,,Date,Price\n" + PAIRS,
    "repeated titles": "A,,,B,\nDate,Value,,Date,Value\n" + PAIRS,
    "serial numbers": "Date A,A,Date B,B\n44270,100,44256,50\n44271,110,44257,55\n44272,99,,",
    "numbered rows": ",Date,A,Date.1,B\n0,20210315,100,20210301,50\n1,20210316,110,20210302,55\n"
    "2,20210317,99,,",
}
BARE = "0.01,0.02\n-0.01,0.03\n0.02,-0.04\n"


@pytest.mark.parametrize("file", ["px.csv", "px_as_exported.csv"])
def test_stored_paired_dates(file):
    panel = case(f"paired-dates/{file}", values="prices")
    assert by_day(panel, "BBB") == {"03-17": 0.1, "03-18": -0.2, "03-19": 0}
    assert list(by_day(panel, "AAA")) == ["03-16", "03-17", "03-19"]


def test_paired_dates_in_a_frame():
    frame = pd.read_csv(CASES / "paired-dates/px.csv", parse_dates=["Date", "Date.1"])
    panel = panel_from_frame(frame, ReadOptions(values="prices"))
    assert by_day(panel, "BBB") == {"03-17": 0.1, "03-18": -0.2, "03-19": 0}


@pytest.mark.parametrize("form", PAIRED)
def test_paired_dates(read, form):
    panel = read(PAIRED[form], values="prices")
    assert list(panel.frame) == ["A", "B"]
    assert (by_day(panel, "A"), by_day(panel, "B")) == (
        {"03-16": 0.1, "03-17": -0.1},
        {"03-02": 0.1},
    )


def test_value_without_its_date(read):
    with pytest.raises(InputError, match=r'line 4, column "B".*no date'):
        read("Date,A,,Date,B\n" + PAIRS.replace(",,,", ",,,60"), values="prices")


@pytest.mark.parametrize("updated", [["2022-01-05"] * 3, ["2022-01-05", "", ""]])
def test_a_date_that_is_only_a_remark_dates_nothing(read, updated):
    rows = [line.split(",") for line in CLEAN.splitlines()]
    for row, cell in zip(rows, ["updated", *updated], strict=True):
        row.insert(2, cell)
    text = "\n".join(map(",".join, rows))
    if "" not in updated:
        assert_clean(read(text))
    else:
        with pytest.raises(InputError, match="--date-column"):
            read(text)


def test_stored_year_and_month():
    panel = case("year-and-month/q.csv", units="percent")
    assert (len(panel.frame), list(panel.frame)) == (24, ["R_F", "R_MKT", "R_ME"])
    assert (dates_of(panel)[1], panel.frame["R_MKT"].iloc[1]) == ("2019-02-28", -0.015)


@pytest.mark.parametrize(
    ("header", "first", "second", "dates"),
    [
        ("Month,Year", "Dec,2019", "Jan,2020", ["2019-12-31", "2020-01-31"]),
        ("year,month", "2019.0,12.0", "2020.0,1.0", ["2019-12-31", "2020-01-31"]),
        ("day,month,year", "1,2,2020", "2,2,2020", ["2020-02-01", "2020-02-02"]),
        ("year,quarter", "2019,4", "2020,Q1", ["2019-12-31", "2020-03-31"]),
        ("year,month,date", "2019,12,20191230", "2020,1,20200130", ["2019-12-30", "2020-01-30"]),
    ],
)
def test_dates_in_parts(read, header, first, second, dates):
    panel = read(f"{header},A\n{first},0.01\n{second},-0.02\n")
    assert (dates_of(panel), returns_of(panel)) == (dates, {"A": [0.01, -0.02]})


def test_tickers_named_like_parts_of_a_date(read):
    panel = read("year,MO,DAY\n2019,0.01,0.02\n2020,-0.01,0.03\n")
    assert list(panel.frame) == ["MO", "DAY"]


def test_impossible_month(read):
    with pytest.raises(InputError, match=r'line 4.*"2020-13" is not a date'):
        read("year,month,A\n2020,11,0.01\n2020,12,0.01\n2020,13,0.02\n")


def test_repeated_row_of_a_wide_file(read):
    panel = read(CLEAN + "2021-01-14,-0.0250,0.0075\n")
    assert_clean(panel)
    assert "line 5: the same numbers as in line 3" in said(panel)
    with pytest.raises(InputError, match="duplicate date 2021-01-14"):
        read(CLEAN + "2021-01-14,-0.025,\n")


def test_no_header(read):
    with pytest.raises(InputError, match="--no-header"):
        read(BARE)
    expected = {"col1": [0.01, -0.01, 0.02], "col2": [0.02, 0.03, -0.04]}
    assert returns_of(read(BARE, no_header=True)) == expected
    dated = read(CLEAN.split("\n", 1)[1], no_header=True)
    assert (list(dated.frame), len(dates_of(dated))) == (["col2", "col3"], 3)


@pytest.mark.parametrize(
    ("first", "frequency", "last"),
    [
        ("2021-03-12", "daily", "2021-03-16"),
        ("1990-02-16", "weekly", "1990-03-02"),
        ("2020-02", "monthly", "2020-04-30"),
        ("2020-01-30", "monthly", "2020-03-30"),
        ("2020Q2", "quarterly", "2020-12-31"),
        ("2018", "annual", "2020-12-31"),
    ],
)
def test_given_dates(read, first, frequency, last):
    assert dates_of(read(BARE, no_header=True, first_date=first, frequency=frequency))[-1] == last


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (CLEAN, {"no_header": True}, "Leave out --no-header"),
        (CLEAN, {"first_date": "2020-01", "frequency": "monthly"}, "have dates already"),
        ("A,B\n" + BARE, {"first_date": "2020-01"}, "--frequency"),
        ("A,B\n" + BARE, {"frequency": "weekly"}, "--first-date"),
        ("A,B\n" + BARE, {"first_date": "01/02/2020", "frequency": "weekly"}, "no clear date"),
        ("A,B\n" + BARE, {"first_date": "2021-03-13", "frequency": "daily"}, "Saturday"),
        ("A,B\n" + BARE + ",\n0,0", {"first_date": "2020", "frequency": "annual"}, "line 5.*empty"),
    ],
)
def test_options_that_do_not_fit(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_dates_on_the_right_of_their_series_are_refused(read):
    text = "A,Date,B,Date.1\n100,2021-03-15,50,2021-03-16\n110,2021-03-16,55,2021-03-17\n"
    with pytest.raises(InputError, match="--date-column Date"):
        read(text, values="prices")


def test_no_header_under_a_title_and_with_trailing_separators(read):
    panel = read("Weekly returns\n" + BARE.replace("\n", ",\n"), no_header=True)
    assert panel.frame.shape == (3, 2)
