import pandas as pd
import pytest

from sdbt.errors import InputError
from tests.data.samples import EXPECTED, assert_clean, dates_of, said


def with_dates(*dates, name="date"):
    return f"{name};A\n" + "".join(f"{date};0.01\n" for date in dates)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y/%m/%d",
        "%Y%m%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%d. %m. %y",
        "%d-%b-%y",
        "%d%b%Y",
        "%A, %B %dth, %Y",
        "%d janv. %Y",
        "%Y年%m月%d日",
        "%Y-%m-%d 00:00:00+09:00",
        "%Y-%m-%dT23:30:00-0500",
        "%m/%d/%Y 4:00 PM",
    ],
)
def test_spellings(read, spelling):
    assert_clean(read(EXPECTED.rename_axis("When").to_csv(date_format=spelling)))


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("2020-01", "2020-02", "2020-02-29"),
        ("202001", "202002", "2020-02-29"),
        ("Jan 2020", "Feb 2020", "2020-02-29"),
        ("Jan-20", "Feb-20", "2020-02-29"),
        ("01/2020", "02/2020", "2020-02-29"),
        ("2020M01", "2020M02", "2020-02-29"),
        ("2020Q1", "2020Q2", "2020-06-30"),
        ("2019", "2020", "2020-12-31"),
        ("43831", "43832", "2020-01-02"),
        ("1577836800", "1577923200", "2020-01-02"),
        ("1577836800000", "1577923200000", "2020-01-02"),
        ("30.12.69", "31.12.69", "1969-12-31"),
    ],
)
@pytest.mark.parametrize("name", ["date", ""])
def test_periods_and_codes(read, name, first, second, expected):
    assert dates_of(read(with_dates(first, second, name=name)))[-1] == expected


def test_day_or_month_first_is_never_guessed(read):
    text = with_dates("01/01/2020", "01/02/2020", "01/03/2020")
    with pytest.raises(InputError, match=r"line 3.*2020-02-01 or 2020-01-02.*--date-order dmy"):
        read(text)
    assert read(text, date_order="dmy").frequency == "monthly"
    assert read(text, date_order="mdy").frequency == "daily"


def test_mixed_orders_are_refused(read):
    with pytest.raises(InputError, match="does not fit the order"):
        read(with_dates("13/01/2020", "01/14/2020"))


def test_a_wrong_code_is_found_on_its_line(read):
    with pytest.raises(InputError, match=r'line 3.*"202013" is not a date'):
        read(with_dates("202012", "202013", "202101"))


def test_two_digit_years_are_remarked(read):
    assert "1969-12-30" in said(read(with_dates("30.12.69", "31.12.69")))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("declared", [{}, {"date_format": "%m/%d/%y"}])
def test_a_century_of_two_digit_years_is_read_in_order(read, order, declared):
    days = pd.date_range("1926-07-31", "2020-12-31", freq="ME")
    panel = read(with_dates(*days[::order].strftime("%m/%d/%y")), **declared)
    assert dates_of(panel) == list(days.strftime("%Y-%m-%d"))


def test_first_year_sets_the_century_and_is_still_checked(read):
    text = with_dates("30.12.27", "31.12.28", "31.12.29")
    assert dates_of(read(text, first_year=1890)) == ["1927-12-30", "1928-12-31", "1929-12-31"]
    with pytest.raises(InputError, match="leap between 2027 and 1928"):
        read(text, first_year=1928)


def test_date_column_can_be_named_or_turned_off(read):
    text = "date,paid,A\n2020-01-02,2020-02-03,0.01\n2020-01-03,2020-02-04,0.02\n"
    assert dates_of(read(text, date_column="Paid")) == ["2020-02-03", "2020-02-04"]
    assert not read(with_dates(1, 2), date_column="none").dated


def test_an_index_level_is_not_taken_for_dates(read):
    assert list(read("Index,A\n44000,10\n44110,11\n", values="prices").frame) == ["Index", "A"]


@pytest.mark.parametrize(
    ("step", "frequency"),
    [
        ("B", "daily"),
        ("W-FRI", "weekly"),
        ("BME", "monthly"),
        ("QE", "quarterly"),
        ("YE", "annual"),
        ("15D", None),
    ],
)
def test_frequency(read, step, frequency):
    dates = pd.date_range("2001-01-01", periods=9, freq=step).date
    assert read(with_dates(*dates)).frequency == frequency
