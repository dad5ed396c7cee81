"""The published programmes in whole, with every row, for other software to read.

The engine solves reduced forms of these. Returns are in standard deviations of the benchmark, from
its mean. Index t is a scenario and s a threshold. x is the portfolio's return, y the benchmark's
and p the probability. A lift is an amount, 0 or more, added to a return before it must dominate.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdbt.arrays import FloatArray
from sdbt.errors import InputError
from sdbt.models.holdings import add_binaries
from sdbt.models.portfolio import (
    Model,
    PyomoLinear,
    PyomoObjective,
    add_returns,
    covariance_root,
    dot,
    linear,
    portfolio_model,
)
from sdbt.problem.problem import Problem

_MOST_PAIRS = 2_000_000  # of a threshold and a scenario; Pyomo needs about 1 kB for each


def whole_programme(problem: Problem, objective: PyomoObjective) -> Model:
    """The mandate, the returns and the objective, to which a criterion's rows are then added."""
    model = portfolio_model(problem, PyomoLinear(np.zeros(len(problem.means))))
    add_returns(model, problem, range(len(problem.benchmark)))
    if problem.columns and problem.columns.limits.is_discrete:
        add_binaries(model, problem.columns)
        for binary in model.held.values():
            binary.domain = pyo.Binary
    model.objective.expr += objective.add_whole(model.objective_block, list(model.w.values()))
    return model


def returns_in(block: pyo.Block) -> list[Any]:
    """The variables of the portfolio's returns, in the whole programme that has this block."""
    return list(block.model().x.values())


def require_mean_variance(block: pyo.Block, problem: Problem) -> None:
    _require_mean(block, problem)
    root = covariance_root(problem)
    block.risk = pyo.Var(range(len(root)), initialize=0)
    block.risk_is = pyo.Constraint(
        range(len(root)), rule=lambda m, j: m.risk[j] == linear(root[j], m.model().w.values())
    )
    variance = sum(risk**2 for risk in block.risk.values())
    block.variance = pyo.Constraint(expr=variance <= problem.target.sd**2)


def lifted_returns(
    block: pyo.Block, problem: Problem, epsilon: float, power: float, share: float = 0
) -> list[Any]:
    """The returns plus a lift, whose norm is at most `epsilon` plus `share` of the gain in mean."""
    p, x = problem.probabilities, returns_in(block)
    if not epsilon and not share:
        return x
    block.lift = pyo.Var(range(len(p)), bounds=(0, None), initialize=0.5)
    if share:
        room, unit = epsilon + share * (dot(p, x) - problem.target.mean), 1.0
    else:  # in units of epsilon, which keeps the row well scaled
        room, unit = 1, epsilon
    block.lift_norm = pyo.Constraint(expr=dot(p, (v**power for v in block.lift.values())) <= room)
    return [value + unit * lift for value, lift in zip(x, block.lift.values(), strict=True)]


def require_second_order(block: pyo.Block, problem: Problem, x: Sequence[Any]) -> None:
    """No more expected shortfall below any of the benchmark's outcomes (Dentcheva, Ruszczyński)."""
    p, y = problem.probabilities, problem.benchmark
    levels = np.unique(y)
    shortfalls = add_shortfalls(block, levels.tolist(), x)
    block.expected_shortfall = pyo.Constraint(
        range(len(levels)),
        rule=lambda _, s: (
            linear(len(p) * p, shortfalls[s]) <= len(p) * p @ np.maximum(levels[s] - y, 0)
        ),
    )


def require_super_convex(
    block: pyo.Block, problem: Problem, levels: FloatArray, bounds: FloatArray
) -> None:
    """No lower mean, and a bound on the semivariance below each level (Post and Kopa)."""
    _require_mean(block, problem)
    p, x = problem.probabilities, returns_in(block)
    # A bound of 0 is a floor under the returns. As a sum of squares it would have no interior.
    if (bounds <= 0).any():
        floor = float(levels[bounds <= 0].max())
        block.worst_return = pyo.Constraint(range(len(p)), rule=lambda _, t: x[t] >= floor)
    levels, bounds = levels[bounds > 0], bounds[bounds > 0]
    shortfalls = add_shortfalls(block, levels.tolist(), x)
    block.semivariance = pyo.Constraint(
        range(len(levels)),
        rule=lambda _, s: dot(p / bounds[s], (each**2 for each in shortfalls[s])) <= 1,
    )


def require_first_order(block: pyo.Block, problem: Problem, x: Sequence[Any]) -> None:
    """Each scenario reaches an outcome of the benchmark, and few enough a low one (Luedtke)."""
    p, levels = problem.probabilities, np.unique(problem.benchmark)
    scenarios, steps = range(len(p)), range(len(levels))
    require_size(len(levels), len(p))
    block.assigned = pyo.Var(steps, scenarios, domain=pyo.Binary)
    block.one_outcome = pyo.Constraint(
        scenarios, rule=lambda m, t: sum(m.assigned[s, t] for s in steps) == 1
    )
    block.reaches = pyo.Constraint(
        scenarios, rule=lambda m, t: x[t] >= linear(levels, (m.assigned[s, t] for s in steps))
    )
    most = len(p) * problem.target.cdf(levels) + 1e-11
    block.cdf = pyo.Var(steps, bounds=lambda _, s: (0, most[s]))  # times the number of scenarios
    block.cdf_is = pyo.Constraint(
        steps,
        rule=lambda m, s: (
            m.cdf[s] - (m.cdf[s - 1] if s else 0)
            == linear(len(p) * p, (m.assigned[s, t] for t in scenarios))
        ),
    )


def _require_mean(block: pyo.Block, problem: Problem) -> None:
    mean = linear(problem.probabilities, returns_in(block))
    block.least_mean = pyo.Constraint(expr=mean >= problem.target.mean)


def add_shortfalls(block: pyo.Block, levels: Sequence[Any], x: Sequence[Any]) -> list[list[Any]]:
    """Add and return a variable for each return's shortfall below each level."""
    require_size(len(levels), len(x))
    thresholds, scenarios = range(len(levels)), range(len(x))
    block.shortfall = pyo.Var(thresholds, scenarios, bounds=(0, None))
    block.below = pyo.Constraint(
        thresholds, scenarios, rule=lambda b, s, t: b.shortfall[s, t] + x[t] >= levels[s]
    )
    return [[block.shortfall[s, t] for t in scenarios] for s in thresholds]


def require_size(thresholds: int, scenarios: int) -> None:
    if thresholds * scenarios > _MOST_PAIRS:
        raise InputError(
            f"the whole programme has {thresholds * scenarios:,} pairs of a threshold and a "
            f"scenario, and at most {_MOST_PAIRS:,} can be exported. Shorten the window."
        )


def least_tail(
    block: pyo.Block,
    p: FloatArray,
    x: Sequence[Any],
    levels: FloatArray,
    offsets: FloatArray,
    divisors: FloatArray,
) -> Any:
    """The least of (tail sum - offset) / divisor over the levels (Rockafellar and Uryasev)."""
    block.least = pyo.Var()
    block.quantile = pyo.Var(range(len(levels)))
    shortfalls = add_shortfalls(block, list(block.quantile.values()), x)
    block.tail_mean = pyo.Constraint(
        range(len(levels)),
        rule=lambda b, s: (
            b.quantile[s] - linear(p / levels[s], shortfalls[s])
            >= (offsets[s] + divisors[s] * b.least) / levels[s]
        ),
    )
    return block.least
