"""The restricted list: who is barred and when, and what selling them takes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.analysis.notices import caveats
from tests.support import assert_same_results, made_up_returns

BANNED = Path(__file__).parents[1] / "cases" / "mandates" / "banned"
RETURNS = made_up_returns()


def run(rows, strategies="equal", frame=RETURNS, **options):
    listing = rows and pd.DataFrame(rows, columns=["asset", "start", "end"])
    return sdbt.backtest(frame, strategies, risk_free="RF", restricted=listing, jobs=1, **options)


def weights(result):
    table = result.weights.pivot(index="date", columns="asset", values="weight")
    return table.fillna(0)


def test_a_banned_holding_is_sold_outside_the_cap_on_turnover(sdbt_cli):
    options = ["--strategy=ssd", "--holdings", BANNED / "h.csv", "--max-turnover=0.3"]
    said = sdbt_cli("solve", *options, "--restricted", BANNED / "restricted.csv", "--json")
    (solution,) = json.loads(said.stdout)["results"]
    assert solution["status"] == "optimal" and "Food" not in solution["weights"]
    assert solution["trades"]["Food"] == pytest.approx(-0.2)
    assert solution["turnover"] == pytest.approx(0.3 + 2 * 0.2)
    assert 'as restricted: "Food"' in said.stderr


@pytest.mark.parametrize(
    ("start", "end", "barred_in"),
    [
        (None, None, range(8)),
        ("2001-03-31", "2001-10-01", [1, 2, 3]),
        ("2001-04-01", "2001-09-30", [2]),  # a day's news is too late for its own rebalance
        (None, "2001-06", [0, 1]),
        ("2002", None, [5, 6, 7]),
    ],
)
def test_a_restriction_counts_from_the_first_rebalance_that_knew_it(start, end, barred_in):
    held = weights(run([("B", start, end), ("A", "2010-01-01", None)]))
    assert np.flatnonzero(held.get("B", 0 * held["A"]) == 0).tolist() == list(barred_in)


def test_a_start_on_the_day_of_a_rebalance_earns_a_warning():
    def warnings(start):
        return " ".join(run([("B", start, None)]).manifest["data"]["caveats"])

    assert '"B" may still be held from 2001-04-01' in warnings("2001-04-02")
    assert "may still be held" not in warnings("2001-03-30")


def test_solve_warns_of_a_restriction_that_starts_after_the_data(caplog):
    listing = pd.DataFrame({"asset": ["B"], "start": ["2003-01-02"]})
    assert "B" in sdbt.solve(RETURNS, "equal", restricted=listing).weights
    assert '"B" may still be held' in caplog.text


def test_later_restrictions_and_the_order_of_rows_change_nothing_earlier():
    rows = [("A", "2001-02-01", "2002-02-01"), ("C", None, "2001-05-01")]
    first = run(rows, "ssd", max_turnover=0.4)
    assert_same_results(first, run(rows[::-1], "ssd", max_turnover=0.4))
    later = [("A", "2001-02-01", "2002-01-01"), rows[1], ("B", "2002-01-01", None)]
    before, after = (each.weights for each in (first, run(later, "ssd", max_turnover=0.4)))
    early = [table[table["date"] < "2002-04"] for table in (before, after)]
    assert early[0].equals(early[1]) and not before.equals(after)


def test_the_equal_benchmark_keeps_a_restricted_asset():
    frame = RETURNS.drop(columns="Mkt")
    returns = run([("B", None, None)], frame=frame, benchmark="equal").returns
    assert np.allclose(returns["benchmark"], frame.loc[returns.index, list("ABCDE")].mean(axis=1))


@pytest.mark.parametrize("freq", ["W-FRI", "ME"])
def test_kept_holdings_lose_a_restricted_asset(freq):
    frame = made_up_returns(freq=freq)
    frame.loc["2001-01-08":, "Mkt"] += 0.05  # so that nothing dominates it after the first window
    top = weights(run(None, "ssd", frame, when_unsolved="keep", max_weight=0.4)).iloc[0].idxmax()
    options = {"when_unsolved": "keep", "max_turnover": 0.01, "max_weight": 0.4}
    result = run([(top, "2001-05-15", None)], "ssd", frame, **options)
    assert (result.solves["status"][1:] == "infeasible").all()
    assert (weights(result)[top] > 0).tolist() == [True] * 2 + [False] * 6
    assert result.solves["turnover"][2] == pytest.approx(result.solves["forced_turnover"][2])


def test_dates_under_another_header_are_not_passed_over():
    listing = pd.DataFrame({"asset": ["B"], "date": ["2002-02-01"]})
    with pytest.raises(sdbt.InputError, match="no column is the start"):
        sdbt.backtest(RETURNS, "equal", restricted=listing, jobs=1)
    declared = {"file": listing, "columns": {"start": "date"}}
    held = weights(sdbt.backtest(RETURNS, "equal", restricted=declared, jobs=1))
    assert (held["B"] > 0).sum() == 5


def test_dates_need_dated_returns():
    listing = pd.DataFrame({"asset": ["B"], "start": ["2002-02-01"]})
    frame = RETURNS.reset_index(drop=True)
    with pytest.raises(sdbt.InputError, match="has dates, and"):
        sdbt.solve(frame, "equal", restricted=listing)
    assert "B" not in sdbt.solve(frame, "equal", restricted=listing[["asset"]]).weights


def test_a_name_with_no_column_earns_a_warning():
    assert '"Zinc"' in " ".join(run([("Zinc", None, None)]).manifest["data"]["caveats"])


def test_a_rule_keeps_to_the_list_and_given_weights_are_counted_as_breaches():
    said = " ".join(caveats(run([("B", None, None)], {"rule": "equal", "own": "column:column=B"})))
    assert "own cannot honour a mandate, and broke it at 8" in said and "rule cannot" not in said


def test_no_name_is_lost_as_a_header_or_a_remark(tmp_path, caplog):
    file, frame = tmp_path / "no.csv", RETURNS.rename(columns={"B": "US Large Cap Equity"})
    file.write_text("A\nUS Large Cap Equity\n")
    with pytest.raises(sdbt.InputError, match='Put "asset" above'):
        sdbt.solve(frame, "equal", risk_free="RF", restricted=file)
    file.write_text("asset\n" + file.read_text())
    assert list(sdbt.solve(frame, "equal", risk_free="RF", restricted=file).weights) == list("CDE")
    file.write_text("asset,active\nA,no\n")
    sdbt.solve(frame, "equal", restricted=file)
    assert "every row is restricted" in caplog.text
    file.write_text("asset,start,expires\nA,2001-01-01,2001-06-30\n")
    with pytest.raises(sdbt.InputError, match="no column is the end"):
        sdbt.solve(frame, "equal", restricted=file)


def test_efficiency_keeps_its_rivals_to_the_list():
    frame = RETURNS.iloc[:40, :3].assign(C=RETURNS["A"] + 0.001, B=RETURNS["A"] - 0.001)
    listing = pd.DataFrame({"asset": ["C"]})
    assert not sdbt.efficiency(frame, portfolio="A").efficient
    assert sdbt.efficiency(frame, portfolio="A", restricted=listing).efficient
    with pytest.raises(sdbt.InputError, match='leaves out "C" as restricted'):
        sdbt.efficiency(frame, portfolio="C", restricted=listing)
