"""The cuts found so far, as rows over the weights, and the bounds that they prove."""

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.problem.problem import Problem
from sdbt.solvers.cuts import LINEAR, Cuts

FEASIBILITY = 5e-8  # well inside the check's 1e-6, since a breach can buy mean
_FAR_FROM_BINDING = -1e-2


class Relaxation:
    """`rows @ v >= floors` for every acceptable portfolio. The mandate's rows come first."""

    def __init__(self, problem: Problem) -> None:
        self.assets = problem.assets
        self.box = box = problem.limits.polytope
        self.gains = np.zeros(len(box.lower))
        self.gains[: len(problem.means)] = problem.means
        self.rows, self.floors = box.rows, box.floors
        self.labels = np.full(len(box.floors), LINEAR)

    def weights(self, point: FloatArray) -> FloatArray:
        return point[: self.assets.shape[1]]

    def returns(self, point: FloatArray) -> FloatArray:
        return self.assets @ self.weights(point)

    def add(self, cuts: Cuts, x: FloatArray) -> float:
        """Keep the cuts that bind or nearly bind at `x`, and return the worst breach."""
        breaches = cuts.floors - cuts.weights @ x
        near = breaches > _FAR_FROM_BINDING
        rows = cuts.weights[near] @ self.assets
        if helpers := len(self.gains) - rows.shape[1]:
            rows = np.hstack([rows, np.zeros((len(rows), helpers))])
        self.rows = np.concatenate([self.rows, rows])
        self.floors = np.concatenate([self.floors, cuts.floors[near]])
        self.labels = np.concatenate([self.labels, cuts.labels[near]])
        return float(breaches.max(initial=0))

    def reduced_gains(self, multipliers: FloatArray) -> FloatArray:
        return self.gains + multipliers @ self.rows[: len(multipliers)]

    def bound(self, multipliers: FloatArray) -> float:
        """An upper bound on the gain by weak duality, valid whatever the multipliers' origin."""
        return self._lagrangian(self.gains, multipliers)

    def is_refuted_by(self, multipliers: FloatArray) -> bool:
        """Whether the multipliers combine the rows into one that no portfolio meets."""
        return self._lagrangian(np.zeros_like(self.gains), multipliers) < 0

    def _lagrangian(self, gains: FloatArray, multipliers: FloatArray) -> float:
        signed = np.maximum(multipliers, 0)
        signed[0] = multipliers[0]  # the budget is an equality
        reduced = gains + signed @ self.rows[: len(signed)]
        best = np.where(reduced > 0, self.box.upper, self.box.lower)
        return float(reduced @ best - signed @ self.floors[: len(signed)])
