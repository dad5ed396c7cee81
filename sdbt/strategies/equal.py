"""Equal weights on all eligible assets."""

from dataclasses import dataclass

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.problem.problem import Problem
from sdbt.strategies.base import Rule


@dataclass(frozen=True)
class Equal(Rule):
    kind = "equal"

    def weights(self, problem: Problem) -> FloatArray:
        count = problem.assets.shape[1]
        return np.full(count, 1 / count)
