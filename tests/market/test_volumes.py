"""Money traded: from each kind of file to the market's rows, and what was known of it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.config.config import load_config, override
from sdbt.market.clock import WindowRows
from sdbt.market.loading import open_market
from sdbt.market.volumes import liquidity

DAYS = pd.bdate_range("2020-12-31", "2021-06-30", name="Date")
_random = np.random.default_rng(0)


def _drawn(values):
    return pd.DataFrame(values, DAYS, ["A", "B"])


CLOSE = _drawn(50 * np.exp(_random.normal(0, 0.01, (len(DAYS), 2)).cumsum(axis=0))).round(2)
ADJUSTED = CLOSE.mul(np.linspace(0.9, 1, len(DAYS)), axis="index")
SHARES = _drawn(100 * _random.integers(1_000, 9_000, (len(DAYS), 2)))
MONEY, RETURNS = CLOSE * SHARES, ADJUSTED.pct_change().iloc[1:]
YAHOO = {"Close": CLOSE, "Adj Close": ADJUSTED, "Volume": SHARES}


@pytest.fixture(autouse=True)
def returns_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RETURNS.to_csv("r.csv")


def loaded(**settings):
    return open_market(
        override(load_config(), **{"path": "r.csv", "benchmark": "equal"} | settings)
    )


def volumes(**settings):
    market = loaded(**settings).market
    return pd.DataFrame(market.volumes, columns=market.holdable_names)[["A", "B"]].to_numpy()


def side_by_side(fields):
    return pd.concat(fields, axis="columns", sort=True)


def long(fields, series="ticker"):
    return side_by_side(fields).stack().rename_axis(["Date", series])


def folder(fields, name="v", rows=slice(None), **options):
    Path(name).mkdir()
    for ticker in "AB":
        side_by_side(fields).xs(ticker, axis=1, level=1)[rows].to_csv(
            f"{name}/{ticker}.csv", **options
        )
    return name


def file(frame, name="v.csv"):
    frame.to_csv(name)
    return name


def sheets():
    with pd.ExcelWriter("v.xlsx") as book:
        for ticker in "AB":
            side_by_side(YAHOO).xs(ticker, axis=1, level=1).to_excel(book, sheet_name=ticker)
    return {"file": "v.xlsx", "all_sheets": True}


def quantmod():
    frame = side_by_side({"Close": CLOSE, "Volume": SHARES, "Adjusted": ADJUSTED})
    return file(frame.set_axis([f"{ticker}.{field}" for field, ticker in frame], axis=1))


HISTORIES = {
    "a file each": lambda: folder(YAHOO),
    "yfinance": lambda: file(side_by_side(YAHOO).rename_axis(columns=["Price", "Ticker"])),
    "quantmod": quantmod,
    "long": lambda: file(long(YAHOO)),
    "sheets": sheets,
    "stooq": lambda: folder({"<OPEN>": ADJUSTED, "<CLOSE>": CLOSE, "<VOL>": SHARES}),
    "adjusted alike": lambda: folder({"adjClose": CLOSE / 4, "adjVolume": 4 * SHARES}),
    "both kinds": lambda: folder(YAHOO | {"adjVolume": 4 * SHARES}),
    "abbreviated": lambda: folder(
        {
            **dict.fromkeys(["Price", "Open", "High", "Low"], CLOSE),
            "Vol.": SHARES.map(lambda shares: f"{shares / 1000:.1f}K".replace(".", ",")),
        },
        sep=";",
        decimal=",",
    ),
    "money beside lots": lambda: folder({"收盘": CLOSE, "成交量": SHARES / 100, "成交额": MONEY}),
    "crsp": lambda: file(long({"RET": RETURNS, "PRC": -CLOSE, "VOL": SHARES}, "TICKER").dropna()),
    "compustat": lambda: file(long({"prccd": CLOSE, "cshtrd": SHARES}, "tic")),
}
MONEY_FILES = {
    "wide": lambda: file(MONEY[["B", "A"]].rename(columns=str.lower)[::-1]),
    "long money": lambda: file(long({"volume": MONEY + 1e-7})),
    "money in a file each": lambda: folder({"Dollar Volume": MONEY}),
    "two files": lambda: [file(MONEY[[name]], f"{name}.csv") for name in "AB"],
    "a chosen column": lambda: {
        "file": folder(YAHOO | {"Volume": 0 * SHARES, "Turnover": MONEY}),
        "value_column": "Turnover",
    },
}


@pytest.mark.parametrize("form", HISTORIES | MONEY_FILES)
def test_each_kind_of_file_gives_the_money_traded(form):
    np.testing.assert_allclose(volumes(volumes=(HISTORIES | MONEY_FILES)[form]()), MONEY[1:])


@pytest.mark.parametrize("form", ["a file each", "yfinance", "long", "crsp"])
def test_capital_takes_the_volumes_of_the_data_whether_imported_or_not(form, sdbt_cli):
    path = HISTORIES[form]()
    sdbt_cli("data", "import", path, "--out=p.parquet")
    assert list(pd.read_parquet("p.parquet")) == ["date", "A", "B"]
    for data in (path, "p.parquet"):
        np.testing.assert_allclose(volumes(path=data, capital=1e6), MONEY[1:])
        assert loaded(path=data).market.volumes is None
    for named in ("p.parquet", "p.parquet.volumes"):
        np.testing.assert_allclose(volumes(volumes=named), MONEY[1:])


def test_a_panel_that_is_continued_keeps_its_volumes_and_the_newer_count(sdbt_cli):
    folder(YAHOO | {"Volume": SHARES.mul([1] * 55 + [7] * 75, axis=0)}, "old", slice(60))
    Path("panels").mkdir()
    for ticker in "AB":
        sdbt_cli("data", "import", f"old/{ticker}.csv", f"--out=panels/{ticker}.parquet")
    sdbt_cli("data", "import", "panels", folder(YAHOO, "new", slice(55, None)), "--out=q.parquet")
    np.testing.assert_allclose(volumes(path="q.parquet", capital=1e6), MONEY[1:])


def test_a_panel_without_volumes_does_not_inherit_those_of_the_one_it_replaces(sdbt_cli):
    sdbt_cli("data", "import", folder(YAHOO), "--out=p.parquet")
    assert "not returns" in sdbt_cli("data", "info", "p.parquet.volumes", status=2).stderr
    sdbt_cli("data", "import", "r.csv", "--out=p.parquet")
    with pytest.raises(sdbt.InputError, match=r"p\.parquet has no volumes.*--volumes FILE"):
        loaded(path="p.parquet", capital=1e6)


def test_a_bad_volume_stops_only_a_study_that_needs_it(sdbt_cli):
    path = folder(YAHOO | {"Volume": SHARES.astype(object).mask(SHARES.max() == SHARES, "?")})
    assert "volumes were left out" in sdbt_cli("data", "import", path, "--out=p.parquet").stderr
    assert loaded(path=path).market.volumes is None
    with pytest.raises(sdbt.InputError, match=r'column "Volume": "\?" is not a number'):
        loaded(path=path, capital=1e6)


def test_a_join_sums_the_volumes_of_a_date_that_it_drops():
    folder(YAHOO)
    pd.read_csv("v/B.csv").drop(index=3).to_csv("v/B.csv", index=False)
    expected = MONEY.drop(DAYS[[0, 3]])
    expected.loc[DAYS[4], "A"] += MONEY.loc[DAYS[3], "A"]
    np.testing.assert_allclose(volumes(path="v", capital=1e6), expected)


def test_crsps_monthly_volumes_are_in_hundreds_and_may_be_coded():
    ends = DAYS[DAYS.is_month_end | (DAYS.month != DAYS.shift(1).month)]
    hundreds = (SHARES / 100).loc[ends]
    hundreds.iloc[2, 0] = -99
    path = file(
        long({"PRC": CLOSE.loc[ends], "VOL": hundreds, "SHROUT": 0 * hundreds + 9}, "TICKER")
    )
    expected = MONEY.loc[ends].where(hundreds > 0)[1:]
    np.testing.assert_allclose(volumes(path=path, capital=1e6), expected)


@pytest.mark.parametrize(("period", "dated"), [("W-FRI", "end"), ("M", "end"), ("M", "start")])
def test_days_are_summed_to_longer_rows_but_not_to_one_that_they_cover_in_part(period, dated):
    periods = DAYS[1:].to_period(period)
    returns = RETURNS.groupby(periods).sum().to_timestamp(how=dated)
    expected = MONEY[1:].groupby(periods).sum()
    expected.iloc[0] = np.nan
    if period == "W-FRI":  # the last week lacks two days
        expected.iloc[-1] = np.nan
    path = file(returns.set_axis(returns.index.normalize()), "r.csv")
    np.testing.assert_allclose(
        volumes(path=path, volumes=file(MONEY[4:] if period == "M" else MONEY[2:])), expected
    )


def test_a_week_that_may_be_labelled_by_its_monday_counts_only_once_it_has_ended():
    file(RETURNS.resample("W-WED").sum(), "r.csv")
    weeks = MONEY[2:].resample("W-MON", label="left", closed="left").sum()
    # The week of Monday 4 January ends in the second row, which runs to Wednesday the 13th.
    np.testing.assert_allclose(volumes(volumes=file(weeks))[1:], weeks[:-1])


def test_undated_volumes_go_row_by_row():
    RETURNS.to_csv("r.csv", index=False)
    MONEY[1:].to_csv("v.csv", index=False)
    np.testing.assert_allclose(volumes(volumes="v.csv"), MONEY[1:])
    np.testing.assert_allclose(volumes(volumes=folder(YAHOO, index=False)), MONEY[1:])
    MONEY.to_csv("v.csv", index=False)
    with pytest.raises(sdbt.InputError, match="need no dates, and 129 rows"):
        loaded(volumes="v.csv")


def test_a_blank_is_unknown_unless_the_price_stood_still():
    returns, money = RETURNS.copy(), MONEY[1:].copy()
    returns.iloc[[5, 20], 0], money.iloc[[5, 9], 0], money.iloc[15:, 0] = 0, np.nan, np.nan
    read = volumes(path=file(returns, "r.csv"), volumes=file(money))
    np.testing.assert_array_equal(read[[5, 9, 20], 0], [0, np.nan, np.nan])


def test_names_go_through_aliases_and_an_unused_series_may_be_faulty():
    Path("aliases.csv").write_text("name,column\nUS01,A\n")
    money = MONEY.rename(columns={"A": "US01"}).assign(Y=-1, Z="1x")
    np.testing.assert_allclose(volumes(volumes=file(money), aliases="aliases.csv"), MONEY[1:])
    assert 'no column for 1 name: "US01"' in loaded(volumes="v.csv").notes[-2]


DOUBTS = {
    "in round lots": lambda: file(100 * SHARES + 100 * np.arange(len(DAYS))[:, None]),
    "usual size for shares": lambda: file(long({"value": SHARES + 1})),
    "vendor's name for shares": lambda: file(long({"Volume": 1000 * SHARES})),
    "column is named so": lambda: file(long({"shares traded": SHARES / 3})),
    "names a unit": lambda: file(long({"USD (000s)": MONEY})),
}


@pytest.mark.parametrize("finding", DOUBTS)
def test_volumes_that_may_not_be_money_are_refused_until_their_scale_is_given(finding):
    path = DOUBTS[finding]()
    with pytest.raises(sdbt.InputError, match=f"{finding}.*--volume-scale 1"):
        loaded(volumes=path)
    once, thousandfold = (volumes(volumes=path, volume_scale=scale) for scale in (1, 1000))
    np.testing.assert_allclose(1000 * once, thousandfold)


@pytest.mark.parametrize(("name", "finding"), [("A.L", "pence"), ("A-USD", "money already")])
def test_prices_in_pence_and_volumes_of_coins_are_in_doubt(name, finding):
    path = file(long({key: frame.rename(columns={"A": name}) for key, frame in YAHOO.items()}))
    with pytest.raises(sdbt.InputError, match=finding):
        loaded(path=path, capital=1e6)
    assert loaded(path=path, capital=1e6, volume_scale=0.01).market.volumes is not None


@pytest.mark.parametrize("name", ["{}.L", "{}-USD"])
@pytest.mark.parametrize("renamed", ["A", "AB"])
def test_one_unit_for_all_volumes_is_advised_only_if_all_are_in_doubt(name, renamed):
    names = {each: name.format(each) for each in renamed}
    path = file(long({key: frame.rename(columns=names) for key, frame in YAHOO.items()}))
    with pytest.raises(sdbt.InputError) as refusal:
        loaded(path=path, capital=1e6)
    is_mixed = renamed == "A"
    assert ("one currency" in str(refusal.value)) == is_mixed
    assert bool(re.search("0.01|value_column", str(refusal.value))) != is_mixed


def test_orders_from_prices_in_pence_need_the_scale_of_their_volumes():
    holdings = pd.DataFrame({"asset": ["cash"], "value": [1e4]})
    path = folder(YAHOO)
    terms = {"path": path, "volumes": path, "benchmark": "equal", "holdings": holdings}
    with pytest.raises(sdbt.InputError, match=r"add volume_scale=0\.01"):
        sdbt.solve(None, "equal", price_scale=0.01, **terms)
    orders = sdbt.solve(None, "equal", price_scale=0.01, volume_scale=0.01, **terms).orders
    for order in orders.items:
        pounds = MONEY.loc["2021-04":, order.asset].mean() / 100
        assert order.share_of_volume == pytest.approx(order.value / pounds)
    assert len(orders.items) == 2


def test_rounded_or_constant_money_is_ordinary_and_very_little_is_warned_of():
    for money in (MONEY.round(), 0 * SHARES + 500_000):
        assert not loaded(volumes=file(money)).warnings
    assert "for thousands" in loaded(volumes=file(MONEY / 1e6)).warnings[0]


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: file(MONEY.mask(MONEY.max() == MONEY, -1)), r"negative.*missing = \[-1\]"),
        (lambda: file(MONEY.resample("ME").sum()), "days apart"),
        (lambda: file(MONEY.shift(400, freq="B")), "no asset has a volume"),
        (lambda: file(MONEY.add_prefix("X")), "none of its names"),
        (lambda: folder({"Close": CLOSE, "Adj Close": ADJUSTED}), "v has no volumes"),
        (lambda: folder(YAHOO | {"Volume": np.nan * SHARES}), "v has no volumes"),
        (lambda: file(CLOSE), "money, and not prices"),
        (lambda: folder({"Adj Close": ADJUSTED, "Volume": SHARES}), "Add the plain close"),
    ],
)
def test_what_cannot_be_the_money_traded_is_refused(write, message):
    with pytest.raises(sdbt.InputError, match=message):
        loaded(volumes=write(), capital=1e6)


def test_an_import_leaves_out_volumes_that_have_only_an_adjusted_close(sdbt_cli):
    path = folder({"Adj Close": ADJUSTED, "Volume": SHARES})
    said = sdbt_cli("data", "import", path, "--out=p.parquet")
    assert "volumes were left out" in " ".join((said.stdout + said.stderr).split())
    np.testing.assert_allclose(loaded(path="p.parquet").market.assets, RETURNS)
    with pytest.raises(sdbt.InputError, match="has no volumes"):
        loaded(path="p.parquet", capital=1e6)


def test_a_run_records_the_file_and_hashes_the_volumes():
    def manifest(volumes):
        options = {"benchmark": "equal", "window_months": 3, "jobs": 1}
        return sdbt.backtest(RETURNS, "equal", volumes=volumes, **options).manifest["data"]

    by_file = manifest(file(long({"turnover": MONEY.round()})))
    assert by_file["plans"]["volumes"][0]["value_column"] == "turnover"
    assert manifest(MONEY.round())["hash"] == by_file["hash"] != manifest(2 * MONEY)["hash"]


@pytest.mark.parametrize(
    ("period", "stop", "first"),
    [("B", 100, "2021-02-22"), ("B", 20, "2021"), ("2W", 13, "2021-01-17")],
)
def test_liquidity_is_of_the_last_three_months_or_twelve_rows(period, stop, first):
    returns, money = RETURNS.resample(period).sum(), MONEY[1:].resample(period).sum()
    returns.iloc[stop - 3, 0], money.iloc[stop - 2] = np.nan, [np.nan, 0]
    market = loaded(path=file(returns, "r.csv"), volumes=file(money)).market
    found = liquidity(
        market, WindowRows(stop - 2, stop, market.dates[stop - 1] + np.timedelta64(1, "D"))
    )
    np.testing.assert_allclose(found.sd, returns[:stop][first:].std())
    np.testing.assert_allclose(found.volume, money[:stop][first:].mean())


def test_only_a_trade_in_an_asset_with_no_volume_is_refused():
    market = loaded(volumes=file(MONEY.assign(B=0))).market
    found = liquidity(market, WindowRows(0, 20, market.dates[20]))
    found.require(np.array([True, False]))
    with pytest.raises(sdbt.InputError, match='"B", with no volume from 2021-01-01 to 2021-01-28'):
        found.require(np.array([True, True]))
