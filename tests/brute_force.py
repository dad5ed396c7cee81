"""Slow, plain statements of the mathematics, which share no code with sdbt."""

from itertools import product

import numpy as np
from scipy.optimize import linprog


def cdf(x, p, z):
    return p[x <= z + 1e-12].sum()


def lower_moment(x, p, z, power):
    return p @ np.maximum(z - x, 0) ** power


def dominating_assignments(y, p):
    """Every way to give each scenario a benchmark outcome so that the result dominates y."""
    outcomes = np.unique(y)
    for choice in product(outcomes, repeat=len(y)):
        floors = np.array(choice)
        if all(cdf(floors, p, z) <= cdf(y, p, z) + 1e-12 for z in outcomes):
            yield floors


def first_order_snd(x, y, p, power):
    costs = (p @ np.maximum(floors - x, 0) ** power for floors in dominating_assignments(y, p))
    return min(costs) ** (1 / power)


def best_first_order_mean(returns, y, p, epsilon=0.0, almost=0.0):
    """One LP in weights and lifts for each assignment. None if none is feasible."""
    scenarios, assets = returns.shape
    means = p @ returns
    assignments = np.array(list(dominating_assignments(y, p)))
    best = None
    for floors in assignments:
        if (assignments <= floors).all(axis=1).sum() > 1:
            continue  # another asks less of every scenario
        result = linprog(
            np.append(-means, np.zeros(scenarios)),
            A_ub=np.vstack(
                [
                    np.hstack([-returns, -np.eye(scenarios)]),
                    np.append(-almost * means, (1 - 2 * almost) * p),
                ]
            ),
            b_ub=np.append(-floors, epsilon - almost * (p @ y)),
            A_eq=[np.append(np.ones(assets), np.zeros(scenarios))],
            b_eq=[1],
        )
        if result.status == 0 and (best is None or -result.fun > best):
            best = -result.fun
    return best


def textbook_ssd(returns, y, p, maximise="mean"):
    """The LP with a shortfall variable per threshold and scenario. None if it is infeasible.

    With `maximise="slack"`: the most by which the shortfalls can fall short of y's, in total.
    """
    scenarios, assets = returns.shape
    thresholds = np.append(y, returns.max() + 1) if maximise == "slack" else y
    count = len(thresholds)
    bounds = np.array([lower_moment(y, p, z, 1) for z in thresholds])
    costs = np.append(-(p @ returns), np.zeros(count * scenarios))
    if maximise == "slack":
        costs = np.append(np.zeros(assets), np.tile(p, count))
    result = linprog(
        costs,
        A_ub=np.block(
            [
                [-np.tile(returns, (count, 1)), -np.eye(count * scenarios)],
                [np.zeros((count, assets)), np.kron(np.eye(count), p)],
            ]
        ),
        b_ub=np.append(-np.repeat(thresholds, scenarios), bounds),
        A_eq=[np.append(np.ones(assets), np.zeros(count * scenarios))],
        b_eq=[1],
    )
    if result.status != 0:
        return None
    return -result.fun if maximise == "mean" else bounds.sum() - result.fun


def small_case(seed, scenarios=4, assets=3):
    """Whole numbers, so ties are common; every other seed has unequal probabilities."""
    random = np.random.default_rng(seed)
    returns = random.integers(-4, 7, (scenarios, assets)).astype(float)
    y = random.integers(-4, 5, scenarios).astype(float)
    mass = random.integers(1, 5, scenarios) if seed % 2 else np.ones(scenarios)
    return returns, y, mass / mass.sum()
