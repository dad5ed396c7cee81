"""Files that continue each other must give what one file of the whole history gives."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sdbt.data.load import load_files
from sdbt.data.options import ReadOptions
from sdbt.data.stored_panel import write_panel
from sdbt.errors import InputError

CASE = Path(__file__).parents[1] / "cases/append"
CALENDARS = ["B", "D", "W-FRI", "MS", "QE"]


def walk(freq="B", rows=40):
    dates = pd.date_range("2010-01-01", periods=rows, freq=freq, name="date")
    steps = np.random.default_rng(0).normal(0, 0.01, (rows, 4))
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), dates, ["A", "B", "C", "Mkt"])


def returns(prices):
    return (prices / prices.ffill().shift() - 1)[1:]


def assert_returns(panel, expected):
    assert list(panel.frame.index) == list(expected.index)
    assert list(panel.frame) == list(expected)
    np.testing.assert_allclose(panel.frame, expected, atol=1e-12)


@pytest.fixture
def join(tmp_path):
    """Joins frames as the files 0.csv, 1.csv, ... The first may be stored as a panel before."""

    def write_and_join(*frames, stored=False, values="prices", **options):
        paths = [tmp_path / f"{k}.csv" for k in range(len(frames))]
        for frame, path in zip(frames, paths, strict=True):
            frame.to_csv(path)
        options = ReadOptions(values=values, **options)
        if stored:
            write_panel(load_files(paths[:1], options), tmp_path / "0.parquet")
            paths[0] = tmp_path / "0.parquet"
        return load_files(paths, options)

    return write_and_join


@pytest.mark.parametrize("first", [CASE / "old.csv", "old.parquet"])
@pytest.mark.parametrize("how", [[], ["--join", "all"]])
def test_a_panel_is_brought_up_to_date(sdbt_cli, first, how):
    sdbt_cli("data", "import", CASE / "old.csv", "--values", "prices", "--out", "old.parquet")
    new = [CASE / "new.csv", "--values", "prices", *how]
    sdbt_cli("data", "import", first, *new, "--out", "p.parquet")
    panel = pd.read_parquet("p.parquet")
    assert len(panel) == 24
    assert (1 + panel["AAA"]).prod() == pytest.approx(1932.2 / 1091.2)


@pytest.mark.parametrize("freq", CALENDARS)
@pytest.mark.parametrize(
    ("start", "stored"), [(30, False), (29, False), (29, True), (20, True), (0, False)]
)
def test_prices_overlap_by_any_number_of_rows(join, freq, start, stored):
    prices = walk(freq)
    panel = join(prices[:30], prices[start:], stored=stored)
    assert_returns(panel, returns(prices))
    assert panel.covered.equals(join(prices).covered)


@pytest.mark.parametrize("freq", CALENDARS)
def test_returns_follow_each_other_in_any_order_and_a_row_at_a_time(join, freq):
    whole = returns(walk(freq))
    assert_returns(join(whole[-1:], whole[:20], whole[15:-1], values="returns"), whole)


@pytest.mark.parametrize("freq", CALENDARS)
@pytest.mark.parametrize("values", ["prices", "returns"])
def test_a_gap_is_named(join, freq, values):
    whole = walk(freq) if values == "prices" else returns(walk(freq))
    start = 32 if freq in ("B", "D") else 31  # a single day may be a holiday
    after, before = whole.index[[29, start]].date
    with pytest.raises(InputError, match=f"between {after} and {before} are unknown"):
        join(whole[:30], whole[start:], values=values)


def test_a_day_between_two_files_is_taken_for_a_holiday_with_a_notice(join):
    prices = walk()
    panel = join(prices[:30], prices[31:])
    assert_returns(panel, returns(prices.drop(prices.index[30])))
    assert "the 1 day before 2010-02-15" in " ".join(panel.notes)


def test_only_unadjusted_prices_link_files_that_share_no_day(join):
    prices = walk()
    with pytest.raises(InputError, match="begin on or before 2010-02-11"):
        join(prices[:30], prices[30:], stored=True)
    with pytest.raises(InputError, match="begin on or before 2010-02-11"):
        join(prices[:30].assign(RF=1e-4), prices[30:].assign(RF=1e-4))
    adjusted = prices.add_suffix(".Adj Close").join(prices.add_suffix(".Close"))
    with pytest.raises(InputError, match="begin on or before 2010-02-11"):
        join(adjusted[:30], adjusted[30:] * 0.98)
    panel = join(adjusted[:30], adjusted[29:] * 0.98)
    assert_returns(panel, returns(prices))
    assert "taken for rescaled" in " ".join(panel.notes)


@pytest.mark.parametrize("start", [30, 29, 25])
def test_assets_come_and_go(join, start):
    prices = walk().assign(D=walk()["A"][::-1].to_numpy(), E=walk()["B"][::-1].to_numpy())
    panel = join(prices[:30].drop(columns="E"), prices[start:].drop(columns="A"))
    prices.iloc[30:, 0] = prices.iloc[:start, -1] = np.nan
    assert_returns(panel, returns(prices))
    assert 'no later returns for "A"' in " ".join(panel.notes)
    assert 'no earlier returns for "E"' in " ".join(panel.notes)
    assert panel.last_prices["B"].price == pytest.approx(prices["B"].iloc[-1])


def test_restated_prices_replace_the_older(join):
    prices, mistyped = walk(), walk()
    mistyped.iloc[25, 0] *= 1.2
    prices.iloc[22, 1] = np.nan
    panel = join(mistyped[:30], prices[20:] / 2, stored=True)
    assert_returns(panel, returns(prices))
    assert "restates 3 values" in " ".join(panel.notes)
    assert '"A" on 2010-02-05' in " ".join(panel.notes)


def test_another_series_under_the_same_name_is_refused(join):
    prices = walk()
    frames = prices[:30], prices[20:].assign(A=prices["B"] ** 2)
    with pytest.raises(InputError, match='"A", with different values on most'):
        join(*frames)
    assert_returns(join(*frames, drop_columns=["A"]), returns(prices.drop(columns="A")))


@pytest.mark.parametrize("values", ["prices", "returns"])
def test_a_month_that_had_only_begun_is_replaced(join, values):
    whole = walk("ME") if values == "prices" else returns(walk("ME"))
    early = whole[:30].rename({whole.index[29]: whole.index[29] - pd.Timedelta(days=14)})
    early.iloc[-1] *= 0.99
    start = 28 if values == "prices" else 29
    assert_returns(join(early, whole[start:], values=values), returns(walk("ME")))
    with pytest.raises(InputError, match="does not continue"):
        join(early, whole[start + 1 :], values=values)


def test_a_month_that_has_only_begun_is_added(join):
    prices = walk("ME")[:31].rename({pd.Timestamp("2012-07-31"): pd.Timestamp("2012-07-06")})
    assert_returns(join(prices[:30], prices[29:], stored=True), returns(prices))


def test_a_month_may_end_on_its_last_day_in_one_file_and_its_last_weekday_in_the_other(join):
    prices = walk("ME")  # row 29 is a Saturday
    panel = join(prices[:30], prices.set_axis(walk("BME").index)[29:], stored=True)
    np.testing.assert_allclose(panel.frame, returns(prices), atol=1e-12)


@pytest.mark.parametrize("values", ["prices", "returns"])
def test_weeks_that_end_on_other_days_do_not_continue(join, values):
    days = walk(rows=200)
    old, new = days[::5][:30], days[3::5][20:]
    with pytest.raises(InputError, match="does not continue"):
        join(*(map(returns, (old, new)) if values == "returns" else (old, new)), values=values)


def test_a_halt_across_the_two_files_loses_no_return(join):
    prices = walk()
    prices.iloc[28:32, 0] = np.nan
    assert_returns(join(prices[:30], prices[29:]), returns(prices))
    with pytest.raises(InputError, match=r'no price of "A" on the same day.* after 2010-02-09'):
        join(prices[:30], prices[29:], stored=True)
    assert_returns(join(prices[:30], prices["2010-02-09":], stored=True), returns(prices))


@pytest.mark.parametrize("start", [30, 29])
def test_an_asset_may_become_worthless_between_two_files(join, start):
    prices = walk()
    prices.iloc[30:, 0] = 0
    assert_returns(join(prices[:30], prices[start:], zero_price="worthless"), returns(prices))


def test_a_panel_is_continued_by_a_file_for_each_series(join):
    prices = walk()[["A", "B", "C"]]
    panel = join(prices[:30], *(prices[29:][[name]] for name in prices), stored=True)
    assert_returns(panel, returns(prices))


def test_files_of_other_assets_stay_side_by_side_though_they_share_the_market(join):
    prices = walk()
    panel = join(prices[:30][["A", "Mkt"]], prices[20:][["B", "Mkt"]])
    assert_returns(panel, returns(prices[20:30][["A", "Mkt", "B"]]))


def test_newer_yields_continue_those_of_a_stored_panel(join, tmp_path):
    prices = walk()
    quotes = pd.DataFrame({"Bill": np.linspace(2, 3, 40)}, prices.index)
    whole = join(prices, quotes, yields=["Bill"]).frame
    assert_returns(join(prices, quotes[:30], quotes[30:], yields=["Bill"]), whole)
    write_panel(join(prices[:30], quotes[:30], yields=["Bill"]), tmp_path / "old.parquet")
    join(prices[29:], quotes[29:], yields=["Bill"])
    paths = [tmp_path / name for name in ("old.parquet", "0.csv", "1.csv")]
    assert_returns(load_files(paths, ReadOptions(values="prices", yields=["Bill"])), whole)


@pytest.mark.parametrize("freq", ["W-SUN", "W-MON", "MS"])
@pytest.mark.parametrize(("start", "stored"), [(30, False), (29, True), (20, True)])
def test_labelled_periods_keep_their_days(join, freq, start, stored):
    prices = walk(freq)
    whole = join(prices, dated="start")
    panel = join(prices[:30], prices[start:], stored=stored, dated="start")
    assert_returns(panel, whole.frame)
    assert panel.covered.equals(whole.covered)
    assert ("runs from the last price" in " ".join(panel.notes)) == (start == 30)


@pytest.mark.parametrize(("freq", "dated"), [("W-MON", "start"), ("MS", "end")])
def test_newer_prices_must_be_dated_as_the_panel_was(join, tmp_path, freq, dated):
    prices = walk(freq)
    join(prices[:30], prices[29:], stored=True, dated=dated)
    with pytest.raises(InputError, match="--dated"):
        load_files([tmp_path / "0.parquet", tmp_path / "1.csv"], ReadOptions(values="prices"))


def test_the_market_of_a_factor_file_goes_on_in_the_newer_rows(join):
    factors = returns(walk()).set_axis(["Mkt-RF", "SMB", "HML", "RF"], axis=1).assign(RF=1e-4)
    panel = join(factors[:30], factors[30:], stored=True, values="returns")
    assert_returns(panel, factors.assign(Mkt=factors["Mkt-RF"] + 1e-4))


def test_files_that_share_few_of_their_assets_stay_side_by_side(join):
    prices = walk()
    panel = join(prices[:30][["A", "B"]], prices[20:][["B", "C"]])
    assert_returns(panel, returns(prices[20:30][["A", "B", "C"]]))


def test_returns_stay_where_the_newer_file_has_already_dropped_the_asset(join):
    prices, newer = walk(), walk()[20:]
    prices.iloc[30:, 0] = newer.iloc[5:, 0] = np.nan
    assert_returns(join(prices[:30], newer), returns(prices))


def test_a_level_is_not_compounded(join):
    whole = returns(walk()).assign(C=np.linspace(15, 30, 39))
    newer = whole[20:].drop(index=whole.index[22], columns="C")
    older = whole[:30].copy()
    older.loc[whole.index[22], ["A", "B", "Mkt"]] = 0
    panel = join(older, newer, values="returns", treat={"C": "level"})
    assert panel.frame["C"][whole.index[23]] == pytest.approx(whole["C"].iloc[23])


def test_a_stored_panel_keeps_its_last_prices_until_newer_rows_come(join):
    prices = walk()
    first, second = prices.columns[:2]
    panel = join(prices[:30], prices[29:][[first]], stored=True)
    assert panel.last_prices[first].price == pytest.approx(prices[first].iloc[-1])
    assert panel.last_prices[second].price == pytest.approx(prices[second].iloc[29])
    assert panel.last_prices[second].day == str(prices.index[29].date())
