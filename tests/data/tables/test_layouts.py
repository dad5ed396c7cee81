from io import BytesIO

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sdbt.data.load import panel_from_frame
from sdbt.data.sample import load_sample
from sdbt.errors import InputError
from tests.data.samples import EXPECTED, assert_clean, said, zipped

LONG = EXPECTED.rename_axis(columns="ticker").stack().rename("return").reset_index()
PRICES = pd.concat([EXPECTED.iloc[:1].shift(-1, freq="D") * 0, EXPECTED]).add(1).cumprod() * 50
QUOTES = pd.concat(
    {"Close": PRICES, "High": PRICES + 1, "Low": PRICES - 1, "Open": PRICES + 0.5},
    axis="columns",
    names=["Price", "Ticker"],
).rename_axis("Date")
OLD_YAHOO = """\
Date,Open,High,Low,Close,Adj Close,Volume
2021-01-13,99,102,98,100,50,1200
2021-01-14,null,null,null,null,null,null
2021-01-15,99,102,98,101,55,1300
"""
FRAMES = {
    "date index": EXPECTED,
    "unnamed index": EXPECTED.rename_axis(None),
    "date column": EXPECTED.reset_index(),
    "shuffled rows": EXPECTED.reset_index().iloc[[2, 0, 1]],
    "time zone": EXPECTED.tz_localize("Asia/Tokyo"),
    "closing time": EXPECTED.shift(22, freq="h").tz_localize("America/New_York"),
    "periods": EXPECTED.to_period("D"),
    "date objects": EXPECTED.set_axis(EXPECTED.index.date),
    "dates as text": EXPECTED.set_axis(EXPECTED.index.strftime("%d %b %Y")),
    "dates as integers": EXPECTED.set_axis([20210113, 20210114, 20210115]),
    "numbers as text": EXPECTED.astype(str),
    "nullable floats": EXPECTED.astype("Float64"),
    "long": LONG,
    "long with categories": LONG.astype({"ticker": "category"}),
    "long index": LONG.set_index(["date", "ticker"]),
    "yfinance": QUOTES,
}


def workbook(**sheets):
    buffer = BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, startrow=2, startcol=1)
    return buffer.getvalue()


@pytest.mark.parametrize("form", FRAMES)
def test_frames_and_their_parquet_files(read, form):
    frame = FRAMES[form].copy()
    assert_clean(panel_from_frame(frame))
    pd.testing.assert_frame_equal(frame, FRAMES[form])
    assert_clean(read(frame.to_parquet()))


def test_undated_frame_with_numbered_columns():
    frame = pd.DataFrame([[0.01, 0.02], [-0.01, 0.0]], index=[7, 3])
    assert panel_from_frame(frame).frame.to_dict() == {
        "0": {0: 0.01, 1: -0.01},
        "1": {0: 0.02, 1: 0.0},
    }


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame(), "no data"),
        (EXPECTED.replace(0.003, np.inf), 'row 3, column "Oil".*infinite'),
        (EXPECTED.set_axis(pd.to_datetime(["2021-01-13", None, "2021-01-15"])), "date is missing"),
        (pd.concat({"a": EXPECTED, "b": EXPECTED}, axis="columns"), "several levels"),
    ],
)
def test_bad_frames(frame, message):
    with pytest.raises(InputError, match=message):
        panel_from_frame(frame)


def test_long_file_with_loose_spelling(read):
    panel = read(LONG.to_csv(index=False).replace("14,Oil", "14, OIL"))
    assert_clean(panel)
    assert 'names from "ticker", numbers from "return"' in said(panel)


def test_long_file_with_numeric_identifiers(read):
    text = LONG.to_csv(index=False).replace("ticker", "PERMNO")
    assert list(read(text.replace("Oil", "101").replace("Mkt", "102")).frame) == ["101", "102"]


def test_long_file_with_several_numbers_needs_a_choice(read):
    text = LONG.rename(columns={"return": "net"}).assign(size=3.5).to_csv(index=False)
    with pytest.raises(InputError, match="--value-column net"):
        read(text)
    assert_clean(read(text, value_column="NET", series_column="ticker"))


def test_long_file_faults(read):
    text = LONG.to_csv(index=False)
    with pytest.raises(InputError, match='line 8: "Oil" has a second row for 2021-01-13'):
        read(text + "2021-01-13,Oil,0.5\n")
    with pytest.raises(InputError, match="needs dates"):
        read(LONG.drop(columns="date").to_csv(index=False))
    assert 'only one value for "Oil."' in said(read(text.replace("14,Oil", "14,Oil.")))


def test_old_yahoo_file_is_named_by_its_stem(read):
    panel = read(OLD_YAHOO, "BRK.B.csv")
    assert list(panel.frame["BRK.B"]) == pytest.approx([0.1])
    assert 'used the column "Adj Close"' in said(panel)
    unadjusted = read(OLD_YAHOO, value_column="close")
    assert list(unadjusted.frame["data"]) == pytest.approx([0.01])
    assert "dividends" in said(unadjusted)


@pytest.mark.parametrize(
    "content",
    [
        QUOTES.to_csv(),
        QUOTES.swaplevel(axis="columns").to_csv(),
        QUOTES.rename_axis(columns=[None, None]).to_csv(),
        "\n".join(",".join(reversed(line.split(","))) for line in QUOTES.to_csv().splitlines()),
        QUOTES.stack(future_stack=True).to_csv(),
        workbook(Prices=QUOTES),
    ],
    ids=["by field", "by ticker", "unlabelled", "dates last", "long", "xlsx"],
)
def test_yahoo_files_of_several_tickers(read, content):
    panel = read(content)
    assert panel.frame[["Oil", "Mkt"]].to_numpy() == pytest.approx(EXPECTED.to_numpy())
    assert 'used the column "Close"' in said(panel)


def test_tickers_that_look_like_other_things_stay_assets(read):
    panel = read("date,LOW,OPEN,CMA,NA\n2021-01-13,0.01,0.02,0.01,0\n2021-01-14,0,0.01,0.02,0\n")
    assert (list(panel.frame), panel.factors) == (["LOW", "OPEN", "CMA", "NA"], ())


def test_factors_are_known_beside_the_excess_market():
    panel = panel_from_frame(EXPECTED.assign(**{"Mkt-RF": 0.01, "CMA": 0.0, "RF": 0.0}))
    assert panel.factors == ("Mkt-RF", "CMA")


def test_workbook_with_notes_before_the_data(read):
    panel = read(workbook(Notes=pd.DataFrame({"About": ["Read me"]}, ["x"]), Data=EXPECTED))
    assert_clean(panel)
    assert 'read the sheet "Data"' in said(panel)


def test_workbook_with_two_tables_needs_a_choice(read):
    content = workbook(Old=EXPECTED * 2, New=EXPECTED)
    with pytest.raises(InputError, match="--sheet Old"):
        read(content)
    assert_clean(read(content, sheet="new"))


def test_cells_formatted_as_percent_are_not_divided_again(read):
    book = openpyxl.load_workbook(BytesIO(workbook(Data=EXPECTED)))
    for row in book.active.iter_rows(min_col=3):
        for cell in row:
            cell.number_format = "0.00%"
    book.save(buffer := BytesIO())
    assert_clean(read(buffer.getvalue(), units="percent"))


def test_damaged_workbook(read):
    with pytest.raises(InputError, match="workbook is damaged"):
        read(zipped({"xl/workbook.xml": "<"}))


def test_sample():
    sample = load_sample()
    assert sample.frame.shape[1] == 49 + 2 + 4
    assert (sample.factors, sample.frequency) == (("Mkt-RF", "SMB", "HML", "Mom"), "daily")
    assert panel_from_frame(sample.frame).notes == ()
