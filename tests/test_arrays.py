"""Bare arrays, and criteria as objects, in the Python functions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import sdbt
from sdbt import kinds
from sdbt.extend import Criterion, Limit, Row, Scenarios, register

RNG = np.random.default_rng(26)
X = RNG.normal(0.002, 0.02, (30, 4)) + RNG.normal(0, 0.01, (30, 1))
Y = X.mean(axis=1) - 0.002
P = RNG.dirichlet(np.full(30, 5))
DATED = pd.DataFrame(X, pd.date_range("2020-01-31", periods=30, freq="ME"), [*"ABCD"]).assign(Y=Y)


@dataclass(frozen=True)
class Floor(Criterion):
    """Its worst return is no lower than the benchmark's, less a margin."""

    kind = "floor"
    margin: float = 0.0

    def conditions(self, x, y, p):
        return y.min() - self.margin - x, -np.eye(len(x))


def vector(solution):
    return np.array(list(solution.weights.values()))


def best_ssd_mean(X, y, p, cap=1.0):
    """By the linear programme with a shortfall for each pair of scenarios."""
    rows, assets = X.shape
    below = np.hstack([-np.tile(X, (rows, 1)), -np.eye(rows * rows)])
    expected = np.hstack([np.zeros((rows, assets)), np.kron(np.eye(rows), p)])
    found = linprog(
        np.append(-p @ X, np.zeros(rows * rows)),
        np.vstack([below, expected]),
        np.append(-np.repeat(y, rows), np.maximum(y[:, None] - y, 0) @ p),
        [np.append(np.ones(assets), np.zeros(rows * rows))],
        [1],
        [(0, cap)] * assets + [(0, None)] * (rows * rows),
    )
    return -found.fun


@pytest.mark.parametrize("engine", ["cuts", "pyomo"])
def test_arrays_give_the_linear_programmes_optimum(engine):
    found = sdbt.solve(X, "ssd", benchmark=Y, probabilities=P, max_weight=0.4, engine=engine)
    assert list(found.weights) == ["0", "1", "2", "3"]
    assert P @ X @ vector(found) == pytest.approx(best_ssd_mean(X, Y, P, 0.4), abs=1e-6)


def test_every_column_has_a_weight_in_its_place():
    table = np.column_stack([Y - 0.01, Y + 0.01, Y])
    assert vector(sdbt.solve(table, benchmark=Y)).tolist() == [0, 1, 0]
    assert sdbt.solve(table, benchmark=2).weights == {"0": 0, "1": 1, "2": 0}


@pytest.mark.parametrize(("scale", "shift"), [(100, 0), (100, -50), (1000, 500)])
def test_arrays_of_any_size_are_taken_as_given_and_in_silence(scale, shift, caplog):
    given = scale * X + shift
    found = sdbt.solve(given, benchmark=scale * Y + shift)
    expected = scale * best_ssd_mean(X, Y, np.full(30, 1 / 30)) + shift
    assert found.mean == pytest.approx(expected, abs=scale * 1e-6)
    assert not caplog.records
    assert given.flags.writeable
    assert (given == scale * X + shift).all()


def test_compare_and_efficiency_take_arrays():
    assert sdbt.compare(Y + 0.001, benchmark=Y, probabilities=P).dominates["fsd"]
    assert not sdbt.compare(np.column_stack([Y + 1, Y - 1]), 1, benchmark=Y).dominates["ssd"]
    found = sdbt.efficiency(X, [0.25] * 4, probabilities=P)
    mix = X.mean(axis=1)
    assert found.gain == pytest.approx(best_ssd_mean(X, mix, P) - P @ mix, abs=1e-6)
    assert list(found.dominating) == ["0", "1", "2", "3"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"start": 2020}, "start needs dates"),
        ({"half_life_months": 3}, "half_life_months needs dates"),
        ({"strategy": "ssd:window_months=3"}, "window_months needs dates"),
        ({"max_tracking_error": 0.04}, "max_tracking_error needs dates"),
        ({"max_short": 0.3, "short_fee_bps": 50}, "short_fee_bps needs dates"),
        ({"units": "percent"}, "units does not apply"),
        ({"benchmark": None}, "benchmark"),
        ({"benchmark": Y[1:]}, r"benchmark must be one series.* 30 rows .*\(29,\)"),
        ({"benchmark": np.append(Y[1:], np.nan)}, "benchmark has no number in row 30"),
        ({"probabilities": -P}, "negative"),
        ({"probabilities": 0 * P}, "0 scenarios"),
        ({"returns": X + np.inf}, r"infinite at \[0, 0\]"),
        ({"returns": X[None]}, "a row for each scenario"),
        ({"returns": X + 1j}, "real numbers"),
        ({"returns": 100 * X, "strategy": "top:n=2"}, "top compounds returns"),
        ({"strategy": Floor}, r"Pass an instance: Floor\(\)"),
    ],
)
def test_what_arrays_cannot_do_is_refused_by_name(keywords, message):
    with pytest.raises(sdbt.InputError, match=message):
        sdbt.solve(**{"returns": X, "benchmark": Y} | keywords)


def best_above(floor):
    return linprog(-X.mean(axis=0), -X, np.full(30, -floor), np.ones((1, 4)), [1]).x


@pytest.mark.parametrize("engine", ["cuts", "pyomo"])
def test_solve_takes_a_criterion(engine):
    found = sdbt.solve(X, Floor(0.001), benchmark=Y, engine=engine)
    assert found.strategy == "floor:margin=0.001"
    assert vector(found) == pytest.approx(best_above(Y.min() - 0.001), abs=1e-4)


@pytest.mark.parametrize(
    ("strategies", "name"),
    [(Floor(), "floor:margin=0"), ([Floor(), "mv"], "floor:margin=0"), ({"own": Floor()}, "own")],
)
def test_backtest_takes_a_criterion(strategies, name):
    run = sdbt.backtest(DATED, strategies, benchmark="Y", window_months=24, jobs=1)
    weights = run.weights[run.weights.strategy == name]
    first = weights[weights.date == weights.date.min()]
    alone = sdbt.solve(X[:24], Floor(), benchmark=Y[:24])
    held = first.set_index("asset").weight.reindex([*"ABCD"], fill_value=0)
    assert held.to_numpy() == pytest.approx(vector(alone), abs=1e-6)


@pytest.fixture
def own_kinds(monkeypatch):
    monkeypatch.setattr(kinds, "_USERS", type(kinds._USERS)(dict))

    @register
    class CalmestHalf(Limit):
        kind = "calmest_half"

        def rows(self, window):
            spread = window.returns.std()
            return [Row("calmest", (spread == spread.min()).astype(float), low=0.5)]

    @register
    class FirstRows(Scenarios):
        kind = "first_rows"

        def draw(self, window, rng):
            return window.series.iloc[:20], None


@pytest.mark.usefixtures("own_kinds")
def test_users_classes_see_the_window_of_arrays():
    spec = "mv:also=calmest_half"
    assert vector(sdbt.solve(X, spec, benchmark=2 * Y - 0.01))[X.std(axis=0).argmin()] >= 0.5 - 1e-7
    drawn = sdbt.solve(X, "ssd:scenarios=first_rows", benchmark=Y)
    assert drawn.mean == pytest.approx(best_ssd_mean(X[:20], Y[:20], np.full(20, 0.05)), abs=1e-6)


@pytest.mark.usefixtures("own_kinds")
@pytest.mark.parametrize(
    "strategy", [Floor(0.001), "mv:also=calmest_half", "ssd:scenarios=first_rows"]
)
def test_a_cloned_estimator_agrees_with_solve(strategy):
    pytest.importorskip("skfolio")
    from sklearn.base import clone

    y = 2 * Y - 0.01
    fitted = clone(sdbt.estimator.Dominance(strategy)).fit(X, y)
    assert fitted.weights_ == pytest.approx(vector(sdbt.solve(X, strategy, benchmark=y)))
