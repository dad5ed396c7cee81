"""A row of probability 0 is no scenario: results are those of the file without it."""

import json
from pathlib import Path

import pytest

ROWS = ["4,2,1", "-1,0,1", "5,1,1"]


@pytest.fixture
def efficiency(sdbt_cli):
    def run(rows, *args, status=0):
        Path("r.csv").write_text("\n".join(["A,B,p", *rows]))
        command = "efficiency --data r.csv --probabilities p --portfolio A=1 --json"
        result = sdbt_cli(*command.split(), *args, status=status)
        return result.stderr if status else json.loads(result.stdout)

    return run


@pytest.mark.parametrize(("padded", "plain"), [([], []), (["--scenario=3"], ["--scenario=2"])])
def test_stability_keeps_the_numbers_of_the_files_rows(efficiency, padded, plain):
    found = efficiency(["1,0,0", *ROWS], "--stability", "--delta=0.1", *padded)["stability"]
    expected = efficiency(ROWS, "--stability", "--delta=0.1", *plain)["stability"]
    assert [row["gamma"] for row in found] == [row["gamma"] for row in expected]
    numbers = [row["scenario"] and str(int(row["scenario"]) + 1) for row in expected]
    assert [row["scenario"] for row in found] == numbers


def test_an_impossible_scenario_cannot_be_chosen(efficiency):
    message = efficiency(["1,0,0", *ROWS], "--stability", "--scenario=1", status=2)
    assert "probability" in message


def test_theta_counts_only_possible_scenarios(efficiency):
    found = efficiency(["9,-9,0", "0,1,1", "1,3,1"])
    assert (found["gain"], found["theta"]) == pytest.approx((1.5, 3))
