from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.analysis.findings import Evidence
from sdbt.analysis.realised import non_dominance_table
from tests.support import made_up_returns

MONTHLY = made_up_returns(end="2005-12-31", freq="ME")


def dominates(x, y):
    return all(np.maximum(z - x, 0).sum() <= np.maximum(z - y, 0).sum() + 1e-12 for z in [*x, *y])


@pytest.mark.parametrize("odds", [1.0, 9.0])
def test_the_ceiling_is_the_chance_of_dominance_over_every_possible_sample(odds):
    data = MONTHLY[["A", "Mkt"]].assign(P=np.tile([1.0, odds], 36))
    run = sdbt.backtest(
        data, "equal", probabilities="P", window_months=4, rebalance_months=2, jobs=1
    )
    samples, exact = [list(rows) for rows in product(range(4), repeat=2)], []
    for date in run.solves["date"]:
        x, y, p = data.loc[:date, ["A", "Mkt", "P"]].to_numpy()[-5:-1].T
        exact.append(sum((p / p.sum())[s].prod() for s in samples if dominates(x[s], y[s])))
    assert np.ptp(exact) > 0.5
    assert run.solves["ssd_ceiling"].tolist() == pytest.approx(exact, abs=0.11)  # 3 errors of 200
    assert Evidence(run).yardstick.at["equal", "ceiling"] == pytest.approx(np.mean(exact), abs=0.04)


def test_a_period_in_the_benchmark_is_no_success_and_has_no_snd():
    run = sdbt.backtest(MONTHLY, "ssd", assets=["A", "B"], window_months=6, jobs=1)
    solved = run.solves[run.solves["mean"].notna()]
    periods = [run.returns.loc[date:].iloc[:3] for date in solved["date"]]
    pairs = [(each["ssd"].to_numpy(), each["benchmark"].to_numpy()) for each in periods]
    total, evidence = len(run.solves), Evidence(run)
    held = sum(dominates(x, y) for x, y in pairs)
    assert 0 < held < len(solved) < total
    assert evidence.yardstick.loc["ssd"].to_dict() == pytest.approx(
        {
            "periods": total,
            "dominated": held,
            "ties": 0,
            "rate": held / total,
            "ceiling": solved["ssd_ceiling"].sum() / total,
            "higher_mean": sum(x.mean() > y.mean() for x, y in pairs) / total,
            "in_benchmark": total - len(solved),
        }
    )
    snds = [max((np.sort(y) - np.sort(x)).cumsum().max(), 0) / 3 for x, y in pairs]
    row = non_dominance_table(run, evidence.non_dominance).loc["ssd"]
    assert [row["within"], row["mean_power_1"]] == pytest.approx([held / total, np.mean(snds)])


def test_a_run_of_an_earlier_release_has_no_ceiling():
    run = sdbt.load_run(Path(__file__).parents[1] / "stored_runs" / "format-1")
    table = Evidence(run).yardstick
    assert pd.isna(table["ceiling"]).all()
    assert (table["rate"] <= table["higher_mean"]).all()
