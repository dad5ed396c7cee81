"""Adjustments to a window's historical scenarios: shrunk means, and unequal probabilities."""

from dataclasses import replace
from typing import Literal

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.problem.problem import Problem

Implied = Literal["el", "et"]

_NEWTON_STEPS = 100
_HALVINGS = 60
_MET = 1e-12  # in root mean squares of each condition
_WITHIN_ROUNDING = 1e-13


def shrunk(problem: Problem, share: float) -> Problem:
    """The problem with each asset's mean moved by `share` of the way to the benchmark's.

    Further benchmarks move too, so that a mix of the assets is still that mix.
    """
    mean, p = problem.target.mean, problem.probabilities
    further = {label: y + share * (mean - p @ y) for label, y in problem.further.items()}
    return replace(problem, assets=problem.assets + share * (mean - problem.means), further=further)


def effective_scenarios(probabilities: FloatArray) -> float:
    """The effective sample size: the number of equally likely scenarios that these are worth."""
    return float(1 / (probabilities @ probabilities))


def conditioned(
    probabilities: FloatArray, openings: FloatArray, today: float, width: float
) -> FloatArray:
    """Reweight scenarios towards those that began in a state like today's. Not normalised.

    `openings` holds a state variable at each scenario's start. The kernel is normal, with sd
    `width`.
    """
    distances = ((openings - today) / width) ** 2
    is_weighed = (probabilities > 0) & ~np.isnan(distances)  # a state may be unknown
    if not is_weighed.any():
        return probabilities
    # Measured from the nearest, so that a narrow kernel cannot underflow everywhere.
    kernel = np.zeros(len(distances))
    kernel[is_weighed] = np.exp((distances[is_weighed].min() - distances[is_weighed]) / 2)
    return probabilities * np.nan_to_num(kernel)


def implied_probabilities(
    given: FloatArray, deviations: FloatArray, method: Implied
) -> FloatArray | None:
    """The probabilities nearest to `given` under which each column has mean 0, if there are any.

    `deviations` has shape (scenarios, conditions). Newton's method minimises the dual of empirical
    likelihood (`el`; Owen, 1988) or of exponential tilting (`et`; Kitamura and Stutzer, 1997).
    """
    sizes = np.sqrt(given @ deviations**2)
    conditions = deviations[:, sizes > 0] / sizes[sizes > 0]
    dual = _likelihood_dual if method == "el" else _tilting_dual
    tilts = np.zeros(len(given))
    for _ in range(_NEWTON_STEPS):
        value, mass, curvature = dual(given, tilts)
        probabilities = mass / mass.sum()
        if np.abs(probabilities @ conditions).max(initial=0) <= _MET:
            return probabilities if probabilities.min() > 0 else None
        hessian = (conditions.T * curvature) @ conditions
        step = conditions @ np.linalg.lstsq(hessian, mass @ conditions, rcond=1e-13)[0]
        for _ in range(_HALVINGS):
            if dual(given, tilts + step)[0] <= value + _WITHIN_ROUNDING * max(abs(value), 1):
                break
            step /= 2
        else:
            return None
        tilts = tilts + step
    return None


def _likelihood_dual(given: FloatArray, tilts: FloatArray) -> tuple[float, FloatArray, FloatArray]:
    """Empirical likelihood's dual, and each scenario's weight in its gradient and Hessian."""
    if tilts.min() <= -1:
        return np.inf, given, given
    mass = given / (1 + tilts)
    return float(-given @ np.log1p(tilts)), mass, mass / (1 + tilts)


def _tilting_dual(given: FloatArray, tilts: FloatArray) -> tuple[float, FloatArray, FloatArray]:
    mass = given * np.exp(tilts.min() - tilts)
    return float(np.log(mass.sum()) - tilts.min()), mass, mass
