import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from sdbt.problem.scenarios import implied_probabilities

DISTANCES = {"el": lambda p, q: -q @ np.log(p), "et": lambda p, q: p @ np.log(p / q)}


@pytest.mark.parametrize("method", DISTANCES)
@pytest.mark.parametrize("equal", [True, False])
def test_implied_probabilities_are_those_of_a_general_optimiser(method, equal):
    random = np.random.default_rng(1)
    deviations = random.normal(0.3, 1, (12, 2))
    given = np.full(12, 1 / 12) if equal else random.dirichlet(np.full(12, 5))
    expected = minimize(
        DISTANCES[method],
        given,
        args=(given,),
        method="SLSQP",
        bounds=[(1e-9, 1)] * 12,
        constraints={"type": "eq", "fun": lambda p: [p.sum() - 1, *(p @ deviations)]},
        options={"ftol": 1e-14, "maxiter": 500},
    ).x
    assert implied_probabilities(given, deviations, method) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("method", DISTANCES)
def test_they_meet_their_conditions_exactly_when_any_probabilities_can(method):
    outcomes = set()
    for seed in range(120):
        random = np.random.default_rng(seed)
        count, factors = random.integers(3, 60), random.integers(1, 5)
        deviations = random.standard_t(3, (count, factors)) + random.normal(0, 1, factors)
        rows = np.vstack([np.ones(count), deviations.T])
        possible = linprog(np.zeros(count), A_eq=rows, b_eq=np.eye(len(rows))[0]).success
        found = implied_probabilities(np.full(count, 1 / count), deviations / 100, method)
        assert (found is not None) == possible, seed
        if possible:
            assert np.abs(rows @ found - np.eye(len(rows))[0]).max() <= 1e-10
        outcomes.add(possible)
    assert outcomes == {True, False}


@pytest.mark.parametrize("method", DISTANCES)
def test_a_repeated_or_constant_factor_changes_nothing(method):
    given, factor = np.full(4, 0.25), np.array([[0.02], [-0.01], [0.03], [0.0]])
    expected = implied_probabilities(given, factor, method)
    redundant = np.hstack([factor, 2 * factor, 0 * factor])
    assert implied_probabilities(given, redundant, method) == pytest.approx(expected)
