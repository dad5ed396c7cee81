"""Good lifts for given returns. They suggest rows to the programme, and prove nothing."""

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.problem.problem import Problem


def filled(x: FloatArray, p: FloatArray, epsilon: float) -> FloatArray:
    """The lowest returns raised to one level, by `epsilon` in the mean.

    No other lift of that mean leaves less shortfall, at any threshold.
    """
    order = x.argsort()
    levels = (epsilon + (p * x)[order].cumsum()) / p[order].cumsum()
    return np.maximum(x, levels.min())


def least_lifted(x: FloatArray, problem: Problem) -> FloatArray:
    """`x` after the least lift that makes it dominate, at any power above 1."""
    from scipy.optimize import isotonic_regression  # slow to import, and only needed here

    order = x.argsort()
    p = problem.probabilities[order]
    owed = np.diff(problem.target.tail_sum(np.append(0, p.cumsum()))) / p - x[order]
    lifted = x.copy()
    lifted[order] += np.maximum(isotonic_regression(owed, weights=p, increasing=False).x, 0)
    return lifted
