import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.data.join import join_panels, on_dates_of
from sdbt.data.load import panel_from_frame
from sdbt.data.options import ReadOptions

CASES = Path(__file__).parents[1] / "cases"
PRICES = ReadOptions(values="prices")
OUT = ("--out", "p.parquet")


def stored():
    return pd.read_parquet("p.parquet").set_index("date")


def test_a_yield_beside_prices(sdbt_cli):
    files = (CASES / "yield/prices.csv", CASES / "yield/DTB3.csv")
    command = ("data", "import", *files, "--values", "prices", *OUT)
    assert "--yields DTB3" in sdbt_cli(*command, status=2).stderr
    assert '"DTB6"' in sdbt_cli(*command, "--yields", "DTB3", "--yields", "DTB6", status=2).stderr
    sdbt_cli(*command, "--yields", "DTB3")
    assert (1 + stored().loc["2020", "DTB3"]).prod() - 1 == pytest.approx(0.0371, abs=5e-5)


@pytest.mark.parametrize("benchmark", ["Mkt-RF", "Mkt"])
def test_the_rate_is_subtracted_once(sdbt_cli, benchmark):
    sdbt_cli("data", "import", *(CASES / "excess-market").iterdir(), "--units", "percent", *OUT)
    roles = ("--benchmark", benchmark, "--risk-free", "RF")
    window = json.loads(sdbt_cli("solve", "--data", "p.parquet", *roles, "--json").stdout)["window"]
    assert window["benchmark_mean"] == pytest.approx(0, abs=1e-12)
    assert window["assets"] == 2
    assert "Mkt" in stored()


@pytest.mark.parametrize(("how", "rows"), [("shared", 10), ("all", 14)])
def test_a_stored_panel_keeps_its_weekends(sdbt_cli, how, rows):
    sdbt_cli("data", "import", CASES / "join/coin.csv", "--values", "prices", "--out", "c.parquet")
    sdbt_cli("data", "import", "c.parquet", CASES / "join/mkt.csv", "--join", how, *OUT)
    assert len(stored()) == rows
    assert (1 + stored()["COIN"]).prod() == pytest.approx(1.21550625)


def test_commands_name_a_split(sdbt_cli):
    prices = pd.read_csv(CASES / "split/px.csv", index_col=0)
    date = prices["AAA"].pct_change().idxmin()
    for command in (
        ("data", "import", CASES / "split/px.csv", "--values", "prices", *OUT),
        ("data", "info", "p.parquet"),
        ("solve", "--data", "p.parquet"),
        ("efficiency", "--data", "p.parquet", "--portfolio", "AAA=1"),
    ):
        assert f"({date}) may be an unadjusted split" in " ".join(sdbt_cli(*command).stderr.split())


def test_many_listings_get_short_messages(sdbt_cli):
    days = pd.bdate_range("2021-01-04", periods=40, name="Date")
    names = [f"T{number}.csv" for number in range(30)]
    for start, name in enumerate(names):
        pd.DataFrame({"Close": range(50, 58)}, days[start : start + 8]).to_csv(name)
    refusal = sdbt_cli("data", "import", *names, *OUT, status=2).stderr
    assert "--join all" in refusal
    assert len(refusal) < 300
    assert len(sdbt_cli("data", "import", *names, "--join", "all", *OUT).output) < 900
    assert list((1 + stored()).prod()) == pytest.approx([57 / 50] * 30)
    assert "27 more" in sdbt_cli("data", "info", "p.parquet").stdout


@pytest.mark.parametrize("seed", range(25))
def test_returns_compound_to_the_last_price_over_the_first(seed):
    """Files with their own holidays and blanks, joined in two steps, each of either kind."""
    random = np.random.default_rng(seed)
    days = pd.date_range("2021-01-01", periods=40)
    prices = pd.DataFrame(50 * np.exp(random.normal(0, 0.02, (40, 6)).cumsum(axis=0)), days)
    prices = prices.add_prefix("S")
    inner = ~days.isin(days[[0, -1]])
    blanked = prices.mask((random.random(prices.shape) < 0.15) & inner[:, None])
    panels = [
        panel_from_frame(blanked.iloc[~(inner & (random.random(40) < 0.2)), at : at + 2], PRICES)
        for at in (0, 2, 4)
    ]
    first, second = random.choice(["shared", "all"], 2)
    panel = join_panels([join_panels(panels[:2], first), panels[2]], second)
    np.testing.assert_allclose((1 + panel.frame).prod(), prices.iloc[-1] / prices.iloc[0])


def test_the_excess_market_stays_the_market_less_the_rate():
    days = pd.bdate_range("2021-03-01", periods=3)
    factors = pd.DataFrame({"Mkt-RF": 0.099, "RF": 0.001}, days)
    moved = on_dates_of(factors, days[[0, 2]])
    assert list(moved.iloc[1]) == pytest.approx([0.21 - 0.002001, 0.002001])


def test_weeks_match_whichever_day_dates_them():
    mondays = pd.date_range("2021-03-01", periods=3, freq="W-MON")
    fridays = pd.date_range("2021-03-12", periods=3, freq="W-FRI")
    moved = on_dates_of(pd.DataFrame({"F": [0.01, 0.02, 0.03]}, mondays), fridays)
    assert moved.index.equals(fridays)
    np.testing.assert_array_equal(moved["F"], [0.02, 0.03, np.nan])


def test_the_period_before_the_first_shared_one_stays_out():
    fridays = pd.DataFrame(
        {"F": [0.5, 0.01, 0.02]}, pd.date_range("2021-03-05", periods=3, freq="7D")
    )
    mondays = pd.date_range("2021-03-08", periods=2, freq="7D")
    assert list(on_dates_of(fridays, mondays)["F"]) == [0.01, 0.02]
    months = pd.date_range("2021-02-28", periods=3, freq="ME")
    returns = pd.DataFrame({"A": [0.2, 0.01, -0.02]}, months)
    prices = pd.DataFrame({"B": [10, 11, 12]}, months[1:].insert(0, pd.Timestamp("2021-02-26")))
    joined = join_panels([panel_from_frame(returns), panel_from_frame(prices, PRICES)])
    assert list(joined.frame["A"]) == [0.01, -0.02]


TWICE = [CASES / "data-given-twice" / name for name in ("a.csv", "b.csv")]
QUICK = ("--benchmark", "equal", "--strategy", "equal", "--rebalance-months", "1", "--jobs", "1")


def test_data_given_twice(sdbt_cli):
    assert "4 series" in sdbt_cli("data", "info", *TWICE).stdout
    sdbt_cli("backtest", "--data", TWICE[0], "--data", TWICE[1], *QUICK)
    data = json.loads(Path("runs/a+b/run.json").read_text())["config"]["data"]
    assert (data["path"], data["assets"]) == (["a.csv", "b.csv"], ["a1", "a2", "b1", "b2"])
    truth = pd.concat([pd.read_csv(path, index_col="date") for path in TWICE], axis=1).mean(axis=1)
    returns = sdbt.load_run("runs/a+b").returns["equal"]
    assert list(returns) == pytest.approx(list(truth.iloc[12:]))


@pytest.mark.parametrize("write", ["to_csv", "to_parquet"])
def test_a_list_or_a_folder_as_path(tmp_path, write):
    (folder := tmp_path / "files").mkdir()
    for path in TWICE:
        getattr(pd.read_csv(path, index_col="date"), write)(folder / path.stem)
    (config := tmp_path / "c.toml").write_text('[data]\npath = ["files/a", "files/b"]')
    for source in ({"config": config}, {"path": folder}, {"path": iter(TWICE)}):
        solved = sdbt.solve(None, "equal", benchmark="equal", **source)
        assert [solved.weights[name] for name in ("a1", "a2", "b1", "b2")] == [0.25] * 4


def test_the_advice_to_keep_all_dates_works_outside_import(sdbt_cli):
    pd.read_csv(TWICE[1]).iloc[20:].to_csv("late.csv", index=False)
    command = ("backtest", "--data", TWICE[0], "--data", "late.csv", *QUICK)
    advice = re.search(r"--join\s+\w+", sdbt_cli(*command).stderr)[0].split()
    sdbt_cli(*command, *advice)
    assert len(sdbt.load_run("runs/a+late").returns) == len(pd.read_csv(TWICE[0])) - 12


def test_notices_on_one_topic_are_counted_and_a_rare_one_is_kept(sdbt_cli):
    days = pd.bdate_range("2021-01-04", periods=20, name="Date")
    for number in range(8):
        prices = pd.Series(np.arange(50.0, 70), days, name=f"T{number}")
        prices.iloc[3 + number] = -999 if number == 7 else np.nan
        prices.to_frame().assign(**{f"U{number}": np.arange(70.0, 90)}).to_csv(f"{number}.csv")
    files = [f"{number}.csv" for number in range(8)]
    said = sdbt_cli("data", "import", *files, "--values", "prices", *OUT).stderr
    assert said.count("prices are missing inside") == 2
    assert "Likewise in 6 more places" in said
    assert "7.csv: took 1 value" in said
