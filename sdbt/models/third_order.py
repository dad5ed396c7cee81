"""Exact and super-convex third-order dominance (Post and Kopa, 2017), in Pyomo.

A convex programme with quadratic constraints on the returns x. At each threshold z with
semivariance bound b: theta_t >= z - x_t, theta >= 0, and E theta² <= b. Exact dominance has a
threshold wherever the portfolio's semivariance S_x passes the benchmark's, S_y.

Rows are generated as needed: `refine` adds the thresholds that a solution breaks, and `add_to`
states those so far, each for only the scenarios that have been below or near it. The first are
those that bind at the `seed`, the other engine's answer.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdbt.arrays import FloatArray
from sdbt.models.portfolio import PyomoPart, Seed, add_returns, dot
from sdbt.models.thresholds import NEAR_A_SEED, Thresholds, tightest, worst_of_each_band
from sdbt.problem.problem import Problem

_BANDS = 8
_BINDING = 2e-5  # each threshold brings many variables, so a seed gives only those that bind


class ThirdOrderRows(PyomoPart):
    """Exact third-order dominance, and any `grid` of (thresholds, bounds)."""

    needs_ipopt = True
    needs_benchmark_mean = True

    def __init__(
        self, problem: Problem, seed: Seed = None, grid: tuple[FloatArray, FloatArray] | None = None
    ) -> None:
        self.problem, self.grid, self.thresholds = problem, grid, Thresholds()
        y = problem.benchmark
        weights = seed.weights if seed else None
        x = y if weights is None else problem.assets @ weights
        self.thresholds.add(np.array([y.min()]), np.zeros(1), x)
        if weights is not None:
            self._add_binding(x)

    def add_to(self, block: pyo.Block, weights: list[Any]) -> None:
        problem, thresholds = self.problem, self.thresholds
        add_returns(block, problem, thresholds.scenarios())
        block.theta = pyo.VarList(bounds=(0, None), initialize=0.5)
        block.semivariances = pyo.ConstraintList()
        for row in thresholds.rows.values():
            scenarios = row.seen_below.nonzero()[0].tolist()
            if row.bound == 0:
                for t in scenarios:
                    block.semivariances.add(block.x[t] >= row.level)
                continue
            # Shortfalls are in units of the bound's root, so that tiny bounds hold as firmly.
            thetas = [block.theta.add() for _ in scenarios]
            for t, theta in zip(scenarios, thetas, strict=True):
                block.semivariances.add(row.bound**0.5 * theta + block.x[t] >= row.level)
            if scenarios:
                squares = (theta**2 for theta in thetas)
                block.semivariances.add(dot(problem.probabilities[scenarios], squares) <= 1)

    def refine(self, block: pyo.Block, x: FloatArray) -> bool:
        y, p = self.problem.benchmark, self.problem.probabilities
        broken = _broken(*self.grid, x, p) if self.grid else None
        if broken is None:
            levels = np.union1d(*_turning_points(x, y, p))
            broken = _broken(levels, _moments(levels, y, p, 2), x, p)
        if broken is not None:
            self.thresholds.add(*broken, x)
        return broken is not None

    def _add_binding(self, x: FloatArray) -> None:
        """Add the thresholds that bind at the returns `x` of a near-optimal portfolio."""
        y, p = self.problem.benchmark, self.problem.probabilities
        peaks = _turning_points(x, y, p)[1]
        levels, bounds = peaks, _moments(peaks, y, p, 2)
        if self.grid:
            levels, bounds = np.append(levels, self.grid[0]), np.append(bounds, self.grid[1])
        levels, bounds = levels[bounds > 0], bounds[bounds > 0]
        first = tightest(np.sqrt(_moments(levels, x, p, 2)) - np.sqrt(bounds), _BANDS, _BINDING)
        self.thresholds.add(levels[first], bounds[first], x, NEAR_A_SEED)


def _broken(
    levels: FloatArray, bounds: FloatArray, x: FloatArray, p: FloatArray
) -> tuple[FloatArray, FloatArray] | None:
    """Some thresholds at which x's semivariance exceeds its bound, with those bounds; or None."""
    worst = worst_of_each_band(np.sqrt(_moments(levels, x, p, 2)) - np.sqrt(bounds), _BANDS)
    return (levels[worst], bounds[worst]) if len(worst) else None


def _turning_points(x: FloatArray, y: FloatArray, p: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Where S_x - S_y can peak: the outcomes, and where the expected shortfalls cross."""
    knots = np.union1d(x, y)
    slope = _moments(knots, x, p, 1) - _moments(knots, y, p, 1)
    crossings = [
        np.interp(0, [slope[i + 1], slope[i]], [knots[i + 1], knots[i]])
        for i in np.flatnonzero((slope[:-1] > 0) & (slope[1:] < 0))
    ]
    return knots[knots >= y.min()], np.array(crossings)


def _moments(levels: FloatArray, x: FloatArray, p: FloatArray, power: int) -> FloatArray:
    """The expected shortfall (power 1) or the semivariance (power 2) below each level."""
    return np.array([p @ np.maximum(level - x, 0) ** power for level in levels])
