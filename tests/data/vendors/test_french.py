import numpy as np
import pytest

from sdbt.data.join import join_panels
from sdbt.data.load import load_panel
from sdbt.data.options import ReadOptions
from sdbt.errors import InputError
from tests.data.samples import dates_of, said, zipped

PORTFOLIOS = """\
This file was created using the 202101 CRSP database.
Missing data are indicated by -99.99 or -999.

  Average Equal Weighted Returns -- Monthly
,Food ,BIG HiBM
202001,   3.00,   4.00
202002,   5.00,   6.00

  Average Value Weighted Returns -- Monthly
,Food ,BIG HiBM
202001,   1.25, -99.99
202002,   -999, -12.50

  Average Value Weighted Returns -- Annual
,Food ,BIG HiBM
  2019,  20.00,  30.00
  2020, -10.00,  40.00

  Number of Firms in Portfolios
,Food ,BIG HiBM
202001,     40,      3
202002,     41,      3

Copyright 2021 Kenneth R. French
"""
FIXED_WIDTH_FACTORS = """\
This file was created using the 202101 CRSP database.

        Mkt-RF     SMB      RF
202001    2.00   -1.00    0.10
202002   -3.00    0.50    0.20

 Annual Factors: January-December
        Mkt-RF     SMB      RF
  2019   25.00   -2.00    2.00
  2020   15.00    3.00    0.50"""


@pytest.mark.parametrize(
    "content",
    [
        PORTFOLIOS,
        zipped({"P.CSV": PORTFOLIOS.replace("\n", "\r\n")}),
        PORTFOLIOS.split("\nCopyright")[0],
        PORTFOLIOS.replace(",", ";").replace(".", ","),
        PORTFOLIOS.replace("\n", ",,\n"),
        PORTFOLIOS.replace("-99.99\n", "-99.99\n\n"),
        PORTFOLIOS.replace(",Food ,BIG HiBM", "        Food  BIG HiBM").replace(",", ""),
    ],
    ids=["csv", "zip", "no last line", "semicolons", "resaved", "empty row", "fixed width"],
)
def test_value_weighted_monthly_is_the_default(read, content):
    panel = read(content)
    assert (list(panel.frame), dates_of(panel)) == (
        ["Food", "BIG HiBM"],
        ["2020-01-31", "2020-02-29"],
    )
    np.testing.assert_array_equal(panel.frame, [[0.0125, np.nan], [np.nan, -0.125]])
    assert "vintage 202101" in panel.provenance[0]


def test_sections_are_chosen_by_words(read):
    assert read(PORTFOLIOS, section="Equal-weighted").frame.iloc[0, 0] == 0.03
    assert dates_of(read(PORTFOLIOS, section="annual")) == ["2019-12-31", "2020-12-31"]
    with pytest.raises(InputError, match=r"no section of returns.*Returns -- Annual"):
        read(PORTFOLIOS, section="firms")


def test_factors_give_the_market(read):
    panel = read(FIXED_WIDTH_FACTORS, section="value annual")
    assert panel.factors == ("Mkt-RF", "SMB")
    assert list(panel.frame["Mkt"]) == pytest.approx([0.27, 0.155])


def test_percent_is_not_divided_twice(read):
    panel = read(PORTFOLIOS, units="percent")
    assert panel.frame.iloc[0, 0] == 0.0125
    assert "no option changes that" in said(panel)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-999, -12.50", "-999", "line 12: expected 2 values"),
        ("-12.50", "-12.5x", 'line 12, column "BIG HiBM"'),
        ("202002,   -999", "20202,   -999", "line 12: this row has no proper date"),
        ("202002,   -999", "Feb,   -999", "line 12: this row has no proper date"),
    ],
)
def test_a_spoilt_row_never_ends_a_section_quietly(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(PORTFOLIOS.replace(old, new))


def test_a_users_table_that_credits_the_library_is_not_taken_for_percent(read):
    text = "date,A\n20200102,0.01\n20200103,-0.02\nCopyright 2021 Kenneth R. French\n"
    assert list(read(text).frame["A"]) == [0.01, -0.02]


def test_every_real_archive_loads(reference_data):
    archives = sorted(reference_data.glob("french/**/*.zip"))
    assert archives
    for archive in archives:
        panel = load_panel(archive)
        assert panel.frequency == ("daily" if "daily" in archive.name else "monthly")
        assert panel.frame.index[0].year == 1926
        assert panel.frame.min(axis=None) > -0.9
        is_rounded = archive.parent.name == "rounded-rf" and panel.frequency == "daily"
        assert ("RF is rounded" in said(panel)) == is_rounded


def test_real_rounded_rate_is_repaired(reference_data):
    monthly, daily = map(load_panel, sorted(reference_data.glob("french/rounded-rf/*.zip")))
    ours, theirs = (
        (1 + panel.frame.loc[:"2025", "RF"]).resample("YE").prod()
        for panel in (join_panels([daily, monthly]), monthly)
    )
    assert (ours - theirs).abs().max() < 1e-12


def test_real_annual_sections_join(reference_data):
    names = ("6_Portfolios_2x3_CSV.zip", "F-F_Research_Data_Factors_CSV.zip")
    annual = ReadOptions(section="annual")
    panel = join_panels([load_panel(reference_data / "french" / name, annual) for name in names])
    assert (panel.frequency, panel.frame.shape) == ("annual", (97, 6 + 5))


@pytest.mark.parametrize(
    ("name", "wording", "noticed"),
    [
        ("5_Industry_Portfolios_Wout_Div.csv", "", True),
        ("renamed.csv", "The returns are without dividends.", True),
        ("Portfolios_Formed_on_D-P.csv", "Firms with zero dividends are in one portfolio.", False),
    ],
)
def test_returns_without_dividends_get_a_notice(read, name, wording, noticed):
    text = f"This file was created using the 202412 CRSP database.\n{wording}\n\n,A\n202001,1.00\n"
    panel = read(text, name)
    assert ("leave out dividends" in " ".join(panel.notes)) == noticed
    assert ("leave out dividends" in " ".join(panel.provenance)) == noticed
