import openpyxl
import pandas as pd
import pytest

from sdbt.data.names import is_cash
from sdbt.data.options import ReadOptions
from sdbt.errors import InputError
from tests.data.samples import read_holdings


@pytest.mark.parametrize(
    "text",
    [
        "asset,weight\n0700,0.6\nNA,0.4",
        "My fund\n\nName,Ticker,Weight (%)\nTencent,0700,60\nBank,NA,40\n,Total,100",
        "Symbol;% of Account\n0700;60,0 %\nNA;40,0 %\n;100 %",
        ",weight\n0700,0.25\nNA,0.4\n0700,0.35",
    ],
)
def test_weights(saved, text):
    holdings = read_holdings(saved(text))
    assert holdings.amounts == pytest.approx({"0700": 0.6, "NA": 0.4})
    assert not holdings.in_money


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ('Symbol,Market Value ($)\nA,"$12,500"\nCash,$500', "thousands"),
        ("asset;Value EUR\nA;12.500,00 €\nCash;500 €\nTotal:;13.000 €", "as a total"),
        ("asset,weight,value\nA,0.9,12500\nCash,0.1,500", "values were used"),
        ("asset,value\nA,12000\nCash,500\na,500", 'lots of "A"'),
        ("asset,value\nA,12500\nSubtotal,12500\nCash,500\nSubtotal,500\nTotal,13000", "total"),
        ("asset,value\nTotal,13000\nA,12500\nCash,500", "total"),
    ],
)
def test_values(saved, text, note):
    holdings = read_holdings(saved(text))
    assert (holdings.amounts, holdings.in_money) == ({"A": 12500, "Cash": 500}, True)
    assert note in " ".join(holdings.notes)


def test_tickers_that_look_like_totals_stay(saved):
    assert read_holdings(saved("asset,weight\nA,50\nSUM,50")).amounts == {"A": 0.5, "SUM": 0.5}
    holdings = read_holdings(saved("asset,value\nA,70\nSUM,20\nMAX,10"))
    assert holdings.amounts == {"A": 70, "SUM": 20, "MAX": 10}
    assert '"SUM" as an asset' in holdings.notes[0]


def test_rounded_weights_are_scaled(saved):
    holdings = read_holdings(saved("asset,weight\nA,33\nB,33\nC,33"))
    assert holdings.amounts == pytest.approx(dict.fromkeys("ABC", 1 / 3))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,weight\nA,0.5\nB,0.4", 'sum to 0.9.*"cash"'),
        ("asset,weight\nA,60\nB,39", "sum to 99"),
        ("asset,weight\nA,5000%\nB,5000%", "sum to 10000%"),
        ("asset,value\nA,5\nB,(6)", "worth -1.00 in all"),
        ("asset,value\nA,5\nB,", 'line 3.*"B" is missing'),
        ("asset,value\nA,5\n,2", "line 3.*no name"),
        ("asset,value\nA,$5\nB,€2", "one currency"),
        ("asset;value\nA;12.500\nB;50", "could be 12500 or 12.5"),
        ("asset,value\nA,1,500\nB,2", "line 2.*2 fields"),
        ("asset,value\nA,0", "nothing is held"),
        ("asset,value,as of\nA,1,2020-01-31\nA,2,2020-02-28", "one date"),
        ("asset,value (USD),value (local)\nA,1,2", "could be the column"),
        ("asset,shares\nA,5", "no prices or values"),
        ("asset,colour\nA,5", "expected the columns"),
        ("asset,shares,price\nA,5,\nB,1,2", 'line 2, column "price".*"A" is missing'),
        ("asset,shares,price\nA,5,$1\nB,1,€2", "one currency"),
        ("asset,value,fx\nA,5,1\nB,1,", "line 3.*no exchange rate"),
        ("asset,value\nA,5\nB\nasset,value\nC,1", 'line 3.*"B" is missing'),
        ("At 2021-01-29\nasset,value\nA,5\n\nAt 2021-02-26\nasset,value\nA,6", "one date"),
    ],
)
def test_errors(saved, text, message):
    with pytest.raises(InputError, match=f"list.csv.*{message}"):
        read_holdings(saved(text))


def test_python_objects():
    assert read_holdings({"A": 0.25, "cash": 0.75}).amounts == {"A": 0.25, "cash": 0.75}
    assert read_holdings({"A": 60, "B": 40}, in_money=True).amounts == {"A": 60, "B": 40}
    values = pd.Series([3, 4], [10001.0, 10002.0], name="value")
    for source in (values, values.to_frame()):
        assert read_holdings(source).amounts == {"10001": 3, "10002": 4}


def test_a_workbook_with_percent_formats_and_a_formula_for_the_total(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Ticker", "Weight"], [10001, 0.6], ["B", 0.4], ["Total", "=B2+B3"]):
        book.active.append(row)
    book.active["B2"].number_format = book.active["B3"].number_format = "0%"
    book.save(tmp_path / "h.xlsx")
    assert read_holdings(tmp_path / "h.xlsx").amounts == {"10001": 0.6, "B": 0.4}


def test_names_of_cash():
    assert all(map(is_cash, ["cash", "$CASH", "Cash (USD)", "Cash & Cash Equivalents"]))
    assert not any(map(is_cash, ["USD", "FirstCash", "Cashmere"]))


@pytest.mark.parametrize(
    ("text", "prices"),
    [
        ("asset,shares,price\nA,6,100\nB,0,7", {"A": 100, "B": 7}),
        ("asset,shares,price,value\nA,6,100,600\nB,0,7,", {"A": 100, "B": 7}),
        ("asset,shares,price,ccy,fx\nA,6,50,GBP,2\nB,0,700,JPY,0.01", {"A": 100, "B": 7}),
        ("asset,shares,price,value\nA,6,10000,600\nB,0,700,0", {"A": 100}),  # quoted in pence
        ("asset,shares,price,value\nA,6,#REF!,600\nB,0,soon,0", {"A": 100}),
    ],
)
def test_a_price_is_kept_where_nothing_is_held_if_its_currency_is_known(saved, text, prices):
    holdings = read_holdings(saved(text))
    assert holdings.amounts == {"A": 600, "B": 0}
    assert (holdings.quantities, holdings.prices) == ({"A": 6, "B": 0}, prices)


@pytest.mark.parametrize(
    "text",
    [
        "asset,value,timestamp\nA,600,2021-12-31 16:00\nB,400,2021-12-31 16:01",
        "asset,value,weight,currency\nA,600,60,USD\nB,400,40,JPY",
        "asset,Value in EUR,currency\nA,600,USD\nB,400,JPY",
        "asset,shares,price\nA,6,100\nB,40,10\nTotal,46,110",
        "asset,shares,price\nA,6,100\nB,40,10\nTotal,,1000",
        "asset,shares,price\n,-,$\nA,6,100\nB,40,10",
        "asset,amount,shares\nA,600,1\nB,400,1",
        "Fund X\nasset,value\nA,600\nB,400\n\nFund X\nasset,value\nC,700\nD,300",
        "asset,shares,price\nA,6,100\nB,4,100\n\ndate,asset,shares,price\n2021-01-04,A,6,90",
        "asset,value\nA,600\n\nEmpty account\nasset,value\n\nThird\nvalue,asset\n400,B",
    ],
)
def test_files_that_only_look_doubtful(saved, text):
    assert read_holdings(saved(text)).amounts == {"A": 600, "B": 400}


def test_a_summary_that_no_column_marks_is_refused(saved):
    with pytest.raises(InputError, match="counted twice"):
        read_holdings(saved("asset,value\nA,600\nA,200\nA,400\nB,400"))


@pytest.mark.parametrize("separator", ",;")
@pytest.mark.parametrize("sizes", [("value", 6000, 4000), ("weight", 60, 40)])
def test_shares_in_doubt_are_refused_whatever_gives_the_sizes(saved, separator, sizes):
    text = "asset,shares,price,{}\nA,1.200,5,{}\nB,400,10,{}".format(*sizes)
    path = saved(text.replace(",", separator))
    with pytest.raises(InputError, match=r"could be 1200 or 1\.2"):
        read_holdings(path)
    holdings = read_holdings(path, ReadOptions(decimal_mark="comma"))
    assert (holdings.quantities["A"], holdings.prices["A"]) == (1200, 5)
