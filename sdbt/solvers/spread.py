"""Tangents of the standard deviation."""

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.solvers.cuts import LINEAR, TINY, Cuts, Separator


class SpreadCuts(Separator):
    """Caps on minus the standard deviation: its tangent, and zero."""

    is_smooth = True

    def __init__(self, p: FloatArray) -> None:
        self.p = p
        self.other_row: FloatArray = np.zeros(len(p))
        self.floors = np.zeros(2)
        self.labels = np.array([0, LINEAR])

    def cuts(self, x: FloatArray) -> Cuts:
        deviations, sd = self._spread(x)
        # Centred once more: where x is almost constant, rounding is all that is left of it.
        direction = (deviations - self.p @ deviations) / sd
        return Cuts(np.array([-self.p * direction, self.other_row]), self.floors, self.labels)

    def curvature(
        self, x: FloatArray, assets: FloatArray, labels: FloatArray, multipliers: FloatArray
    ) -> FloatArray:
        centred = assets - self.p @ assets
        return multipliers.sum() / self._spread(x)[1] * (centred.T * self.p) @ centred

    def _spread(self, x: FloatArray) -> tuple[FloatArray, float]:
        deviations = x - self.p @ x
        return deviations, max(float(self.p @ deviations**2) ** 0.5, TINY)
