"""Small made-up files, in the layouts that the readers meet."""

import zipfile
from io import BytesIO

import numpy as np
import pandas as pd

from sdbt.data.lists.holdings import open_holdings

CLEAN = """\
date,Oil,Mkt
2021-01-13,0.012,-0.005
2021-01-14,-0.025,0.0075
2021-01-15,0.003,0.01
"""
EXPECTED = pd.DataFrame(
    {"Oil": [0.012, -0.025, 0.003], "Mkt": [-0.005, 0.0075, 0.01]},
    pd.DatetimeIndex(["2021-01-13", "2021-01-14", "2021-01-15"], name="date").as_unit("us"),
)
TRADING_DAYS = pd.bdate_range("2019-01-01", "2020-12-31")
MONTHS = pd.period_range("2019-01", "2020-12", freq="M")
MONTHLY_RATE_PERCENT = 0.13


def assert_clean(panel):
    pd.testing.assert_frame_equal(panel.frame, EXPECTED, check_freq=False, rtol=1e-12)


def dates_of(panel):
    return list(panel.frame.index.strftime("%Y-%m-%d"))


def said(panel):
    return "\n".join(panel.notes)


def zipped(members):
    buffer = BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def library_archive(keys, names, rate=None):
    """A French archive of one untitled section, with random returns and a constant RF."""
    percent = np.random.default_rng(len(names[0])).normal(0, 1, (len(keys), len(names)))
    table = pd.DataFrame(percent.round(2), keys, names)
    body = (table if rate is None else table.assign(RF=rate)).to_csv(lineterminator="\r\n")
    return zipped({"a.csv": f"This file was created using the 202012 CRSP database.\r\n\r\n{body}"})


def library_archives():
    days, months = TRADING_DAYS.strftime("%Y%m%d"), MONTHS.strftime("%Y%m")
    factors = ["Mkt-RF", "SMB", "HML"]
    return {
        "49_Industry_Portfolios_daily_CSV.zip": library_archive(days, ["Food", "Oil"]),
        "F-F_Research_Data_Factors_daily_CSV.zip": library_archive(days, factors, 0.01),
        "F-F_Momentum_Factor_daily_CSV.zip": library_archive(days[5:], ["Mom   "]),
        "F-F_Research_Data_Factors_CSV.zip": library_archive(months, factors, MONTHLY_RATE_PERCENT),
        "6_Portfolios_2x3_CSV.zip": library_archive(months, ["SMALL LoBM", "BIG HiBM"]),
    }


def read_holdings(*args, **options):
    """The amounts, where there are no returns to match the names to."""
    return open_holdings(*args, **options).holdings()
