import numpy as np
import pytest

from benchmarks.limits import limited
from sdbt.problem.conditions import Totals, TurnoverCap, financing_rules
from sdbt.problem.limits import Limits
from sdbt.problem.problem import Problem

FOUR = Problem.of(np.zeros((2, 4)), np.zeros(2))
MANDATE = limited(
    FOUR,
    lower=np.array([0.1, 0, 0, 0]),
    upper=np.array([1, 1, 0.4, 1]),
    groups=np.array([[1.0, 1, 0, 0]]),
    group_lower=np.array([0.3]),
    group_upper=np.array([0.7]),
).limits


@pytest.mark.parametrize(
    ("weights", "breach"),
    [
        pytest.param([0.25, 0.25, 0.25, 0.25], 0, id="none"),
        pytest.param([0.09, 0.41, 0.25, 0.25], 0.01, id="an asset's floor"),
        pytest.param([0.25, 0.25, 0.42, 0.08], 0.02, id="an asset's cap"),
        pytest.param([0.17, 0.10, 0.33, 0.40], 0.03, id="a group's floor"),
        pytest.param([0.37, 0.37, 0.13, 0.13], 0.04, id="a group's cap"),
        pytest.param([0.25, 0.25, 0.25, 0.20], 0.05, id="underinvested"),
        pytest.param([0.25, 0.25, 0.25, 0.31], 0.06, id="overinvested"),
        pytest.param([0.25, 0.25, -0.07, 0.57], 0.07, id="a short sale"),
    ],
)
def test_each_limit_is_seen_when_it_alone_is_broken(weights, breach):
    assert MANDATE.breach(np.array(weights)) == pytest.approx(breach)


@pytest.mark.parametrize(
    ("held", "breach"),
    [
        pytest.param([0.4, 0.6], 0, id="within the cap"),
        pytest.param([0.2, 0.8], 0.35, id="purchases and sales both count"),
        pytest.param([0.9, -0.1], 0.75, id="so does the covering of a short sale"),
    ],
)
def test_turnover_beyond_the_cap_is_a_breach(held, breach):
    limits = Limits.of([*financing_rules(), TurnoverCap(np.array(held), cap=0.25)], 2)
    assert limits.breach(np.array([0.5, 0.5])) == pytest.approx(breach)


@pytest.mark.parametrize(
    ("exposures", "low", "high", "is_out_of_reach"),
    [
        ([1, -1, -1, -1], 0.5, np.inf, False),
        ([-1, -2, -3, -4], -np.inf, -3.5, False),
        ([1, -1, -1, -1], 1.5, np.inf, True),
        ([0, 0, 0, 0], -np.inf, -0.1, True),
    ],
)
def test_a_total_of_any_sign_is_out_of_reach_only_if_it_is(exposures, low, high, is_out_of_reach):
    rule = Totals.scaled(
        "beta", "beta", np.array(exposures, dtype=float), low, high, subject="beta"
    )
    assert FOUR.under(rule).limits.are_out_of_reach == is_out_of_reach
