"""The fast engine's answer, as a seed for the Pyomo engine."""

import numpy as np

from sdbt.problem.problem import Problem
from sdbt.solvers.outcome import Deadline
from sdbt.solvers.start import COLD, Start
from sdbt.strategies.base import Criterion
from sdbt.strategies.objectives.base import Objective

_SHARE_OF_THE_TIME = 0.1


def seeded_start(
    criterion: Criterion, objective: Objective, problem: Problem, deadline: Deadline
) -> Start:
    """Cold, where the fast engine has no usable weights to offer."""
    brief = Deadline.after(_SHARE_OF_THE_TIME * deadline.remaining)
    try:
        scaled = problem.for_solvers(objective.units(problem).unit)
        weights = criterion.relaxation().solve(scaled, objective, "cuts", brief).weights
    except Exception:  # the Pyomo engine must work whatever has become of the other
        return COLD
    if weights is None or weights.shape != problem.means.shape or not np.isfinite(weights).all():
        return COLD
    return Start(seed=weights.clip(0, 1))
