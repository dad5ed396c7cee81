"""The least change to returns that makes a portfolio inefficient (Kopa, 2010), in Pyomo.

With returns X + U, weights w must dominate the portfolio tau at second order, and gain delta in
total. The largest entry of U is minimised, which is a nonconvex programme.

The published rows (X+U)w >= W(X+U)tau, with W doubly stochastic, say that any k scenarios of x =
(X+U)w sum to at least the k lowest of y = (X+U)tau. Here y keeps the start's ranking, which can
only tighten that, and sets of scenarios join as they are violated. So W is not needed.
"""

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from sdbt.arrays import FloatArray
from sdbt.models.backends.nonlinear import call_nonlinear_solver
from sdbt.models.portfolio import Model, dot, values
from sdbt.solvers.outcome import Deadline

_MOST_ROUNDS = 12


def shrink_perturbation(
    returns: FloatArray,
    portfolio: FloatArray,
    delta: float,
    rows: Sequence[int],
    start: tuple[FloatArray, FloatArray],
    deadline: Deadline,
) -> tuple[FloatArray, FloatArray] | None:
    """Locally optimal w and U, from those in `start`. The caller verifies them.

    `returns` is X, of shape (scenarios, assets), and `portfolio` is tau. Only `rows` may change.
    """
    weights, shifts = start
    ranking = ((returns + shifts) @ portfolio).argsort()
    model = _programme(returns, portfolio, delta, rows, start)
    known: set[frozenset[int]] = set()
    for round_number in range(_MOST_ROUNDS):
        x, y = (returns + shifts) @ weights, (returns + shifts) @ portfolio
        order = x.argsort()
        deficits = (y[ranking] - x[order]).cumsum()[:-1]
        if round_number and deficits.max() <= 1e-5 * delta / len(x):
            return weights, shifts
        new = {frozenset(order[:size].tolist()) for size in range(1, len(x))} - known
        if not new and round_number:
            return weights, shifts
        for subset in sorted(new, key=len):
            lowest = ranking[: len(subset)].tolist()
            model.tails.add(sum(model.x[t] for t in subset) >= sum(model.y[t] for t in lowest))
        known |= new
        if not call_nonlinear_solver(
            model, deadline, max_iter=300, bound_relax_factor=0, tol=1e-10
        ):
            return None
        weights, shifts = values(model.w), np.zeros_like(returns)
        shifts[list(rows)] = values(model.u).reshape(len(rows), -1)
    return None


def _programme(
    returns: FloatArray,
    portfolio: FloatArray,
    delta: float,
    rows: Sequence[int],
    start: tuple[FloatArray, FloatArray],
) -> Model:
    scenarios, assets = map(range, returns.shape)
    weights, shifts = start
    x, y = (returns + shifts) @ weights, (returns + shifts) @ portfolio
    model = Model()
    model.size = pyo.Var(bounds=(0, None), initialize=np.abs(shifts).max())
    model.w = pyo.Var(assets, bounds=(0, 1), initialize=lambda _, k: min(max(weights[k], 0), 1))
    model.u = pyo.Var(rows, assets, initialize=lambda _, t, k: shifts[t, k])
    model.x = pyo.Var(scenarios, initialize=lambda _, t: x[t])
    model.y = pyo.Var(scenarios, initialize=lambda _, t: y[t])
    model.smallest = pyo.Objective(expr=model.size)
    model.budget = pyo.Constraint(expr=sum(model.w.values()) == 1)
    model.gain = pyo.Constraint(expr=sum(model.x.values()) - sum(model.y.values()) >= delta)
    model.rows = pyo.ConstraintList()
    for t in scenarios:
        shifted = [returns[t, k] + (model.u[t, k] if t in rows else 0) for k in assets]
        model.rows.add(model.x[t] == sum(shifted[k] * model.w[k] for k in assets))
        model.rows.add(model.y[t] == dot(portfolio, shifted))
    for shift in model.u.values():
        model.rows.add(shift <= model.size)
        model.rows.add(-shift <= model.size)
    model.tails = pyo.ConstraintList()
    return model
