"""An objective, as the cutting-plane loop sees it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.problem.problem import Problem
from sdbt.solvers.cuts import Separator


@dataclass(frozen=True, eq=False)
class Gain:
    """`linear @ weights`, plus a concave function of the returns if there is a `curve`.

    Each of the curve's cuts caps that function at `weights @ x - floors`, and the lowest is exact
    at the point where they were made.
    """

    linear: FloatArray
    curve: Separator | None = None

    @classmethod
    def of(cls, problem: Problem, curve: Separator) -> Self:
        return cls(np.zeros(problem.assets.shape[1]), curve)
