import json

import numpy as np
import pandas as pd
import pytest

import sdbt
import sdbt.jobs.efficiency
from sdbt.strategies.verified import Answer
from tests import brute_force
from tests.support import made_up_returns


def small_test(seed, order):
    returns, _, p = brute_force.small_case(seed, scenarios=4)
    portfolio = np.array([[1, 0, 0], [0.5, 0.5, 0], [0.25, 0.25, 0.5]][seed % 3])
    frame = pd.DataFrame(returns, columns=list("ABC")).assign(chance=p)
    mix = dict(zip("ABC", portfolio, strict=True))
    result = sdbt.efficiency(frame, mix, order=order, probabilities="chance", values="returns")
    return result, returns, returns @ portfolio, p


@pytest.mark.parametrize("seed", range(40))
def test_ssd_efficiency_matches_the_textbook_lp(seed):
    result, returns, y, p = small_test(seed, order=2)
    assert result.gain == pytest.approx(brute_force.textbook_ssd(returns, y, p) - p @ y, abs=1e-4)
    assert result.efficient == (brute_force.textbook_ssd(returns, y, p, "slack") < 1e-7)
    assert (result.dominating is None) == result.efficient


@pytest.mark.parametrize("seed", range(40))
def test_fsd_efficiency_matches_brute_force(seed):
    result, returns, y, p = small_test(seed, order=1)
    gain = brute_force.best_first_order_mean(returns, y, p) - p @ y
    assert result.gain == pytest.approx(gain, abs=1e-4)
    assert result.efficient == (gain < 1e-7)
    falls = result.var_differences
    widths = np.diff([0, *(row["level"] for row in falls)])
    assert widths @ [row["value"] for row in falls] == pytest.approx(gain, abs=1e-4)


def test_a_portfolio_dominated_only_at_an_equal_mean_is_inefficient():
    frame = pd.DataFrame({"A": [-0.02, 0.04], "B": [0.04, -0.02]})
    result = sdbt.efficiency(frame, {"A": 1})
    assert (result.efficient, result.gain) == (False, 0)
    assert result.dominating == pytest.approx({"A": 0.5, "B": 0.5})
    assert sdbt.efficiency(frame, {"A": 0.5, "B": 0.5}).efficient
    assert sdbt.efficiency(frame, {"A": 1}, order=1).efficient


@pytest.mark.parametrize(("delta", "efficient"), [(0.01, False), (0.02, False), (0.021, True)])
def test_delta_inefficiency_starts_where_theta_reaches_delta(delta, efficient):
    frame = pd.DataFrame({"A": [0.0, 0.02], "B": [0.01, 0.03]})
    assert sdbt.efficiency(frame, "A", delta=delta).efficient == efficient


def test_a_large_first_order_test_can_end_in_a_proof():
    frame = made_up_returns(end="2000-06-30")[["A"]]
    frame["B"] = 0.2 * frame["A"] + frame["A"].mean() + 1e-4  # safer, but never as high
    assert sdbt.efficiency(frame, "A", order=1).efficient is True


@pytest.mark.parametrize("options", [{"order": 1}, {"max_holdings": 1, "delta": 0.001}])
def test_a_search_that_finds_and_proves_nothing_is_undecided(options, monkeypatch):
    unfinished = Answer("not_found", "cuts", bound=0.02)
    monkeypatch.setattr("sdbt.diagnostics.efficiency.solve_verified", lambda *_, **__: unfinished)
    frame = pd.DataFrame({"A": [0.0, 0.02], "B": [0.01, 0.03]})
    assert sdbt.efficiency(frame, "A", **options).efficient is None


def assert_witnesses_hold(result, returns, portfolio):
    for entry in result.stability:
        shifts = np.array(entry["perturbation"])
        x, y = (returns + shifts) @ list(entry["weights"].values()), (returns + shifts) @ portfolio
        assert np.abs(shifts).max() == pytest.approx(entry["gamma"])
        assert np.cumsum(np.sort(x) - np.sort(y)).min() >= -1e-4 * entry["delta"]
        assert (x - y).sum() >= entry["delta"] * (1 - 1e-9)
        assert entry["variant"] == "all" or shifts.any(axis=1).sum() == 1


def test_stability_where_it_is_known():
    # A leads by 0.02 in each of three scenarios. To gain delta, B must make up 0.06 + delta;
    # with one row that is no dominance until B's new outcome and A's trade places.
    frame = pd.DataFrame({"A": [0.02, 0.04, 0.06], "B": [0.0, 0.02, 0.04]})
    result = sdbt.efficiency(frame, "A", stability=True, delta=[0.006, 0.0006], scenario=1)
    gamma = {(entry["delta"], entry["variant"]): entry["gamma"] for entry in result.stability}
    for delta in (0.006, 0.0006):
        assert gamma[delta, "all"] == pytest.approx((0.06 + delta) / 6, rel=1e-4)
        assert gamma[delta, "best"] == pytest.approx((0.06 + delta) / 2, rel=1e-4)
        assert gamma[delta, "given"] >= gamma[delta, "best"]
    assert result.gamma_lower_bound == pytest.approx(0.01)
    assert_witnesses_hold(result, frame.to_numpy(), [1, 0])


@pytest.mark.slow
def test_stability_of_kopas_small_value_portfolio(reference_data, sdbt_cli):
    archives = ("6_Portfolios_2x3_CSV.zip", "F-F_Research_Data_Factors_CSV.zip")
    files = [reference_data / "french" / name for name in archives]
    sdbt_cli("data", "import", *files, "--section", "annual", "--out", "six.parquet")
    panel = pd.read_parquet("six.parquet").set_index("date").loc["1963":"2002"]
    excess = 100 * panel.iloc[:, :6].sub(panel["RF"], axis=0).assign(cash=0.0)
    result = sdbt.efficiency(excess, "SMALL HiBM", stability=True, delta=1)
    assert result.efficient
    assert result.gamma_lower_bound == pytest.approx(1.468, abs=1e-3)
    assert next(entry["gamma"] for entry in result.stability if entry["variant"] == "all") <= 1.59
    assert_witnesses_hold(result, excess.to_numpy(), np.eye(7)[2])


def test_stability_refuses_a_size_that_it_cannot_finish():
    with pytest.raises(sdbt.InputError, match=r"cannot be finished.*with start and end"):
        sdbt.efficiency(None, "Food", stability=True)


@pytest.mark.parametrize(("seconds", "expected"), [(60, False), (0, True)])
def test_stability_says_when_its_search_ran_out_of_time(seconds, expected, sdbt_cli, monkeypatch):
    # The limit is the search's alone, so that the verdict beside it has time on any machine.
    search = sdbt.jobs.efficiency.stability_witnesses
    monkeypatch.setattr(
        sdbt.jobs.efficiency, "stability_witnesses", lambda *args: search(*args[:-1], seconds)
    )
    pd.DataFrame({"A": [0.02, 0.04, 0.06], "B": [0.0, 0.02, 0.04]}).to_csv("r.csv", index=False)
    command = ("efficiency", "--data=r.csv", "--portfolio=A", "--stability", "--delta=0.006")
    entries = json.loads(sdbt_cli(*command, "--json").stdout)["stability"]
    assert [entry["out_of_time"] for entry in entries] == [expected] * 3
    assert ("--time-limit" in sdbt_cli(*command).stdout) is expected
