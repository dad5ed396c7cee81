"""A solver that is used again must remember nothing, or weights would depend on the workers."""

from collections import deque

from benchmarks.problems import awkward, plan
from sdbt.solvers import highs


def test_a_used_solver_gives_the_same_bits_as_a_new_one(monkeypatch):
    def answers():
        specs = ("ssd", "tsd", "ssd:objective=min_cvar")
        found = [plan(spec).solve(awkward(seed)[0]) for seed in range(20) for spec in specs]
        return [
            (each.bound, None if each.weights is None else list(each.weights)) for each in found
        ]

    reused = answers()
    assert highs._IDLE
    monkeypatch.setattr(highs, "_IDLE", deque(maxlen=0))
    assert answers() == reused
