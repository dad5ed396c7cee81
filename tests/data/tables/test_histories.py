import pandas as pd
import pytest

from sdbt.data.options import NO_OPTIONS
from sdbt.data.reading import Reading
from sdbt.data.tables.layout import as_stored
from sdbt.errors import InputError
from tests.data.samples import dates_of, said
from tests.data.tables.cases import case, returns_of

DAYS = ["2021-03-15", "2021-03-16", "2021-03-17"]
PRICES = {"a": [50, 55, 44], "b": [20, 21, 21], "x": [400, 401, 101]}
A, B = [0.1, -0.2], [0.05, 0.0]
# A header, and a row in which {a} and {b} are the prices to use, and {x} is any other number.
ONE_SERIES = {
    "tiingo": (
        "date,close,high,low,open,volume,adjClose,adjHigh,divCash",
        "{d},{x},{x},{x},{x},9,{a},{x},0",
    ),
    "alpha vantage": (
        "timestamp,open,high,low,close,adjusted_close,volume",
        "{d},{x},{x},{x},{x},{a},9",
    ),
    "numbered": (
        "date,1. open,2. high,3. low,4. close,5. adjusted close",
        "{d},{x},{x},{x},{x},{a}",
    ),
    "quandl": (
        "Date,Open,High,Low,Close,Split Ratio,Adj. Open,Adj. Close",
        "{d},{x},{x},{x},{x},1,{x},{a}",
    ),
    "nasdaq": ("Date,Close/Last,Volume,Open,High,Low", "{d},${a},--,${x},${x},${x}"),
    "investing": ("Date,Price,Open,High,Low,Vol.,Change %", "{d},{a},{x},{x},{x},3.2M,1.5%"),
    "german": ("Datum;Zuletzt;Eröffn.;Hoch;Tief;Vol.;+/- %", "{d};{a},00;{x};{x};{x};3,2M;1,5%"),
    "spanish": ("Fecha,Último,Apertura,Máximo,Mínimo,Vol.,% var.", "{d},{a},{x},{x},{x},3K,1%"),
    "polish": ("Data,Otwarcie,Najwyższy,Najniższy,Zamknięcie", "{d},{x},{x},{x},{a}"),
    "chinese": ("日期,开盘,收盘,最高,最低,成交量", "{d},{x},{a},{x},{x},9"),
    "bloomberg": ("Security,AAA US Equity\nPeriod,D\n\nDate,PX_LAST,PX_VOLUME", "{d},{a},9"),
    "coingecko": ("snapped_at,price,market_cap,total_volume", "{d} 00:00:00 UTC,{a},{x},9"),
}
TWO_SERIES = {
    "quantmod": ("Index,A.Close,A.Adjusted,B.Close,B.Adjusted", "{d},{x},{a},{x},{b}"),
    "one unadjusted": ("Date,A Close,A Adj Close,B Close,B Volume", "{d},{x},{a},{b},9"),
    "field first": ("Date,Adj Close_A,Adj Close_B,Close_A,Close_B", "{d},{a},{b},{x},{x}"),
    "tuples": ("Date,\"('Close', 'A')\",\"('Close', 'B')\",\"('Low', 'A')\"", "{d},{a},{b},{x}"),
    "beside a price": ("Index,A.Close,A.Adjusted,B", "{d},{x},{a},{b}"),
    "bloomberg": (
        "Start Date,1/1/2021\n,A,B\n,Last Price,Last Price\nDates,PX_LAST,PX_LAST",
        "{d},{a},{b}",
    ),
    "bloomberg fields": (",A,,B,\nDates,PX_LAST,PX_VOLUME,PX_LAST,PX_VOLUME", "{d},{a},9,{b},9"),
    "bloomberg blocks": ("A,,,B,\nDate,PX_LAST,,Date,PX_LAST", "{d},{a},,{d},{b}"),
    "untitled dates": (",A,,,B\n,PX_LAST,,,PX_LAST", "{d},{a},,{d},{b}"),
    "long": ("ticker,date,px_last", "A,{d},{a}\nB,{d},{b}"),
}


def written(header, row):
    rows = [
        row.format(d=day, **{key: prices[at] for key, prices in PRICES.items()})
        for at, day in enumerate(DAYS)
    ]
    return "\n".join([header, *rows])


def test_adjusted_column_of_a_long_file():
    assert returns_of(case("adjusted-column/px.csv"))["AAA"] == [0.02, 0, 0.02]


@pytest.mark.parametrize(
    ("file", "name"), [("aaa.us.txt", "AAA.US"), ("aaa_d.csv", "aaa_d"), ("quantmod.csv", "AAA")]
)
def test_stored_histories(file, name):
    panel = case(f"history-headers/{file}")
    assert returns_of(panel) == {name: [0.02, -0.02, 0.02]}
    assert dates_of(panel) == ["2021-03-16", "2021-03-17", "2021-03-18"]


@pytest.mark.parametrize("source", ONE_SERIES)
def test_history_of_one_security(read, source):
    panel = read(written(*ONE_SERIES[source]))
    assert (returns_of(panel), dates_of(panel)) == ({"data": A}, DAYS[1:])


@pytest.mark.parametrize("source", TWO_SERIES)
def test_histories_side_by_side(read, source):
    assert returns_of(read(written(*TWO_SERIES[source]))) == {"A": A, "B": B}


def test_tickers_that_are_fields_or_have_points(read):
    header = "Index,LOW.Open,LOW.Close,BRK.B.Open,BRK.B.Close"
    assert returns_of(read(written(header, "{d},{x},{a},{x},{b}"))) == {"LOW": A, "BRK.B": B}


def test_one_column_for_each_ticker_keeps_its_name(read):
    panel = read(written("Index,A.Adjusted,B.Adjusted", "{d},{a},{b}"), values="prices")
    assert returns_of(panel) == {"A.Adjusted": A, "B.Adjusted": B}


def test_another_field_can_be_chosen(read):
    text = written("Index,A.Open,A.Close,B.Open,B.Close", "{d},{a},{x},{b},{x}")
    assert returns_of(read(text, value_column="Open")) == {"A": A, "B": B}


def test_ticker_without_a_close_is_not_dropped(read):
    with pytest.raises(InputError, match='no closing price for "B"'):
        read(written("Price,Close,Open\nTicker,A,B\nDate,,", "{d},{a},{b}"))


def test_history_in_an_unknown_language_gets_a_notice(read):
    rows = [f"2021-03-{day},{50 + day % 3},53,49,{52 - day % 3}" for day in range(10, 20)]
    text = "\n".join(["Päivä,Avaus,Ylin,Alin,Päätös", *rows])
    assert "--value-column" in said(read(text, values="prices"))
    assert "--value-column" not in said(read(text.replace(",53,", ",51,"), values="prices"))


def test_quantmod_file_that_a_spreadsheet_has_saved(read):
    panel = read("Index,A.Close,A.Adjusted\n44270,9,50\n44271,9,55\n44272,9,44")
    assert (returns_of(panel), dates_of(panel)) == ({"A": A}, DAYS[1:])


def test_adjustment_that_is_not_understood_is_named(read):
    assert '"adj_factor"' in said(read(written("date,close,volume,adj_factor", "{d},{a},9,1")))


def test_stored_columns_are_series_whatever_their_names():
    table = pd.DataFrame({"date": pd.to_datetime(DAYS), "A.Open": 0.01, "A.Close": 0.02})
    assert list(as_stored(table, Reading("p.parquet", NO_OPTIONS))) == ["A.Open", "A.Close"]


def test_a_lone_open_and_close_may_be_two_funds(read):
    header = "Date,Open_Fund,Close_Fund"
    prices = written(header, "{d},{b},{a}")
    assert list(read(prices).frame) == ["Fund"]
    assert list(read(prices, values="prices").frame["Open_Fund"]) == pytest.approx(B)
    returns = read(f"{header}\n2021-03-15,0.01,0.02\n2021-03-16,0.02,-0.01\n")
    assert returns.frame.to_dict("list") == {"Open_Fund": [0.01, 0.02], "Close_Fund": [0.02, -0.01]}
