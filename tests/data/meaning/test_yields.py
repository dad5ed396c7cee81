import numpy as np
import pandas as pd
import pytest

from sdbt.data.join import join_panels
from sdbt.data.load import load_panel, panel_from_frame
from sdbt.data.options import Purpose, ReadOptions
from sdbt.data.stored_panel import write_panel
from sdbt.errors import InputError
from tests.data.samples import said

MONTHS = "date,A\n2021-02-26,0.01\n2021-03-31,-0.01\n2021-04-30,0.02\n"
DAYS = "date,A\n2021-02-26,0.01\n2021-03-01,-0.01\n2021-03-02,0.02\n2021-03-03,0.01\n"


def quotes(dates, values, name="Y"):
    return pd.DataFrame({name: values}, pd.DatetimeIndex(dates, name="date")).to_csv()


def earned(percent, days):
    return pytest.approx(np.multiply(percent, days) / 36500, nan_ok=True)


@pytest.mark.parametrize("options", [{}, {"values": "prices"}, {"units": "percent"}])
@pytest.mark.parametrize("name", ["DTB3", "TB3MS", "DGS10", "FEDFUNDS", "^IRX", "3 Mo"])
@pytest.mark.parametrize("level", [4.0, 0.03, -0.5])
def test_a_yield_is_neither_a_price_nor_a_return(name, level, options):
    dates = pd.date_range("2021-01-31", periods=4, freq="ME")
    frame = pd.DataFrame({name: level + np.array([0, 0.01, 0.02, 0.01])}, dates)
    with pytest.raises(InputError, match="--yields"):
        panel_from_frame(frame, ReadOptions(**options))


def test_namesakes_are_read_as_before(read):
    dates = pd.bdate_range("2021-03-01", periods=3)
    fund = read(quotes(dates, [100, 101, 101], "SOFR"), values="prices")
    assert list(fund.frame["SOFR"]) == pytest.approx([0.01, 0])
    converted = read(quotes(dates, [0.000161] * 3, "DTB3"))
    assert list(converted.frame["DTB3"]) == [0.000161] * 3


def test_daily_quotes_beside_months(read):
    dates = pd.bdate_range("2021-01-25", "2021-04-30")
    values = pd.Series(9.0, dates)
    values[["2021-01-29", "2021-02-26", "2021-03-30", "2021-03-31"]] = [1, 2, 3, np.nan]
    panel = join_panels([read(MONTHS), read(quotes(dates, values), yields=["Y"])])
    assert list(panel.frame["Y"]) == earned([1, 2, 3], [26, 33, 30])


def test_a_months_average_is_unknown_until_it_ends(read):
    averages = read(quotes(["2021-01-01", "2021-02-01", "2021-03-01"], [1, 2, 3]), yields=["Y"])
    assert list(join_panels([read(DAYS), averages]).frame["Y"]) == earned(
        [1, 1, 2, 2], [1, 3, 1, 1]
    )
    assert list(join_panels([read(MONTHS), averages]).frame["Y"]) == earned([1, 2, 3], [26, 33, 30])


@pytest.mark.parametrize("sign", ["", "%"])
def test_holidays_and_negative_quotes_beside_prices(read, sign):
    rows = ["04,10,-0.5@", "05,11,.", "08,11,0.5@", "09,22,7@"]
    text = "date,A,Y\n" + "".join(f"2021-03-{row}\n" for row in rows).replace("@", sign)
    frame = read(text, values="prices", yields=["y"]).frame
    assert list(frame["Y"]) == earned([-0.5, -0.5, 0.5], [1, 3, 1])
    assert list(frame["A"]) == pytest.approx([0.1, 0, 1])


def test_a_stale_quote_is_not_carried_on(read):
    dates = pd.bdate_range("2021-01-25", "2021-02-26")
    panel = join_panels([read(MONTHS), read(quotes(dates, 2.0), yields=["Y"])])
    assert list(panel.frame["Y"]) == earned([2, 2, np.nan], [26, 33, 30])
    assert "none shortly before 1 period, the first on 2021-04-30" in said(panel)


def test_an_unknown_name_is_an_error(read):
    with pytest.raises(InputError, match=r'--yields: data\.csv has no column "DTB3"'):
        read(MONTHS, yields=["DTB3"])


def test_a_named_rate_that_is_annual_names_the_option():
    frame = pd.DataFrame({"A": 0.01, "Bund": -0.4}, pd.bdate_range("2021-01-04", periods=5))
    with pytest.raises(InputError, match="--yields Bund"):
        panel_from_frame(frame, purpose=Purpose(rate="Bund"))


def test_a_stored_panel_is_not_converted_twice(read, tmp_path):
    panel = read(quotes(pd.bdate_range("2021-03-04", periods=3), [1, 2, 3]), yields=["Y"])
    write_panel(panel, tmp_path / "p.parquet")
    stored = load_panel(tmp_path / "p.parquet", ReadOptions(yields=["Y"]))
    assert list(stored.frame["Y"]) == earned([1, 2], [1, 3])


def test_one_maturity_of_a_curve(read):
    panel = read('Date,"3 Mo","10 Yr"\n03/16/2021,2,5\n03/15/2021,1,4\n', yields=["3 Mo"])
    assert list(panel.frame) == ["3 Mo"]
    assert list(panel.frame["3 Mo"]) == earned([1], [1])
    assert 'left out: "10 Yr"' in said(panel)


def test_a_week_from_wednesday_does_not_know_fridays_quote(read):
    weeks = read("date,A\n2021-03-10,0.01\n2021-03-17,-0.01\n")
    fridays = read(quotes(["2021-02-26", "2021-03-05", "2021-03-12"], [1, 2, 3]), yields=["Y"])
    assert list(join_panels([weeks, fridays]).frame["Y"]) == earned([1, 2], [7, 7])


def test_a_cheap_fund_may_have_a_yields_name(read):
    text = "date,SOFR,DTB3\n2021-03-01,20,3.65\n2021-03-02,21,3.65\n2021-03-03,21,3.65\n"
    with pytest.raises(InputError, match="--yields none"):
        read(text, values="prices")
    assert list(read(text, values="prices", yields=["none"]).frame["DTB3"]) == [0, 0]
    frame = read(text, values="prices", yields=["DTB3", "None"]).frame
    assert list(frame["SOFR"]) == pytest.approx([0.05, 0])
    assert list(frame["DTB3"]) == earned(3.65, [1, 1])
