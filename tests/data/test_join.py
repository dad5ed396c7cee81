import pytest

from sdbt.data.join import join_panels
from sdbt.errors import InputError
from tests.data.samples import CLEAN, MONTHLY_RATE_PERCENT, dates_of, library_archives, said


@pytest.fixture
def factors(read):
    archives = library_archives()
    names = ("F-F_Research_Data_Factors_daily_CSV.zip", "F-F_Research_Data_Factors_CSV.zip")
    return [read(archives[name], name) for name in names]


def test_dropped_dates_are_reported(read):
    other = read("date,Gas\n2021-01-14,0.01\n2021-01-15,0.02\n2021-01-18,0.03\n", "gas.csv")
    panel = join_panels([read(CLEAN), other])
    assert dates_of(panel) == ["2021-01-14", "2021-01-15"]
    assert "data.csv: the join dropped what another file lacks: 1 date, 2021-01-13" in said(panel)
    assert "gas.csv: the join dropped what another file lacks: 1 date, 2021-01-18" in said(panel)


def test_another_markets_holiday_loses_no_price_move(read):
    london = "date,Close\n2021-01-14,10\n2021-01-15,10\n2021-01-18,11\n2021-01-19,12\n"
    new_york = "date,Close\n2021-01-14,20\n2021-01-15,21\n2021-01-19,21\n"
    panel = join_panels([read(london, "BP.csv"), read(new_york, "XOM.csv")])
    assert list(panel.frame["BP"]) == pytest.approx([0, 0.2])
    assert panel.frame.index.name == "date"


def test_months_match_whichever_day_dates_them(read):
    first_days = read("date,A\n2021-01-01,0.01\n2021-02-01,0.02\n")
    last_days = read("date,B\n2021-01-29,0.03\n2021-02-26,0.04\n")
    panel = join_panels([first_days, last_days])
    assert dates_of(panel) == ["2021-01-29", "2021-02-26"]
    assert panel.frame.to_numpy().tolist() == [[0.01, 0.03], [0.02, 0.04]]


def test_a_series_that_two_files_share_is_kept_once(read):
    panel = join_panels([read(CLEAN), read(CLEAN.replace("Oil", "Gas"))])
    assert list(panel.frame) == ["Oil", "Mkt", "Gas"]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (CLEAN.replace("0.012", "0.013"), 'both have a series "Oil"'),
        (CLEAN.replace("2021", "2022").replace("Oil", "Gas"), "no date in common"),
        ("date,A\n2021-01,0.01\n2021-02,0.02\n", "differ in frequency"),
        ("A\n0.01\n0.02\n", "no dates to join on"),
    ],
)
def test_files_that_do_not_fit(read, other, message):
    with pytest.raises(InputError, match=message):
        join_panels([read(CLEAN), read(other)])


def test_daily_rate_compounds_to_the_monthly_one(factors):
    assert "RF is rounded" in said(factors[0])
    panel = join_panels(factors)
    frame = panel.frame
    compounded = (1 + frame["RF"]).resample("ME").prod() - 1
    assert list(compounded) == pytest.approx([MONTHLY_RATE_PERCENT / 100] * 24)
    assert list(frame["Mkt"]) == pytest.approx(list(frame["Mkt-RF"] + frame["RF"]))
    assert "rounded" not in said(panel) + " ".join(panel.provenance)


def test_a_partial_month_keeps_its_own_rate(read, factors):
    daily, monthly = factors
    panel = join_panels([read(daily.frame[:"2020-12-10"].to_csv()), monthly])
    assert panel.frame["RF"].iloc[-1] == 0.0001
    assert "2020-12-01 to 2020-12-10" in said(panel)
