import calendar

import pandas as pd
import pytest

from sdbt.data.load import panel_from_frame
from sdbt.errors import InputError
from tests.data.samples import said
from tests.data.tables.cases import returns_of

MONTHS = ",".join(calendar.month_abbr[1:])
LATE, EARLY = "," * 10 + "1,-2", "3,-4" + "," * 10
MATRICES = {
    "plain": f"Year,{MONTHS}\n2020,{LATE}\n2021,{EARLY}\n",
    "newest first, totals": f"Year,{MONTHS},YTD\n2021,{EARLY},-1.1\n2020,{LATE},-1\n",
    "two called Year": f"Year,{MONTHS},Year\n2020,{LATE},-1\n2021,{EARLY},-1.1\n",
    "no corner": f",{','.join(calendar.month_name[1:]).upper()}\n2020,{LATE}\n2021,{EARLY}\n",
    "German": "Jahr,Jan,Feb,Mär,Apr,Mai,Jun,Jul,Aug,Sep,Okt,Nov,Dez\n"
    f"2020,{LATE}\n2021,{EARLY}\n".replace(",", ";"),
}


@pytest.mark.parametrize("text", MATRICES.values(), ids=MATRICES)
def test_months_across_are_one_monthly_series(read, text):
    panel = read(text, "fund.csv", units="percent")
    assert returns_of(panel) == {"fund": [0.01, -0.02, 0.03, -0.04]}
    assert list(panel.frame.index) == list(pd.date_range("2020-11-30", periods=4, freq="ME"))


def test_several_funds(read):
    panel = read(f"Fund,Year,{MONTHS},YTD\nA,2021,{EARLY},0\nB,2020,{LATE},0\n", units="percent")
    assert returns_of(panel) == {"A": [0.03, -0.04], "B": [0.01, -0.02]}
    assert 'Left out: "YTD"' in said(panel)


def test_a_bad_cell_is_named(read):
    with pytest.raises(InputError, match='line 3, column "Feb"'):
        read(MATRICES["plain"].replace("-4", "x"), units="percent")


def test_daily_series_named_after_months_stay_series():
    days = pd.bdate_range("2021-03-01", periods=3)
    frame = pd.DataFrame(0.01, days, calendar.month_abbr[1:])
    assert panel_from_frame(frame).frame.shape == (3, 12)
