"""Listings, absences and frozen prices."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from tests.support import made_up_returns

CASES = Path(__file__).parents[1] / "cases"
ABSENCE = CASES / "absence-in-returns"
FROZEN = ["--data", CASES / "frozen-price" / "px.csv", "--values=prices", "--benchmark=IDX"]
NAN = np.nan


def total(run):
    return run.summary["total_return"].iloc[-1]


def test_a_fund_bought_at_its_inception_earns_its_first_return():
    run = sdbt.backtest(config=CASES / "first-return" / "study.toml", jobs=1)
    assert total(run) == pytest.approx(0.1995, abs=5e-5)


def test_the_return_after_an_absence_is_not_charged_to_who_sold():
    run = sdbt.backtest(config=ABSENCE / "study.toml", jobs=1)
    assert total(run) == pytest.approx(0.0039, abs=5e-5)


def after_absence(returns=None, **options):
    """B's return in the month that ends its absence, to someone who held it throughout."""
    spec = "column:column=B"
    run = sdbt.backtest(returns, spec, membership=ABSENCE / "members.csv", jobs=1, **options)
    return run.returns.at["2020-06-30", spec]


def test_it_belongs_to_its_holder_unless_it_is_a_move_in_price(sdbt_cli):
    assert after_absence(path=ABSENCE / "returns.csv") == pytest.approx(-0.4)
    assert after_absence(path=ABSENCE / "prices.csv", values="prices") == 0
    sdbt_cli("data", "import", ABSENCE / "prices.csv", "--values=prices", "--out=p.parquet")
    assert after_absence(path="p.parquet") == 0


def test_prices_and_returns_are_told_apart_by_column(sdbt_cli):
    sdbt.read(ABSENCE / "returns.csv")[["B"]].to_csv("b.csv")
    pd.read_csv(ABSENCE / "prices.csv").drop(columns="B").to_csv("p.csv", index=False)
    sdbt_cli("data", "import", "p.csv", "--values=prices", "--out=p.parquet")
    assert after_absence(sdbt.read(["p.parquet", "b.csv"], join="all")) == pytest.approx(-0.4)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.assign(RF=0.0),
        lambda frame: frame.rename(columns=str.lower).rename(columns={"b": "B"}),
        lambda frame: frame.reset_index(),
    ],
)
def test_a_frame_remembers_which_columns_were_prices(change):
    frame = change(sdbt.read(ABSENCE / "prices.csv", values="prices"))
    assert after_absence(frame) == 0
    run = sdbt.backtest(frame, "equal", membership=ABSENCE / "members.csv", jobs=1)
    assert total(run) == pytest.approx(0.005)


def test_a_holiday_outside_the_universe_is_no_absence():
    prices = 100 * (1 + made_up_returns()[["A", "B", "Mkt"]]).cumprod()
    prices.loc["2002-03-05", "B"] = NAN
    spells = pd.DataFrame({"asset": ["A", "B"], "start": "2000-01-01", "end": [None, "2000-12-31"]})
    run = sdbt.backtest(prices, "column:column=B", values="prices", membership=spells, jobs=1)
    assert 1 + total(run) == pytest.approx(prices["B"].iloc[-1] / prices.at["2000-12-29", "B"])


def test_a_frozen_price_is_left_out_unless_it_is_allowed(sdbt_cli):
    command = ["solve", *FROZEN, "--strategy=ssd:objective=min_variance", "--json"]
    said = sdbt_cli(*command)
    weights = json.loads(said.stdout)["results"][0]["weights"]
    assert weights == pytest.approx({"BBB": 0.8164, "AAA": 0.1836}, abs=5e-5)
    assert 'frozen price: "CCC"' in said.stderr
    assert "--allow-frozen" in said.stderr
    allowed = json.loads(sdbt_cli(*command, "--allow-frozen").stdout)
    assert allowed["results"][0]["weights"] == pytest.approx({"CCC": 1}, abs=1e-4)


@pytest.mark.parametrize(
    "command",
    [
        ["backtest", "--strategy=equal", "--jobs=1", *FROZEN],
        ["efficiency", "--portfolio=AAA=1", *FROZEN],
        ["efficiency", "--portfolio=AAA=0.5,CCC=0.5", *FROZEN],
        ["compare", "CCC", *FROZEN],
        ["solve", "--strategy=equal", *FROZEN[:3], "--benchmark=CCC"],
        ["data", "info", *FROZEN[1:3]],
        ["data", "import", *FROZEN[1:3], "--out=x.parquet"],
    ],
)
def test_every_command_speaks_of_a_frozen_price(command, sdbt_cli):
    notices = sdbt_cli(*command).stderr.splitlines()
    assert any("frozen" in line and "CCC" in line for line in notices)


def test_the_report_speaks_of_a_frozen_price(tmp_path):
    run = sdbt.backtest(None, "equal", path=FROZEN[1], values="prices", benchmark="IDX", jobs=1)
    assert "frozen price: CCC in 3 of 3" in run.report(tmp_path / "r.md").read_text("utf-8")


def is_eligible(frame, asset="A", **options):
    return asset in sdbt.solve(frame, "equal", risk_free="RF", **options).weights


@pytest.mark.parametrize(
    ("freq", "inside", "at_the_end"), [("B", 25, 10), ("W-FRI", 5, 5), ("ME", 3, 3)]
)
def test_how_long_a_price_may_stand_still(freq, inside, at_the_end):
    for longest, stop in ((inside, -2), (at_the_end, 0)):
        for zeros in (longest, longest + 1):
            frame = made_up_returns(freq=freq)
            frame.iloc[len(frame) + stop - zeros : len(frame) + stop, 0] = 0
            assert is_eligible(frame) is (zeros == longest)
            assert is_eligible(frame.reset_index(drop=True))


def test_a_run_is_judged_on_the_rows_up_to_the_windows_end():
    frame = made_up_returns()
    frame.loc["2001-12-24":"2002-06", "A"] = 0
    assert is_eligible(frame, end="2001")
    assert not is_eligible(frame, start="2002-06-24", end="2002-06")
    assert is_eligible(frame, start="2002-07")


def test_a_holiday_does_not_end_a_run():
    frame = made_up_returns(freq="ME")
    frame.iloc[-6:-1, 0] = [0, 0, NAN, 0, 0]
    assert not is_eligible(frame, max_missing=1)


def test_cash_is_not_frozen(caplog):
    frame = made_up_returns().assign(Cash=0.0)
    frame.loc["2002-06":, "RF"] = 0
    assert is_eligible(frame, "Cash")
    assert is_eligible(frame, "RF", assets=["A", "RF"])
    assert "frozen" not in caplog.text


def test_a_price_that_was_filled_backward_is_named(caplog):
    frame = made_up_returns()
    frame.loc[:"2001", "A"] = 0
    assert is_eligible(frame, end="2001")
    assert 'Taken for cash, since its price had not yet moved: "A"' in caplog.text


def test_a_sale_at_a_frozen_price_bears_the_next_move_and_passes_the_cap():
    dates = pd.date_range("2019-11", periods=11, freq="ME")
    frame = pd.DataFrame({"A": [0.01, -0.01] + [0] * 8 + [-0.8], "B": 1e-9, "Mkt": 1e-9}, dates)
    rules = {"min_weight": 0.5, "max_turnover": 0.01}
    config = {"backtest": {"window_months": 2}, "constraints": rules}
    run = sdbt.backtest(frame, "free", config=config, jobs=1)
    assert run.weights["asset"].tolist() == ["A", "B", "A", "B", "B"]
    assert total(run) == pytest.approx(-0.4)


def test_the_equal_benchmark_drops_a_dead_stock_once_that_is_known():
    dates = pd.date_range("2019-11", periods=8, freq="ME")
    config = {"backtest": {"window_months": 2}}
    for dead, kept in ((0, 4), (NAN, 1)):
        frame = pd.DataFrame({"A": [0.01, -0.01] + [dead] * 6, "B": [-0.01] + [0.02] * 7}, dates)
        run = sdbt.backtest(frame, "equal", config=config, benchmark="equal", jobs=1)
        assert run.returns["benchmark"].tolist() == [0.01] * kept + [0.02] * (6 - kept)


def test_there_is_no_verdict_on_holdings_that_lack_their_returns(sdbt_cli):
    case = CASES / "held-meets"
    command = ["solve", "--data", case / "returns.csv", "--strategy=ssd"]
    said = sdbt_cli(*command, "--holdings", case / "held.csv")
    assert "meet" not in said.stdout
    assert 'No verdict on the present portfolio: "New" has 1 of the window\'s 12' in said.stderr
    found = sdbt.solve(None, "ssd", path=case / "returns.csv", holdings=case / "held.csv")
    assert (found.held_meets, found.held_violation) == (None, None)


def test_a_sale_beyond_the_cap_is_announced_with_a_remedy_that_works(sdbt_cli):
    case = CASES / "late-price"
    command = [
        "solve",
        "--config",
        case / "c.toml",
        "--strategy=free",
        "--holdings",
        case / "h.csv",
    ]
    said = sdbt_cli(*command, status=2).stderr
    assert "No order was written. If the price is only late, add --max-missing 1" in said
    (notice,) = (line for line in said.splitlines() if "Sold" in line)
    assert all(part in notice for part in ("beyond the cap", '"AAA"', "--max-missing"))
    assert "Turnover: 10.00%" in sdbt_cli(*command, "--max-missing=1").stdout


def test_columns_that_are_taken_for_factors_are_named(sdbt_cli):
    command = ["solve", "--data", CASES / "factor-assets" / "styles.csv", "--strategy=equal"]
    assert '"SMB", "HML". To invest in them, list all the assets with --assets' in (
        sdbt_cli(*command).stderr
    )
    said = sdbt_cli(*command, "--assets=SMB,HML,C")
    assert "SMB 33.33%  HML 33.33%  C 33.33%" in said.stdout
    assert "Taken for factors" not in said.stderr
