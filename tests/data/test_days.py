"""The days that a row covers, from a file through joins and stored panels."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import sdbt
from sdbt.data.join import join_panels
from sdbt.data.load import load_panel, panel_from_frame
from sdbt.data.options import ReadOptions
from sdbt.data.stored_panel import write_panel
from tests.walkforward.history import ASSETS, Files, daily_noise


def related(years=3):
    """Every series moves with Mkt."""
    daily = daily_noise(years, seed=1)
    return Files(daily.mul(0.3).add(daily["Mkt"], axis=0))


CASES = Path(__file__).parents[1] / "cases"
FILES = related()


def panel(sampling, names, files=FILES, **options):
    prices = files.prices(sampling)[names]
    return panel_from_frame(prices, ReadOptions(values="prices", **options), source=sampling)


def covered(panel, day):
    """By the first row that is dated from `day` on."""
    return [str(end.date()) for end in panel.covered.loc[day:].iloc[0]]


def beta(returns, name):
    return np.polyfit(returns["benchmark"], returns[name], 1)[0]


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: shutil.copytree(CASES / name, tmp_path, dirs_exist_ok=True)


def test_mondays_closes_beside_fridays_are_refused(case):
    case("joined-weeks")
    with pytest.raises(sdbt.InputError, match=r"fri.csv and mon.csv are out of step.* dated"):
        sdbt.backtest(config="c.toml", jobs=1)


def test_first_trading_days_are_no_labels(case):
    case("first-trading-day")
    returns = sdbt.backtest(config="c.toml", jobs=1).returns
    gain = returns.iloc[:, -1] - returns["benchmark"]
    assert abs(gain.mean() / gain.sem()) < 2


def test_sundays_that_label_weeks_are_refused_until_declared(case, sdbt_cli, tmp_path):
    case("sunday-weeks")
    with pytest.raises(sdbt.InputError, match='dated = "start"'):
        sdbt.backtest(None, "equal", path=["sun.csv", "fri.csv"], values="prices", jobs=1)
    (tmp_path / "c.toml").write_text(
        '[data]\npath = [{ file = "sun.csv", dated = "start" }, "fri.csv"]\nvalues = "prices"'
    )
    run = sdbt.backtest(None, "equal", config="c.toml", jobs=1)
    assert beta(run.returns, "equal") == pytest.approx(0.96, abs=0.005)
    sdbt_cli("data", "import", "sun.csv", "--values=prices", "--dated=start", "--out=s.parquet")
    imported = sdbt.backtest(None, "equal", path=["s.parquet", "fri.csv"], values="prices", jobs=1)
    pd.testing.assert_frame_equal(imported.returns, run.returns)


@pytest.mark.parametrize(
    ("sampling", "dated", "days"),
    [
        ("first trading day", None, ["2002-05-02", "2002-06-03"]),
        ("first trading day", "start", ["2002-06-01", "2002-06-30"]),
        ("month's label", None, ["2002-06-01", "2002-06-30"]),
        ("month's label", "end", ["2002-05-02", "2002-06-01"]),
        ("last trading day", None, ["2002-06-01", "2002-06-30"]),
        ("month's end", "start", ["2002-06-01", "2002-06-30"]),
        ("Friday", None, ["2002-06-01", "2002-06-07"]),
        ("week's Monday label", None, ["2002-05-28", "2002-06-03"]),
        ("week's Monday label", "start", ["2002-06-01", "2002-06-07"]),
        ("week's Sunday label", "start", ["2002-06-01", "2002-06-07"]),
    ],
)
def test_the_days_of_a_row_outlast_storing(sampling, dated, days, tmp_path):
    write_panel(read := panel(sampling, ASSETS, dated=dated), tmp_path / "p.parquet")
    assert (
        covered(read, "2002-06") == covered(load_panel(tmp_path / "p.parquet"), "2002-06") == days
    )


def test_a_stored_panel_is_declared_once(tmp_path):
    write_panel(panel("week's Sunday label", ASSETS), path := tmp_path / "p.parquet")
    for _ in range(2):
        write_panel(stored := load_panel(path, ReadOptions(dated="start")), path)
        assert covered(stored, "2002-06") == ["2002-06-02", "2002-06-07"]


def test_a_joined_row_runs_from_its_earliest_part_to_its_latest():
    joined = join_panels([panel("Wednesday", ASSETS), panel("Friday", ["Mkt"])])
    assert covered(joined, "2002-06") == ["2002-05-30", "2002-06-07"]
    assert "out of step" in " ".join(joined.notes)


def test_series_of_one_file_are_matched_as_files_are():
    def in_one_file(sampling):
        parts = [FILES.prices(sampling)[ASSETS], FILES.prices("Friday")["Mkt"]]
        return panel_from_frame(pd.concat(parts, axis=1, sort=True), ReadOptions(values="prices"))

    assert covered(in_one_file("Wednesday"), "2002-06") == ["2002-05-30", "2002-06-07"]
    with pytest.raises(sdbt.InputError, match="out of step"):
        in_one_file("Monday")


def test_a_day_that_the_join_drops_belongs_to_the_next_row():
    days = pd.date_range("2021-03-01", "2021-03-16")
    coin, stock = (
        pd.DataFrame({"C": 0.01}, days),
        pd.DataFrame({"S": 0.01}, days[days.day_of_week < 5]),
    )
    panels = [panel_from_frame(each, ReadOptions(units="decimal")) for each in (coin, stock)]
    assert covered(join_panels(panels), "2021-03-08") == ["2021-03-06", "2021-03-08"]
    assert covered(join_panels(panels, "all"), "2021-03-08") == ["2021-03-08", "2021-03-08"]


@pytest.mark.parametrize("sampling", ["week's Monday label", "week to Sunday"])
def test_returns_that_agree_in_the_same_row_show_what_the_dates_mean(sampling):
    joined = join_panels([panel(sampling, ASSETS), panel("Friday", ["Mkt"])])
    first, last = covered(joined, "2002-06-04")
    assert (first, last <= "2002-06-09") == ("2002-06-01", True)
    assert "out of step" not in " ".join(joined.notes)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("first trading day", "last trading day"),
        ("first trading day", "month's label"),
        ("Monday", "week's Monday label"),
        ("week's Sunday label", "week to Sunday"),
    ],
)
def test_files_that_agree_a_row_apart_are_refused(one, other):
    with pytest.raises(sdbt.InputError, match="out of step"):
        join_panels([panel(one, ASSETS), panel(other, ["Mkt"])])


def test_daily_closes_in_another_time_zone_get_a_notice():
    def notes(market):
        frames = FILES.daily[ASSETS], market.dropna()
        return " ".join(join_panels(list(map(panel_from_frame, frames))).notes)

    assert "time zones" in notes(FILES.daily[["Mkt"]].shift())
    assert "time zones" not in notes(FILES.daily[["Mkt"]])


def test_a_state_under_labels_counts_once_its_period_has_ended():
    for code, known in (("MS", "2002-07-01"), ("W-SUN", "2002-06-07")):
        labels = pd.date_range("2002-06-01", "2003", freq=code)
        state = pd.DataFrame({"S": np.arange(len(labels))}, labels)
        level = panel_from_frame(state, ReadOptions(treat={"S": "level"}))
        joined = join_panels([panel_from_frame(FILES.daily), level])
        assert joined.frame["S"].first_valid_index() == pd.Timestamp(known)


def test_a_yield_earns_over_the_days_between_two_prices():
    prices = FILES.prices("first trading day")[["A"]].assign(Bill=3.65)
    read = panel_from_frame(prices, ReadOptions(values="prices", yields=["Bill"]))
    assert read.frame.at["2002-06-03", "Bill"] == pytest.approx(33e-4)


def test_an_older_joined_panel_begins_as_early_as_it_could(tmp_path):
    path = tmp_path / "p.parquet"
    write_panel(join_panels([panel("Wednesday", ASSETS), panel("Friday", ["Mkt"])]), path)
    table = pq.read_table(path)
    stamp = json.loads(table.schema.metadata[b"sdbt.panel"])
    del stamp["days"]
    pq.write_table(table.replace_schema_metadata({"sdbt.panel": json.dumps(stamp)}), path)
    assert covered(older := load_panel(path), "2002-06") == ["2002-05-28", "2002-06-07"]
    assert "--dated end" in older.notes[0]
    declared = load_panel(path, ReadOptions(dated="end"))
    assert covered(declared, "2002-06") == ["2002-06-01", "2002-06-07"]


def test_the_equal_benchmark_holds_the_members_known_before_the_earliest_part(tmp_path, caplog):
    for sampling, names in (("Wednesday", ["A", "B"]), ("Friday", ["Mkt"])):
        FILES.prices(sampling)[names].to_csv(tmp_path / f"{sampling}.csv")
    returns = sdbt.read([tmp_path / "Wednesday.csv", tmp_path / "Friday.csv"], values="prices")
    members = pd.DataFrame({"asset": ["A", "B"], "start": ["2001-01-01", "2002-06-06"]})
    options = {"assets": ["A", "B"], "benchmark": "equal", "membership": members, "jobs": 1}
    earned = sdbt.backtest(returns, "equal", **options).returns["benchmark"]
    assert earned["2002-06-14"] == returns.at["2002-06-14", "A"]
    assert earned["2002-06-21"] == pytest.approx(returns.loc["2002-06-21", ["A", "B"]].mean())
    assert "No window has a row that runs into" in caplog.text


def test_factors_that_are_out_of_step_are_refused():
    returns = FILES.prices("last trading day")[[*ASSETS, "Mkt"]].pct_change().dropna()
    factors = FILES.prices("first trading day")[["F"]].pct_change().dropna()
    with pytest.raises(sdbt.InputError, match="out of step"):
        sdbt.backtest(returns, "equal", factors=factors, jobs=1)


def test_a_gap_in_one_file_does_not_lengthen_the_others_row():
    halted = FILES.prices("month's end")[["Mkt"]].drop(pd.Timestamp("2002-05-31"))
    parts = [panel("month's end", ASSETS), panel_from_frame(halted, ReadOptions(values="prices"))]
    assert covered(join_panels(parts, "all"), "2002-06") == ["2002-06-01", "2002-06-30"]


def test_a_state_and_a_yield_follow_months_that_end_on_the_1st():
    days = pd.date_range("2001", "2004")
    side = pd.DataFrame({"S": days.day, "Bill": 3.65}, days)
    options = ReadOptions(treat={"S": "level"}, yields=["Bill"])
    parts = [panel("month's label", ASSETS, dated="end"), panel_from_frame(side, options)]
    row = join_panels(parts).frame.loc["2002-03-01"]
    assert row[["S", "Bill"]].tolist() == pytest.approx([1, 28e-4])


@pytest.mark.parametrize(("months", "known"), [(2, "02-28"), (3, "03-31"), (6, "06-30")])
def test_a_state_dated_the_1st_waits_for_its_periods_end_however_long(months, known, tmp_path):
    FILES.returns("monthly").to_csv(returns := tmp_path / "r.csv")
    labels = pd.date_range("2001", "2004", freq=f"{months}MS", name="date")
    pd.DataFrame({"S": 20 + np.arange(len(labels))}, labels).to_csv(state := tmp_path / "s.csv")

    def first_value(**options):
        files = [returns, {"file": state, **options}]
        return sdbt.read(files, treat={"S": "level"})["S"].dropna().head(1).to_dict()

    assert first_value() == {pd.Timestamp(f"2001-{known}"): 20}
    assert first_value(dated="end") == {pd.Timestamp("2001-01-31"): 20}


def test_a_series_that_is_listed_late_does_not_hide_the_days_of_the_others(tmp_path):
    wednesdays = FILES.prices("Wednesday")[ASSETS]
    wednesdays.loc[:"2002-12", "B"] = np.nan
    prices = pd.concat([wednesdays, FILES.prices("Friday")["Mkt"]], axis=1, sort=True)
    prices.to_csv(tmp_path / "p.csv")
    read = load_panel(tmp_path / "p.csv", ReadOptions(values="prices"))
    assert covered(read, "2002-06") == ["2002-05-30", "2002-06-07"]


def test_a_yield_beside_returns_earns_from_the_first_period(tmp_path):
    returns = FILES.returns("monthly")[["A"]].assign(Bill=3.65).loc["2001-02":]
    returns.loc[pd.Timestamp("2001-01-31"), "Bill"] = 7.3
    returns.sort_index().to_csv(tmp_path / "r.csv")
    earned = sdbt.read(tmp_path / "r.csv", yields=["Bill"])["Bill"]
    assert earned.head(2).tolist() == pytest.approx([2 * 28e-4, 31e-4])
