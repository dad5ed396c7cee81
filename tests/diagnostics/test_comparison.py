import numpy as np
import pandas as pd
import pytest

import sdbt


def compare(x, y, p=None, **options):
    frame = pd.DataFrame({"x": x, "y": y} | ({} if p is None else {"p": p}))
    return sdbt.compare(
        frame, "x", benchmark="y", probabilities=None if p is None else "p", **options
    )


@pytest.mark.parametrize(
    ("x", "orders"),
    [
        ([0.97, 1.10, 1.41], [True, True, True]),
        ([0.97, 1.04, 1.41], [False, True, True]),
        ([0.97, 1.00, 1.40], [False, False, True]),
    ],
)
def test_post_and_kopas_three_outcomes(x, orders):
    result = compare(x, [0.90, 1.10, 1.30])
    assert [result.dominates[name] for name in ("fsd", "ssd", "tsd")] == orders
    assert result.strictly == result.dominates


@pytest.mark.parametrize(("x", "snd", "distance"), [([-1, 20], 0.1, 18.1), ([-0.5, 5], 0.05, 4.55)])
def test_junova_kopa_and_vitalis_two_outcomes(x, snd, distance):
    result = compare(x, [0, 0], [0.1, 0.9], powers=[1])
    assert result.snd[0] == {"order": 1, "power": 1, "value": pytest.approx(snd), "exact": True}
    assert result.wasserstein[0]["value"] == pytest.approx(distance)
    assert result.almost_fsd_ratio == pytest.approx(snd / distance)


def test_the_same_distribution_dominates_only_weakly():
    result = compare([300, -200, 100], [100, 300, -200])
    assert all(result.dominates.values())
    assert not any(result.strictly.values())


def test_a_failure_is_located():
    failures = compare([0.97, 1.00, 1.40], [0.90, 1.10, 1.30]).failures
    assert failures["fsd"] == pytest.approx({"measure": "quantile", "size": 0.1, "level": 2 / 3})
    assert failures["ssd"] == pytest.approx({"measure": "tail mean", "size": 0.015, "level": 2 / 3})


def test_with_many_unequal_probabilities_first_order_snd_is_marked_as_a_bound():
    random = np.random.default_rng(0)
    result = compare(*random.normal(size=(2, 200)), random.dirichlet(np.ones(200)), powers=[1])
    assert not result.snd[0]["exact"]
    assert result.snd[0]["value"] > result.gnd[0]["value"]
